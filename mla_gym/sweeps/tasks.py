"""The tasks into which a sweep is split. A task gives the same numbers wherever and whenever it runs."""

import dataclasses
import pickle
import threading
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import Episodes, play
from mla_gym.evaluation.fair_play import Tick
from mla_gym.evaluation.first_try import warn_if_untrained
from mla_gym.evaluation.registry import describe, load_policy
from mla_gym.evaluation.time_estimate import episode_size
from mla_gym.oracle.solver import Effort
from mla_gym.policy import PolicyFactory
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.fingerprints import package_digest, policy_digest
from mla_gym.sweeps.inputs import Inputs, recorder
from mla_gym.version import __version__

_REQUESTS_TIMES_VERTICES = 50_000  # in one OracleTask
_MAX_SOLVES = 50
_MAX_WARNINGS = 20
_ONE_POLICY = threading.Lock()  # a process has one set of warning filters, and a Dask worker several threads


@dataclass(frozen=True)
class Outcome:
    """The result of a task, or its error.

    Attributes:
        values: Its numbers, or None if it failed.
        error: Why it failed.
        clairvoyant: Whether the policy read the future.
        warned: The category's name and the message of each warning that a worker process has caught.
        inputs: What a policy that is `watched` has used, or None if that is not known.
    """

    values: Floats | None = None
    error: str = ""
    clairvoyant: bool = False
    warned: tuple[tuple[str, str], ...] = ()
    inputs: Inputs | None = None


@dataclass(frozen=True, eq=False)
class Unpicklable:
    """A factory that cannot be sent to another process, and so runs in this one."""

    factory: PolicyFactory
    reason: str


@dataclass(frozen=True)
class PolicySource:
    """A policy, in a form that a process on any operating system can load.

    Attributes:
        place: `module:factory`, an agent's folder, a pickled factory, or one that cannot be pickled.
        is_folder: Whether `place` is a folder.
        home: The folder in which the sweep began.
        foreign: Whether it runs code from outside this project, which might crash its process.
        digest: The digest that its code and weights must have, or None if they are not checked.
    """

    place: str | bytes | Unpicklable
    is_folder: bool
    home: str
    foreign: bool
    digest: str | None

    @property
    def stays_here(self) -> bool:
        """Whether it can run only in this process."""
        return isinstance(self.place, Unpicklable)

    @property
    def watched(self) -> bool:
        """Whether the worker records the files and modules that the policy uses."""
        return self.foreign and self.digest is not None

    def load(self) -> PolicyFactory:
        """The policy's factory."""
        if isinstance(self.place, Unpicklable):
            return self.place.factory
        if isinstance(self.place, bytes):
            return pickle.loads(self.place)
        return load_policy(Path(self.place) if self.is_folder else self.place, Path(self.home))

    def check_files(self) -> None:
        """Raise if the policy's files, as this process has loaded them, do not have the digest."""
        if self.digest is None or not isinstance(self.place, str):
            return
        if self.digest != policy_digest(Path(self.place) if self.is_folder else self.place):
            raise InputError(
                "a worker has other files for this policy than the sweep began with; leave them unchanged "
                "during a sweep, and restart a cluster's workers after changing code"
            )


@dataclass(frozen=True, eq=False)
class PolicyTask:
    """Find a policy's cost in each episode. One task has all the episodes, which play as in `evaluate`."""

    episodes: Episodes
    source: PolicySource

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.episodes.numbers),)

    @property
    def settings(self) -> dict[str, Any]:
        """What else its outcome depends on, besides the episodes and the source."""
        return {}

    def compute(self, stop: threading.Event) -> Outcome:
        factory = self.source.load()
        self.source.check_files()
        played = play(factory, self.episodes, checking(stop))
        self.source.check_files()
        warn_if_untrained(played, self.episodes)
        return Outcome(played.costs, clairvoyant=played.clairvoyant)


@dataclass(frozen=True, eq=False)
class OracleTask:
    """Find the oracle's lower and upper bound in each of a few episodes."""

    episodes: Episodes
    effort: Effort

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, len(self.episodes.numbers))

    def compute(self, stop: threading.Event) -> Outcome:
        pairs = []
        for number in self.episodes.numbers:
            pairs.append(self.episodes.bounds(number, self.effort, stop))
            if stop.is_set():  # a solve that was cut short must not be taken for a finished one
                raise InterruptedError
        return Outcome(np.array(pairs).T)


Task = PolicyTask | OracleTask
Outcomes = Generator[tuple[Task, Outcome] | None, None, None]
"""Yields each task as it finishes, and None at intervals while it waits. Closing it cancels the rest."""


def checking(stop: threading.Event) -> Tick:
    """A callback for `play` that interrupts it once `stop` is set."""

    def tick(_: int) -> None:
        if stop.is_set():
            raise InterruptedError

    return tick


def oracle_tasks(episodes: Episodes, effort: Effort) -> list[OracleTask]:
    """The episodes in batches whose size depends only on the problem, so that any sweep can reuse them."""
    size = max(1, min(_MAX_SOLVES, int(_REQUESTS_TIMES_VERTICES / episode_size(episodes))))
    return [OracleTask(batch, effort) for batch in episodes.batches(size)]


def attempt(task: Task, stop: threading.Event | None = None) -> Outcome:
    """Run a task. Whatever it raises becomes the outcome's error."""
    try:
        return task.compute(stop or threading.Event())
    except BaseException as error:  # a policy may call sys.exit; Ctrl-C goes to the main thread only
        return Outcome(error=describe(error))


def answer(pickled: bytes, code: str | None) -> bytes:
    """Run a pickled task in a worker process, and return its pickled outcome.

    Args:
        code: The `package_digest` that this process must have, or None if any will do.
    """
    if code and code != package_digest():
        problem = (
            f"a worker's copy of mla-gym {__version__} differs from the one that began the sweep; "
            "install the same everywhere, and restart a cluster's workers"
        )
        return pickle.dumps(Outcome(error=problem))
    try:
        task = pickle.loads(pickled)
    except Exception as error:
        return pickle.dumps(Outcome(error=f"a worker cannot load the task: {describe(error)}"))
    return pickle.dumps(_observe(task) if isinstance(task, PolicyTask) else attempt(task))


def _observe(task: PolicyTask) -> Outcome:
    """`attempt`, with the policy's warnings and inputs added to the outcome."""
    with _ONE_POLICY, warnings.catch_warnings(record=True) as caught:
        watcher = recorder() if task.source.watched else None
        outcome = attempt(task)
        inputs = watcher.inputs() if watcher else None
    warned = dict.fromkeys((each.category.__name__, str(each.message)) for each in caught)
    return dataclasses.replace(outcome, warned=tuple(warned)[-_MAX_WARNINGS:], inputs=inputs)
