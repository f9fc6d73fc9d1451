"""The *floor* of a case or a track: the ratio to OPT that no online policy gets below, in expectation."""

import functools
from collections.abc import Sequence

import numpy as np

from mla_gym.arrivals import Poisson
from mla_gym.bounds import online_bound, solve_online
from mla_gym.errors import InputError
from mla_gym.evaluation.statistics import Estimate, Interval, geometric_mean_of_ratios, ratio_of_means
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Floats


def case_floor(config: EnvConfig, optima: Floats) -> Estimate:
    """A case's floor and its 95% confidence interval, given OPT's lower bound in each of its episodes.

    The floor divides a bound on the expected cost, which has no sampling error, by OPT's mean cost in the
    episodes, which has. Where no better bound is known, it is OPT itself: exactly 1.
    """
    floor, interval = ratio_of_means(_least_costs(config, optima), optima)
    return max(1.0, floor), None if interval is None else (max(1.0, interval[0]), max(1.0, interval[1]))


def track_floor(cases: Sequence[tuple[EnvConfig, Floats]]) -> tuple[float, Interval]:
    """The geometric mean of several cases' `case_floor`, and its 95% confidence interval."""
    costs = []
    for config, optima in cases:
        least = _least_costs(config, optima)
        costs.append(((least if least.mean() > optima.mean() else optima)[None], optima))
    floor, (low, high) = geometric_mean_of_ratios(costs)
    return floor, (max(1.0, low), high)


def _least_costs(config: EnvConfig, optima: Floats) -> Floats:
    """A bound on each episode's expected cost. A long-run rate applies: episodes in a row are a long run."""
    return np.full(len(optima), _least_cost_rate(config) * config.horizon)


@functools.lru_cache(maxsize=64)
def _least_cost_rate(config: EnvConfig) -> float:
    """A cost per unit of time that no online policy beats, or 0 if none is known."""
    if not isinstance(config.arrivals, Poisson):
        return 0.0
    try:
        return solve_online(config.instance).cost_rate
    except InputError:  # the tree is too large for the online optimum
        return 0.0 if config.instance.roots else online_bound(config.instance)
