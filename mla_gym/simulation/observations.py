"""The layout of observations. Only the compiled step, which writes them, knows it too.

In MLA-v0 and MLATimed-v0 an observation is each vertex's delay, each vertex's count, and the elapsed fraction
of the horizon. MLARandomTree-v0 pads that to N vertices, and appends each vertex's parent, weight and rate,
and the horizon. Every function takes one observation or a batch.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.support import limits
from mla_gym.support.arrays import Floats

# Far above any count within the limits, and still finite as a float32 when multiplied by any horizon.
MAX_COUNT = 100.0 * limits.MAX_EXPECTED_REQUESTS
_MAX_TREE_ENTRY = 1e30


class Observation(NamedTuple):
    """The three parts of an observation."""

    delay: Floats  # (..., n)
    count: Floats  # type: ignore[assignment]  # (..., n)
    elapsed: Floats  # (..., 1)


def size(n: int) -> int:
    """How many numbers an observation of n vertices has."""
    return 2 * n + 1


def unpack(observations: Floats) -> Observation:
    """The parts, as views."""
    n = observations.shape[-1] // 2
    return Observation(observations[..., :n], observations[..., n:-1], observations[..., -1:])


def pack(delay: Floats, count: Floats, elapsed: Floats) -> Floats:
    """The opposite of `unpack`."""
    return np.concatenate([delay, count, elapsed], axis=-1)


def arrived(before: Observation, after: Observation) -> Floats:
    """The requests that arrived at each vertex in the step between two observations, whatever was served.

    A request that stays through a step gathers delay, so a vertex without delay holds only new ones.
    """
    stayed = (after.delay > 0) | (after.elapsed == before.elapsed)
    return np.maximum(after.count - before.count * stayed, 0.0)


def filled(n: int, delay: Floats | float, count: Floats | float, elapsed: float) -> Floats:
    """One observation in which a single number may stand for all n vertices."""
    return pack(np.broadcast_to(delay, n), np.broadcast_to(count, n), np.array([elapsed], dtype=np.float64))


def space(n: int) -> spaces.Box:
    """The observation space for n vertices."""
    high = filled(n, MAX_COUNT * limits.MAX_HORIZON, MAX_COUNT, 1.0)
    return spaces.Box(np.zeros(size(n)), high, dtype=np.float64)


def check_counts(count: Floats, reader: str) -> None:
    """Refuse counts that a wrapper has changed, since `reader` would misread them."""
    if not (count == np.abs(np.rint(count))).all():
        raise InputError(
            "the observation's counts are not whole numbers, so something has changed it; "
            f"give {reader} raw observations, without a wrapper such as VecNormalize"
        )


def padded_space(n: int) -> spaces.Box:
    """The observation space of MLARandomTree-v0 for at most n vertices."""
    low = np.repeat([0.0, -1.0, 0.0], [size(n), n, 2 * n + 1])
    high = np.append(space(n).high, np.repeat([n, _MAX_TREE_ENTRY], [n, 2 * n + 1]))
    return spaces.Box(low, high, dtype=np.float64)


def pack_tree(tree: Instance, horizon: float, n: int) -> Floats:
    """The numbers that describe a tree in MLARandomTree-v0, padded to n vertices."""
    Scope().check("MLARandomTree-v0's observation", tree)
    if max(tree.weight.max(), tree.rate.max()) > _MAX_TREE_ENTRY:
        raise InputError(f"the tree has a weight or rate above {_MAX_TREE_ENTRY:g}; choose other units")
    numbers = np.zeros((3, n))
    numbers[0] = -1
    numbers[:, : tree.n] = tree.parent, tree.weight, tree.rate
    return np.append(numbers, horizon)


def unpack_tree(numbers: Floats) -> Instance:
    """The instance, with its horizon, that `pack_tree` described."""
    parent, weight, rate = numbers[:-1].reshape(3, -1)
    real = weight > 0
    return Instance(parent[real], weight[real], rate[real], horizon=float(numbers[-1]))


def pad(observations: Floats, tree: Floats) -> Floats:
    """MLA-v0's observations in the form of MLARandomTree-v0. `tree` is from `pack_tree`."""
    room, n = len(tree) // 3, observations.shape[-1] // 2
    whole = np.zeros((*observations.shape[:-1], size(room) + len(tree)))
    whole[..., :n], whole[..., room : room + n] = observations[..., :n], observations[..., n:-1]
    whole[..., 2 * room], whole[..., size(room) :] = observations[..., -1], tree
    return whole


def split_padded(observations: Floats) -> tuple[Observation, Floats]:
    """MLARandomTree-v0's observations as their padded parts, and the numbers for `unpack_tree`."""
    end = size(observations.shape[-1] // 5)
    return unpack(observations[..., :end]), observations[..., end:]
