"""When a policy or a schedule serves each request of one trace."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mla_gym.evaluation.episodes import Episodes
from mla_gym.evaluation.player import Player
from mla_gym.instance import Instance
from mla_gym.policy import PolicyFactory
from mla_gym.schedule import Service, deliveries, price_schedule
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.arrays import Floats, Ints
from mla_gym.trace import Trace


class Record(NamedTuple):
    """One way of serving a trace."""

    served: Floats  # (requests,) when each is served
    trips: list[tuple[float, Ints]]  # each time with a service, and the vertices whose edges it buys
    cost: float
    delay_cost: float

    @property
    def service_cost(self) -> float:
        """The part of the cost that is not delay."""
        return max(self.cost - self.delay_cost, 0.0)


def record_schedule(instance: Instance, trace: Trace, schedule: Iterable[Service]) -> Record:
    """The record of a valid schedule."""
    services, served = list(schedule), np.empty(len(trace))
    for time, requests in deliveries(instance, trace, services):
        served[requests] = time
    return _record(instance, trace, served, price_schedule(instance, trace, services))


def record_policy(factory: PolicyFactory, episode: Episodes) -> Record:
    """The record of a policy on a single episode, run as `evaluate` runs it."""
    trace, horizon = episode.trace(episode.numbers[0]), episode.config.horizon
    n = episode.config.instance.n
    served, now = np.full(len(trace), np.inf), 0.0

    def watch(simulator: Simulator) -> None:
        nonlocal now
        waiting = np.flatnonzero(np.isinf(served[: np.searchsorted(trace.times, now, side="right")]))
        places, after = trace.vertices[waiting], simulator.snapshot(0)
        if after.time > now:
            served[waiting[simulator.reached(0)[places]]] = now
        else:  # a full truck has left, and each vertex keeps its newest requests
            taken = np.bincount(places, minlength=n) - after.count
            for vertex in np.flatnonzero(taken).tolist():
                served[waiting[places == vertex][: taken[vertex]]] = now
        now = after.time

    player = Player(factory, episode.config, episode.seed, episode.deterministic)
    cost = float(player.run(episode.numbers[:1], episode.replays, watch=watch)[0])
    return _record(episode.config.instance, trace, np.minimum(served, horizon), cost)


def _record(instance: Instance, trace: Trace, served: Floats, cost: float) -> Record:
    order = np.argsort(served, kind="stable")
    times, starts = np.unique(served[order], return_index=True)
    groups = zip(times.tolist(), np.split(trace.vertices[order], starts[1:]), strict=False)
    trips = [(time, np.flatnonzero(instance.subtree(vertices))) for time, vertices in groups]
    return Record(served, trips, cost, float(np.sum(served - trace.times)))
