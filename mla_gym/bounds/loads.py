"""The services of a branch with capacities or several roots, in every state.

There the best service no longer factorises along the tree, so each state's services are listed.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mla_gym.bounds.count_states import Branch, all_counts, numbers
from mla_gym.support.arrays import Bools, Floats, Ints

_CELLS_PER_SET = 400  # listing one set of vertices takes as long as this many services do


class Loads(NamedTuple):
    """Services, sorted by the state in which they happen. Each leads to a state with a lower number."""

    state: Ints  # (services,)
    after: Ints  # (services,) the state that it leaves
    price: Floats  # (services,)


def can_bind(capacity: Floats, cap: int) -> bool:
    """Whether a capacity can limit a service, when `cap` requests may wait and one more has just arrived."""
    return bool(capacity.min() <= cap)


def table_size(k: int, cap: int) -> int:
    """The work of `list_loads` for k counts: the pairs of a state and a set of its nonempty vertices."""
    sizes = range(1, min(k, cap + 1) + 1)
    return sum(math.comb(k, size) * (math.comb(cap + 1, size) * 2**size + _CELLS_PER_SET) for size in sizes)


def list_loads(branch: Branch, terms: Ints) -> Loads:
    """Every service that marks can bring about, in each state that `terms` numbers.

    Marks that load nothing at a vertex have the same effect without that vertex. So it is enough to try each
    set of nonempty vertices, and to keep it where exactly those vertices give a request.
    """
    counts, paths = all_counts(terms), _paths(branch)
    found = []
    for wanted, states in _sets(counts, [], np.arange(len(counts))):
        bought = np.any(paths[wanted], axis=0)
        marked = np.all(bought | ~paths, axis=1)
        left = _load(branch, paths, marked, counts[states])
        exact = np.count_nonzero(left < counts[states], axis=1) == len(wanted)
        exact &= np.all(left[:, wanted] < counts[states][:, wanted], axis=1)
        price = np.full(np.count_nonzero(exact), branch.weight @ bought)
        found.append((states[exact], numbers(terms, left[exact]), price))
    return _by_state(found)


def list_routes(prices: Floats, terms: Ints) -> Loads:
    """Every service between several roots: each set of nonempty counts, at `prices[the set's bits]`."""
    counts, found = all_counts(terms), []
    for wanted, states in _sets(counts, [], np.arange(len(counts))):
        left = counts[states]
        left[:, wanted] = 0
        bits = sum(1 << j for j in wanted)
        found.append((states, numbers(terms, left), np.full(len(states), prices[bits])))
    return _by_state(found)


def _by_state(found: list[tuple[Ints, Ints, Floats]]) -> Loads:
    state, after, price = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(state, kind="stable")
    return Loads(state[order], after[order], price[order])


def best_loads(loads: Loads, terms: Ints, values: Floats, joined: bool) -> Bools:
    """For each state (states, k), the vertices that its best service loads; none where it is best to wait.

    If `joined`, the services that would follow at the same time are included.
    """
    counts, after = all_counts(terms), np.arange(len(values))
    best = loads.price + values[loads.after] <= values[loads.state]
    after[loads.state[best]] = loads.after[best]
    while joined and (after[after] != after).any():
        after = after[after]
    return counts[after] < counts


def _paths(branch: Branch) -> Bools:
    """(k, m): the edges between each counted vertex and the root."""
    m = len(branch.place)
    above = np.eye(m + 1, m, dtype=np.bool_)
    for vertex in reversed(range(m)):
        above[vertex] |= above[branch.parent[vertex]]
    return above[np.argsort(branch.place)[-len(branch.share) :]]


def _sets(counts: Ints, chosen: list[int], states: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Each set of counts that extends `chosen`, with the states in which all of them are positive."""
    for j in range(chosen[-1] + 1 if chosen else 0, counts.shape[1]):
        if len(nonempty := states[counts[states, j] > 0]):
            yield [*chosen, j], nonempty
            yield from _sets(counts, [*chosen, j], nonempty)


def _load(branch: Branch, paths: Bools, marked: Bools, counts: Ints) -> Ints:
    """The counts (states, k) that are left after loading what fits from the marked vertices, in order."""
    left, room = counts.copy(), np.tile(branch.capacity, (len(counts), 1))
    for j in branch.turns[marked[branch.turns]]:
        load = np.minimum(left[:, j], room[:, paths[j]].min(axis=1))
        room[:, paths[j]] -= load[:, None]
        left[:, j] -= load.astype(np.int64)
    return left
