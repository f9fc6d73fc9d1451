"""Arrival processes: how requests are spread over time.

All processes have the same mean rate at each vertex, which is the instance's. Only the timing differs.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from mla_gym.errors import InputError, choices
from mla_gym.support import limits
from mla_gym.support.arrays import number

KERNEL_KINDS = POISSON, BURSTY, DAILY = range(3)
"""The kinds of process that the compiled step can draw."""


class KernelSettings(NamedTuple):
    """What the compiled step needs in order to draw a process."""

    kind: int
    event_rate: float  # of the underlying Poisson events, over the whole tree
    first: float = 0.0  # the kind's own two parameters
    second: float = 0.0


class Arrivals(ABC):
    """An arrival process. Each is a frozen dataclass, and `str` gives the text that `as_arrivals` reads."""

    @abstractmethod
    def kernel_settings(self, rate: float) -> KernelSettings:
        """The settings under which `rate` requests arrive per unit of time, in the long run."""

    def __str__(self) -> str:
        values = dataclasses.asdict(self)  # type: ignore[call-overload]
        settings = ",".join(f"{key}={value!r}" for key, value in values.items())
        return type(self).__name__.lower() + (f":{settings}" if settings else "")


@dataclass(frozen=True)
class Poisson(Arrivals):
    """The paper's model: an independent Poisson process at each vertex."""

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(POISSON, rate)


@dataclass(frozen=True)
class Bursty(Arrivals):
    """Bursts come as a Poisson process. Each brings a geometric number of requests at one instant.

    Args:
        size: The mean number of requests in a burst. Each request's vertex is drawn independently.
    """

    size: float = 5.0

    def __post_init__(self) -> None:
        vars(self)["size"] = number(self.size, "the burst size", 1, 1e6)

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(BURSTY, rate / self.size, 1 - 1 / self.size)


@dataclass(frozen=True)
class Daily(Arrivals):
    """Poisson arrivals whose rate at time t is `rate * (1 + amplitude * sin(2 pi t / period))`.

    Args:
        period: The length of a day, in the instance's unit of time.
        amplitude: From 0, a constant rate, to 1, at which the rate falls to zero once a day.
    """

    period: float = 24.0
    amplitude: float = 0.8

    def __post_init__(self) -> None:
        vars(self)["period"] = number(self.period, "the period", limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE)
        vars(self)["amplitude"] = number(self.amplitude, "the amplitude", 0, 1)

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(DAILY, rate * (1 + self.amplitude), self.amplitude, 2 * math.pi / self.period)


ArrivalsLike = Arrivals | str | None
_KINDS: dict[str, type[Arrivals]] = {"poisson": Poisson, "bursty": Bursty, "daily": Daily}


def as_arrivals(source: ArrivalsLike) -> Arrivals:
    """A process from itself or from text, such as "bursty" or "daily:period=24,amplitude=0.5"."""
    if source is None or isinstance(source, Arrivals):
        return source or Poisson()
    kind, _, settings = str(source).lower().replace(" ", "").partition(":")
    if kind not in _KINDS:
        raise InputError(f"unknown arrivals {source!r}; {choices(kind, _KINDS)}")
    try:
        pairs = (setting.split("=") for setting in settings.split(",") if setting)
        return _KINDS[kind](**{key: float(value) for key, value in pairs})
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"cannot read the arrivals {source!r}; write {str(_KINDS[kind]())!r}") from None
