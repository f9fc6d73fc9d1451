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

_MAX_ENTRIES = 400_000  # of a model that is worth branching on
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
            parts.append(
                (region.instance, Trace(trace.times[requests], place[trace.vertices[requests]]), requests)
            )
    served_at, lowers, left = np.empty(len(trace)), [], len(trace)
    if ordinary.any():
        part = Trace(trace.times[ordinary], trace.vertices[ordinary])
        served_at[ordinary], lower = _on_the_forest(instance, part, gap, budget.share(len(part) / left))
        lowers, left = [lower], left - len(part)
    for tree, part, requests in sorted(parts, key=lambda each: len(each[1])):
        served_at[requests], lower = _between_roots(tree, part, gap, budget.share(len(part) / left))
        lowers, left = [*lowers, lower], left - len(part)
    schedule = schedule_of(instance, trace, served_at)
    cost, lower = price_schedule(instance, trace, schedule), math.fsum(lowers)
    return Solution(cost, cost if lower >= cost * (1 - EXACT) else lower, schedule)


def _on_the_forest(instance: Instance, trace: Trace, gap: float, budget: Budget) -> tuple[Floats, float]:
    found = unlimited.bracket(instance.forest, trace, gap, budget)
    return cast(Services, found.schedule).served_at, found.lower_bound


def _between_roots(tree: Instance, trace: Trace, gap: float, budget: Budget) -> tuple[Floats, float]:
    """The time that serves each request, and a lower bound, for one region.

    The relaxation gives the bound, and the moments at which to look for a schedule. Only if that leaves the
    gap open does HiGHS get the whole program.
    """
    best, cost = trace.times, float(tree.distance[trace.vertices].sum())

    def offer(served_at: Floats | None) -> None:
        nonlocal best, cost
        if (
            served_at is not None
            and (price := price_schedule(tree, trace, schedule_of(tree, trace, served_at))) < cost
        ):
            best, cost = served_at, price

    def is_open() -> bool:
        return lower < cost * (1 - max(gap, EXACT))

    prices, busy = relaxed_prices(tree, trace, budget.share(0.75))
    finished = len(prices) == len(trace)
    lower = bound_from(tree, trace, prices) if finished else guessed_bound(tree, trace, prices, budget)
    if finished:
        offer(
            Model(tree, trace, np.union1d(busy, trace.times[-1:]))
            .solve(True, gap / 4, budget.share(0.8))
            .served_at
        )
    if is_open() and lower < cost * (1 - _ROUGH_GAP):
        offer(_on_the_forest(tree, trace, _ROUGH_GAP, budget.share(0.5))[0])
    whole = Model(tree, trace, np.unique(trace.times))
    if finished and is_open() and not budget.spent and whole.entries <= _MAX_ENTRIES:
        answer = whole.solve(True, gap, budget)
        offer(answer.served_at)
        lower = max(lower, answer.lower)
    return best, min(lower, cost)
