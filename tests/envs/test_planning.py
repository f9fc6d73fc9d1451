"""Copies of an environment: exact as they are, and with a new future once `np_random` is set."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from mla_gym import InputError, Trace, Windows, load_instance, price_schedule, sample_trace

JRP = load_instance("jrp")


def evenly(rng, horizon):
    return Trace(rng.uniform(0, horizon, 40), rng.integers(1, 5, 40))


def halfway(arrivals=None, **options):
    env = gym.make("MLA-v0", instance=JRP, horizon=20, arrivals=arrivals)
    _, info = env.reset(seed=0, options=options)
    while info["time"] < 10:
        info = env.step([0] * 5)[4]
    return env, info["time"]


def reseeded(env, seed):
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(seed)
    return twin


def part(trace, chosen):
    return Trace(trace.times[chosen], trace.vertices[chosen])


RECORD = Windows(sample_trace(JRP, 1, horizon=20), 20, consecutive=True)


@pytest.mark.parametrize("arrivals", [None, "bursty", "daily", "drifting:requests=9", evenly, RECORD])
def test_a_reseeded_copy_keeps_the_past_and_plays_the_new_future(arrivals):
    env, now = halfway(arrivals)
    real, futures = env.unwrapped.trace, set()
    assert copy.deepcopy(env).unwrapped.trace == real
    for seed in range(5):
        twin = reseeded(reseeded(env, 100), seed)
        trace = twin.unwrapped.trace
        assert part(trace, trace.times <= now) == part(real, real.times <= now)
        assert trace == reseeded(reseeded(env, 100), seed).unwrapped.trace
        futures.add(part(trace, trace.times > now))
        while not twin.step([0] * 5)[2]:
            pass
        assert twin.unwrapped.simulator.finished(0) == (
            pytest.approx(price_schedule(JRP, trace, [], 20)),
            trace,
        )
    assert len(futures - {part(real, real.times > now)}) == 5
    assert env.unwrapped.trace == real


def test_the_new_future_is_poisson_even_after_a_replay():
    env, now = halfway(trace=Trace([10, 10.001], [1, 1]))
    traces = [reseeded(env.unwrapped, seed).trace for seed in range(300)]
    waits = [trace.times[trace.times > now][0] - now for trace in traces]
    assert stats.kstest(np.multiply(waits, JRP.rate.sum()), "expon").pvalue > 1e-4


@pytest.mark.parametrize("steps", [0, 15])
def test_a_reseeded_copy_knows_nothing_of_the_hidden_rates(steps):
    envs = gym.make_vec("MLA-v0", 400, instance=JRP, horizon=2000, arrivals="drifting:requests=1e9")
    envs.reset(seed=0)
    for _ in range(steps):
        envs.step(np.ones((400, 5), int))
    twin = reseeded(envs, 1)
    true, told = ([env.simulator.regimes(slot).rates.sum() for slot in range(400)] for env in (envs, twin))
    counts = [len(trace) for trace in twin.traces]
    assert abs(stats.spearmanr(true, counts).statistic) < 0.15
    assert stats.spearmanr(told, counts).statistic > 0.99
    assert stats.ks_2samp(true, told).pvalue > 0.01


def test_a_reseeded_copy_reports_no_true_rate_and_no_true_change():
    env, now = halfway("drifting:requests=3")
    true, told = (each.unwrapped.simulator.regimes(0) for each in (env, reseeded(env, 0)))
    assert np.sum(true.starts < now) > 1
    assert told.starts[0] == now
    assert not np.isin(told.starts, true.starts).any()
    assert not np.isin(told.rates[:, JRP.rate > 0], true.rates).any()


def test_a_generator_set_before_the_first_reset_fixes_the_episodes():
    def episodes(seed):
        env = gym.make_vec("MLA-v0", 2, horizon=5)
        env.np_random = np.random.default_rng(seed)
        return [(env.reset(), env.traces)[1] for _ in range(2)]

    assert episodes(0) == episodes(0) != episodes(1)
    assert len({*episodes(0)[0], *episodes(0)[1]}) == 4


def test_np_random_seed_replays_an_unseeded_episode():
    first, second = gym.make("MLA-v0"), gym.make("MLA-v0")
    first.reset()
    second.reset(seed=first.unwrapped.np_random_seed)
    assert first.unwrapped.trace == second.unwrapped.trace


def test_only_a_generator_can_be_set():
    with pytest.raises(InputError, match="default_rng"):
        gym.make("MLA-v0").unwrapped.np_random = 3
