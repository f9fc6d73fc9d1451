"""How requests arrive. Every process keeps each vertex's long-run rate, so only the model is wrong."""

import dataclasses
from dataclasses import dataclass

from mla_gym import limits
from mla_gym.arrays import number
from mla_gym.errors import InputError, choices


@dataclass(frozen=True)
class Poisson:
    """The paper's model: an independent Poisson process at each vertex."""


@dataclass(frozen=True)
class Bursty:
    """Bursts come as a Poisson process. Each brings a geometric number of requests at one instant.

    Args:
        size: The mean number of requests in a burst. Each one's vertex is drawn on its own.
    """

    size: float = 5.0

    def __post_init__(self) -> None:
        vars(self)["size"] = number(self.size, "the burst size", 1, 1e6)


@dataclass(frozen=True)
class Daily:
    """Poisson arrivals whose rate at time t is `rate * (1 + amplitude * sin(2 pi t / period))`.

    Args:
        period: The length of a day, in the instance's unit of time.
        amplitude: From 0, a constant rate, to 1, at which arrivals die away once a day.
    """

    period: float = 24.0
    amplitude: float = 0.8

    def __post_init__(self) -> None:
        vars(self)["period"] = number(self.period, "the period", limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE)
        vars(self)["amplitude"] = number(self.amplitude, "the amplitude", 0, 1)


Arrivals = Poisson | Bursty | Daily
_KINDS: dict[str, type[Arrivals]] = {"poisson": Poisson, "bursty": Bursty, "daily": Daily}


def as_arrivals(source: Arrivals | str | None) -> Arrivals:
    """A process from itself or its spelling, such as "bursty" or "daily:period=24,amplitude=0.5"."""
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
        raise InputError(f"cannot read the arrivals {source!r}; write {spell(_KINDS[kind]())!r}") from None


def spell(arrivals: Arrivals) -> str:
    """The text that `as_arrivals` reads back."""
    settings = ",".join(f"{key}={value!r}" for key, value in dataclasses.asdict(arrivals).items())
    return type(arrivals).__name__.lower() + (f":{settings}" if settings else "")
