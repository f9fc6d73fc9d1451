"""The search kernel: a dynamic program over the moments whose state is the state of every vertex.

A *candidate* is such a joint state with the least cost known for it. Its *bound* adds the vertices' backward
values, so no schedule through it costs less. Invariant: every optimal schedule passes through a candidate in
the beam, or costs at least `dropped`.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.small.chains import Chains
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import inner, kernel

CANDIDATE = np.dtype([("cost", "f8"), ("bound", "f8"), ("code", "u8"), ("trail", "i4"), ("served", "i4")])
PROGRESS = np.dtype(
    [
        ("moment", "i8"),  # the next one
        ("size", "i8"),  # of the beam
        ("trails", "i8"),  # in use
        ("work", "i8"),  # vertices visited
        ("cutoff", "f8"),  # within a moment: candidates with this bound or more are dropped
        ("reach", "f8"),  # how far above the best the cutoff starts
        ("dropped", "f8"),  # the least cutoff so far
    ]
)
# One vertex, seen from one candidate.
CHOICE = np.dtype(
    [
        ("open", "f8"),  # the least bound of its subtree if it is served
        ("shut", "f8"),  # and if it is not
        ("waiting", "f8"),  # the delay that it adds before the next moment if it is not
        ("extra", "f8"),  # the regret of the choices before it
        ("free", "?"),  # whether the other choice is still to be tried
        ("taken", "?"),
        ("forced", "?"),
        ("pending", "?"),  # at it or below
    ]
)


class Beam(NamedTuple):
    """The candidates before and after a moment; the two halves swap with the moment's parity."""

    progress: Records  # (1,)
    candidates: Records  # (2, capacity)
    states: Records  # (2, capacity, m) uint32
    table: Ints  # a power of two long: candidates by their code, or -1
    # A trail records one service: the trail before it, its moment, and a bit for each vertex left empty.
    links: Records  # (room, 2) int32
    emptied: Records  # (room, ceil(m / 8)) uint8


@inner
def _weigh(
    problem: Subproblem, chains: Chains, values: Floats, moment: int, state: Records, choices: Records
) -> None:
    """The bound of serving, and of not serving, each subtree from one candidate."""
    m, at = len(state), chains.offset[moment]
    wait = problem.times[min(moment + 1, len(problem.times) - 1)] - problem.times[moment]
    for index in range(m):
        choice, own = choices[index], np.int64(state[index])
        oldest, empty = np.int64(chains.oldest[moment, index]), np.int64(chains.empty[moment, index])
        choice["open"] = problem.weight[index] + values[at + empty - oldest]
        choice["shut"] = values[at + own - oldest] if own >= oldest else np.inf
        choice["waiting"] = wait * (chains.before[empty] - chains.before[own])
        choice["pending"] = own < empty
        at += empty - oldest + 2
    for index in range(m - 1, 0, -1):
        choice, above = choices[index], choices[problem.parent[index]]
        above["open"] += choice["open"] if choice["forced"] else min(choice["open"], choice["shut"])
        above["shut"] += choice["shut"]
        above["pending"] |= choice["pending"]


@inner
def _find(table: Ints, candidates: Records, states: Records, new: int) -> int:
    """The place in `table` of the candidate with the same state as `new`, or a free one."""
    code, mask = candidates[new]["code"], len(table) - 1
    place = np.int64(code >> np.uint64(33)) & mask
    while table[place] >= 0:
        if candidates[table[place]]["code"] == code:
            differences = 0
            for index in range(states.shape[1]):
                differences += states[table[place], index] != states[new, index]
            if differences == 0:
                break
        place = (place + 1) & mask
    return int(place)


@inner
def _thin(table: Ints, candidates: Records, states: Records, progress: Records) -> int:
    """Keep the better half of a full beam, and lower the cutoff to match. Returns the new size."""
    half, low, high = len(candidates) // 2, np.inf, -np.inf
    for candidate in candidates:
        low, high = min(low, candidate["bound"]), max(high, candidate["bound"])
    for _ in range(16):
        middle, better = (low + high) / 2, 0
        for candidate in candidates:
            better += candidate["bound"] <= middle
        low, high = (middle, high) if better <= half else (low, middle)
    table[:], size = -1, 0
    for old in range(len(candidates)):
        if candidates[old]["bound"] > low or size == half:
            progress["cutoff"] = min(progress["cutoff"], candidates[old]["bound"])
            continue
        candidates[size] = candidates[old]
        for index in range(states.shape[1]):
            states[size, index] = states[old, index]
        table[_find(table, candidates, states, size)] = size
        size += 1
    return size


@inner
def _branch(
    problem: Subproblem, chains: Chains, beam: Beam, choices: Records, source: int, bound: float, size: int
) -> int:
    """Add a candidate's successors with bounds under the cutoff, best first. Returns the new size."""
    progress, m = beam.progress[0], len(choices)
    moment = progress["moment"]
    old, state = beam.candidates[moment % 2, source], beam.states[moment % 2, source]
    candidates, states = beam.candidates[1 - moment % 2], beam.states[1 - moment % 2]
    first, extra = 0, 0.0
    while True:
        for index in range(first, m):
            choice = choices[index]
            allowed = choice["pending"] and (index == 0 or choices[problem.parent[index]]["taken"])
            choice["taken"] = allowed and (choice["forced"] or choice["open"] <= choice["shut"])
            choice["free"], choice["extra"] = allowed and not choice["forced"], extra
        cost, code = old["cost"], np.uint64(0)
        for index in range(m):
            taken = choices[index]["taken"]
            cost += problem.weight[index] if taken else choices[index]["waiting"]
            states[size, index] = chains.empty[moment, index] if taken else state[index]
            code += np.uint64(states[size, index]) ** np.uint64(2) * np.uint64(0x9E3779B97F4A7C15)
        new = candidates[size]
        new["cost"], new["bound"], new["code"] = cost, bound + extra, code
        new["trail"], new["served"] = old["trail"], choices[0]["taken"]
        place = _find(beam.table, candidates, states, size)
        if beam.table[place] < 0:
            beam.table[place] = size
            size += 1
            if size == len(candidates):
                size = _thin(beam.table, candidates, states, progress)
        elif cost < candidates[beam.table[place]]["cost"]:
            candidates[beam.table[place]] = new
        progress["work"] += m

        for first in range(m, -1, -1):  # reverse the last choice that can afford it
            choice = choices[first - 1]
            if first and choice["free"]:
                extra = choice["extra"] + abs(choice["open"] - choice["shut"])
                if bound + extra < progress["cutoff"]:
                    choice["taken"], choice["free"] = not choice["taken"], False
                    break
        if first == 0:
            return size


@inner
def _close_moment(chains: Chains, beam: Beam, size: int) -> int:
    """Record the survivors' services and clear the table. Returns the best candidate."""
    progress, best = beam.progress[0], 0
    moment = progress["moment"]
    candidates, states = beam.candidates[1 - moment % 2], beam.states[1 - moment % 2]
    for each in range(size):
        candidate = candidates[each]
        best = each if candidate["bound"] < candidates[best]["bound"] else best
        place = np.int64(candidate["code"] >> np.uint64(33)) & (len(beam.table) - 1)
        while beam.table[place] >= 0:
            beam.table[place] = -1
            place = (place + 1) & (len(beam.table) - 1)
        if candidate["served"]:
            trail = progress["trails"]
            beam.links[trail, 0], beam.links[trail, 1] = candidate["trail"], moment
            for index in range(states.shape[1]):
                beam.emptied[trail, index >> 3] |= (states[each, index] == chains.empty[moment, index]) << (
                    index & 7
                )
            candidate["trail"], progress["trails"] = trail, trail + 1
    return best


@kernel
def advance(
    problem: Subproblem,
    chains: Chains,
    values: Floats,
    overcharge: Floats,
    beam: Beam,
    limit: float,
    work: int,
) -> None:
    """Go on to the last moment, dropping bounds of `limit` or more.

    Returns early once the beam is empty, `progress` shows `work`, or the trails may lack room.
    """
    progress, m, capacity = beam.progress[0], len(problem.parent), beam.candidates.shape[1]
    choices, best = np.zeros(m, CHOICE), 0
    while progress["moment"] < len(problem.times) and progress["size"] and progress["work"] < work:
        if progress["trails"] + capacity > len(beam.links):
            return
        moment, size, lead = progress["moment"], int(np.int64(0)), np.inf  # a literal would compile twice
        for index in range(m):
            choices[index]["forced"] = False
        index = chains.arrival[moment]
        while index > 0:
            choices[index]["forced"], index = True, problem.parent[index]
        progress["cutoff"] = limit
        for turn in range(progress["size"]):
            source = (best + turn) % progress["size"]
            _weigh(problem, chains, values, moment, beam.states[moment % 2, source], choices)
            ahead = min(choices[0]["open"], choices[0]["shut"]) - overcharge[moment]
            bound = beam.candidates[moment % 2, source]["cost"] + ahead
            if bound < progress["cutoff"]:
                lead = min(lead, bound)
                progress["cutoff"] = min(progress["cutoff"], lead + progress["reach"])
                size = _branch(problem, chains, beam, choices, source, bound, size)
        best = _close_moment(chains, beam, size)
        progress["work"] += m * progress["size"]
        progress["dropped"] = min(progress["dropped"], progress["cutoff"])
        if size and progress["cutoff"] < limit:  # spare the next moment most of the thinning
            progress["reach"] = 1.2 * max(progress["cutoff"] - lead, 1e-3 * problem.weight[0])
        progress["moment"], progress["size"] = moment + 1, size


@kernel
def follow(problem: Subproblem, beam: Beam, trail: int) -> Ints:
    """The moment that serves each request in the schedule that ends with `trail`."""
    served, upcoming = np.empty(len(problem.moment), np.int64), np.zeros(len(problem.parent), np.int64)
    for request in range(len(served) - 1, -1, -1):
        while trail >= 0 and beam.links[trail, 1] >= problem.moment[request]:
            for index in range(len(upcoming)):
                if beam.emptied[trail, index >> 3] >> (index & 7) & 1:
                    upcoming[index] = beam.links[trail, 1]
            trail = beam.links[trail, 0]
        served[request] = upcoming[problem.vertex[request]]
    return served
