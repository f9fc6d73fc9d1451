"""INSTANT."""

from mla_gym import Policy, mark_paths
from mla_gym.plugin import Floats, Marks, Scope


class INSTANT(Policy):
    """Serves every request on arrival. Within a constant of the optimum on light instances (Theorem 10)."""

    supports = Scope(fields=("capacity",))

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return mark_paths(self.instance, count > 0)
