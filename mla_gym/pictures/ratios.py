"""A plot of a benchmark's cost ratios, with their confidence intervals."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation import Report
from mla_gym.evaluation.report import marked_name
from mla_gym.pictures import canvas
from mla_gym.pictures.canvas import BLUE, FAINT, GREY, INK, PLAIN
from mla_gym.pictures.labels import counted
from mla_gym.support.arrays import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 12
_MAX_POLICIES = 60
_AXES = {"ratio": "Cost / offline optimum", "vs_gen": "Cost / GEN's cost"}


class _Point(NamedTuple):
    setting: tuple[str, str, str]  # the instance, the arrivals and the horizon
    policy: str  # with its marks
    label: str  # the same, with a long name shortened
    ratio: float
    low: float  # the interval, or the ratio twice where there is none
    high: float


def plot_ratios(results: Report | Iterable[Mapping[str, Any]]) -> Figure:
    """Plot each policy's ratio to the offline optimum and its 95% interval, with a panel for each instance.

    Several results for one policy and instance, such as those of different seeds, share a row. More than
    twelve instances share one panel. If any result has skipped the optimum, the plot shows ratios to GEN.

    Args:
        results: What `evaluate` returns, a list of `Result`s, or the `results` of `bench --json`.

    Returns:
        A matplotlib figure.

    Examples:
        >>> import mla_gym
        >>> from mla_gym.pictures import plot_ratios, save_figure
        >>> report = mla_gym.evaluate(["gen", "greedy"], "edge", episodes=5)
        >>> save_figure(plot_ratios(report), "ratios.png")
    """
    rows_given = _rows(results)
    key = "vs_gen" if any(row["ratio"] is None for row in rows_given) else "ratio"
    points = [_point(row, key) for row in rows_given]
    policies = list(dict.fromkeys(point.policy for point in points))
    if len(policies) > _MAX_POLICIES:
        raise InputError(f"there are {len(policies)} policies; plot at most {_MAX_POLICIES} at a time")
    panels = _panels(points)
    labels = {point.policy: point.label for point in points}
    names = [labels[policy] for policy in policies]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width = 0.3 + 0.07 * max(map(len, names)) + (4.2, 5.6, 7.2)[columns - 1]
    figure = canvas.new_figure(width, 0.3 + rows * (0.55 + 0.23 * len(policies)))
    for place, (heading, members) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1)
        lowest = place + columns >= len(panels)
        canvas.style_axes(axes, heading, x=_AXES[key] if lowest else "")
        _draw_panel(axes, members, policies)
        axes.set_yticks(range(len(names)), [""] * len(names) if place % columns else names, **PLAIN)
    return figure


def _rows(results: Any) -> list[Mapping[str, Any]]:
    cure = "give what evaluate() returns, or a list of its results"
    if isinstance(results, Mapping):
        results = [results] if isinstance(results.get("policy"), str) else results.values()
    if not isinstance(results, Iterable) or isinstance(results, str):
        raise InputError(f"results is {reprlib.repr(results)}; {cure}")
    rows = []
    for place, entry in enumerate(results):
        for result in entry.values() if isinstance(entry, Report) else [entry]:
            if not (isinstance(result, Mapping) and {"instance", "policy", "ratio"} <= set(result)):
                raise InputError(f"results[{place}] is {reprlib.repr(result)}; {cure}")
            rows.append(result)
    if not rows:
        raise InputError(f"there are no results; {cure}")
    return rows


def _point(row: Mapping[str, Any], key: str) -> _Point:
    policy = str(row["policy"])
    ratio = number(row.get(key), f"the {key} of {policy!r}", 0, 1e100)
    setting = str(row["instance"]), str(row.get("arrivals")), f"horizon {row.get('horizon', math.nan):g}"
    marks = row.get("clairvoyant", False), row.get("deterministic", True), row.get("runs", 1)
    label = marked_name(canvas.drawable(policy, 32), *marks)
    low, high = row.get(f"{key}_ci") or (ratio, ratio)
    return _Point(setting, marked_name(policy, *marks), label, ratio, low, high)


def _panels(points: list[_Point]) -> list[tuple[str, list[_Point]]]:
    """A heading and the points for each setting. Arrivals and horizons are named where they differ."""
    groups: dict[tuple[str, str, str], list[_Point]] = {}
    for point in points:
        groups.setdefault(point.setting, []).append(point)
    if len(groups) > _MAX_PANELS:
        return [(counted(len(groups), "instance"), points)]
    panels = []
    for setting, members in groups.items():
        namesakes = [other for other in groups if other[0] == setting[0]]
        details = [setting[key] for key in (1, 2) if any(other[key] != setting[key] for other in namesakes)]
        panels.append((canvas.drawable(", ".join([setting[0], *details]), 36), members))
    return panels


def _draw_panel(axes: Axes, points: list[_Point], policies: list[str]) -> None:
    for row, policy in enumerate(policies):
        own = [point for point in points if point.policy == policy]
        if not own:
            continue
        ratio, low, high = np.array([(point.ratio, point.low, point.high) for point in own]).T
        y = row + min(0.18, 0.6 / len(own)) * (np.arange(len(own)) - (len(own) - 1) / 2)
        axes.hlines(row, 1, ratio.max(), color=FAINT, linewidth=3)
        style: dict[str, Any] = {"color": BLUE, "markersize": 4 if len(own) == 1 else 2.5, "elinewidth": 0.9}
        margins = np.maximum([ratio - low, high - ratio], 0)
        capsize = 2.5 if len(own) == 1 and margins.any() else 0
        axes.errorbar(ratio, y, xerr=margins, fmt="o", capsize=capsize, **style)
        text = " to ".join(dict.fromkeys(f"{each:.3f}" for each in (ratio.min(), ratio.max())))
        beside: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 7.5}
        axes.annotate(text, (high.max(), row), (5, 0), color=INK, **beside)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(len(policies) - 0.4, -0.6)
    left = max(min(1.0, *(point.low for point in points)), 0.0)
    right = max(1.05, *(point.high for point in points))
    if max(point.ratio for point in points) > 12:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(0.95 * (min(1.0, *(point.ratio for point in points)) or 1.0), right**1.3)
    else:
        axes.set_xlim(left - 0.02 * (right - left), right + 0.3 * (right - left))
