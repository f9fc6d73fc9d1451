"""The textbook integer program, in HiGHS: the oracle's cross-check and its speed baseline.

A *moment* is a time at which a request arrives. The binary x[v, t] buys edge v at moment t. The fraction
y[r, t] serves request r at moment t, and exists only up to `distance(v)` after r arrives at v. The
constraints are x[v, t] <= x[parent, t], y[r, t] <= x[v, t], and that each request's y sum to 1.
"""

from typing import Any

import numpy as np

from mla_gym.errors import import_extra
from mla_gym.instance import Instance
from mla_gym.oracle.solution import Solution
from mla_gym.schedule import Service, price_schedule
from mla_gym.scope import Scope
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace, check_trace


def solve_textbook(instance: Instance, trace: Trace) -> Solution:
    """The optimum by branch and bound, on one thread. Needs the `highs` extra."""
    Scope().check("the textbook model", instance)
    if not len(check_trace(trace, instance)):
        return Solution(0.0, 0.0, [])
    highs, moments, unit = _run(instance, trace, integer=True)
    bought = np.reshape(highs.getSolution().col_value[: len(moments) * instance.n], (len(moments), -1)) > 0.5
    schedule = [
        Service(time, tuple(np.flatnonzero(edges).tolist()))
        for time, edges in zip(moments.tolist(), bought, strict=True)
        if edges.any()
    ]
    cost = price_schedule(instance, trace, schedule)
    return Solution(cost, min(cost, highs.getInfo().mip_dual_bound * unit), schedule)


def textbook_relaxation(instance: Instance, trace: Trace) -> float:
    """The value of the linear relaxation."""
    Scope().check("the textbook model", instance)
    if not len(check_trace(trace, instance)):
        return 0.0
    highs, _, unit = _run(instance, trace, integer=False)
    return float(highs.getInfo().objective_function_value * unit)


def _run(instance: Instance, trace: Trace, integer: bool) -> tuple[Any, Floats, float]:
    """The solved model, the moments' times, and the unit in which costs were passed."""
    highspy = import_extra("highspy", "highs")
    n, requests = instance.n, len(trace)
    moments, arrival = np.unique(trace.times, return_inverse=True)
    windows = (
        np.searchsorted(moments, trace.times + instance.distance[trace.vertices], side="right") - arrival
    )
    firsts = np.cumsum(windows) - windows
    request = np.repeat(np.arange(requests), windows)
    moment = arrival[request] + np.arange(len(request)) - firsts[request]
    x = np.arange(len(moments) * n).reshape(-1, n)
    y = x.size + np.arange(len(request))
    below = np.flatnonzero(instance.parent >= 0)
    smaller = np.concatenate([x[:, below].ravel(), y])
    larger = np.concatenate([x[:, instance.parent[below]].ravel(), x[moment, trace.vertices[request]]])
    pairs = len(smaller)

    # HiGHS's tolerances are absolute, so costs are passed in units of a typical weight.
    unit = float(np.exp(np.log(instance.weight).mean()))
    costs = (
        np.concatenate([np.tile(instance.weight, len(moments)), moments[moment] - trace.times[request]])
        / unit
    )
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(costs), np.zeros(len(costs)), np.ones(len(costs)))
    highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
    columns = np.column_stack([smaller, larger]).ravel()
    bounds = np.full(pairs, -np.inf), np.zeros(pairs)
    highs.addRows(pairs, *bounds, 2 * pairs, 2 * np.arange(pairs), columns, np.tile([1.0, -1.0], pairs))
    highs.addRows(requests, np.ones(requests), np.ones(requests), len(y), firsts, y, np.ones(len(y)))
    if integer:
        highs.changeColsIntegrality(x.size, x.ravel(), np.ones(x.size, dtype=np.uint8))
    # HiGHS keeps the number of threads of its first run, and refuses any other until it is reset.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    return highs, moments, unit
