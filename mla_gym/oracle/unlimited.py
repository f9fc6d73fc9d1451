"""The oracle's method for edges that carry any number of requests: split the trace, and solve each part."""

import math

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.rounds import ROUNDING_ERROR, solve_subproblem
from mla_gym.oracle.solution import Services, Solution
from mla_gym.oracle.subproblems import independent_subproblems
from mla_gym.scope import Scope
from mla_gym.trace import Trace

SUPPORTS = Scope()


def bracket(instance: Instance, trace: Trace, gap: float, budget: Budget) -> Solution:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    problems = independent_subproblems(instance, trace)
    # Small problems go first, and leave what they do not use to the large ones.
    sized = sorted(
        ((len(problem.times) * len(problem.parent), problem) for problem in problems),
        key=lambda pair: pair[0],
    )
    left = sum(size for size, _ in sized)
    served_at, costs, lowers = np.empty(len(trace)), [], []
    for size, problem in sized:
        best = solve_subproblem(problem, gap, budget.share(size / left))
        left -= size
        served_at[problem.request] = problem.times[best.served]
        costs.append(best.cost)
        lowers.append(best.cost if best.lower >= best.cost * (1 - 2 * ROUNDING_ERROR) else best.lower)
    return Solution(math.fsum(costs), math.fsum(lowers), Services(instance, served_at, trace.vertices))
