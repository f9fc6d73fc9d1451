"""The recorded traces that slots replay, laid end to end for the kernel."""

from collections.abc import Sequence

import numpy as np

from mla_gym.simulation.dynamics import RANDOM, REQUEST
from mla_gym.support.arrays import Ints, Records
from mla_gym.trace import Trace


class Replays:
    """Numbers the traces, and keeps each while some slot replays it or has last finished it.

    Attributes:
        traces: By the number in a slot's `replay` or `finished_replay`.
        requests: The kernel's `replay`: the traces now being replayed.
    """

    def __init__(self) -> None:
        self.traces: dict[int, Trace] = {}
        self.requests: Records = np.empty(0, dtype=REQUEST)
        self._offsets: dict[int, int] = {}

    def assign(self, slots: Records, columns: Ints, traces: Sequence[Trace | None]) -> None:
        """Point each slot listed at the start of its trace or, for None, at random arrivals."""
        slots["replay"][columns] = RANDOM
        if not self.traces and all(trace is None for trace in traces):
            return
        running = slots["replay"] != RANDOM
        slots["cursor"][running] -= self._starts(slots["replay"][running])

        first = max(self.traces, default=-1) + 1
        numbers: dict[int, int] = {}  # by identity, so that slots which share a trace share its requests
        for column, trace in zip(columns.tolist(), traces, strict=True):
            if trace is not None:
                number = numbers.setdefault(id(trace), first + len(numbers))
                self.traces[number] = trace
                slots["replay"][column], slots["cursor"][column] = number, 0
        needed = {*slots["replay"].tolist(), *slots["finished_replay"].tolist()}
        self.traces = {number: trace for number, trace in self.traces.items() if number in needed}

        running = slots["replay"] != RANDOM
        self._lay_out(np.unique(slots["replay"][running]).tolist())
        slots["cursor"][running] += self._starts(slots["replay"][running])

    def _starts(self, numbers: Ints) -> Ints:
        return np.array([self._offsets[number] for number in numbers.tolist()], dtype=np.int64)

    def _lay_out(self, numbers: list[int]) -> None:
        bounds = np.cumsum([0, *(len(self.traces[number]) + 1 for number in numbers)]).tolist()
        self._offsets = dict(zip(numbers, bounds[:-1], strict=True))
        self.requests = np.zeros(bounds[-1], dtype=REQUEST)
        self.requests["time"] = np.inf
        for number, offset in self._offsets.items():
            trace = self.traces[number]
            requests = self.requests[offset : offset + len(trace)]
            requests["time"], requests["vertex"] = trace.times, trace.vertices
