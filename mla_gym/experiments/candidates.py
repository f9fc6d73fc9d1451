"""Instances on which Greedy may do badly: five families to start from, and random changes to an instance.

Greedy waits as long as a service costs, which is wasted where requests are rare. It also leaves behind a
request that has not yet paid for its own edge, which then buys the shared path again. The second fault needs
edges of very different weights, and could add up over many levels. Greedy never costs more than twice as much
as INSTANT, so Theorem 10 already bounds its ratio on light instances.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support.arrays import Floats, Ints

MAX_VERTICES = 66
MAX_SPREAD = 4096
"""Limits on a changed instance: its size, and its greatest distance from the root over its least weight."""


def families(quick: bool) -> Iterator[tuple[str, Instance]]:
    """Trees with one branch, since the worst branch of a tree is at least as bad as the tree.

    The spread is the factor between the least and the greatest weight.
    """
    yield "edge", Instance([-1], [1.0], [1.0])
    for spread in (16,) if quick else (1, 16, 256):
        for depth in (3,) if quick else (2, 4, 8, 16, 32, 64):
            yield "path", _balanced(np.arange(depth) - 1, np.geomspace(1, spread, depth))
        for depth in (2,) if quick else (2, 4, 8, 16):
            # Each leg is a little longer than the path above it, so a request there just misses a service.
            spine = np.geomspace(1, spread, depth)
            parent = np.append(np.arange(depth) - 1, np.arange(depth))
            yield "caterpillar", _balanced(parent, np.append(spine, 1.1 * np.cumsum(spine)))
        for width in (3,) if quick else (2, 4, 16, 64):
            leaves = np.geomspace(spread**-0.5, spread**0.5, width)
            yield "broom", _balanced(np.append(-1, np.zeros(width, np.int64)), np.append(1.0, leaves))
        for width in () if quick else (8, 64):
            parent = np.append(-1, np.zeros(width, np.int64))
            yield "fan", _balanced(parent, np.append(1.0, np.full(width, spread)))
        for depth in () if quick else (3, 4, 6):
            vertex = np.arange(2**depth - 1)
            level = np.log2(vertex + 1).astype(np.int64)
            yield "binary", _balanced((vertex - 1) // 2, np.geomspace(1, spread, depth)[level])


def _balanced(parent: Ints, weight: Floats) -> Instance:
    """The tree with rates at which every vertex adds the same heaviness, so that no level dominates."""
    return Instance(parent, weight, 1 / Instance(parent, weight, weight).distance)


def with_heaviness(instance: Instance, heaviness: float) -> Instance:
    """The same tree with all its rates scaled."""
    return dataclasses.replace(instance, rate=instance.rate * (heaviness / instance.heaviness), name=None)


def mutate(instance: Instance, rng: np.random.Generator) -> Instance:
    """A random neighbour of the same heaviness and within the limits. Parents must precede their children."""
    while True:
        changed = instance
        for _ in range(rng.integers(1, 4)):
            changed = _change(changed, rng)
        if changed.n <= MAX_VERTICES and changed.distance.max() <= MAX_SPREAD * changed.weight.min():
            return with_heaviness(changed, instance.heaviness)


def _change(instance: Instance, rng: np.random.Generator) -> Instance:
    parent, weight, rate, n = instance.parent.copy(), instance.weight.copy(), instance.rate.copy(), instance.n
    vertex, factor = int(rng.integers(n)), rng.lognormal()
    move = rng.choice(["jitter", "tilt", "reweigh", "grow", "split", "move", "prune"])
    if move == "jitter":
        weight, rate = weight * rng.lognormal(0, 0.4, n), rate * rng.lognormal(0, 0.4, n)
    elif move == "tilt":
        rate *= (instance.distance / instance.distance.max()) ** rng.normal(0, 0.5)
    elif move == "reweigh":
        weight[vertex] *= factor
        rate[vertex] *= rng.lognormal()
    elif move == "grow":
        twin = int(rng.integers(n))
        return Instance([*parent, vertex], [*weight, weight[twin] * factor], [*rate, rate[twin] / factor])
    elif move == "split":  # a new vertex halfway up the edge takes half of the rate
        parent[parent >= vertex] += 1
        parent = np.insert(parent, vertex + 1, vertex)
        weight[vertex], rate[vertex] = weight[vertex] / 2, rate[vertex] / 2
        weight, rate = np.insert(weight, vertex, weight[vertex]), np.insert(rate, vertex, rate[vertex])
    elif move == "move" and vertex:
        parent[vertex] = rng.integers(vertex)
    elif move == "prune" and vertex:  # its children go to its parent
        parent[parent == vertex] = parent[vertex]
        parent[parent > vertex] -= 1
        parent, weight, rate = np.delete(parent, vertex), np.delete(weight, vertex), np.delete(rate, vertex)
    return Instance(parent, weight, rate)
