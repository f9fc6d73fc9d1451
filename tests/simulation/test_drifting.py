"""Drifting arrivals against their closed forms."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from mla_gym import Drifting, InputError, Instance, load_instance, sample_trace
from support import native_and_sync, play, run_alike

JRP = load_instance("jrp")
TOTAL = JRP.rate.sum()
UNLIKELY = 1e-4


@pytest.fixture(scope="module")
def episode():
    env = gym.make(
        "MLA-v0", instance=JRP, horizon=40_000, arrivals="drifting:requests=20,spread=0.7"
    ).unwrapped
    env.reset(seed=0)
    return env.trace, *env.simulator.regimes(0)


def test_regimes_last_an_exponential_time(episode):
    _, starts, _ = episode
    assert stats.kstest(np.diff(starts) * TOTAL / 20, "expon").pvalue > UNLIKELY


def test_rates_are_log_normal_with_mean_one_and_a_common_factor(episode):
    _, _, rates = episode
    assert not rates[:, 0].any()
    logs = np.log(rates[:, 1:] / JRP.rate[1:])
    for column in logs.T:
        assert stats.kstest(column, stats.norm(-(0.7**2), 0.7 * math.sqrt(2)).cdf).pvalue > UNLIKELY
    assert np.corrcoef(logs.T) == pytest.approx((1 + np.eye(4)) / 2, abs=0.05)
    assert stats.pearsonr(logs[1:, 0], logs[:-1, 0]).pvalue > UNLIKELY


def test_each_vertex_is_poisson_on_the_clock_of_its_true_rate(episode):
    trace, starts, rates = episode
    edges = np.append(starts, 40_000)
    for vertex in range(1, 5):
        clock = np.append(0, np.cumsum(rates[:, vertex] * np.diff(edges)))
        times = np.interp(trace.times[trace.vertices == vertex], edges, clock)
        assert stats.kstest(np.diff(times), "expon").pvalue > UNLIKELY


def test_counts_have_the_closed_form_mean_and_variance():
    spread, regime, length = 0.4, 10 / TOTAL, 12.0
    env = gym.make_vec("MLA-v0", 6000, instance=JRP, horizon=length, arrivals=Drifting(10, spread))
    env.reset(seed=0)
    counts = [len(trace) for trace in env.traces]
    second = math.exp(spread**2)
    rate_variance = second * (TOTAL**2 + (second - 1) * np.sum(JRP.rate**2)) - TOTAL**2
    variance = TOTAL * length + 2 * rate_variance * regime * (length - regime * -math.expm1(-length / regime))
    assert np.mean(counts) == pytest.approx(TOTAL * length, abs=4 * math.sqrt(variance / 6000))
    assert np.var(counts) == pytest.approx(variance, rel=0.12)


def test_the_step_meets_the_requests_of_sample_trace():
    env = gym.make("MLA-v0", instance=JRP, horizon=30, reviews=False, arrivals="drifting:requests=5")
    for number in range(3):
        steps = play(env, lambda _: [1] * 5, seed=None if number else 3)[1:-1]
        trace = sample_trace(JRP, 3, number, horizon=30, arrivals="drifting:requests=5")
        assert [(info["time"], seen[5:10].argmax()) for seen, _, info in steps] == list(
            zip(trace.times, trace.vertices, strict=True)
        )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_equals_single_ones(mode):
    envs = native_and_sync("MLA-v0", 3, mode, instance=JRP, horizon=5, arrivals="drifting:requests=4")
    assert run_alike(*envs, steps=120, seed=0).min() >= 2


def test_rates_that_are_all_zero_bring_no_request():
    assert len(sample_trace(Instance([-1], [1], [0], horizon=5), arrivals="drifting")) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("requests=0", "requests of a regime is 0"),
        ("spread=-1", "spread is -1"),
        ("speed=2", "drifting:requests=200"),
    ],
)
def test_bad_settings_are_named(text, message):
    with pytest.raises(InputError, match=message):
        sample_trace(JRP, arrivals=f"drifting:{text}")
