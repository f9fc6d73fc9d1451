"""A trace's independent parts, each on a binary tree that holds only what its requests need."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.subproblems import stretches_of
from mla_gym.support.arrays import Bools, Floats, Ints
from mla_gym.trace import Trace

_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly modulo 1


class Problem(NamedTuple):
    """Requests of one branch, on a binary tree whose leaves are the vertices that have requests.

    The m nodes are in depth-first order, so 0 is the top, and a node's left child is the next node. Nodes
    that only join two others have no weight. A *trip* is a set of requests that one service carries. It
    leaves when its newest request arrives, so it has that request's number. A schedule lists the trip of each
    request.
    """

    parent: Ints  # (m,) -1 for the top
    right: Ints  # (m,) the right child, or -1 for a leaf
    after: Ints  # (m,) the first node past the node's subtree
    weight: Floats  # (m,)
    capacity: Ints  # (m,) the most requests that a trip of an optimal schedule can carry from below the node
    binds: Bools  # (m,) the edge's own capacity is the tightest limit there
    times: Floats  # (requests,) not decreasing
    leaf: Ints  # (requests,)
    distance: Floats  # (requests,) from the root: what a trip of its own costs, and its longest useful wait
    request: Ints  # (requests,) their places in the whole trace

    def least_purchases(self) -> Floats:
        """For each node, the number of loads that the requests below it fill."""
        before = np.searchsorted(np.sort(self.leaf), np.arange(len(self.parent) + 1))
        return np.ceil((before[self.after] - before[:-1]) / self.capacity)

    def table_starts(self) -> tuple[Ints, int]:
        """Where each node's entries start in a table with one for every load from 0, and their total."""
        ends = np.cumsum(self.capacity + 1)
        return ends - self.capacity - 1, int(ends[-1])


def problems(instance: Instance, trace: Trace) -> Iterator[Problem]:
    """Parts whose optima sum to the trace's: branches, cut wherever no request would wait across."""
    if not len(trace):
        return
    tree = instance.parent.tolist(), instance.weight.tolist(), instance.capacity or (None,) * instance.n
    branch = instance.branch[trace.vertices]
    by_branch = np.argsort(branch, kind="stable")
    for requests in np.split(by_branch, np.flatnonzero(np.diff(branch[by_branch])) + 1):
        times, vertices = trace.times[requests], trace.vertices[requests]
        distance = instance.distance[vertices]
        deadlines = np.nextafter(times + distance * (1 + 1e-9), np.inf)
        for part in stretches_of(times, distance * (1 + 1e-9)):
            nodes = _Nodes(*tree, vertices[part], times[part], deadlines[part])
            order = _interleaved(times[part], nodes.leaf)
            chosen = part.start + order
            arrivals = times[chosen], nodes.leaf[order], distance[chosen], requests[chosen]
            yield Problem(*nodes.arrays(), *arrivals)


def _interleaved(times: Floats, leaf: Ints) -> Ints:
    """An order by time that spreads each leaf's requests evenly among those with the same time.

    Any order of equal times is valid. In this one a well-mixed load is ready after every few requests.
    """
    order = np.lexsort((leaf, times))
    groups = np.searchsorted(times, times) * (leaf.max() + 1) + leaf[order]
    first, last = np.searchsorted(groups, groups), np.searchsorted(groups, groups, side="right")
    place = (np.arange(len(order)) - first + leaf[order] * _GOLDEN_RATIO % 1) / (last - first)
    return order[np.lexsort((place, times))]


class _Nodes:
    """The binary tree of some requests. A run of edges without a fork or a request becomes one node."""

    def __init__(
        self,
        parent: list[int],
        weight: list[float],
        capacity: tuple[int | None, ...],
        vertices: Ints,
        times: Floats,
        deadlines: Floats,
    ) -> None:
        places: dict[int, list[int]] = defaultdict(list)
        for place, vertex in enumerate(vertices.tolist()):
            places[vertex].append(place)
        members = _members(parent, sorted(places))
        self.leaf = np.empty(len(vertices), np.int64)
        self._rows: list[list[float]] = []  # parent, right child, weight, capacity, own capacity or -1
        stack = [(-1, members[-1], len(vertices))]
        while stack:
            above, group, limit = stack.pop()
            node, edge, inherited = len(self._rows), 0.0, limit
            while len(group) == 1 and group[0] >= 0:
                edge, limit = edge + weight[group[0]], min(limit, capacity[group[0]] or limit)
                group = members[group[0]]
            stated = limit if limit < inherited else -1
            if len(group) == 1:
                own = places[~group[0]]
                self.leaf[own] = node
                limit = min(limit, _most_pending(times[own], deadlines[own]))
            else:
                stack += [(node, group[len(group) // 2 :], limit), (node, group[: len(group) // 2], limit)]
            if 0 <= above < node - 1:
                self._rows[above][1] = node
            self._rows.append([above, -1, edge, limit, stated])

    def arrays(self) -> tuple[Ints, Ints, Ints, Floats, Ints, Bools]:
        """The first six fields of a `Problem`."""
        parent, right, weight, limit, stated = (np.array(column) for column in zip(*self._rows, strict=True))
        after = np.arange(1, len(parent) + 1)
        for node in np.flatnonzero(right >= 0)[::-1].tolist():
            after[node] = after[right[node]]
            limit[node] = min(limit[node], limit[node + 1] + limit[right[node]])
        return parent, right, after, weight, limit, limit == stated


def _members(parent: list[int], busy: list[int]) -> dict[int, list[int]]:
    """What hangs under each vertex that leads to a request: children, and `~vertex` for its own requests."""
    members: dict[int, list[int]] = {-1: []}
    for vertex in busy:
        member = ~vertex
        while vertex not in members:
            members[vertex] = [member]
            member, vertex = vertex, parent[vertex]
        members[vertex].append(member)
    return members


def _most_pending(times: Floats, deadlines: Floats) -> int:
    """The most requests that are pending together, if each is served by its deadline."""
    return int(np.max(np.arange(1, len(times) + 1) - np.searchsorted(np.sort(deadlines), times)))
