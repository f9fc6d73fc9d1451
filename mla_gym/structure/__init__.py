"""The clusters, parts and periods that PLAN and GEN compute from an instance. Capacities play no part.

With several roots, they are those of the nearest-root forest.

Names and numbers follow Mari, Pawłowski, Ren and Sankowski, "Online Multi-Level Aggregation with Delays and
Stochastic Arrivals" (ISAAC 2024).
"""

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
