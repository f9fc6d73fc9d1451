"""Drawing a tree, with the root at the top. Lengths are in points, in the axes' own coordinates too."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mla_gym.instance import Instance
from mla_gym.pictures.canvas import GREY, INK, PLAIN, drawable
from mla_gym.pictures.layout import Layout, omission
from mla_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.figure import Figure

MAX_DRAWN = 2000

_LARGEST_RADIUS = 12.0
_LEGIBLE_RADIUS = 4.0
_MAX_WEIGHED = 16  # up to this many vertices, each edge shows its weight
_LETTER = 0.6  # the width of a character, in font sizes


class TreeDrawing:
    """The geometry of a layout in one box of a figure, and the marks that pictures put on it.

    Attributes:
        centres: (m, 2), of the vertices shown, in the layout's order.
        edges: (m, points, 2), the curve from each one's parent down to it.
        widths: (m,), of those curves; heavier is wider.
        radius: Of a vertex.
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
        """The root's square."""
        return self.discs(self._root[None], max(3.0, self.radius / 2.5), INK, INK, marker="s", zorder=7)

    def draw_skeleton(self) -> None:
        """The edges, their weights where there is room, the root, and a note if vertices are left out."""
        self.lines(self.edges, self.widths, GREY, zorder=4)
        self.draw_root()
        self.write((self.axes.get_xlim()[1] / 2, 6), omission(self._layout), 8, color=GREY)
        if self._instance.n <= _MAX_WEIGHED and self.radius == _LARGEST_RADIUS:
            for curve, weight in zip(self.edges, self._instance.weight[self._layout.vertices], strict=True):
                side = -1 if curve[-1, 0] < curve[0, 0] else 1
                where = curve[len(curve) // 2] + (9 * side, 0 if curve[-1, 0] == curve[0, 0] else 9)
                self.write(where, f"{weight:.3g}", 7, color="#666666", ha="left" if side > 0 else "right")

    def draw_names(self, inks: list[str] | None = None) -> None:
        """Each vertex's name: under a leaf, beside the others, and slanted if the names are long.

        Given `inks`, a colour for each vertex, names that fit inside the discs go there.
        """
        from matplotlib.patheffects import withStroke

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
            halo = [withStroke(linewidth=1.6, foreground="white")]
            self.write(self.centres[place] + offset, name, size, path_effects=halo, **style)


def _curves(starts: Floats, ends: Floats) -> Floats:
    """Cubic curves that leave and arrive vertically, so that none runs through a sibling."""
    t = np.linspace(0, 1, 21)
    progress = np.column_stack([3 * t**2 - 2 * t**3, 1.5 * t - 1.5 * t**2 + t**3])
    return starts[:, None] + progress * (ends - starts)[:, None]
