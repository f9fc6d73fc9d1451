"""`sweep`, which splits an evaluation into tasks, has them run, and gathers their results."""

import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mla_gym.arrivals import ArrivalsLike, as_arrivals
from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import Episodes, Played
from mla_gym.evaluation.evaluator import (
    Policies,
    named_policies,
    plan_episodes,
    true_or_false,
    warn_if_inexact,
)
from mla_gym.evaluation.per_case import for_case
from mla_gym.evaluation.result import Result, summarise
from mla_gym.files.atomic import PathLike
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.fitting.windows import Windows
from mla_gym.instance import Instance
from mla_gym.oracle.solver import Effort
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.fingerprints import instance_digest, trace_digest
from mla_gym.sweeps.results import Failure, Sweep
from mla_gym.sweeps.runner import Runner
from mla_gym.sweeps.tasks import Outcome, PolicySource, PolicyTask, Task, oracle_tasks
from mla_gym.trace import Trace
from mla_gym.version import __version__


def sweep(
    policies: Policies,
    instances: Iterable[InstanceLike] = ("default",),
    seeds: Iterable[int] = (0,),
    episodes: int = 200,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
    trace: Trace | None = None,
    deterministic: bool = True,
    opt: bool = True,
    gap: float = 0.0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Evaluate every policy on every instance and seed, in parallel, with the results that `evaluate` gives.

    If one policy fails, the others still run, and the error is listed in `Sweep.failures`. To debug it, use
    `evaluate`, which raises the exception. A policy's warnings are repeated at the end, after its name.

    Args:
        policies: A list of texts that `mla-gym bench --policy` accepts, or names mapped to such texts or to
            factories, as for `evaluate`. A factory is pickled for a worker process, and may be defined in
            a script or a notebook. The code and variables of those and of your single-file modules travel
            as they are now, but the worker imports packages from disk. A factory that cannot be pickled runs
            in this process, and can use neither a store nor a cluster.
        instances: A list of presets' names, paths, dicts or `Instance`s. Those that share a name are called
            by their files, or numbered.
        seeds: A list of seeds. Each has its own episodes and its own results.
        episodes: How many episodes to play for each instance and seed.
        horizon: The length of an episode, in the instance's unit of time; the instance's own by default.
        arrivals: The arrival process, as the environment takes it; Poisson by default.
        trace: Replay these requests once, in place of random episodes.
        deterministic: False lets the policies sample their actions.
        opt: False skips the offline optimum. Each `Result.ratio` is then None.
        gap: Each episode's solve may stop once its bounds are within this fraction of each other.
        time_limit: Each solve stops after about this many seconds.
        workers: How many local cores to use; all by default.
        scheduler: The address of a Dask scheduler, whose workers are used in place of local cores. The
            scheduler needs only Dask. Instances and traces travel with the tasks, and the store stays here.
        store: A folder in which each finished task is saved. Sweeps may share it, even at the same time, so
            a policy that is added later reuses the optima. It is not used if `arrivals` is a function.
        progress: Show a progress bar on standard error, and an early estimate if the run will be long.
            By default, only on a terminal or in a notebook.

    Examples:
        >>> from mla_gym.sweeps import sweep
        >>> found = sweep(["gen", "greedy"], ["edge", "path"], episodes=5, store="work")
        >>> [(result.instance, result.policy) for result in found.results]
        [('edge', 'gen'), ('edge', 'greedy'), ('path', 'gen'), ('path', 'greedy')]
    """
    effort, opt, process = Effort(gap, time_limit), true_or_false(opt, "opt"), as_arrivals(arrivals)
    listed_seeds = _listed(seeds, "seeds", "[0, 1]")
    trees = _named_apart(_listed(instances, "instances", "['default', 'jrp']"))
    plans = [
        plan_episodes(EnvConfig.of(tree, horizon, process), episodes, seed, trace, deterministic)
        for tree in trees
        for seed in listed_seeds
    ]
    distinct = {(plan.name, plan.seed): plan for plan in plans}
    work = [Workload(plan, effort if opt else None) for plan in distinct.values()]
    if store is not None and process.fingerprint is None:
        warnings.warn(
            f"the store is not used, since it could not tell if the arrivals {process} had changed",
            stacklevel=2,
        )
        store = None
    results, failures = run_workloads(policies, work, Runner(workers, scheduler, store, progress))
    replayed = process.trace if trace is None and isinstance(process, Windows) else trace
    return Sweep(
        results,
        failures,
        {str(tree.name): instance_digest(tree) for tree in trees},
        effort.gap,
        effort.time_limit,
        __version__,
        None if replayed is None else trace_digest(replayed),
    )


class Workload(NamedTuple):
    """Episodes that every policy plays, and where their optima come from."""

    episodes: Episodes
    effort: Effort | None  # None runs no oracle
    bounds: Floats | None = None  # OPT's lower and upper bounds, shape (2, episodes), if they are known


def run_workloads(
    policies: Policies, work: Sequence[Workload], runner: Runner
) -> tuple[tuple[Result, ...], tuple[Failure, ...]]:
    """A result or a failure for each workload and policy, in that order."""
    named, gen = _named(policies), runner.source("GEN", "gen")
    cells = []
    for each in work:
        sources = {
            name: runner.source(name, for_case(policy, each.episodes.name)) for name, policy in named.items()
        }
        cells.append(_Cell(each, sources, gen, runner.outcomes))
    # Every cell's first task runs, then every second one, so a worker process can stay with one policy.
    places = sorted((place, index) for index, cell in enumerate(cells) for place in range(len(cell.tasks)))
    owners = {cells[index].tasks[place]: cells[index] for place, index in places}
    runner.complete(list(owners), needless=lambda task: owners[task].hopeless)

    runner.repeat_warnings(pair for cell in cells for pair in cell.played())
    for each, cell in zip(work, cells, strict=True):
        if each.effort and (bounds := cell.bounds) is not None:
            warn_if_inexact(each.episodes, bounds, each.effort, stacklevel=4)
    rows = [row for cell in cells for row in cell.rows()]
    failures = tuple(row for row in rows if isinstance(row, Failure))
    return tuple(row for row in rows if isinstance(row, Result)), failures


class _Cell:
    """The tasks that one workload needs. `outcomes` fills up as the sweep's tasks finish."""

    def __init__(
        self,
        work: Workload,
        sources: dict[str, PolicySource],
        gen: PolicySource,
        outcomes: dict[Task, Outcome],
    ) -> None:
        episodes, effort, self._known = work
        self.episodes, self.outcomes = episodes, outcomes
        runs = {source: PolicyTask(episodes, source) for source in (*sources.values(), gen)}
        self._runs = {name: runs[source] for name, source in sources.items()}
        self._gen = runs[gen]
        self._solves = [] if effort is None else oracle_tasks(episodes, effort)
        self.tasks: list[Task] = [*runs.values(), *self._solves]

    @property
    def hopeless(self) -> bool:
        """Whether every policy has failed, so that no result needs the remaining tasks."""
        return all(run in self.outcomes and self._values(run) is None for run in self._runs.values())

    @property
    def bounds(self) -> Floats | None:
        """The oracle's bounds, shape (2, episodes), if it has solved every episode."""
        if not self._solves:
            return self._known
        found = [values for solve in self._solves if (values := self._values(solve)) is not None]
        return np.hstack(found) if len(found) == len(self._solves) else None

    def played(self) -> Iterator[tuple[str, Outcome]]:
        """Each policy's name and outcome."""
        return ((name, self.outcomes[run]) for name, run in self._runs.items())

    def rows(self) -> Iterator[Result | Failure]:
        """A result or a failure for each policy."""
        needed: list[tuple[str, Task]] = [("GEN", self._gen), *(("OPT", each) for each in self._solves)]
        finished = [(name, self.outcomes[task]) for name, task in needed if task in self.outcomes]
        lost = [f"{name} failed: {outcome.error}" for name, outcome in finished if outcome.values is None]
        gen, bounds = self._values(self._gen), self.bounds
        for name, run in self._runs.items():
            outcome = self.outcomes[run]
            if outcome.values is None or gen is None or lost:
                error = outcome.error if outcome.values is None else lost[0]
                yield Failure(self.episodes.name, name, self.episodes.seed, error)
            else:
                yield summarise(name, self.episodes, Played(outcome.values, outcome.clairvoyant), gen, bounds)

    def _values(self, task: Task) -> Floats | None:
        return self.outcomes[task].values if task in self.outcomes else None


def _named(policies: Policies) -> dict[str, Any]:
    if isinstance(policies, str):
        raise InputError(f"policies is {policies!r}; give a list such as ['gen', 'plan']")
    return {str(name): policy for name, policy in named_policies(policies).items()}


def _named_apart(sources: list[InstanceLike]) -> list[Instance]:
    """The instances without repeats. Those that share a name get their files' names, or a number."""
    loaded = {}
    for source in sources:
        tree = load_instance(source)
        loaded[tree, tree.name or f"{tree.n} vertices"] = source
    uses = Counter(name for _, name in loaded)
    trees: dict[str, Instance] = {}
    for (tree, name), source in loaded.items():
        stem = os.fspath(source) if uses[name] > 1 and isinstance(source, str | os.PathLike) else name
        label, copy = stem, 1
        while label in trees:
            copy += 1
            label = f"{stem} ({copy})"
        trees[label] = tree if label == tree.name else dataclasses.replace(tree, name=label)
    return list(trees.values())


def _listed(values: Any, name: str, example: str) -> list[Any]:
    listed = [] if isinstance(values, str | dict) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"{name} is {values!r}; give a list such as {example}")
    return listed
