"""Branch and bound, for the gap that the relaxation itself leaves.

A *node* is the set of schedules that meet some conditions. It is split on an interval in which a vertex's
usage sums to about a half: one part requires a service of the vertex there, and the other bars it. Every
schedule is in some open node, so the least of their bounds is a bound on the optimum.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.large.certificate import CONDITION
from mla_gym.oracle.large.pricing import Point, Pricing, Stage
from mla_gym.support.arrays import Floats, Ints

_VERTICES = 12  # candidates for a split: the vertices with the costliest subtrees
_TRIALS = 10  # intervals tried for each split
_LEADS = 4  # of which this many may be runners-up from the split before
_TRIAL_STAGE = 0.012, 0.6  # temperature and stiffness
_NODE_STAGES = (0.01, 0.7), (0.0054, 0.4), (0.003, 0.2)
_MAX_PRICES = 10_000_000  # in all the open nodes, which holds them to about 0.2 GB

_Interval = tuple[int, int, int]  # a vertex, a first moment, and the moment after the last


class Node(NamedTuple):
    """An open node."""

    bound: float
    number: int  # breaks ties
    point: Point
    shortlist: Ints  # the moments on which to improve its prices
    leads: list[_Interval]  # the runners-up when its parent was split, best first


class OpenNodes:
    """The nodes that have not been split. At first there is one, which has no conditions."""

    def __init__(self, pricing: Pricing, point: Point, shortlist: Ints, rng: np.random.Generator) -> None:
        self._pricing, self._rng, self._numbers = pricing, rng, itertools.count(1)
        problem = pricing.problem
        cost = problem.subtree_sums(np.bincount(problem.vertex, point.prices.clip(0), len(problem.parent)))
        self._vertices = np.argsort(-cost, kind="stable")[:_VERTICES]
        self._importance = np.sqrt(cost[self._vertices])
        self._heap = [Node(0.0, 0, point, shortlist, [])]

    @property
    def lowest(self) -> Node:
        """The node with the least bound."""
        return self._heap[0]

    def split(self) -> bool:
        """Replace the lowest node by its two parts. Returns False if it cannot be split."""
        node = self.lowest
        if len(self._heap) * len(node.point.prices) > _MAX_PRICES:
            return False
        survey = Stage(self._pricing, node.shortlist, *_NODE_STAGES[-1], every_vertex=True)
        survey.climb(node.point, 1)
        intervals = self._intervals(node.shortlist, survey.usages, node.leads)
        if not intervals:
            return False
        # Strong branching: try each interval briefly, and take the greatest product of its parts' gains.
        stage, trials = Stage(self._pricing, node.shortlist, *_TRIAL_STAGE), []
        base = stage.climb(node.point, 20)._replace(usage=node.point.usage)
        for interval in intervals:
            parts = [stage.climb(_with_condition(base, interval, required), 10) for required in (0, 1)]
            barred, required = (max(part.value - base.value, 1e-4) for part in parts)
            trials.append((barred * required, interval, parts))
        trials.sort(key=lambda trial: -trial[0])
        heapq.heappop(self._heap)
        for part in trials[0][2]:
            self._open(part, node, [interval for _, interval, _ in trials[1:]])
        return True

    def _open(self, point: Point, parent: Node, leads: list[_Interval]) -> None:
        bound, shortlist = parent.bound, parent.shortlist
        for temperature, stiffness in _NODE_STAGES:
            point = Stage(self._pricing, shortlist, temperature, stiffness).climb(point, 20)
            proven, surplus = self._pricing.certify(point)
            bound, shortlist = max(bound, proven), self._pricing.shortlist(point, surplus, 0.2, 0.5)
        heapq.heappush(self._heap, Node(bound, next(self._numbers), point, shortlist, leads))

    def _intervals(self, moments: Ints, usages: Floats, leads: list[_Interval]) -> list[_Interval]:
        """The leads that are still fractional, and new intervals that are long and about half used."""
        found = [
            (vertex, first, end)
            for vertex, first, end in leads
            if 0.15 < usages[vertex, slice(*np.searchsorted(moments, [first, end]))].sum() < 0.85
        ][:_LEADS]
        used = np.flatnonzero(usages[0] > 0.02)
        if not len(used):
            return found
        # An interval holds up to eight used moments, and reaches halfway to those on either side.
        borders = np.concatenate([[0], (moments[used[1:]] + moments[used[:-1]] + 1) // 2, moments[-1:]])
        ends = np.minimum(np.arange(len(used))[:, None] + np.arange(1, 9), len(used))
        sums = np.zeros((len(self._vertices), len(used) + 1))
        np.cumsum(usages[self._vertices][:, used], axis=1, out=sums[:, 1:])
        usage, times = sums[:, ends] - sums[:, :-1, None], self._pricing.times[borders]
        doubt = np.minimum(usage, 1 - usage)  # (vertices, first, length)
        scores = np.where(doubt > 0.03, doubt, 0) * (times[ends] - times[:-1, None]) ** 0.25
        scores *= self._importance[:, None, None] * self._rng.uniform(1, 2, scores.shape)
        lengths, scores = scores.argmax(axis=2), scores.max(axis=2)
        while len(found) < _TRIALS and scores.max() > 0:
            row, first = divmod(int(scores.argmax()), len(used))
            scores[row, max(first - 2, 0) : first + 3] = 0
            end = ends[first, lengths[row, first]]
            if (interval := (int(self._vertices[row]), int(borders[first]), int(borders[end]))) not in found:
                found.append(interval)
        return found


def _with_condition(point: Point, interval: _Interval, required: int) -> Point:
    conditions = np.array([*point.conditions.tolist(), (*interval, required)], CONDITION)
    return Point(np.append(point.prices, 0.002), point.usage, conditions)
