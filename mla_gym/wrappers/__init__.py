"""Wrappers for the single environments and, with the prefix `Vector`, for Gymnasium's vector environments.

Where each slot is a separate environment, wrap the slots: with `gym.make_vec(..., wrappers=[CostRatio])`, or
SB3's `make_vec_env(..., wrapper_class=CostRatio)`. For `MLAVecEnv`, use `mla_agents.VecCostRatio`.

A `Policy` reads raw observations and marks vertices, so it refuses the observation wrappers and
`DiscreteAction`. `TrainedAgent` evaluates an agent under its wrappers.
"""

from mla_gym.wrappers.bounded import BoundedObservation, VectorBoundedObservation
from mla_gym.wrappers.cost_ratio import CostRatio, VectorCostRatio
from mla_gym.wrappers.discrete import (
    DiscreteAction,
    MultiDiscreteAction,
    VectorDiscreteAction,
    VectorMultiDiscreteAction,
)
from mla_gym.wrappers.graph import GraphObservation, VectorGraphObservation
from mla_gym.wrappers.recent_rates import RecentRates, VectorRecentRates
from mla_gym.wrappers.scaled import (
    ScaledObservation,
    ScaledReward,
    VectorScaledObservation,
    VectorScaledReward,
)
from mla_gym.wrappers.shaped import ShapedReward, VectorShapedReward

__all__ = [
    "BoundedObservation",
    "CostRatio",
    "DiscreteAction",
    "GraphObservation",
    "MultiDiscreteAction",
    "RecentRates",
    "ScaledObservation",
    "ScaledReward",
    "ShapedReward",
    "VectorBoundedObservation",
    "VectorCostRatio",
    "VectorDiscreteAction",
    "VectorGraphObservation",
    "VectorMultiDiscreteAction",
    "VectorRecentRates",
    "VectorScaledObservation",
    "VectorScaledReward",
    "VectorShapedReward",
]
