"""The episodes of an evaluation, and what a policy and the optimum cost on them."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.oracle.solver import Effort, bracket
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import ENV_ID, EnvConfig, stream_key
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.trace import Trace

Tick = Callable[[int], Any]
"""Told how many more episodes are done."""
Watch = Callable[[Simulator], Any]
"""Shown the simulator after each step."""

_MAX_WORKERS = 4096
_MAX_SLOTS = 256
_MAX_CELLS = 1 << 16


@dataclass(frozen=True)
class Episodes:
    """Episode i is the i-th after `reset(seed=seed)`, or `replays[i]` where those are given."""

    config: EnvConfig
    seed: int
    numbers: range
    replays: tuple[Trace, ...] = ()

    @property
    def name(self) -> str:
        """What tables call the instance."""
        return self.config.instance.name or f"{self.config.instance.n} vertices"

    def trace(self, number: int) -> Trace:
        """The requests of one episode."""
        return self.replays[number] if self.replays else self.config.trace(stream_key(self.seed), number)

    def bounds(self, number: int, effort: Effort, stop: threading.Event | None) -> tuple[float, float]:
        """The oracle's lower bound and cost for one episode. Setting `stop` ends the solve early."""
        solution = bracket(self.config.instance, self.trace(number), effort, stop)
        return solution.lower_bound, solution.cost

    def batches(self, size: int) -> list["Episodes"]:
        """The same episodes, `size` at a time."""
        starts = range(0, len(self.numbers), size)
        return [dataclasses.replace(self, numbers=self.numbers[start : start + size]) for start in starts]


def policy_costs(
    factory: PolicyFactory, episodes: Episodes, tick: Tick | None = None, watch: Watch | None = None
) -> Floats:
    """The cost of each episode under the factory's policy, in the environment that it needs."""
    width = min(len(episodes.numbers), _MAX_SLOTS, max(1, _MAX_CELLS // episodes.config.instance.n))
    env, policy = _bind(factory, episodes.config, width)
    with contextlib.closing(env):
        return np.concatenate([_run(env, policy, batch, tick, watch) for batch in episodes.batches(width)])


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


def _bind(factory: PolicyFactory, config: EnvConfig, width: int) -> tuple[gym.vector.VectorEnv, Any]:
    def build(env_id: str) -> tuple[gym.vector.VectorEnv, Any]:
        env = gym.make_vec(
            env_id, width, **dataclasses.replace(config, env_id=env_id, reviews=True).arguments()
        )
        policy = factory(env)
        if not callable(getattr(policy, "predict", None)):
            raise InputError(
                f"the factory returned a {type(policy).__name__}, which has no predict(); "
                "return a mla_gym.Policy or an SB3 model"
            )
        if getattr(policy, "env_id", env_id) != env_id:
            raise WrongEnvironmentError(f"the policy asks for {policy.env_id}, not {env_id}", policy.env_id)
        return env, policy

    try:
        return build(getattr(factory, "env_id", ENV_ID))
    except WrongEnvironmentError as error:
        return build(error.needed)


def _run(
    env: gym.vector.VectorEnv, policy: Any, batch: Episodes, tick: Tick | None, watch: Watch | None
) -> Floats:
    """One episode in each slot. Spare slots, and slots that are done, run on unrecorded."""
    width, wanted = env.num_envs, len(batch.numbers)
    numbers = np.resize(batch.numbers, width).tolist()
    options = {"episode": numbers, "trace": list(map(batch.trace, numbers)) if batch.replays else None}
    observations, _ = env.reset(seed=[batch.seed] * width, options=options)  # type: ignore[arg-type]
    costs, running = np.zeros(width), np.arange(width) < wanted
    state, starting, terminated = None, np.ones(width, np.bool_), np.zeros(width, np.bool_)
    while running.any():
        actions, state = policy.predict(observations, state=state, episode_start=starting, deterministic=True)
        starting = terminated
        observations, rewards, terminated, _, _ = env.step(actions)
        costs -= rewards * running
        if watch:
            watch(env.simulator)  # type: ignore[attr-defined]
        if terminated.any():
            if tick:
                tick(int(np.sum(running & terminated)))
            running &= ~terminated
    return costs[:wanted]
