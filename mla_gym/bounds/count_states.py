"""The states of one branch: the pending counts at its k vertices with a positive rate.

A state's number is `sum over j of binomial(s[j] + j, j + 1)`, where s holds the running sums of its counts.
This numbers the states without gaps, and in order of their totals: the empty state is 0, and those with
at most `cap` requests come first.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mla_gym.support.arrays import Bools, Floats, Ints
from mla_gym.support.compiled import inner, kernel

Numbers = NDArray[np.uint32]


class Branch(NamedTuple):
    """A branch without the vertices that change no decision. Each vertex comes right after its descendants.

    The unit of time is the mean time between two arrivals, so the numbers do not depend on the user's units.
    """

    parent: Ints  # (m,) the top vertex is last, and its parent is m
    depth: Ints  # (m,) 0 at the top
    weight: Floats  # (m,)
    capacity: Floats  # (m,) inf for no limit
    place: Ints  # (m,) the vertex's place among the k counts, or -1
    share: Floats  # (k,) each count's fraction of the arrivals
    turns: Ints  # (k,) the counts, in the order in which a service loads them


def state_count(k: int, cap: int) -> int:
    """How many states of k counts have a total of at most `cap`."""
    return math.comb(cap + k, k)


def numbering(k: int, cap: int) -> Ints:
    """`terms[j, s]`, the summands of a state's number, for totals up to `cap`."""
    terms = np.empty((k, cap + 1), dtype=np.int64)
    terms[0] = np.arange(cap + 1)
    for j in range(1, k):
        terms[j] = np.cumsum(terms[j - 1])
    return terms


def numbers(terms: Ints, counts: Ints) -> Ints:
    """The number of each state in `counts` (B, k). A total beyond the table is cut at the last counts."""
    sums = np.minimum(np.cumsum(counts, axis=1), terms.shape[1] - 1)
    return terms[np.arange(len(terms)), sums].sum(axis=1)


def all_counts(terms: Ints) -> Ints:
    """The counts (states, k) of every state that `terms` numbers, in order."""
    k, cap = len(terms), terms.shape[1] - 1
    rest = np.arange(state_count(k, cap))
    sums = np.empty((len(rest), k), dtype=np.int64)
    for j in reversed(range(k)):
        sums[:, j] = np.searchsorted(terms[j], rest, side="right") - 1
        rest -= terms[j, sums[:, j]]
    return np.diff(sums, axis=1, prepend=0)


def transitions(k: int, cap: int) -> tuple[Ints, Numbers, Numbers]:
    """The moves between states, when at most `cap` requests may wait and one more may have just arrived.

    Returns:
        Each waiting state's total; `arrived[state, j]`, where an arrival at j leads from a waiting state;
        and `served[j, state]`, where emptying j leads from any state.
    """
    waiting, reached = state_count(k, cap), state_count(k, cap + 1)
    totals = np.empty(waiting, dtype=np.int64)
    arrived, served = np.empty((waiting, k), dtype=np.uint32), np.empty((k, reached), dtype=np.uint32)
    _fill(numbering(k, cap + 1), totals, arrived, served)
    return totals, arrived, served


@inner
def _number(terms: Ints, counts: Ints) -> int:
    total = number = 0
    for j in range(len(counts)):
        total += counts[j]
        number += terms[j, total]
    return number


@inner
def _advance(counts: Ints) -> None:
    """Turn a state into the one with the next number."""
    for j in range(1, len(counts)):
        if counts[j]:
            counts[j] -= 1
            first, counts[0] = counts[0], 0
            counts[j - 1] = first + 1
            return
    first, counts[0] = counts[0], 0
    counts[-1] = first + 1


@kernel
def _fill(terms: Ints, totals: Ints, arrived: Numbers, served: Numbers) -> None:
    counts = np.zeros(len(terms), dtype=np.int64)
    for state in range(served.shape[1]):
        for j, count in enumerate(counts):
            counts[j] = 0
            served[j, state] = _number(terms, counts) if count else state
            if state < len(totals):
                counts[j] = count + 1
                arrived[state, j] = _number(terms, counts)
            counts[j] = count
        if state < len(totals):
            totals[state] = counts.sum()
        _advance(counts)


@inner
def _price(branch: Branch, counts: Ints, left: Ints, bought: Bools) -> float:
    """The weight of the subtree that turns `counts` into `left`."""
    bought[:] = False
    price = 0.0
    for vertex, j in enumerate(branch.place):
        if bought[vertex] or (j >= 0 and left[j] < counts[j]):
            bought[branch.parent[vertex]] = True
            price += branch.weight[vertex]
    return price


@inner
def _next_choice(counts: Ints, left: Ints, cap: int) -> bool:
    """Count in binary through the sets of vertices left waiting, skipping those above the cap."""
    total = left.sum()
    for j in range(len(counts)):
        if left[j]:
            total -= left[j]
            left[j] = 0
        elif 0 < counts[j] <= cap - total:
            left[j] = counts[j]
            return True
    return False


@kernel
def choose(branch: Branch, terms: Ints, values: Floats, counts: Ints) -> Bools:
    """For each row of `counts` (B, k), of any size, the vertices to serve.

    The best service has the least price plus value of the state that it leaves.
    """
    serve = np.empty(counts.shape, dtype=np.bool_)
    left, bought = np.zeros(len(terms), dtype=np.int64), np.empty(len(branch.place) + 1, dtype=np.bool_)
    for row in range(len(counts)):
        least, more = np.inf, True
        while more:
            cost = _price(branch, counts[row], left, bought) + values[_number(terms, left)]
            if cost < least:
                least = cost
                for j in range(len(left)):
                    serve[row, j] = left[j] < counts[row, j]
            more = _next_choice(counts[row], left, terms.shape[1] - 1)
    return serve
