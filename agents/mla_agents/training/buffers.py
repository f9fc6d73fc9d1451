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
        standing = np.array(self._standing)[-self.buffer_size :]
        self.rewards += np.where(standing, (1 - self.gamma) * _next_values(self, last_values), 0)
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
        ended = np.vstack([self.episode_starts[1:], dones])
        errors = self.rewards + self.gamma * np.where(ended, 0, _next_values(self, last_values)) - self.values
        episode = np.cumsum(self.episode_starts, axis=0)  # 0 for the one that was under way
        self.rewards -= np.where(episode == 0, self._errors / (self._steps + _PRIOR_STEPS), 0)
        restarted, in_latest = episode[-1] > 0, episode == episode[-1]
        self._errors[restarted] = self._steps[restarted] = 0
        self._errors += np.where(in_latest, errors, 0).sum(axis=0)
        self._steps += in_latest.sum(axis=0)
        super().compute_returns_and_advantage(last_values, dones)

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Minibatches of whole slots. The layers run once for each tree, so fewer trees cost less."""
        next(super().get(1))  # lays the steps out slot by slot
        by_slot = np.arange(self.n_envs * self.buffer_size).reshape(self.n_envs, -1)
        steps = np.random.permutation(by_slot).ravel()  # noqa: NPY002 (the generator that SB3 seeds)
        size = len(steps) if batch_size is None else batch_size
        for start in range(0, len(steps), size):
            yield self._get_samples(steps[start : start + size])


def _next_values(buffer: RolloutBuffer, last_values: Tensor) -> np.ndarray:
    """The critic's value (steps, slots) of the state after each step."""
    return np.vstack([buffer.values[1:], last_values.cpu().numpy().T])
