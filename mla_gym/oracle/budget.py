"""When the oracle must stop."""

import math
import threading
import time
from dataclasses import dataclass

WORK = 3e10
"""What a solve without a time limit may do. Work is counted, not timed; a unit is roughly a nanosecond."""


@dataclass
class Budget:
    """Work and time left. A share draws on its parent, so what one piece leaves goes to the next."""

    work: float
    deadline: float
    stop: threading.Event | None = None
    parent: "Budget | None" = None

    @classmethod
    def of(cls, time_limit: float | None, stop: threading.Event | None) -> "Budget":
        """A time limit takes the place of the limit on work."""
        if time_limit is None:
            return cls(WORK, math.inf, stop)
        return cls(math.inf, time.monotonic() + time_limit, stop)

    @property
    def expired(self) -> bool:
        """Whether the time is up."""
        return time.monotonic() >= self.deadline or (self.stop is not None and self.stop.is_set())

    def share(self, fraction: float) -> "Budget":
        """A positive fraction of what is left."""
        now = time.monotonic()
        return Budget(self.work * fraction, now + (self.deadline - now) * fraction, self.stop, self)

    def spend(self, work: float) -> None:
        """Count work that has been done."""
        self.work -= work
        if self.parent is not None:
            self.parent.spend(work)
