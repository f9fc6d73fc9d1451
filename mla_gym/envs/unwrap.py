"""Finding the config behind an environment of any kind, and whatever hides its raw observations."""

from typing import Any

import gymnasium as gym
from gymnasium import spaces

from mla_gym.envs.base import SimulatorMixin, action_space
from mla_gym.errors import InputError
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.simulator import Simulator

_UNWRAP = "build it and run it on the environment without that wrapper"


def layers(env: Any) -> list[Any]:
    """The wrappers around `env`, outermost first, and then the environment itself."""
    found = [env]
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "venv" in getattr(env, "__dict__", ()):
        env = env.venv if "venv" in vars(env) else env.env  # `venv` is SB3's name
        found.append(env)
    return found


def config_of(env: Any) -> EnvConfig:
    """The config of a single, Gymnasium vector or SB3 environment, through any wrappers."""
    base = layers(env)[-1]
    if isinstance(base, SimulatorMixin):
        return base.env_config
    has_slots = hasattr(base, "env_method") or hasattr(base, "call")
    if not (has_slots and all(_ask_slots(base, "has_wrapper_attr", "env_config"))):
        raise InputError(
            f"{env!r} is not an MLA environment of one fixed instance; give one such as gym.make('MLA-v0')"
        )
    first, *others = base.get_attr("env_config")
    if any(other != first for other in others):
        raise InputError("the slots have different instances or settings; build one policy for each")
    return first


def simulator_of(env: Any, wrapper: str, cure: str) -> Simulator:
    """The simulator that runs every slot of `env`. Slots that are separate environments have none."""
    base = layers(env)[-1]
    if not isinstance(base, SimulatorMixin):
        config_of(env)
        raise InputError(
            f"{wrapper} needs the native vector environment, not a {type(base).__name__}; {cure}"
        )
    return base.simulator


def require_raw(env: Any, config: EnvConfig, policy: str) -> None:
    """Raise if a wrapper changes the observations that `policy` would read or the actions that it gives."""
    require_raw_observations(env, config, policy)
    require_marks(env, config, policy)


def require_raw_observations(env: Any, config: EnvConfig, reader: str) -> None:
    """Raise if a wrapper changes the observations that `reader` would get."""
    obstacle = _observation_obstacle(env, config)
    if obstacle:
        raise InputError(f"{reader} reads raw observations, and {obstacle} changes them; {_UNWRAP}")


def require_marks(env: Any, config: EnvConfig, actor: str) -> None:
    """Raise if a wrapper has replaced the marks, one per vertex, that `actor` would give."""
    actions = env.single_action_space if isinstance(env, gym.vector.VectorEnv) else env.action_space
    if actions not in (action_space(config), spaces.MultiDiscrete([2] * config.instance.n)):
        raise InputError(
            f"{actor} marks vertices, and a wrapper has changed the actions to {actions}; {_UNWRAP}"
        )


def _observation_obstacle(env: Any, config: EnvConfig) -> str | None:
    raw = layout.space(config.instance.n)
    base, *wrappers = reversed(layers(env))
    if not isinstance(base, SimulatorMixin) and (
        _observations(base) != raw or any(_ask_slots(base, "has_wrapper_attr", "observation"))
    ):
        return "an observation wrapper inside the slots"
    for wrapper in wrappers:
        transforms = isinstance(wrapper, gym.ObservationWrapper | gym.vector.VectorObservationWrapper)
        if transforms or vars(wrapper).get("norm_obs") or _observations(wrapper) != raw:
            return type(wrapper).__name__
    return None


def _observations(env: Any) -> spaces.Space[Any]:
    return env.single_observation_space if isinstance(env, gym.vector.VectorEnv) else env.observation_space


def _ask_slots(base: Any, method: str, *arguments: Any) -> Any:
    ask = base.env_method if hasattr(base, "env_method") else base.call  # SB3's name, then Gymnasium's
    return ask(method, *arguments)
