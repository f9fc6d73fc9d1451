"""What PLAN and GEN share: serving each vertex at the multiples of its period."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mla_gym import InputError, Instance, Policy, mark_paths
from mla_gym.plugin import Bools, Floats, Marks, Scope, frozen

_SHORTEST_IN_FLOAT32 = 1e-4  # period / time; at this ratio, float32 gives a time to 0.1% of the period


class PeriodicPolicy(Policy):
    """Serves each vertex at the multiples of its period, with every request on its path to the root.

    Attributes:
        periods: (n,), one for each vertex. 0 means "on arrival" and inf "never".
    """

    needs_reviews = True
    supports = Scope(fields=("capacity",))

    def __init__(self, env: Any, periods_of: Callable[[Instance], Floats]) -> None:
        super().__init__(env)
        self.periods = frozen(periods_of(self.instance))
        # The distinct periods, and each vertex's index among them.
        self._clocks, self._clock_of = np.unique(self.periods, return_inverse=True)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        # The environment computed `k * period / horizon`. Doing the same gives the same float, whereas
        # `elapsed * horizon` need not be the time.
        with np.errstate(divide="ignore", invalid="ignore"):
            k = np.rint(elapsed * self.horizon / self._clocks)
            review = k * self._clocks / self.horizon
        due = review == elapsed
        if (elapsed.astype(np.float32) == elapsed).all():
            due |= self._due_in_float32(review, elapsed)
        rings = (self._clocks == 0) | ((k > 0) & due)
        return mark_paths(self.instance, rings[:, self._clock_of] & (count > 0))

    def _due_in_float32(self, review: Floats, elapsed: Floats) -> Bools:
        """The reviews that are due if the observation has been rounded, as in a float32 buffer."""
        due = (review.astype(np.float32) == elapsed) & (review != elapsed)
        if (due & (self._clocks < _SHORTEST_IN_FLOAT32 * self.horizon * elapsed)).any():
            raise InputError(
                "the observation has been rounded to float32, which is too coarse for the "
                "review times in so long an episode; keep observations in float64"
            )
        return due
