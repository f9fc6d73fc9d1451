"""A check that an environment of a plug-in can make in its `reset`."""

import sys

from gymnasium import spaces

from mla_gym.errors import InputError
from mla_gym.support.call_stack import nearest_caller

_LAST_FAULTY_CONTRIB = (2, 9)


def refuse_recurrent_ppo() -> None:
    """Raise if the call comes from a RecurrentPPO that will crash in its first update.

    sb3-contrib keeps `MultiBinary` actions as integers, which torch's Bernoulli distribution does not take.

    Examples:
        >>> from mla_gym.plugin import refuse_recurrent_ppo
        >>> refuse_recurrent_ppo()  # any other caller passes
    """
    model = nearest_caller("sb3_contrib", "RecurrentPPO")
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
