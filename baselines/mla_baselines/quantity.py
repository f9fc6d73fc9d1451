"""Quantity: the rule of shipment consolidation."""

from typing import Any

import numpy as np

from mla_gym import Instance, Policy, mark_paths
from mla_gym.plugin import Floats, Ints, Marks, Scope, frozen, observations


class Quantity(Policy):
    """Serves a whole branch once Q requests wait in it. A branch is a child of the root with its descendants.

    Let A be the branch's total rate, and p(e) the share of it below the edge e. Under Poisson arrivals a unit
    of time costs `(A / Q) * sum(w(e) * (1 - (1 - p(e))**Q)) + (Q - 1) / 2`, and each branch takes the Q that
    minimises this. If the branch's top edge has a capacity, Q is at most that.

    Args:
        env: An `MLA-v0` environment, single or vector.

    Attributes:
        quantities: (n,), the Q of each vertex's branch.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import Quantity
        >>> Quantity(gym.make("MLA-v0", instance="jrp")).quantities.tolist()
        [6, 6, 6, 6, 6]
    """

    supports = Scope(fields=("capacity",))

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        tree = self.instance
        capacity = np.array([limit or np.inf for limit in tree.capacity or [None] * tree.n])
        self.quantities = frozen(np.minimum(_best_quantities(tree), capacity[tree.branch]).astype(np.int64))
        self._by_branch = np.argsort(tree.branch, kind="stable")
        _, self._branch_starts = np.unique(tree.branch[self._by_branch], return_index=True)
        _, self._branch_number = np.unique(tree.branch, return_inverse=True)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        waiting = np.add.reduceat(count[:, self._by_branch], self._branch_starts, axis=1)
        return mark_paths(self.instance, (waiting[:, self._branch_number] >= self.quantities) & (count > 0))


def _best_quantities(tree: Instance) -> Ints:
    """For each vertex, its branch's best Q. The cost is convex in Q, so bisection finds it."""
    below = tree.sum_below(tree.rate)
    total = below[tree.branch]
    with np.errstate(divide="ignore"):
        log_missed = np.log1p(-below / np.where(total > 0, total, 1.0))

    def service_cost(quantity: Ints) -> Floats:
        bought = tree.weight * -np.expm1(quantity * log_missed)
        return total / quantity * np.bincount(tree.branch, bought)[tree.branch]

    low, high = np.ones(tree.n, np.int64), np.full(tree.n, int(observations.MAX_COUNT))
    while (low < high).any():
        middle = (low + high) // 2
        larger_pays = service_cost(middle) - service_cost(middle + 1) > 0.5
        low, high = (
            np.where(larger_pays, np.minimum(middle + 1, high), low),
            np.where(larger_pays, high, middle),
        )
    return low
