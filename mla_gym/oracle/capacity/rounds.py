"""The bracket of one `Problem`: first without capacities, then in rounds of ascent and search."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle import unlimited
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity import beam
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.capacity.relaxation import Certificate, Relaxation
from mla_gym.oracle.capacity.trips import cost_of, least_weight, split_to_fit
from mla_gym.oracle.solution import Services
from mla_gym.support import limits
from mla_gym.support.arrays import Ints
from mla_gym.trace import Trace

ROUNDING_ERROR = 1e-11
"""Bounds within this fraction count as equal, and any other lower bound is lowered by this much."""

_ROUGH_GAP = 0.03  # enough to see whether the capacities matter
# After the rounds, a wider search that is unlikely to close the gap runs only if it takes this little work.
_CHEAP_WORK, _CHEAP_WORK_PER_REQUEST = 1.5e9, 3e6
_MARKUPS = (0.025, 0.1, 0.3)  # fractions by which prices are raised, to favour serving early


class _Round(NamedTuple):
    first_step: float
    passes: int  # of the ascent
    widths: tuple[int, ...]  # of the searches that follow it


_ROUNDS = (_Round(0.4, 60, (16, 128)), _Round(0.3, 300, (128,)), _Round(0.1, 1000, (512,)))
_FEWEST_PASSES = 20
_FEW_REQUESTS = 24  # so few that a search is worth trying before any ascent


@dataclass
class Bracket:
    """The best schedule and the best lower bound so far."""

    problem: Problem
    trips: Ints
    cost: float
    lower: float

    def offer(self, trips: Ints | None, lower: float) -> None:
        """Keep a schedule and a bound, each if it is better."""
        self.lower = max(self.lower, lower)
        if trips is not None and (cost := cost_of(self.problem, trips)) < self.cost:
            self.trips, self.cost = trips, cost

    def target(self, gap: float) -> float:
        """The lower bound that would close `gap`, with room for the rounding error."""
        return self.cost * (1 - max(gap - 4 * ROUNDING_ERROR, ROUNDING_ERROR))

    def within(self, gap: float) -> bool:
        """Whether the bounds are close enough."""
        return self.lower >= self.target(gap)


def solve_problem(problem: Problem, gap: float, budget: Budget) -> Bracket:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    best = Bracket(
        problem, np.arange(len(problem.times)), float(problem.distance.sum()), least_weight(problem)
    )
    excess = 0.0
    if problem.binds.any():
        excess = _ignore_capacities(best, max(gap, _ROUGH_GAP), budget.share(0.1))
    if excess < _ROUGH_GAP / 3 and not best.within(gap):
        excess = _ignore_capacities(best, gap, budget.share(0.7 if problem.binds.any() else 1))
    if excess > ROUNDING_ERROR and not best.within(gap):
        _run_rounds(best, gap, budget)
    return best


def _ignore_capacities(best: Bracket, gap: float, budget: Budget) -> float:
    """Bracket the problem without its capacities. Returns the share of the cost that they then add."""
    problem = best.problem
    real = problem.weight > 0
    vertex = np.append(np.cumsum(real) - 1, -1)
    for node in np.flatnonzero(~real).tolist():
        vertex[node] = vertex[problem.parent[node]]
    weight = np.minimum(problem.weight[real], limits.MAX_MAGNITUDE)  # a merged edge may exceed the limit
    plain = Instance(vertex[problem.parent[real]], weight, np.zeros(len(weight)))
    relaxed = unlimited.bracket(plain, Trace(problem.times, vertex[problem.leaf]), gap, budget)
    trips = split_to_fit(problem, cast(Services, relaxed.schedule).served_at)
    best.offer(trips, relaxed.lower_bound)
    return 1 - relaxed.cost / cost_of(problem, trips)


def _run_rounds(best: Bracket, gap: float, budget: Budget) -> None:
    """Rounds that grow longer, each cut down to the work that is left, and then ever wider searches."""
    if budget.expired:
        return
    relaxation = Relaxation(best.problem)
    searches = _Searches(best, relaxation.certify(budget), gap, budget)
    if len(best.trips) <= _FEW_REQUESTS:
        searches.find(_ROUNDS[0].widths[-1])
    for first_step, passes, widths in _ROUNDS:
        if searches.finished:
            return
        passes = int(min(passes, 0.7 * budget.work / relaxation.work_per_pass))
        if passes < _FEWEST_PASSES:
            break
        relaxation.improve(first_step, 1 / passes, passes, budget.share(0.8))
        searches.consider(relaxation.certify(budget))
        for width in widths:
            searches.find(width)
        searches.hurry(widths[-1])
        if searches.promising(8 * widths[-1]):
            searches.prove(8 * widths[-1])
    # A search's work grows exponentially with the gap that it closes.
    width, cheap = _ROUNDS[-1].widths[-1], max(_CHEAP_WORK, _CHEAP_WORK_PER_REQUEST * len(best.trips))
    while not searches.finished:
        width *= 4
        if not (math.isinf(budget.work) or searches.promising(8 * width) or searches.work(width) <= cheap):
            return
        searches.prove(8 * width)
        if searches.find(width) < width:
            return


class _Searches:
    """Beam searches that improve a bracket, each as wide as was asked or as work and memory allow."""

    def __init__(self, best: Bracket, proof: Certificate, gap: float, budget: Budget) -> None:
        self._best, self._proof, self._gap, self._budget = best, proof, gap, budget
        self._work_per_state = 1.0  # in the latest search for a schedule
        self._gain, self._gain_width = 0.0, 1  # the most that a search has added to `proof`, and its width

    @property
    def finished(self) -> bool:
        """Whether the gap is closed, or the budget is spent."""
        return self._best.within(self._gap) or self._budget.expired or self._budget.work <= 0

    def consider(self, proof: Certificate) -> None:
        """Search with these multipliers from now on, if their bound is the best so far."""
        self._best.offer(None, proof.bound)
        if proof.bound > self._proof.bound:
            self._proof, self._gain = proof, 0.0

    def promising(self, width: int) -> bool:
        """Whether a search of this width may close the gap. Gains grow about as the width's fourth root."""
        expected = 1.1 * self._gain * (width / self._gain_width) ** 0.25
        return bool(self._proof.bound + expected >= self._best.target(self._gap))

    def work(self, width: int) -> float:
        """About what `find` would take."""
        return width * self._work_per_state

    def find(self, width: int) -> int:
        """Look for a cheaper schedule. Returns the width that was used."""
        if width := self._allowed(width, 0.9):
            self._work_per_state = self._search(width, self._best.target(0), for_bound=False) / width
        return width

    def hurry(self, width: int) -> None:
        """While the gap is wide, look for schedules with prices that are marked up. This gives no bound.

        Where many trips tie, as at equal times, the beam fills with states that put off serving at no visible
        cost, until it is too late. Higher prices favour the states that have served more.
        """
        terms, profits = self._proof.terms, np.full_like(self._proof.profits, np.inf)
        for markup in _MARKUPS:
            if not self._best.within(markup / 2) and (allowed := self._allowed(width, 0.9)):
                eager = self._proof._replace(
                    terms=terms._replace(prices=terms.prices * (1 + markup)), profits=profits
                )
                found = beam.search(self._best.problem, eager, allowed, np.inf, False, self._budget)
                self._best.offer(found.trips, 0.0)

    def prove(self, width: int) -> None:
        """Try to show that no schedule is cheap enough to leave the gap open."""
        if width := self._allowed(width, 2):  # such a search ends early, so it takes less work than its width
            self._search(width, self._best.target(self._gap), for_bound=True)

    def _allowed(self, width: int, share: float) -> int:
        affordable = max(share * self._budget.work / self._work_per_state, 0)
        return 0 if self.finished else int(min(width, beam.widest(self._best.problem), affordable))

    def _search(self, width: int, cutoff: float, for_bound: bool) -> float:
        found = beam.search(self._best.problem, self._proof, width, cutoff, for_bound, self._budget)
        self._best.offer(found.trips, found.lower)
        if found.lower - self._proof.bound > self._gain:
            self._gain, self._gain_width = found.lower - self._proof.bound, width
        return found.work
