"""What `TreePolicy` checks about the SB3 algorithm that uses it."""

import weakref
from typing import Any

from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from mla_gym import InputError
from mla_gym.plugin import EnvConfig, config_of, layers, same_problem

_ACCEPTED: "weakref.WeakKeyDictionary[Any, EnvConfig]" = weakref.WeakKeyDictionary()


def refuse_second_order(algorithm: OnPolicyAlgorithm) -> None:
    """Raise for TRPO and its subclasses."""
    if hasattr(algorithm, "hessian_vector_product"):
        raise InputError(
            f"{type(algorithm).__name__} needs second derivatives, and TreePolicy has only first ones; "
            "train it with PPO or A2C, or use 'MlpPolicy'"
        )


def require_same_tree(given: EnvConfig, env: Any) -> None:
    """Raise if a slot of the SB3 environment `env` has another instance or horizon than `given`."""
    if _ACCEPTED.get(env) is given:
        return
    for real in _configs(env):
        if not same_problem(given.instance, real.instance):
            names = given.instance.name or "one tree", real.instance.name or "another"
            raise InputError(
                f"TreePolicy was given {names[0]}, and the environment has {names[1]}, which differs; pass "
                "the environment's instance in policy_kwargs, or train on many trees in MLARandomTree-v0"
            )
        if given.horizon != real.horizon:
            raise InputError(
                f"TreePolicy was given the horizon {given.horizon:g}, and the environment has "
                f"{real.horizon:g}; add 'horizon': {real.horizon!r} to policy_kwargs"
            )
    _ACCEPTED[env] = given


def _configs(env: Any) -> list[EnvConfig]:
    """The config of each slot; none for an environment of the user's own, which cannot be checked."""
    try:
        return [config_of(env)]
    except InputError:
        base = layers(env)[-1]
        return base.get_attr("env_config") if base.has_attr("env_config") else []
