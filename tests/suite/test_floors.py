"""Floors and their intervals, against closed forms and the online optimum."""

import numpy as np
import pytest
from scipy import stats

from mla_baselines import OnlineOptimum
from mla_gym.plugin import EnvConfig, policy_costs, ratio_of_means
from mla_gym.suite.floors import case_floor, track_floor
from mla_gym.suite.tracks import load_track, shipped_bounds

EDGE = EnvConfig.of("edge", 100)  # the best online policy costs 3.5 per unit of time
BURSTY = EnvConfig.of("edge", 100, "bursty")


def test_the_intervals_cover_the_true_floors():
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        first, second, third = rng.normal(280, 20, 40), rng.normal(250, 20, 40), rng.normal(200, 50, 40)
        _, (low, high) = case_floor(EDGE, first)
        _, (track_low, track_high) = track_floor([(EDGE, first), (EDGE, second), (BURSTY, third)])
        covered.append([low <= 1.25 <= high, track_low <= stats.gmean([1.25, 1.4, 1]) <= track_high])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize("config", [BURSTY, EnvConfig.of("fleet"), EDGE])
def test_without_a_better_bound_the_floor_is_exactly_opt(config):
    optima = np.array([900.0, 910.0, 930.0])
    assert case_floor(config, optima) == track_floor([(config, optima)]) == (1, (1, 1))


@pytest.mark.parametrize(("label", "name"), [("unseen-v1", "star-8"), ("capacity-v1", "path-capacity")])
def test_the_online_optimum_is_within_the_interval_of_its_floor(label, name):
    track = load_track(label)
    track = track._replace(cases=[case for case in track.cases if case[0].name == name])
    [(episodes, _)], [(optima, _)] = track.cases, shipped_bounds(track)
    floor, (low, _) = case_floor(episodes.config, optima)
    ratio, (_, high) = ratio_of_means(policy_costs(OnlineOptimum, episodes), optima)
    assert low < ratio < high < floor
