"""The reference policies. Each is built from an environment, as in `GEN(env)`, and has SB3's `predict`."""

from mla_baselines.adaptive import Adaptive
from mla_baselines.azar_touitou import AzarTouitou
from mla_baselines.doubling import Doubling
from mla_baselines.gen import GEN
from mla_baselines.greedy import Greedy
from mla_baselines.instant import INSTANT
from mla_baselines.offline_optimum import OfflineOptimum
from mla_baselines.online_optimum import OnlineOptimum
from mla_baselines.plan import PLAN
from mla_baselines.primal_dual import PrimalDual
from mla_baselines.quantity import Quantity
from mla_baselines.randomised import Randomised
from mla_baselines.threshold import Threshold

__all__ = [
    "GEN",
    "INSTANT",
    "PLAN",
    "Adaptive",
    "AzarTouitou",
    "Doubling",
    "Greedy",
    "OfflineOptimum",
    "OnlineOptimum",
    "PrimalDual",
    "Quantity",
    "Randomised",
    "Threshold",
]
