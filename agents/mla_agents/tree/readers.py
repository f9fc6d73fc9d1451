"""Observations as batches for the tree network, from one tree or from MLARandomTree-v0."""

import functools
from collections.abc import Sequence

import numpy as np

from mla_agents.tree.features import VERTEX, Description, describe
from mla_agents.tree.messages import Batch
from mla_gym import Instance
from mla_gym.plugin import Floats, Ints, Records, observations

Trees = tuple[Records, Ints, Ints, Floats, Floats, Floats]
"""The fields of a `Batch` that describe its trees."""


class OneTree:
    """Reads MLA-v0's observations."""

    def __init__(self, instance: Instance, horizon: float) -> None:
        description = describe(instance, horizon)
        self._trees = stacked([description])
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
    shown: dict[bytes, int] = {}  # each distinct tree's number
    tree = np.array([shown.setdefault(row.tobytes(), len(shown)) for row in trees])
    return Batch(*stacked(list(map(_describe_shown, shown))), tree, count.copy(), 1 - elapsed[:, 0])


@functools.lru_cache(maxsize=2048)
def _describe_shown(shown: bytes) -> Description:
    numbers = np.frombuffer(shown)
    return describe(observations.unpack_tree(numbers), float(numbers[-1]))


def stacked(descriptions: Sequence[Description]) -> Trees:
    """Some trees, end to end."""
    vertices, horizons, requests, units, digests = zip(*descriptions, strict=True)
    joined = np.concatenate([each.view(np.uint8) for each in vertices]).view(VERTEX)  # faster as bytes
    starts = np.cumsum([0, *map(len, vertices)])
    return joined, starts, np.array(digests), np.array(requests), np.array(horizons), np.array(units)
