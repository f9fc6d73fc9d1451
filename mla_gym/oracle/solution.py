"""What the oracle returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mla_gym.instance import Instance
from mla_gym.schedule import Service
from mla_gym.support.arrays import Floats, Ints

EXACT = 1e-9
"""Bounds this close, relatively, agree."""


@dataclass(frozen=True)
class Solution:
    """A schedule for a trace, and a proof of how good it is: `lower_bound <= OPT <= cost`.

    Attributes:
        cost: What the schedule costs.
        lower_bound: No schedule costs less.
        schedule: The services, in order of time.
    """

    cost: float
    lower_bound: float
    schedule: Sequence[Service] = field(repr=False)

    @property
    def gap(self) -> float:
        """The distance between the bounds, as a fraction of the cost."""
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    @property
    def exact(self) -> bool:
        """Whether the bounds agree to 1e-9, relatively, so that the schedule is optimal."""
        return self.gap <= EXACT


class Services(Sequence[Service]):
    """A schedule kept as the time that serves each request. A service's subtree is built when it is read."""

    def __init__(self, instance: Instance, times: Floats, vertices: Ints) -> None:
        self._instance, self._request_times, self._request_vertices = instance, times, vertices

    @cached_property
    def _grouped(self) -> tuple[Floats, Ints, Ints, list[int]]:
        order = np.argsort(self._request_times, kind="stable")
        times, starts = np.unique(self._request_times[order], return_index=True)
        return (
            times,
            np.append(starts, len(order)),
            self._request_vertices[order],
            self._instance.parent.tolist(),
        )

    def __len__(self) -> int:
        return len(self._grouped[0])

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[each] for each in place]
        times, bounds, vertices, parent = self._grouped
        reached = {-1}
        for vertex in vertices[bounds[place] : bounds[place + 1]].tolist():
            while vertex not in reached:
                reached.add(vertex)
                vertex = parent[vertex]
        return Service(float(times[place]), tuple(sorted(reached)[1:]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:20]) + (f" and {len(self) - 20} more" if len(self) > 20 else "")
