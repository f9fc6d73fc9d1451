"""The search kernel: a dynamic program over the moments, whose state is the states of all the vertices.

A *candidate* is such a joint state, with the least cost known for reaching it. Its *bound* adds the vertices'
backward values, so no schedule through it costs less. The *beam* is the candidates that are kept. Invariant:
every optimal schedule passes through a candidate in the beam, or costs at least `dropped`.

`candidates` and their joint states, `joint`, have two halves: the beam before the present moment and the
beam after it. The halves change roles at every moment.
"""

import numpy as np

from mla_gym.oracle.compiling import Record, record, signed, unsigned
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import inner, kernel_in_place

CANDIDATE = record(
    cost="f8",
    bound="f8",
    code="u8",  # a hash of its joint state
    trail="i4",  # its last service, or -1
    served="i4",  # whether it has a service at the present moment
)
PROGRESS = record(
    moment="i8",  # the present one
    start="i8",  # of the half that holds the beam after it
    end="i8",  # of that beam
    trails="i8",  # in use
    work="i8",  # vertices visited
    cutoff="f8",  # at the present moment, candidates with this bound or more are dropped
    reach="f8",  # how far above the best bound the cutoff starts
    dropped="f8",  # the least cutoff so far
)
# One vertex, seen from one candidate.
CHOICE = record(
    parent="i8",
    weight="f8",
    open="f8",  # the least bound of its subtree if it is served
    shut="f8",  # and if it is not
    waiting="f8",  # the delay that it adds before the next moment if it is not served
    extra="f8",  # what the choices at the vertices before it add to the least bound
    empty="u4",  # its state if it is served
    free="?",  # whether the other choice is still to be tried
    taken="?",  # whether it is served
    forced="?",  # whether it is served if its parent is
    pending="?",  # whether a request is, at it or below
)
_SCRAMBLE, _HIGH_BITS = unsigned(0x9E3779B97F4A7C15), unsigned(33)


@inner
def _weigh(
    choices: Records,
    states: Records,
    windows: Records,
    values: Floats,
    joint: Records,
    this: Record,
    now: int,
    source: int,
) -> None:
    """The bounds of serving, and of not serving, each subtree from the candidate `source`."""
    at, arrival = signed(this.offset), this.arrival
    for index in range(len(choices)):
        choice, own, window = choices[index], joint[source, index], windows[now, index]
        at -= window.oldest  # so that a state's value is at `at + state`
        choice.open, choice.empty = choice.weight + values[at + window.empty], window.empty
        choice.shut = values[at + own] if own >= window.oldest else np.inf
        choice.waiting = this.wait * (states[window.empty].before - states[own].before)
        choice.pending, at = own < window.empty, at + window.empty + 2
    for index in range(len(choices) - 1, 0, -1):
        choice = choices[index]
        above, choice.forced = choices[choice.parent], index == arrival
        above.open += choice.open if choice.forced or choice.open < choice.shut else choice.shut
        above.shut += choice.shut
        above.pending |= choice.pending
        arrival = choice.parent if choice.forced else arrival


@inner
def _add(
    choices: Records,
    candidates: Records,
    joint: Records,
    table: Ints,
    progress: Record,
    source: int,
    bound: float,
) -> None:
    """Add the successor of `source` that the choices lead to, unless the beam has its state at less cost."""
    m, end = len(choices), progress.end
    new, cost, code = candidates[end], candidates[source].cost, unsigned(0)
    for index in range(m):
        choice = choices[index]
        cost += choice.weight if choice.taken else choice.waiting
        joint[end, index] = state = choice.empty if choice.taken else joint[source, index]
        code = (code + state) * _SCRAMBLE
    new.code, place = code, signed(code >> _HIGH_BITS) & (len(table) - 1)
    while table[place] >= 0:
        twin, equal = table[place], 0
        while equal < m and candidates[twin].code == code and joint[twin, equal] == joint[end, equal]:
            equal += 1
        if equal == m:
            new = candidates[twin]
            if cost >= new.cost:
                return
            break
        place = (place + 1) & (len(table) - 1)
    else:
        table[place], progress.end = end, end + 1
    new.cost, new.bound, new.trail, new.served = cost, bound, candidates[source].trail, choices[0].taken


@inner
def _thin(candidates: Records, joint: Records, table: Ints, progress: Record) -> None:
    """Keep the better half of a full beam, and lower the cutoff to match."""
    start, end = progress.start, progress.end
    low, high, half = np.inf, -np.inf, (end - start) // 2
    for old in range(start, end):
        bound = candidates[old].bound
        low, high = bound if bound < low else low, bound if bound > high else high
    for _ in range(16):  # bisect for the median bound
        middle, better = (low + high) / 2, 0
        for old in range(start, end):
            better += candidates[old].bound <= middle
        low, high = (middle, high) if better <= half else (low, middle)
    for place in range(len(table)):
        table[place] = -1
    kept = start
    for old in range(start, end):
        candidate = candidates[old]
        if candidate.bound > low or kept == start + half:
            progress.cutoff = candidate.bound if candidate.bound < progress.cutoff else progress.cutoff
            continue
        place = signed(candidate.code >> _HIGH_BITS) & (len(table) - 1)
        while table[place] >= 0:
            place = (place + 1) & (len(table) - 1)
        table[place], candidates[kept] = kept, candidate
        for index in range(joint.shape[1]):
            joint[kept, index] = joint[old, index]
        kept += 1
    progress.end = kept


@inner
def _close(
    choices: Records,
    candidates: Records,
    joint: Records,
    table: Ints,
    links: Records,
    emptied: Records,
    progress: Record,
) -> int:
    """Give each new service a trail, and clear the table. Returns the candidate with the least bound."""
    best = progress.start
    for each in range(progress.start, progress.end):
        candidate = candidates[each]
        best = each if candidate.bound < candidates[best].bound else best
        place = signed(candidate.code >> _HIGH_BITS) & (len(table) - 1)
        while table[place] >= 0:
            table[place] = -1
            place = (place + 1) & (len(table) - 1)
        if candidate.served:
            trail = progress.trails
            links[trail, 0], links[trail, 1] = candidate.trail, progress.moment
            for index in range(len(choices)):
                emptied[trail, index >> 3] |= (joint[each, index] == choices[index].empty) << (index & 7)
            candidate.trail, progress.trails = trail, trail + 1
    return best


@kernel_in_place
def advance(
    states: Records,
    moments: Records,
    windows: Records,
    values: Floats,
    choices: Records,  # (m,) CHOICE
    candidates: Records,  # (2 * capacity,) CANDIDATE
    joint: Records,  # (2 * capacity, m) uint32
    table: Ints,  # a hash table of the new candidates, a power of two long, with -1 where it is free
    links: Records,  # (room, 2) int32: a *trail* records a service, by the trail before it and its moment,
    emptied: Records,  # (room, m / 8) uint8: and by a bit for each vertex that it leaves with nothing pending
    progresses: Records,  # (1,) PROGRESS
    limit: float,
    work: int,
) -> None:
    """Go on to the last moment, and drop every candidate whose bound is `limit` or more.

    Returns early once the beam is empty, it has visited `work` vertices, or the trails may lack room.
    """
    progress, m, capacity = progresses[0], len(choices), len(candidates) // 2
    best, progress.work = progress.start, 0
    while progress.moment < len(moments) and progress.end > progress.start and progress.work < work:
        if progress.trails + capacity > len(links):
            return
        this, start, count = moments[progress.moment], progress.start, progress.end - progress.start
        progress.start = progress.end = capacity - start
        progress.cutoff, lead = limit, np.inf
        for turn in range(count):
            source = start + (best - start + turn) % count
            _weigh(choices, states, windows, values, joint, this, progress.moment, source)
            ahead = choices[0].open if choices[0].open < choices[0].shut else choices[0].shut
            bound = candidates[source].cost + ahead - this.overcharge
            if bound >= progress.cutoff:
                continue
            lead = bound if bound < lead else lead
            if lead + progress.reach < progress.cutoff:
                progress.cutoff = lead + progress.reach
            # Enumerate its successors under the cutoff: make the best choices from `first` on, add the
            # result, and reverse the last choice that can afford it.
            first, extra = 0, 0.0
            while True:
                for index in range(first, m):
                    choice = choices[index]
                    allowed = choice.pending & ((index == 0) | choices[choice.parent].taken)
                    choice.taken = allowed & (choice.forced | (choice.open <= choice.shut))
                    choice.free, choice.extra = allowed & ~choice.forced, extra
                _add(choices, candidates, joint, table, progress, source, bound + extra)
                if progress.end - progress.start == capacity:
                    _thin(candidates, joint, table, progress)
                progress.work, first = progress.work + m, m
                while first:
                    choice = choices[first - 1]
                    extra = choice.extra + abs(choice.open - choice.shut)
                    if choice.free and bound + extra < progress.cutoff:
                        choice.taken, choice.free = not choice.taken, False
                        break
                    first -= 1
                if first == 0:
                    break
        best = _close(choices, candidates, joint, table, links, emptied, progress)
        progress.moment, progress.work = progress.moment + 1, progress.work + m * count
        progress.dropped = progress.cutoff if progress.cutoff < progress.dropped else progress.dropped
        if progress.cutoff < limit:  # start the next moment's cutoff near this one, to spare it some thinning
            reach, least = progress.cutoff - lead, 1e-3 * choices[0].weight
            progress.reach = 1.2 * (reach if reach > least else least)


@kernel_in_place
def follow(
    links: Records, emptied: Records, trail: int, moment: Ints, vertex: Ints, upcoming: Ints, served: Ints
) -> None:
    """Set the moment that serves each request in the schedule whose last service is `trail`."""
    for request in range(len(served) - 1, -1, -1):
        while trail >= 0 and links[trail, 1] >= moment[request]:
            for index in range(len(upcoming)):  # each vertex's next service
                if emptied[trail, index >> 3] >> (index & 7) & 1:
                    upcoming[index] = links[trail, 1]
            trail = links[trail, 0]
        served[request] = upcoming[vertex[request]]
