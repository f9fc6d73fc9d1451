"""Footnote 3: a family on which the ratios of INSTANT and PLAN both grow, while GEN's does not.

One edge of heaviness K stands beside K**1.5 edges of heaviness 1 / K. OPT pays about sqrt(K) per unit of
time for the first, and as much for the others together. INSTANT pays K for the first, and PLAN about
K / sqrt(2) for the others.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings, spell_ratio
from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICIES = ("instant", "plan", "gen")
_LIGHT_PERIOD = 8.0
_EPISODES = 6


def family(k: float) -> Instance:
    """The instance for K. PLAN's period is 1 on the heavy edge and 8 on the light ones."""
    amounts = [1, round(k**1.5)]
    heaviness, period = np.repeat([k, 1 / k], amounts), np.repeat([1.0, _LIGHT_PERIOD], amounts)
    rate = np.sqrt(2 * heaviness) / period
    return Instance(np.full(len(rate), -1), heaviness / rate, rate)


def run(settings: RunSettings) -> Data:
    """Measure each K. The horizon is a multiple of both periods, so PLAN's last period is not cut short."""
    rows = []
    for k in settings.track(settings.size((2, 4, 8, 16, 32, 64, 128, 256), (2, 8, 32)), "footnote"):
        star = family(k)
        least_time = settings.size(4000, 400) / star.rate.sum()
        periods = max(settings.size(12, 8), math.ceil(least_time / _LIGHT_PERIOD))
        seed = settings.seed_for("footnote", k)
        measured = settings.measure(star, _POLICIES, periods * _LIGHT_PERIOD, _EPISODES, seed)
        rows.append({"k": k, "n": star.n, **measured})
    return {"rows": rows}


def table(data: Data) -> str:
    """The three ratios for each K."""
    rows = [("K", "edges", *(f"{charts.POLICIES[policy].label} [95%]" for policy in _POLICIES))]
    for row in data["rows"]:
        rows.append((str(row["k"]), str(row["n"]), *(spell_ratio(row[policy]) for policy in _POLICIES)))
    return "Footnote 3: ratio to OPT\n" + align(rows)


def plot(data: Data) -> Figure:
    """The ratios against K."""
    figure = canvas.new_figure(4.8, 3.2)
    axes = figure.subplots()
    canvas.style_axes(axes, "One heavy edge beside many light ones", "K", charts.RATIO)
    k = [row["k"] for row in data["rows"]]
    keys = [charts.series(axes, k, data["rows"], policy, "ratio") for policy in _POLICIES]
    axes.set_yscale("log")
    axes.set_ylim(bottom=1)
    charts.log_axes(axes, k, [1, 1.5, 2, 3, 4, 6, 8])
    canvas.add_legend(axes, keys, loc="upper left")
    return figure
