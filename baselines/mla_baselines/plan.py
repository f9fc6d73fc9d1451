"""PLAN: the paper's policy for heavy instances."""

from typing import Any

from mla_baselines.periodic import PeriodicPolicy
from mla_gym.structure import plan_periods


class PLAN(PeriodicPolicy):
    """The paper's Algorithm 1: serves each saturation cluster periodically.

    A cluster C has the period `sqrt(2 w(C) / rate(C))`, rounded down to the branch's shortest period times a
    power of two, so that clusters share services. A vertex is due at the positive multiples of its period. A
    service reaches the due vertices that have a pending request, so an empty visit costs nothing.

    PLAN runs on any instance. On a heavy one with one root and no capacities, its expected cost under Poisson
    arrivals is at most 64/3 times OPT's (Theorem 14).

    Args:
        env: An `MLA-v0` environment, single or vector, made with `reviews=True` (the default).

    Attributes:
        periods: (n,), the time between services of each vertex. It is inf where no rate lies at or below it.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import PLAN
        >>> PLAN(gym.make("MLA-v0", instance="default")).periods.round(2).tolist()
        [1.83, 1.83, 1.83, 1.83, 1.83, 7.3, 3.65]
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, plan_periods)
