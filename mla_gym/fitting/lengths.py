"""The lengths of a network's links, from an attribute or from the nodes' coordinates."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import listing
from mla_gym.files.tables.numbers import is_number
from mla_gym.fitting.attributes import as_amount, find_key
from mla_gym.fitting.coordinates import Coordinates, find_coordinates, place_junctions, warn_if_degrees

USUAL_LENGTHS = ("weight", "length", "distance", "dist", "cost")

_BY_COORDINATES = ("coordinates", "lonlat", "latlon")
_Link = tuple[Hashable, Hashable, dict[Any, Any]]


class Lengths(NamedTuple):
    """What could be measured in a network."""

    links: list[tuple[Hashable, Hashable, float | None, dict[Any, Any]]]  # two ends, length and attributes
    source: str  # where the lengths come from, as a phrase
    unplaced: Sequence[Hashable] = ()  # nodes without coordinates
    junctions: Sequence[Hashable] = ()  # nodes that had none, and were placed among their neighbours

    @property
    def unmeasured(self) -> list[str]:
        """The links without a length, by name."""
        return [f"{one} - {other}" for one, other, length, _ in self.links if length is None]


def measure(graph: Any, length: str | None, root: Hashable) -> Lengths:
    """The links' lengths, where `length` is as for `Instance.from_networkx`. A link may have None."""
    links = [(one, other, data) for one, other, data in graph.edges(data=True) if one != other]
    attributes = [data for _, _, data in links]
    key = find_key(attributes, [length] if length else USUAL_LENGTHS)
    if key is None and length == "hops":
        return Lengths([(a, b, 1.0, data) for a, b, data in links], "1 for each link")
    if key is None and length in (None, *_BY_COORDINATES):
        where = find_coordinates(graph, length)
        numeric = dict.fromkeys(name for data in attributes for name in data if is_number(str(data[name])))
        key = None if length else find_key([numeric], ["value"])  # Gephi's and D3's name for a weight
        if where.points and not (key and where.drawn):
            rivals = [str(name) for name in numeric if name == key or (where.drawn and name != "id")]
            if rivals and not length:
                message = f"lengths come from the nodes' coordinates, not from the links' {listing(rivals)}"
                warnings.warn(f"{message}; choose with --length", stacklevel=2)
            return _by_coordinates(graph, links, where, root)
    if key is not None:
        what = f"the {key} of the link"
        found = [(a, b, as_amount(data.get(key), f"{what} {a} - {b}"), data) for a, b, data in links]
        return Lengths(found, f"the links' {key!r}")
    if length in _BY_COORDINATES:
        problem = "no node has coordinates"
    else:
        problem = f"no link has the attribute {length!r}" if length else "no link has a length"
    others = dict.fromkeys(["hops", *(str(key) for data in attributes for key in data)])
    raise InputError(f"{problem}; for --length (length=) choose from {listing(others)}")


def _by_coordinates(graph: Any, links: list[_Link], where: Coordinates, root: Hashable) -> Lengths:
    warn_if_degrees(where)
    junctions, points = place_junctions(graph, where, root), where.points
    placed = (link for link in links if link[0] in points and link[1] in points)
    return Lengths(
        [(a, b, where.distance(points[a], points[b]), data) for a, b, data in placed],
        "great-circle kilometres" if where.degrees else "straight lines between the coordinates",
        [node for node in graph if node not in points],
        junctions,
    )
