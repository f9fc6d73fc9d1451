"""A sequence of requests."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints, as_floats, as_ints, frozen, require


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Trace:
    """Requests in order of time: request i arrives at `vertices[i]` at `times[i]`.

    A trace cannot be changed. It sorts its requests by time, and those with equal times keep their order.

    Args:
        times: (requests,), in the instance's unit of time and in any order. They may repeat.
        vertices: (requests,), each request's vertex, by its index.

    Examples:
        >>> from mla_gym import Trace
        >>> trace = Trace(times=[2.0, 0.5, 0.5], vertices=[3, 4, 3])
        >>> len(trace), trace.vertices.tolist()
        (3, [4, 3, 3])
    """

    times: Floats  # (requests,)
    vertices: Ints  # (requests,)

    def __init__(self, times: ArrayLike, vertices: ArrayLike) -> None:
        when, where = as_floats(times, "times"), as_ints(vertices, "vertices")
        if len(when) != len(where):
            raise InputError(
                f"the lengths differ (times has {len(when)}, vertices has {len(where)}); "
                "give one of each per request"
            )
        limits.check_limit(len(when), limits.MAX_TRACE_REQUESTS, "requests", "split the trace")
        cure = f"give a finite time, of size at most {limits.MAX_MAGNITUDE:g}"
        require(np.abs(when) <= limits.MAX_MAGNITUDE, when, "times", cure)
        require(where >= 0, where, "vertices", "give a vertex from 0 up: the root has no requests")
        order = np.argsort(when, kind="stable")
        vars(self).update(times=frozen(when[order] + 0.0), vertices=frozen(where[order]))  # -0.0 becomes 0.0

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Trace)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.vertices, other.vertices)
        )

    def __hash__(self) -> int:
        return hash((self.times.tobytes(), self.vertices.tobytes()))

    def __repr__(self) -> str:
        span = f" from time {self.times[0]:g} to {self.times[-1]:g}" if len(self) else ""
        return f"<Trace: {len(self)} requests{span}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Trace, (self.times, self.vertices)


def check_trace(trace: object, instance: Instance, horizon: float | None = None) -> Trace:
    """`trace`, if its vertices are the instance's and, given a horizon, its times lie within it."""
    if not isinstance(trace, Trace):
        raise InputError(f"the trace is a {type(trace).__name__}; give a mla_gym.Trace(times, vertices)")
    if not len(trace):
        return trace
    if trace.vertices.max() >= instance.n:
        raise InputError(
            f"the trace has a request at vertex {trace.vertices.max()}, which is unknown; "
            f"the instance's vertices are 0 to {instance.n - 1}"
        )
    if instance.roots and len(at_roots := np.intersect1d(trace.vertices, instance.roots)):
        raise InputError(
            f"the trace has a request at the root {instance.label(at_roots[0])}, and a root takes no "
            "requests; leave them out"
        )
    if horizon is not None and not 0 <= trace.times[0] <= trace.times[-1] <= horizon:
        outside = float(trace.times[0] if trace.times[0] < 0 else trace.times[-1])
        raise InputError(
            f"the trace has a request at time {outside!r}, outside [0, {horizon!r}]; "
            "shift the times or give a longer horizon"
        )
    return trace
