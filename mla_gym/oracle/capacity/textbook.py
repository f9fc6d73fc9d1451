"""The textbook integer program with capacities, in HiGHS: the oracle's cross-check and its speed baseline.

Each request has a time slot of its own, even where times are equal, and a slot holds at most one service. The
binary x[v, t] buys edge v in slot t. The fraction y[r, t] serves request r in slot t, and exists only up to
`distance(v)` after r arrives at v. The constraints are x[v, t] <= x[parent, t], y[r, t] <= x[v, t], that each
request's y sum to 1, and that the y from below an edge e sum to at most capacity[e] * x[e, t] in each slot.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from mla_gym.instance import Instance
from mla_gym.trace import Trace


def textbook_bracket(
    instance: Instance, trace: Trace, gap: float = 0.0, time_limit: float = math.inf
) -> tuple[float, float]:
    """HiGHS's lower bound and cost, on one thread. The trace must have a request."""
    import highspy

    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "mip_abs_gap": 0.0}
    for option, value in (options | {"time_limit": float(time_limit)}).items():
        highs.setOptionValue(option, value)
    # HiGHS's tolerances are absolute, so costs are passed in units of a typical weight.
    unit = float(np.exp(np.log(instance.weight).mean()))
    _build(highs, instance, trace, unit)
    # HiGHS keeps the number of threads of its first run, and refuses any other until it is reset.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    return highs.getInfo().mip_dual_bound * unit, highs.getInfo().objective_function_value * unit


def _build(highs: Any, instance: Instance, trace: Trace, unit: float) -> None:
    """Add the columns and the rows. x[v, t] is column t * n + v, and the y follow."""
    n, slots, capacity = instance.n, len(trace), instance.capacity or (None,) * instance.n
    costs = np.tile(instance.weight, slots).tolist()
    loads: dict[int, list[int]] = defaultdict(list)  # the y that cross an edge in a slot, by its x

    def at_most(columns: list[int], factor: int, column: int) -> None:
        highs.addRow(-np.inf, 0, len(columns) + 1, [*columns, column], [1.0] * len(columns) + [-factor])

    ends = np.searchsorted(trace.times, trace.times + instance.distance[trace.vertices], side="right")
    for request, end in enumerate(ends.tolist()):
        costs += (trace.times[request:end] - trace.times[request]).tolist()
    highs.addVars(len(costs), np.zeros(len(costs)), np.ones(len(costs)))
    highs.changeColsCost(len(costs), np.arange(len(costs)), np.array(costs) / unit)
    highs.changeColsIntegrality(slots * n, np.arange(slots * n), np.ones(slots * n, np.uint8))
    column = slots * n
    for request, (vertex, end) in enumerate(zip(trace.vertices.tolist(), ends.tolist(), strict=True)):
        limited = [edge for edge in np.flatnonzero(instance.subtree([vertex])).tolist() if capacity[edge]]
        highs.addRow(1, 1, end - request, np.arange(column, column + end - request), np.ones(end - request))
        for slot in range(request, end):
            at_most([column], 1, slot * n + vertex)
            for edge in limited:
                loads[slot * n + edge].append(column)
            column += 1
    for bought, columns in loads.items():
        at_most(columns, capacity[bought % n] or 0, bought)
    for vertex in np.flatnonzero(instance.parent >= 0).tolist():
        for slot in range(slots):
            at_most([slot * n + vertex], 1, slot * n + int(instance.parent[vertex]))
