"""Stored agents as policies: the shipped ones, and those that `mla-gym train` wrote."""

import os
from pathlib import Path
from typing import Any

from mla_agents.agents import AGENTS
from mla_agents.storage import RECORD, read_agent
from mla_gym import PRESETS, InputError, Instance, Policy, load_instance
from mla_gym.plugin import choices, config_of, naming, same_problem

SHIPPED = Path(__file__).parent / "weights"
_NAMES = ("ppo", "generalist", "tracker", "tracker-v2")


def load(name_or_folder: str | os.PathLike[str], env: Any) -> Policy:
    """An agent as a policy for `env`. It reads raw observations, acts deterministically and needs no torch.

    A tree network or a tracker from a folder plays any instance, though one that was trained on a single tree
    may play others badly. An MLP plays only its own tree. `generalist` and `tracker` ignore capacities, and
    decide again after each service. A tracker's attribute `rates` holds its estimate of the current rates.

    Args:
        name_or_folder: "tracker-v2" (for any tree, arrivals and capacities), "ppo" (the shipped agent for
            the environment's preset), "generalist", "tracker", or a folder that `mla-gym train` wrote.
        env: A single environment, a Gymnasium vector environment or an SB3 `VecEnv`. A tracker acts in
            MLA-v0 too, but is meant for MLATimed-v0, where it can wake itself in a silence.

    Examples:
        >>> import gymnasium as gym
        >>> import mla_agents
        >>> agent = mla_agents.load("ppo", gym.make("MLA-v0", instance="edge"))
        >>> agent.predict([30.0, 9, 0.5])[0].tolist()  # nine requests wait, so it serves them
        [1]
    """
    instance = config_of(env).instance
    folder = _folder_of(name_or_folder, instance)
    record, weights = read_agent(folder)
    if record["network"] == "mlp":
        with naming(folder / RECORD):
            own = load_instance(record["instance"])
        if not same_problem(own, instance, ignoring="rate"):
            raise InputError(
                f"{folder} is an MLP for the tree of {own.name or 'another instance'}, not this one; "
                "use its own instance, or an agent for any tree, such as tracker-v2"
            )
    return AGENTS[record["network"]](env, weights)


def ppo(env: Any) -> Policy:
    """The factory behind the policy name "ppo"."""
    return load("ppo", env)


def generalist(env: Any) -> Policy:
    """The factory behind the policy name "generalist"."""
    return load("generalist", env)


def tracker(env: Any) -> Policy:
    """The factory behind the policy name "tracker"."""
    return load("tracker", env)


def tracker_v2(env: Any) -> Policy:
    """The factory behind the policy name "tracker-v2"."""
    return load("tracker-v2", env)


def _folder_of(name_or_folder: str | os.PathLike[str], instance: Instance) -> Path:
    if name_or_folder == "ppo":
        return SHIPPED / _preset_of(instance)
    if name_or_folder in _NAMES:
        return SHIPPED / name_or_folder
    if not Path(name_or_folder).is_dir():
        known = choices(name_or_folder, _NAMES)
        raise InputError(f"unknown agent {str(name_or_folder)!r}; {known}, or give a folder that train wrote")
    return Path(name_or_folder)


def _preset_of(instance: Instance) -> str:
    shipped = [name for name in PRESETS if (SHIPPED / name).is_dir()]
    for name in shipped:
        if same_problem(load_instance(name), instance):
            return name
    raise InputError(
        f"no ppo agent is shipped for {instance.name or 'this instance'}, only for {', '.join(shipped)}; "
        "use tracker-v2, or train one with `mla-gym train`"
    )
