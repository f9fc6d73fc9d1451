"""The oracle's entry point for capacities: split the trace, bracket each part, and join the schedules."""

import math

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.bracket import ROUNDING_ERROR
from mla_gym.oracle.capacity.marks import by_quantity, by_the_rule
from mla_gym.oracle.capacity.problem import problems
from mla_gym.oracle.capacity.stages import solve_problem
from mla_gym.oracle.solution import EXACT, LoadedServices, Solution
from mla_gym.schedule import Backlog
from mla_gym.scope import Scope
from mla_gym.trace import Trace

SUPPORTS = Scope(fields=("capacity",))


def bracket(instance: Instance, trace: Trace, gap: float, budget: Budget) -> Solution:
    """A schedule and a lower bound, within `gap` of each other unless the budget runs out."""
    newest, lowers, left = np.empty(len(trace), np.int64), [], len(trace)
    # Small problems go first, and leave what they do not use to the large ones.
    for problem in sorted(problems(instance, trace), key=lambda problem: len(problem.times)):
        best = solve_problem(problem, gap, budget.share(len(problem.times) / left))
        left -= len(problem.times)
        newest[problem.request] = np.sort(problem.request)[best.trips]
        lowers.append(best.cost if best.within(0) else best.lower * (1 - ROUNDING_ERROR))

    # The loading rule is tried one branch at a time, so that its detours stay short.
    keys = instance.branch[trace.vertices] * len(trace) + newest
    services = list(LoadedServices(instance, trace.times[newest], trace.vertices, keys))
    backlog, lower = Backlog(instance, trace), math.fsum(lowers)
    if budget.expired:  # the rule's loads are only a preference
        deliveries = [(service.time, backlog.serve(service)) for service in services]
    else:
        deliveries = list(by_the_rule(instance, trace, services))
    cost = backlog.price(deliveries)
    if cost > lower * (1 + EXACT):
        rival = by_quantity(instance, trace)
        if (rival_cost := backlog.price(rival)) < cost:
            deliveries, cost = rival, rival_cost

    served_at, trips = np.empty(len(trace)), np.empty(len(trace), np.int64)
    for trip, (time, requests) in enumerate(sorted(deliveries, key=lambda delivery: delivery[0])):
        served_at[requests], trips[requests] = time, trip
    lower = cost if lower >= cost * (1 - 0.5 * ROUNDING_ERROR) else lower
    return Solution(cost, lower, LoadedServices(instance, served_at, trace.vertices, trips))
