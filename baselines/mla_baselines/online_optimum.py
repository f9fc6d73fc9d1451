"""OnlineOptimum."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from mla_baselines.count_states import Branch, choose, state_count
from mla_baselines.value_iteration import Values, solve_branch
from mla_gym import InputError, Instance, Policy, mark_paths
from mla_gym.plugin import Floats, Ints, Marks, Scope
from mla_gym.structure import saturation

# A cell is a pair of a state and a vertex. The first limit bounds the memory, the second the time.
_MAX_CELLS = 2e7
_MAX_UPDATES = 2e10
_CURE = "use Threshold or a trained agent, or a tree with fewer or lighter vertices in each branch"


class OnlineOptimum(Policy):
    """The policy of least long-run cost under Poisson arrivals, for trees with few vertices in each branch.

    It reads only the pending counts, and does not plan for the end of the episode. A request at a vertex
    whose rate is zero is served at once.

    Attributes:
        cost_rate: Its expected cost per unit of time in the long run, which no online policy beats.

    Raises:
        InputError: The state space is too large.
    """

    supports = Scope()

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.cost_rate, self._threshold, self._tables = _solve(self.instance)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        serve = count >= self._threshold
        for vertices, branch, solved in self._tables:
            counts = np.ascontiguousarray(count[:, vertices], dtype=np.int64)
            serve[:, vertices] = choose(branch, solved.terms, solved.values, counts)
        return mark_paths(self.instance, serve)


class _Job(NamedTuple):
    """A branch that needs value iteration."""

    top: int
    vertices: Ints  # (k,) those with a positive rate
    cap: int  # a guess at the most requests that wait
    cycle: float  # the most arrivals in the branch that one request waits for, roughly


@functools.lru_cache(maxsize=16)
def _solve(instance: Instance) -> tuple[float, Floats, list[tuple[Ints, Branch, Values]]]:
    """The cost rate, the count at which each vertex outside the tables is served, and the tables."""
    load = instance.rate * instance.distance
    rated = instance.rate > 0
    heaviness = np.bincount(instance.branch, load)[instance.branch]
    # In a light branch g <= 1, so nothing waits. A lone vertex is one edge, best served at the least N
    # with N (N + 1) / 2 >= load. Either way the cost rate is load / N + (N - 1) / 2.
    coupled = rated & (heaviness > 1) & (np.bincount(instance.branch, rated)[instance.branch] > 1)
    threshold = np.maximum(1.0, np.ceil(np.sqrt(0.25 + 2 * load) - 0.5))
    cost_rate = float(np.sum(load / threshold + (threshold - 1) / 2, where=~coupled))
    tables = []
    if coupled.any():
        jobs = _jobs(instance, np.flatnonzero(coupled))
        if sum(_updates(instance, job) for job in jobs) > _MAX_UPDATES:
            raise InputError(
                f"the state space is too large for OnlineOptimum: {len(jobs)} branches need value iteration, "
                "and together they would take too long; solve each as an instance, and add the cost rates"
            )
        children = _children_with_rate_below(instance)
        for job in jobs:
            branch = _contract(instance, children, job)
            tables.append((job.vertices, branch, _converge(instance, job, branch)))
    return cost_rate + sum(solved.cost_rate for _, _, solved in tables), threshold, tables


def _jobs(instance: Instance, vertices: Ints) -> list[_Job]:
    period = saturation(instance).period
    vertices = vertices[np.argsort(instance.branch[vertices], kind="stable")]
    tops, starts = np.unique(instance.branch[vertices], return_index=True)
    jobs = []
    for top, members in zip(tops.tolist(), np.split(vertices, starts[1:]), strict=True):
        # Serving a vertex on arrival costs rate * distance, and with its cluster's period rate * period.
        rate, wait = instance.rate[members], np.minimum(period[members], instance.distance[members])
        jobs.append(_Job(top, members, int(0.9 * rate @ wait), float(rate.sum() * wait.max())))
    return jobs


def _updates(instance: Instance, job: _Job) -> float:
    """About how many cells the iteration updates. Refuses a branch beyond the limits."""
    k = len(job.vertices)
    # The count is exact where it matters; beyond that it would itself take long to compute.
    cells = k * state_count(k, job.cap + 1) if min(k, job.cap) < 30 else math.inf
    place = f"the branch under vertex {instance.label(job.top)}"
    if cells <= _MAX_CELLS:
        updates = cells * (200 + 5 * job.cap**2 + 10 * job.cycle)
        if updates <= _MAX_UPDATES:
            return updates
        if job.cycle > job.cap**2:
            raise InputError(
                f"the problem is too large for OnlineOptimum: in {place}, a request may wait for some "
                f"{job.cycle:.3g} others, so value iteration would take too long; {_CURE}"
            )
    raise InputError(
        f"the state space is too large for OnlineOptimum: {place} has {k:,} vertices with a positive rate, "
        f"and about {job.cap:,.6g} requests may wait among them; {_CURE}"
    )


def _converge(instance: Instance, job: _Job, branch: Branch) -> Values:
    while isinstance(outcome := solve_branch(branch, job.cap, 2 * _MAX_UPDATES), int):
        job = job._replace(cap=outcome)
        _updates(instance, job)
    if outcome is None:
        raise InputError(
            f"the problem is too large for OnlineOptimum: value iteration did not converge in the branch "
            f"under vertex {instance.label(job.top)}; {_CURE}"
        )
    return outcome


def _children_with_rate_below(instance: Instance) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in range(instance.n + 1)]
    for vertex in np.flatnonzero(instance.sum_below(instance.rate)).tolist():
        children[instance.parent[vertex]].append(vertex)
    return children


def _contract(instance: Instance, children: list[list[int]], job: _Job) -> Branch:
    """The job's branch, in which a vertex with no rate and one child has become part of that child's edge."""
    places = {vertex: j for j, vertex in enumerate(job.vertices.tolist())}
    rows: list[tuple[int, int, float, int]] = []  # each vertex right before its descendants
    stack = [(job.top, -1, 0, 0.0)]
    while stack:
        vertex, parent, depth, weight = stack.pop()
        weight += instance.weight[vertex]
        if vertex in places or len(children[vertex]) > 1:
            rows.append((parent, depth, weight, places.get(vertex, -1)))
            parent, depth, weight = len(rows) - 1, depth + 1, 0.0
        stack.extend((child, parent, depth, weight) for child in children[vertex])
    parents, depths, weights, place = map(np.array, zip(*reversed(rows), strict=True))
    rate = instance.rate[job.vertices]
    return Branch(len(rows) - 1 - parents, depths, weights * rate.sum(), place, rate / rate.sum())
