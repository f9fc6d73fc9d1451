"""Each vertex's own problem: in which slots to be served.

A *batch* is the requests at one vertex in one slot. Batches are served in order, so a vertex's *state* is its
first unserved batch. States are numbered across the piece, vertex by vertex, and each vertex has one more
for "all served". If c requests are pending at v, every optimal schedule serves v within `distance[v] / c`, or
a trip of their own would be cheaper. That leaves a short window of states in each slot.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.pieces import Piece
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import kernel

# Together these hold a piece to about 0.8 GB.
MAX_CELLS = 12_000_000  # slots times vertices
MAX_VALUES = 50_000_000
_MARGIN = 1 + 1e-12  # rounding may widen a window, never narrow it


class Chains(NamedTuple):
    """The states open to each of m vertices after each slot."""

    start: Ints  # (m + 1,) each vertex's first state
    before: Floats  # (states,) the requests in earlier states, so that differences count what is pending
    oldest: Records  # (slots, m) uint32: the oldest state that may last until the next slot
    empty: Records  # (slots, m) uint32: the state in which nothing is pending
    offset: Ints  # (slots + 1,) where each slot's values begin: per vertex, one per state and a spare
    arrival: Ints  # (slots,) the deepest vertex that every service in the slot must reach


def chains_of(piece: Piece) -> Chains | None:
    """The windows of a piece, or None if the solver's arrays for them would be too large."""
    if len(piece.times) * len(piece.parent) > MAX_CELLS:
        return None
    chains = Chains(
        *_windows(piece.parent, piece.distance, piece.times, piece.slot, piece.vertex, MAX_VALUES)
    )
    return chains if chains.offset[-1] <= MAX_VALUES else None


@kernel
def _windows(
    parent: Ints, distance: Floats, times: Floats, slot: Ints, vertex: Ints, room: int
) -> tuple[Ints, Floats, Records, Records, Ints, Ints]:
    m, slots, requests = len(parent), len(times), len(slot)
    start, latest = np.zeros(m + 1, np.int64), np.zeros(m, np.int64)
    for request in range(requests):
        start[vertex[request] + 1] += latest[vertex[request]] != slot[request] + 1
        latest[vertex[request]] = slot[request] + 1
    for each in range(m):
        start[each + 1] += start[each] + 1

    before, arrived = np.zeros(start[m]), np.zeros(start[m])
    offset = np.zeros(slots + 1, np.int64)
    oldest, empty = np.empty((slots, m), np.uint32), np.empty((slots, m), np.uint32)
    arrival, low, high = np.empty(slots, np.int64), start[:m].copy(), start[:m].copy()
    request = 0
    for now in range(slots):
        arrival[now] = vertex[request]
        while request < requests and slot[request] == now:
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
                if now + 1 == slots or pending * (times[now + 1] - arrived[batch]) > distance[each] * _MARGIN:
                    low[each] += 1
                    batch = max(batch, low[each])
                else:
                    batch += 1
            oldest[now, each], empty[now, each] = low[each], high[each]
            offset[now + 1] += high[each] - low[each] + 2
        if offset[now + 1] > room:
            offset[slots] = offset[now + 1]
            break
    return start, before, oldest, empty, offset, arrival
