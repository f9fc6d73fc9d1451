"""The lower bound that any prices prove. The large trees' bound rests on this file alone.

Request r has a price p[r], and gains `(p[r] - delay)+` from a service at or after its arrival, where `x+` is
`max(x, 0)`. A vertex's *surplus* at a moment is the gains of its own requests, plus each child's `surplus+`,
less its weight. So no service at that moment brings gains that exceed its weight by more than the top's
`surplus+`. A schedule's cost is the sum of the prices, less its requests' gains, plus its services' weights,
or more. So it is at least the sum of the prices less the sum, over the moments, of the top's `surplus+`.

Branching adds *conditions*. One either bars a vertex from being served in an interval of moments, or requires
that it is. A required service is like one more request, which has a price and no delay.
"""

import math

import numpy as np

from mla_gym.oracle.compiling import record, unsigned
from mla_gym.oracle.large.lanes import from_lane, larger, load, store
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import kernel_in_place

CONDITION = record(vertex="i8", first="i8", end="i8", required="i8")
"""About the moments `first` to `end - 1`."""

_BLOCK = 32  # moments at a time


def certify(problem: Subproblem, prices: Floats, conditions: Records) -> tuple[float, Floats]:
    """A lower bound on every schedule that meets the conditions, and the top's surplus at each moment.

    `prices` are those of the requests and then of the conditions. The bound holds for any prices.
    """
    requests, moments = len(problem.vertex), len(problem.times)
    prices = np.maximum(prices, 0.0, dtype=np.float64)
    paid = float(prices[:requests].sum() + prices[requests:] @ conditions["required"])
    prices[requests:][conditions["required"] == 0] = -np.inf
    surplus = np.empty(math.ceil(moments / _BLOCK) * _BLOCK)
    rows, waiting = np.empty((len(problem.parent) + 1, _BLOCK)), np.empty(requests, np.int64)
    arrays = problem.parent, problem.weight, problem.times, problem.moment, problem.vertex
    _top_surplus(*arrays, prices, conditions, rows, waiting, surplus)
    return paid - float(np.maximum(surplus[:moments], 0.0).sum()), surplus[:moments]


@kernel_in_place
def _top_surplus(
    parent: Ints,
    weight: Floats,
    times: Floats,
    moment: Ints,
    vertex: Ints,
    prices: Floats,
    conditions: Records,
    rows: Floats,  # (m + 1, _BLOCK) working space: each vertex's surplus, then the times
    waiting: Ints,  # (requests,) working space: those that may gain in the present block
    result: Floats,
) -> None:
    m, requests, arrived, count = len(parent), len(vertex), 0, 0
    for start in range(0, len(times), _BLOCK):
        for lane in range(_BLOCK):
            rows[m, lane] = times[start + lane] if start + lane < len(times) else times[start]
        now = load(rows, m, _BLOCK)
        for each in range(m):
            store(rows, each, now * 0.0 - weight[each])
        while arrived < requests and moment[arrived] < start + _BLOCK:
            waiting[count] = arrived
            count, arrived = count + 1, arrived + 1
        listed, count = count, 0
        for place in range(listed):
            request = unsigned(waiting[place])
            arrival = times[moment[request]]
            gain = from_lane(larger(prices[request] - (now - arrival), 0.0), moment[request] - start)
            store(rows, vertex[request], load(rows, vertex[request], _BLOCK) + gain)
            waiting[count] = request
            count += times[start] - arrival < prices[request]
        for index in range(len(conditions)):
            condition = conditions[index]
            if condition.first < start + _BLOCK and condition.end > start:
                for lane in range(_BLOCK):
                    if condition.first <= start + lane < condition.end:
                        rows[condition.vertex, lane] += prices[requests + index]
        for each in range(m - 1, 0, -1):
            passed_on = larger(load(rows, each, _BLOCK), 0.0)
            store(rows, parent[each], load(rows, parent[each], _BLOCK) + passed_on)
        store(result, start // _BLOCK, load(rows, 0, _BLOCK))
