"""The episodes of an evaluation, and what a policy and the optimum cost on them."""

import dataclasses
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mla_gym.evaluation.fair_play import Tick, fair_costs
from mla_gym.evaluation.player import Player
from mla_gym.oracle.solver import Effort, bracket
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.draws import Draws, stream_key
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.trace import Trace

_MAX_WORKERS = 4096
_MAX_SLOTS = 256
_MAX_CELLS = 1 << 16  # slots times vertices


@dataclass(frozen=True)
class Episodes:
    """Episode i is the i-th after `reset(seed=seed)`, or `replays[i]` where those are given.

    Examples:
        >>> from mla_gym.plugin import EnvConfig, Episodes
        >>> episodes = Episodes(EnvConfig.of("default"), seed=0, numbers=range(5))
        >>> [batch.numbers for batch in episodes.batches(3)]
        [range(0, 3), range(3, 5)]
    """

    config: EnvConfig
    seed: int
    numbers: range
    replays: tuple[Trace, ...] = ()
    deterministic: bool = True  # passed to the policies' `predict`

    @property
    def name(self) -> str:
        """What tables call the instance."""
        return self.config.instance.name or f"{self.config.instance.n} vertices"

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self.config)

    def trace(self, number: int) -> Trace:
        """The requests of one episode."""
        return self.replays[number] if self.replays else self._draws.trace(stream_key(self.seed), number)

    def bounds(self, number: int, effort: Effort, stop: threading.Event | None) -> tuple[float, float]:
        """The oracle's lower bound and cost for one episode. Setting `stop` ends the solve early."""
        solution = bracket(self.config.instance, self.trace(number), effort, stop)
        return solution.lower_bound, solution.cost

    def batches(self, size: int) -> list["Episodes"]:
        """The same episodes, `size` at a time."""
        starts = range(0, len(self.numbers), size)
        return [dataclasses.replace(self, numbers=self.numbers[start : start + size]) for start in starts]


class Played(NamedTuple):
    """What a policy did in some episodes."""

    costs: Floats  # (episodes,)
    clairvoyant: bool  # it read the future of an episode
    learned: bool = False  # it runs a torch network of the user's


def play(factory: PolicyFactory, episodes: Episodes, tick: Tick | None = None) -> Played:
    """Play the episodes with the factory's policy, in the environment that it needs.

    A policy's cost in an episode does not depend on the other episodes; `fair_play` sees to that.
    """
    width = min(len(episodes.numbers), _MAX_SLOTS, max(1, _MAX_CELLS // episodes.config.instance.n))
    with Player(factory, episodes.config, episodes.seed, episodes.deterministic, episodes.replays) as player:
        costs = fair_costs(player, episodes.numbers, width, tick or _no_tick)
        return Played(costs, player.clairvoyant, player.learned)


def _no_tick(_: int) -> None:
    pass


def policy_costs(factory: PolicyFactory, episodes: Episodes, tick: Tick | None = None) -> Floats:
    """The cost of each episode under the factory's policy.

    Examples:
        >>> from mla_baselines import Threshold
        >>> from mla_gym.plugin import EnvConfig, Episodes, policy_costs
        >>> config = EnvConfig.of("default", horizon=50)
        >>> policy_costs(Threshold, Episodes(config, seed=0, numbers=range(3))).shape
        (3,)
    """
    return play(factory, episodes, tick).costs


def optimum_bounds(episodes: Episodes, effort: Effort, workers: int, tick: Tick | None = None) -> Floats:
    """The oracle's lower bound and cost for each episode, shape (2, episodes), whatever `workers` is."""
    stop = threading.Event()
    found = []
    pool = ThreadPoolExecutor(workers)  # the oracle's kernels release the GIL
    try:
        for batch in episodes.batches(64 * workers):
            for pair in pool.map(lambda number: episodes.bounds(number, effort, stop), batch.numbers):
                found.append(pair)
                if tick:
                    tick(1)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return np.array(found).T


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(workers: int | None) -> int:
    """The number that the user gave, checked, or else one for each core."""
    return available_cores() if workers is None else whole_number(workers, "workers", 1, _MAX_WORKERS)
