"""The pieces of a sweep. Each gives the same numbers wherever and whenever it runs."""

import threading
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import Episodes, policy_costs
from mla_gym.evaluation.registry import describe, load_policy
from mla_gym.oracle.solver import Effort
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.fingerprints import package_digest, policy_digest
from mla_gym.version import __version__

Outcome = Floats | str
"""A task's numbers, or why there are none."""

_REQUESTS_TIMES_VERTICES = 50_000  # in one OracleTask
_MAX_SOLVES = 50


@dataclass(frozen=True)
class Player:
    """A policy, in a form that another process can load.

    Attributes:
        place: `module:factory`, or an agent's folder.
        home: The folder in which the sweep began.
        foreign: Whether its code is somebody else's, which might end the process that runs it.
        digest: What its files must hold, or None if that does not matter.
    """

    place: str | Path
    home: Path
    foreign: bool
    digest: str | None


@dataclass(frozen=True, eq=False)
class PolicyTask:
    """A policy's cost in each episode. It is never split, so a policy with state runs as in `evaluate`."""

    episodes: Episodes
    player: Player

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.episodes.numbers),)

    def compute(self, stop: threading.Event) -> Floats:
        def tick(_: int) -> None:
            if stop.is_set():
                raise InterruptedError

        factory = load_policy(self.player.place, self.player.home)
        self._check_files()
        costs = policy_costs(factory, self.episodes, tick)
        self._check_files()
        return costs

    def _check_files(self) -> None:
        if self.player.digest and self.player.digest != policy_digest(self.player.place):
            raise InputError(
                "a worker has other files for this policy than the sweep began with; leave them unchanged "
                "during a sweep, and restart a cluster's workers after changing code"
            )


@dataclass(frozen=True, eq=False)
class OracleTask:
    """The oracle's lower bound and cost in each of a few episodes."""

    episodes: Episodes
    effort: Effort

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, len(self.episodes.numbers))

    def compute(self, stop: threading.Event) -> Floats:
        pairs = []
        for number in self.episodes.numbers:
            pairs.append(self.episodes.bounds(number, self.effort, stop))
            if stop.is_set():  # a solve that was cut short must not pass for a finished one
                raise InterruptedError
        return np.array(pairs).T


Task = PolicyTask | OracleTask
Outcomes = Generator[tuple[Task, Outcome] | None, None, None]
"""Tasks as they finish, and None now and then while none does. Closing it abandons the rest."""


def oracle_tasks(episodes: Episodes, effort: Effort) -> list[OracleTask]:
    """The episodes in pieces that depend on the instance and horizon alone, so any run can reuse them."""
    instance = episodes.config.instance
    work = instance.n * float(instance.rate.sum()) * episodes.config.horizon
    size = max(1, min(_MAX_SOLVES, int(_REQUESTS_TIMES_VERTICES / max(work, 1))))
    return [OracleTask(batch, effort) for batch in episodes.batches(size)]


def attempt(task: Task, code: str | None = None, stop: threading.Event | None = None) -> Outcome:
    """Run a task, whatever it raises, unless this process has another `package_digest` than `code`."""
    if code and code != package_digest():
        return (
            f"a worker's copy of mla-gym {__version__} differs from the one that began the sweep; "
            "install the same everywhere, and restart a cluster's workers"
        )
    try:
        return task.compute(stop or threading.Event())
    except BaseException as error:  # a policy may call sys.exit; Ctrl-C goes to the main thread only
        return describe(error)
