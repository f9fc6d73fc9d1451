"""Learning curves, with a panel for each case."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mla_gym.pictures import canvas
from mla_gym.pictures.canvas import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY
from mla_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLORS = (RED, ORANGE, BLUE, SKY, GREEN, PINK, "#7f6a00")
_MARKERS = "os^vDPX"
_GEN: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
_FLOOR: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 1}
_TICKS = (1.0, 1.1, 1.2, 1.3, 1.5, 2, 3, 5, 10, 30, 100)
_MOST_TICKS = 15
_COLUMNS = 3


class Line(NamedTuple):
    """One algorithm on one case."""

    label: str
    steps: Sequence[int]
    ratios: Floats  # (steps, runs)
    stressed: bool  # the user's own, among the reference curves


class Panel(NamedTuple):
    """One case. `gen` and `floor` are ratios to OPT."""

    name: str
    lines: Sequence[Line]
    gen: float
    floor: float


def plot_curves(panels: Sequence[Panel]) -> Figure:
    """Each line is the mean over the runs, in a band from the best run to the worst."""
    styles: dict[tuple[str, bool], dict[str, Any]] = {}
    for panel in panels:
        for line in panel.lines:
            place = sum(stressed == line.stressed for _, stressed in styles)
            styles.setdefault((line.label, line.stressed), _style(place, line.stressed))
    rows = math.ceil(len(panels) / _COLUMNS)
    figure = canvas.new_figure(9.0, 0.7 + 2.6 * rows)
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(rows, _COLUMNS, place + 1)
        x = "Environment steps" if place + _COLUMNS >= len(panels) else ""
        canvas.style_axes(axes, panel.name, x, "" if place % _COLUMNS else "Cost / offline optimum")
        for line in panel.lines:
            style = styles[line.label, line.stressed]
            band = line.ratios.min(axis=1), line.ratios.max(axis=1)
            axes.fill_between(line.steps, *band, color=style["color"], alpha=0.13, linewidth=0)
            axes.plot(line.steps, line.ratios.mean(axis=1), **style)
        axes.axhline(panel.gen, **_GEN)
        axes.axhline(panel.floor, **_FLOOR)
        _set_scales(axes, panel)
    keys = [
        canvas.key(canvas.drawable(label, 48), linestyle="-", **style) for (label, _), style in styles.items()
    ]
    keys += [canvas.key("GEN", **_GEN), canvas.key("floor for online policies", **_FLOOR)]
    canvas.add_legend(figure, keys, loc="outside upper center", ncols=4)
    return figure


def _style(place: int, stressed: bool) -> dict[str, Any]:
    marker = _MARKERS[(place + place // len(_COLORS)) % len(_MARKERS)]
    if stressed:
        return {"color": INK, "marker": marker, "markersize": 5, "linewidth": 2}
    return {"color": _COLORS[place % len(_COLORS)], "marker": marker, "markersize": 3, "linewidth": 1.1}


def _set_scales(axes: Axes, panel: Panel) -> None:
    """The ratios' axis is logarithmic in the distance from just under the floor, so that good curves part."""
    base = panel.floor - 0.3 * (panel.gen - panel.floor)
    axes.set_xscale("log")
    axes.set_yscale(
        "function", functions=(lambda y: np.log(np.maximum(y - base, 1e-9)), lambda y: np.exp(y) + base)
    )
    top = max([panel.gen, *(line.ratios.max() for line in panel.lines)])
    low, high = base + 0.8 * (panel.floor - base), base + 1.3 * (top - base)
    least_step = ((high - base) / (low - base)) ** (1 / _MOST_TICKS)  # closer labels would overlap
    ticks: list[float] = []
    for tick in _TICKS:
        if low <= tick <= high and (not ticks or tick - base >= least_step * (ticks[-1] - base)):
            ticks.append(tick)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlim=(8e3, 1.25e6), ylim=(low, high))
