"""The states of each vertex's own problem, which is to choose the moments at which it is served.

A *batch* is the requests that arrive at one vertex at one moment. Batches are served in order, so a vertex's
*state* is its first unserved batch, and its *chain* is the list of its states. A chain ends with one more
state, for "all served". States are numbered through all the chains, vertex by vertex.

If c requests are pending at v, every optimal schedule serves v within `distance[v] / c`, or a service for
them alone would be cheaper. So only a short *window* of each chain is possible at each moment.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.compiling import record, signed
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Ints, Records
from mla_gym.support.compiled import kernel_in_place

# Together these hold the exact method to about 0.8 GB.
MAX_CELLS = 12_000_000  # moments times vertices
MAX_VALUES = 50_000_000
_MARGIN = 1 + 1e-12  # rounding may widen a window, never narrow it

STATE = record(
    before="f8",  # the requests in the chain's earlier states, so that differences count what is pending
    time="f8",  # at which its batch arrives
    cost="f8",  # working space of a pass over the prices
)
WINDOW = record(
    oldest="u4",  # the oldest state that may last until the next moment
    empty="u4",  # the state in which nothing is pending
)
MOMENT = record(
    time="f8",
    wait="f8",  # until the next moment
    overcharge="f8",  # see `prices.certify`
    offset="u8",  # where its values begin: for each vertex, one for each state in the window and a spare
    arrival="i8",  # the deepest vertex that a service at this moment must reach
)
_CHAIN = record(parent="i8", distance="f8", latest="i8", first="u4", oldest="u4", empty="u4")


class Chains(NamedTuple):
    """The states of m vertices."""

    first: Ints  # (m,) each vertex's first state
    states: Records  # STATE
    moments: Records  # (moments,) MOMENT
    windows: Records  # (moments, m) WINDOW, after each moment
    values: int  # how many there are, over all the moments


def chains_of(problem: Subproblem) -> Chains | None:
    """The chains of a subproblem, or None if the exact method's arrays for them would be too large."""
    if problem.cells > MAX_CELLS:
        return None
    m, times = len(problem.parent), problem.times
    tree, moments = np.zeros(m, _CHAIN), np.zeros(len(times), MOMENT)
    tree["parent"], tree["distance"], moments["time"] = problem.parent, problem.distance, times
    states, windows = np.zeros(len(problem.vertex) + m, STATE), np.empty((len(times), m), WINDOW)
    values = _fill(tree, problem.moment, problem.vertex, states, moments, windows, MAX_VALUES)
    return Chains(tree["first"], states, moments, windows, values) if values <= MAX_VALUES else None


@kernel_in_place
def _fill(
    tree: Records, moment: Ints, vertex: Ints, states: Records, moments: Records, windows: Records, room: int
) -> int:
    """Fill the last three arrays, and return the number of values. Stops once that exceeds `room`."""
    for request in range(len(vertex)):  # count each chain's batches in `empty`
        chain = tree[vertex[request]]
        chain.empty += chain.latest <= moment[request]
        chain.latest = moment[request] + 1
    first = 0
    for chain in tree:
        chain.first, first = first, first + chain.empty + 1
        chain.oldest = chain.empty = chain.first

    request = values = 0
    for now in range(len(moments)):
        this, last = moments[now], now + 1 == len(moments)
        following = this.time if last else moments[now + 1].time
        this.wait, this.offset, this.arrival = following - this.time, values, vertex[request]
        while request < len(vertex) and moment[request] == now:
            here = vertex[request]
            chain, request = tree[here], request + 1
            if chain.empty == chain.first or states[chain.empty - 1].time < this.time:
                batch = states[chain.empty]
                chain.empty += 1
                batch.time, states[chain.empty].before = this.time, batch.before
            states[chain.empty].before += 1
            # A service takes some new request, so it reaches their common ancestor.
            while here != this.arrival:
                if here > this.arrival:
                    here = tree[here].parent
                else:
                    this.arrival = tree[this.arrival].parent
        for index in range(len(tree)):
            chain = tree[index]
            for state in range(chain.oldest, chain.empty):
                while chain.oldest <= state:
                    pending = states[state + 1].before - states[chain.oldest].before
                    if not last and pending * (following - states[state].time) <= chain.distance * _MARGIN:
                        break
                    chain.oldest += 1
            window = windows[now, index]
            window.oldest, window.empty = chain.oldest, chain.empty
            values += signed(chain.empty - chain.oldest) + 2
        if values > room:
            break
    return values
