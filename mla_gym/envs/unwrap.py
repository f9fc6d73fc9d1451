"""Looking through the wrappers of a single, Gymnasium vector or SB3 environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mla_gym.envs.base import SimulatorMixin, action_space
from mla_gym.errors import InputError
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.arrays import Bools

_UNWRAP = "build it and run it on the environment without that wrapper"


def layers(env: Any) -> list[Any]:
    """The wrappers around `env`, outermost first, and then the environment itself.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import layers
        >>> env = gym.make("MLA-v0")
        >>> layers(env)[-1] is env.unwrapped
        True
    """
    found = [env]
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "venv" in getattr(env, "__dict__", ()):
        env = env.venv if "venv" in vars(env) else env.env  # `venv` is SB3's name
        found.append(env)
    return found


def config_of(env: Any) -> EnvConfig:
    """The config of a single, Gymnasium vector or SB3 environment, through any wrappers.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import config_of
        >>> config_of(gym.make_vec("MLA-v0", 4, horizon=50)).horizon
        50.0
    """
    base = layers(env)[-1]
    if isinstance(base, SimulatorMixin):
        return base.env_config
    has_slots = hasattr(base, "env_method") or hasattr(base, "call")
    if not (has_slots and all(ask_slots(base, "has_wrapper_attr", "env_config"))):
        raise InputError(
            f"{env!r} is not an MLA environment of one fixed instance; give one such as gym.make('MLA-v0')"
        )
    first, *others = base.get_attr("env_config")
    if any(other != first for other in others):
        raise InputError("the slots have different instances or settings; build one policy for each")
    return first


def simulator_of(env: Any, wrapper: str, cure: str) -> Simulator:
    """The simulator that runs every slot of `env`. Slots that are separate environments have none.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import simulator_of
        >>> simulator_of(gym.make_vec("MLA-v0", 4), wrapper="MyWrapper", cure="use gym.make_vec").width
        4
    """
    base = layers(env)[-1]
    if not isinstance(base, SimulatorMixin):
        config_of(env)  # raises a clearer error if this is no MLA environment at all
        raise InputError(
            f"{wrapper} needs the native vector environment, not a {type(base).__name__}; {cure}"
        )
    return base.simulator


def require_raw(env: Any, config: EnvConfig, policy: str) -> None:
    """Raise if a wrapper changes the observations that `policy` would read or the actions that it gives."""
    require_raw_observations(env, config, policy)
    require_marks(env, config, policy)


def require_raw_observations(env: Any, config: EnvConfig, reader: str, above: Any = None) -> None:
    """Raise if a wrapper changes the observations. Given a layer `above`, only those outside it count."""
    if config.shaped and not above:
        raise InputError(f"{reader} reads raw observations, and {config.env_id} scales them; use MLA-v0")
    obstacle = _observation_obstacle(env, config, above)
    if obstacle:
        raise InputError(f"{reader} reads raw observations, and {obstacle} changes them; {_UNWRAP}")


def require_marks(env: Any, config: EnvConfig, actor: str) -> None:
    """Raise if a wrapper has replaced the marks, one per vertex, that `actor` would give."""
    actions = slot_spaces(env)[1]
    if actions not in (action_space(config), spaces.MultiDiscrete([2] * config.instance.n)):
        raise InputError(
            f"{actor} marks vertices, and a wrapper has changed the actions to {actions}; {_UNWRAP}"
        )


def slot_spaces(env: Any) -> tuple[Any, Any]:
    """The observation space and the action space of one slot."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def action_masks_of(env: Any) -> Bools:
    """What the outermost `action_masks()` returns. A vector environment's masks have a row for each slot."""
    found = layers(env)
    for layer in found:
        if "action_masks" in vars(layer) or hasattr(type(layer), "action_masks"):
            return np.asarray(layer.action_masks(), np.bool_)
    return np.array(ask_slots(found[-1], "action_masks"), np.bool_)


def ask_slots(base: Any, method: str, *arguments: Any) -> Any:
    """Call a method in each slot of a vector environment whose slots are separate environments."""
    ask = base.env_method if hasattr(base, "env_method") else base.call  # SB3's name, then Gymnasium's
    return ask(method, *arguments)


def _observation_obstacle(env: Any, config: EnvConfig, above: Any) -> str | None:
    """What changes the observations, for a message, or None if nothing does."""
    stack = layers(env)
    base, *wrappers = reversed(stack[: stack.index(above) + 1] if above else stack)
    expected = slot_spaces(above)[0] if above else layout.space(config.instance.n)
    has_separate_slots = not above and not isinstance(base, SimulatorMixin)
    if has_separate_slots and (
        slot_spaces(base)[0] != expected or any(ask_slots(base, "has_wrapper_attr", "observation"))
    ):
        return "an observation wrapper inside the slots"
    for wrapper in wrappers:
        transforms = isinstance(wrapper, gym.ObservationWrapper | gym.vector.VectorObservationWrapper)
        if transforms or vars(wrapper).get("norm_obs") or slot_spaces(wrapper)[0] != expected:
            return type(wrapper).__name__
    return None
