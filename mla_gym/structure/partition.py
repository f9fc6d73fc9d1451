"""The balanced partition and the augmented tree, from which Algorithm 2 takes its periods."""

from typing import Literal, NamedTuple

import numpy as np

from mla_gym.instance import HEAVINESS_TOLERANCE, Instance
from mla_gym.support.arrays import Floats, Ints


class Part(NamedTuple):
    """A connected set of vertices in the balanced partition (Definition 18).

    A part of type I has a heaviness of at most 1, and one of type II more. Either is above 1 once the edge
    over its top is counted. The root part hangs from the root and stays at most 1 in each branch.
    """

    top: int  # -1 for the root part
    vertices: tuple[int, ...]
    type: Literal["root", "I", "II"]
    rate: float  # the sum over its vertices
    heaviness: float  # the sum of rate times distance to the top


class AugmentedTree(NamedTuple):
    """Section 6: a heavy tree in which one new vertex z carries the whole rate of each part.

    The instance's vertices keep their indices. It is no `Instance`, since an edge may weigh zero.
    """

    parent: Ints  # (m,)
    weight: Floats  # (m,)
    rate: Floats  # (m,)
    branch: Ints  # (m,) the instance's branch in which each vertex lies
    z: Ints  # (n,) the vertex z of each original vertex's part; -1 in the root part


def balanced_partition(instance: Instance) -> tuple[Part, ...]:
    """Definition 19, by Lemma 20: the root part, which may have no vertex, then the others, top down."""
    parent, weight, order = instance.parent.tolist(), instance.weight.tolist(), instance.order.tolist()
    # Of the set that each vertex gathers from below; the last entry is the root's.
    rate, heaviness = [*instance.rate.tolist(), 0.0], [0.0] * (instance.n + 1)
    top = [-1] * (instance.n + 1)
    for vertex in reversed(order):
        with_edge = heaviness[vertex] + rate[vertex] * weight[vertex]
        if with_edge > 1 + HEAVINESS_TOLERANCE:
            top[vertex] = vertex
        else:
            rate[parent[vertex]] += rate[vertex]
            heaviness[parent[vertex]] += with_edge
    members: dict[int, list[int]] = {-1: []}
    for vertex in order:
        if top[vertex] != vertex:
            top[vertex] = top[parent[vertex]]
        members.setdefault(top[vertex], []).append(vertex)
    return tuple(
        Part(head, tuple(sorted(vertices)), _type(head, heaviness[head]), rate[head], heaviness[head])
        for head, vertices in members.items()
    )


def augmented_tree(instance: Instance) -> AugmentedTree:
    """The heavy instance of section 6, for the instance's balanced partition."""
    parent, weight, branch = instance.parent.tolist(), instance.weight.tolist(), instance.branch.tolist()
    rate = [0.0] * instance.n
    z = np.full(instance.n, -1, dtype=np.int64)

    def add(above: int, edge: float, own_rate: float, top: int) -> int:
        parent.append(above)
        weight.append(edge)
        rate.append(own_rate)
        branch.append(branch[top])
        return len(parent) - 1

    for part in balanced_partition(instance)[1:]:
        anchor, length = part.top, part.heaviness / part.rate
        if part.type == "I":
            # z' splits the top edge where the part's heaviness, measured to that point, is exactly 1.
            lower = 0.0 if part.heaviness >= 1 - HEAVINESS_TOLERANCE else (1 - part.heaviness) / part.rate
            anchor, length = add(parent[part.top], weight[part.top] - lower, 0.0, part.top), 1 / part.rate
            parent[part.top], weight[part.top] = anchor, lower
        z[list(part.vertices)] = add(anchor, length, part.rate, part.top)
    return AugmentedTree(np.array(parent), np.array(weight), np.array(rate), np.array(branch), z)


def _type(top: int, heaviness: float) -> Literal["root", "I", "II"]:
    if top < 0:
        return "root"
    return "I" if heaviness <= 1 + HEAVINESS_TOLERANCE else "II"
