"""The algorithm for joint replenishment, after Buchbinder, Kimbrel, Levi, Makarychev and Sviridenko.

`PrimalDual` defines the terms: K, the items and their weights w, the clocks, their loads and the invariant.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mla_baselines.alarms import AlarmPolicy, trees_of_depth
from mla_gym.plugin import Bools, Floats, Ints, inner, kernel

_TIE = 1e-9


class PrimalDual(AlarmPolicy):
    """For trees of depth 1 or 2 (joint replenishment). On any trace it costs at most 3 times OPT.

    It treats each branch separately. K is the weight of the top edge. The *items* are the vertices, and w(i)
    is the weight of item i's edge, or 0 for the top vertex. Each request r has a clock f(r), which shows the
    present time until r is *frozen*. Serving r does not stop it. For an arrival time s, `load(i, s)` is the
    sum of `max(f(r) - s, 0)` over the requests of item i that arrived by s.

    The invariant is that, for every s, the sum over the items of `max(load(i, s) - w(i), 0)` is at most K. A
    request freezes when its clock would break that. When an unserved request freezes, its item is served. So
    is every item with an unserved request that would freeze, with no more arrivals, before the clocks grow
    by K in total.

    The clocks solve the dual linear program, so the total time for which they run is at most OPT. The cost
    is at most three times that total. The algorithm uses no rates, and refuses capacities. A step takes at
    least the items times the requests that are not frozen, which is slow on a branch of 1,000 items.

    This is a reconstruction after Buchbinder, Kimbrel, Levi, Makarychev and Sviridenko. It was not compared
    with their pseudocode.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import PrimalDual
        >>> mla_gym.evaluate({"mine": PrimalDual}, "jrp", episodes=3)["mine"].ratio < 3
        True
    """

    supports = trees_of_depth(2, "trees of depth 1 or 2")

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._part = self.instance.branch

    def _start(self, top: int) -> "PrimalDualRun":
        vertices = np.append(top, np.flatnonzero(self.instance.parent == top))
        return PrimalDualRun(vertices, self.instance.weight[vertices])


class Clocks(NamedTuple):
    """The clocks, summed up in one row for each arrival time s by which a running request had arrived."""

    running: Floats  # (times, items), the requests that arrived by s and are not frozen
    gap: Floats  # (times, items), max(w(i) - load(i, s), 0)
    room: Floats  # (times,), K less the invariant's sum

    def copy(self) -> "Clocks":
        return Clocks(self.running.copy(), self.gap.copy(), self.room.copy())


class PrimalDualRun:
    """The algorithm in one branch, whose top vertex comes first. `dual` is the total time that clocks ran."""

    def __init__(self, vertices: Ints, weight: Floats) -> None:
        self._vertices = vertices
        self._item_of = {vertex: item for item, vertex in enumerate(vertices.tolist())}
        self._top_weight, self._weight = float(weight[0]), np.append(0.0, weight[1:])
        self._clocks = Clocks(np.zeros((1, len(weight))), np.zeros((1, len(weight))), np.zeros(1))
        self._unserved = np.zeros(len(weight))  # each item's newest requests
        self._time = self.dual = 0.0
        self.alarm = math.inf

    def arrive(self, time: float, requests: dict[int, int]) -> None:
        self.advance(time)
        running, gap, room = self._clocks
        first = _first_running(running)
        self._clocks = Clocks(
            np.concatenate([running[first:], running[-1:]]),
            np.concatenate([gap[first:], self._weight[None]]),
            np.append(room[first:], self._top_weight),
        )
        for vertex, count in requests.items():
            self._clocks.running[-1, self._item_of[vertex]] += count
            self._unserved[self._item_of[vertex]] += count
        self._set_alarm()

    def advance(self, time: float) -> None:
        """Let the clocks run until `time`, which must not be after the alarm."""
        duration = max(time - self._time, 0.0)
        _, growth = self._run(self._clocks, max_duration=duration)
        self._time, self.dual = self._time + duration, self.dual + growth

    def serve(self) -> Ints:
        duration, growth = self._run(self._clocks, until_unserved_freezes=True)
        self._time, self.dual = self._time + duration, self.dual + growth
        ahead = self._clocks.copy()
        self._run(ahead, max_growth=self._top_weight * (1 + _TIE))
        chosen: Bools = ahead.running[-1] < self._unserved
        chosen[0] = True  # every service passes the top vertex
        self._unserved[chosen] = 0
        self._set_alarm()
        return self._vertices[chosen]

    def _set_alarm(self) -> None:
        self.alarm = math.inf
        if self._unserved.any():
            duration, _ = self._run(self._clocks.copy(), until_unserved_freezes=True)
            self.alarm = self._time + duration

    def _run(
        self,
        clocks: Clocks,
        until_unserved_freezes: bool = False,
        max_duration: float = math.inf,
        max_growth: float = math.inf,
    ) -> tuple[float, float]:
        return _run_clocks(*clocks, self._unserved, until_unserved_freezes, max_duration, max_growth)


@kernel
def _first_running(running: Floats) -> int:
    """The first row that still has a running request. The rows before it can freeze nothing any more."""
    first = 0
    while first < len(running) and not running[first].any():
        first += 1
    return first


@inner
def _time_to_freeze(running: Floats, gap: Floats, room: float) -> float:
    """How long one row's clocks can run before they break the invariant, by Newton's method from above."""
    longest = math.inf
    while True:
        free, speed = room, 0.0
        for item in range(len(running)):
            if running[item] > 0 and gap[item] <= running[item] * longest:
                free, speed = free + gap[item], speed + running[item]
        if speed == 0 or free / speed >= longest:
            return longest
        longest = free / speed


@inner
def _freeze(running: Floats, gap: Floats, row: int, duration: float) -> None:
    """In a row that is tight after `duration`, freeze the requests of each item whose load has reached w."""
    for item in range(running.shape[1]):
        frozen = running[row, item]
        if frozen > 0 and gap[row, item] <= frozen * duration:
            for other in range(len(running)):
                running[other, item] = max(running[other, item] - frozen, 0.0)


@kernel
def _run_clocks(
    running: Floats,
    gap: Floats,
    room: Floats,
    unserved: Floats,
    until_unserved_freezes: bool,
    max_duration: float,
    max_growth: float,
) -> tuple[float, float]:
    """Run the clocks, with no arrivals. Returns the time that passed, and the clocks' total growth."""
    rows, items = running.shape
    duration = growth = 0.0
    waits = np.empty(rows)
    while True:
        step, speed, unserved_froze = math.inf, 0.0, False
        for item in range(items):
            speed += running[-1, item]
            unserved_froze |= running[-1, item] < unserved[item]
        if speed == 0 or (unserved_froze and until_unserved_freezes):
            return duration, growth
        for row in range(rows):
            waits[row] = _time_to_freeze(running[row], gap[row], room[row])
            step = min(step, waits[row])
        allowed = max(min(max_duration - duration, (max_growth - growth) / speed), 0.0)
        cut_short, step = allowed < step, min(allowed, step)
        duration, growth = duration + step, growth + speed * step
        for row in range(rows):
            for item in range(items):
                gap[row, item] -= running[row, item] * step
                room[row] = max(room[row] + min(gap[row, item], 0.0), 0.0)
                gap[row, item] = max(gap[row, item], 0.0)
        if cut_short:
            return duration, growth
        for row in range(rows):
            if waits[row] <= step * (1 + _TIE):
                _freeze(running, gap, row, step * _TIE)
