"""The interval of a ratio of expectations, against SciPy and by its coverage."""

import numpy as np
import pytest
from scipy import stats

from mla_baselines import GEN, Greedy, Threshold
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.evaluation.statistics import ratio_of_means, student_quantile
from support import episodes_of


def pairs(random, size):
    """Correlated, skewed costs whose ratio of expectations is (1.2 * 20 + 2) / 20 = 1.3."""
    below = random.gamma(10, 2, size)
    return 1.2 * below + random.gamma(4, 0.5, size), below


@pytest.mark.parametrize("freedom", [*range(1, 12), 30, 199, 10**6])
def test_student_quantile(freedom):
    assert student_quantile(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-4)


@pytest.mark.parametrize("size", [2, 5, 40])
def test_a_constant_denominator_gives_the_t_interval(size):
    costs = np.random.default_rng(size).gamma(5, 2, size)
    expected = stats.ttest_1samp(costs / 4, 0).confidence_interval()
    assert ratio_of_means(costs, np.full(size, 4.0))[1] == pytest.approx(tuple(expected), rel=1e-4)


def test_the_interval_agrees_with_a_paired_bootstrap():
    data = pairs(np.random.default_rng(0), 400)
    low, high = stats.bootstrap(
        data, lambda above, below, axis: above.sum(axis) / below.sum(axis), paired=True, rng=0
    ).confidence_interval
    assert ratio_of_means(*data)[1] == pytest.approx((low, high), abs=0.04 * (high - low))


@pytest.mark.parametrize("size", [10, 200])
def test_coverage(size):
    above, below = pairs(np.random.default_rng(1), (4000, size))
    intervals = np.array([ratio_of_means(*sample)[1] for sample in zip(above, below, strict=True)])
    assert np.mean((intervals[:, 0] <= 1.3) & (intervals[:, 1] >= 1.3)) == pytest.approx(0.95, abs=0.015)


def test_coverage_on_simulated_episodes():
    episodes = episodes_of("default", 10_000, seed=0, horizon=10)
    above, below = (policy_costs(policy, episodes).reshape(-1, 10) for policy in (Threshold, GEN))
    intervals = np.array([ratio_of_means(*sample)[1] for sample in zip(above, below, strict=True)])
    truth = above.sum() / below.sum()
    assert np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) == pytest.approx(0.95, abs=0.025)


_TOO_SHORT = pytest.mark.xfail(reason="85% where an episode holds only one or two regimes", strict=True)


@pytest.mark.parametrize(("horizon", "count"), [(1330, 300), pytest.param(64, 1000, marks=_TOO_SHORT)])
def test_coverage_where_rare_episodes_cost_far_more(horizon, count):
    episodes = episodes_of("mixed", count, 1, horizon, "drifting")
    above, below = (policy_costs(policy, episodes) for policy in (Threshold, Greedy))
    samples = np.random.default_rng(0).integers(count, size=(2000, 12))
    intervals = np.array([ratio_of_means(above[each], below[each])[1] for each in samples])
    truth = above.sum() / below.sum()
    assert np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) == pytest.approx(0.95, abs=0.025)


def test_it_is_the_ratio_of_totals_and_not_the_mean_of_ratios():
    assert ratio_of_means(np.array([3.0, 9.0]), np.array([1.0, 9.0]))[0] == 1.2


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_change_nothing(unit):
    above, below = pairs(np.random.default_rng(2), 20)
    assert ratio_of_means(above * unit, below * unit)[1] == pytest.approx(ratio_of_means(above, below)[1])


def test_one_episode_has_no_interval_and_empty_episodes_have_ratio_one():
    assert ratio_of_means(np.array([3.0]), np.array([2.0])) == (1.5, None)
    assert ratio_of_means(np.zeros(3), np.zeros(3)) == (1.0, (1.0, 1.0))


@pytest.mark.parametrize(
    ("runs", "spread", "noise", "most"),
    [
        (2, 0.1, 0.1, 0.98),
        (5, 0.1, 0.1, 0.965),  # the runs' differences dominate
        (10, 0.0, 0.1, 0.965),  # the episodes' differences dominate
        (3, 0.01, 0.1, 1),
        (5, 0.0, 10.0, 1),  # each run's luck in each episode dominates, and is counted twice
    ],
)
@pytest.mark.parametrize("both_pooled", [False, True])
def test_coverage_of_pooled_runs(runs, spread, noise, most, both_pooled):
    random, covered = np.random.default_rng(runs), []

    def trained(costs):
        return costs * random.normal(1, spread, (runs, 1)) + random.normal(0, noise, (runs, len(costs)))

    for _ in range(1500):
        above, below = pairs(random, 30)
        low, high = ratio_of_means(trained(above), trained(below) if both_pooled else below)[1]
        covered.append(low <= 1.3 <= high)
    assert 0.935 <= np.mean(covered) <= (1 if both_pooled else most)


def test_one_episode_of_several_runs_has_the_runs_interval():
    costs = np.array([3.0, 4.0, 8.0])
    expected = stats.ttest_1samp(costs / 2, 0).confidence_interval()
    assert ratio_of_means(costs[:, None], np.array([2.0]))[1] == pytest.approx(tuple(expected))


def test_the_margins_of_runs_and_episodes_add_in_squares():
    costs = 10 + np.array([[-3.0], [0], [3]]) + np.array([-4.0, 0, 4])  # standard deviations of 3 and 4
    margin = stats.t.ppf(0.975, 2) * 5 / np.sqrt(3)
    assert ratio_of_means(costs, np.ones(3))[1] == pytest.approx((10 - margin, 10 + margin))
