"""`Runner`, which gives tasks their outcomes: from the store, on local cores or on a cluster."""

import builtins
import contextlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mla_gym import errors
from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import worker_count
from mla_gym.evaluation.time_estimate import announce_long_run, episode_size
from mla_gym.files.atomic import PathLike
from mla_gym.support.progress import progress_bar, wants_progress
from mla_gym.sweeps.cluster import run_on_cluster
from mla_gym.sweeps.fingerprints import package_digest
from mla_gym.sweeps.local import run_locally
from mla_gym.sweeps.sources import policy_source
from mla_gym.sweeps.store import Store
from mla_gym.sweeps.tasks import OracleTask, Outcome, PolicySource, Task, Unpicklable


class Runner:
    """The arguments are `sweep`'s.

    Attributes:
        outcomes: Those of the tasks that have finished so far.
    """

    def __init__(
        self, workers: int | None, scheduler: str | None, store: PathLike | None, progress: bool | None
    ) -> None:
        self._lanes, self._scheduler, self._folder = worker_count(workers), scheduler, store
        self._progress = wants_progress(progress)
        # Each source is kept with its policy, so that the policy's id is not reused.
        self._sources: dict[object, tuple[Any, PolicySource]] = {}
        self.outcomes: dict[Task, Outcome] = {}

    def source(self, name: str, policy: Any) -> PolicySource:
        """A factory, or a text that names one, in the form in which it goes to a worker."""
        key = policy if isinstance(policy, str) else id(policy)
        if key not in self._sources:
            checked = self._folder is not None or self._scheduler is not None
            source = policy_source(policy, checked)
            self._sources[key] = policy, source
            if isinstance(source.place, Unpicklable) and checked:
                problem = f"the policy {name!r} cannot be sent to a worker process: {source.place.reason}"
                cure = "load the model inside the factory"
                if self._scheduler is not None:
                    raise InputError(f"{problem}; {cure}, or leave out the scheduler")
                warnings.warn(f"{problem}, so its results are not stored; {cure}", stacklevel=4)
        return self._sources[key][1]

    def complete(self, tasks: Sequence[Task], needless: Callable[[Task], bool] = lambda _: False) -> None:
        """Give each task its outcome, unless it has become `needless` by the time that its turn comes."""
        store = None if self._folder is None else Store(self._folder)
        if store:
            self.outcomes.update({task: kept for task in tasks if (kept := store.get(task))})
        missing = [task for task in tasks if task not in self.outcomes]
        if not missing:
            return
        solves = [task for task in missing if isinstance(task, OracleTask)]
        if self._progress and solves:
            effort = max(solves, key=lambda task: episode_size(task.episodes)).effort
            cores = 1 if self._scheduler else self._lanes
            announce_long_run([task.episodes for task in solves], effort, cores)
        wanted = (task for task in missing if not needless(task))
        if self._scheduler is None:
            results = run_locally(wanted, min(self._lanes, len(missing)), package_digest() if store else None)
        else:
            results = run_on_cluster(wanted, self._scheduler)
        failed = 0
        with progress_bar(len(missing), "task", self._progress) as bar, contextlib.closing(results):
            for finished in results:
                if finished is None:
                    bar.update(0)
                    continue
                task, outcome = finished
                self.outcomes[task] = outcome
                if outcome.values is None:
                    failed += 1
                    bar.set_postfix(failed=failed, refresh=False)
                elif store:
                    store = _keep(store, task, outcome)
                bar.update(1)

    def repeat_warnings(self, named: Iterable[tuple[str, Outcome]]) -> None:
        """Raise here, once and under its policy's name, each warning that a worker process has caught."""
        caught = (
            (category, f"{name}: {text}") for name, outcome in named for category, text in outcome.warned
        )
        for category, message in dict.fromkeys(caught):
            warnings.warn(message, _warning_class(category), stacklevel=4)


def _keep(store: Store, task: Task, outcome: Outcome) -> Store | None:
    """Save an outcome and return the store, or None if it fails. A full disk should not end the sweep."""
    try:
        store.put(task, outcome)
    except InputError as error:
        warnings.warn(f"{error}; the sweep goes on without its store", stacklevel=1)
        return None
    return store


def _warning_class(name: str) -> type[Warning]:
    """The category of that name if Python or mla-gym defines it, and otherwise UserWarning."""
    found = getattr(errors, name, None) or getattr(builtins, name, None)
    return found if isinstance(found, type) and issubclass(found, Warning) else UserWarning
