"""Detecting calls from Minari and RecurrentPPO, which would otherwise crash with no helpful message."""

import inspect
import sys
from typing import Any

from gymnasium import spaces

from mla_gym.errors import InputError

_LAST_FAULTY_CONTRIB = (2, 9)


def minari_records_infos() -> bool:
    """Whether the call comes through a Minari `DataCollector` that stores each step's `info`."""
    return bool(getattr(_caller("minari", "DataCollector"), "_record_infos", False))


def refuse_recurrent_ppo() -> None:
    """Raise if the call comes from a RecurrentPPO that will crash in its first update.

    sb3-contrib keeps `MultiBinary` actions as integers, which torch's Bernoulli distribution does not take.

    Examples:
        >>> from mla_gym.plugin import refuse_recurrent_ppo
        >>> refuse_recurrent_ppo()  # any other caller passes
    """
    model = _caller("sb3_contrib", "RecurrentPPO")
    if model is None or not isinstance(model.action_space, spaces.MultiBinary):
        return
    version = sys.modules["sb3_contrib"].__version__
    parts = type(model), type(model.policy), type(model.rollout_buffer)
    if (
        tuple(map(int, version.split(".")[:2])) <= _LAST_FAULTY_CONTRIB
        and all(part.__module__.startswith("sb3_contrib") for part in parts)
        and model.rollout_buffer.actions.dtype.kind == "i"
    ):
        raise InputError(
            f"RecurrentPPO of sb3-contrib {version} cannot train on MultiBinary actions; wrap each slot, "
            'as in make_vec_env("MLA-v0", 8, wrapper_class=mla_gym.wrappers.MultiDiscreteAction)'
        )


def _caller(package: str, class_name: str) -> Any:
    """The nearest object of a package's class that has a method on the call stack, or None."""
    wanted = getattr(sys.modules.get(package), class_name, None)
    frame = inspect.currentframe() if wanted else None
    while wanted and frame:
        if frame.f_code.co_varnames[:1] == ("self",) and isinstance(frame.f_locals.get("self"), wanted):
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
