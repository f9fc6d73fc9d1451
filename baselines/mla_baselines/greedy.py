"""Greedy: a rule on the pending delay."""

import numpy as np

from mla_baselines.alarms import timed_action
from mla_baselines.services import served_by
from mla_gym import Policy, best_subtree
from mla_gym.plugin import Floats, Scope

_TIE = 1e-9


class Greedy(Policy):
    """The rule of the paper's Section 8: serves requests once their total delay equals their service cost.

    The service cost of a set of requests is the weight of the subtree that reaches them, and equality holds
    to a relative 1e-9. If several sets get there together, it serves the largest. It uses no rates. With
    several roots it uses them all.

    Greedy has no worst-case bound. On a path of D unit edges, with D! / i! requests at depth i at time 0, it
    costs D + 1 times OPT. So the paper's open question, whether its ratio is bounded, concerns Poisson
    arrivals only.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import Greedy
        >>> one_request = mla_gym.Trace(times=[0.0], vertices=[0])
        >>> round(mla_gym.evaluate({"mine": Greedy}, "edge", trace=one_request)["mine"].ratio, 6)
        2.0
    """

    env_id = "MLATimed-v0"
    supports = Scope(fields=("capacity", "roots"))

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        rounding = count * np.spacing(elapsed * self.horizon)  # a wake-up may be one float early
        serve = best_subtree(self.instance, delay + rounding - self.instance.weight * (1 - _TIE))
        stays = 1 - served_by(self.instance, serve)
        wait = self._time_to_next_service(delay * stays, count * stays)
        return timed_action(serve, wait, self.horizon)

    def _time_to_next_service(self, delay: Floats, count: Floats) -> Floats:
        """The least (weight - delay) / count over the subtrees, by Dinkelbach's iteration. Shape (B, 1)."""
        owed = self.instance.weight - delay
        with np.errstate(divide="ignore", invalid="ignore"):
            alone = np.where(count > 0, (self.instance.distance - delay) / count, np.inf)
            wait = np.minimum(alone.min(axis=1, keepdims=True), self.horizon)
            while True:
                ripe = best_subtree(self.instance, count * wait - owed)
                served = served_by(self.instance, ripe)
                missing = (ripe * self.instance.weight - served * delay).sum(axis=1, keepdims=True)
                sooner = missing / (served * count).sum(axis=1, keepdims=True)
                if not (sooner < wait).any():
                    return wait
                wait = np.fmin(wait, sooner)
