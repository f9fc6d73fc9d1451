"""Threshold: a rule on the pending counts."""

from typing import Any

import numpy as np

from mla_gym import Policy, best_subtree
from mla_gym.plugin import Floats, Marks, Scope
from mla_gym.structure import saturation

_URGENCY = 0.6
_TIE = 1e-9


class Threshold(Policy):
    """Serves a subtree once enough requests wait in it. It is not in the paper, and usually beats GEN.

    A vertex has the surplus `0.6 * count * p - weight`, where p is its PLAN period before rounding. In each
    branch the subtree of greatest total surplus is served, the larger on a tie, unless that total is
    negative. The policy trusts the instance's rates, and waits for more requests even if none come.

    Args:
        env: An `MLA-v0` environment, single or vector.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import Threshold
        >>> policy = Threshold(gym.make("MLA-v0", instance="edge"))  # weight 8, period 4
        >>> [int(policy.predict([0.0, count, 0.5])[0][0]) for count in (3, 4)]
        [0, 1]
    """

    supports = Scope(fields=("capacity",))

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        # Where no request is expected the period is infinite, and a request is served at once.
        self._worth = _URGENCY * np.minimum(saturation(self.instance).period, 1e200)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return best_subtree(self.instance, count * self._worth - self.instance.weight * (1 - _TIE))
