"""Floors and their intervals, against closed forms and the online optimum."""

import numpy as np
import pytest
from scipy import stats

from mla_baselines import OnlineOptimum
from mla_gym.plugin import EnvConfig, policy_costs, ratio_of_means
from mla_gym.suite import cases
from mla_gym.suite.floors import case_floor, track_floor
from mla_gym.suite.tracks import load_track, shipped_bounds

EDGE = EnvConfig.of("edge", 100)  # the best online policy costs 3.5 per unit of time
BURSTY = EnvConfig.of("edge", 100, "bursty")


def shipped_case(label, name):
    """A case's episodes, and OPT's lower bound in each."""
    case = cases(label)[name]
    [(optima, _)] = shipped_bounds(load_track(label)._replace(cases=[case]))
    return case.episodes, optima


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
    optima = np.array([1900.0, 1910.0, 1930.0])  # above each of their bounds
    assert case_floor(config, optima) == track_floor([(config, optima)]) == (1, (1, 1))


@pytest.mark.parametrize(("label", "name"), [("unseen-v1", "star-8"), ("capacity-v1", "path-capacity")])
def test_the_online_optimum_is_within_the_interval_of_its_floor(label, name):
    episodes, optima = shipped_case(label, name)
    floor, (low, _) = case_floor(episodes.config, optima)
    ratio, (_, high) = ratio_of_means(policy_costs(OnlineOptimum, episodes), optima)
    assert low < ratio < high < floor


def test_with_several_roots_the_floor_is_the_online_optimum_or_else_opt():
    episodes, optima = shipped_case("roots-v1", "road")
    _, (low, high) = case_floor(episodes.config, optima)
    assert 1 < low < ratio_of_means(policy_costs(OnlineOptimum, episodes), optima)[0] < high
    too_large, optima = shipped_case("roots-v1", "recursive-30")
    assert case_floor(too_large.config, optima) == (1, (1, 1))
