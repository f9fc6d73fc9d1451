"""The colours, axes and plotted series that the experiments' figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mla_gym.experiments.runs import Data
from mla_gym.pictures import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RATIO = "cost / offline optimum"


class Style(NamedTuple):
    """How tables and figures show a policy."""

    label: str
    color: str
    marker: str


POLICIES = {
    "instant": Style("INSTANT", canvas.RED, "^"),
    "plan": Style("PLAN", canvas.ORANGE, "s"),
    "gen": Style("GEN", canvas.BLUE, "o"),
    "greedy": Style("Greedy", canvas.PINK, "D"),
    "threshold": Style("Threshold", canvas.ORANGE, "s"),
    "quantity": Style("Quantity", canvas.GREEN, "^"),
    "adaptive": Style("Adaptive", canvas.SKY, "v"),
    "randomised": Style("Randomised", canvas.INK, "x"),
    "primal-dual": Style("PrimalDual", canvas.GREY, "s"),
    "doubling": Style("Doubling", canvas.GREEN, "^"),
    "azar-touitou": Style("AzarTouitou", canvas.INK, "o"),
    "generalist": Style("generalist", "#5d3a9b", "P"),
    "ppo": Style("ppo", canvas.ORANGE, "*"),
    "online-optimum": Style("online optimum", canvas.SKY, "v"),
    "opt": Style("OPT", canvas.GREEN, "o"),
}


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


def side_by_side(x: Sequence[float], policy: str, policies: Sequence[str]) -> list[float]:
    """`x`, moved a little along a logarithmic axis, so that policies with equal ratios all show."""
    place = policies.index(policy) - (len(policies) - 1) / 2
    return [each * 1.06**place for each in x]


def series(axes: Axes, x: Sequence[float], rows: list[Data], policy: str, quantity: str, **style: Any) -> Any:
    """Plot a policy's `quantity` from each row against `x`, with 95% bars. Returns the legend's handle."""
    label, color, marker = POLICIES[policy]
    style = {"label": label, "color": color, "marker": marker, "markersize": 3.5, "linewidth": 1.0, **style}
    low, high = np.array([row[policy][f"{quantity}_ci"] for row in rows]).T
    axes.vlines(x, low, high, color=style["color"], linewidth=0.8)
    return axes.plot(x, [row[policy][quantity] for row in rows], **style)[0]
