"""Quantity: the rule of shipment consolidation."""

from typing import Any

import numpy as np

from mla_gym import Policy, mark_paths
from mla_gym.plugin import Floats, Marks, Scope, batch_quantities, frozen


class Quantity(Policy):
    """Serves a whole branch once Q requests wait in it. A branch is a child of the root with its descendants.

    Let A be the branch's total rate, and p(e) the share of it below the edge e. Under Poisson arrivals a unit
    of time costs `(A / Q) * sum(w(e) * (1 - (1 - p(e))**Q)) + (Q - 1) / 2`, and each branch takes the Q that
    minimises this. If the branch's top edge has a capacity, Q is at most that. The policy trusts the
    instance's rates, and waits for the Q-th request even if it never comes. It is not in the paper.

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
        self.quantities = frozen(batch_quantities(tree))
        self._by_branch = np.argsort(tree.branch, kind="stable")
        _, self._branch_starts = np.unique(tree.branch[self._by_branch], return_index=True)
        _, self._branch_number = np.unique(tree.branch, return_inverse=True)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        waiting = np.add.reduceat(count[:, self._by_branch], self._branch_starts, axis=1)
        return mark_paths(self.instance, (waiting[:, self._branch_number] >= self.quantities) & (count > 0))
