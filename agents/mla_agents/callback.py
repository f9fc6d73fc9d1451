"""Logging, while SB3 trains, how far the agent is from OPT and from GEN."""

import time
from collections import deque
from dataclasses import astuple

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from mla_baselines import GEN
from mla_gym import Trace, solve
from mla_gym.plugin import (
    Effort,
    EnvConfig,
    Episodes,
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

    Both are total over total on the same requests, for the last `window` episodes that were measured;
    `mla/episodes` counts all that were. The episodes are the agent's own, exploration included, so use
    `mla_gym.evaluate` for figures to publish. It works on any `VecEnv` of one instance, under any wrappers,
    skips truncated episodes, and leaves the training as it would be without it.

    Args:
        window: How many episodes the figures cover.
        share: The fraction of the training time that measuring may take. Beyond it, episodes are skipped.
        gap: Passed to `solve`. The ratio is over the lower bound, so it may be this much too high.
        time_limit: Passed to `solve`.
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

    def _on_step(self) -> bool:
        for slot in np.flatnonzero(self.locals["dones"]).tolist():
            start = time.perf_counter()
            if len(self._waiting) >= self.window or (self._measured and self._exhausted(start)):
                break
            if not self.locals["infos"][slot].get("TimeLimit.truncated"):
                self._waiting.append(self._finished(slot))
                self._spent += time.perf_counter() - start
        return True

    def _on_rollout_end(self) -> None:
        if self._waiting:
            self._measure()
        if self._costs:
            agent, optimum, gen = np.array(self._costs).T
            self.logger.record("mla/cost_ratio", ratio_of_means(agent, optimum)[0])
            self.logger.record("mla/vs_gen", ratio_of_means(agent, gen)[0])
            self.logger.record("mla/episodes", self._measured)

    def _finished(self, slot: int) -> tuple[float, Trace]:
        if isinstance(self._base, SimulatorMixin):
            return self._base.simulator.finished(slot)
        return self._base.get_attr("simulator", slot)[0].finished(0)

    def _exhausted(self, since: float) -> bool:
        """Whether the share is used up, counting the time `since` as spent."""
        now = time.perf_counter()
        return self._spent + (now - since) > self.share * (now - self._began)

    def _measure(self) -> None:
        """Price the first waiting episode, and as many more as the share allows."""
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
