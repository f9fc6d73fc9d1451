"""Logging, while SB3 trains, how far the agent is from OPT and from GEN."""

import time
import warnings
from collections import deque
from dataclasses import astuple

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from mla_baselines import GEN
from mla_gym import Trace, solve
from mla_gym.plugin import (
    Effort,
    EnvConfig,
    EpisodeOverError,
    Episodes,
    Simulator,
    SimulatorMixin,
    config_of,
    layers,
    number,
    policy_costs,
    ratio_of_means,
    whole_number,
)


class CostRatioCallback(BaseCallback):
    """Logs `mla/cost_ratio` and `mla/vs_gen`: the cost of training episodes over OPT's and over GEN's.

    Each is a total cost divided by a total cost on the same requests, over the last `window` episodes that
    were measured. `mla/episodes` counts all the episodes measured so far. These are training episodes,
    exploration included, so use `mla_gym.evaluate` for figures to publish.

    The callback works on any `VecEnv` of one instance, under any wrappers, and does not affect the training.
    It skips episodes that are truncated before the horizon, and warns if that leaves none.

    Args:
        window: How many episodes the figures cover.
        share: The fraction of the training time that measuring may take. Beyond it, episodes are skipped.
        gap: Passed to `solve`. The ratio is over the lower bound, so it may be this much too high.
        time_limit: Passed to `solve`.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from mla_agents import CostRatioCallback, MLAVecEnv
        >>> model = PPO("MlpPolicy", MLAVecEnv(4, "edge", horizon=5), n_steps=16, n_epochs=1)
        >>> model = model.learn(64, callback=CostRatioCallback())
    """

    def __init__(
        self, window: int = 32, share: float = 0.05, gap: float = 0.001, time_limit: float | None = 1.0
    ) -> None:
        super().__init__()
        self.window, self.share = whole_number(window, "window", 1), number(share, "share", 0, 1)
        self.gap, self.time_limit = astuple(Effort(gap, time_limit))
        self._waiting: list[tuple[float, Trace]] = []
        self._costs: deque[tuple[float, float, float]] = deque(maxlen=self.window)  # agent, OPT, GEN
        self._measured = 0

    def _on_training_start(self) -> None:
        config = config_of(self.training_env)
        if config != getattr(self, "_problem", None):
            self._waiting.clear()
            self._costs.clear()
        self._problem: EnvConfig = config
        self._base = layers(self.training_env)[-1]
        self._began, self._spent = time.perf_counter(), 0.0
        self._truncated, self._warned = 0, False
        self._last_finished = [self._finished_if_any(slot) for slot in range(self.training_env.num_envs)]

    def _on_step(self) -> bool:
        for slot in self._ended():
            start = time.perf_counter()
            if len(self._waiting) >= self.window or (self._measured and self._exhausted(start)):
                break
            simulator, column = self._simulator(slot)
            self._waiting.append(simulator.finished(column))
            self._spent += time.perf_counter() - start
        return True

    def _on_training_end(self) -> None:
        if self._truncated:
            self._warn_if_silent()

    def _on_rollout_end(self) -> None:
        if self._truncated >= self.window:
            self._warn_if_silent()
        if self._waiting:
            self._measure()
        if self._costs:
            agent, optimum, gen = np.array(self._costs).T
            self.logger.record("mla/cost_ratio", ratio_of_means(agent, optimum)[0])
            self.logger.record("mla/vs_gen", ratio_of_means(agent, gen)[0])
            self.logger.record("mla/episodes", self._measured)

    def _ended(self) -> list[int]:
        """The slots that have just reached the horizon."""
        if "dones" not in self.locals:  # ARS shows its callbacks nothing of a step
            return [slot for slot in range(len(self._last_finished)) if self._has_new_episode(slot)]
        done, infos = np.flatnonzero(self.locals["dones"]).tolist(), self.locals["infos"]
        whole = [slot for slot in done if not infos[slot].get("TimeLimit.truncated")]
        self._truncated += len(done) - len(whole)
        return whole

    def _has_new_episode(self, slot: int) -> bool:
        """Whether a slot has just restarted after a whole episode. Any other restart counts as truncated."""
        simulator, column = self._simulator(slot)
        if simulator.snapshot(column).time > 0:
            return False
        before, self._last_finished[slot] = self._last_finished[slot], self._finished_if_any(slot)
        new = self._last_finished[slot] != before
        if not new:
            self._truncated += 1
        return new

    def _simulator(self, slot: int) -> tuple[Simulator, int]:
        """A slot's simulator, and the slot's place in it."""
        if isinstance(self._base, SimulatorMixin):
            return self._base.simulator, slot
        return self._base.get_attr("simulator", slot)[0], 0

    def _finished_if_any(self, slot: int) -> tuple[float, Trace] | None:
        simulator, column = self._simulator(slot)
        try:
            return simulator.finished(column)
        except EpisodeOverError:
            return None

    def _warn_if_silent(self) -> None:
        if not (self._costs or self._waiting or self._warned):
            self._warned = True
            warnings.warn(
                "CostRatioCallback has logged nothing, because every episode so far was truncated before the "
                "horizon; leave out max_episode_steps, and give a shorter horizon instead",
                stacklevel=2,
            )

    def _exhausted(self, since: float) -> bool:
        """Whether the share is used up, counting the time `since` as spent."""
        now = time.perf_counter()
        return self._spent + (now - since) > self.share * (now - self._began)

    def _measure(self) -> None:
        """Find OPT's and GEN's costs for the first waiting episode, and as many more as the share allows."""
        start, bounds = time.perf_counter(), []
        for _, trace in self._waiting:
            bounds.append(solve(self._problem.instance, trace, self.gap, self.time_limit).lower_bound)
            if self._exhausted(start):
                break
        costs, traces = zip(*self._waiting[: len(bounds)], strict=True)
        gen = policy_costs(GEN, Episodes(self._problem, 0, range(len(traces)), traces))
        self._costs.extend(zip(costs, bounds, gen.tolist(), strict=True))
        if self._measured:  # the first time may include compiling, which would silence the log for minutes
            self._spent += time.perf_counter() - start
        self._measured += len(bounds)
        self._waiting.clear()
