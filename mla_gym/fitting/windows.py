"""Episodes cut from a recorded trace."""

import hashlib
import math
from dataclasses import dataclass, field

import numpy as np

from mla_gym.arrivals import Sampled
from mla_gym.errors import InputError
from mla_gym.instance import as_bytes, check_horizon
from mla_gym.trace import Trace

_ROUNDING = 1e-9  # a record of exactly k horizons holds k windows, however the division rounds


@dataclass(frozen=True)
class Windows(Sampled):
    """Arrivals whose episodes are windows of a recorded trace, each as long as the horizon.

    Windows of one record are not independent, so an interval over them is only a rough guide.

    Args:
        trace: The recorded requests, with times from 0 to `duration`.
        duration: The length of the record.
        consecutive: If true, episode i is the i-th window from the start, whatever the seed, and what is left
            after the last whole window is not used. Otherwise each window starts at a random time.

    Examples:
        >>> from mla_gym import Trace, Windows, sample_trace
        >>> record = Windows(Trace([1, 4, 12, 13], [0, 0, 0, 0]), duration=20, consecutive=True)
        >>> sample_trace("edge", episode=1, horizon=10, arrivals=record).times.tolist()
        [2.0, 3.0]
    """

    trace: Trace = field(repr=False)
    duration: float
    consecutive: bool = False
    recorded = True

    def __post_init__(self) -> None:
        if not isinstance(self.trace, Trace):
            raise InputError(f"the record is a {type(self.trace).__name__}; give a mla_gym.Trace")
        vars(self)["duration"] = check_horizon(self.duration)
        if len(self.trace) and not 0 <= self.trace.times[0] <= self.trace.times[-1] <= self.duration:
            raise InputError(
                f"the record is {self.trace!r}; give times from 0 to its duration, {self.duration:g}"
            )

    @property
    def fingerprint(self) -> str:
        content = as_bytes(self.trace.times) + as_bytes(self.trace.vertices)
        return f"{self} {self.duration!r} {hashlib.sha256(content).hexdigest()}"

    def episodes(self, horizon: float) -> float:
        whole = math.floor(self.duration / horizon + _ROUNDING)
        if not whole:
            raise InputError(
                f"the record lasts {self.duration:g}, which is too short for a window of {horizon:g}; "
                "give a shorter horizon or a longer log"
            )
        return whole if self.consecutive else math.inf

    def sample(self, rng: np.random.Generator, horizon: float, episode: int) -> Trace:
        windows = self.episodes(horizon)
        if self.consecutive:
            start, end = episode % windows * horizon, (episode % windows + 1) * horizon
        else:
            start = rng.uniform(0, max(self.duration - horizon, 0))
            end = start + horizon
        closes_record = end >= self.duration - _ROUNDING * horizon
        window = slice(*np.searchsorted(self.trace.times, [start, math.inf if closes_record else end]))
        return Trace(np.minimum(self.trace.times[window] - start, horizon), self.trace.vertices[window])

    def __str__(self) -> str:
        return "consecutive windows" if self.consecutive else "random windows"
