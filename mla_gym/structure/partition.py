"""The balanced partition and the augmented tree, from which Algorithm 2 takes its periods."""

from typing import Literal, NamedTuple

import numpy as np

from mla_gym.instance import HEAVINESS_TOLERANCE, Instance
from mla_gym.support.arrays import Floats, Ints


class Part(NamedTuple):
    """A connected set of vertices in the balanced partition (Definition 18).

    A part's *heaviness* is the sum, over its vertices, of rate times distance to its top. It is at most 1 in
    a part of type I, and above 1 in a part of type II. In both types it is above 1 once the edge over the
    top is counted. The root part hangs from the root, and its heaviness is at most 1 in each branch.

    Attributes:
        top: Its highest vertex, or -1 for the root part.
        vertices: Its vertices, in rising order.
        type: "root", "I" or "II".
        rate: The sum of its vertices' rates.
        heaviness: As above.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import balanced_partition
        >>> balanced_partition(Instance([-1], [4], [2]))[1]
        Part(top=0, vertices=(0,), type='I', rate=2.0, heaviness=0.0)
    """

    top: int
    vertices: tuple[int, ...]
    type: Literal["root", "I", "II"]
    rate: float
    heaviness: float


class AugmentedTree(NamedTuple):
    """The heavy tree of section 6, in which one new vertex z carries the whole rate of each part.

    The instance's n vertices keep their indices among its m. It is not an `Instance`, since an edge may weigh
    zero.

    Attributes:
        parent: (m,), as in an instance.
        weight: (m,), likewise.
        rate: (m,), positive only at the vertices z.
        branch: (m,), the top vertex of the instance's branch in which each vertex lies.
        z: (n,), the vertex z of each original vertex's part; -1 in the root part.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import augmented_tree
        >>> tree = augmented_tree(Instance([-1], [4], [2]))
        >>> tree.z.tolist(), tree.rate.tolist()
        ([2], [0.0, 0.0, 2.0])
    """

    parent: Ints
    weight: Floats
    rate: Floats
    branch: Ints
    z: Ints


def balanced_partition(instance: Instance) -> tuple[Part, ...]:
    """The parts into which GEN divides an instance (Definition 19, built as in Lemma 20).

    The root part comes first, even if it has no vertex. The other parts follow, from the top down.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import balanced_partition
        >>> parts = balanced_partition(Instance([-1, 0], [1, 3], [0.5, 2]))
        >>> [(part.type, part.vertices) for part in parts]
        [('root', (0,)), ('I', (1,))]
    """
    instance = instance.forest
    parent, weight, order = instance.parent.tolist(), instance.weight.tolist(), instance.order.tolist()
    # The totals of the set that each vertex gathers from below; the last entry is the root's.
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
    """The heavy tree on which GEN runs PLAN (section 6), built from the instance's balanced partition.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import augmented_tree
        >>> augmented_tree(Instance([-1], [4], [2])).weight.tolist()
        [0.5, 3.5, 0.5]
    """
    instance = instance.forest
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
