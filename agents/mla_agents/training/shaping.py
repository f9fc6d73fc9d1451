"""A reward with the same best policy as the environment's, and far less noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mla_agents.tree.messages import FORESIGHT, Batch, reachable
from mla_gym.plugin import Floats, Marks, Records, SimulatorMixin, inner, kernel


class VecShapedReward(VecEnvWrapper):
    """For environments without reviews. An episode's expected return changes only by a constant and a factor.

    - Delay is charged for the expected time to the next arrival, not the time drawn. That holds
      for Poisson arrivals; for others, pass `poisson=False`.
    - Each request earns a bounty when it is served. All are served in the end, so the total is fixed, but a
      service no longer looks like a loss that only later steps repay.
    - The recent mean over all slots is taken off. The number of steps does not depend on the agent, and a
      critic that must chase a moving offset misjudges everything else meanwhile.
    - The unit is about the cost of one request.
    """

    def __init__(
        self, venv: VecEnv, read: Callable[[Floats], Batch], poisson: bool = True, centring: float = 0.1
    ) -> None:
        super().__init__(venv)
        self._read, self._poisson, self._centring, self._mean = read, poisson, centring, 0.0

    def reset(self) -> np.ndarray:
        self._observations = np.asarray(self.venv.reset())
        return self._observations

    def step_async(self, actions: np.ndarray) -> None:
        self._marks = actions.astype(np.int8)
        self.venv.step_async(self._marks)

    def step_wait(self) -> VecEnvStepReturn:
        batch = self._read(self._observations)
        observations, _, dones, infos = self.venv.step_wait()
        self._observations = np.asarray(observations)
        if self._poisson:
            waits = _expected_waits(batch)
        else:
            left = np.where(dones, 0.0, self._read(self._observations).left)
            waits = batch.horizons[batch.tree] * (batch.left - left)
        rewards = _bounties_less_delay(batch, self._marks & reachable(batch, self._marks), waits, dones)
        rewards -= self._service_costs(infos) / batch.units[batch.tree]
        self._mean += self._centring * (rewards.mean() - self._mean)
        return observations, rewards - self._mean, dones, infos

    def _service_costs(self, infos: list[dict[str, Any]]) -> Floats:
        if isinstance(self.venv, SimulatorMixin):  # its infos are empty, for speed
            return self.venv.simulator.service_costs()
        return np.array([info["service_cost"] for info in infos])


@kernel
def _expected_waits(batch: Batch) -> Floats:
    """The time to the next Poisson arrival or the horizon."""
    waits = np.zeros(len(batch.tree))
    for row, tree in enumerate(batch.tree):
        requests = batch.requests[tree]
        waits[row] = batch.horizons[tree] * -np.expm1(-requests * batch.left[row]) / requests
    return waits


@inner
def _bounty(vertex: Records, requests: float) -> float:
    """A third to a half of a request's worth: the share at which discounting keeps the best period."""
    periods = requests * vertex["period"] / FORESIGHT
    return vertex["worth"] * (4 + periods) / (12 + 2 * periods)


@kernel
def _bounties_less_delay(batch: Batch, served: Marks, waits: Floats, dones: np.ndarray) -> Floats:
    rewards = np.zeros(len(served))
    for row, tree in enumerate(batch.tree):
        for vertex in batch.vertices[tree, : batch.sizes[tree]]:
            count, now = batch.counts[row, vertex["vertex"]], served[row, vertex["vertex"]]
            rewards[row] += count * _bounty(vertex, batch.requests[tree]) if now or dones[row] else 0.0
            rewards[row] -= 0.0 if now else count * waits[row]
    return rewards
