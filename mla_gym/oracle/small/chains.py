"""The states of each vertex's own problem, which is to choose the moments at which it is served.

A *batch* is the requests that arrive at one vertex at one moment. Batches are served in order, so a vertex's
*state* is its first unserved batch, and its *chain* is the list of its states. A chain ends with one more
state, for "all served". States are numbered through all the chains, vertex by vertex.

If c requests are pending at v, every optimal schedule serves v within `distance[v] / c`, or a trip for them
alone would be cheaper. So only a short *window* of each chain is possible at each moment.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import kernel

# Together these hold a problem to about 0.8 GB.
MAX_CELLS = 12_000_000  # moments times vertices
MAX_VALUES = 50_000_000
_MARGIN = 1 + 1e-12  # rounding may widen a window, never narrow it


class Chains(NamedTuple):
    """The states open to each of m vertices after each moment."""

    start: Ints  # (m + 1,) each vertex's first state
    before: Floats  # (states,) the requests in earlier states, so that differences count what is pending
    oldest: Records  # (moments, m) uint32: the oldest state that may last until the next moment
    empty: Records  # (moments, m) uint32: the state in which nothing is pending
    offset: Ints  # (moments + 1,) where each moment's values begin: per vertex, one per state and a spare
    arrival: Ints  # (moments,) the deepest vertex that every service in the moment must reach


def chains_of(problem: Subproblem) -> Chains | None:
    """The windows of a problem, or None if the solver's arrays for them would be too large."""
    if len(problem.times) * len(problem.parent) > MAX_CELLS:
        return None
    chains = Chains(
        *_windows(problem.parent, problem.distance, problem.times, problem.moment, problem.vertex, MAX_VALUES)
    )
    return chains if chains.offset[-1] <= MAX_VALUES else None


@kernel
def _windows(
    parent: Ints, distance: Floats, times: Floats, moment: Ints, vertex: Ints, room: int
) -> tuple[Ints, Floats, Records, Records, Ints, Ints]:
    m, moments, requests = len(parent), len(times), len(moment)
    start, latest = np.zeros(m + 1, np.int64), np.zeros(m, np.int64)
    for request in range(requests):
        start[vertex[request] + 1] += latest[vertex[request]] != moment[request] + 1
        latest[vertex[request]] = moment[request] + 1
    for each in range(m):
        start[each + 1] += start[each] + 1

    before, arrived = np.zeros(start[m]), np.zeros(start[m])
    offset = np.zeros(moments + 1, np.int64)
    oldest, empty = np.empty((moments, m), np.uint32), np.empty((moments, m), np.uint32)
    arrival, low, high = np.empty(moments, np.int64), start[:m].copy(), start[:m].copy()
    request = 0
    for now in range(moments):
        arrival[now] = vertex[request]
        while request < requests and moment[request] == now:
            here = vertex[request]
            if high[here] == start[here] or arrived[high[here] - 1] < times[now]:
                arrived[high[here]], before[high[here] + 1] = times[now], before[high[here]]
                high[here] += 1
            before[high[here]] += 1
            request += 1
            while here != arrival[now]:  # a service includes a new request, so their common ancestors
                here, arrival[now] = parent[max(here, arrival[now])], min(here, arrival[now])
        offset[now + 1] = offset[now]
        for each in range(m):
            batch = low[each]
            while batch < high[each]:
                pending = before[batch + 1] - before[low[each]]
                if (
                    now + 1 == moments
                    or pending * (times[now + 1] - arrived[batch]) > distance[each] * _MARGIN
                ):
                    low[each] += 1
                    batch = max(batch, low[each])
                else:
                    batch += 1
            oldest[now, each], empty[now, each] = low[each], high[each]
            offset[now + 1] += high[each] - low[each] + 2
        if offset[now + 1] > room:
            offset[moments] = offset[now + 1]
            break
    return start, before, oldest, empty, offset, arrival
