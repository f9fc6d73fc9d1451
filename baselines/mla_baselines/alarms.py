"""What the algorithms that act at exact times share: waking in `MLATimed-v0` when an alarm is due."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from mla_gym import Instance, Policy, mark_paths
from mla_gym.plugin import Floats, Ints, Marks, Scope, Shape

ROUNDING = 4 * 2.0**-52
"""The relative error of a time that has been turned into a fraction of the horizon and back."""


def trees_of_depth(depth: int, name: str) -> Scope:
    """The scope of an algorithm for trees with at most `depth` edges between the root and any vertex."""

    def holds(tree: Instance) -> bool:
        return bool(tree.sum_above(np.ones(tree.n)).max() <= depth)

    return Scope(shape=Shape(name, holds))


def timed_action(serve: Marks, wait: Floats, horizon: float) -> dict[str, np.ndarray]:
    """The action that serves the marks (B, n), and sleeps for the shortest wait in each row of `wait`."""
    return {"serve": serve, "sleep": np.clip(wait.min(axis=1, keepdims=True) / horizon, 0.0, 1.0)}


class Run(Protocol):
    """The state of an online algorithm in one part of the tree, during one episode."""

    @property
    def alarm(self) -> float:
        """The time of its next service if nothing more arrives, or inf."""

    def arrive(self, time: float, requests: dict[int, int]) -> None:
        """Take in the requests that arrive at `time`: their number at each vertex."""

    def serve(self) -> Iterable[int]:
        """Make the service that is due at the alarm. Returns the vertices to reach."""


class AlarmPolicy(Policy):
    """Plays one `Run` for each independent part of the tree. A subclass sets `_part` and writes `_start`.

    Services that fall at the same time are merged, which never costs more.
    """

    env_id = "MLATimed-v0"
    _part: Ints  # (n,), the top vertex of each vertex's part

    @abstractmethod
    def _start(self, top: int) -> Run:
        """A new run for the part whose top vertex is `top`."""

    def initial_memory(self) -> dict[str, Any]:
        n = self.instance.n
        return {"runs": {}, "alarm": np.full(n, np.inf), "left": np.zeros(n)}

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        now, alarm = elapsed * self.horizon, self.memory["alarm"]
        wanted = np.zeros(count.shape, np.bool_)
        self._ring(now * (1 - ROUNDING), wanted)  # the environment may wake the policy a little late
        for (slot, top), requests in self._arrivals(count).items():
            runs = self.memory["runs"][slot]
            if top not in runs:
                runs[top] = self._start(top)
            runs[top].arrive(float(now[slot, 0]), requests)
            alarm[slot, top] = runs[top].alarm
        self._ring(now * (1 + ROUNDING), wanted)
        serve = mark_paths(self.instance, wanted)
        self.memory["left"][:] = count * (1 - serve)
        return timed_action(serve, alarm - now, self.horizon)

    def _arrivals(self, count: Floats) -> dict[tuple[int, int], dict[int, int]]:
        """The new requests at each vertex, grouped by slot and part."""
        new = count - self.memory["left"]
        grouped: dict[tuple[int, int], dict[int, int]] = {}
        for slot, vertex in np.argwhere(new > 0).tolist():
            grouped.setdefault((slot, int(self._part[vertex])), {})[vertex] = int(new[slot, vertex])
        return grouped

    def _ring(self, until: Floats, wanted: np.ndarray) -> None:
        """Make every service that is due by the times `until` (B, 1), and note its vertices in `wanted`."""
        alarm = self.memory["alarm"]
        for slot, top in np.argwhere(alarm <= until).tolist():
            run = self.memory["runs"][slot][top]
            while run.alarm <= until[slot, 0]:
                wanted[slot, list(run.serve())] = True
            alarm[slot, top] = run.alarm
