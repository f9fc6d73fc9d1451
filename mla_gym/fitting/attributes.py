"""The lengths of a network's links and the rates of its nodes, from whatever attributes it has."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import listing

EARTH_RADIUS_KM = 6371.0088

_LENGTHS = ("weight", "length", "distance", "dist", "cost")
_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_Point = tuple[float, float]


class Lengths(NamedTuple):
    """What could be measured in a network."""

    links: list[tuple[Hashable, Hashable, float]]
    source: str  # where the lengths come from, as a phrase
    unplaced: list[Hashable]  # nodes without coordinates
    unmeasured: list[tuple[Hashable, Hashable]]  # links without the attribute


def measure(graph: Any, length: str | None) -> Lengths:
    """The links' lengths from an attribute, "coordinates" or "hops". None takes the first that there is."""
    links = [(one, other, data) for one, other, data in graph.edges(data=True) if one != other]
    attributes = [data for _, _, data in links]
    if (key := _key(attributes, [length] if length else _LENGTHS)) is not None:
        found = [(a, b, _amount(data.get(key), f"the {key} of the link {a} - {b}")) for a, b, data in links]
        known = [(a, b, value) for a, b, value in found if value is not None]
        unknown = [(a, b) for a, b, value in found if value is None]
        return Lengths(known, f"the links' {key!r}", [], unknown)
    if length == "hops":
        return Lengths([(a, b, 1.0) for a, b, _ in links], "1 for each link", [], [])
    if length in (None, "coordinates"):
        points, distance, source = _coordinates(graph)
        if points:
            known = [
                (a, b, distance(points[a], points[b])) for a, b, _ in links if a in points and b in points
            ]
            return Lengths(known, source, [node for node in graph if node not in points], [])
    missing = f"no link has the attribute {length!r}" if length else "no link has a length"
    others = ["hops", *(key for data in attributes for key in map(str, data))]
    raise InputError(
        f"{'no node has coordinates' if length == 'coordinates' else missing}; "
        f"for --length (length=) choose from {listing(dict.fromkeys(others))}"
    )


def node_amounts(graph: Any, name: str) -> dict[Hashable, float]:
    """An attribute, in any letter case, of the nodes that have it."""
    amounts = {
        node: _amount(data[key], f"the {key} of {node}")
        for node, data in graph.nodes(data=True)
        if (key := _key([data], [name])) is not None
    }
    return {node: amount for node, amount in amounts.items() if amount is not None}


def great_circle_km(one: _Point, other: _Point) -> float:
    """The distance between two points of latitude and longitude, by the haversine formula."""
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    along = math.sin((north - other_north) / 2) ** 2
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(along + across)))


def _key(members: Iterable[Mapping[Any, Any]], names: Iterable[str]) -> Any:
    """The first of `names` that some member has as a key, in the member's own letter case."""
    keys = dict.fromkeys(key for data in members for key in data)
    folded = {str(key).strip().casefold(): key for key in keys}
    found = (name if name in keys else folded.get(name.casefold()) for name in names)
    return next((key for key in found if key is not None), None)


def _coordinates(graph: Any) -> tuple[dict[Hashable, _Point], Callable[[_Point, _Point], float], str]:
    nodes = {node: _flattened(data) for node, data in graph.nodes(data=True)}
    if points := _points(nodes, _LATITUDES, _LONGITUDES):
        for node, (north, east) in points.items():
            if abs(north) > 90 or abs(east) > 360:
                raise InputError(f"{node} is at latitude {north:g}, longitude {east:g}; give them in degrees")
        return points, great_circle_km, "great-circle kilometres"
    return _points(nodes, ["x"], ["y"]), math.dist, "straight lines between the coordinates"


def _flattened(data: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A node's attributes, with x and y taken from networkx's `pos` or GML's `graphics`."""
    position, graphics = data.get("pos"), data.get("graphics")
    if isinstance(position, Iterable) and not isinstance(position, str | Mapping):
        return {**dict(zip("xy", position, strict=False)), **data}
    return {**graphics, **data} if isinstance(graphics, Mapping) else data


def _points(
    nodes: Mapping[Hashable, Any], firsts: Iterable[str], seconds: Iterable[str]
) -> dict[Any, _Point]:
    keys, points = (_key(nodes.values(), firsts), _key(nodes.values(), seconds)), {}
    for node, data in nodes.items():
        first, second = (_number(data.get(key), f"the {key} of {node}") for key in keys)
        if first is not None and second is not None:
            points[node] = (first, second)
    return points


def _amount(value: Any, what: str) -> float | None:
    amount = _number(value, what)
    if amount is not None and amount < 0:
        raise InputError(f"{what} is {value!r}; give 0 or more")
    return amount


def _number(value: Any, what: str) -> float | None:
    """A finite number, from text too; None where there is no value."""
    try:
        number = math.nan if value is None or value == "" else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.inf
    if math.isinf(number):
        raise InputError(f"{what} is {str(value)[:60]!r}; give a finite number, with a decimal point")
    return None if math.isnan(number) else number
