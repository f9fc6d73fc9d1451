"""Lower bounds and first schedules from the oracle without capacities, which is far quicker."""

from typing import cast

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle import unlimited
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.solution import Services, Solution
from mla_gym.structure.clusters import RatedForest
from mla_gym.structure.full_loads import full_load_shares
from mla_gym.support import limits
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace


def without_capacities(problem: Problem, gap: float, budget: Budget) -> tuple[Solution, Floats]:
    """The bracket of the problem without its capacities, and the time that serves each request in it."""
    found = _bracket(problem, problem.weight, gap, budget)
    return found, cast(Services, found.schedule).served_at


def full_load_bound(problem: Problem, gap: float, budget: Budget) -> float:
    """The bound of `structure/full_loads.py`. It is good where the capacities are tight."""
    span = max(float(problem.times[-1] - problem.times[0]), 1e-6 * float(problem.distance.max()))
    rate = np.bincount(problem.leaf, minlength=len(problem.parent)) / span
    tree = RatedForest(problem.parent, problem.weight, rate)
    loads = problem.least_purchases()
    shares = full_load_shares(tree, loads / span, lambda: budget.expired)
    if not shares.any() or budget.expired:
        return 0.0
    rest = _bracket(problem, problem.weight * (1 - shares), gap, budget)
    return float(np.sum(shares * problem.weight * loads)) + rest.lower_bound


def _bracket(problem: Problem, weight: Floats, gap: float, budget: Budget) -> Solution:
    """Edges without weight are contracted. A request that then lies at the root costs nothing."""
    real = weight >= limits.MIN_MAGNITUDE
    vertex = np.append(np.cumsum(real) - 1, -1)
    for node in np.flatnonzero(~real).tolist():
        vertex[node] = vertex[problem.parent[node]]
    costly = vertex[problem.leaf] >= 0
    if not costly.any():
        return Solution(0.0, 0.0, [])
    kept = np.minimum(weight[real], limits.MAX_MAGNITUDE)  # a merged edge may exceed the limit
    plain = Instance(vertex[problem.parent[real]], kept, np.zeros(len(kept)))
    return unlimited.bracket(plain, Trace(problem.times[costly], vertex[problem.leaf[costly]]), gap, budget)
