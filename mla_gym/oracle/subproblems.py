"""Splitting a trace into subproblems that are solved separately, each on the smallest tree that it needs.

Every optimal schedule has two properties.

- It serves only at moments, and each service takes a request that has just arrived. Otherwise the service
  could move earlier.
- It serves k requests that are pending at v within `distance[v] / k`. Otherwise a service for them alone
  would be cheaper.

So each branch, and each stretch of time that no request waits across, is a *subproblem* of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.structure import saturation
from mla_gym.structure.clusters import RatedForest
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import kernel_in_place
from mla_gym.trace import Trace

# A shorter stretch of time is not worth a subproblem of its own, which costs some calls from Python.
_MIN_REQUESTS = 512


class Rhythm(NamedTuple):
    """Estimates that guide the search for prices. No bound rests on them."""

    times: Floats  # (moments,) from 0, with every pause shortened that no request would wait across
    rate: Floats  # (m,) each vertex's requests per unit of that time
    period: Floats  # (m,) its saturation period at those rates
    services: float  # of the top


class Subproblem(NamedTuple):
    """Requests of one branch, on a tree in which every vertex has a request or several children.

    The m vertices are in depth-first order, and vertex 0 is the *top*. A *moment* is a time at which a
    request arrives. A schedule is written as the moment that serves each request.
    """

    parent: Ints  # (m,)
    weight: Floats  # (m,)
    distance: Floats  # (m,) from the root
    times: Floats  # (moments,) increasing
    moment: Ints  # (requests,) at which each arrives, not decreasing
    vertex: Ints  # (requests,)
    request: Ints  # (requests,) their places in the trace from which they were taken

    @property
    def cells(self) -> int:
        """Its size: the vertices times the moments."""
        return len(self.parent) * len(self.times)

    def part(self, first: int, end: int) -> "Subproblem":
        """The subproblem of the requests `first` to `end - 1`."""
        tree, times = (self.parent.tolist(), self.weight.tolist()), self.times[self.moment[first:end]]
        return _contract(*tree, times, self.vertex[first:end], self.request[first:end])

    def price(self, served: Ints) -> float:
        """The cost of serving each request at the moment given."""
        delay, order = (self.times[served] - self.times[self.moment]).sum(), served.argsort(kind="stable")
        return float(delay + self._service_cost(served[order], self.vertex[order]))

    def subtree_sums(self, values: np.ndarray) -> np.ndarray:
        """For each vertex, the sum of `values` over its subtree."""
        sums, parent = values.tolist(), self.parent.tolist()
        for vertex in range(len(sums) - 1, 0, -1):
            sums[parent[vertex]] += sums[vertex]
        return np.array(sums)

    def periods(self, rate: Floats) -> Floats:
        """Each vertex's saturation period, if requests arrived at these rates."""
        return saturation(RatedForest(self.parent, self.weight, rate)).period

    def rhythm(self) -> Rhythm:
        """How often its vertices would be served, if its requests arrived evenly."""
        times = np.append(0, np.cumsum(np.minimum(np.diff(self.times), 2 * self.distance.max())))
        span = max(times[-1], 1e-6 * self.distance.max())  # or the periods could vanish beside the weights
        rate = np.bincount(self.vertex, minlength=len(self.parent)) / span
        period = self.periods(rate)
        return Rhythm(times, rate, period, min(times[-1] / period[0] + 1, len(times)))

    def halves(self) -> tuple["Subproblem", "Subproblem", float]:
        """The earlier and the later moments, and the most that solving them apart can add to the optimum.

        That is one service for the earlier requests that an optimal schedule may keep waiting past the cut.
        """
        middle = len(self.times) // 2
        cut = int(np.searchsorted(self.moment, middle))
        earlier = self.vertex[:cut]
        waiting = earlier[self.times[middle] - self.times[self.moment[:cut]] <= self.distance[earlier]]
        one_service = self._service_cost(np.zeros_like(waiting), waiting)
        return self.part(0, cut), self.part(cut, len(self.moment)), one_service

    def _service_cost(self, served: Ints, vertex: Ints) -> float:
        return _weigh_services(self.parent, self.weight, served, vertex, np.zeros(len(self.parent), np.int64))


def independent_subproblems(instance: Instance, trace: Trace) -> Iterator[Subproblem]:
    """Subproblems whose optima sum to the trace's: branches, cut wherever no request would wait across."""
    place = _depth_first_places(instance.order.tolist(), instance.parent.tolist())
    listed = place[:-1].argsort()
    parent, weight = place[instance.parent[listed]], instance.weight[listed]
    for problem in branches(parent, weight, trace.times, place[trace.vertices]):
        yield from _stretches(problem)


def branches(parent: Ints, weight: Floats, times: Floats, vertex: Ints) -> Iterator[Subproblem]:
    """A subproblem for each branch of a depth-first forest. Requests at the vertex -1 are left out."""
    tops = np.concatenate([(parent < 0).nonzero()[0], [len(parent)]])
    branch = tops.searchsorted(vertex, side="right") - 1
    by_branch = branch.argsort(kind="stable")
    bounds = branch[by_branch].searchsorted(np.arange(len(tops)))
    for each in (bounds[1:] > bounds[:-1]).nonzero()[0].tolist():
        top, end, requests = tops[each], tops[each + 1], by_branch[bounds[each] : bounds[each + 1]]
        tree = [-1, *(parent[top + 1 : end] - top).tolist()], weight[top:end].tolist()
        yield _contract(*tree, times[requests], vertex[requests] - top, requests)


def stretches_of(times: Floats, distances: Floats, least: int = _MIN_REQUESTS // 2) -> Iterator[slice]:
    """Cut wherever every earlier request has waited for longer than a service of its own would cost.

    Each stretch but the last has at least `least` requests.
    """
    latest = np.nextafter(np.maximum.accumulate(times + distances), np.inf)
    first, cuts = 0, np.flatnonzero(latest[:-1] < times[1:]) + 1
    while (index := np.searchsorted(cuts, first + least)) < len(cuts):
        yield slice(first, int(cuts[index]))
        first = int(cuts[index])
    if len(times):
        yield slice(first, len(times))


def _stretches(problem: Subproblem) -> Iterator[Subproblem]:
    least = max(_MIN_REQUESTS, len(problem.parent) // 16)
    if len(problem.parent) == 1 or len(problem.moment) < 2 * least:
        yield problem
        return
    for part in stretches_of(problem.times[problem.moment], problem.distance[problem.vertex], least):
        yield problem if part == slice(0, len(problem.moment)) else problem.part(part.start, part.stop)


def _depth_first_places(order: list[int], parent: list[int]) -> Ints:
    """Each vertex's place in depth-first order, and a last entry of -1 for the root."""
    size = [1] * (len(order) + 1)
    for vertex in reversed(order):
        size[parent[vertex]] += size[vertex]
    place, free = [-1] * len(size), [0] * len(size)  # `free` is the next free place under each vertex
    for vertex in order:
        place[vertex] = free[parent[vertex]]
        free[parent[vertex]] += size[vertex]
        free[vertex] = place[vertex] + 1
    return np.array(place, np.int64)


def _contract(
    parent: list[int], weight: list[float], times: Floats, vertex: Ints, request: Ints
) -> Subproblem:
    """Drop the vertices that lead to no request, and merge each that only passes requests on."""
    n = len(parent)
    # A vertex stays if it has a request or two children in use. A request counts 2, and such a child 1.
    reasons = [2 * count for count in np.bincount(vertex, minlength=n + 1).tolist()]
    for old in range(n - 1, 0, -1):
        if reasons[old]:
            reasons[parent[old]] += 1
    new_parent: list[int] = []
    new_weight: list[float] = []
    distance: list[float] = []
    kept_as, carried = [-1] * (n + 1), [0.0] * (n + 1)  # the nearest vertex kept, and the weight since it
    for old in range(n):
        above, edge = kept_as[parent[old]], carried[parent[old]] + weight[old]
        if reasons[old] < 2:
            kept_as[old], carried[old] = above, edge
        else:
            kept_as[old] = len(new_parent)
            new_parent.append(above)
            new_weight.append(edge)
            distance.append(edge + distance[above] if above >= 0 else edge)
    is_new = np.ones(len(times), np.bool_)
    np.greater(times[1:], times[:-1], out=is_new[1:])
    tree = np.array(new_parent, np.int64), np.array(new_weight), np.array(distance)
    return Subproblem(*tree, times[is_new], is_new.cumsum() - 1, np.array(kept_as, np.int64)[vertex], request)


@kernel_in_place
def _weigh_services(parent: Ints, weight: Floats, served: Ints, vertex: Ints, bought_in: Ints) -> float:
    """The weight of the subtrees that join each service's requests. `served` is sorted, `bought_in` zeros."""
    total = 0.0
    for request in range(len(served)):
        edge, service = vertex[request], served[request] + 1
        while edge >= 0 and bought_in[edge] != service:
            bought_in[edge] = service
            total += weight[edge]
            edge = parent[edge]
    return total
