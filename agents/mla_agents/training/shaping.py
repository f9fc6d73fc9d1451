"""The shaped reward of `mla_gym.wrappers.ShapedReward`, as the trainer uses it."""

from collections import deque
from collections.abc import Callable

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mla_agents.tree.messages import Batch
from mla_gym.plugin import Bools, Floats

ROLLOUT = 16
"""The steps in a rollout. They are few, in many slots, since the critic learns by bootstrapping."""


class VecShapedReward(VecEnvWrapper):
    """Shaped rewards, less their recent mean over all slots, so that the critic need not follow an offset.

    The mean is subtracted only in steps that move the clock, whose number does not depend on the agent.
    With capacities, a service that leaves a request behind stops the clock.

    Args:
        venv: An environment without reviews.
        read: Turns its observations into a batch.
        take: Gives the shaped rewards of its last step.
        centring: The weight of the latest step in the recent mean.

    Attributes:
        standing: For each step of the last rollout, the slots whose clock stood still.
    """

    def __init__(
        self, venv: VecEnv, read: Callable[[Floats], Batch], take: Callable[[], Floats], centring: float = 0.1
    ) -> None:
        super().__init__(venv)
        self._read, self._take, self._centring, self._mean = read, take, centring, 0.0
        self.standing: deque[Bools] = deque(maxlen=ROLLOUT)

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._left = self._read(observations).left
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(actions.astype(np.int8))

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        before, self._left = self._left, self._read(np.asarray(observations)).left
        rewards, standing = self._take(), (self._left == before) & ~dones
        self._mean += self._centring * (rewards.mean() - self._mean * (1 - standing.mean()))
        self.standing.append(standing)
        return observations, np.where(standing, rewards, rewards - self._mean), dones, infos
