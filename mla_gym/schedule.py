"""Schedules, and a checker that prices one without the simulator or the oracle."""

import math
import reprlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.support.arrays import as_ints, number, require
from mla_gym.trace import Trace, check_trace

Schedule = Iterable[tuple[float, Iterable[int]]]
Delivery = tuple[float, list[int]]  # a service's time, and the places in the trace of the requests it takes
_LATEST = 1e300
_SUPPORTS = Scope(fields=("capacity", "roots"))


class _Pair(NamedTuple):
    time: float
    vertices: tuple[int, ...]


class Service(_Pair):
    """A subtree that is bought at one time. It is a pair, and unpacks as `(time, vertices)`.

    The pair leaves out the loads. With capacities it may then have another price, so give `price_schedule`
    the services of a solution as they are. `Service(**service)` reads one back from a solution file.

    Args:
        time: When the service happens.
        vertices: The vertices of its subtree. Each stands for the edge above it.
        loads: How many requests it takes from each of `vertices`, oldest first. With None it takes all that
            are pending there or, on an instance with capacities, as many as fit.

    Examples:
        >>> from mla_gym import Service
        >>> service = Service(2.5, (0, 1), loads=(0, 3))
        >>> time, vertices = service
        >>> time, vertices, service.loads
        (2.5, (0, 1), (0, 3))
    """

    loads: tuple[int, ...] | None = None

    def __new__(
        cls, time: float, vertices: tuple[int, ...], loads: tuple[int, ...] | None = None
    ) -> "Service":
        service = super().__new__(cls, time, vertices)
        if loads is not None:
            service.loads = loads
        return service

    def _replace(self, /, **changes: Any) -> "Service":
        loads = changes.pop("loads", self.loads)
        return Service(*super()._replace(**changes), loads)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.loads == getattr(other, "loads", self.loads)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        pair = super().__repr__()
        return pair if self.loads is None else f"{pair[:-1]}, loads={self.loads!r})"


def price_schedule(
    instance: Instance, trace: Trace, schedule: Schedule, horizon: float | None = None
) -> float:
    """The service and delay cost of a schedule, as the paper defines it.

    A service takes every request pending at its vertices, those that arrive at its own time too, and costs
    the weight of the smallest subtree that joins them to the root.

    With capacities, a service takes as many of those requests as fit, the farthest from the root first, as in
    the environments. List it again to send another. A `Service` with `loads` takes those numbers instead.
    Services with equal times happen in the order given.

    With several roots, a service's vertices stand for the edges above them. It takes the requests that those
    edges join to any root, and costs the lightest set of them that does so.

    Args:
        instance: The tree.
        trace: The requests.
        schedule: Services, each a time and the vertices of a subtree, in any order of time.
        horizon: If given, whatever is left is served at this time, as in the environments.

    Raises:
        InputError: A service is not a subtree, its loads are not pending or exceed a capacity, or a request
            is never served.

    Examples:
        >>> from mla_gym import Instance, Trace, price_schedule
        >>> edge, trace = Instance([-1], weight=[10], rate=[1]), Trace([1.0, 3.0], [0, 0])
        >>> price_schedule(edge, trace, [(3.0, [0])])  # one service, and the first request waits for 2
        12.0
    """
    _SUPPORTS.check("price_schedule", instance)
    horizon = None if horizon is None else number(horizon, "horizon", 0, _LATEST)
    check_trace(trace, instance, horizon)
    served = deliveries(instance, trace, schedule, horizon)
    if not instance.roots:
        return Backlog(instance, trace).price((service.time, requests) for service, requests in served)
    routes, costs = _Routes(instance), []
    for service, requests in served:
        costs += (service.time - trace.times[requests]).tolist()
        costs.append(routes.price(service.vertices, set(trace.vertices[requests].tolist())))
    return math.fsum(costs)


def deliveries(
    instance: Instance, trace: Trace, schedule: Schedule, horizon: float | None = None
) -> Iterator[tuple[Service, list[int]]]:
    """Each service, and the requests that it takes, by their places in the trace."""
    parent, backlog = instance.parent.tolist(), Backlog(instance, trace)
    services = [_checked(service, parent, horizon, bool(instance.roots)) for service in schedule]
    if instance.capacity or instance.roots:
        services.sort(key=lambda service: service.time)
    else:  # services with equal times get a fixed order, so that the order given never affects the price
        services.sort(key=tuple)
    routes = _Routes(instance) if instance.roots else None
    for service in services:
        reached = Service(service.time, routes.joined(service.vertices)) if routes else service
        yield service, backlog.serve(reached)
    waiting = backlog.unserved(range(instance.n))
    if horizon is None and waiting:
        raise InputError(
            f"the request at vertex {waiting[0]} and time {backlog.oldest(waiting[0])!r} is never served; "
            "add a service for it, or give a horizon"
        )
    while horizon is not None and waiting:
        edges = tuple(range(instance.n)) if routes else waiting
        yield Service(horizon, edges), backlog.serve(Service(horizon, waiting))
        waiting = backlog.unserved(waiting)


class Backlog:
    """The requests of each vertex, oldest first, and how many of them the services have taken so far."""

    def __init__(self, instance: Instance, trace: Trace) -> None:
        self._arrivals, self._places = trace.times.tolist(), trace.vertices.tolist()
        self._parent, self._weight = instance.parent.tolist(), instance.weight.tolist()
        self._requests: list[list[int]] = [[] for _ in range(instance.n)]
        for request, vertex in enumerate(self._places):
            self._requests[vertex].append(request)
        self._taken = [0] * instance.n
        self._turn = np.argsort(instance.loading_order).tolist()
        self._capacity = instance.capacity or (None,) * instance.n
        # For each vertex, the edges on its path to the root that have a capacity, as nested (edge, rest).
        self._limits: list[Any] = [None] * (instance.n + 1)
        for vertex in instance.order.tolist():
            above = self._limits[self._parent[vertex]]
            self._limits[vertex] = (vertex, above) if self._capacity[vertex] else above

    def unserved(self, vertices: Iterable[int]) -> tuple[int, ...]:
        """Those of `vertices` that have a request left."""
        return tuple(vertex for vertex in vertices if self._taken[vertex] < len(self._requests[vertex]))

    def oldest(self, vertex: int) -> float:
        """When the oldest request that is left at a vertex arrives."""
        return self._arrivals[self._requests[vertex][self._taken[vertex]]]

    def serve(self, service: Service) -> list[int]:
        """Take a service's requests from the backlog."""
        stated = dict(zip(service.vertices, service.loads or (), strict=False))
        arrived = bisect_right(self._arrivals, service.time) - 1
        room: dict[int, int] = {}
        cargo: list[int] = []
        for vertex in sorted(service.vertices, key=self._turn.__getitem__):
            first, queue = self._taken[vertex], self._requests[vertex]
            pending = bisect_right(queue, arrived, first) - first
            edges = list(self._limited_edges(vertex)) if pending else []
            fits = pending
            for edge in edges:
                fits = min(fits, room.setdefault(edge, self._capacity[edge] or 0))
            load = stated.get(vertex, fits)
            if load > pending:
                raise InputError(
                    f"the service at time {service.time!r} loads {load} from vertex {vertex}, where the "
                    f"pending requests number {pending}; load fewer, or serve later"
                )
            for edge in edges:
                room[edge] -= load
                if room[edge] < 0:
                    raise InputError(
                        f"the service at time {service.time!r} carries more requests over the edge above "
                        f"vertex {edge} than its capacity of {self._capacity[edge]}; split it into several"
                    )
            cargo += queue[first : first + load]
            self._taken[vertex] += load
        return cargo

    def put_back(self, requests: Iterable[int]) -> None:
        """Undo the last services, which took these requests."""
        for request in requests:
            self._taken[self._places[request]] -= 1

    def price(self, delivered: Iterable[Delivery]) -> float:
        """The delay of the requests, plus the weight of the smallest subtree for each delivery."""
        costs = []
        for time, requests in delivered:
            bought = {-1}
            for request in requests:
                costs.append(time - self._arrivals[request])
                vertex = self._places[request]
                while vertex not in bought:
                    bought.add(vertex)
                    costs.append(self._weight[vertex])
                    vertex = self._parent[vertex]
        return math.fsum(costs)

    def _limited_edges(self, vertex: int) -> Iterator[int]:
        rest = self._limits[vertex]
        while rest:
            edge, rest = rest
            yield edge


class _Weights(NamedTuple):
    """The least weight to buy below a vertex, for each way in which the vertex may be joined to a root."""

    from_above: float
    from_below: float
    not_joined: float


class _Routes:
    """What some edges can do in a tree with several roots. Each edge is named by the vertex below it."""

    def __init__(self, instance: Instance) -> None:
        self._parent, self._weight = instance.parent.tolist(), instance.weight.tolist()
        self._roots, self._rank = {-1, *(instance.roots or ())}, np.argsort(instance.order).tolist()

    def joined(self, edges: Iterable[int]) -> tuple[int, ...]:
        """The vertices that the edges join to a root."""
        tops: dict[int, int] = {}  # of the piece that each vertex is in
        for vertex in sorted(set(edges), key=self._rank.__getitem__):
            tops[vertex] = tops.setdefault(self._parent[vertex], self._parent[vertex])
        rooted = {top for vertex, top in tops.items() if vertex in self._roots}
        return tuple(vertex for vertex, top in tops.items() if top in rooted and vertex >= 0)

    def price(self, edges: Iterable[int], wanted: set[int]) -> float:
        """The least weight of some of the edges that join every wanted vertex to a root."""

        def alone(vertex: int) -> _Weights:
            if vertex in self._roots:
                return _Weights(0.0, 0.0, math.inf)
            return _Weights(0.0, math.inf, math.inf if vertex in wanted else 0.0)

        pieces: dict[int, _Weights] = {}  # of the edges added so far, by each piece's top vertex
        for vertex in sorted(set(edges), key=self._rank.__getitem__, reverse=True):
            upper, weight = self._parent[vertex], self._weight[vertex]
            own, old = pieces.pop(vertex, alone(vertex)), pieces.get(upper, alone(upper))
            without_edge = min(own.from_below, own.not_joined)
            if_joined = min(without_edge, own.from_above + weight)
            from_below = min(old.from_below + if_joined, old.from_above + own.from_below + weight)
            pieces[upper] = _Weights(old.from_above + if_joined, from_below, old.not_joined + without_edge)
        return math.fsum(min(piece.from_below, piece.not_joined) for piece in pieces.values())


def _checked(
    service: tuple[float, Iterable[int]], parent: list[int], horizon: float | None, several_roots: bool
) -> Service:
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
        if parent[vertex] not in members and not several_roots:
            raise InputError(
                f"the service at time {time!r} is not a subtree: it has vertex {vertex} "
                f"without its parent {parent[vertex]}; add the parent"
            )
    loads = getattr(service, "loads", None)
    if loads is not None and several_roots:
        raise InputError(
            f"the service at time {time!r} states loads, which several roots do not have; leave them out"
        )
    if loads is not None:
        loads = _checked_loads(loads, vertices.tolist(), time)
    return Service(time, tuple(vertices.tolist()), loads)


def _checked_loads(loads: Any, vertices: list[int], time: float) -> tuple[int, ...]:
    counts = as_ints(loads, "loads")
    require(counts >= 0, counts, f"at time {time!r}, loads", "give a number of requests, 0 or more")
    if not len(counts) == len(vertices) == len(set(vertices)):
        raise InputError(
            f"the service at time {time!r} has the vertices {reprlib.repr(vertices)} and the loads "
            f"{reprlib.repr(counts.tolist())}; list each vertex once, and give one load for each"
        )
    return tuple(counts.tolist())
