"""Splitting a trace into problems that are solved on their own, each on the smallest tree that it needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import kernel
from mla_gym.trace import Trace

# Shorter stretches are not worth a problem of their own: each costs a round trip through Python.
_MIN_REQUESTS = 512


class Subproblem(NamedTuple):
    """Requests of one branch, on a tree whose every vertex has a request or several children.

    The m vertices are in depth-first order, so 0 is the top. A *moment* is a time at which a request arrives.
    """

    parent: Ints  # (m,)
    weight: Floats  # (m,)
    distance: Floats  # (m,)
    times: Floats  # (moments,) increasing
    moment: Ints  # (requests,) not decreasing
    vertex: Ints  # (requests,)
    request: Ints  # (requests,) their places in the whole trace

    def part(self, first: int, last: int) -> "Subproblem":
        """The problem of the requests `first` to `last - 1`."""
        chosen = slice(first, last)
        times = self.times[self.moment[chosen]]
        return Subproblem(
            *_contract(self.parent, self.weight, times, self.vertex[chosen]), self.request[chosen]
        )

    def postponed(self, moments: Ints) -> tuple["Subproblem", Ints]:
        """The problem in which services may happen only in `moments` or the last, and where its moments were.

        Each request arrives at the next such moment, which changes every schedule's cost by one constant.
        """
        allowed = np.union1d(moments, [len(self.times) - 1])
        moved = allowed[np.searchsorted(allowed, self.moment)]
        problem = Subproblem(
            *_contract(self.parent, self.weight, self.times[moved], self.vertex), self.request
        )
        return problem, np.unique(moved)

    def price(self, served: Ints) -> float:
        """The cost of serving each request in the moment given."""
        delay = np.sum(self.times[served] - self.times[self.moment])
        order = np.argsort(served, kind="stable")
        return float(delay + _trips(self.parent, self.weight, served[order], self.vertex[order]))

    def halves(self) -> tuple["Subproblem", "Subproblem", float]:
        """The earlier and the later moments, and the most that solving them apart can add to the optimum.

        That is one trip for the earlier requests that an optimal schedule may keep waiting past the cut.
        """
        middle = len(self.times) // 2
        cut = int(np.searchsorted(self.moment, middle))
        earlier = self.vertex[:cut]
        waiting = earlier[self.times[middle] - self.times[self.moment[:cut]] <= self.distance[earlier]]
        trip = _trips(self.parent, self.weight, np.zeros_like(waiting), waiting)
        return self.part(0, cut), self.part(cut, len(self.moment)), trip


def independent_subproblems(instance: Instance, trace: Trace) -> Iterator[Subproblem]:
    """Pieces whose optima sum to the trace's: branches, cut wherever no request would wait across."""
    place = _depth_first_places(instance.order, instance.parent)
    listed = np.argsort(place)
    parent, weight = np.append(place, -1)[instance.parent[listed]], instance.weight[listed]
    for problem in branches(parent, weight, trace.times, place[trace.vertices]):
        yield from _stretches(problem)


def branches(parent: Ints, weight: Floats, times: Floats, vertex: Ints) -> Iterator[Subproblem]:
    """A problem for each branch of a depth-first forest that has a request. One at vertex -1 is left out."""
    tops = np.append(np.flatnonzero(parent < 0), len(parent))
    branch = np.searchsorted(tops, vertex, side="right") - 1
    by_branch = np.argsort(branch, kind="stable")
    bounds = np.searchsorted(branch[by_branch], np.arange(len(tops)))
    for each in np.flatnonzero(np.diff(bounds)).tolist():
        top, end, requests = tops[each], tops[each + 1], by_branch[bounds[each] : bounds[each + 1]]
        tree = np.maximum(parent[top:end] - top, -1), weight[top:end]
        yield Subproblem(*_contract(*tree, times[requests], vertex[requests] - top), requests)


def _stretches(problem: Subproblem) -> Iterator[Subproblem]:
    """Cut where every earlier request has waited longer than a trip of its own would cost."""
    first, least = 0, max(_MIN_REQUESTS, len(problem.parent) // 16)
    if len(problem.parent) > 1 and len(problem.moment) >= 2 * least:
        times = problem.times[problem.moment]
        latest = np.nextafter(np.maximum.accumulate(times + problem.distance[problem.vertex]), np.inf)
        cuts = np.flatnonzero(latest[:-1] < times[1:]) + 1
        while (index := np.searchsorted(cuts, first + least)) < len(cuts):
            yield problem.part(first, cuts[index])
            first = int(cuts[index])
    yield problem.part(first, len(problem.moment)) if first else problem


@kernel
def _depth_first_places(order: Ints, parent: Ints) -> Ints:
    n = len(order)
    size = np.ones(n + 1, np.int64)
    for index in range(n - 1, -1, -1):
        size[parent[order[index]]] += size[order[index]]
    place, free = np.empty(n, np.int64), np.zeros(n + 1, np.int64)  # the next free place under each vertex
    for vertex in order:
        place[vertex] = free[parent[vertex]]
        free[parent[vertex]] += size[vertex]
        free[vertex] = place[vertex] + 1
    return place


@kernel
def _contract(
    parent: Ints, weight: Floats, times: Floats, vertex: Ints
) -> tuple[Ints, Floats, Floats, Floats, Ints, Ints]:
    """Drop the vertices that lead to no request, and merge those that only pass requests on."""
    n, requests = len(parent), len(vertex)
    reasons = np.zeros(n + 1, np.int64)  # a vertex stays for two: a request counts 2 and a child in use 1
    for each in vertex:
        reasons[each] = 2
    for old in range(n - 1, -1, -1):
        reasons[parent[old]] += reasons[old] > 0
    new_parent, new_weight, distance = np.empty(n, np.int64), np.empty(n), np.zeros(n + 1)
    kept_as, carried, m = np.empty(n + 1, np.int64), np.zeros(n + 1), 0
    kept_as[n] = -1
    for old in range(n):
        above, edge = kept_as[parent[old]], carried[parent[old]] + weight[old]
        if reasons[old] < 2:
            kept_as[old], carried[old] = above, edge
        else:
            kept_as[old], new_parent[m], new_weight[m], distance[m] = m, above, edge, distance[above] + edge
            m += 1
    moment_times, moment, new_vertex = (
        np.empty(requests),
        np.empty(requests, np.int64),
        np.empty(requests, np.int64),
    )
    moments = 0
    for request in range(requests):
        moments += request == 0 or times[request] > times[request - 1]
        moment_times[moments - 1], moment[request] = times[request], moments - 1
        new_vertex[request] = kept_as[vertex[request]]
    return new_parent[:m], new_weight[:m], distance[:m], moment_times[:moments], moment, new_vertex


@kernel
def _trips(parent: Ints, weight: Floats, served: Ints, vertex: Ints) -> float:
    """The weight of the subtrees that join the requests of each service. `served` is sorted."""
    bought_in, total = np.zeros(len(parent), np.int64), 0.0
    for request in range(len(served)):
        edge, service = vertex[request], served[request] + 1
        while edge >= 0 and bought_in[edge] != service:
            bought_in[edge] = service
            total += weight[edge]
            edge = parent[edge]
    return total
