"""Arrivals from a user's function, and from windows of a record."""

import pickle
import random
import time

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import INSTANT
from mla_gym import Bursty, InputError, Instance, Trace, Windows, evaluate, sample_trace
from mla_gym.arrivals import Arrivals, KernelSettings
from support import native_and_sync, replay_cost, run_alike

FORK = Instance([-1, 0, 0], [4, 1, 2], [0, 1, 1], horizon=10)


def rush(rng, horizon):
    count = rng.integers(6)
    return Trace(horizon * rng.beta(5, 2, count), rng.integers(1, 3, count))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_environment_equals_single_ones(mode):
    envs = native_and_sync("MLA-v0", 3, mode, instance=FORK, arrivals=rush)
    assert run_alike(*envs, steps=150, seed=0).min() >= 10


def test_evaluate_plays_the_traces_that_the_function_gives():
    traces = [sample_trace(FORK, 2, episode, arrivals=rush) for episode in range(6)]
    result = evaluate(["instant"], FORK, 6, 2, arrivals=rush)["instant"]
    assert result.mean_cost == pytest.approx(np.mean([replay_cost(INSTANT, FORK, each) for each in traces]))
    assert (result.arrivals, len(set(traces)) > 3) == ("function:rush", True)


def test_an_environment_with_a_lambda_goes_to_another_process():
    env = gym.make("MLA-v0", instance=FORK, arrivals=lambda rng, horizon: rush(rng, horizon)).unwrapped
    twin = pickle.loads(pickle.dumps(env.simulator))
    assert twin.config == env.env_config


class Unknown(Arrivals):
    def kernel_settings(self, rate):
        return KernelSettings(99, rate)

    def __str__(self):
        return "unknown"


@pytest.mark.parametrize(
    ("arrivals", "message"),
    [
        (lambda rng, horizon: [1, 2], "function:<lambda> failed: the trace is a list"),
        (lambda rng, horizon: Trace([horizon + 1], [1]), r"failed: .* time 11.0, outside \[0, 10"),
        (lambda rng, horizon: Trace([1], [3]), "vertex 3, which is unknown"),
        (lambda rng, horizon: Trace([np.nan], [1]), r"failed: times\[0\] is nan"),
        (lambda rng, horizon: Trace([np.random.default_rng().random()], [1]), "two different traces"),
        (lambda horizon: None, r"two arguments, \(rng, horizon\)"),
        (Bursty, r"give an object, Bursty\(\)"),
        (Unknown(), "cannot draw the arrivals unknown"),
        (Windows(Trace([1], [1]), 9), "lasts 9, which is too short for a window of 10"),
    ],
)
def test_bad_arrivals_are_named(arrivals, message):
    with pytest.raises(InputError, match=message):
        gym.make("MLA-v0", instance=FORK, arrivals=arrivals).reset()


def test_consecutive_windows_hold_each_request_once():
    record = Trace([0, 3, 10, 10, 30, 39, 40], [1, 2, 1, 2, 1, 2, 1])
    windows = Windows(record, 40, consecutive=True)
    found = [sample_trace(FORK, None, episode, arrivals=windows).times.tolist() for episode in range(5)]
    assert found == [[0, 3], [0, 0], [], [0, 9, 10], [0, 3]]


def test_random_windows_start_anywhere_within_the_record():
    windows = Windows(Trace([20], [1]), 25)  # a start from 10 to 15 holds the request
    times = np.concatenate([sample_trace(FORK, 0, episode, arrivals=windows).times for episode in range(600)])
    assert len(times) == pytest.approx(200, abs=40)
    assert 5 <= times.min() < 5.2 < 9.8 < times.max() < 10


def test_a_function_that_seeds_a_global_generator_is_safe_in_threads():
    def seeded(rng, horizon):
        random.seed(int(rng.integers(2**32)))
        return Trace([time.sleep(1e-4) or random.uniform(0, horizon) for _ in range(9)], [1] * 9)

    one, four = (evaluate(["instant"], FORK, 8, arrivals=seeded, workers=each) for each in (1, 4))
    assert one == four
