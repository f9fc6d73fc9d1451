"""OnlineOptimum: the best online policy under Poisson arrivals, for small trees."""

from typing import Any

from mla_gym import Policy, mark_paths
from mla_gym.plugin import Floats, Marks, Scope, solve_online


class OnlineOptimum(Policy):
    """The policy of least long-run cost under Poisson arrivals, for trees with few vertices in each branch.

    It reads only the pending counts, and does not plan for the end of the episode. A request at a vertex
    whose rate is zero is served at once. With capacities it is optimal under the loading rule.
    For a larger tree, `mla_gym.online_bound` gives a lower bound on the same cost.

    Args:
        env: An environment of `MLA-v0`, single or vector.

    Attributes:
        cost_rate: Its expected cost per unit of time in the long run, which no online policy beats.

    Raises:
        InputError: The state space is too large.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import OnlineOptimum
        >>> round(OnlineOptimum(gym.make("MLA-v0", instance="jrp")).cost_rate, 3)
        6.674
    """

    supports = Scope(fields=("capacity", "roots"))

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._solution = solve_online(self.instance)
        self.cost_rate = self._solution.cost_rate

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return mark_paths(self.instance, self._solution.serve(count))
