"""A reward with the same best policy as the environment's, and far less noise."""

from collections.abc import Callable

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mla_agents.tree.messages import FORESIGHT, Batch, reachable
from mla_gym.arrays import Floats, Marks, Records
from mla_gym.compiled import inner, kernel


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
        rewards = _shaped(batch, self._marks & reachable(batch, self._marks), waits, dones)
        self._mean += self._centring * (rewards.mean() - self._mean)
        return observations, rewards - self._mean, dones, infos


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
def _shaped(batch: Batch, served: Marks, waits: Floats, dones: np.ndarray) -> Floats:
    rewards = np.zeros(len(served))
    bought, owed = np.zeros(served.shape[1] + 1, np.bool_), np.zeros(served.shape[1] + 1, np.bool_)
    for row, tree in enumerate(batch.tree):
        vertices, requests = batch.vertices[tree], batch.requests[tree]
        bought[:], owed[:], reward = False, False, 0.0
        for place in range(batch.sizes[tree] - 1, -1, -1):
            vertex = vertices[place]
            count, now = batch.counts[row, vertex["vertex"]], served[row, vertex["vertex"]]
            bought[place] |= now and count > 0
            owed[place] |= dones[row] and not now and count > 0  # the service at the horizon
            bought[vertex["parent"]] |= bought[place]
            owed[vertex["parent"]] |= owed[place]
            delay = 0.0 if now else count * waits[row]
            reward -= vertex["weight"] * (np.int64(bought[place]) + owed[place]) + delay
            reward += count * _bounty(vertex, requests) if now or dones[row] else 0.0
        rewards[row] = reward
    return rewards
