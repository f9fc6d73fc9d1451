"""Threshold: a rule on the pending counts."""

from typing import Any

import numpy as np

from mla_baselines.services import served_by
from mla_gym import Instance, Policy, best_subtree
from mla_gym.plugin import Floats, Marks, Scope
from mla_gym.structure import saturation

_URGENCY = 0.6
_TIE = 1e-9
_PERIODS_TRIED = 400


class Threshold(Policy):
    """Serves a subtree once enough requests wait in it. It is not in the paper, and usually beats GEN.

    A vertex has the surplus `0.6 * count * p - weight`, where p is its PLAN period before rounding. In each
    branch the subtree of greatest total surplus is served, the larger on a tie, unless that total is
    negative. The policy trusts the instance's rates, and waits for more requests even if none come.

    With several roots it uses them all. Then p is the least time t at which the vertex would be served if
    every vertex had the surplus `rate * t² / 2 - weight`, found on a grid of 400 times.

    Args:
        env: An `MLA-v0` environment, single or vector.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import Threshold
        >>> policy = Threshold(gym.make("MLA-v0", instance="edge"))  # weight 8, period 4
        >>> [int(policy.predict([0.0, count, 0.5])[0][0]) for count in (3, 4)]
        [0, 1]
    """

    supports = Scope(fields=("capacity", "roots"))

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        tree = self.instance
        periods = _periods_with_roots(tree) if tree.roots else saturation(tree).period
        # Where no request is expected the period is infinite, and a request is served at once.
        self._worth = _URGENCY * np.minimum(periods, 1e200)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return best_subtree(self.instance, count * self._worth - self.instance.weight * (1 - _TIE))


def _periods_with_roots(tree: Instance) -> Floats:
    """Saturation with several roots: the time after which a vertex's expected delay first has it served."""
    if not tree.rate.any():
        return np.full(tree.n, np.inf)
    # A period is sqrt(2 * weight / rate), for the weight and the rate of some set of vertices.
    least_ratio = tree.weight.min() / tree.rate.sum()
    greatest_ratio = (tree.distance / np.where(tree.rate > 0, tree.rate, np.inf)).max()
    times = np.sqrt(2 * np.geomspace(least_ratio, 1.01 * greatest_ratio, _PERIODS_TRIED))[:, None]
    marks = best_subtree(tree, tree.rate * times**2 / 2 - tree.weight)
    return np.where(served_by(tree, marks), times, np.inf).min(axis=0)
