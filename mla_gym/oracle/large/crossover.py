"""Combining two schedules into one that is no worse than either.

A *purchase* is an edge at a moment. Requests are in one *group* if they share, in either schedule, a purchase
that the other schedule does not make. Each group then follows the schedule that is cheaper for it. So a good
stretch of time, or a good subtree, is kept even if it comes from a schedule that is worse as a whole.
"""

import numpy as np

from mla_gym.oracle.compiling import record, signed
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import inner, kernel_in_place

_PURCHASE = record(schedules="u1", buyer="u4")  # a bit for each, and 1 + its first request
_BOTH = 3


def combine(problem: Subproblem, first: Ints, second: Ints) -> Ints:
    """The moment that serves each request, taken from the better schedule for its group."""
    moments, served = np.unique(np.concatenate([first, second]), return_inverse=True)
    purchases = np.zeros((len(moments), len(problem.parent)), _PURCHASE)
    group, saving = np.arange(len(first)), problem.times[first] - problem.times[second]
    _group(problem.parent, problem.weight, problem.vertex, served.reshape(2, -1), purchases, group, saving)
    return np.where(np.bincount(group, saving)[group] > 0, second, first)


@inner
def _leader(group: Ints, request: int) -> int:
    while group[request] != request:
        group[request] = group[group[request]]
        request = group[request]
    return request


@kernel_in_place
def _group(
    parent: Ints, weight: Floats, vertex: Ints, served: Ints, purchases: Records, group: Ints, saving: Floats
) -> None:
    """Find the groups by union-find, and add each unshared purchase to one of its requests' `saving`."""
    for schedule in range(2):
        for request in range(len(vertex)):
            edge, moment = vertex[request], served[schedule, request]
            while edge >= 0 and not purchases[moment, edge].schedules >> schedule & 1:
                purchases[moment, edge].schedules |= 1 << schedule
                edge = parent[edge]
    for schedule in range(2):
        for request in range(len(vertex)):
            edge, moment = vertex[request], served[schedule, request]
            while edge >= 0 and purchases[moment, edge].schedules != _BOTH:
                purchase = purchases[moment, edge]
                if purchase.buyer:
                    group[_leader(group, request)] = _leader(group, signed(purchase.buyer) - 1)
                    break
                purchase.buyer = request + 1
                saving[request] += -weight[edge] if schedule else weight[edge]
                edge = parent[edge]
    for request in range(len(vertex)):
        group[request] = _leader(group, request)
