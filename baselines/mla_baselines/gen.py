"""GEN: the paper's policy for any instance."""

from typing import Any

from mla_baselines.periodic import PeriodicPolicy
from mla_gym.structure import gen_periods


class GEN(PeriodicPolicy):
    """The paper's Algorithm 2: serves the vertices near the root on arrival, and the others periodically.

    It splits the tree by the balanced partition (Definitions 18 and 19), in which a heaviness within 1e-9 of
    1 counts as 1. It runs INSTANT on the root part, and PLAN on the augmented tree of the other parts. A
    service reaches the due vertices that have a pending request.

    Under Poisson arrivals, one constant bounds its ratio to OPT on all instances with one root and no
    capacities (Theorem 15). A service also takes the requests on its way, which the paper's GEN leaves
    waiting. That never costs more, so the theorem still holds.

    Args:
        env: An `MLA-v0` environment, single or vector, made with `reviews=True` (the default).

    Attributes:
        periods: (n,), the time between services of each vertex. 0 means that it is served on arrival.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import GEN
        >>> GEN(gym.make("MLA-v0", instance="default")).periods.round(2).tolist()
        [0.0, 2.06, 2.06, 2.06, 2.06, 2.06, 4.12]
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, gen_periods)
