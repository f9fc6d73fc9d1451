"""Drawing a tree, with the root at the top. Lengths and the axes' coordinates are in points."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from mla_gym.instance import Instance
from mla_gym.pictures.canvas import GREY, INK, PLAIN, RED, drawable, key
from mla_gym.pictures.layout import Layout, omission
from mla_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.figure import Figure
    from matplotlib.path import Path

MAX_DRAWN = 2000

_LARGEST_RADIUS = 12.0
_LEGIBLE_RADIUS = 4.0
_MAX_WEIGHED = 16  # up to this many vertices, each edge shows its weight
_CAPACITY_POINT = 11  # of the 21 points of an edge's curve
_CAPACITY_SIZE = 6.0  # half the side of the largest box
_WEIGHT_POINTS = (10, 11, 12, 13, 14, 15, 16, 9, 8, 7, 6)  # beside which a weight may stand, the best first
_WEIGHT_SIZE = 7.0
_WEIGHT_GAP = 7.0  # from its own edge, which leaves room for the tint of a part or a cluster
_ENOUGH_ROOM = 9.0  # from everything else
_LETTER = 0.6  # the width of a character, in font sizes


class TreeDrawing:
    """A tree's positions within one box of a figure, and methods that draw its edges, vertices and labels.

    Attributes:
        centres: (m, 2), the centres of the m vertices shown, in the layout's order.
        edges: (m, points, 2), the curve from each vertex's parent down to the vertex.
        widths: (m,), the curves' line widths. A heavier edge is wider.
        radius: The radius of a vertex's disc.
        legible: Whether a vertex is large enough to carry text.
    """

    def __init__(self, figure: Figure, box: tuple[float, ...], instance: Instance, layout: Layout) -> None:
        left, bottom, width, height = box
        across, up = 72 * figure.get_size_inches()
        self.axes: Axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
        self.axes.set(xlim=(0, width), ylim=(0, height))
        self.axes.set_axis_off()
        self._instance, self._layout = instance, layout

        side, foot = (30.0, 48.0) if instance.names else (8.0, 28.0)
        self._pitch = min((width - 2 * side) / layout.columns, 130.0)
        drop = min((height - foot - 10) / layout.depth.max(), 130.0)
        self.radius = float(np.clip(0.36 * min(self._pitch, drop), 0.6, _LARGEST_RADIUS))
        self.legible = self.radius >= _LEGIBLE_RADIUS
        x = width / 2 + self._pitch * (layout.column - (layout.columns - 1) / 2)
        points = np.column_stack([x, height - 10 - drop * np.append(layout.depth, 0)])
        self.centres, self._root = points[:-1], points[-1]
        self.edges = _curves(points[layout.above], self.centres)
        weight = instance.weight[layout.vertices]
        self.widths = np.clip(self.radius / 4, 0.5, 2.4) * (0.25 + np.sqrt(weight / weight.max()))

    def lines(self, curves: Floats, widths: Any, colors: Any, **style: Any) -> LineCollection:
        """Add strokes along some of the `edges`."""
        from matplotlib.collections import LineCollection

        strokes = LineCollection(list(curves), linewidths=widths, colors=colors, capstyle="round", **style)
        self.axes.add_collection(strokes, autolim=False)
        return strokes

    def discs(self, centres: Floats, radius: float, fill: Any, rim: Any, **style: Any) -> PathCollection:
        """Add discs at some of the `centres`."""
        style = {"linewidths": min(0.8, radius / 5), "marker": "o", "clip_on": False, **style}
        x, y = centres.T
        return self.axes.scatter(x, y, (2 * radius) ** 2, facecolors=fill, edgecolors=rim, **style)

    def write(self, where: Any, text: str, size: float, **style: Any) -> None:
        """Add text, centred unless `style` says otherwise."""
        style = {"ha": "center", "va": "center_baseline", "color": INK, "zorder": 8, **style}
        self.axes.text(where[0], where[1], text, fontsize=size, **PLAIN, **style)

    def draw_root(self) -> PathCollection:
        """Add the main root, as a square, and a square frame around each further root."""
        further = self.centres[np.isin(self._layout.vertices, self._instance.roots or ())]
        if len(further):
            self.discs(
                further, max(3.0, 1.1 * self.radius), "none", INK, marker="s", zorder=7, linewidths=1.6
            )
        return self.discs(self._root[None], max(3.0, self.radius / 2.5), INK, INK, marker="s", zorder=7)

    def draw_skeleton(self) -> None:
        """Add the edges, the root, and a note if vertices are left out."""
        self.lines(self.edges, self.widths, GREY, zorder=4)
        self.draw_root()
        self.write((self.axes.get_xlim()[1] / 2, 6), omission(self._layout), 8, color=GREY)

    def draw_weights(self) -> None:
        """In a small tree, add each edge's weight where it has most room. Call it after `draw_names`."""
        if self._instance.n > _MAX_WEIGHED or self.radius < _LARGEST_RADIUS:
            return
        curves = _curves(self.edges[:, 0], self.centres, points=101)
        strokes = [_boxes(curve, width / 2) for curve, width in zip(curves, self.widths, strict=True)]
        taken = [_boxes(self.centres, self.radius), _boxes(self._capacity_places(), _CAPACITY_SIZE)]
        to_points = self.axes.transData.inverted()
        for name in self.axes.texts:
            corners = to_points.transform(name.get_window_extent().get_points())
            taken.append(corners[None])
        for place, weight in enumerate(self._instance.weight[self._layout.vertices].tolist()):
            text = f"{weight:.3g}"
            half_size = _WEIGHT_SIZE / 2 * np.array([_LETTER * len(text), 0.8])
            gap = self.widths[place] / 2 + _WEIGHT_GAP
            options = _boxes(_beside(self.edges[place], half_size, gap), half_size)
            room = _room(options, np.concatenate([*taken, *strokes[:place], *strokes[place + 1 :]]))
            best = options[np.minimum(room, _ENOUGH_ROOM).argmax()]
            self.write(best.mean(axis=0), text, _WEIGHT_SIZE, color="#555555", path_effects=_halo())
            taken.append(best[None])

    def _capacities(self) -> list[int | None]:
        capacity = self._instance.capacity or (None,) * self._instance.n
        return [capacity[vertex] for vertex in self._layout.vertices.tolist()]

    def _capacity_places(self) -> Floats:
        return self.edges[[limit is not None for limit in self._capacities()], _CAPACITY_POINT]

    def draw_capacities(self) -> list[PathCollection]:
        """Add a box on each edge that has a capacity, with the number in it if that is legible."""
        places = self._capacity_places()
        if not len(places):
            return []
        size = min(0.75 * self.radius, _CAPACITY_SIZE)
        boxes = self.discs(places, size, "white", RED, marker="s", zorder=7)
        if not self.legible:
            return [boxes]
        numbers = self.discs(places, 1.15 * size, INK, "none", zorder=7)
        numbers.set_paths([numeral(limit) for limit in self._capacities() if limit])
        return [boxes, numbers]

    def draw_names(self, inks: list[str] | None = None) -> None:
        """Add the names: under leaves, beside inner vertices, and slanted if they are long.

        Given `inks`, a colour for each vertex, names that fit inside the discs go there.
        """
        if not self.legible:
            return
        size = float(np.clip(self.radius, 6, 8.5))
        names = [drawable(self._instance.label(vertex), 16) for vertex in self._layout.vertices.tolist()]
        longest = max(map(len, names)) * _LETTER * size
        if inks and longest <= 1.55 * self.radius:
            for centre, name, ink in zip(self.centres, names, inks, strict=True):
                self.write(centre, name, size, color=ink)
            return
        slanted = longest > self._pitch
        inner = set(self._layout.above.tolist())
        for place, name in enumerate(names):
            style: dict[str, Any] = {"ha": "left"}
            offset = (0.6 * self.radius + 1, -0.8 * self.radius - 0.6 * size)
            if self._pitch > 4 * self.radius:
                offset = (self.radius + 3, 0.0)
            if slanted:
                offset = (0.5 * self.radius + 1, -self.radius - 1)
                style |= {"rotation": -50, "rotation_mode": "anchor"}
            elif place not in inner:
                offset, style = (0.0, -self.radius - size), {}
            self.write(self.centres[place] + offset, name, size, path_effects=_halo(), **style)


def variant_keys(instance: Instance) -> list[Any]:
    """The legend's key for capacities or for further roots, if the instance has either."""
    if instance.roots:
        return [key("root", "white", "s", markeredgecolor=INK, markeredgewidth=1.4, markersize=7)]
    style: dict[str, Any] = {"markeredgecolor": RED, "markeredgewidth": 0.8, "markersize": 7}
    return [key("capacity", "white", "s", **style)] if instance.capacity else []


@functools.lru_cache(maxsize=1024)
def numeral(count: int) -> Path:
    """A number as a marker that fits a unit disc. Markers draw many times faster than text."""
    from matplotlib.textpath import TextPath
    from matplotlib.transforms import Affine2D

    path = TextPath((0, 0), str(count), size=0.66)
    box = path.get_extents()
    centred = Affine2D().translate(-(box.x0 + box.x1) / 2, -(box.y0 + box.y1) / 2)
    return path.transformed(centred.scale(min(1.0, 0.7 / box.width)))


def _halo() -> list[Any]:
    """A white rim, which keeps a text legible over lines."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=1.6, foreground="white")]


def _boxes(centres: Floats, half_size: Floats | float) -> Floats:
    """(boxes, 2, 2): the lower left and the upper right corner of a box around each centre."""
    return np.stack([centres - half_size, centres + half_size], axis=1)


def _room(boxes: Floats, obstacles: Floats) -> Floats:
    """The gap between each box and the nearest obstacle. It is negative where they overlap."""
    gaps = np.maximum(boxes[:, None, 0] - obstacles[:, 1], obstacles[:, 0] - boxes[:, None, 1])
    return gaps.max(axis=2).min(axis=1)


def _beside(curve: Floats, half_size: Floats, gap: float) -> Floats:
    """The centres at which a box keeps `gap` from a curve: on both sides of each of `_WEIGHT_POINTS`."""
    centres = []
    for point in _WEIGHT_POINTS:
        across, up = curve[point + 1] - curve[point - 1]
        normal = np.array([-up, across]) / np.hypot(across, up)
        offset = normal * (gap + np.abs(normal) @ half_size)
        centres += [curve[point] + offset, curve[point] - offset]
    return np.array(centres)


def _curves(starts: Floats, ends: Floats, points: int = 21) -> Floats:
    """Cubic curves that leave and arrive vertically, so that none runs through a sibling."""
    t = np.linspace(0, 1, points)
    progress = np.column_stack([3 * t**2 - 2 * t**3, 1.5 * t - 1.5 * t**2 + t**3])
    return starts[:, None] + progress * (ends - starts)[:, None]
