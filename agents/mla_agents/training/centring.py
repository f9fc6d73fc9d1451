"""A rollout buffer for slots that play different trees."""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from torch import Tensor

_PRIOR_STEPS = 32  # with an error of zero, so that a few steps do not set an episode's offset


class CentredBuffer(RolloutBuffer):
    """Takes off each slot's rewards the critic's mean error over the earlier rollouts of that episode.

    Each tree has a mean reward of its own. What the critic misses of it is the same at every step, and would
    distort its estimate of what a pending request costs.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._errors, self._steps = np.zeros(self.n_envs), np.zeros(self.n_envs)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        following = np.vstack([self.values[1:], last_values.cpu().numpy().T])
        going_on = 1 - np.vstack([self.episode_starts[1:], dones])
        errors = self.rewards + self.gamma * following * going_on - self.values
        episode = np.cumsum(self.episode_starts, axis=0)  # 0 for the one that was under way
        self.rewards -= (episode == 0) * self._errors / (self._steps + _PRIOR_STEPS)
        kept, latest = episode[-1] == 0, episode == episode[-1]
        self._errors = kept * self._errors + (errors * latest).sum(axis=0)
        self._steps = kept * self._steps + latest.sum(axis=0)
        super().compute_returns_and_advantage(last_values, dones)
