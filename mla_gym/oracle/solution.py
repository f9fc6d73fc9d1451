"""What the oracle returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mla_gym.arrays import Floats, Ints
from mla_gym.schedule import Service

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


class Visits(Sequence[Service]):
    """A schedule kept as arrays, one entry per edge bought. Services are built when they are read."""

    def __init__(self, times: Floats, vertices: Ints) -> None:
        order = np.lexsort((vertices, times))
        self._vertices = vertices[order]
        self._times, starts = np.unique(times[order], return_index=True)
        self._bounds = np.append(starts, len(order))

    def __len__(self) -> int:
        return len(self._times)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[each] for each in place]
        vertices = self._vertices[self._bounds[place] : self._bounds[place + 1]]
        return Service(float(self._times[place]), tuple(vertices.tolist()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:20]) + (f" and {len(self) - 20} more" if len(self) > 20 else "")
