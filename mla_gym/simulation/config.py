"""What stays fixed over an environment's life, and its translation into the kernel's tables."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from mla_gym.arrivals import KERNEL_KINDS, Arrivals, ArrivalsLike, as_arrivals
from mla_gym.errors import InputError
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance, check_horizon
from mla_gym.simulation import dynamics
from mla_gym.structure import gen_periods, plan_periods
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Records, whole_number
from mla_gym.trace import Trace

ENV_ID = "MLA-v0"
TIMED_ENV_ID = "MLATimed-v0"
DEFAULT_REQUESTS = 300


@dataclass(frozen=True)
class EnvConfig:
    """An instance, a horizon, an arrival process, and when the agent is asked."""

    instance: Instance
    horizon: float
    arrivals: Arrivals
    reviews: bool
    env_id: str

    @classmethod
    def of(
        cls,
        source: InstanceLike,
        horizon: float | None = None,
        arrivals: ArrivalsLike = None,
        reviews: bool = False,
        env_id: str = ENV_ID,
    ) -> "EnvConfig":
        """The config for an environment's arguments, which are checked here."""
        instance = load_instance(source)
        rate = float(instance.rate.sum())
        if horizon is None and instance.horizon is None and rate == 0:
            raise InputError("every rate is zero, so there is no default horizon; give a horizon")
        length = check_horizon((instance.horizon or DEFAULT_REQUESTS / rate) if horizon is None else horizon)
        what = "expected requests per episode"
        limits.check_limit(rate * length, limits.MAX_EXPECTED_REQUESTS, what, "shorten the horizon")
        if not isinstance(reviews, bool | np.bool_):
            raise InputError(f"reviews is {reviews!r}; give True or False")
        return cls(instance, length, as_arrivals(arrivals), bool(reviews), env_id)

    @property
    def timed(self) -> bool:
        """Whether the agent sets its own wake-ups."""
        return self.env_id == TIMED_ENV_ID

    def arguments(self) -> dict[str, Any]:
        """The arguments with which `gym.make(env_id, ...)` or `gym.make_vec` builds this configuration."""
        implied = {"env_id", "reviews"} if self.timed else {"env_id"}
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name not in implied}

    def tables(self) -> tuple[Records, Floats, Records]:
        """The kernel's `tree`, `settings` and `alias`."""
        instance, order = self.instance, self.instance.order
        tree = np.zeros(instance.n, dtype=dynamics.VERTEX)
        tree["vertex"], tree["weight"] = order, instance.weight[order]
        tree["parent"] = instance.parent[order] % (instance.n + 1)
        clocks = np.zeros(1)
        if self.reviews:
            periods = np.stack([plan_periods(instance)[order], gen_periods(instance)[order]])
            periods[periods >= self.horizon] = 0.0
            clocks = np.union1d(clocks, periods)
            tree["plan_clock"], tree["gen_clock"] = np.searchsorted(clocks, periods)
            reviews = float(np.sum(self.horizon / clocks[1:]))
            cure = "shorten the horizon, or pass reviews=False"
            limits.check_limit(reviews, limits.MAX_REVIEWS, "possible reviews per episode", cure)
        return tree, np.concatenate([self._settings, clocks]), self._alias

    def trace(self, key: int, episode: int) -> Trace:
        """The random arrivals of one episode of the stream `key`."""
        expected = float(self.instance.rate.sum()) * self.horizon
        what = "expected requests in a stored trace"
        limits.check_limit(expected, limits.MAX_TRACE_REQUESTS, what, "shorten the horizon")
        slot = np.zeros(1, dtype=dynamics.SLOT)
        slot["key"], slot["episode"] = key, episode
        room = int(expected + 4 * math.sqrt(expected))
        while True:
            times, vertices = np.empty(room), np.empty(room, dtype=np.int64)
            drawn = dynamics.draw_trace(self._settings, self._alias, slot, times, vertices)
            if drawn <= room:
                return Trace(times[:drawn], vertices[:drawn])
            room = drawn

    @cached_property
    def _settings(self) -> Floats:
        kind, rate, first, second = self.arrivals.kernel_settings(float(self.instance.rate.sum()))
        if kind not in KERNEL_KINDS:
            raise InputError(
                f"the simulator cannot draw the arrivals {self.arrivals}; choose another process"
            )
        return np.array([self.horizon, kind, 1 / rate if rate else math.inf, first, second])

    @cached_property
    def _alias(self) -> Records:
        """Walker's table: a column of height 1 for each vertex, topped up from a likelier vertex."""
        vertices = np.flatnonzero(self.instance.rate)
        rates = self.instance.rate[vertices]
        share = (rates * len(rates) / (rates.sum() or 1.0)).tolist()
        other = list(range(len(share)))
        short = [column for column in other if share[column] < 1]
        tall = [column for column in other if share[column] >= 1]
        while short and tall:
            column, donor = short.pop(), tall.pop()
            other[column] = donor
            share[donor] -= 1 - share[column]
            (short if share[donor] < 1 else tall).append(donor)
        table = np.zeros(len(share), dtype=dynamics.ALIAS)
        table["share"], table["vertex"], table["other"] = share, vertices, vertices[other]
        return table


def stream_key(seed: int | None) -> int:
    """The key of the episodes that follow `reset(seed=seed)`; for None, a fresh one."""
    entropy = None if seed is None else whole_number(seed, "the seed")
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])


def sample_trace(
    instance: InstanceLike,
    seed: int | None = None,
    episode: int = 0,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
) -> Trace:
    """The requests that an environment meets in its `episode`-th episode after `reset(seed=seed)`."""
    episode = whole_number(episode, "the episode", 0, 2**62)
    return EnvConfig.of(instance, horizon, arrivals).trace(stream_key(seed), episode)
