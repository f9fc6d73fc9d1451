"""The online optimum: the least long-run cost of any online policy, and a policy that attains it."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mla_gym.bounds import loads
from mla_gym.bounds.count_states import Branch, state_count
from mla_gym.bounds.forest import Forest, contract, edge_capacities
from mla_gym.bounds.value_iteration import Values, solve_branch
from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.structure.clusters import saturation
from mla_gym.structure.roots import Region, best_edges, regions
from mla_gym.support.arrays import Bools, Floats, Ints

# A cell is a pair of a state and a vertex or, under capacities, of a state and a service.
# The first limit bounds the memory, the second the time.
_MAX_CELLS = 2e7
_MAX_UPDATES = 2e10
_MAX_BETWEEN_ROOTS = 16  # vertices with a rate, each set of which gets a price
_CURE = "use Threshold or a trained agent, or a tree with fewer or lighter vertices in each branch"


class Job(NamedTuple):
    """A branch that needs value iteration."""

    top: int
    tree: Forest
    vertices: Ints  # (k,) those with a positive rate, by their index in the instance
    cap: int  # a guess at the most requests that wait
    cycle: float  # the most arrivals in the branch that one request waits for, roughly
    region: Instance | None = None  # in place of a branch, a part between several roots

    @property
    def cells(self) -> float:
        """The size of the iteration's tables."""
        k = len(self.vertices)
        too_many_routes = self.region is not None and k > _MAX_BETWEEN_ROOTS
        if too_many_routes or min(k, self.cap) >= 30:  # far beyond the limit, and slow even to count
            return math.inf
        cells = k * state_count(k, self.cap + 1)
        if self.region or loads.can_bind(self.tree.capacity, self.cap):
            cells += loads.table_size(k, self.cap)
        return cells if cells <= _MAX_CELLS else math.inf

    @property
    def updates(self) -> float:
        """About how many cells the iteration updates; inf if they do not fit in memory."""
        return self.cells * (200 + 5.0 * self.cap**2 + 10 * self.cycle)


@dataclass(frozen=True, eq=False)
class OnlineSolution:
    """What `solve_online` returns.

    Attributes:
        cost_rate: The least expected cost per unit of time of any online policy, in the long run.

    Examples:
        >>> import numpy as np
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import solve_online
        >>> solve_online(load_instance("edge")).serve(np.array([[3], [4]])).tolist()
        [[False], [True]]
    """

    cost_rate: float
    _threshold: Floats  # (n,) the count at which a vertex outside the tables is served
    _tables: list[tuple[Ints, Values]]

    def serve(self, count: Floats) -> Bools:
        """For pending counts (B, n), the vertices (B, n) that the best service reaches."""
        serve = count >= self._threshold
        for vertices, solved in self._tables:
            serve[:, vertices] = solved.serve(np.ascontiguousarray(count[:, vertices], dtype=np.int64))
        return serve


@functools.lru_cache(maxsize=16)
def solve_online(instance: Instance) -> OnlineSolution:
    """The best online policy under Poisson arrivals, for an instance with few vertices in each branch.

    `mla_baselines.OnlineOptimum` plays it in an environment. The result is remembered.

    With capacities it is the best policy that the loading rule allows. One that chose its loads freely might
    cost less. Under other arrivals the policy still acts, but is not optimal. Counts of any size then get the
    service that would be best if Poisson arrivals followed. With capacities or several roots, a burst may
    be served in parts instead.

    Raises:
        InputError: The state space is too large. A branch with k vertices of positive rate and a cost rate of
            g has about `binomial(g + 1 + k, k)` states, and states times k may be at most 20 million. With
            capacities each state's services count too. The time is limited as well: an instance near the
            limit takes tens of seconds, and may be refused only once it outgrows the estimate.

    Examples:
        >>> from mla_gym import load_instance
        >>> from mla_gym.plugin import solve_online
        >>> solve_online(load_instance("edge")).cost_rate
        3.5
    """
    Scope(fields=("capacity", "roots")).check("OnlineOptimum", instance)
    jobs, rate = [], instance.rate.copy()
    for region in regions(instance):
        if region.instance.rate.any():
            jobs.append(_region_job(region))
            rate[region.vertices] = 0.0
    rest = replace(instance.forest, rate=rate) if jobs else instance.forest
    cost_rate, threshold, coupled = closed_forms(rest)
    jobs += coupled_branches(rest, coupled)
    for job in jobs:
        _check_size(instance, job)
    if sum(job.updates for job in jobs) > _MAX_UPDATES:
        raise InputError(
            f"the state space is too large for OnlineOptimum: {len(jobs)} branches need value iteration, "
            "and together they would take too long; solve each as an instance, and add the cost rates"
        )
    tables = []
    for job in jobs:
        if (solved := solve_job(job, _MAX_UPDATES)) is None:
            raise InputError(
                "the problem is too large for OnlineOptimum: value iteration outgrew its limits in the "
                f"branch under vertex {instance.label(job.top)}; {_CURE}"
            )
        tables.append((job.vertices, solved))
    return OnlineSolution(cost_rate + sum(solved.cost_rate for _, solved in tables), threshold, tables)


def closed_forms(instance: Instance) -> tuple[float, Floats, Bools]:
    """Solve the branches that are light, or that have only one vertex with a positive rate.

    Returns:
        Their cost rate; the count (n,) at which each of their vertices is served; and a mask (n,) of the
        vertices with a positive rate in all other branches.
    """
    load = instance.rate * instance.distance
    rated = instance.rate > 0
    heaviness = np.bincount(instance.branch, load)[instance.branch]
    coupled = rated & (heaviness > 1) & (np.bincount(instance.branch, rated)[instance.branch] > 1)
    # A light branch costs at most 1 per unit of time, so no request should wait. A lone vertex acts as one
    # edge, best served at the least N with N (N + 1) / 2 >= load, or once a service is full.
    # Either way the cost rate is load / N + (N - 1) / 2.
    threshold = np.maximum(1.0, np.ceil(np.sqrt(0.25 + 2 * load) - 0.5))
    threshold = np.minimum(threshold, path_capacities(instance))
    return float(np.sum(load / threshold + (threshold - 1) / 2, where=~coupled)), threshold, coupled


def coupled_branches(instance: Instance, coupled: Bools) -> list[Job]:
    """A job for each branch that `closed_forms` leaves unsolved."""
    if not coupled.any():
        return []
    # Serving a vertex on arrival costs rate * distance, and with its cluster's period rate * period.
    waits = np.minimum(saturation(instance).period, instance.distance)
    jobs, tops = [], np.unique(instance.branch[coupled]).tolist()
    for top, tree in zip(tops, contract(instance, tops).branches(), strict=True):
        vertices = np.sort(tree.vertex[tree.rate > 0])
        rate, wait = instance.rate[vertices], waits[vertices]
        jobs.append(Job(top, tree, vertices, int(0.9 * rate @ wait), float(rate.sum() * wait.max())))
    return jobs


def _region_job(region: Region) -> Job:
    """Its tree is a star that only carries the rates. The prices of its services come from the region."""
    tree, rated = region.instance, np.flatnonzero(region.instance.rate)
    star = contract(Instance(np.full(tree.n, -1), tree.weight, tree.rate), rated.tolist())
    rate, wait = tree.rate[rated], np.minimum(saturation(tree).period, tree.distance)[rated]
    cap = int(min(0.9 * float(rate @ wait), math.sqrt(2 * rate.sum() * tree.distance.max())))
    cycle = float(rate.sum() * wait.max())
    return Job(int(region.vertices[0]), star, region.vertices[rated], cap, cycle, tree)


def _route_prices(region: Instance) -> Floats:
    """The price of serving each set of the vertices that have a rate, in the unit of `Branch`."""
    rated = np.flatnonzero(region.rate)
    worth = np.zeros((2 ** len(rated), region.n))
    worth[:, rated] = np.where(np.arange(len(worth))[:, None] >> np.arange(len(rated)) & 1, np.inf, 0.0)
    return best_edges(region, worth)[1] * region.rate.sum()


def solve_job(job: Job, max_updates: float) -> Values | None:
    """Solve a branch, raising its cap as needed. None if that takes more than about `max_updates`."""
    while job.updates <= max_updates:
        prices = _route_prices(job.region) if job.region else None
        outcome = solve_branch(_as_branch(job), job.cap, 2 * max_updates, prices)
        if not isinstance(outcome, int):
            return outcome
        job = job._replace(cap=outcome)
    return None


def _check_size(instance: Instance, job: Job) -> None:
    if job.updates <= _MAX_UPDATES:
        return
    place = f"the branch under vertex {instance.label(job.top)}"
    if job.cells < math.inf and job.cycle > job.cap**2:
        raise InputError(
            f"the problem is too large for OnlineOptimum: in {place}, a request may wait for some "
            f"{job.cycle:.3g} others, so value iteration would take too long; {_CURE}"
        )
    raise InputError(
        f"the state space is too large for OnlineOptimum: {place} has {len(job.vertices):,} vertices with a "
        f"positive rate, and about {job.cap:,.6g} requests may wait among them; {_CURE}"
    )


def path_capacities(instance: Instance) -> Floats:
    """For each vertex, the least capacity on its path to the root."""
    least, parent = [*edge_capacities(instance), math.inf], instance.parent.tolist()
    for vertex in instance.order.tolist():
        least[vertex] = min(least[vertex], least[parent[vertex]])
    return np.array(least[:-1])


def _as_branch(job: Job) -> Branch:
    tree = job.tree
    rated = np.flatnonzero(tree.rate)
    rated = rated[np.argsort(tree.vertex[rated])]
    rate, place = tree.rate[rated], np.full(len(tree.rate), -1)
    place[rated] = np.arange(len(rated))
    return Branch(
        parent=len(place) - 1 - tree.parent[::-1],
        depth=tree.depth[::-1].copy(),
        weight=tree.weight[::-1] * rate.sum(),
        capacity=tree.capacity[::-1].copy(),
        place=place[::-1].copy(),
        share=rate / rate.sum(),
        turns=np.argsort(tree.turn[rated]),
    )
