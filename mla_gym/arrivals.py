"""Arrival processes: how requests are spread over time.

The compiled step draws the built-in processes. All of them have the same mean rate at each vertex, which is
the instance's; only the timing differs. A `Sampled` process makes each episode's whole trace in Python.
"""

import copy
import dataclasses
import inspect
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector.utils import CloudpickleWrapper

from mla_gym.errors import InputError, choices
from mla_gym.support import limits
from mla_gym.support.arrays import number
from mla_gym.trace import Trace

TraceFunction = Callable[[np.random.Generator, float], Trace]

KERNEL_KINDS = POISSON, BURSTY, DAILY, DRIFTING = range(4)
"""The kinds of process that the compiled step can draw."""

_CHECKED_CALLS = 1000  # a user's function is called twice at first, to see that it repeats
# A user's function may seed a global generator, and the oracle calls it from several threads.
_FUNCTION_LOCK = threading.RLock()


class KernelSettings(NamedTuple):
    """What the compiled step needs in order to draw a process."""

    kind: int
    event_rate: float  # of the underlying Poisson events, over the whole tree
    first: float = 0.0  # the kind's own two parameters
    second: float = 0.0


class Arrivals(ABC):
    """An arrival process. For the built-in ones, `str` gives the text that `arrivals=` also accepts."""

    @abstractmethod
    def kernel_settings(self, rate: float) -> KernelSettings:
        """The settings under which `rate` requests arrive per unit of time, in the long run."""

    @property
    def fingerprint(self) -> str | None:
        """A text that changes whenever the requests would, or None if there can be no such text."""
        return str(self)

    def episodes(self, horizon: float) -> float:
        """How many different episodes of this length there are."""
        return math.inf

    def __str__(self) -> str:
        values = dataclasses.asdict(self)  # type: ignore[call-overload]
        settings = ",".join(f"{key}={value!r}" for key, value in values.items())
        return type(self).__name__.lower() + (f":{settings}" if settings else "")


@dataclass(frozen=True)
class Poisson(Arrivals):
    """The paper's model: an independent Poisson process at each vertex.

    Examples:
        >>> import mla_gym
        >>> mla_gym.sample_trace("jrp", 0, arrivals=mla_gym.Poisson()) == mla_gym.sample_trace("jrp", 0)
        True
    """

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(POISSON, rate)


@dataclass(frozen=True)
class Bursty(Arrivals):
    """Bursts come as a Poisson process. Each brings a geometric number of requests with one arrival time.

    Args:
        size: The mean number of requests in a burst. Each request's vertex is drawn independently.

    Examples:
        >>> import mla_gym
        >>> trace = mla_gym.sample_trace("jrp", 0, arrivals=mla_gym.Bursty(size=10))
        >>> len(set(trace.times)) < len(trace) / 5
        True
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

    Examples:
        >>> import mla_gym
        >>> print(mla_gym.Daily(period=7))
        daily:period=7.0,amplitude=0.8
    """

    period: float = 24.0
    amplitude: float = 0.8

    def __post_init__(self) -> None:
        vars(self)["period"] = number(self.period, "the period", limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE)
        vars(self)["amplitude"] = number(self.amplitude, "the amplitude", 0, 1)

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(DAILY, rate * (1 + self.amplitude), self.amplitude, 2 * math.pi / self.period)


@dataclass(frozen=True)
class Drifting(Arrivals):
    """Poisson arrivals whose rates are all drawn anew at time 0, and then at Poisson times.

    The stretch between two changes is a *regime*. In it, vertex v has the rate `rate[v] * F * F_v`. F is
    common to the tree. F and each F_v are independent and log-normal, with mean 1. Policies know only the
    instance's rates, which are the long-run means.

    Args:
        requests: The mean length of a regime, as the time in which so many requests are expected.
        spread: The standard deviation of the logarithm of F, and of each F_v.

    Examples:
        >>> import gymnasium as gym
        >>> import mla_gym
        >>> env = gym.make("MLA-v0", instance="jrp", arrivals=mla_gym.Drifting(requests=50))
        >>> _ = env.reset(seed=0)
        >>> starts, rates = env.unwrapped.simulator.regimes(0)  # the truth, which a policy must not read
        >>> float(starts[0]), rates.shape == (len(starts), 5)
        (0.0, True)
    """

    requests: float = 200.0
    spread: float = 1.0

    def __post_init__(self) -> None:
        vars(self)["requests"] = number(self.requests, "the requests of a regime", 0.01, 1e18)
        vars(self)["spread"] = number(self.spread, "the spread", 0, 3)

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(DRIFTING, rate, self.requests / rate if rate else math.inf, self.spread)


class Sampled(Arrivals):
    """A process that makes each episode's whole trace in Python. The simulator replays that trace.

    Attributes:
        recorded: Whether its episodes are fixed in advance. A planner's copy of the environment then draws
            its future as a Poisson process, since the process itself would give away the real one.

    Examples:
        >>> from mla_gym import Trace, sample_trace
        >>> from mla_gym.plugin import Sampled
        >>> class Midway(Sampled):
        ...     def sample(self, rng, horizon, episode):
        ...         return Trace([horizon / 2], [0])
        >>> sample_trace("edge", horizon=10, seed=0, arrivals=Midway()).times.tolist()
        [5.0]
    """

    recorded = False

    @abstractmethod
    def sample(self, rng: np.random.Generator, horizon: float, episode: int) -> Trace:
        """The requests of one episode. Episodes are numbered from 0 after a reset with a seed."""

    def kernel_settings(self, rate: float) -> KernelSettings:
        return KernelSettings(POISSON, rate)


class FromFunction(Sampled):
    """A user's function from a random generator and a horizon to a trace.

    A planner's copy of the environment calls it again, and keeps the requests after the current time. So a
    function that always returns one recorded trace gives its future away, which `Windows` does not.
    """

    def __init__(self, function: TraceFunction) -> None:
        self._function, self._checks_left = function, _CHECKED_CALLS
        named = getattr(function, "func", function)
        self._name = getattr(named, "__name__", type(named).__name__)

    @property
    def fingerprint(self) -> None:
        return None

    def sample(self, rng: np.random.Generator, horizon: float, episode: int) -> Trace:
        with _FUNCTION_LOCK:
            if self._checks_left <= 0:
                return self._function(rng, horizon)
            first, second = self._function(copy.deepcopy(rng), horizon), self._function(rng, horizon)
        if isinstance(first, Trace) and first != second:  # a policy and OPT would meet different requests
            raise InputError(
                "the same generator gave two different traces; take every random number from the generator "
                "that the function is given, and keep no state between calls"
            )
        self._checks_left -= 1
        return first

    def __str__(self) -> str:
        return f"function:{self._name}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FromFunction) and self._name == other._name

    def __hash__(self) -> int:
        return hash(self._name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "FromFunction":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unwrap_function, (CloudpickleWrapper(self._function),)  # type: ignore[type-var, arg-type]


def _unwrap_function(wrapped: Any) -> FromFunction:
    return FromFunction(wrapped.fn)


ArrivalsLike = Arrivals | TraceFunction | str | None
_KINDS: dict[str, type[Arrivals]] = {
    kind.__name__.lower(): kind for kind in (Poisson, Bursty, Daily, Drifting)
}


def as_arrivals(source: ArrivalsLike) -> Arrivals:
    """The process given by an object, a function, or text such as "daily:period=24,amplitude=0.5"."""
    if source is None:
        return Poisson()
    if isinstance(source, Arrivals):
        return source
    if isinstance(source, Trace | tuple):
        raise InputError(
            f"the arrivals are a {type(source).__name__}; give split_log's `train` or `test`, or "
            "Windows(trace, duration), or replay one trace with trace="
        )
    if isinstance(source, type):
        raise InputError(f"the arrivals are the class {source.__name__}; give an object, {source.__name__}()")
    if callable(source):
        try:
            inspect.signature(source).bind("rng", "horizon")
        except TypeError:
            raise InputError("a function for arrivals must take two arguments, (rng, horizon)") from None
        return FromFunction(source)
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
