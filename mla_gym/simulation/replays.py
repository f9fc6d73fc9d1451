"""The traces that slots replay, laid end to end for the kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.simulation.draws import Draws, Regimes
from mla_gym.simulation.dynamics import RANDOM, REQUEST
from mla_gym.support.arrays import Ints, Records
from mla_gym.trace import Trace


class Replay(NamedTuple):
    """The requests of an episode and, if its rates drift and are known, those rates."""

    trace: Trace
    regimes: Regimes | None = None


def continued(old: Trace, now: float, draws: Draws, key: int, episode: int) -> Replay:
    """The requests up to `now`, followed by a new future.

    Only those requests are kept. Drifting rates are hidden from policies, so they are drawn anew at `now`.
    """
    future = draws.future(key, episode, now)
    past, later = old.times <= now, future.times > now
    times = np.concatenate([old.times[past], future.times[later]])
    vertices = np.concatenate([old.vertices[past], future.vertices[later]])
    return Replay(Trace(times, vertices), draws.regimes(key, episode, now))


class Replays:
    """Numbers the replays, and keeps each at least while some slot plays it or has last finished it.

    Attributes:
        by_number: By the number in a slot's `replay` or `finished_replay`.
        requests: The kernel's `replay`. New traces go at the end, and old ones are dropped when it is full.
    """

    def __init__(self) -> None:
        self.by_number: dict[int, Replay] = {}
        self.requests: Records = np.empty(0, dtype=REQUEST)
        self._offsets: dict[int, int] = {}
        self._used = self._next_number = 0

    def assign(self, slots: Records, columns: Ints, replays: Sequence[Replay | None]) -> None:
        """Point each slot listed at the start of its replay or, for None, at random arrivals."""
        slots["replay"][columns] = RANDOM
        new = {id(each.trace): each for each in replays if each}  # slots may share a trace
        needed = sum(len(each.trace) + 1 for each in new.values())
        is_full = self._used + needed > len(self.requests)
        # The kernel's fast path for Poisson arrivals needs `requests` to be empty.
        is_unused = self._used > 0 and (slots["replay"] == RANDOM).all()
        if is_full or is_unused:
            self._compact(slots, needed)
        numbers = {identity: self._add(replay) for identity, replay in new.items()}
        for column, replay in zip(columns.tolist(), replays, strict=True):
            if replay:
                number = numbers[id(replay.trace)]
                slots["replay"][column], slots["cursor"][column] = number, self._offsets[number]

    def _add(self, replay: Replay) -> int:
        number, self._next_number = self._next_number, self._next_number + 1
        self.by_number[number] = replay
        self._append(number)
        return number

    def _append(self, number: int) -> None:
        trace, start = self.by_number[number].trace, self._used
        self._offsets[number], self._used = start, start + len(trace) + 1
        requests = self.requests[start : self._used]
        requests["time"][:-1], requests["vertex"][:-1] = trace.times, trace.vertices
        requests[-1] = np.inf, 0

    def _compact(self, slots: Records, needed: int) -> None:
        """Keep only what is in use, in an array with room for `needed` more, and as much again to spare."""
        columns = np.flatnonzero(slots["replay"] != RANDOM)
        numbers = slots["replay"][columns].tolist()
        wanted = {*numbers, *slots["finished_replay"].tolist()}
        self.by_number = {number: each for number, each in self.by_number.items() if number in wanted}
        size = sum(len(self.by_number[number].trace) + 1 for number in set(numbers))
        old, self._offsets, self._used = self._offsets, {}, 0
        self.requests = np.zeros(2 * size + needed, dtype=REQUEST)
        for number in dict.fromkeys(numbers):
            self._append(number)
        slots["cursor"][columns] += np.array([self._offsets[each] - old[each] for each in numbers], np.int64)
