"""When the oracle must stop."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

from mla_gym.support.compiled import running_time

WORK = 3e10
"""What a solve without a time limit may do. Work is counted, not timed; a unit is roughly a nanosecond."""


class ExpiredError(Exception):
    """A budget has expired in the middle of work that is of no use unless it is finished."""


@dataclass
class Budget:
    """The work and time that a solve has left. Time spent compiling or loading kernels does not count.

    Work done under a `share` also counts against this budget, so what a subproblem leaves goes to the next.
    """

    work: float
    deadline: float  # on the clock of `running_time`
    stop: threading.Event | None = None
    parent: "Budget | None" = None
    on_work: Callable[[], None] | None = None  # called whenever work has been done

    @classmethod
    def of(cls, time_limit: float | None, stop: threading.Event | None) -> "Budget":
        """The budget of a whole solve. A time limit, in seconds, replaces the limit on work."""
        if time_limit is None:
            return cls(WORK, math.inf, stop)
        return cls(math.inf, running_time() + time_limit, stop)

    @property
    def expired(self) -> bool:
        """Whether the time is up, or another thread has set `stop`."""
        return running_time() >= self.deadline or (self.stop is not None and self.stop.is_set())

    @property
    def spent(self) -> bool:
        """Whether it has expired, or its work is used up."""
        return self.work <= 0 or self.expired

    @property
    def seconds(self) -> float:
        """The time that is left."""
        return self.deadline - running_time()

    @property
    def affordable(self) -> float:
        """About how much work is left, whether work or time is the limit."""
        return min(self.work, 1e9 * self.seconds)

    def check(self) -> None:
        """Raise `ExpiredError` if it has expired."""
        if self.expired:
            raise ExpiredError

    def share(self, fraction: float) -> "Budget":
        """A positive fraction of what is left."""
        now = running_time()
        return Budget(self.work * fraction, now + (self.deadline - now) * fraction, self.stop, self)

    def spend(self, work: float) -> None:
        """Count work that has been done."""
        self.work -= work
        if self.on_work is not None:
            self.on_work()
        if self.parent is not None:
            self.parent.spend(work)
