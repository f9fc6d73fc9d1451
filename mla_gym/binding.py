"""Finding the model behind an environment of any kind, and whatever hides its raw observations."""

from typing import Any

import gymnasium as gym
from gymnasium import spaces

from mla_gym.envs.front import Front, action_space, observation_space
from mla_gym.errors import InputError
from mla_gym.simulation.model import Model

_Obstacle = str | None


def layers(env: Any) -> list[Any]:
    """The wrappers around `env`, outermost first, and then the environment itself."""
    found = [env]
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) or "venv" in getattr(env, "__dict__", ()):
        env = env.venv if "venv" in vars(env) else env.env  # `venv` is SB3's name
        found.append(env)
    return found


def model_of(env: Any) -> Model:
    """The model of a single, Gymnasium vector or SB3 environment, through any wrappers."""
    base = layers(env)[-1]
    if isinstance(base, Front):
        return base.model
    if not (hasattr(base, "get_attr") and all(_ask_slots(base, "has_wrapper_attr", "simulator"))):
        raise InputError(f"{env!r} is not an MLA environment; give one such as gym.make('MLA-v0')")
    first, *others = base.get_attr("model")
    if any(other != first for other in others):
        raise InputError("the slots have different instances or settings; build one policy for each")
    return first


def require_raw(env: Any, model: Model, policy: str) -> None:
    """Raise if a wrapper changes the observations that `policy` would read or the actions that it gives."""
    obstacle = _observation_obstacle(env, model)
    if obstacle:
        raise InputError(
            f"{policy} reads raw observations, and {obstacle} changes them; "
            "build it and run it on the environment without that wrapper"
        )
    actions = getattr(env, "single_action_space", env.action_space)
    if actions not in (action_space(model), spaces.MultiDiscrete([2] * model.instance.n)):
        raise InputError(
            f"{policy} marks vertices, and a wrapper has changed the actions to {actions}; "
            "build it and run it on the environment without that wrapper"
        )


def _observation_obstacle(env: Any, model: Model) -> _Obstacle:
    raw = observation_space(model.instance.n)
    base, *wrappers = reversed(layers(env))
    if not isinstance(base, Front) and (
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
    return (base.call if isinstance(base, gym.vector.VectorEnv) else base.env_method)(method, *arguments)
