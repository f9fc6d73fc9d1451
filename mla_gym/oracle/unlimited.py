"""The oracle for edges that carry any number of requests: split the trace, and solve each subproblem.

A single edge is lot sizing. On any other subproblem, two methods take turns to narrow one bracket. The exact
method, in `small/`, can prove a schedule optimal. The one in `large/` comes within a fraction of a percent
far sooner, and is compiled only if it gets a turn. The exact method goes first if the subproblem is small or
lightly loaded. The narrower the bracket and the smaller the gap asked for, the more of the work it gets.

Memory is limited in two ways. The exact method is left out if it would need more than about 0.8 GB. A
subproblem that is too large for the other method is halved in time, and each cut lowers the bound by the
weight of one service.
"""

import math
from collections.abc import Iterator

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.bracket import ROUNDING_ERROR, Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.lot_sizing import batch_everything
from mla_gym.oracle.small import rounds as small
from mla_gym.oracle.solution import Services, Solution
from mla_gym.oracle.subproblems import Subproblem, independent_subproblems
from mla_gym.scope import Scope
from mla_gym.trace import Trace

SUPPORTS = Scope()

# A subproblem's *cells* are its vertices times its moments. It is small if it is within either of these.
_SMALL_VERTICES = 24
_SMALL_CELLS = 30_000
_LIGHT_BATCH = 8  # requests for each expected service
# It is halved if its cells exceed the first limit, or its vertices times its top's services the second.
_MAX_CELLS = 2_000_000_000
_MAX_SERVED_CELLS = 4_000_000


def bracket(instance: Instance, trace: Trace, gap: float, budget: Budget) -> Solution:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    # Small subproblems go first, and leave what they do not use of the budget to the large ones.
    problems = sorted(independent_subproblems(instance, trace), key=lambda problem: problem.cells)
    left = sum(problem.cells for problem in problems)
    served_at, costs, lowers = np.empty(len(trace)), [], []
    for problem in problems:
        best = solve_subproblem(problem, gap, budget.share(problem.cells / left))
        left -= problem.cells
        served_at[problem.request] = problem.times[best.served]
        costs.append(best.cost)
        lowers.append(best.cost if best.lower >= best.cost * (1 - 2 * ROUNDING_ERROR) else best.lower)
    return Solution(math.fsum(costs), math.fsum(lowers), Services(instance, served_at, trace.vertices))


def solve_subproblem(problem: Subproblem, gap: float, budget: Budget) -> Bracket:
    """Narrow the bracket until it is within `gap` or the budget is used up."""
    best = Bracket(problem, gap)
    if len(problem.parent) == 1 or len(problem.times) == 1:
        best.prove(best.offer(batch_everything(problem, problem.weight[0])))
        return best
    if not budget.expired:
        if _is_too_large(problem):
            _solve_halves(best, budget)
        else:
            _take_turns(best, budget)
    if not best.closed:
        _estimate(best)
    return best


def _take_turns(best: Bracket, budget: Budget) -> None:
    """Give each turn to the method that is behind on its share of the work. There is always one turn."""
    problem = best.problem
    meter = Budget(0.0, math.inf, parent=budget)  # counts the work even where there is no limit on it
    budget = Budget(budget.work, budget.deadline, budget.stop, meter)
    methods = {"small": small.narrow(best, budget), "large": _narrow_large(best, budget)}
    # The method that is less likely to be needed starts with a handicap.
    is_small = _suits_exact_method(problem)
    head_start = 3e8 + 2e4 * problem.cells if is_small else 0.0
    spent = {"small": 0.0 if is_small else 2e3 * problem.cells, "large": 0.0}
    while min(spent.values()) < math.inf:
        share = _small_share(best)
        small_is_behind = (spent["small"] - head_start) / share < spent["large"] / (1 - share)
        turn = "small" if small_is_behind else "large"
        before = meter.work
        finished = next(methods[turn], True)
        spent[turn] += math.inf if finished else before - meter.work
        if best.closed or budget.expired or (budget.work <= 0 and best.cost < math.inf):
            return


def _suits_exact_method(problem: Subproblem) -> bool:
    """Whether it is small, or so lightly loaded that a service seldom takes more than a few requests."""
    if len(problem.parent) <= _SMALL_VERTICES or problem.cells <= _SMALL_CELLS:
        return True
    return len(problem.vertex) <= _LIGHT_BATCH * problem.rhythm().services


def _small_share(best: Bracket) -> float:
    """The fraction of the work that goes to the exact method.

    Its search must keep every partial schedule that is within `missing` of the bound. That is feasible only
    if `missing` is the cost of a few requests at most.
    """
    if best.cost == math.inf:
        return 0.5
    requests = best.missing / best.cost * len(best.problem.vertex)
    return (0.9 if best.gap < 5e-4 else 0.2) / (1 + (requests / 4) ** 2)


def _narrow_large(best: Bracket, budget: Budget) -> Iterator[None]:
    from mla_gym.oracle.large import rounds

    yield from rounds.narrow(best, budget)


def _is_too_large(problem: Subproblem) -> bool:
    """Whether one pass over it would take seconds, or the local search's table would not fit in memory."""
    if problem.cells <= _MAX_SERVED_CELLS:
        return False
    return problem.cells > _MAX_CELLS or len(problem.parent) * problem.rhythm().services > _MAX_SERVED_CELLS


def _solve_halves(best: Bracket, budget: Budget) -> None:
    earlier, later, cost_of_cut = best.problem.halves()
    first = solve_subproblem(earlier, best.gap / 2, budget.share(0.5))
    second = solve_subproblem(later, best.gap / 2, budget)
    best.offer(np.concatenate([first.served, second.served + len(earlier.times)]))
    best.prove(first.lower + second.lower - cost_of_cut)


def _estimate(best: Bracket) -> None:
    """A rough bracket in linear time, from treating the tree as one edge."""
    problem, top = best.problem, best.problem.weight[0]
    whole = float(problem.weight.sum())
    for weight in (whole, math.sqrt(whole * top), top):
        served = batch_everything(problem, weight)
        best.offer(served)
    # Any schedule pays at least the optimum of the top edge alone, and for every other edge once.
    delay = float(np.sum(problem.times[served] - problem.times[problem.moment]))
    best.prove(delay + top * np.count_nonzero(np.diff(served)) + whole)
