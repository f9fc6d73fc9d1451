"""Action masks against brute force: they keep every outcome, and forbid every mark that does nothing."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import Instance
from mla_gym.wrappers import (
    DiscreteAction,
    MultiDiscreteAction,
    VectorDiscreteAction,
    VectorMultiDiscreteAction,
    VectorScaledObservation,
)
from support import random_marks


def outcome(env, action):
    observation, reward, *_ = copy.deepcopy(env).step(action)
    return *observation.tolist(), reward


@pytest.mark.parametrize("capacity", [None, [2, None, 1, None]])
def test_masks_keep_every_outcome(capacity):
    tree = Instance([-1, 0, 0, 2], [3, 1, 2, 1], [0.2, 1, 0.3, 1], horizon=20, capacity=capacity)
    env, rng = gym.make("MLA-v0", instance=tree).unwrapped, np.random.default_rng(0)
    numbered, actions = DiscreteAction(env), np.array(list(itertools.product((0, 1), repeat=4)))
    observation, _ = env.reset(seed=0)
    for _ in range(12):
        masks = env.action_masks().reshape(4, 2)
        assert masks[:, 1].tolist() == (tree.sum_below(observation[4:8]) > 0).tolist()
        results = [outcome(env, action) for action in actions]
        allowed = masks[range(4), actions].all(axis=1)
        assert set(itertools.compress(results, allowed)) == set(results)
        kept = [outcome(env, marks) for marks in numbered.subtrees[numbered.action_masks()]]
        assert set(kept) == set(results)
        observation, *_ = env.step(random_marks(rng, (4,)))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(
    ("single", "vector"),
    [(DiscreteAction, VectorDiscreteAction), (MultiDiscreteAction, VectorMultiDiscreteAction)],
)
def test_vector_masks_are_the_single_environments(mode, single, vector):
    envs = vector(VectorScaledObservation(gym.make_vec("MLA-v0", 3, mode)))
    envs.reset(seed=0)
    envs.step(envs.action_space.sample() * 0)
    for slot in range(3):
        env = single(gym.make("MLA-v0"))
        env.reset(seed=slot)
        env.step(env.action_space.sample() * 0)
        assert envs.action_masks()[slot].tolist() == env.action_masks().tolist()


def test_discrete_actions_obey_the_users_own_masks():
    class TopOnly(gym.Wrapper):
        def action_masks(self):
            return [False, True, True, True, True, False, True, False]

    env = DiscreteAction(TopOnly(gym.make("MLA-v0", instance="path")))
    assert env.action_masks().tolist() == [0, 1, 1, 0, 0]
