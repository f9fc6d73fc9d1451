"""What the oracle returns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mla_gym.instance import Instance
from mla_gym.schedule import Service
from mla_gym.support.arrays import Floats, Ints

EXACT = 1e-9
"""Bounds whose relative difference is below this count as equal."""


@dataclass(frozen=True)
class Solution:
    """A schedule for a trace, and a proof of how good it is: `lower_bound <= OPT <= cost`.

    Attributes:
        cost: What the schedule costs.
        lower_bound: No schedule costs less.
        schedule: The services, in order of time. With capacities, each one has its `loads`.

    Examples:
        >>> from mla_gym import Instance, Trace, solve
        >>> best = solve(Instance([-1], weight=[10], rate=[1]), Trace([1.0, 3.0], [0, 0]))
        >>> best.cost, best.exact, best.schedule
        (12.0, True, [Service(time=3.0, vertices=(0,))])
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
        """Whether the bounds agree to a relative 1e-9, so that the schedule is optimal."""
        return self.gap <= EXACT


class Services(Sequence[Service]):
    """A schedule kept as the time that serves each request. A service's subtree is built when it is read."""

    def __init__(self, instance: Instance, times: Floats, vertices: Ints) -> None:
        self._instance, self._request_times, self._request_vertices = instance, times, vertices

    @property
    def served_at(self) -> Floats:
        """The time that serves each request, shape (requests,)."""
        return self._request_times

    def _service_keys(self) -> np.ndarray:
        """A number for each request, which is equal within a service and increases from one to the next."""
        return self._request_times

    @cached_property
    def _grouped(self) -> tuple[Floats, Ints, Ints, list[int]]:
        """The services' times, where each starts among the sorted requests, their vertices, and `parent`."""
        order = np.argsort(self._service_keys(), kind="stable")
        _, starts = np.unique(self._service_keys()[order], return_index=True)
        return (
            self._request_times[order[starts]],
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
        times, bounds, vertices, _ = self._grouped
        return self._service(float(times[place]), vertices[bounds[place] : bounds[place + 1]].tolist())

    def _service(self, time: float, request_vertices: list[int]) -> Service:
        reached, parent = {-1}, self._grouped[3]
        for vertex in request_vertices:
            while vertex not in reached:
                reached.add(vertex)
                vertex = parent[vertex]
        return Service(time, tuple(sorted(reached)[1:]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:20]) + (f" and {len(self) - 20} more" if len(self) > 20 else "")


class LoadedServices(Services):
    """A schedule whose services may happen at the same time, and state their loads.

    `trips` numbers the service of each request. The numbers increase in the order of the services.
    """

    def __init__(self, instance: Instance, times: Floats, vertices: Ints, trips: Ints) -> None:
        super().__init__(instance, times, vertices)
        self._request_trips = trips

    def _service_keys(self) -> np.ndarray:
        return self._request_trips

    def _service(self, time: float, request_vertices: list[int]) -> Service:
        vertices, counts = super()._service(time, request_vertices).vertices, Counter(request_vertices)
        return Service(time, vertices, tuple(counts[vertex] for vertex in vertices))
