"""A shaped reward. It leaves the optimal policy unchanged, and has far less noise."""

from collections import deque
from collections.abc import Callable

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mla_agents.tree.messages import FORESIGHT, Batch, reachable
from mla_gym.plugin import Bools, Floats, Records, inner, kernel

ROLLOUT = 16
"""The steps in a rollout. They are few, in many slots, since the critic learns by bootstrapping."""


class VecShapedReward(VecEnvWrapper):
    """For environments without reviews. An episode's expected return changes only by a constant and a factor.

    - Delay is charged for the expected time to the next arrival, not the time drawn. That holds
      for Poisson arrivals; for others, pass `poisson=False`.
    - Each request earns a fixed bounty when it is served. All are served in the end, so the total is fixed,
      but a service no longer looks like a loss that only later steps repay.
    - The recent mean reward over all slots is subtracted, so that the critic need not follow a moving offset.
      It is subtracted only in steps that move the clock, whose number does not depend on the agent.
    - The unit is about the cost of one request.

    With capacities, a service that leaves a request behind stops the clock. Such a step has no delay, and
    only the requests that were loaded earn their bounty. If the clock moves, every marked request was served.

    Args:
        venv: It has a method `service_costs`, or a `simulator` that has.
        read: Turns its observations into a batch.
        centring: The weight of the latest step in the recent mean.

    Attributes:
        standing: For each step of the last rollout, the slots whose clock stood still.
    """

    def __init__(
        self, venv: VecEnv, read: Callable[[Floats], Batch], poisson: bool = True, centring: float = 0.1
    ) -> None:
        super().__init__(venv)
        self._read, self._poisson, self._centring, self._mean = read, poisson, centring, 0.0
        self._service_costs = getattr(venv, "simulator", venv).service_costs  # type: ignore[union-attr]
        self.standing: deque[Bools] = deque(maxlen=ROLLOUT)

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._batch = self._read(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._marks = actions.astype(np.int8)
        self.venv.step_async(self._marks)

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        before, after = self._batch, self._read(np.asarray(observations))
        self._batch, standing = after, (after.left == before.left) & ~dones
        if self._poisson:
            waits = _expected_waits(before) * ~standing
        else:
            waits = before.horizons[before.tree] * (before.left - np.where(dones, 0.0, after.left))
        stayed = before.counts * (1 - (self._marks & reachable(before, self._marks)))
        stayed[standing] = after.counts[standing]
        rewards = _bounties_less_delay(before, stayed, waits, dones)
        rewards -= self._service_costs() / before.units[before.tree]
        self._mean += self._centring * (rewards.mean() - self._mean * (1 - standing.mean()))
        self.standing.append(standing)
        return observations, rewards - self._mean * ~standing, dones, infos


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
def _bounties_less_delay(batch: Batch, stayed: Floats, waits: Floats, dones: Bools) -> Floats:
    rewards = np.zeros(len(stayed))
    for row, tree in enumerate(batch.tree):
        for vertex in batch.vertices[batch.starts[tree] : batch.starts[tree + 1]]:
            count, left = batch.counts[row, vertex["vertex"]], stayed[row, vertex["vertex"]]
            if count > 0:
                rewards[row] += (count if dones[row] else count - left) * _bounty(
                    vertex, batch.requests[tree]
                )
                rewards[row] -= left * waits[row]
    return rewards
