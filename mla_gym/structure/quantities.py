"""The batch sizes of the rule `quantity`, which serves a whole branch once enough requests wait in it."""

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints


def batch_quantities(tree: Instance) -> Ints:
    """For each vertex, its branch's Q in `mla_baselines.Quantity`, which gives the definition.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import batch_quantities
        >>> batch_quantities(load_instance("edge")).tolist()
        [4]
    """
    capacity = np.array([limit or np.inf for limit in tree.capacity or [None] * tree.n])
    return np.minimum(_best_quantities(tree), capacity[tree.branch]).astype(np.int64)


def _best_quantities(tree: Instance) -> Ints:
    """For each vertex, its branch's best Q. The cost is convex in Q, so bisection finds it."""
    below = tree.sum_below(tree.rate)
    total = below[tree.branch]
    with np.errstate(divide="ignore"):
        log_missed = np.log1p(-below / np.where(total > 0, total, 1.0))

    def service_cost(quantity: Ints) -> Floats:
        bought = tree.weight * -np.expm1(quantity * log_missed)
        return total / quantity * np.bincount(tree.branch, bought)[tree.branch]

    low, high = np.ones(tree.n, np.int64), np.full(tree.n, int(100 * limits.MAX_EXPECTED_REQUESTS))
    while (low < high).any():
        middle = (low + high) // 2
        # One more request in a batch adds 1/2 to the delay per unit of time.
        larger_pays = service_cost(middle) - service_cost(middle + 1) > 0.5
        low = np.where(larger_pays, np.minimum(middle + 1, high), low)
        high = np.where(larger_pays, high, middle)
    return low
