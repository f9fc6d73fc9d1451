"""`sweep`."""

import contextlib
import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mla_gym.arrivals import ArrivalsLike
from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import Episodes, worker_count
from mla_gym.evaluation.evaluator import plan_episodes, warn_if_inexact
from mla_gym.evaluation.registry import load_policy, locate_policy, plugins
from mla_gym.evaluation.report import Result, summarise
from mla_gym.files.atomic import PathLike
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance
from mla_gym.oracle.solver import Effort
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Floats
from mla_gym.support.progress import progress_bar
from mla_gym.sweeps.cluster import run_on_cluster
from mla_gym.sweeps.fingerprints import instance_digest, package_digest, policy_digest, trace_digest
from mla_gym.sweeps.local import run_locally
from mla_gym.sweeps.results import Failure, Sweep
from mla_gym.sweeps.store import Store
from mla_gym.sweeps.tasks import Outcome, Player, PolicyTask, Task, oracle_tasks
from mla_gym.trace import Trace
from mla_gym.version import __version__


def sweep(
    policies: Iterable[str],
    instances: Iterable[InstanceLike] = ("default",),
    seeds: Iterable[int] = (0,),
    episodes: int = 200,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
    trace: Trace | None = None,
    gap: float = 0.0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """`evaluate` for every instance and seed, with the same results. A policy that fails ends no other.

    Args:
        policies: What `mla-gym bench --policy` accepts: names, agents' folders or `module:factory`.
        instances: Presets' names, paths, dicts or `Instance`s.
        seeds: Each gives its own `episodes` episodes, and its own results.
        workers: How many local cores to use; all by default.
        scheduler: The address of a Dask scheduler, whose workers are used in place of local cores.
        store: A folder that keeps each piece of work as it finishes, and in which it is looked up first.

    The other arguments are `evaluate`'s.
    """
    effort = Effort(gap, time_limit)
    lanes, listed_seeds = worker_count(workers), _listed(seeds, "seeds", "[0, 1]")
    trees = _named_apart(_listed(instances, "instances", "['default', 'jrp']"))
    plans = [
        plan_episodes(EnvConfig.of(tree, horizon, arrivals), episodes, seed, trace)
        for tree in trees
        for seed in listed_seeds
    ]
    checked = store is not None or scheduler is not None
    players = {name: _player(name, checked) for name in _listed(policies, "policies", "['gen', 'plan']", str)}
    gen = _player("gen", checked)
    distinct = {(plan.name, plan.seed): plan for plan in plans}
    cells = [_Cell(plan, players, gen, effort) for plan in distinct.values()]
    _complete(cells, lanes, scheduler, None if store is None else Store(store), progress)

    rows: list[Result | Failure] = []
    for cell in cells:
        if cell.bounds is not None:
            warn_if_inexact(cell.episodes, cell.bounds, effort)
        rows += cell.rows()
    return Sweep(
        tuple(row for row in rows if isinstance(row, Result)),
        tuple(row for row in rows if isinstance(row, Failure)),
        {str(tree.name): instance_digest(tree) for tree in trees},
        effort.gap,
        effort.time_limit,
        __version__,
        None if trace is None else trace_digest(trace),
    )


class _Cell:
    """One instance and seed: the tasks that its results need, and the outcomes so far."""

    def __init__(self, episodes: Episodes, players: dict[str, Player], gen: Player, effort: Effort) -> None:
        self.episodes = episodes
        runs = {player: PolicyTask(episodes, player) for player in (*players.values(), gen)}
        self._runs = {name: runs[player] for name, player in players.items()}
        self._gen = runs[gen]
        self._solves = oracle_tasks(episodes, effort)
        self.tasks: list[Task] = [*runs.values(), *self._solves]
        self.costs: dict[Task, Floats] = {}
        self._errors: dict[Task, str] = {}

    @property
    def hopeless(self) -> bool:
        """Whether every policy has failed, so that nothing needs the optimum."""
        return all(run in self._errors for run in self._runs.values())

    @property
    def bounds(self) -> Floats | None:
        """The oracle's bounds for all episodes, once they are known."""
        solved = all(solve in self.costs for solve in self._solves)
        return np.hstack([self.costs[solve] for solve in self._solves]) if solved else None

    def record(self, task: Task, outcome: Outcome) -> None:
        if isinstance(outcome, str):
            self._errors[task] = outcome
        else:
            self.costs[task] = outcome

    def rows(self) -> Iterator[Result | Failure]:
        yardsticks: list[tuple[str, Task]] = [("GEN", self._gen), *(("OPT", each) for each in self._solves)]
        lost = [f"{name} failed: {self._errors[task]}" for name, task in yardsticks if task in self._errors]
        bounds = self.bounds
        for name, run in self._runs.items():
            if run in self._errors or lost or bounds is None:
                yield Failure(self.episodes.name, name, self.episodes.seed, self._errors.get(run) or lost[0])
            else:
                yield summarise(name, self.episodes, self.costs[run], self.costs[self._gen], bounds)


def _complete(
    cells: list[_Cell], lanes: int, scheduler: str | None, store: Store | None, progress: bool
) -> None:
    """Give each task its outcome, from the store or by running it."""
    missing: dict[Task, _Cell] = {}
    for cell in cells:
        for task in cell.tasks:
            if store and (kept := store.get(task)) is not None:
                cell.record(task, kept)
            else:
                missing[task] = cell
    if not missing:
        return
    wanted = (task for task, cell in missing.items() if not cell.hopeless)  # decided as late as possible
    lanes, code = min(lanes, len(missing)), package_digest() if store else None
    outcomes = run_locally(wanted, lanes, code) if scheduler is None else run_on_cluster(wanted, scheduler)
    failed = 0
    with progress_bar(len(missing), "task", progress) as bar, contextlib.closing(outcomes):
        for finished in outcomes:
            if finished:
                task, outcome = finished
                missing[task].record(task, outcome)
                if isinstance(outcome, str):
                    failed += 1
                    bar.set_postfix(failed=failed, refresh=False)
                elif store:
                    store.put(task, outcome)
            bar.update(1 if finished else 0)


def _player(name: str, checked: bool) -> Player:
    place = locate_policy(name)
    load_policy(place)  # so that a wrong name fails before any work is done
    ours = {
        entry.value for entry in plugins("policies").values() if entry.dist and entry.dist.name == "mla-gym"
    }
    foreign = isinstance(place, str) and place not in ours
    return Player(place, Path.cwd(), foreign, policy_digest(place) if checked else None)


def _named_apart(sources: list[InstanceLike]) -> list[Instance]:
    """The instances without repeats. Those that share a name are called by their files, or numbered."""
    loaded = {
        (tree := load_instance(source), tree.name or f"{tree.n} vertices"): source for source in sources
    }
    uses = Counter(name for _, name in loaded)
    trees: dict[str, Instance] = {}
    for (tree, name), source in loaded.items():
        label = stem = os.fspath(source) if uses[name] > 1 and isinstance(source, str | os.PathLike) else name
        copy = 1
        while label in trees:
            copy += 1
            label = f"{stem} ({copy})"
        trees[label] = tree if label == tree.name else dataclasses.replace(tree, name=label)
    return list(trees.values())


def _listed(values: Any, name: str, example: str, kind: type = object) -> list[Any]:
    listed = [] if isinstance(values, str | dict) or not isinstance(values, Iterable) else list(values)
    if not listed or not all(isinstance(value, kind) for value in listed):
        raise InputError(f"{name} is {values!r}; give a list such as {example}")
    return listed
