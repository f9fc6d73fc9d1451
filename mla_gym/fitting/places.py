"""From a log's places to vertices: those of a given tree, or of the tree that a hierarchy of places makes."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import tidy
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Ints, as_floats, number, require

_JOINT = " / "
_TRUNK = "(trunk)"


class Place(NamedTuple):
    """A place in a log."""

    path: tuple[str, ...]  # its name at each level, from the top down
    where: str  # its first row, such as "line 12"

    @property
    def name(self) -> str:
        """The whole path as one text."""
        return _JOINT.join(self.path)


def hierarchy(
    paths: Iterable[tuple[str, ...]], weights: Sequence[float], trunk: float | None, name: str
) -> Instance:
    """The tree of all the paths, with rates of 0.

    A vertex has its own name where no other has it too, and otherwise its path: "Oregon / Portland".
    """
    prefixes = sorted({path[:depth] for path in paths for depth in range(1, len(path) + 1)})
    limits.check_limit(len(prefixes), limits.MAX_VERTICES, "vertices", "use fewer or coarser levels")
    levels, by_level = max(map(len, prefixes), default=0), as_floats(weights, "weights")
    if len(by_level) != levels:
        raise InputError(f"there are {levels} levels and {len(by_level)} weights; give one weight per level")
    require((by_level > 0) & np.isfinite(by_level), by_level, "weights", "give a positive, finite weight")
    _warn_of_lookalikes(prefixes)
    uses = Counter(prefix[-1] for prefix in prefixes)
    names = [prefix[-1] if uses[prefix[-1]] == 1 else _JOINT.join(prefix) for prefix in prefixes]
    weight = [by_level[len(prefix) - 1] for prefix in prefixes]
    vertex_of = {prefix: vertex for vertex, prefix in enumerate(prefixes, trunk is not None)}
    parent = [vertex_of.get(prefix[:-1], -1 if trunk is None else 0) for prefix in prefixes]
    if trunk is not None:
        top = number(trunk, "the trunk's weight", limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE)
        parent, weight, names = [-1, *parent], [top, *weight], [_TRUNK, *names]
    return Instance(parent, np.array(weight), np.zeros(len(names)), names, name=name)


def find_vertices(places: Sequence[Place], instance: Instance) -> Ints:
    """The vertex of each place, or -1. Letter case counts only where it tells two vertices apart."""
    labels = [tidy(instance.label(vertex)) for vertex in range(instance.n)]
    uses = Counter(map(str.casefold, labels))
    exact = {label: vertex for vertex, label in enumerate(labels)}
    folded = {label.casefold(): vertex for label, vertex in exact.items() if uses[label.casefold()] == 1}

    def named(name: str) -> int:
        if instance.names is None:
            name = name.removesuffix(".0")
        return exact.get(name, folded.get(name.casefold(), -1))

    def follow(path: tuple[str, ...]) -> int:
        """Each level must lie below the one before: Maine's Portland is not Oregon's."""
        vertex = -1
        for depth, name in enumerate(path):
            candidates = (named(_JOINT.join(path[: depth + 1])), named(name))
            fitting = [each for each in candidates if each >= 0]
            fitting = [each for each in fitting if not depth or instance.parent[each] == vertex]
            if not fitting:
                return -1
            vertex = fitting[0]
        return vertex

    return np.array([follow(place.path) for place in places], dtype=np.int64)


def _warn_of_lookalikes(prefixes: list[tuple[str, ...]]) -> None:
    seen: dict[tuple[str, ...], str] = {}
    for prefix in prefixes:
        other = seen.setdefault((*prefix[:-1], prefix[-1].casefold()), prefix[-1])
        if other != prefix[-1]:
            message = (
                f"{other!r} and {prefix[-1]!r} are taken as two places; if they are one, spell it one way"
            )
            warnings.warn(message, stacklevel=2)
            return
