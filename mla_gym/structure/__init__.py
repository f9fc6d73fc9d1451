"""The paper's structure of an instance, under the paper's names."""

from mla_gym.structure.clusters import Saturation, saturation
from mla_gym.structure.partition import AugmentedTree, Part, augmented_tree, balanced_partition
from mla_gym.structure.periods import gen_periods, plan_periods

__all__ = [
    "AugmentedTree",
    "Part",
    "Saturation",
    "augmented_tree",
    "balanced_partition",
    "gen_periods",
    "plan_periods",
    "saturation",
]
