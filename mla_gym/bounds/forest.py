"""Branches without the vertices that change no decision."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support.arrays import Floats, Ints


class Forest(NamedTuple):
    """Some branches of an instance, with each vertex right before its descendants.

    Edge v is the edge above vertex v. The vertices at or below it are `range(v, v + size[v])`.
    """

    vertex: Ints  # (m,) the index in the instance
    parent: Ints  # (m,) -1 at the top of a branch
    depth: Ints  # (m,) 0 at the top of a branch
    size: Ints  # (m,)
    weight: Floats  # (m,)
    rate: Floats  # (m,)
    capacity: Floats  # (m,) inf for no limit
    turn: Ints  # (m,) the vertex's place in the instance's loading order

    def branches(self) -> Iterator["Forest"]:
        """Each branch as a forest of its own."""
        for top in np.flatnonzero(self.parent < 0).tolist():
            branch = Forest(*(column[top : top + self.size[top]] for column in self))  # type: ignore[arg-type]
            yield branch._replace(parent=np.maximum(branch.parent - top, -1))


def edge_capacities(instance: Instance) -> list[float]:
    """Each edge's capacity, with inf for no limit."""
    return [float(limit or math.inf) for limit in instance.capacity or [None] * instance.n]


def contract(instance: Instance, tops: Sequence[int]) -> Forest:
    """The branches under `tops`, each of which has a positive rate somewhere.

    Subtrees without a rate are left out. A vertex with no rate and one child becomes part of that child's
    edge, since no service has a reason to end there.
    """
    children: list[list[int]] = [[] for _ in range(instance.n + 1)]
    for vertex in np.flatnonzero(instance.sum_below(instance.rate)).tolist():
        children[instance.parent[vertex]].append(vertex)
    rows: list[tuple[int, int, int, float, float]] = []
    stack, capacity = [(top, -1, 0, 0.0, math.inf) for top in reversed(tops)], edge_capacities(instance)
    while stack:
        vertex, parent, depth, weight, limit = stack.pop()
        weight, limit = weight + instance.weight[vertex], min(limit, capacity[vertex])
        if instance.rate[vertex] > 0 or len(children[vertex]) > 1:
            rows.append((vertex, parent, depth, weight, limit))
            parent, depth, weight, limit = len(rows) - 1, depth + 1, 0.0, math.inf
        stack.extend((child, parent, depth, weight, limit) for child in children[vertex])
    size = [1] * (len(rows) + 1)
    for place in reversed(range(len(rows))):
        size[rows[place][1]] += size[place]
    kept, parents, depths, weights, limits = map(np.array, zip(*rows, strict=True))
    turn = np.argsort(instance.loading_order)[kept]
    return Forest(kept, parents, depths, np.array(size[:-1]), weights, instance.rate[kept], limits, turn)
