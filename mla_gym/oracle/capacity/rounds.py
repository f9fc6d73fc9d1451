"""Narrowing a bracket in rounds, each an ascent of the relaxation followed by beam searches."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget, ExpiredError
from mla_gym.oracle.capacity import beam
from mla_gym.oracle.capacity.bracket import TripBracket
from mla_gym.oracle.capacity.relaxation import Certificate, Relaxation

# After the rounds, a wider search that is unlikely to close the gap runs only if it takes this little work.
_CHEAP_WORK, _CHEAP_WORK_PER_REQUEST = 1.5e9, 3e6
_MARKUPS = (0.025, 0.1, 0.3)  # fractions by which prices are raised, to favour serving early


class _Round(NamedTuple):
    first_step: float
    passes: int  # of the ascent
    widths: tuple[int, ...]  # of the searches that follow it


_ROUNDS = (_Round(0.4, 60, (16, 128)), _Round(0.3, 300, (128,)), _Round(0.1, 1000, (512,)))
# A search adds about the same amount to the bound however long the trace is, so a long one needs more ascent.
_LONG_ROUNDS = (_Round(0.4, 60, (16,)), _Round(0.3, 500, (128,)), _ROUNDS[-1])
_LONG_REQUESTS = 2000
_FEWEST_PASSES = 20
_FEW_REQUESTS = 24  # so few that a search is worth trying before any ascent


def run_rounds(best: TripBracket, gap: float, budget: Budget) -> None:
    """Rounds that grow longer, each cut down to the work that is left, and then ever wider searches."""
    with contextlib.suppress(ExpiredError):
        _run_rounds(best, gap, budget)


def _run_rounds(best: TripBracket, gap: float, budget: Budget) -> None:
    relaxation = Relaxation(best.problem)
    searches = _Searches(best, relaxation.certify(budget), gap, budget)
    if len(best.trips) <= _FEW_REQUESTS:
        searches.find(_ROUNDS[0].widths[-1])
    for first_step, passes, widths in _LONG_ROUNDS if len(best.trips) > _LONG_REQUESTS else _ROUNDS:
        if searches.finished:
            return
        passes = int(min(passes, 0.7 * budget.affordable / relaxation.work_per_pass))
        if passes < _FEWEST_PASSES:
            break
        with contextlib.suppress(ExpiredError):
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
        has_time_limit = math.isinf(budget.work)
        if not (has_time_limit or searches.promising(8 * width) or searches.work(width) <= cheap):
            return
        searches.prove(8 * width)
        if searches.find(width) < width:
            return


class _Searches:
    """Beam searches that improve a bracket, each as wide as was asked or as work and memory allow."""

    def __init__(self, best: TripBracket, proof: Certificate, gap: float, budget: Budget) -> None:
        self._best, self._proof, self._gap, self._budget = best, proof, gap, budget
        self._work_per_state = 1.0  # in the latest search for a schedule
        self._gain, self._gain_width = 0.0, 1  # the most that a search has added to `proof`, and its width

    @property
    def finished(self) -> bool:
        """Whether the gap is closed, or the budget is spent."""
        return self._best.within(self._gap) or self._budget.spent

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
                dearer = terms._replace(prices=terms.prices * (1 + markup))
                eager = self._proof._replace(terms=dearer, profits=profits)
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
