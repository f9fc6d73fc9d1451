"""MLARandomTree-v0."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from mla_gym import InputError, load_instance, price_schedule
from mla_gym.simulation.observations import split_padded, unpack_tree


@pytest.mark.parametrize("check", [check_env, sb3_check_env])
def test_the_checkers_have_no_complaint(check):
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        check(gym.make("MLARandomTree-v0", max_vertices=10).unwrapped)
    assert not complaints


def test_each_episode_has_a_fresh_tree_and_costs_what_the_checker_says():
    env, rng, trees = gym.make("MLARandomTree-v0", max_vertices=10), np.random.default_rng(0), set()
    for seed in (0, None, None):
        observation, info = env.reset(seed=seed)
        tree, schedule, cost, over = unpack_tree(split_padded(observation)[1]), [], 0.0, False
        assert tree == env.unwrapped.instance
        trees.add(tree)
        while not over:
            marks = rng.integers(2, size=10)
            schedule.append((info["time"], np.flatnonzero(tree.sum_above(1 - marks[: tree.n]) == 0)))
            observation, reward, over, _, info = env.step(marks)
            cost -= reward
        assert cost == pytest.approx(price_schedule(tree, env.unwrapped.trace, schedule, tree.horizon))
    assert len(trees) == 3


def test_ones_own_trees_must_fit():
    def trees(rng, max_vertices):
        return load_instance("jrp")

    observation, _ = gym.make("MLARandomTree-v0", max_vertices=6, trees=trees).reset()
    assert unpack_tree(split_padded(observation)[1]) == trees(None, 6)
    with pytest.raises(InputError, match="raise max_vertices"):
        gym.make("MLARandomTree-v0", max_vertices=4, trees=trees).reset()


def test_setting_the_generator_keeps_the_past_and_draws_a_new_future():
    env = gym.make("MLARandomTree-v0", max_vertices=10).unwrapped
    env.reset(seed=0)
    for _ in range(20):
        env.step(np.zeros(10))
    plan = copy.deepcopy(env)
    plan.np_random = np.random.default_rng(1)
    assert plan.instance == env.instance
    assert np.array_equal(plan.trace.times[:20], env.trace.times[:20])
    assert plan.trace.times[20] != env.trace.times[20]


def test_only_the_paths_to_pending_requests_may_be_marked():
    env = gym.make("MLARandomTree-v0", max_vertices=7, trees=lambda *_: load_instance("jrp")).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(7))
    stay, mark = env.action_masks().reshape(7, 2).T
    assert stay.all()
    assert np.flatnonzero(mark).tolist() == [0, env.trace.vertices[0]]
