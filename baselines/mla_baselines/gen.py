"""GEN."""

from typing import Any

from mla_baselines.periodic import PeriodicPolicy
from mla_gym.structure import gen_periods


class GEN(PeriodicPolicy):
    """Algorithm 2: INSTANT on the root part, and PLAN on the augmented tree for the other parts.

    Its ratio is constant on every instance. The paper's GEN leaves requests waiting on a path that it
    passes; serving them never costs more, so the guarantee stands.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, gen_periods)
