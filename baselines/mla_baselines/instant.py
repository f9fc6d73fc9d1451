"""INSTANT: the paper's policy for light instances."""

from mla_gym import Policy, mark_paths
from mla_gym.plugin import Floats, Marks, Scope


class INSTANT(Policy):
    """Serves every request as it arrives. Its cost per unit of time is the instance's heaviness.

    On light instances its expected cost is within a constant factor of OPT's (Theorem 10). With capacities it
    serves until nothing is left, and the theorem does not apply.

    Args:
        env: An `MLA-v0` environment, single or vector.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import INSTANT
        >>> policy = INSTANT(gym.make("MLA-v0", instance="path"))
        >>> delay, count, elapsed = [0, 0, 0, 0], [0, 1, 0, 0], [0.5]
        >>> policy.predict(delay + count + elapsed)[0].tolist()
        [1, 1, 0, 0]
    """

    supports = Scope(fields=("capacity",))

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return mark_paths(self.instance, count > 0)
