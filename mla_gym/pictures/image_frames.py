"""The render mode `rgb_array`. The background is drawn once, and each frame is painted over a copy of it."""

from typing import cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.pictures.canvas import BLUE, FAINT, GREY, INK, ORANGE, PLAIN
from mla_gym.pictures.labels import title
from mla_gym.pictures.layout import lay_out
from mla_gym.pictures.text_frames import status
from mla_gym.pictures.tree import MAX_DRAWN, TreeDrawing, numeral, variant_keys
from mla_gym.simulation.simulator import Snapshot

# In inches. Video encoders want the sides in pixels to be multiples of 16.
_NARROW, _WIDE, _HEIGHT, _DPI = 6.0, 10.0, 5.0, 96
_MARGIN = 12.0


class ImageFrames:
    """Draws the states of one instance."""

    def __init__(self, instance: Instance, horizon: float) -> None:
        layout = lay_out(instance, MAX_DRAWN)
        self._vertices, self._horizon = layout.vertices, horizon
        figure = canvas.new_figure(_NARROW if layout.columns <= 12 else _WIDE, _HEIGHT, "none", _DPI)
        width, height = 72 * figure.get_size_inches()
        self._tree = tree = TreeDrawing(figure, (0, 18, width, height - 56), instance, layout)
        tree.draw_skeleton()
        tree.discs(tree.centres, tree.radius, "white", GREY, zorder=6)
        tree.draw_names()
        tree.draw_weights()
        keys = [canvas.key("requests pending", ORANGE, "o"), canvas.key("just served", BLUE, linewidth=3)]
        canvas.add_legend(figure, keys + variant_keys(instance), loc="lower center", ncols=3)

        left, right, line = _MARGIN / width, 1 - _MARGIN / width, 1 - 18 / height
        name = canvas.drawable(title(instance), 18 if layout.columns <= 12 else 50)
        figure.text(left, line, name, fontsize=10, color=INK, fontweight="bold", **PLAIN)
        clock = figure.add_axes((left, 1 - 30 / height, right - left, 3 / height), xlim=(0, 1), ylim=(0, 1))
        clock.set_axis_off()
        clock.axhspan(0, 1, color=FAINT, linewidth=0)
        self._canvas = cast(FigureCanvasAgg, figure.canvas)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

        nowhere = tree.centres[:0]
        self._status = figure.text(right, line, "", fontsize=10, color=INK, ha="right", **PLAIN)
        self._elapsed = clock.barh(0, 0, 1, align="edge", color=GREY, linewidth=0)[0]
        self._service = tree.lines(tree.edges[:0], 1.0, BLUE)
        self._visited = tree.discs(nowhere, tree.radius, "#cfe5f3", BLUE, linewidths=tree.radius / 6)
        self._root = tree.draw_root()
        self._capacities = tree.draw_capacities()
        self._pending = tree.discs(nowhere, 0.93 * tree.radius, ORANGE, "none")
        self._counts = tree.discs(nowhere, min(tree.radius, 9.0), INK, "none")

    def draw(self, snapshot: Snapshot) -> NDArray[np.uint8]:
        """One frame, of shape (height, width, 3)."""
        tree, served, count = self._tree, snapshot.served[self._vertices], snapshot.count[self._vertices]
        self._status.set_text(status(snapshot, self._horizon))
        self._elapsed.set_width(snapshot.time / self._horizon)
        self._service.set_segments(list(tree.edges[served]))
        self._service.set_linewidth(tree.widths[served] + max(0.5, tree.radius / 8))
        self._visited.set_offsets(tree.centres[served])
        self._pending.set_offsets(tree.centres[count > 0])
        artists = [self._status, self._elapsed, self._service, self._root, *self._capacities]
        artists += [self._visited, self._pending]
        if tree.legible and count.any():
            self._counts.set_offsets(tree.centres[count > 0])
            self._counts.set_paths([numeral(each) for each in count[count > 0].tolist()])
            artists.append(self._counts)
        self._canvas.restore_region(self._background)
        for artist in artists:
            self._canvas.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba()).take([0, 1, 2], axis=2)
