"""The bracket of one `Problem`: which methods work on it, in what order, and for how long."""

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.bracket import ROUNDING_ERROR, TripBracket
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.capacity.repacking import repack
from mla_gym.oracle.capacity.rounds import run_rounds
from mla_gym.oracle.capacity.trips import cost_of, least_weight, split_to_fit
from mla_gym.oracle.capacity.unlimited_bounds import full_load_bound, without_capacities

_ROUGH_GAP = 0.03  # enough to see whether the capacities matter
_TIGHT_GAP = 0.06  # under this gap, the bound from full loads is no better than the one without capacities
_SMALL_NODES = 100  # on a larger tree, annealing finds better schedules than the beam search
_ROUNDS_WORK = 2000  # for each node and request: about what the rounds need before their bound is of use


def solve_problem(problem: Problem, gap: float, budget: Budget) -> TripBracket:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    on_arrival = np.arange(len(problem.times))
    best = TripBracket(problem, on_arrival, float(problem.distance.sum()), least_weight(problem))
    excess = 0.0
    if problem.binds.any():
        excess = _ignore_capacities(best, max(gap, _ROUGH_GAP), budget.share(0.3))
    if excess < _ROUGH_GAP / 3 and not best.within(gap):
        excess = _ignore_capacities(best, gap, budget.share(0.7 if problem.binds.any() else 1))
    if excess > ROUNDING_ERROR and not best.within(gap):
        if len(problem.parent) <= _SMALL_NODES and _affords_rounds(problem, budget):
            run_rounds(best, gap, budget)
        else:
            _narrow_large(best, gap, budget)
    return best


def _ignore_capacities(best: TripBracket, gap: float, budget: Budget) -> float:
    """Bracket the problem without its capacities. Returns the share of the cost that they then add."""
    free, served_at = without_capacities(best.problem, gap, budget)
    trips = split_to_fit(best.problem, served_at)
    best.offer(trips, free.lower_bound)
    return 1 - free.cost / cost_of(best.problem, trips)


def _narrow_large(best: TripBracket, gap: float, budget: Budget) -> None:
    """The quick methods, then the rounds if they can get anywhere, and annealing with what is left."""
    _anneal(best, gap, 5, budget.share(0.4))
    if not (best.within(max(gap, _TIGHT_GAP)) or budget.spent):
        best.offer(None, full_load_bound(best.problem, _ROUGH_GAP, budget.share(0.5)))
    _anneal(best, gap, 40, budget.share(0.9))
    if not best.within(gap) and _affords_rounds(best.problem, share := budget.share(0.7)):
        run_rounds(best, gap, share)
    _anneal(best, gap, 300, budget)
    _anneal(best, gap, 2500, budget)


def _anneal(best: TripBracket, gap: float, moves_per_request: int, budget: Budget) -> None:
    if not (best.within(gap) or budget.spent):
        best.offer(repack(best.problem, best.trips, best.cost, moves_per_request, budget), 0.0)


def _affords_rounds(problem: Problem, budget: Budget) -> bool:
    return budget.affordable >= _ROUNDS_WORK * len(problem.parent) * len(problem.times)
