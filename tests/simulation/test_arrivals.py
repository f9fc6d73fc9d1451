"""The random requests: their law, and what does and does not determine them."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from mla_baselines import GEN, INSTANT
from mla_gym import InputError, Instance, load_instance, random_instance, sample_trace
from support import play

DEFAULT = load_instance("default")
UNLIKELY = 1e-4  # the seeds are fixed, so a test that passes once always does


def test_each_vertex_has_exponential_gaps_at_its_own_rate():
    trace = sample_trace(DEFAULT, seed=0, horizon=50_000)
    for vertex, rate in enumerate(DEFAULT.rate):
        times = trace.times[trace.vertices == vertex]
        if rate == 0:
            assert len(times) == 0
        else:
            assert stats.kstest(np.diff(times) * rate, "expon").pvalue > UNLIKELY


def test_gaps_and_vertices_are_independent():
    trace = sample_trace(DEFAULT, seed=1, horizon=50_000)
    gaps, vertices = np.diff(trace.times), trace.vertices[1:]
    for first, second in [(gaps, vertices), (gaps, np.roll(gaps, 1)), (gaps, np.roll(vertices, 1))]:
        assert stats.spearmanr(first, second).pvalue > UNLIKELY
    assert stats.spearmanr(vertices, np.roll(vertices, 1)).pvalue > UNLIKELY


def test_vertices_are_drawn_in_proportion_to_their_rates():
    instance = random_instance(200, seed=0)
    counts = np.bincount(sample_trace(instance, seed=0, horizon=3000).vertices, minlength=200)
    live = instance.rate > 0
    assert counts[~live].sum() == 0
    assert (
        stats.chisquare(counts[live], counts.sum() * instance.rate[live] / instance.rate.sum())[1] > UNLIKELY
    )


def test_counts_per_episode_are_poisson_and_unrelated_between_seeds_and_episodes():
    env = gym.make_vec("MLA-v0", 2000, horizon=2)
    counts = []
    for seed in 0, None:
        env.reset(seed=seed)
        counts.append(np.array([len(trace) for trace in env.traces]))
    law = stats.poisson(2 * DEFAULT.rate.sum())
    seen = np.bincount(np.clip(np.concatenate(counts), 2, 13))[2:]
    assert stats.chisquare(seen, np.diff([0, *law.cdf(range(2, 13)), 1]) * seen.sum()).pvalue > UNLIKELY
    for other in np.roll(counts[0], 1), counts[1], np.roll(counts[1], 1):
        assert stats.pearsonr(counts[0], other).pvalue > UNLIKELY


def test_bursts_are_geometric_and_keep_the_rate():
    trace = sample_trace(DEFAULT, seed=0, horizon=50_000, arrivals="bursty:size=4")
    times, sizes = np.unique(trace.times, return_counts=True)
    assert stats.kstest(np.diff(times) * DEFAULT.rate.sum() / 4, "expon").pvalue > UNLIKELY
    seen = np.bincount(np.minimum(sizes, 15))[1:]
    expected = np.diff([0, *stats.geom(1 / 4).cdf(range(1, 15)), 1]) * len(sizes)
    assert stats.chisquare(seen, expected).pvalue > UNLIKELY


def test_daily_arrivals_are_poisson_on_the_clock_of_their_integrated_rate():
    times = sample_trace(DEFAULT, seed=0, horizon=24_000, arrivals="daily:period=3,amplitude=0.9").times
    clock = DEFAULT.rate.sum() * (times - 0.9 * 3 / math.tau * np.cos(math.tau * times / 3))
    assert stats.kstest(np.diff(clock), "expon").pvalue > UNLIKELY


@pytest.mark.parametrize("arrivals", ["poisson", "bursty", "daily"])
def test_actions_change_neither_this_episode_nor_the_next(arrivals):
    met = []
    for policy_class, steps in (GEN, 10_000), (INSTANT, 10_000), (GEN, 3):
        env = gym.make("MLA-v0", horizon=20, arrivals=arrivals, max_episode_steps=steps)
        policy, traces = policy_class(env), []
        for seed in 5, None, None:
            play(env, lambda observation, policy=policy: policy.predict(observation)[0], seed=seed)
            traces.append(env.unwrapped.trace)
        met.append(traces)
    expected = [sample_trace(DEFAULT, 5, episode, horizon=20, arrivals=arrivals) for episode in range(3)]
    assert met == [expected] * 3
    assert len(set(expected)) == 3


def test_numpys_global_seed_plays_no_part():
    traces = []
    for _ in range(2):
        np.random.seed(0)  # noqa: NPY002
        traces.append(sample_trace(DEFAULT))
    assert traces[0] != traces[1]


def test_a_trace_far_longer_than_expected_is_whole():
    lengths = [len(sample_trace("edge", seed, horizon=30, arrivals="bursty:size=100")) for seed in range(30)]
    env = gym.make("MLA-v0", instance="edge", horizon=30, arrivals="bursty:size=100")
    steps = play(env, lambda _: [1], seed=int(np.argmax(lengths)))
    assert sum(observation[1] for observation, _, _ in steps) == max(lengths) > 200


def test_no_rate_means_no_request():
    env = gym.make("MLA-v0", instance=Instance([-1], [1], [0]), horizon=5)
    assert [(reward, info["time"]) for _, reward, info in play(env, lambda _: [1])] == [(0, 0), (0, 5)]
    assert len(env.unwrapped.trace) == 0


@pytest.mark.parametrize(
    ("arrivals", "message"),
    [
        ("burst", "did you mean 'bursty'"),
        ("bursty:size=0.5", "burst size is 0.5"),
        ("bursty:length=2", "write 'bursty:size=5.0'"),
        ("daily:amplitude=2", "amplitude is 2.0; give a number from 0 to 1"),
        ("daily:period", "cannot read the arrivals"),
    ],
)
def test_bad_arrivals(arrivals, message):
    with pytest.raises(InputError, match=message):
        gym.make("MLA-v0", arrivals=arrivals)
