"""Learned agents, and training with Stable-Baselines3.

`load` needs no torch. The classes for SB3 need the `train` extra, and are imported when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mla_agents.loading import load
from mla_agents.padded import PaddedAgent
from mla_agents.training.trainer import train
from mla_gym.plugin import import_extra

if TYPE_CHECKING:
    from mla_agents.callback import CostRatioCallback
    from mla_agents.tree.policy import TreePolicy
    from mla_agents.vec_cost_ratio import VecCostRatio
    from mla_agents.vec_env import MLAVecEnv

__all__ = ["CostRatioCallback", "MLAVecEnv", "PaddedAgent", "TreePolicy", "VecCostRatio", "load", "train"]

_NEED_SB3 = {
    "CostRatioCallback": "callback",
    "MLAVecEnv": "vec_env",
    "TreePolicy": "tree.policy",
    "VecCostRatio": "vec_cost_ratio",
}


def __getattr__(name: str) -> Any:
    if name not in _NEED_SB3:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_extra("stable_baselines3", "train")
    return getattr(importlib.import_module(f"{__name__}.{_NEED_SB3[name]}"), name)
