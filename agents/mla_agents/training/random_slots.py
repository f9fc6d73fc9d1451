"""MLARandomTree-v0 in the form in which it trains fastest."""

import functools
from collections import deque
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from mla_agents.tree.features import Description, describe
from mla_agents.tree.messages import Batch
from mla_agents.tree.readers import Trees, stacked
from mla_gym.envs import RandomTreeEnv
from mla_gym.plugin import Floats


class RandomTreeSlots(DummyVecEnv):
    """Slots of MLARandomTree-v0 whose observations name their tree by a number, in place of listing it.

    An observation is N counts, the elapsed fraction and that number. `read` turns observations into a batch,
    until `memory` steps after their episode has ended.
    """

    def __init__(self, slots: int, max_vertices: int, memory: int) -> None:
        super().__init__([functools.partial(RandomTreeEnv, max_vertices)] * slots)
        self.observation_space = spaces.Box(0, np.inf, (max_vertices + 2,), np.float64)
        self._observations = np.zeros((slots, max_vertices + 2))
        # For each slot: its simulator's `step_one` and shaped reward, its n, and a view of its counts.
        self._running: list[Any] = [None] * slots
        self._descriptions: dict[int, Description] = {}
        self._ended: deque[list[int]] = deque([[] for _ in range(memory)])
        self._drawn = 0
        self._last_read: tuple[list[int], Trees] | None = None

    def reset(self) -> Floats:
        for slot, seed in enumerate(self._seeds):
            self._begin(slot, seed)
        self._reset_seeds()
        return self._observations.copy()

    def step_wait(self) -> VecEnvStepReturn:
        elapsed, rewards, shaped, over, ended = [], [], [], [], []
        for (step, take, n, counts), marks in zip(self._running, self.actions, strict=True):
            observation, report, done = step(marks[:n])
            counts[:] = observation[n:-1]
            elapsed.append(observation[-1])
            rewards.append(report[0])
            shaped.append(take())
            over.append(done)
        self._observations[:, -2], self._shaped = elapsed, np.concatenate(shaped)
        dones = np.array(over)
        for slot in np.flatnonzero(dones).tolist():
            ended.append(int(self._observations[slot, -1]))
            self._begin(slot, None)
        self._ended.append(ended)
        for number in self._ended.popleft():
            del self._descriptions[number]
        return self._observations.copy(), np.array(rewards), dones, [{} for _ in dones]

    def shaped_rewards(self) -> Floats:
        """Each slot's shaped reward in the last step."""
        return self._shaped

    def read(self, observed: Floats) -> Batch:
        """The batch for some of this environment's observations."""
        numbers, tree = np.unique(observed[:, -1].astype(np.int64), return_inverse=True)
        listed = numbers.tolist()
        if self._last_read is None or self._last_read[0] != listed:
            self._last_read = listed, stacked([self._descriptions[each] for each in listed])
        return Batch(*self._last_read[1], tree, observed[:, :-2].copy(), 1 - observed[:, -2])

    def _begin(self, slot: int, seed: int | None) -> None:
        env: Any = self.envs[slot]
        env.reset(seed=seed)
        self._drawn += 1
        self._descriptions[self._drawn] = describe(env.instance, env.horizon)
        observation, n = self._observations[slot], env.instance.n
        observation[:-1] = 0.0  # no request comes at time 0
        observation[-1] = self._drawn
        self._running[slot] = env.simulator.step_one, env.simulator.shaping().take, n, observation[:n]
