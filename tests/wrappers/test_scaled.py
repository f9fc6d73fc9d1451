"""Scaled observations and rewards."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from mla_gym import InputError, Instance, Trace, load_instance
from mla_gym.wrappers import ScaledObservation, ScaledReward, VectorScaledObservation, VectorScaledReward
from support import native_and_sync, play, random_marks, run_alike


def scaled(instance):
    return ScaledReward(ScaledObservation(gym.make("MLA-v0", instance=instance)))


def test_the_formulas():
    env = scaled(Instance([-1, 0], [1, 3], [3, 1], horizon=4))
    env.reset(options={"trace": Trace([0, 0, 0.25], [1, 1, 0])})
    observation, reward, _, _, info = env.step([0, 0])
    assert observation.tolist() == pytest.approx([0, math.log(1 + 0.5 / 4), math.log(2), math.log(3), 1 / 16])
    assert (reward, info["delay_cost"]) == (pytest.approx(-0.5 / (0.75 * 1 + 0.25 * 4)), 0.5)


@pytest.mark.parametrize("factor", [1e-9, 60, 1e12])
@pytest.mark.parametrize("preset", ["default", "mixed"])
def test_the_units_change_nothing(preset, factor):
    tree, runs = load_instance(preset), []
    for c in 1, factor:
        env = scaled(Instance(tree.parent, tree.weight * c, tree.rate / c, horizon=20 * c))
        rng = np.random.default_rng(0)
        steps = play(env, lambda _, rng=rng: random_marks(rng, (tree.n,)), seed=0)
        assert all(observation in env.observation_space for observation, _, _ in steps)
        runs.append((env.observation_space, [[*observation, reward] for observation, reward, _ in steps]))
    assert runs[0][0] == runs[1][0]
    np.testing.assert_allclose(runs[0][1], runs[1][1], rtol=1e-6, atol=1e-9)


def test_the_bounds_hold_at_the_extremes():
    env = scaled(Instance([-1], [1e-100], [0], horizon=1e24))
    env.reset(options={"trace": Trace([0, 0, 9e23], [0, 0, 0])})
    observation, reward, *_ = env.step([0])
    assert observation in env.observation_space
    assert reward == pytest.approx(-1.8e124)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_forms_equal_the_wrappers_in_each_slot(mode):
    native, sync = native_and_sync("MLA-v0", 3, mode, [ScaledObservation, ScaledReward], horizon=2)
    wrapped = VectorScaledReward(VectorScaledObservation(native))
    assert wrapped.observation_space == sync.observation_space
    assert run_alike(wrapped, sync, 40, seed=0).min() >= 2


def test_observations_are_not_scaled_twice():
    with pytest.raises(InputError, match="reads raw observations, and NormalizeObservation changes them"):
        ScaledObservation(gym.wrappers.NormalizeObservation(gym.make("MLA-v0")))
