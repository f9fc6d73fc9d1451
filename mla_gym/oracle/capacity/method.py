"""A bracket from the problem without capacities, whose services are split into loads that fit."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle import unlimited
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.solution import LoadedServices, Solution
from mla_gym.schedule import deliveries, price_schedule
from mla_gym.scope import Scope
from mla_gym.trace import Trace

SUPPORTS = Scope(fields=("capacity",))


def bracket(instance: Instance, trace: Trace, gap: float, budget: Budget) -> Solution:
    """A schedule that respects the capacities, and the lower bound of the problem without them."""
    plain = replace(instance, capacity=None)
    relaxed = unlimited.bracket(plain, trace, max(gap, 0.01), budget)
    paths = [np.flatnonzero(instance.subtree([vertex])).tolist() for vertex in range(instance.n)]
    capacity = instance.capacity or (None,) * instance.n
    newest = np.arange(len(trace))
    for _, requests in deliveries(plain, trace, relaxed.schedule):
        carried: Counter[int] = Counter()
        for request in sorted(requests, reverse=True):
            path = paths[trace.vertices[request]]
            if not carried or any(carried[edge] == capacity[edge] for edge in path):
                carried, trip = Counter(), request
            carried.update(path)
            newest[request] = trip
    schedule = LoadedServices(instance, trace.times[newest], trace.vertices, newest)
    cost = price_schedule(instance, trace, schedule)
    return Solution(cost, min(cost, relaxed.lower_bound), schedule)
