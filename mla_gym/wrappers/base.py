"""What the wrappers share: a check of the wrapped environment, and a map of vector observations."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mla_gym.envs.unwrap import config_of
from mla_gym.errors import InputError
from mla_gym.simulation.config import EnvConfig


def wrapped_config(wrapper: object, env: Any) -> EnvConfig:
    """The config of `env`, if it is the kind of environment, single or vector, that `wrapper` is for."""
    config, name = config_of(env), type(wrapper).__name__
    if isinstance(env, gym.Env if isinstance(wrapper, gym.Env) else gym.vector.VectorEnv):
        return config
    single = name.removeprefix("Vector")
    if isinstance(env, gym.Env):
        cure = f"use {single}"
    elif isinstance(env, gym.vector.VectorEnv):
        cure = f"use Vector{single}"
    elif single == "CostRatio":
        cure = "use mla_agents.VecCostRatio"
    else:
        cure = f"wrap each slot, with SB3's make_vec_env(..., wrapper_class={single})"
    raise InputError(f"{name} cannot wrap a {type(env).__name__}; {cure}")


class MLAVectorWrapper(VectorWrapper):
    """The base class of this package's vector wrappers."""

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """The wrapped environment's mode, which TorchRL reads from the outermost wrapper."""
        return self.metadata["autoreset_mode"]


class VectorObservationMap(MLAVectorWrapper):
    """Applies a function to the observations in any autoreset mode, to those in `info["final_obs"]` too.

    Args:
        env: A Gymnasium vector environment.
        convert: Takes one observation or a batch.
        space: The space of one converted observation.
    """

    def __init__(self, env: VectorEnv, convert: Callable[[Any], Any], space: gym.Space[Any]) -> None:
        super().__init__(env)
        self._convert = convert
        self.single_observation_space, self.observation_space = space, batch_space(space, self.num_envs)

    def observation(self, observation: Any) -> Any:
        """One observation or a batch, converted."""
        return self._convert(observation)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Reset, and convert the observations."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._convert(observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step, and convert the observations."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            for slot in np.flatnonzero(info["_final_obs"]):
                info["final_obs"][slot] = self._convert(info["final_obs"][slot])
        return self._convert(observations), rewards, terminated, truncated, info
