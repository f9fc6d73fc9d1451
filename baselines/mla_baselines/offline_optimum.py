"""The offline optimum as a policy, for recording demonstrations."""

from typing import Any

import numpy as np

from mla_gym import InputError, Policy, solve
from mla_gym.plugin import Effort, Floats, Marks, Scope, Simulator, SimulatorMixin, layers


class OfflineOptimum(Policy):
    """OPT's actions: solves each episode as it begins, and replays the schedule.

    The policy is clairvoyant. It reads the future requests from the environment on which it was built, so it
    acts only in that environment, and no online policy can copy it exactly.

    Args:
        env: An MLA-v0 environment: single, Gymnasium vector or SB3.
        gap: Passed to `solve`. Above 0, the schedule may cost that fraction more than the optimum.
        time_limit: Passed to `solve`.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_baselines import OfflineOptimum
        >>> from mla_gym import Trace
        >>> env = gym.make("MLA-v0", instance="edge")  # one edge of weight 8
        >>> policy, cost, over = OfflineOptimum(env), 0.0, False
        >>> observation, _ = env.reset(options={"trace": Trace([1, 3, 50], [0, 0, 0])})
        >>> while not over:
        ...     observation, reward, over, _, _ = env.step(policy.predict(observation)[0])
        ...     cost -= reward
        >>> cost  # services at the times 3 and 50
        18.0
    """

    supports = Scope(fields=("roots",))

    def __init__(self, env: Any, gap: float = 0.0, time_limit: float | None = None) -> None:
        super().__init__(env)
        self._base, self._effort = layers(env)[-1], Effort(gap, time_limit)
        self._services: dict[int, dict[float, tuple[int, ...]]] = {}  # for each slot, the vertices by time
        self._times: dict[int, float] = {}  # when each slot was last asked

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        slots = self._slots()
        if len(slots) != len(count):
            raise InputError(
                f"OfflineOptimum got {len(count)} observations, and its environment has {len(slots)} slots; "
                "build it on the environment in which it acts"
            )
        marks = np.zeros(count.shape, np.int8)
        for row, (simulator, slot) in enumerate(slots):
            now = simulator.snapshot(slot)
            if not np.array_equal(now.count, count[row]):
                raise InputError(
                    "the observation is not the current one of OfflineOptimum's environment; "
                    "build it on the environment in which it acts"
                )
            if now.time == 0 or now.time < self._times.get(row, np.inf):
                trace = simulator.trace(slot)
                schedule = solve(self.instance, trace, self._effort.gap, self._effort.time_limit).schedule
                self._services[row] = {service.time: service.vertices for service in schedule}
            self._times[row] = now.time
            marks[row, list(self._services[row].get(now.time, ()))] = 1
        return marks

    def _slots(self) -> list[tuple[Simulator, int]]:
        """Each slot's simulator, and the slot's place in it."""
        if isinstance(self._base, SimulatorMixin):
            return [(self._base.simulator, slot) for slot in range(self._base.simulator.width)]
        return [(simulator, 0) for simulator in self._base.get_attr("simulator")]
