"""The rules that MLATimed-v0 adds."""

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import Trace, sample_trace
from support import play


def wake_ups(arrivals, sleeps):
    """The times and pending counts at which an agent that never serves is woken, on a horizon of 10."""
    env = gym.make("MLATimed-v0", instance="edge", horizon=10)
    env.reset(options={"trace": Trace(arrivals, [0] * len(arrivals))})
    steps = [env.step({"serve": [0], "sleep": sleep}) for sleep in sleeps]
    return [(info["time"], observation[1]) for observation, _, _, _, info in steps]


def test_the_spaces():
    space = gym.make("MLATimed-v0").action_space
    assert dict(space) == {
        "serve": gym.spaces.MultiBinary(7),
        "sleep": gym.spaces.Box(0, 1, (1,), np.float64),
    }


def test_the_agent_wakes_after_its_sleep_or_at_an_earlier_arrival_and_never_for_a_review():
    assert wake_ups([3], [[0.125], [0.5], [0.5], [0.5]]) == [(1.25, 0), (3, 1), (8, 1), (10, 0)]


@pytest.mark.parametrize("sleep", [0, 1e-300, 9e-10, -1e-12])
def test_a_tiny_sleep_counts_as_a_billionth(sleep):
    assert wake_ups([], [[sleep]]) == [(1e-9 * 10, 0)]


@pytest.mark.parametrize("error", [-1e-16, 0, 1e-16])
def test_a_wake_up_within_rounding_error_of_an_arrival_moves_to_it(error):
    assert wake_ups([3], [[0.3 + error]]) == [(3, 1)]


def test_a_wake_up_just_before_an_arrival_stays():
    assert wake_ups([3], [[0.3 - 1e-10]]) == [(pytest.approx(3 - 1e-9, abs=1e-14), 0)]


def test_sleeps_that_sum_to_the_horizon_on_paper_reach_it():
    assert wake_ups([], [1 / 7] * 7)[-1] == (10, 0)


def test_sleeping_for_ever_is_mla_v0_without_reviews():
    timed, plain = gym.make("MLATimed-v0"), gym.make("MLA-v0", reviews=False)
    np.testing.assert_equal(
        play(timed, lambda observation: {"serve": observation[7:14] != 1, "sleep": [1]}, seed=2),
        play(plain, lambda observation: observation[7:14] != 1, seed=2),
    )
    assert timed.unwrapped.trace == sample_trace("default", 2)
