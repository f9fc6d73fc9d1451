"""The textbook integer program, in HiGHS. It solves trees with several roots, and cross-checks the oracle.

A *moment* is a time at which a request arrives. An *arc* is an edge in a direction that leads to a root. The
binary x[t, a] buys arc a at moment t. The fraction y[r, t] serves request r at moment t, and exists only up
to `distance(v)` after r arrives at v. The constraints are:

- an arc into a vertex that is no root needs an arc out of that vertex, other than the one back;
- y[r, t] needs an arc out of r's vertex;
- each request's y sum to 1.
"""

import threading
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.solution import Solution
from mla_gym.schedule import Service, price_schedule
from mla_gym.scope import Scope
from mla_gym.structure.roots import is_root_of
from mla_gym.structure.subtrees import mark_paths
from mla_gym.support.arrays import Floats, Ints
from mla_gym.trace import Trace, check_trace

SUPPORTS = Scope(fields=("roots",))

# The relaxation is so tight that HiGHS's presolve, heuristics and restarts only cost time.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_NO_PRIZES = np.zeros(0)
_POLL_SECONDS = 0.05
_WORK_PER_ENTRY = 500  # to set a model up
_ITERATIONS_PER_NODE = 500  # of the simplex method, in a node of the branching


class Answer(NamedTuple):
    """What HiGHS has found."""

    lower: float  # -inf if it has proved nothing
    served_at: Floats | None  # (requests,) in its best schedule, if the model is integer
    prices: Floats | None  # (requests,) the duals of the relaxation, if that is solved
    busy: Floats  # the moments at which its solution buys any part of an arc


class Model:
    """The program for some requests, whose services may happen at the given moments.

    Args:
        prizes: The first requests need not be served, and earn these amounts if they are.
    """

    def __init__(
        self, instance: Instance, trace: Trace, moments: Floats, prizes: Floats = _NO_PRIZES
    ) -> None:
        self._trace, self._moments, self._optional = trace, moments, len(prizes)
        edges, self._outs, self._onward = _arcs(instance)
        self._first = np.searchsorted(moments, trace.times)
        patience = np.append(prizes, instance.distance[trace.vertices[len(prizes) :]])
        windows = np.searchsorted(moments, trace.times + patience, side="right") - self._first
        windows[len(prizes) :] = np.maximum(windows[len(prizes) :], 1)
        self._windows, self._arcs = windows, len(edges)
        # HiGHS's tolerances are absolute, so costs are passed in units of a typical weight.
        self._unit = float(np.exp(np.log(instance.weight).mean()))
        self._weights, self._prizes = instance.weight[edges], np.pad(prizes, (0, len(trace) - len(prizes)))

    @property
    def entries(self) -> int:
        """The nonzero entries of its matrix, which is not built yet."""
        per_moment = sum(1 + len(needed) for _, needed in self._onward)
        degrees = np.array([len(self._outs[vertex]) for vertex in self._trace.vertices.tolist()])
        return len(self._moments) * per_moment + int(self._windows @ (degrees + 2))

    def solve(self, integer: bool, gap: float, budget: Budget) -> Answer:
        """Solve it, or its linear relaxation, as far as the budget allows."""
        import highspy

        highs, request, moment = self._built(highspy)
        bought = len(self._moments) * self._arcs
        work_per_iteration = highs.getNumRow()
        if integer:
            highs.changeColsIntegrality(bought, np.arange(bought), np.ones(bought, dtype=np.uint8))
            highs.changeColsBounds(bought, np.arange(bought), np.zeros(bought), np.ones(bought))
        iterations = min(budget.work / work_per_iteration, 2**31 - 1)
        options = {
            "mip_rel_gap": gap,
            "mip_abs_gap": 0.0,
            "simplex_iteration_limit": max(int(iterations), 0),
            "mip_max_nodes": max(int(iterations / _ITERATIONS_PER_NODE), 1),
        }
        for option, value in options.items():
            highs.setOptionValue(option, value)
        _run(highs, budget)
        info, solution = highs.getInfo(), highs.getSolution()
        work = max(info.simplex_iteration_count, 0) * work_per_iteration
        budget.spend(work + _WORK_PER_ENTRY * self.entries)
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        has_schedule = integer and info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (solved or has_schedule):
            return Answer(-np.inf, None, None, self._moments[:0])
        values = np.array(solution.col_value)
        busy = self._moments[values[:bought].reshape(len(self._moments), -1).max(axis=1) > 1e-6]
        if not integer:
            prices = np.array(solution.row_dual[-len(self._trace) :]) * self._unit
            return Answer(info.objective_function_value * self._unit, None, prices, busy)
        served_at, used = np.full(len(self._trace), np.inf), values[bought:] > 1e-3
        np.minimum.at(served_at, request[used], self._moments[moment[used]])
        return Answer(info.mip_dual_bound * self._unit, served_at, None, busy)

    def _built(self, highspy: Any) -> tuple[Any, Ints, Ints]:
        """The model in HiGHS, and the request and the moment of each y."""
        trace, windows = self._trace, self._windows
        starts = np.cumsum(windows) - windows
        request = np.repeat(np.arange(len(trace)), windows)
        moment = self._first[request] + np.arange(len(request)) - starts[request]
        x = np.arange(len(self._moments) * self._arcs).reshape(-1, self._arcs)
        y = x.size + np.arange(len(request))
        waits = self._moments[moment] - trace.times[request] - self._prizes[request]
        costs = np.concatenate([np.tile(self._weights, len(x)), waits]) / self._unit

        highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        # Without upper bounds, all of the relaxation's value lies in the requests' duals.
        highs.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
        for arc, needed in self._onward:
            _add_needs(highs, x[:, arc], x[:, needed])
        for vertex in np.unique(trace.vertices).tolist():
            here = trace.vertices[request] == vertex
            _add_needs(highs, y[here], x[np.ix_(moment[here], self._outs[vertex])])
        least = (np.arange(len(trace)) >= self._optional).astype(float)
        highs.addRows(len(trace), least, np.ones(len(trace)), len(y), starts, y, np.ones(len(y)))
        return highs, request, moment


def schedule_of(instance: Instance, trace: Trace, served_at: Floats) -> list[Service]:
    """The services that serve each request at its time, each over the lightest edges."""
    order = np.argsort(served_at, kind="stable")
    times, starts = np.unique(served_at[order], return_index=True)
    services = []
    for time, vertices in zip(times.tolist(), np.split(trace.vertices[order], starts[1:]), strict=False):
        marks = mark_paths(instance, np.bincount(vertices, minlength=instance.n))
        services.append(Service(time, tuple(np.flatnonzero(marks).tolist())))
    return services


def solve_textbook(instance: Instance, trace: Trace) -> Solution:
    """The optimum by branch and bound, on one thread."""
    answer = _whole(instance, trace, integer=True)
    schedule = schedule_of(instance, trace, np.asarray(answer.served_at))
    cost = price_schedule(instance, trace, schedule)
    return Solution(cost, min(cost, answer.lower), schedule)


def textbook_relaxation(instance: Instance, trace: Trace) -> float:
    """The value of the linear relaxation."""
    return _whole(instance, trace, integer=False).lower


def _whole(instance: Instance, trace: Trace, integer: bool) -> Answer:
    SUPPORTS.check("the textbook model", instance)
    if not len(check_trace(trace, instance)):
        return Answer(0.0, trace.times, None, trace.times)
    return Model(instance, trace, np.unique(trace.times)).solve(integer, 0.0, Budget(np.inf, np.inf))


def _arcs(instance: Instance) -> tuple[list[int], dict[int, list[int]], list[tuple[int, list[int]]]]:
    """Each arc's edge; the arcs out of each vertex; and each arc that needs one of some others."""
    is_root, parent = is_root_of(instance), instance.parent.tolist()
    leads_to_root = instance.sum_below(is_root[:-1].astype(int)) > 0
    arcs = [(vertex, vertex, parent[vertex]) for vertex in range(instance.n)]  # edge, tail, head
    arcs += [(vertex, parent[vertex], vertex) for vertex in np.flatnonzero(leads_to_root).tolist()]
    arcs = [arc for arc in arcs if not is_root[arc[1]]]
    outs: dict[int, list[int]] = defaultdict(list)
    for arc, (_, tail, _) in enumerate(arcs):
        outs[tail].append(arc)
    onward = [
        (arc, [other for other in outs[head] if arcs[other][0] != edge])
        for arc, (edge, _, head) in enumerate(arcs)
        if not is_root[head]
    ]
    return [edge for edge, _, _ in arcs], outs, onward


def _add_needs(highs: Any, columns: Ints, needed: Ints) -> None:
    """Add the rows `columns[i] <= sum(needed[i])`."""
    rows, width = len(columns), 1 + needed.shape[1]
    entries, signs = np.column_stack([columns, needed]).ravel(), np.tile([1.0] + [-1.0] * (width - 1), rows)
    highs.addRows(
        rows, np.full(rows, -np.inf), np.zeros(rows), len(entries), width * np.arange(rows), entries, signs
    )


def _run(highs: Any, budget: Budget) -> None:
    """Run HiGHS in a thread of its own, so that this one can answer Ctrl-C and watch the budget.

    HiGHS also keeps the number of threads of each thread's first run, and would refuse any other.
    """
    stop = threading.Event()
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))
    highs.setOptionValue("time_limit", max(budget.seconds, 1e-3))
    thread = threading.Thread(target=highs.run)
    thread.start()
    try:
        while thread.is_alive() and not budget.expired:
            thread.join(_POLL_SECONDS)
            budget.spend(0)
    finally:
        stop.set()
    thread.join()
