"""MLARandomTree-v0."""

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
