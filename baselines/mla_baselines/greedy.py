"""Greedy."""

import numpy as np

from mla_gym import Policy, best_subtree
from mla_gym.plugin import Floats, Scope

_TIE = 1e-9


class Greedy(Policy):
    """Section 8: once some requests have waited, in total, as long as their subtree weighs, serves the
    largest such set. It needs no rates. Whether its ratio is bounded is the paper's open question.
    """

    env_id = "MLATimed-v0"
    supports = Scope(fields=("capacity",))

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        rounding = count * np.spacing(elapsed * self.horizon)  # a wake-up may be one float early
        serve = best_subtree(self.instance, delay + rounding - self.instance.weight * (1 - _TIE))
        wait = self._time_to_next_service(delay * (1 - serve), count * (1 - serve))
        return {"serve": serve, "sleep": np.clip(wait / self.horizon, 0.0, 1.0)}

    def _time_to_next_service(self, delay: Floats, count: Floats) -> Floats:
        """The least (weight - delay) / count over the subtrees, by Dinkelbach's iteration. Shape (B, 1)."""
        owed = self.instance.weight - delay
        with np.errstate(divide="ignore", invalid="ignore"):
            alone = (self.instance.distance - delay) / count
            wait = np.minimum(alone.min(axis=1, keepdims=True), self.horizon)
            while True:
                ripe = best_subtree(self.instance, count * wait - owed)
                sooner = (ripe * owed).sum(axis=1, keepdims=True) / (ripe * count).sum(axis=1, keepdims=True)
                if not (sooner < wait).any():
                    return wait
                wait = np.fmin(wait, sooner)
