"""`RecentRates` against its formula on the episode's trace."""

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import InputError, Instance, Trace
from mla_gym.wrappers import RecentRates, ScaledObservation, VectorRecentRates
from support import native_and_sync, play, random_marks, run_alike


@pytest.mark.parametrize("preset", ["jrp", "trucks"])
def test_the_estimates_are_moving_averages_of_all_past_requests(preset):
    env = RecentRates(gym.make("MLA-v0", instance=preset, horizon=30, arrivals="bursty:size=3"), [4, 40])
    rng, rate = np.random.default_rng(0), env.unwrapped.instance.rate
    spans = np.array([[4], [40]]) / rate.sum()
    for seed in (0, 1):
        steps = play(env, lambda _: random_marks(rng, (5,)), seed=seed)
        trace = env.unwrapped.trace
        for seen, _, info in steps:
            age = info["time"] - trace.times
            weights = np.where(age >= 0, np.exp(-np.abs(age) / spans), 0) / spans
            expected = rate * np.exp(-info["time"] / spans) + weights @ np.eye(5)[trace.vertices]
            assert seen[11:].reshape(2, 5) == pytest.approx(expected)
            assert seen in env.observation_space


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_form_equals_the_single_one(mode):
    native, loop = native_and_sync("MLA-v0", 3, mode, [RecentRates], horizon=3, arrivals="drifting")
    assert run_alike(VectorRecentRates(native), loop, steps=100, seed=0).min() >= 2


def test_rates_that_are_all_zero_and_requests_at_time_zero():
    env = RecentRates(gym.make("MLA-v0", instance=Instance([-1], [1], [0], horizon=600)), [5])
    assert env.reset(options={"trace": Trace([0, 0], [0, 0])})[0].tolist() == [0, 2, 0, 2 / 10]


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"scales\[1\] is 0"):
        RecentRates(gym.make("MLA-v0"), [1, 0])
    with pytest.raises(InputError, match="ScaledObservation changes them"):
        RecentRates(ScaledObservation(gym.make("MLA-v0")))


def test_the_scaled_form_is_the_same_in_any_units():
    def seen(unit):
        env = RecentRates(gym.make("MLA-v0", instance=Instance([-1], [4 * unit], [1 / unit])), scaled=True)
        observations = [step[0] for step in play(env, lambda now: [now[1] > 1], seed=0)]
        assert all(each in env.observation_space for each in observations)
        return np.array(observations)

    assert seen(1)[0].tolist() == pytest.approx([0, 0, 0, *[np.log(5)] * 3])
    assert seen(1) == pytest.approx(seen(1024), rel=1e-5)
