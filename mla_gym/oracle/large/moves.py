"""The kernels of the local search.

A *move* takes a vertex, a few of its consecutive services, and other moments near them: `SPOTS` moments in
all. It keeps every service outside those moments, and solves the vertex's subtree exactly within them. A set
of the moments is written as bits, and a vector holds a cost for each of the `SETS` sets.

Moments are numbered from 1. Every vertex counts as served at moment 0, before all arrivals, and at a last
moment that is too late to wait for. Invariant: a vertex is served only when its parent is.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.compiling import record, signed, unsigned
from mla_gym.oracle.large.lanes import larger, least_over_subsets, load, smaller, store
from mla_gym.support.arrays import Floats, Ints, Records, Words
from mla_gym.support.compiled import inner, kernel_in_place

SPOTS = 6
SETS = 1 << SPOTS
NEVER = 1e20  # a wait or a weight that no move accepts
_HOLDS = (np.arange(SETS) >> np.arange(SPOTS)[:, None] & 1).astype(np.float32)  # 1 where a set has a spot
_SIZES = _HOLDS.sum(axis=0)
_LOGISTIC = np.log(np.arange(1, 257) / np.arange(256, 0, -1))  # quantiles of that distribution

# One vertex at one moment.
CELL = record(
    arrived="u4",  # its requests so far
    previous="u4",  # its last service at or before the moment
    next="u4",  # its first service at or after the moment
)
VERTEX = record(
    parent="i8",
    end="i8",  # its subtree is the vertices from itself to `end - 1`
    weight="f8",
    noise="f8",  # the scale of the random charges on its services, at a temperature of 1
    old="u4",  # the set in which it is served before the present move
    new="u4",  # and after it
)


class Timetable(NamedTuple):
    """A schedule on k moments, with the working space of a move."""

    tree: Records  # (m,) VERTEX
    times: Floats  # (k + 2,)
    cells: Records  # (k + 2, m) CELL
    spots: Ints  # (SPOTS,) the move's moments
    waits: Records  # (SPOTS, SETS) float32: the time at which each set first serves a request from each spot
    costs: Records  # (m, SETS) float32: each subtree's least cost if its parent is served in each set
    choices: Records  # `costs` read as uint32, whose last bits are the subset in which to serve the vertex
    random: Words  # (1,) the state of a linear congruential generator


@kernel_in_place
def tabulate(parent: Ints, cells: Records, vertex: Ints, arrival: Ints, served: Ints) -> None:
    """Fill cells of zeros with the schedule that serves each request at the moment given."""
    for request in range(len(vertex)):
        edge, moment = vertex[request], served[request]
        cells[arrival[request], edge].arrived += 1
        while edge >= 0 and cells[moment, edge].next == 0:
            cells[moment, edge].next = cells[moment, edge].previous = moment
            edge = parent[edge]
    last = len(cells) - 1
    for moment in range(1, last + 1):
        for edge in range(len(parent)):
            cell, before = cells[moment, edge], cells[moment - 1, edge]
            cell.arrived += before.arrived
            if moment == last:
                cell.next = cell.previous = last
            elif cell.previous == 0:
                cell.previous = before.previous
    for moment in range(last - 1, 0, -1):
        for edge in range(len(parent)):
            if cells[moment, edge].next == 0:
                cells[moment, edge].next = cells[moment + 1, edge].next


@inner
def _uniform(random: Words) -> float:
    """A random number strictly between 0 and 1."""
    random[0] = random[0] * unsigned(6364136223846793005) + unsigned(1442695040888963407)
    return (signed(random[0] >> unsigned(32)) + 0.5) / 2.0**32


@inner
def _toggle(cells: Records, vertex: int, moment: int) -> None:
    """Add a service of one vertex, or remove it."""
    earlier, later = cells[moment - 1, vertex].previous, cells[moment + 1, vertex].next
    adding = cells[moment, vertex].next != moment
    for each in range(earlier + 1, moment + 1):
        cells[each, vertex].next = moment if adding else later
    for each in range(moment, later):
        cells[each, vertex].previous = moment if adding else earlier


@inner
def _choose_spots(tree: Records, cells: Records, spots: Ints, random: Words, top: int) -> int:
    """Fill `spots` in order of time, leaving out no service of `top` between them. Returns their number."""
    last = len(cells) - 1
    start = signed(cells[signed(_uniform(random) * last), top].previous)
    end = signed(cells[start + 1, top].next)
    count, services = 0, 2 + signed(3 * _uniform(random))
    while end < last and count < services:
        spots[count] = end
        count, end = count + 1, signed(cells[end + 1, top].next)
    while start > 0 and count < services:
        for place in range(count, 0, -1):
            spots[place] = spots[place - 1]
        spots[0] = start
        count, start = count + 1, signed(cells[start - 1, top].previous)
    for _ in range(2 * SPOTS):
        moment = start + 1 + signed(_uniform(random) * (end - start - 1))
        # Mostly take a service of the parent or the grandparent, which opens few edges above `top`.
        luck, above = _uniform(random), tree[top].parent
        if above >= 0 and luck < 0.9:
            above = tree[above].parent if luck < 0.2 and above > 0 else above
            moment = signed(cells[moment, above].next)
        place = 0
        while place < count and spots[place] < moment:
            place += 1
        if moment < end and (place == count or spots[place] != moment):
            for later in range(count, place, -1):
                spots[later] = spots[later - 1]
            spots[place] = moment
            count += 1
            if count == SPOTS:
                break
    return count


@inner
def _charge_spots(table: Timetable, top: int, count: int, temperature: float) -> None:
    """Set `waits`, and start the top's `costs` with the ancestors that each spot would open, and noise."""
    tree, times, cells, spots = table.tree, table.times, table.cells, table.spots
    charges = load(_SIZES, 0, SETS) * 0.0
    wait = charges + NEVER
    for place in range(SPOTS - 1, -1, -1):
        charge, above = NEVER, tree[top].parent
        if place < count:
            charge = temperature * tree[top].noise * _LOGISTIC[signed(_uniform(table.random) * 256)]
        else:  # fill up with copies, which no set can afford
            spots[place] = spots[count - 1]
        while above >= 0 and cells[spots[place], above].next != spots[place]:
            charge, above = charge + tree[above].weight, tree[above].parent
        holds = load(_HOLDS, place, SETS)
        charges = charges + holds * charge
        wait = smaller(wait, larger((1.0 - holds) * NEVER, times[spots[place]] - times[spots[0]]))
        store(table.waits, place, wait)
    store(table.costs, top, charges)


@inner
def _weigh_sets(table: Timetable, top: int) -> None:
    """Set `costs` from the leaves up. Delay counts from the first spot, which shifts all sets alike."""
    tree, times, cells, spots, costs = table.tree, table.times, table.cells, table.spots, table.costs
    before, after, origin = unsigned(spots[0] - 1), unsigned(spots[SPOTS - 1] + 1), times[spots[0]]
    for below in range(top + 1, tree[top].end):
        store(costs, below, load(_SIZES, 0, SETS) * 0.0)
    for index in range(tree[top].end - 1, top - 1, -1):
        vertex = unsigned(index)
        here, otherwise = tree[vertex], times[cells[after, vertex].next] - origin
        counted = cells[cells[before, vertex].previous, vertex].arrived
        cost, old = load(costs, vertex, SETS) + load(_SIZES, 0, SETS) * here.weight, 0
        for place in range(SPOTS):
            cell = cells[unsigned(spots[place]), vertex]
            wait = smaller(load(table.waits, place, SETS), otherwise)
            cost = cost + wait * signed(cell.arrived - counted)
            counted, old = cell.arrived, old | (cell.next == spots[place]) << place
        here.old, least = old, least_over_subsets(cost)
        store(costs, vertex, least)
        if index > top:
            store(costs, here.parent, load(costs, here.parent, SETS) + least)


@kernel_in_place
def make_moves(table: Timetable, tops: Ints, temperatures: Floats) -> None:
    """One move for each of `tops`, each with random charges at its own temperature."""
    tree, cells, spots = table.tree, table.cells, table.spots
    for move in range(len(tops)):
        top = tops[move]
        count = _choose_spots(tree, cells, spots, table.random, top)
        _charge_spots(table, top, count, temperatures[move])
        _weigh_sets(table, top)
        real = (1 << count) - 1
        for vertex in range(top, tree[top].end):
            here = tree[unsigned(vertex)]
            allowed = real if vertex == top else tree[unsigned(here.parent)].new
            here.new = table.choices[unsigned(vertex), unsigned(allowed)] & (SETS - 1)
            changed = (here.new ^ here.old) & real
            if not changed:
                continue
            for place in range(count):
                edge, moment, due = vertex, spots[place], changed >> place & 1
                while due:  # toggle the vertex, and then any ancestors that a new service of the top lacks
                    _toggle(cells, edge, moment)
                    edge = tree[edge].parent
                    due = edge >= 0 and here.new >> place & 1 and cells[moment, edge].next != moment
