"""Random trees with random kinds of traffic, on which the tracker is trained. None is from a real log.

- The tree is one of MLARandomTree-v0's, or a hub with quiet leaves. Some trees get capacities.
- The rates are constant, jump at some speed, follow a daily wave, fall silent or wander, or do two of these.
- Requests come singly or in bursts, at exact or rounded times; or in long bursts, as packets do.
- The agent is given the long-run rates, rates fitted on a short sample, wrong ones, or zeros.

Times are drawn in a unit in which one request is expected, and scaled to the horizon at the end. The order of
the random draws is part of what a training seed means.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from mla_gym import Instance, Trace
from mla_gym.envs import varied_tree
from mla_gym.plugin import Floats, Ints
from mla_gym.structure import saturation

_REQUESTS = (1000, 8000)  # expected in an episode
_CELLS = 4000  # of time, in each of which the total rate is constant
_PACKETS, _CAPACITIES = 0.15, 0.25  # shares of the episodes


class Scenario(NamedTuple):
    """One episode."""

    instance: Instance  # with the rates that the agent is given
    horizon: float
    trace: Trace


def random_scenario(rng: np.random.Generator, max_vertices: int) -> tuple[Scenario, Instance]:
    """An episode on a fresh tree, and that tree with its true long-run rates. The agent's may be wrong."""
    limit = max_vertices if rng.random() < 0.4 else math.ceil(max_vertices / 4)
    tree = hub_tree(rng, limit) if rng.random() < 0.3 else varied_tree(rng, limit)
    if rng.random() < 0.2:  # services of up to hundreds of requests
        tree = dataclasses.replace(tree, rate=tree.rate * _between(rng, 3, 100))
    requests, kind = _between(rng, *_REQUESTS), rng.random()
    if kind < _PACKETS:
        tree = _packet_tree(rng, limit)
        times, vertices = _packets(rng, tree, requests)
    elif kind < _PACKETS + _CAPACITIES:
        tree = _with_capacities(rng, tree)
        times, vertices = _requests(rng, tree, requests, steady=rng.random() < 0.65)
    else:
        times, vertices = _requests(rng, tree, requests, steady=rng.random() < 0.3)
    horizon = requests / float(tree.rate.sum())
    order = np.argsort(times, kind="stable")
    trace = Trace(np.minimum(times[order] / requests, 1.0) * horizon, vertices[order])
    return Scenario(dataclasses.replace(tree, rate=_given_rates(rng, tree.rate)), horizon, trace), tree


def hub_tree(rng: np.random.Generator, max_vertices: int) -> Instance:
    """A hierarchy of two or three levels whose requests come at its leaves, most of which are quiet."""
    n = math.ceil(_between(rng, max_vertices / 6, max_vertices))
    hubs = 1 if rng.random() < 0.55 else math.ceil(n * rng.uniform(0.02, 0.3))
    parent = np.where(np.arange(n) < hubs, -1, (hubs * rng.random(n) ** 2).astype(np.int64))
    weight = np.where(parent < 0, _between(rng, 1.5, 100 if hubs == 1 else 15), 1.0)
    if hubs > 1 and rng.random() < 0.5:  # the other hubs hang from the first
        parent[1:hubs] = 0
        weight[0] *= _between(rng, 0.3, 10)
    weight *= rng.lognormal(0, rng.choice([0, 0.3, 0.8]), n)
    rate = rng.lognormal(0, rng.uniform(0.2, 2), n)
    rate[parent[parent >= 0]] = 0
    crowd = _between(rng, 1.5, 80)  # about the requests of one service
    return Instance(parent, weight, rate * crowd**2 / (2 * weight[parent < 0].mean() * rate.sum()))


def _with_capacities(rng: np.random.Generator, tree: Instance) -> Instance:
    """Capacities near or below what a service would carry: on every edge, at the tops, or on some edges."""
    below = tree.sum_below(tree.rate)
    carried = below * np.where(below > 0, saturation(tree).period, 0)
    truck, kind = carried.max() * _between(rng, 0.2, 1.4), rng.random()
    top = tree.parent < 0
    if kind < 0.25:
        capacity = np.full(tree.n, truck)
    elif kind < 0.5:
        capacity = np.where(top, truck, 0)  # 0 stands for no limit
    elif kind < 0.75:
        capacity = np.where(top, truck, truck * rng.uniform(0.3, 0.8))
    else:
        capacity = carried * rng.lognormal(0, 0.6, tree.n)
        capacity = np.where(top | (rng.random(tree.n) < 0.4), capacity, 0)
    least = 1 if rng.random() < 0.1 else 2
    limits = tuple(max(round(each), least) if each > 0 else None for each in capacity.tolist())
    return dataclasses.replace(tree, capacity=limits)


def _packet_tree(rng: np.random.Generator, max_vertices: int) -> Instance:
    """One link, a hub or any tree, on which serving one request costs as much as 0.05 to 100 mean gaps."""
    tree = hub_tree(rng, max_vertices) if rng.random() < 0.6 else varied_tree(rng, max_vertices)
    if rng.random() < 0.3:
        tree = Instance([-1], [1], [1])
    return dataclasses.replace(tree, rate=tree.rate * _between(rng, 0.05, 100) / (tree.rate @ tree.distance))


def _packets(rng: np.random.Generator, tree: Instance, requests: float) -> tuple[Floats, Ints]:
    """Bursts of any size between silences, both with heavy tails. Bursts may overlap."""

    def heavy_tailed(count: int) -> Floats:
        if rng.random() < 0.5:
            return rng.pareto(rng.uniform(1.05, 2.5), count) + rng.choice([0, 0.5])
        return rng.lognormal(0, rng.uniform(0.5, 2.2), count)

    count = int(requests)
    sizes = np.minimum(np.ceil(heavy_tailed(count) * _between(rng, 1, 20)), count / 8).astype(np.int64)
    sizes = sizes[: np.searchsorted(np.cumsum(sizes), count) + 1]
    burst, first = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    gaps = rng.lognormal(0, rng.uniform(0.2, 2), len(burst))
    gaps *= _between(rng, 0.001, 0.3) / gaps.mean() * rng.lognormal(0, rng.choice([0, 1]), len(sizes))[burst]
    silences = heavy_tailed(len(sizes))
    clock = np.cumsum(gaps)
    times = np.cumsum(silences * count / silences.sum())[burst] + clock
    if rng.random() < 0.5:  # each burst starts on time, even if the last has not ended
        times -= clock[first][burst]
    vertices = _pick(rng, tree.rate[None], np.zeros(len(burst), np.int64))
    if rng.random() < 0.7:  # each burst stays at one vertex
        vertices = vertices[first][burst]
    return times * requests / (1.01 * times.max()), vertices


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _requests(rng: np.random.Generator, tree: Instance, requests: float, steady: bool) -> tuple[Floats, Ints]:
    """Times and vertices. `level` is each cell's total rate, and `regime` its row of `shares`."""
    clock = (np.arange(_CELLS) + 0.5) * requests / _CELLS
    switching = rng.random() < 0.5
    level, regime, shares = np.ones(_CELLS), np.zeros(_CELLS, np.int64), tree.rate[None]
    if not steady:
        if switching or rng.random() < 0.3:
            regime = np.cumsum(rng.random(_CELLS) < requests / _CELLS / _between(rng, 30, 1500))
            shares = _changed_rates(rng, tree, int(regime[-1]) + 1)
            level = shares.sum(axis=1)[regime]
        if not switching or rng.random() < 0.2:
            level = level * _SHAPES[rng.integers(len(_SHAPES))](rng, clock)
    size = _between(rng, 1.5, 10) if rng.random() < 0.15 else 1.0
    cells = np.repeat(np.arange(_CELLS), rng.poisson(level * requests / (size * level.sum())))
    starts = (cells + rng.random(len(cells))) * requests / _CELLS
    burst = np.repeat(np.arange(len(cells)), rng.geometric(1 / size, len(cells)))
    if rng.random() < 0.4:  # each burst stays at one vertex
        vertices = _pick(rng, shares, regime[cells])[burst]
    else:
        vertices = _pick(rng, shares, regime[cells[burst]])
    times = starts[burst]
    if size > 1 and rng.random() < 0.4:  # a burst takes some time
        times += rng.exponential(size * _between(rng, 0.01, 0.5), len(times))
    if rng.random() < 0.1:  # times are recorded coarsely
        tick = _between(rng, 0.3, 10)
        times = np.floor(times / tick) * tick
    return times[times <= requests], vertices[times <= requests]


def _changed_rates(rng: np.random.Generator, tree: Instance, regimes: int) -> Floats:
    """The rates (regimes, n): the whole tree, single vertices and whole subtrees each get a factor."""
    spreads = rng.uniform(0.2, 1.4, 2)
    common, own = np.where(rng.random(2) < (0.9, 0.8), spreads, 0)
    logs = rng.normal(0, common, (regimes, 1)) + rng.normal(0, own, (regimes, tree.n))
    if rng.random() < 0.25:
        for top in rng.choice(tree.n, min(tree.n, 4), replace=False, p=_by_size(tree)):
            at_or_below = tree.sum_above(np.where(np.arange(tree.n) == top, 1.0, 0.0)) > 0
            logs[:, at_or_below] += rng.normal(0, 0.7, (regimes, 1))
    return tree.rate * np.exp(logs)


def _by_size(tree: Instance) -> Floats:
    sizes = tree.sum_below(np.ones(tree.n))
    return sizes / sizes.sum()


def _pick(rng: np.random.Generator, shares: Floats, regimes: Ints) -> Ints:
    """A vertex for each request, by the rates (regimes, n) of its regime."""
    bounds = np.cumsum(shares / shares.sum(axis=1, keepdims=True))
    return np.searchsorted(bounds, regimes + rng.random(len(regimes))) % shares.shape[1]


def _daily(rng: np.random.Generator, clock: Floats) -> Floats:
    wave = np.sin(2 * np.pi * (clock / _between(rng, 20, 2000) + rng.random()))
    return (1 + rng.uniform(0.4, 1) * wave) ** rng.choice([1, 1, 2])


def _silences(rng: np.random.Generator, clock: Floats) -> Floats:
    length, share = _between(rng, 20, 1000), rng.uniform(0.2, 0.85)
    if rng.random() < 0.5:
        busy = clock / length % 1 < share
    else:
        ends = np.cumsum(rng.exponential(length * np.tile([share, 1 - share], 500)))
        busy = np.searchsorted(ends, clock) % 2 == 0
    return np.where(busy, 1.0, rng.choice([1e-6, 0.02, 0.15]))


def _wandering(rng: np.random.Generator, clock: Floats) -> Floats:
    knots = np.arange(0, 2 * _REQUESTS[1], _between(rng, 30, 4000))
    return np.exp(np.interp(clock, knots, rng.normal(0, rng.uniform(0.3, 1.5), len(knots))))


_SHAPES = (_daily, _silences, _wandering)


def _given_rates(rng: np.random.Generator, rate: Floats) -> Floats:
    """Usually the true rates. Otherwise rates fitted on a short sample, wrong ones, or zeros."""
    case = rng.random()
    if case < 0.1:
        sample = _between(rng, 100, 5000) / rate.sum()
        return rng.poisson(rate * sample) / sample * _between(rng, 0.5, 2)
    if case < 0.15:
        return rate * rng.lognormal(0, 1, len(rate)) * _between(rng, 0.03, 30)
    return np.zeros_like(rate) if case < 0.18 else rate
