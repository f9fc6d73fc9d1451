"""Saturation: the first half of Algorithm 1."""

import heapq
import math
from typing import NamedTuple, Protocol

import numpy as np

from mla_gym.support.arrays import Floats, Ints


class RatedTree(Protocol):
    """An instance or an augmented tree."""

    @property
    def parent(self) -> Ints: ...
    @property
    def weight(self) -> Floats: ...
    @property
    def rate(self) -> Floats: ...


class Saturation(NamedTuple):
    """The clusters of Algorithm 1, by vertex. A cluster omits the vertex that it hangs from."""

    top: Ints  # (n,) the top vertex of each vertex's cluster; -1 where no rate lies at or below it
    period: Floats  # (n,) sqrt(2 w(C) / rate(C)), before rounding; inf outside the clusters


def saturation(tree: RatedTree) -> Saturation:
    """Algorithm 1's clusters and periods (Proposition 16), in n log n time. Weights may be zero.

    By time t a set of vertices has saturated `rate * t**2 / 2` of its weight, so sets finish in order of
    weight over rate. One that finishes joins the set above it, or becomes a cluster if that is the root or
    a cluster already.
    """
    parent, weight, rate = tree.parent.tolist(), tree.weight.tolist(), tree.rate.tolist()
    n = len(parent)
    leader = list(range(n))  # union-find; a set's leader is its top vertex
    period = [math.inf] * n
    # A vertex is listed again whenever its set grows; `version` tells the current entry.
    version = [0] * n
    heap = [(weight[vertex] / rate[vertex], vertex, 0) for vertex in range(n) if rate[vertex] > 0]
    heapq.heapify(heap)
    while heap:
        ratio, top, listed = heapq.heappop(heap)
        if listed != version[top]:
            continue
        above = _find(leader, parent[top]) if parent[top] >= 0 else -1
        if above < 0 or period[above] < math.inf:
            period[top] = math.sqrt(2 * ratio)
            continue
        leader[top] = above
        weight[above] += weight[top]
        rate[above] += rate[top]
        version[above] += 1
        heapq.heappush(heap, (weight[above] / rate[above], above, version[above]))
    tops = np.array([_find(leader, vertex) for vertex in range(n)], dtype=np.int64)
    periods = np.array(period)[tops]
    return Saturation(np.where(np.isfinite(periods), tops, -1), periods)


def _find(leader: list[int], vertex: int) -> int:
    while leader[vertex] != vertex:
        leader[vertex] = leader[leader[vertex]]
        vertex = leader[vertex]
    return vertex
