"""Recording when a policy or a schedule serves each request of one trace, for the timeline."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mla_gym.evaluation.episodes import Episodes
from mla_gym.evaluation.player import Player
from mla_gym.instance import Instance
from mla_gym.policy import PolicyFactory
from mla_gym.schedule import Service, deliveries, price_schedule
from mla_gym.simulation.simulator import Simulator
from mla_gym.structure.subtrees import mark_paths
from mla_gym.support.arrays import Floats, Ints
from mla_gym.trace import Trace


class Record(NamedTuple):
    """How one policy or schedule served a trace."""

    served: Floats  # (requests,) the time at which each request is served
    services: list[tuple[float, Ints]]  # the time of each, and the vertices whose edges it buys
    cost: float
    delay_cost: float

    @property
    def service_cost(self) -> float:
        """The part of the cost that is not delay."""
        return max(self.cost - self.delay_cost, 0.0)


def record_schedule(
    instance: Instance, trace: Trace, schedule: Iterable[Service], horizon: float | None = None
) -> Record:
    """The record of a valid schedule. Given a horizon, whatever is left is served at that time."""
    services, served, bought = list(schedule), np.empty(len(trace)), []
    for service, requests in deliveries(instance, trace, services, horizon):
        served[requests] = service.time
        if not requests:
            continue
        if instance.roots and service.time != horizon:  # such a service chooses its own edges
            bought.append((service.time, np.array(service.vertices)))
        else:
            lightest = mark_paths(instance, np.bincount(trace.vertices[requests], minlength=instance.n))
            bought.append((service.time, np.flatnonzero(lightest)))
    cost = price_schedule(instance, trace, services, horizon)
    return Record(served, bought, cost, float(np.sum(served - trace.times)))


def record_policy(factory: PolicyFactory, episode: Episodes) -> Record:
    """The record of a policy on a single episode, run as `evaluate` runs it."""
    tree, trace = episode.config.instance, episode.trace(episode.numbers[0])
    services: list[Service] = []
    now, admitted, pending = 0.0, 0, np.zeros(tree.n, np.int64)

    def watch(simulator: Simulator) -> None:
        nonlocal now, admitted, pending
        arrived = int(np.searchsorted(trace.times, now, side="right"))
        pending += np.bincount(trace.vertices[admitted:arrived], minlength=tree.n)
        after = simulator.snapshot(0)
        # The clock stands still if a service has left requests behind on an instance with capacities.
        taken = pending * simulator.reached(0) if after.time > now else pending - after.count
        if taken.any() and tree.roots:
            services.append(Service(now, tuple(np.flatnonzero(after.served).tolist())))
        elif taken.any():
            bought = np.flatnonzero(tree.subtree(np.flatnonzero(taken)))
            services.append(Service(now, tuple(bought.tolist()), tuple(taken[bought].tolist())))
        now, admitted, pending = after.time, arrived, pending - taken

    with Player(factory, episode.config, episode.seed, episode.deterministic, episode.replays) as player:
        player.play(player.build(1, episode.numbers[0], watch), episode.numbers[:1], watch)
    return record_schedule(tree, trace, services, episode.config.horizon)
