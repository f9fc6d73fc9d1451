"""Seeded random instances."""

import math

import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Ints, whole_number

SHAPES = ("recursive", "balanced", "path", "star", "jrp")
LOADS = ("light", "heavy", "mixed")


def random_instance(
    n: int, shape: str = "recursive", load: str = "mixed", seed: int | None = None, *, branches: int = 1
) -> Instance:
    """A random instance with n vertices. The same arguments and seed give the same instance.

    Args:
        n: The number of vertices.
        shape: "recursive" hangs each vertex from a random earlier one, "balanced" fills a binary tree level
            by level, and "path" is a chain. "star" hangs every vertex from the root. "jrp" (joint
            replenishment) hangs items from one edge, which is heavier and has no requests.
        load: "light" has a heaviness from 0.2 to 1. "heavy" has weight times rate from 1 to 30 wherever
            there is a rate. "mixed" draws weights (0.3 to 10) and rates (0.05 to 1.5) independently.
            All are uniform in the logarithm, and a fifth of the inner vertices have no requests.
        seed: None draws a fresh instance.
        branches: The number of children of the root. A star has n, whatever this says.

    Examples:
        >>> from mla_gym import random_instance
        >>> random_instance(4, "path", "heavy", seed=0).parent.tolist()
        [-1, 0, 1, 2]
    """
    n = whole_number(n, "n", 1, limits.MAX_VERTICES)
    branches = whole_number(branches, "branches", 1, n)
    for name, value, known in (("shape", shape, SHAPES), ("load", load, LOADS)):
        if value not in known:
            raise InputError(f"unknown {name} {value!r}; {choices(value, known)}")
    rng = np.random.default_rng(None if seed is None else whole_number(seed, "the seed"))

    def log_uniform(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(math.log(low), math.log(high), n))

    parent = _parents(n, shape, branches, rng)
    children = np.bincount(parent + 1, minlength=n + 1)[1:]
    rate = log_uniform(0.05, 1.5)
    weight = log_uniform(1, 30) / rate if load == "heavy" else log_uniform(0.3, 10)
    if shape == "jrp":
        weight *= np.sqrt(np.maximum(children, 1))
    idle_chance = 1.0 if shape == "jrp" else 0.2
    rate[(children > 0) & (rng.random(n) < idle_chance)] = 0.0
    if load == "light":
        rate *= log_uniform(0.2, 1)[0] / Instance(parent, weight, rate).heaviness
    name = f"{shape}-{load}-{n}" + ("" if seed is None else f"-seed{seed}")
    return Instance(parent, weight, rate, name=name)


def _parents(n: int, shape: str, branches: int, rng: np.random.Generator) -> Ints:
    """The first `branches` vertices are the root's children."""
    vertex = np.arange(n)
    parent = {
        "recursive": (rng.random(n) * vertex).astype(np.int64),
        "balanced": (vertex - branches) // 2,
        "path": vertex - branches,
        "star": np.full(n, -1),
        "jrp": vertex % branches,
    }[shape]
    return np.where(vertex < branches, -1, parent)
