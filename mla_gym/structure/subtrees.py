"""Choosing subtrees for a batch of states: the two operations that policies are made of."""

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.structure.roots import best_edges
from mla_gym.support.arrays import Floats, Ints, Marks
from mla_gym.support.compiled import kernel


def mark_paths(instance: Instance, wanted: ArrayLike) -> Marks:
    """The actions that serve the wanted vertices: those vertices and all their ancestors are marked.

    With several roots, the lightest set of edges that joins each wanted vertex to a root is marked.

    Args:
        instance: The tree, with n vertices.
        wanted: (..., n), true at the vertices to serve. The result has the same shape.

    Examples:
        >>> from mla_gym import Instance, mark_paths
        >>> mark_paths(Instance([-1, 0, 0], [5, 1, 2], [0, 1, 1]), [False, False, True]).tolist()
        [1, 0, 1]
    """
    marks = np.array(wanted, dtype=np.bool_, order="C").view(np.int8)
    if instance.roots:
        return best_edges(instance, np.where(_rows(marks, instance), np.inf, 0.0))[0].reshape(marks.shape)
    _mark_paths(instance.order, instance.parent, _rows(marks, instance))
    return marks


def best_subtree(instance: Instance, surplus: ArrayLike) -> Marks:
    """The actions that mark, in each branch, the subtree of greatest total surplus.

    On a tie the larger subtree is marked. A branch whose best total is negative is left unmarked.
    With several roots, a vertex is worth its surplus plus its weight, and the edges are marked that serve the
    most worth beyond their own weight.

    Args:
        instance: The tree, with n vertices.
        surplus: (..., n), what serving each vertex is worth, less its edge's weight. The result has the
            same shape.

    Examples:
        >>> from mla_gym import Instance, best_subtree
        >>> best_subtree(Instance([-1, 0, 0], [5, 1, 2], [0, 1, 1]), [-5, 6, -1]).tolist()
        [1, 1, 0]
    """
    totals = np.array(surplus, dtype=np.float64, order="C")
    if instance.roots:
        return best_edges(instance, _rows(totals, instance) + instance.weight)[0].reshape(totals.shape)
    marks = np.empty(totals.shape, dtype=np.int8)
    _best_subtree(instance.order, instance.parent, _rows(totals, instance), _rows(marks, instance))
    return marks


def _rows(values: np.ndarray, instance: Instance) -> np.ndarray:
    if values.shape[-1:] != (instance.n,):
        raise InputError(f"the shape is {values.shape}; give {instance.n} values, one per vertex, in a row")
    return values.reshape(-1, instance.n)


@kernel
def _mark_paths(order: Ints, parent: Ints, marks: Marks) -> None:
    for row in range(len(marks)):
        for vertex in order[::-1]:
            if parent[vertex] >= 0:
                marks[row, parent[vertex]] |= marks[row, vertex]


@kernel
def _best_subtree(order: Ints, parent: Ints, totals: Floats, marks: Marks) -> None:
    for row in range(len(marks)):
        for vertex in order[::-1]:
            if parent[vertex] >= 0:
                totals[row, parent[vertex]] += max(totals[row, vertex], 0.0)
        for vertex in order:
            above = 1 if parent[vertex] < 0 else marks[row, parent[vertex]]
            marks[row, vertex] = above & (totals[row, vertex] >= 0)
