"""What every wrapper checks first."""

from typing import Any

import gymnasium as gym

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
