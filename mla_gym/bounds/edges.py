"""A lower bound from one problem per edge.

A request pays 1 per unit of time while it waits. Split that price into *shares*, one for each edge on its
path. The request waits at least until each of those edges is next bought, so every policy costs at least
the sum of the one-edge problems: requests from below an edge pay their shares until the edge is bought.
Any shares give a valid bound. Improving them only makes it tighter.

The state of a one-edge problem is the sum of the pending shares, and its best policy buys at a threshold. The
sum is kept on a grid, on which a renewal recursion gives the exact cost of every threshold. Each share is
rounded up or down to the grid at random, in a way that keeps its mean. A policy that ignores the rounding has
the same expected cost as before, so the best policy on the grid costs no more, and the bound holds.

The bound is concave in the shares. Its slope in the share of vertex v at edge e is v's rate times the mean
time from an arrival at v to the next purchase of e. So rounds move each vertex's shares towards the edges
with longer waits.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.bounds.forest import Forest
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import inner, kernel

_PAIRS = 1_000_000  # A deeper tree has shares on only some edges of each path.
_LEAST_EDGES_PER_PATH = 8
_ROUNDS = 150
_LEVELS = 128
_FINAL_LEVELS = 2048
_WORK = 6e7  # pairs and levels visited in all rounds together; a huge tree gets fewer rounds
_LEAST_SHARE = 1e-30


class Shares(NamedTuple):
    """The pairs of an edge and a vertex at or below it, sorted by edge. Each vertex's shares sum to 1."""

    start: Ints  # (m + 1,) edge e's pairs are `range(start[e], start[e + 1])`
    vertex: Ints  # (pairs,)
    share: Floats  # (pairs,)


def solve_edges(forest: Forest) -> tuple[Shares, Floats]:
    """Good shares, and the least cost rate of each edge's problem under them."""
    start, vertex, edge = _pairs(forest)
    rate, m = forest.rate[vertex], len(forest.rate)
    rounds = int(np.clip(_WORK / (len(vertex) + _LEVELS * m), 10, _ROUNDS))

    def per_vertex(values: Floats) -> Floats:
        return np.asarray(np.bincount(vertex, values)[vertex], np.float64)

    def normalised(share: Floats) -> Floats:
        share = np.maximum(share / per_vertex(share), _LEAST_SHARE)
        return share / per_vertex(share)

    best = share = normalised(forest.weight[edge] / np.bincount(edge, rate)[edge])
    costs, waits, highest = np.empty(m), np.empty(len(vertex)), 0.0
    for turn in range(rounds):
        _solve_all(forest.weight, start, rate, share, _LEVELS, costs, waits)
        if costs.sum() > highest:
            best, highest = share, costs.sum()
        mean = per_vertex(share * waits)
        ratio = np.divide(np.clip(waits, mean / 2, mean * 2), mean, out=np.ones_like(mean), where=mean > 0)
        step = 1.5 / (1 + 150 * (turn / rounds) ** 2)  # the bound has kinks, so the steps must shrink
        share = normalised(share * ratio**step)
    levels = int(np.clip(_WORK / m, _LEVELS, _FINAL_LEVELS))
    _solve_all(forest.weight, start, rate, best, levels, costs, waits)
    return Shares(start, vertex, best), costs


def _pairs(forest: Forest) -> tuple[Ints, Ints, Ints]:
    """`Shares.start`, and each pair's vertex and edge. Of a long path, only a sample of edges is kept."""
    m, rated = len(forest.rate), np.flatnonzero(forest.rate)
    length = forest.depth[rated] + 1
    kept = np.minimum(length, max(_PAIRS // len(rated), _LEAST_EDGES_PER_PATH))
    vertex = np.repeat(rated, kept)
    rank = np.arange(len(vertex)) - np.repeat(np.cumsum(kept) - kept, kept)
    offset = vertex * 0.618034 % 0.999  # so that neighbours sample different edges
    height = np.where(rank > 0, (rank + offset) * np.repeat(length / kept, kept), 0).astype(np.int64)
    # The ancestor at a given depth is the last vertex of that depth up to the vertex itself.
    keys = np.sort(forest.depth * m + np.arange(m))
    edge = keys[np.searchsorted(keys, (forest.depth[vertex] - height) * m + vertex, side="right") - 1] % m
    order = np.argsort(edge, kind="stable")
    return np.searchsorted(edge[order], np.arange(m + 1)), vertex[order], edge[order]


class _Grid(NamedTuple):
    """Scratch for one edge. The sum of the pending shares is a *level* times the grid's unit."""

    jump_rate: Floats  # the rate of arrivals that raise the level by this much
    jumps: Ints  # the positive jumps that have a rate, in rising order
    time: Floats  # the expected time at each level between two purchases
    value: Floats  # the expected cost from each level to the purchase, less the cost rate times the time
    wait: Floats  # the expected wait after each jump, or -1 if it has not been computed


@inner
def _round_shares(grid: _Grid, rate: Floats, share: Floats, unit: float) -> tuple[int, float]:
    """Round each share up or down at random, keeping its mean. Returns the jumps' number and total rate."""
    levels = len(grid.time)
    for jump in range(levels + 2):
        grid.jump_rate[jump], grid.wait[jump] = 0.0, -1.0
    for pair in range(len(rate)):
        exact = min(share[pair] / unit, float(levels))
        jump = int(exact)
        grid.jump_rate[jump] += rate[pair] * (jump + 1 - exact)
        grid.jump_rate[jump + 1] += rate[pair] * (exact - jump)
    count, total = 0, 0.0
    for jump in range(1, levels + 1):
        if grid.jump_rate[jump] > 0:
            grid.jumps[count] = jump
            count += 1
            total += grid.jump_rate[jump]
    return count, total


@inner
def _best_threshold(
    grid: _Grid, count: int, total: float, unit: float, weight: float
) -> tuple[int, float, float]:
    """The level at which to buy, the cost rate, and the mean time between purchases.

    Waiting at one more level lowers the cost rate exactly if that level costs less than the rate so far.
    """
    cost, cycle, level = weight, 0.0, 0
    while level < len(grid.time) and level * unit * cycle < cost:
        visits = 0.0 if level else 1.0
        for place in range(count):
            jump = grid.jumps[place]
            if jump > level:
                break
            visits += grid.jump_rate[jump] * grid.time[level - jump]
        grid.time[level] = visits / total
        cost += grid.time[level] * level * unit
        cycle += grid.time[level]
        level += 1
    return level, cost / cycle, cycle


@inner
def _fill_values(
    grid: _Grid, count: int, total: float, unit: float, threshold: int, cost_rate: float
) -> None:
    grid.value[threshold] = 0.0
    for level in range(threshold - 1, -1, -1):
        value = level * unit - cost_rate
        for place in range(count):
            jump = grid.jumps[place]
            if level + jump >= threshold:
                break
            value += grid.jump_rate[jump] * grid.value[level + jump]
        grid.value[level] = value / total


@inner
def _wait(grid: _Grid, jump: int, threshold: int, unit: float, cycle: float) -> float:
    """The mean time from an arrival with this jump to the purchase: the value's slope in the share."""
    if grid.wait[jump] < 0:
        rise = 0.0
        for level in range(threshold - jump):
            rise += grid.time[level] / cycle * (grid.value[level + jump + 1] - grid.value[level + jump])
        grid.wait[jump] = max(rise / unit, 0.0)
    return grid.wait[jump]


@kernel
def _solve_all(
    weight: Floats, start: Ints, rate: Floats, share: Floats, levels: int, costs: Floats, waits: Floats
) -> None:
    """Write each edge's least cost rate to `costs`, and each pair's mean wait to `waits`."""
    jumps, size = np.empty(levels, dtype=np.int64), levels + 2
    grid = _Grid(np.empty(size), jumps, np.empty(levels), np.empty(size), np.empty(size))
    for edge in range(len(weight)):
        first, last = start[edge], start[edge + 1]
        arrivals = growth = costs[edge] = 0.0
        for pair in range(first, last):
            arrivals += rate[pair]
            growth += rate[pair] * share[pair]
        if first == last:
            continue
        # Buying on arrival, or periodically, costs this much. So the best threshold lies on the grid.
        unit = min(weight[edge] * arrivals, math.sqrt(2 * weight[edge] * growth)) / levels
        count, total = _round_shares(grid, rate[first:last], share[first:last], unit)
        threshold, costs[edge], cycle = _best_threshold(grid, count, total, unit, weight[edge])
        _fill_values(grid, count, total, unit, threshold, costs[edge])
        for pair in range(first, last):
            waits[pair] = _wait(grid, int(min(share[pair] / unit, float(levels))), threshold, unit, cycle)
