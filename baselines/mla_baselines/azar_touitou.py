"""The algorithm for any tree, after Azar and Touitou.

`AzarTouitou` defines the terms. In a virtual tree, S(v, t) is the delay pending at v, less w(v), plus each
child's S where that is positive. An edge saturates when its S reaches 0.
"""

import heapq
import math
from collections import defaultdict
from typing import Any

import numpy as np

from mla_baselines.alarms import AlarmPolicy
from mla_gym import Instance
from mla_gym.plugin import Scope

_TIE = 1e-12

Ramps = list[tuple[float, int]]
"""Pairs (start, slope), by start. They stand for the function `sum(slope * max(t - start, 0))` of time t."""


class AzarTouitou(AlarmPolicy):
    """For any tree. On any trace it costs O(D²) times OPT, where D is the tree's depth.

    The *virtual parent* of an edge is its nearest ancestor that weighs at least twice as much. An edge
    without one is the top of a *virtual tree*. The algorithm runs separately in each virtual tree, on the
    requests at its vertices. An edge *saturates* when the delay pending in some virtual subtree that starts
    with it equals that subtree's weight.

    When a top edge saturates, it is bought. Every edge that is bought invests its own weight in the counters
    of the edges below it whose virtual parent is bought, starting with the one that would saturate first. An
    edge whose counter reaches its weight is bought too, and its counter is emptied. Counters last between
    services.

    The real service joins the bought edges to the root. It takes other virtual trees' requests on the way,
    but those stay pending in the algorithm's own state. It uses no rates, and refuses capacities.

    This is a reconstruction after Azar and Touitou. It was not compared with their pseudocode.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import AzarTouitou
        >>> mla_gym.evaluate({"mine": AzarTouitou}, "default", episodes=3)["mine"].ratio < 2
        True
    """

    supports = Scope()

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._parent, self._weight = virtual_parents(self.instance), self.instance.weight.tolist()
        self._part = np.arange(self.instance.n)
        for vertex in self.instance.order.tolist():
            if self._parent[vertex] >= 0:
                self._part[vertex] = self._part[self._parent[vertex]]

    def _start(self, top: int) -> "AzarTouitouRun":
        return AzarTouitouRun(top, self._parent, self._weight)


def virtual_parents(tree: Instance) -> list[int]:
    """For each edge, the nearest ancestor that weighs at least twice as much, or -1."""
    parent, weight = tree.parent.tolist(), tree.weight.tolist()
    heavier, virtual = [-1] * tree.n, [-1] * tree.n  # `heavier` lets the search skip lighter ancestors
    for vertex in tree.order.tolist():
        above = parent[vertex]
        while above >= 0 and weight[above] <= weight[vertex]:
            above = heavier[above]
        heavier[vertex] = above
        while above >= 0 and weight[above] < 2 * weight[vertex] * (1 - _TIE):
            above = heavier[above]
        virtual[vertex] = above
    return virtual


class AzarTouitouRun:
    """The algorithm in one virtual tree. A request that another tree's service took stays pending here."""

    def __init__(self, top: int, parent: list[int], weight: list[float]) -> None:
        self._top, self._parent, self._weight = top, parent, weight
        self._counter: defaultdict[int, float] = defaultdict(float)  # what each edge has collected
        self._requests: defaultdict[int, Ramps] = defaultdict(list)  # the delay pending at each vertex
        # For each vertex (and -1), max(S, 0) of each child that has a request at or below it.
        self._children: defaultdict[int, dict[int, Ramps]] = defaultdict(dict)

    @property
    def alarm(self) -> float:
        ramps = self._children[-1].get(self._top)
        return ramps[0][0] if ramps else math.inf

    def arrive(self, time: float, requests: dict[int, int]) -> None:
        changed = set()
        for vertex, count in requests.items():
            self._requests[vertex].append((time, count))
            while vertex >= 0 and vertex not in changed:
                changed.add(vertex)
                vertex = self._parent[vertex]
        for vertex in sorted(changed, key=self._weight.__getitem__):  # children weigh less, so they go first
            self._update(vertex)

    def serve(self) -> list[int]:
        bought: list[int] = []
        self._explore(self._top, bought)
        for vertex in reversed(bought):
            self._requests[vertex].clear()
            self._update(vertex)
        return bought

    def _explore(self, vertex: int, bought: list[int]) -> list[tuple[float, int]]:
        """Buy an edge and invest its weight. Returns the unbought edges below that could be bought next."""
        bought.append(vertex)
        by_saturation = sorted((ramps[0][0], child) for child, ramps in self._children[vertex].items())
        budget = self._weight[vertex]
        while by_saturation and budget > _TIE * self._weight[vertex]:
            edge = by_saturation[0][1]
            invested = min(budget, self._weight[edge] - self._counter[edge])
            budget -= invested
            self._counter[edge] += invested
            if self._counter[edge] >= self._weight[edge] * (1 - _TIE):
                self._counter[edge] = 0.0
                heapq.heappop(by_saturation)
                for candidate in self._explore(edge, bought):
                    heapq.heappush(by_saturation, candidate)
        return by_saturation

    def _update(self, vertex: int) -> None:
        """Compute a vertex's max(S, 0) from its children's. The first ramp starts at saturation."""
        of_children = [ramp for child in self._children[vertex].values() for ramp in child]
        ramps = sorted(self._requests[vertex] + of_children)
        siblings = self._children[self._parent[vertex]]
        if not ramps:
            del siblings[vertex]
            return
        # With the ramps used so far, S(t) is `slope * (t - first) - owed`. Stop once it is 0 before the next.
        first, owed, slope, used = ramps[0][0], self._weight[vertex], 0, 0
        for start, rise in ramps:
            if slope * (start - first) >= owed:
                break
            owed, slope, used = owed + rise * (start - first), slope + rise, used + 1
        siblings[vertex] = [(first + owed / slope, slope), *ramps[used:]]
