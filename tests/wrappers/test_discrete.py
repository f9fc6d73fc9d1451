"""The other action spaces."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3 import DQN

from mla_gym import InputError, Instance, random_instance
from mla_gym.wrappers import (
    DiscreteAction,
    MultiDiscreteAction,
    VectorDiscreteAction,
    VectorMultiDiscreteAction,
)
from support import native_and_sync, play, run_alike

TREES = [
    *(random_instance(8, seed=seed, branches=1 + seed) for seed in range(3)),
    *(random_instance(6, shape, seed=0) for shape in ("path", "star", "jrp")),
    Instance([2, 2, 4, 4, -1], [1] * 5, [1] * 5),
]


@pytest.mark.parametrize("instance", TREES)
def test_the_actions_are_the_distinct_subtrees(instance):
    env = DiscreteAction(gym.make("MLA-v0", instance=instance))
    wanted = itertools.product([0, 1], repeat=instance.n)
    subtrees = sorted({tuple(instance.subtree(np.flatnonzero(each))) for each in wanted})
    listed = [tuple(env.action(number)) for number in range(env.action_space.n)]
    assert sorted(listed) == subtrees
    assert (listed[0], listed[-1]) == (subtrees[0], subtrees[-1])


def test_an_action_serves_its_subtree():
    env, plain = DiscreteAction(gym.make("MLA-v0", horizon=10)), gym.make("MLA-v0", horizon=10)
    np.testing.assert_equal(play(env, lambda _: 11, seed=0), play(plain, lambda _: env.subtrees[11], seed=0))


def test_the_largest_star_is_listed_and_larger_trees_are_refused():
    assert DiscreteAction(gym.make("MLA-v0", instance=random_instance(16, "star"))).action_space.n == 2**16
    for instance in random_instance(17, "star"), "tree256", random_instance(10_000, "path"):
        with pytest.raises(InputError, match=r"subtrees as Discrete actions.*MultiDiscreteAction"):
            DiscreteAction(gym.make("MLA-v0", instance=instance, reviews=False))


@pytest.mark.parametrize("action", [-1, 28, 2**64 - 1, 10**30, 1.0, True, [1], None, [[1], []]])
def test_a_bad_number_is_named(action):
    env = DiscreteAction(gym.make("MLA-v0"))
    env.reset()
    with pytest.raises(InputError, match=r"the action is .*; give a whole number from 0 to 27"):
        env.step(action)


def test_dqn_learns_to_serve_what_is_cheap_to_serve():
    env = DiscreteAction(gym.make("MLA-v0", instance=Instance([-1], [0.05], [1], horizon=10), reviews=False))
    settings = {"learning_rate": 0.01, "gamma": 0.0, "buffer_size": 1000, "policy_kwargs": {"net_arch": []}}
    model = DQN("MlpPolicy", env, seed=0, device="cpu", **settings).learn(1000)
    assert model.predict(np.array([[0, 1, 0.5], [1, 2, 0.5]]), deterministic=True)[0].tolist() == [1, 1]


def test_multi_discrete_actions_are_the_marks():
    env, plain = MultiDiscreteAction(gym.make("MLA-v0", horizon=10)), gym.make("MLA-v0", horizon=10)
    assert env.action_space == gym.spaces.MultiDiscrete([2] * 7)
    marks = np.array([1, 1, 0, 1, 0, 1, 1])
    np.testing.assert_equal(play(env, lambda _: marks, seed=0), play(plain, lambda _: marks, seed=0))


@pytest.mark.parametrize(
    ("single", "vector"),
    [(DiscreteAction, VectorDiscreteAction), (MultiDiscreteAction, VectorMultiDiscreteAction)],
)
def test_the_vector_forms_equal_the_wrappers_in_each_slot(single, vector):
    native, sync = native_and_sync("MLA-v0", 3, AutoresetMode.NEXT_STEP, [single], horizon=2)
    wrapped = vector(native)
    assert (wrapped.action_space, wrapped.single_action_space) == (
        sync.action_space,
        sync.single_action_space,
    )
    assert run_alike(wrapped, sync, 40, seed=0).min() >= 2


@pytest.mark.parametrize("wrapper", [DiscreteAction, MultiDiscreteAction])
def test_they_need_plain_marks_beneath(wrapper):
    with pytest.raises(InputError, match="cannot express the sleep of MLATimed-v0; use MLA-v0"):
        wrapper(gym.make("MLATimed-v0"))
    with pytest.raises(InputError, match=r"changed the actions to Discrete\(28\)"):
        wrapper(DiscreteAction(gym.make("MLA-v0")))
