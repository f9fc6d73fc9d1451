"""The marks that the experiments' figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mla_gym.experiments.runs import Data
from mla_gym.pictures import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RATIO = "ratio to OPT"
POLICIES = {
    "instant": ("INSTANT", canvas.RED, "^"),
    "plan": ("PLAN", canvas.ORANGE, "s"),
    "gen": ("GEN", canvas.BLUE, "o"),
    "greedy": ("Greedy", canvas.PINK, "D"),
    "online-optimum": ("online optimum", canvas.SKY, "v"),
    "opt": ("OPT", canvas.GREEN, "o"),
}
"""The name, the colour and the marker of each."""


def log_axes(axes: Axes, x_ticks: Sequence[float] = (), y_ticks: Sequence[float] = ()) -> None:
    """Make each axis for which ticks are given logarithmic, with those ticks as plain numbers."""
    for axis, set_scale, ticks in (
        (axes.xaxis, axes.set_xscale, x_ticks),
        (axes.yaxis, axes.set_yscale, y_ticks),
    ):
        if ticks:
            set_scale("log")
            low, high = axis.get_view_interval()
            shown = [tick for tick in ticks if low <= tick <= high]
            axis.set_ticks(shown, [f"{tick:g}" for tick in shown])
            axis.set_ticks([], minor=True)


def series(axes: Axes, x: Sequence[float], rows: list[Data], policy: str, quantity: str, **style: Any) -> Any:
    """One policy's `quantity` in each row, with its interval. Returns the handle for a legend."""
    label, color, marker = POLICIES[policy]
    style = {"label": label, "color": color, "marker": marker, "markersize": 3.5, "linewidth": 1.0, **style}
    low, high = np.array([row[policy][f"{quantity}_ci"] for row in rows]).T
    axes.vlines(x, low, high, color=style["color"], linewidth=0.8)
    return axes.plot(x, [row[policy][quantity] for row in rows], **style)[0]
