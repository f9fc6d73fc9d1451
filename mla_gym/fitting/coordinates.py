"""Where a network's nodes are, and the distances between them."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import networkx as nx

from mla_gym.errors import InputError
from mla_gym.fitting.attributes import as_number, find_key

EARTH_RADIUS_KM = 6371.0088

_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_SWEEPS = 100  # of averaging, when junctions are placed
_Point = tuple[float, float]


class Coordinates(NamedTuple):
    """The positions of the nodes that have one."""

    points: dict[Hashable, _Point]
    degrees: bool  # a point is a latitude and a longitude, and otherwise x and y
    drawn: bool = False  # the points come from a drawing program, and may mean nothing

    @property
    def distance(self) -> Callable[[_Point, _Point], float]:
        """The function that measures between two points."""
        return great_circle_km if self.degrees else math.dist


def find_coordinates(graph: Any, length: str | None) -> Coordinates:
    """Latitude and longitude, or else x and y. Those are degrees if `length` is "lonlat" or "latlon"."""
    nodes = {node: _flattened(data) for node, data in graph.nodes(data=True)}
    if not (points := _points(nodes, _LATITUDES, _LONGITUDES)):
        points = _points(nodes, ["y"], ["x"]) if length == "lonlat" else _points(nodes, ["x"], ["y"])
        if length not in ("lonlat", "latlon"):
            drawn = all(
                "graphics" in data and "pos" not in data for node, data in nodes.items() if node in points
            )
            return Coordinates(points, degrees=False, drawn=drawn)
    for node, (north, east) in points.items():
        if abs(north) > 90 or abs(east) > 360:
            raise InputError(f"{node} is at latitude {north:g}, longitude {east:g}; give them in degrees")
    return Coordinates(points, degrees=True)


def warn_if_degrees(where: Coordinates) -> None:
    """Warn if x and y could be degrees. Within 10 of zero, plane and globe give the same proportions."""
    small, large = sorted(max(map(abs, axis)) for axis in zip(*where.points.values(), strict=True))
    if not where.degrees and small <= 90 and 10 < large <= 180:
        message = (
            "the coordinates are taken to lie in a plane, but may be degrees; if so, pass --length lonlat "
            "(x is the longitude) or --length latlon (x is the latitude)"
        )
        warnings.warn(message, stacklevel=2)


def place_junctions(graph: Any, where: Coordinates, root: Hashable) -> list[Hashable]:
    """Give a point to the nodes that have none and are needed to join nodes with a point to the root.

    Each is put at the mean position of its neighbours. Returns those nodes, and adds them to `where.points`.
    """
    points, links = where.points, graph.to_undirected(as_view=True)
    if len(points) == len(graph):
        return []
    reached = nx.node_connected_component(links.subgraph(points), root) if root in points else set()
    needed = set()
    for upper, node in reversed(list(nx.bfs_edges(links, root))):
        if node not in reached and (node in points or node in needed):
            needed.add(upper)
    junctions = [node for node in graph if node in needed and node not in points and len(links[node]) > 1]
    full_turn = 360 if where.degrees else math.inf
    for node in junctions * _SWEEPS:
        if near := [points[other] for other in links[node] if other in points and other != node]:
            # Averaging the offsets from one neighbour is exact if all coincide, and can cross the date line.
            first, second = near[0]
            up = sum(point[0] - first for point in near)
            across = sum(math.remainder(point[1] - second, full_turn) for point in near)
            points[node] = (first + up / len(near), second + across / len(near))
    return [node for node in junctions if node in points]


def great_circle_km(one: _Point, other: _Point) -> float:
    """The distance between two points of latitude and longitude, by the haversine formula."""
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    along = math.sin((north - other_north) / 2) ** 2
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(along + across)))


def _flattened(data: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """A node's attributes, with x and y taken from networkx's `pos` or a drawing's `graphics`."""
    position, graphics = data.get("pos"), data.get("graphics")
    if isinstance(position, Iterable) and not isinstance(position, str | Mapping):
        return {**dict(zip("xy", position, strict=False)), **data}
    return {**graphics, **data} if isinstance(graphics, Mapping) else data


def _points(
    nodes: Mapping[Hashable, Any], firsts: Iterable[str], seconds: Iterable[str]
) -> dict[Any, _Point]:
    keys = find_key(nodes.values(), firsts), find_key(nodes.values(), seconds)
    points = {}
    for node, data in nodes.items():
        first, second = (as_number(data.get(key), f"the {key} of {node}") for key in keys)
        if first is not None and second is not None:
            points[node] = (first, second)
    return points
