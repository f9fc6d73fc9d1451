"""The position of each vertex in a picture. Of a large tree, only the vertices nearest the root are shown."""

from typing import NamedTuple

import numpy as np

from mla_gym.instance import Instance
from mla_gym.support.arrays import Floats, Ints


class Layout(NamedTuple):
    """The m vertices shown, depth first. Each leaf has a column, and a parent stands over its children."""

    vertices: Ints  # (m,)
    above: Ints  # (m,) the parent's place in `vertices`, or -1 for the root
    depth: Ints  # (m,) 1 under the root
    column: Floats  # (m + 1,) the last is the root's
    columns: int
    omitted: int  # vertices of the instance that are not shown


def lay_out(instance: Instance, limit: int) -> Layout:
    """The layout of at most `limit` vertices."""
    shown = instance.order[:limit]
    children: dict[int, list[int]] = {vertex: [] for vertex in (-1, *shown.tolist())}
    for vertex, parent in zip(shown.tolist(), instance.parent[shown].tolist(), strict=True):
        children[parent].append(vertex)

    rows: list[tuple[int, int, int]] = []
    stack = [(vertex, -1, 1) for vertex in reversed(children[-1])]
    while stack:
        vertex, _, depth = row = stack.pop()
        stack.extend((child, len(rows), depth + 1) for child in reversed(children[vertex]))
        rows.append(row)
    vertices, above, depths = np.array(rows, dtype=np.int64).T

    leaves = [vertex for vertex in vertices.tolist() if not children[vertex]]
    column = {leaf: float(place) for place, leaf in enumerate(leaves)}
    for vertex in reversed(children):
        if children[vertex]:
            column[vertex] = (column[children[vertex][0]] + column[children[vertex][-1]]) / 2
    columns = np.array([column[vertex] for vertex in (*vertices.tolist(), -1)])
    return Layout(vertices, above, depths, columns, len(leaves), instance.n - len(shown))


def omission(layout: Layout) -> str:
    """The note that says how many vertices are shown, or an empty text if all are."""
    shown = len(layout.vertices)
    return f"the {shown:,} vertices nearest the root, of {shown + layout.omitted:,}" if layout.omitted else ""
