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


class RatedForest(NamedTuple):
    """The plainest `RatedTree`. Nothing is checked, so a weight may be zero."""

    parent: Ints
    weight: Floats
    rate: Floats


class Saturation(NamedTuple):
    """What `saturation` returns: each vertex's cluster, and that cluster's period.

    A *cluster* is a connected set of vertices that PLAN serves together. It holds the edge above each of
    them, but not the vertex that it hangs from.

    Attributes:
        top: (n,), the top vertex of each vertex's cluster; -1 where no rate lies at or below the vertex.
        period: (n,), `sqrt(2 * weight / rate)` over the cluster, before rounding; inf outside the clusters.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import saturation
        >>> saturation(Instance([-1, 0], [3, 1], [0, 2]))
        Saturation(top=array([0, 0]), period=array([2., 2.]))
    """

    top: Ints
    period: Floats


def saturation(tree: RatedTree) -> Saturation:
    """Algorithm 1's clusters and periods (Proposition 16), in n log n time.

    By time t, the requests of a set of vertices have an expected delay of `rate * t**2 / 2`. The set is
    *saturated* when that delay equals its weight, so sets saturate in order of weight over rate. A saturated
    set joins the set above it. If the root or a finished cluster is above it, it becomes a cluster.

    Args:
        tree: An `Instance` or an `AugmentedTree`. Weights may be zero.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import saturation
        >>> saturation(Instance([-1, 0, 0], [3, 1, 8], [0, 2, 1])).period.tolist()
        [2.0, 2.0, 4.0]
    """
    tree = getattr(tree, "forest", tree)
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
