"""The oracle's entry point for several roots: split the trace, bracket each part, and join the schedules."""

import math
from typing import cast

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle import unlimited
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.roots.prices import bound_from, guessed_bound, relaxed_prices
from mla_gym.oracle.solution import EXACT, Services, Solution
from mla_gym.oracle.subproblems import stretches_of
from mla_gym.oracle.textbook import SUPPORTS, Model, schedule_of
from mla_gym.schedule import price_schedule
from mla_gym.structure.roots import regions
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace

__all__ = ["SUPPORTS", "bracket"]

_FIRST_WINDOW = 300  # requests
_MAX_ENTRIES = 150_000  # of a model that is worth branching on
_ROUGH_GAP = 0.02


def bracket(instance: Instance, trace: Trace, gap: float, budget: Budget) -> Solution:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    parts, ordinary = [], np.ones(len(trace), np.bool_)
    for region in regions(instance):
        place = np.full(instance.n, -1)
        place[region.vertices] = np.arange(len(region.vertices))
        inside = np.flatnonzero(place[trace.vertices] >= 0)
        ordinary[inside] = False
        for stretch in stretches_of(trace.times[inside], instance.distance[trace.vertices[inside]]):
            requests = inside[stretch]
            part = Trace(trace.times[requests], place[trace.vertices[requests]])
            parts.append((region.instance, part, requests))
    served_at, lowers, left = np.empty(len(trace)), [], len(trace)
    if ordinary.any():
        part = Trace(trace.times[ordinary], trace.vertices[ordinary])
        served_at[ordinary], lower = _on_the_forest(instance, part, gap, budget.share(len(part) / left))
        lowers.append(lower)
        left -= len(part)
    for tree, part, requests in sorted(parts, key=lambda each: len(each[1])):
        served_at[requests], lower = _between_roots(tree, part, gap, budget.share(len(part) / left))
        lowers.append(lower)
        left -= len(part)
    schedule = schedule_of(instance, trace, served_at)
    cost, lower = price_schedule(instance, trace, schedule), math.fsum(lowers)
    return Solution(cost, cost if lower >= cost * (1 - EXACT) else lower, schedule)


def _on_the_forest(instance: Instance, trace: Trace, gap: float, budget: Budget) -> tuple[Floats, float]:
    found = unlimited.bracket(instance.forest, trace, gap, budget)
    return cast(Services, found.schedule).served_at, found.lower_bound


def _between_roots(tree: Instance, trace: Trace, gap: float, budget: Budget) -> tuple[Floats, float]:
    """The time that serves each request, and a lower bound, for one region."""
    best, size = RegionBracket(tree, trace, gap), _FIRST_WINDOW
    while True:
        prices, busy = relaxed_prices(tree, trace, size, budget.share(0.8))
        if len(prices) < len(trace):
            break
        best.lower = max(best.lower, bound_from(tree, trace, prices))
        if best.is_open:
            best.offer(_schedule_at(tree, trace, busy, size, gap, budget))
        if not best.is_open or len(trace) <= 1.5 * size:
            break
        size *= 2
    if not best.lower:
        best.lower = guessed_bound(tree, trace, prices, budget)
    elif best.is_open and not budget.spent:
        whole = Model(tree, trace, np.unique(trace.times))
        if whole.entries <= _MAX_ENTRIES:
            answer = whole.solve(integer=True, gap=gap, budget=budget)
            best.offer(answer.served_at)
            best.lower = max(best.lower, answer.lower)
    if best.is_open and best.lower < best.cost * (1 - _ROUGH_GAP):
        best.offer(_on_the_forest(tree, trace, _ROUGH_GAP, budget)[0])
    return best.served_at, min(best.lower, best.cost)


def _schedule_at(
    tree: Instance, trace: Trace, moments: Floats, size: int, gap: float, budget: Budget
) -> Floats | None:
    """The time that serves each request if services happen at these moments, found window by window."""
    served_at, first = np.full(len(trace), np.inf), 0
    while first < len(trace):
        end = len(trace) if len(trace) - first <= 1.5 * size else first + size
        members, last = np.flatnonzero(np.isinf(served_at[:end])), trace.times[end - 1]
        allowed = np.append(moments[(moments >= trace.times[first]) & (moments < last)], last)
        window = Trace(trace.times[members], trace.vertices[members])
        found = (
            Model(tree, window, np.unique(allowed)).solve(integer=True, gap=gap / 4, budget=budget).served_at
        )
        if found is None:
            return None
        if end == len(trace):
            served_at[members] = found
            break
        first += 3 * size // 4  # the services from there on are decided again in the next window
        served_at[members] = np.where(found < trace.times[first], found, np.inf)
    return served_at


class RegionBracket:
    """The best schedule and the best lower bound known for one region. It starts by serving on arrival."""

    def __init__(self, tree: Instance, trace: Trace, gap: float) -> None:
        self._tree, self._trace, self._gap = tree, trace, gap
        self.served_at, self.cost, self.lower = trace.times, float(tree.distance[trace.vertices].sum()), 0.0

    @property
    def is_open(self) -> bool:
        """Whether the bounds are further apart than was asked."""
        return self.lower < self.cost * (1 - max(self._gap, EXACT))

    def offer(self, served_at: Floats | None) -> None:
        """Keep a schedule if it is the best so far."""
        if served_at is not None:
            cost = price_schedule(self._tree, self._trace, schedule_of(self._tree, self._trace, served_at))
            if cost < self.cost:
                self.served_at, self.cost = served_at, cost
