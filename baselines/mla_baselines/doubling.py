"""The algorithm for paths, after Bienkowski, Byrka, Chrobak, Jeż, Sgall and Stachowiak."""

from typing import Any

import numpy as np

from mla_baselines.alarms import ROUNDING, timed_action
from mla_gym import Instance, Policy, mark_paths
from mla_gym.plugin import Floats, Ints, Scope, Shape, kernel

_TIE = 1e-12


def _branches_are_paths(tree: Instance) -> bool:
    return bool(np.bincount(tree.parent[tree.parent >= 0], minlength=1).max() <= 1)


class Doubling(Policy):
    """For trees whose branches are paths. On any trace it costs at most 5 times OPT.

    A path's *reaches* are its length divided by 1, 2, 4 and so on. When the requests pending within a reach R
    of the root have a total delay of R / 4, it serves them, taking the largest such R. It uses no rates, and
    refuses capacities.

    This is a reconstruction after Bienkowski, Byrka, Chrobak, Jeż, Sgall and Stachowiak. It was not compared
    with their pseudocode.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import Doubling
        >>> one_request = mla_gym.Trace(times=[0.0], vertices=[3])
        >>> round(mla_gym.evaluate({"mine": Doubling}, "path", trace=one_request)["mine"].ratio, 6)
        1.25
    """

    env_id = "MLATimed-v0"
    supports = Scope(shape=Shape("paths, in which no vertex has two children", _branches_are_paths))

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        tree = self.instance
        length = np.bincount(tree.branch, tree.weight)[tree.branch]
        halvings = np.floor(np.log2(length / tree.distance * (1 + _TIE))).clip(0).astype(np.int32)
        self._allowed_delay = np.ldexp(length, -halvings) / 4  # for the least reach that covers each vertex

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        rounding = ROUNDING * elapsed * self.horizon
        serve = mark_paths(self.instance, self._waits(delay, count) <= rounding)
        return timed_action(serve, self._waits(delay * (1 - serve), count * (1 - serve)), self.horizon)

    def _waits(self, delay: Floats, count: Floats) -> Floats:
        """How long it is until the requests at and above each vertex have the delay that its reach allows."""
        sums = np.concatenate([delay, count])
        _sum_above(self.instance.order, self.instance.parent, sums)
        delay_above, count_above = sums[: len(delay)], sums[len(delay) :]
        with np.errstate(divide="ignore"):
            return (self._allowed_delay * (1 - _TIE) - delay_above) / count_above


@kernel
def _sum_above(order: Ints, parent: Ints, values: Floats) -> None:
    for row in range(len(values)):
        for vertex in order:
            if parent[vertex] >= 0:
                values[row, vertex] += values[row, parent[vertex]]
