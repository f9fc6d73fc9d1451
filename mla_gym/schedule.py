"""Schedules, and a checker that prices one without the simulator or the oracle."""

import math
import reprlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.support.arrays import as_ints, number, require
from mla_gym.trace import Trace, check_trace

Schedule = Iterable[tuple[float, Iterable[int]]]
_LATEST = 1e300


class Service(NamedTuple):
    """One trip from the root: when it leaves, and the vertices of its subtree."""

    time: float
    vertices: tuple[int, ...]


def price_schedule(
    instance: Instance, trace: Trace, schedule: Schedule, horizon: float | None = None
) -> float:
    """The service and delay cost of a schedule, as the paper defines it.

    A service takes every request pending at its vertices, those that arrive at that instant too, and costs
    the weight of the smallest subtree that joins them to the root.

    Args:
        instance: The tree.
        trace: The requests.
        schedule: Services, each a time and the vertices of a subtree, in any order.
        horizon: If given, whatever is left is served at this time, as in the environments.

    Raises:
        InputError: A service is not a subtree, or a request is never served.
    """
    Scope().check("price_schedule", instance)
    horizon = None if horizon is None else number(horizon, "horizon", 0, _LATEST)
    check_trace(trace, instance, horizon)
    parent, weight, arrivals = instance.parent.tolist(), instance.weight.tolist(), trace.times.tolist()
    places, costs = trace.vertices.tolist(), []
    for time, requests in deliveries(instance, trace, schedule, horizon):
        bought = {-1}
        for request in requests:
            costs.append(time - arrivals[request])
            vertex = places[request]
            while vertex not in bought:
                bought.add(vertex)
                costs.append(weight[vertex])
                vertex = parent[vertex]
    return math.fsum(costs)


def deliveries(
    instance: Instance, trace: Trace, schedule: Schedule, horizon: float | None = None
) -> Iterator[tuple[float, list[int]]]:
    """Each service's time, and the requests that it takes, by their places in the trace."""
    parent, arrivals = instance.parent.tolist(), trace.times.tolist()
    services = sorted(_checked(service, parent, horizon) for service in schedule)
    if horizon is not None:
        services.append(Service(horizon, tuple(range(instance.n))))
    queues: list[deque[int]] = [deque() for _ in parent]
    for request, vertex in enumerate(trace.vertices.tolist()):
        queues[vertex].append(request)
    for time, vertices in services:
        taken = []
        for queue in map(queues.__getitem__, vertices):
            while queue and arrivals[queue[0]] <= time:
                taken.append(queue.popleft())
        yield time, taken
    for vertex, queue in enumerate(queues):
        if queue:
            raise InputError(
                f"the request at vertex {vertex} and time {arrivals[queue[0]]!r} is never served; "
                "add a service for it, or give a horizon"
            )


def _checked(service: tuple[float, Iterable[int]], parent: list[int], horizon: float | None) -> Service:
    try:
        when, where = service
        listed = list(where)
    except (TypeError, ValueError):
        raise InputError(
            f"a service is {reprlib.repr(service)}; give a time and a list of vertices"
        ) from None
    time = number(when, "a service's time", -_LATEST, _LATEST if horizon is None else horizon)
    vertices, n = as_ints(listed, "vertices"), len(parent)
    require((vertices >= 0) & (vertices < n), vertices, f"at time {time!r}, vertices", f"give 0 to {n - 1}")
    members = {-1, *vertices.tolist()}
    for vertex in vertices.tolist():
        if parent[vertex] not in members:
            raise InputError(
                f"the service at time {time!r} is not a subtree: it has vertex {vertex} "
                f"without its parent {parent[vertex]}; add the parent"
            )
    return Service(time, tuple(vertices.tolist()))
