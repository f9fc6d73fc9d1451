"""The randomised algorithm for TCP acknowledgment, after Karlin, Kenyon and Randall."""

import math
from typing import Any

import numpy as np

from mla_baselines.alarms import ROUNDING, timed_action, trees_of_depth
from mla_gym import Policy
from mla_gym.plugin import Floats


class Randomised(Policy):
    """For trees of depth 1. On any trace its expected cost is at most e / (e - 1) = 1.582 times OPT.

    It draws u uniformly from [0, 1) once in each episode, and puts `z = ln(1 + (e - 1) u)`. When an arrival
    at time t makes the count on an edge of weight w equal to j, the edge's alarm moves to `t + z w / j` if
    that is sooner. At the alarm the edge is served. It uses no rates, and refuses capacities. Its cost varies
    much with z, so measure it on many episodes.

    This is a reconstruction after Karlin, Kenyon and Randall. It was not compared with their pseudocode.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import Randomised
        >>> mla_gym.evaluate({"mine": Randomised}, "edge", episodes=50)["mine"].ratio < 1.582
        True
    """

    env_id = "MLATimed-v0"
    supports = trees_of_depth(1, "trees of depth 1, in which every vertex hangs from the root")

    def initial_memory(self) -> dict[str, Any]:
        return {"z": math.log1p((math.e - 1) * self.rng.random()), "alarm": np.full(self.instance.n, np.inf)}

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        now, alarm = elapsed * self.horizon, self.memory["alarm"]
        wait = self.memory["z"][:, None] * self.instance.weight / np.maximum(count, 1)
        alarm[:] = np.where(count > 0, np.minimum(alarm, now + wait), np.inf)
        due = alarm <= now * (1 + ROUNDING)
        alarm[due] = np.inf
        return timed_action(due.view(np.int8), alarm - now, self.horizon)
