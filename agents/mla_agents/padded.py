"""A model that was trained in MLARandomTree-v0, as a policy for MLA-v0."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym import InputError, Policy
from mla_gym.plugin import Floats, Scope, observations


class PaddedAgent(Policy):
    """Shows `model` each observation of one instance as MLARandomTree-v0 would.

    `predict` passes `state`, `episode_start` and `deterministic` to the model, and returns the model's new
    state. It applies no wrappers: for a model that was trained under some, use `mla_gym.TrainedAgent`.

    Args:
        env: An MLA-v0 environment, single or vector, with no more vertices than `model` takes.
        model: Anything with SB3's `predict` and an `action_space`.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import PPO
        >>> from mla_agents import PaddedAgent
        >>> model = PPO("MlpPolicy", gym.make("MLARandomTree-v0", max_vertices=8))
        >>> env = gym.make("MLA-v0", instance="jrp")
        >>> action, state = PaddedAgent(env, model).predict(env.reset(seed=0)[0])
        >>> action.shape
        (5,)
    """

    supports = Scope()

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        space = model.action_space
        size = len(space.nvec) if hasattr(space, "nvec") else int(space.n)
        if self.instance.n > size:
            raise InputError(
                f"the model takes {size} vertices and the instance has {self.instance.n}; "
                "train it with a larger max_vertices"
            )
        takes = inspect.signature(model.predict).parameters
        self._recurrent = "state" in takes or any(each.kind is each.VAR_KEYWORD for each in takes.values())
        self.model, self._tree = model, observations.pack_tree(self.instance, self.horizon, size)
        self._options: dict[str, Any] = {"deterministic": True}
        self._state = None

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation, or the actions for a batch, and the model's new state."""
        self._options = {"deterministic": deterministic}
        if self._recurrent:
            starting = None if episode_start is None else np.atleast_1d(episode_start)
            self._options |= {"state": state, "episode_start": starting}
        return super().predict(observation, state, episode_start, deterministic)[0], self._state

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Any:
        padded = observations.pad(observations.pack(delay, count, elapsed), self._tree)
        actions, self._state = self.model.predict(padded, **self._options)
        return actions[:, : self.instance.n]
