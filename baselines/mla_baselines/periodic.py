"""What PLAN and GEN share: serving each vertex at the multiples of its period."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mla_gym import Instance, Policy, mark_paths
from mla_gym.plugin import Floats, Marks, Scope, frozen


class PeriodicPolicy(Policy):
    """Marks the paths to the due vertices that have a pending request; requests on those paths ride along.

    Attributes:
        periods: One per vertex. 0 means "on arrival" and inf "never".
    """

    needs_reviews = True
    supports = Scope()

    def __init__(self, env: Any, periods_of: Callable[[Instance], Floats]) -> None:
        super().__init__(env)
        self.periods = frozen(periods_of(self.instance))
        self._clocks, self._clock_of = np.unique(self.periods, return_inverse=True)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        # The environment computed `k * period / horizon`. Doing the same gives the same float, whereas
        # `elapsed * horizon` need not be the time.
        with np.errstate(divide="ignore", invalid="ignore"):
            k = np.rint(elapsed * self.horizon / self._clocks)
            rings = (self._clocks == 0) | ((k > 0) & (k * self._clocks / self.horizon == elapsed))
        return mark_paths(self.instance, rings[:, self._clock_of] & (count > 0))
