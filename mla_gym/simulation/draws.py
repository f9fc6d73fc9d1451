"""Whole episodes, drawn without a simulator: the same requests that the compiled step draws one by one."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mla_gym.arrivals import ArrivalsLike, Sampled
from mla_gym.errors import InputError
from mla_gym.files.instances import InstanceLike
from mla_gym.simulation import dynamics, tables
from mla_gym.simulation.config import EnvConfig
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Records, whole_number
from mla_gym.trace import Trace, check_trace


class Regimes(NamedTuple):
    """The true rates of an episode with drifting arrivals."""

    starts: Floats  # (regimes,) the times at which the rates change, from 0 or from the last reseeding
    rates: Floats  # (regimes, n)


class Draws:
    """Draws the episodes of one configuration. A `key` names a stream of episodes; `stream_key` makes one.

    An episode can also be drawn from a later time `start`. Drifting rates are then drawn anew at `start`.
    """

    def __init__(self, config: EnvConfig) -> None:
        self._config = config
        self.settings, self.alias = tables.settings_table(config), tables.alias_table(config.instance)

    def trace(self, key: int, episode: int) -> Trace:
        """The requests of one episode."""
        trace = self._sample(key, episode, imagined=False)
        return self._draw(key, episode, 0.0) if trace is None else trace

    def future(self, key: int, episode: int, start: float) -> Trace:
        """Requests that a planner may imagine after `start`. Any that come earlier are to be ignored."""
        trace = self._sample(key, episode, imagined=True)
        return self._draw(key, episode, start) if trace is None else trace

    def _draw(self, key: int, episode: int, start: float) -> Trace:
        expected = float(self._config.instance.rate.sum()) * (self._config.horizon - start)
        at_least, room = expected, int(expected + 4 * math.sqrt(expected)) + 1
        while True:
            what = "expected requests in a stored trace"
            limits.check_limit(at_least, limits.MAX_TRACE_REQUESTS, what, "shorten the horizon")
            times, vertices = np.empty(room), np.empty(room, dtype=np.int64)
            drawn = dynamics.draw_trace(*self._arrays(key, episode), start, times, vertices)
            if drawn < room:
                return Trace(times[:drawn], vertices[:drawn])
            at_least, room = room, 2 * room

    def _sample(self, key: int, episode: int, imagined: bool) -> Trace | None:
        arrivals, instance, horizon = self._config.arrivals, self._config.instance, self._config.horizon
        if not isinstance(arrivals, Sampled) or (imagined and arrivals.recorded):
            return None
        try:
            trace = arrivals.sample(np.random.default_rng([key, episode]), horizon, episode)
            return check_trace(trace, instance, horizon)
        except InputError as error:
            raise InputError(f"the arrivals {arrivals} failed: {error}") from error

    def regimes(self, key: int, episode: int, start: float = 0.0) -> Regimes | None:
        """The true rates in one episode, or None unless they drift."""
        settings, alias, current_rates, slot = self._arrays(key, episode)
        if current_rates is None:
            return None
        n, room = self._config.instance.n, 16
        while True:
            limits.check_limit(room * n, limits.MAX_CELLS, "regimes times vertices", "shorten the horizon")
            starts, sums = np.empty(room), np.empty((room, len(alias)))
            drawn = dynamics.draw_regimes(settings, alias, current_rates, slot, start, starts, sums)
            if drawn < room:
                rates = np.zeros((drawn, n))
                rates[:, alias["vertex"]] = np.diff(sums[:drawn], prepend=0.0)
                return Regimes(starts[:drawn], rates)
            room *= 4

    def _arrays(self, key: int, episode: int) -> tuple[Floats, Records, Floats | None, Records]:
        slot = np.zeros(1, dtype=dynamics.SLOT)
        slot["key"], slot["episode"] = key, episode
        return self.settings, self.alias, tables.rates_table(self.settings, self.alias, 1), slot


def stream_key(seed: int | None) -> int:
    """The key of the episodes that follow `reset(seed=seed)`; for None, a fresh one."""
    return _key_of(np.random.SeedSequence().entropy if seed is None else whole_number(seed, "the seed"))


@functools.lru_cache(maxsize=64)  # an evaluation gives every slot the same seed
def _key_of(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def sample_trace(
    instance: InstanceLike,
    seed: int | None = None,
    episode: int = 0,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
) -> Trace:
    """The requests that an environment meets in one episode, without running the environment.

    Args:
        instance: A preset's name, a path, a dict or an `Instance`.
        seed: As in `reset(seed=seed)`. None draws fresh requests.
        episode: Which episode after that reset, counted from 0.
        horizon: The length of an episode, as for the environment.
        arrivals: The arrival process, as for the environment.

    Examples:
        >>> from mla_gym import sample_trace
        >>> sample_trace("edge", seed=0, horizon=10)
        <Trace: ... requests from time ...>
    """
    episode = whole_number(episode, "the episode", 0, 2**62)
    return Draws(EnvConfig.of(instance, horizon, arrivals)).trace(stream_key(seed), episode)
