"""Rollout buffers: for a clock that can stand still, and for slots that play different trees."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from torch import Tensor

from mla_gym.plugin import Bools

_PRIOR_STEPS = 32  # with an error of zero, so that a few steps do not set an episode's offset


class StandingBuffer(RolloutBuffer):
    """Does not discount a step in which the clock stood still. The agent decides how many there are.

    `standing` holds, for each of the latest steps, the slots whose clock stood still.
    """

    def __init__(self, *arguments: Any, standing: Sequence[Bools], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._standing = standing

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        following = np.vstack([self.values[1:], last_values.cpu().numpy().T])
        self.rewards += (1 - self.gamma) * following * np.array(self._standing)[-self.buffer_size :]
        super().compute_returns_and_advantage(last_values, dones)


class CentredBuffer(RolloutBuffer):
    """Subtracts from each slot's rewards the mean TD error of its episode's earlier rollouts.

    Each tree has a mean reward of its own. The part of it that the critic misses is the same at every step,
    and would distort the critic's estimate of what a pending request costs.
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

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Minibatches of whole slots. The layers run once for each tree, so fewer trees cost less."""
        next(super().get(1))  # lays the steps out slot by slot
        by_slot = np.arange(self.n_envs * self.buffer_size).reshape(self.n_envs, -1)
        steps = np.random.permutation(by_slot).ravel()  # noqa: NPY002 (the generator that SB3 seeds)
        for start in range(0, len(steps), batch_size or len(steps)):
            yield self._get_samples(steps[start:][:batch_size])
