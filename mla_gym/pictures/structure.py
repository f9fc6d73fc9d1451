"""A picture of an instance's parts, clusters and periods, as the paper defines them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance, from_forest
from mla_gym.pictures import canvas
from mla_gym.pictures.canvas import GREY, INK, PLAIN
from mla_gym.pictures.labels import counted, load_class, title
from mla_gym.pictures.layout import Layout, lay_out
from mla_gym.pictures.tree import MAX_DRAWN, TreeDrawing, variant_keys
from mla_gym.structure import balanced_partition, gen_periods, plan_periods, saturation
from mla_gym.structure.roots import is_root_of
from mla_gym.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A fill and an outline for each kind of group. The two types have their colours in the paper's Figure 2.
_GROUPS = {
    "root part": ("#e8e8e8", "#b0b0b0"),
    "type I": ("#d5efdc", "#6fbb86"),
    "type II": ("#e6dcf3", "#a488cc"),
    "cluster": ("#d9eaf6", "#7db1d6"),
}
_MAX_PERIOD_KEYS = 6
_HEADING, _LEGENDS = 24.0, 38.0  # in points, as are all lengths here


class _Panel(NamedTuple):
    """One policy's groups: GEN's parts or PLAN's clusters."""

    heading: str
    tops: Ints  # (n,) the top vertex of each vertex's group
    kinds: np.ndarray  # (n,) a key of _GROUPS, or "" outside the groups
    periods: Floats  # (n,)


def plot_structure(instance: InstanceLike = "default") -> Figure:
    """Draw the tree twice: with GEN's balanced partition, and with PLAN's saturation clusters.

    A vertex's colour shows the period at which that policy serves it. A wider edge is heavier, and a box on
    an edge gives its capacity. In a small tree, the number beside an edge is its weight. Of a large tree,
    only the 2,000 vertices nearest the root are drawn.

    The parts, clusters and periods do not depend on capacities. With several roots, they are those of the
    nearest-root forest.

    Args:
        instance: A preset's name, a path, a dict or an `Instance`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> from mla_gym.pictures import plot_structure, save_figure
        >>> save_figure(plot_structure("trucks"), "trucks.png")
    """
    tree = load_instance(instance)
    layout = lay_out(tree, MAX_DRAWN)
    panels = _gen_panel(tree), _plan_panel(tree)
    all_periods = np.concatenate([panel.periods for panel in panels])
    is_root = is_root_of(tree)[layout.vertices]
    figure, boxes = _arrange(tree, layout)
    for panel, (left, bottom, width, height) in zip(panels, boxes, strict=True):
        box = left, bottom + _LEGENDS, width, height - _LEGENDS - _HEADING
        drawing = TreeDrawing(figure, box, tree, layout)
        drawing.write((12, height - _LEGENDS - _HEADING / 2), panel.heading, 9.5, ha="left")
        group_keys = _draw_groups(drawing, tree, layout, panel)
        drawing.draw_skeleton()
        drawing.draw_capacities()
        period_keys = _draw_periods(drawing, panel.periods[layout.vertices], all_periods, is_root)
        drawing.draw_weights()
        _add_keys(figure, drawing, group_keys + variant_keys(tree), (width / 2, 4.0))
        _add_keys(figure, drawing, period_keys, (width / 2, -11.0))
    across, up = 72 * figure.get_size_inches()
    summary = f"{canvas.drawable(title(tree), 40)}: heaviness {tree.heaviness:.4g}, {load_class(tree)}"
    summary += "; periods ignore capacities" if tree.capacity else ""
    summary += "; periods are the nearest-root forest's" if tree.roots else ""
    figure.text(12 / across, 1 - 17 / up, summary, fontsize=10.5, fontweight="bold", color=INK, **PLAIN)
    return figure


def _gen_panel(tree: Instance) -> _Panel:
    tops, kinds = np.empty(tree.n, dtype=np.int64), np.empty(tree.n, dtype=object)
    for part in balanced_partition(tree):
        tops[list(part.vertices)] = part.top
        kinds[list(part.vertices)] = "root part" if part.top < 0 else f"type {part.type}"
    kinds[list(tree.roots or ())] = ""
    parts = counted(len(np.unique(tops[kinds != ""])), "part")
    return _Panel(f"GEN: balanced partition, {parts}", tops, kinds, gen_periods(tree))


def _plan_panel(tree: Instance) -> _Panel:
    tops = saturation(tree).top
    clusters = counted(len(np.unique(tops[tops >= 0])), "cluster")
    kinds = np.where(tops < 0, "", "cluster")
    return _Panel(f"PLAN: saturation, {clusters}", tops, kinds, plan_periods(tree))


def _add_keys(figure: Figure, drawing: TreeDrawing, keys: list[Any], top: tuple[float, float]) -> None:
    """Add a row of legend keys, centred under the point `top` of the drawing."""
    if keys:
        place = {"loc": "upper center", "bbox_to_anchor": top, "bbox_transform": drawing.axes.transData}
        canvas.add_legend(figure, keys, ncols=len(keys), handletextpad=0.1, columnspacing=0.9, **place)


def _arrange(instance: Instance, layout: Layout) -> tuple[Figure, list[tuple[float, ...]]]:
    """The figure and a box for each panel: side by side for a narrow tree, else one above the other."""
    depth = int(layout.depth.max())
    narrow = layout.columns <= 8
    width = 300.0 if narrow else float(np.clip(19 * layout.columns, 540, 900))
    drop = (60 if depth <= 4 else 32) + (24 if instance.capacity else 0)  # room for the capacities' boxes
    height = _HEADING + _LEGENDS + (58 if instance.names else 38) + min(drop * depth, 420)
    boxes: list[tuple[float, ...]] = [(0, 0, width, height), (width, 0, width, height)]
    if not narrow:
        boxes = [(0, height, width, height), (0, 0, width, height)]
    across, up = (2 * width, height) if narrow else (width, 2 * height)
    return canvas.new_figure(across / 72, (up + 22) / 72, "none"), boxes


def _draw_groups(drawing: TreeDrawing, tree: Instance, layout: Layout, panel: _Panel) -> list[Any]:
    """Tint the area behind each part or cluster. Returns a legend key for each kind of group."""
    # A vertex's edge in the nearest-root forest lies inside its group if the next vertex is a member too.
    inside = np.append(panel.tops, -1)[tree.forest.parent] == panel.tops
    halo, neck, keys = 1.3 * drawing.radius, 0.9 * drawing.radius + drawing.widths, []
    for kind, (fill, outline) in _GROUPS.items():
        members = (panel.kinds == kind)[layout.vertices]
        if not members.any():
            continue
        within = from_forest(tree, (panel.kinds == kind) & inside)[layout.vertices]
        for layer, (color, extra) in enumerate([(outline, min(0.6, drawing.radius / 8)), (fill, 0.0)], 1):
            drawing.lines(drawing.edges[within], neck[within] + 2 * extra, color, zorder=layer)
            drawing.discs(drawing.centres[members], halo + extra, color, "none", zorder=layer)
        keys.append(canvas.key(kind, fill, "s", markeredgecolor=outline, markersize=8))
    return keys


def _draw_periods(drawing: TreeDrawing, periods: Floats, all_periods: Floats, is_root: Bools) -> list[Any]:
    """Colour the vertices by period, on a logarithmic scale that both panels share. Returns legend keys."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array

    scale = np.log(all_periods[(all_periods > 0) & np.isfinite(all_periods)])

    def fill(period: float) -> Any:
        if not 0 < period < np.inf:
            return "white" if period == 0 else GREY
        return colormaps["YlOrBr"](0.2 + 0.7 * (np.log(period) - scale.min()) / max(np.ptp(scale), 1.0))

    fills = to_rgba_array(list(map(fill, periods)))
    fills[is_root] = to_rgba_array(INK)  # a root has no requests, and so no period
    drawing.discs(drawing.centres, 0.92 * drawing.radius, fills, INK, zorder=6)
    drawing.draw_names([INK if green > 0.4 else "white" for green in fills[:, 1]])
    distinct = np.unique(periods[~is_root])
    if not len(distinct):
        return []
    listed = distinct[np.unique(np.linspace(0, len(distinct) - 1, _MAX_PERIOD_KEYS).round().astype(int))]
    keys = [canvas.key("period:" if len(listed) == len(distinct) else "period, such as:", "none")]
    for period in listed.tolist():
        label = {0.0: "on arrival", np.inf: "never"}.get(period, f"{period:.3g}")
        keys.append(canvas.key(label, fill(period), "o", markeredgecolor=INK, markeredgewidth=0.6))
    return keys
