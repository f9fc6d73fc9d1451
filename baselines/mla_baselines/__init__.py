"""The reference policies. Each is built from an environment, as in `GEN(env)`, and has SB3's `predict`."""

from mla_baselines.gen import GEN
from mla_baselines.greedy import Greedy
from mla_baselines.instant import INSTANT
from mla_baselines.offline_optimum import OfflineOptimum
from mla_baselines.online_optimum import OnlineOptimum
from mla_baselines.plan import PLAN
from mla_baselines.threshold import Threshold

__all__ = ["GEN", "INSTANT", "PLAN", "Greedy", "OfflineOptimum", "OnlineOptimum", "Threshold"]
