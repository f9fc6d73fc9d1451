"""PLAN."""

from typing import Any

from mla_baselines.periodic import PeriodicPolicy
from mla_gym.structure import plan_periods


class PLAN(PeriodicPolicy):
    """Algorithm 1: serves each saturation cluster at its period, rounded so that services coincide.

    It accepts any instance. Its ratio of 64/3 needs a heavy one.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, plan_periods)
