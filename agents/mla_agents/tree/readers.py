"""Observations as batches for the tree network, from one tree or from MLARandomTree-v0."""

import functools

import numpy as np

from mla_agents.tree.features import VERTEX, Description, describe
from mla_agents.tree.messages import Batch
from mla_gym import Instance
from mla_gym.plugin import Floats, Ints, Records, observations


class OneTree:
    """Reads MLA-v0's observations."""

    def __init__(self, instance: Instance, horizon: float) -> None:
        description = describe(instance, horizon)
        self._trees = _stacked([description], description.vertices[None])
        self.features = np.ascontiguousarray(description.vertices["features"])

    def __call__(self, observed: Floats) -> Batch:
        _, count, elapsed = observations.unpack(observed)
        return self.batch(count, elapsed[:, 0])

    def batch(self, count: Floats, elapsed: Floats) -> Batch:
        """The batch for counts (B, n) and elapsed fractions (B,)."""
        return Batch(*self._trees, np.zeros(len(count), np.int64), count.copy(), 1 - elapsed)


def read_random_trees(observed: Floats) -> Batch:
    """Reads MLARandomTree-v0's observations. Rows that show the same tree share its description."""
    (_, count, elapsed), trees = observations.split_padded(observed)
    shown: dict[bytes, int] = {}
    tree = np.array([shown.setdefault(row.tobytes(), len(shown)) for row in trees])
    descriptions, padded = zip(*map(_describe_shown, shown), strict=True)
    vertices = np.frombuffer(bytearray().join(padded), VERTEX).reshape(len(shown), -1)
    return Batch(*_stacked(list(descriptions), vertices), tree, count.copy(), 1 - elapsed[:, 0])


@functools.lru_cache(maxsize=2048)
def _describe_shown(shown: bytes) -> tuple[Description, bytes]:
    numbers = np.frombuffer(shown)
    size = len(numbers) // 3
    instance = observations.unpack_tree(numbers)
    description = describe(instance, float(numbers[-1]))
    return description, description.vertices.tobytes().ljust(size * VERTEX.itemsize, b"\0")


def _stacked(
    descriptions: list[Description], vertices: Records
) -> tuple[Records, Ints, Floats, Floats, Floats]:
    sizes = np.array([len(each.vertices) for each in descriptions])
    requests, horizons, units = np.array(
        [(each.requests, each.horizon, each.unit) for each in descriptions]
    ).T.copy()
    return vertices, sizes, requests, horizons, units
