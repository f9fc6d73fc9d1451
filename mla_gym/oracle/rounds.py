"""Solving one problem: rounds of bounding, searching and rounding, each more thorough than the last."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.lot_sizing import batch_everything
from mla_gym.oracle.rounding import fill_in, settle_times
from mla_gym.oracle.small.chains import chains_of
from mla_gym.oracle.small.relaxation import Relaxation
from mla_gym.oracle.small.search import MAX_BEAM_CELLS, WORK_PER_VISIT, search
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Ints

ROUNDING_ERROR = 1e-12
"""Bounds this close, relatively, are the same number."""


class _Round(NamedTuple):
    passes: int
    hottest: float
    coldest: float
    beams: tuple[int, ...]  # tried in turn, for as long as a proof seems within reach
    patience: float  # "within reach": the gap is under this many times what the last beam proved
    rounding: int = 0  # passes in settle_times


_ROUNDS = (
    _Round(3, 0.6, 0.15, (4, 64), 20),
    _Round(12, 0.3, 0.02, (8, 128), 15),
    _Round(36, 0.15, 0.005, (16, 128, 1024), 30, 100),
    _Round(36, 0.01, 0.001, (16, 128, 1024, 8192), 20, 200),
    _Round(100, 0.005, 0.0002, (128, 2048, 32768), 10, 300),
    _Round(100, 0.001, 0.00001, (128, 2048, 32768, 524288), math.inf, 400),
)
_BENEATH = [effort._replace(rounding=0, beams=effort.beams[:2]) for effort in _ROUNDS[:3]]


class Bracket:
    """The best schedule and the best lower bound known for a problem."""

    def __init__(self, problem: Subproblem, gap: float) -> None:
        self.problem, self.gap = problem, gap
        self.served: Ints = problem.moment
        self.cost, self.lower = math.inf, float(problem.weight.sum())
        self.grain = 0.0  # every schedule costs a multiple of this

    @property
    def closed(self) -> bool:
        """Whether the bounds are as close as was asked."""
        return self.lower >= self.cost * (1 - max(self.gap - ROUNDING_ERROR, 2 * ROUNDING_ERROR))

    @property
    def limit(self) -> float:
        """Any cheaper schedule costs less than this."""
        return min(self.cost * (1 - ROUNDING_ERROR), self.cost * (1 + 1e-9) - self.grain)

    def offer(self, served: Ints | None) -> None:
        """Keep a schedule if it is the best so far."""
        if served is not None and (cost := self.problem.price(served)) < self.cost:
            self.served, self.cost = served, cost

    def prove(self, lower: float) -> None:
        """Keep a lower bound if it is the best so far."""
        if lower > self.lower:
            self.lower = lower
        if self.grain:
            self.lower = max(self.lower, math.ceil(self.lower * (1 - 1e-10) / self.grain) * self.grain)


def solve_subproblem(
    problem: Subproblem, gap: float, budget: Budget, rounds: Sequence[_Round] = _ROUNDS
) -> Bracket:
    """Narrow the bracket until it is within `gap` or the budget is used up. The first round is always run."""
    best = Bracket(problem, gap)
    if len(problem.parent) == 1 or len(problem.times) == 1:
        best.offer(batch_everything(problem, problem.weight[0]))
        best.prove(best.cost)
    elif budget.expired:
        _estimate(best)
    elif (chains := chains_of(problem)) is None:
        _solve_halves(best, budget, rounds)
    else:
        relaxation = Relaxation(problem, chains, budget)
        for effort in rounds:
            _run_round(best, relaxation, effort, budget)
            if best.closed or budget.expired or budget.work <= 0:
                break
            best.grain = best.grain or _grain(problem)
        if (budget.expired and not best.closed) or best.cost == math.inf:
            _estimate(best)
    return best


def _run_round(best: Bracket, relaxation: Relaxation, effort: _Round, budget: Budget) -> None:
    turns = int(min(effort.passes, max(budget.work / relaxation.pass_work, 2)))
    relaxation.anneal(turns, effort.hottest, effort.coldest)
    levels = relaxation.moments["level"].copy()
    priced = relaxation.bound(effort.coldest / 3)
    best.prove(priced)
    _search_ever_wider(best, relaxation, effort, priced, budget)
    if effort.rounding and not best.closed and budget.work > 0 and not budget.expired:
        moments = settle_times(best.problem, levels, best.served, effort.rounding, budget)
        best.offer(
            fill_in(best.problem, moments, lambda part: solve_subproblem(part, 0.0, budget, _BENEATH).served)
        )


def _search_ever_wider(
    best: Bracket, relaxation: Relaxation, effort: _Round, priced: float, budget: Budget
) -> None:
    moments, m = relaxation.chains.oldest.shape
    # Long windows make passes dear and leave the search's cost as it is, so it can afford to be wider.
    widening = 1 << max(round(math.log2(len(relaxation.values) / (3 * moments * m))), 0)
    promising = True
    for capacity in (widening * beam for beam in effort.beams):
        work = capacity * moments * m * WORK_PER_VISIT
        cheap = work <= effort.passes * relaxation.pass_work / 3
        possible = work <= 2 * budget.work and capacity * m <= MAX_BEAM_CELLS and not budget.expired
        if best.closed or (best.cost < math.inf and not (possible and (promising or cheap))):
            return
        served, lower = search(relaxation, capacity, best.limit, budget)
        best.offer(served)
        best.prove(lower)
        promising = (best.cost * (1 - best.gap) - priced) / effort.patience <= max(lower - priced, 0)


def _estimate(best: Bracket) -> None:
    """A bracket in linear time, from treating the tree as one edge."""
    problem, top = best.problem, best.problem.weight[0]
    whole = float(problem.weight.sum())
    for weight in (whole, math.sqrt(whole * top), top):
        served = batch_everything(problem, weight)
        best.offer(served)
    # The top edge's own optimum, and every other edge once.
    delay = float(np.sum(problem.times[served] - problem.times[problem.moment]))
    best.prove(delay + top * np.count_nonzero(np.diff(served)) + whole)


def _solve_halves(best: Bracket, budget: Budget, rounds: Sequence[_Round]) -> None:
    """For a problem that does not fit in memory."""
    earlier, later, trip = best.problem.halves()
    first = solve_subproblem(earlier, best.gap / 2, budget.share(0.5), rounds)
    second = solve_subproblem(later, best.gap / 2, budget, rounds)
    best.offer(np.concatenate([first.served, second.served + len(earlier.times)]))
    best.prove(first.lower + second.lower - trip)
    _estimate(best)


def _grain(problem: Subproblem) -> float:
    """The largest number of which all weights and waits are multiples, as in a log of whole days; or 0."""
    scaled = 1024 * np.concatenate([problem.weight, np.diff(problem.times)])
    if not np.all((scaled == np.rint(scaled)) & (scaled < 2**53)):
        return 0.0
    return float(np.gcd.reduce(scaled.astype(np.int64))) / 1024
