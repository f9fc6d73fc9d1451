"""From a log's places to vertices: those of a given tree, or of the tree that a hierarchy of places makes."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import ERROR_CELL, MISSING, as_integer, listing, tidy
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Ints, as_floats, number, require

_JOINT = " / "
_TRUNK = "(trunk)"
_TOTAL = re.compile(
    r"\W*\b(?:(?:sub|sous|grand|daily|weekly|monthly|day|week|month)\W?)?"
    r"(?:total[se]?|totaal|sum|(?:zwischen|gesamt)?summe|gesamt|(?:gesamt)?ergebnis|итого|[合小总總][计計])"
    r"\b(?: for| of| général| general)?\W*"
)
_REGION = re.compile(r"[A-Z]{2,5}|(?i:.*(?:africa|america|asia|europe|oceania|pacific).*)")


class Place(NamedTuple):
    """A place in a log."""

    path: tuple[str, ...]  # its name at each level, from the top down
    where: str  # its first row, such as "line 12"

    @property
    def name(self) -> str:
        """The whole path as one text."""
        return _JOINT.join(self.path)


def false_places(names: set[str]) -> tuple[set[str], set[str]]:
    """Among a log's names, those that look like a missing value, and those that look like a row of totals."""
    missing = {name for name in names if name in MISSING or ERROR_CELL.fullmatch(name)}
    others = names - missing
    regions = [name for name in others if _REGION.fullmatch(name)]
    if len(regions) >= len(others) / 4:
        missing.discard("NA")  # among regions such as EU or Asia, it is North America or Namibia
    # "North Total" sums up the place North, whereas "Total Wine" is a shop.
    folded = {"", *map(str.casefold, names)}
    totals = set()
    for name in names:
        rest, found = _TOTAL.subn("", name[:200].casefold())
        if found and (rest in folded or rest[:1].isdigit()):
            totals.add(name)
    return missing, totals


def warn_of_false_places(places: Sequence[Place]) -> None:
    """Warn before missing values or rows of totals become vertices."""
    levels = [false_places(set(level)) for level in zip(*(place.path for place in places), strict=True)]
    missing, totals = (set().union(*found) for found in zip(*levels, strict=True))
    for names, what in ((missing, "a missing place"), (totals, "a total")):
        if names:
            where = next(place.where for place in places if names.intersection(place.path))
            message = f"{where} looks like {what}, yet these are taken as places: {listing(sorted(names), 5)}"
            warnings.warn(f"{message}; --skip-bad-rows leaves such rows out", stacklevel=3)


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
        cure = "give one --level-weight (weights=) per level"
        raise InputError(f"there are {levels} levels and {len(by_level)} weights; {cure}")
    require((by_level > 0) & np.isfinite(by_level), by_level, "weights", "give a positive, finite weight")
    _warn_of_lookalikes(prefixes)
    uses = Counter(prefix[-1] for prefix in prefixes)
    names = [prefix[-1] if uses[prefix[-1]] == 1 else _JOINT.join(prefix) for prefix in prefixes]
    weight = [by_level[len(prefix) - 1] for prefix in prefixes]
    above_all = -1 if trunk is None else 0  # the root, or else the trunk
    vertex_of = {prefix: vertex for vertex, prefix in enumerate(prefixes, start=above_all + 1)}
    parent = [vertex_of.get(prefix[:-1], above_all) for prefix in prefixes]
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
        return exact.get(name, folded.get(name.casefold(), exact.get(as_integer(name), -1)))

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
    spellings: dict[tuple[str, ...], list[str]] = {}
    for prefix in prefixes:
        spellings.setdefault(tuple(map(str.casefold, prefix)), []).append(_JOINT.join(prefix))
    if alike := [names for names in spellings.values() if len(names) > 1]:
        message = (
            f"{sum(map(len, alike)):,} places differ only in letter case, such as {alike[0][0]!r} and "
            f"{alike[0][1]!r}, and are kept apart; --merge-case merges them into {len(alike):,}"
        )
        warnings.warn(message, stacklevel=2)
