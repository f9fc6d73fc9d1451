"""Trees with several roots: their independent regions, and the best set of edges to buy.

A mark on a vertex stands for the edge above it, which a service may use in either direction.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support.arrays import Bools, Floats, Ints, Marks, Records
from mla_gym.support.compiled import inner, kernel

# The least cost of a vertex's subtree if the vertex is joined to a root from `above`, or is `apart` from all.
# Joining it from below, through the child `source`, adds `detour` to `above`. `state` is the case chosen.
_COSTS = np.dtype([("above", "f8"), ("detour", "f8"), ("apart", "f8"), ("source", "i8"), ("state", "i8")])
_ABOVE, _BELOW, _APART = range(3)


class Region(NamedTuple):
    """A part of the tree that lies between several roots, which cut it off from the rest."""

    instance: Instance  # with a root above its first vertex, and its other roots as leaves
    vertices: Ints  # the index of each of its vertices in the whole tree


def regions(instance: Instance) -> list[Region]:
    """The parts that touch several roots. Any other part is a branch of the nearest-root forest."""
    is_root, parent = is_root_of(instance), instance.parent.tolist()
    top, members = [0] * instance.n, dict[int, list[int]]()
    for vertex in instance.order.tolist():
        top[vertex] = vertex if is_root[parent[vertex]] else top[parent[vertex]]
        members.setdefault(top[vertex], []).append(vertex)
    found = []
    for vertices in map(np.array, members.values()):
        if len(vertices) > 1 and is_root[vertices].any():
            place = {vertex: index for index, vertex in enumerate(vertices.tolist())}
            above = [place.get(parent[vertex], -1) for vertex in vertices]
            roots = np.flatnonzero(is_root[vertices])
            tree = Instance(above, instance.weight[vertices], instance.rate[vertices], roots=roots)
            found.append(Region(tree, vertices))
    return found


def is_root_of(instance: Instance) -> Bools:
    """(n + 1,): which vertices are roots. The last entry is the main root, so that the parent -1 finds it."""
    is_root = np.zeros(instance.n + 1, np.bool_)
    is_root[[*(instance.roots or ()), -1]] = True
    return is_root


def best_edges(instance: Instance, worth: Floats) -> tuple[Marks, Floats]:
    """For each row of `worth` (B, n), the edges whose weight plus the worth that stays unserved is least.

    Returns them (B, n), and that least sum (B,). A vertex of infinite worth is always served.
    """
    marks, least = np.zeros(worth.shape, np.int8), np.empty(len(worth))
    _best_edges(instance.order, instance.parent, instance.weight, is_root_of(instance), worth, marks, least)
    return marks, least


def useful_edges(instance: Instance, pending: Bools) -> Bools:
    """For each row of `pending` (B, n), the edges on some path from a pending vertex to a first root."""
    useful = np.zeros(pending.shape, np.bool_)
    _useful_edges(instance.order, instance.parent, is_root_of(instance), pending, useful)
    return useful


def joined(instance: Instance, marks: Marks) -> Bools:
    """For each row of `marks` (B, n), the vertices that marked edges join to a root."""
    reached, marked = np.tile(is_root_of(instance), (len(marks), 1)), marks.astype(np.bool_)
    for vertex in instance.order[::-1].tolist():
        reached[:, instance.parent[vertex]] |= reached[:, vertex] & marked[:, vertex]
    for vertex in instance.order.tolist():
        reached[:, vertex] |= reached[:, instance.parent[vertex]] & marked[:, vertex]
    return reached[:, :-1]


@inner
def _alone(own: Records) -> float:
    """The least cost of a subtree whose top edge is not bought."""
    return float(min(own["apart"], own["above"] + own["detour"]))


@kernel
def _best_edges(
    order: Ints, parent: Ints, weight: Floats, is_root: Bools, worth: Floats, marks: Marks, least: Floats
) -> None:
    costs = np.zeros(len(order) + 1, _COSTS)
    for row in range(len(worth)):
        for vertex in range(len(costs)):
            own = costs[vertex]
            own["above"], own["source"] = 0.0, -1
            own["detour"] = 0.0 if is_root[vertex] else math.inf
            own["apart"] = math.inf if is_root[vertex] else worth[row, vertex]
        for vertex in order[::-1]:
            own, upper = costs[vertex], costs[parent[vertex]]
            best = min(_alone(own), own["above"] + weight[vertex])
            upper["above"] += best
            upper["apart"] += _alone(own)
            detour = own["above"] + own["detour"] + weight[vertex] - best
            if detour < upper["detour"]:
                upper["detour"], upper["source"] = detour, vertex
        least[row], costs[-1]["state"] = costs[-1]["above"], _ABOVE
        for vertex in order:
            own, upper = costs[vertex], costs[parent[vertex]]
            if upper["state"] == _BELOW and upper["source"] == vertex:
                marks[row, vertex], own["state"] = 1, _BELOW
            elif upper["state"] != _APART and own["above"] + weight[vertex] <= _alone(own):
                marks[row, vertex], own["state"] = 1, _ABOVE
            else:
                own["state"] = _BELOW if own["above"] + own["detour"] <= own["apart"] else _APART


@kernel
def _useful_edges(order: Ints, parent: Ints, is_root: Bools, pending: Bools, useful: Bools) -> None:
    # The numbers of pending vertices at or below each vertex, and in its whole region.
    below, whole = np.zeros(len(is_root), np.int64), np.zeros(len(is_root), np.int64)
    leads_to_root = is_root.copy()
    for vertex in order[::-1]:
        leads_to_root[parent[vertex]] |= leads_to_root[vertex]
    for row in range(len(pending)):
        for vertex in order:
            below[vertex] = pending[row, vertex]
        for vertex in order[::-1]:
            if not is_root[parent[vertex]]:
                below[parent[vertex]] += below[vertex]
        for vertex in order:
            whole[vertex] = below[vertex] if is_root[parent[vertex]] else whole[parent[vertex]]
            useful[row, vertex] = below[vertex] > 0 or (leads_to_root[vertex] and whole[vertex] > 0)
