"""What a worst-case guarantee costs under Poisson arrivals, and what policies without one lose on bad traces.

The results are evidence, not proof. Each adversarial trace belongs to a family that grows with one number:

| Family | Instance | Trace | Aimed at |
|---|---|---|---|
| silence | The preset edge | One request at time 0, and none until the horizon | Count rules |
| flood | The preset edge | Many requests at time 0 | Periodic rules |
| staircase | A path of D unit edges | D! / i! requests at depth i, all at time 0 | Greedy |

No family is aimed at Adaptive, so its low ratios here promise nothing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mla_gym.evaluation.episodes import Episodes, policy_costs
from mla_gym.evaluation.registry import find_policy
from mla_gym.evaluation.statistics import ratio_of_means
from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings
from mla_gym.files.instances import load_instance
from mla_gym.instance import Instance
from mla_gym.oracle import solve
from mla_gym.pictures import canvas
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.text import align
from mla_gym.trace import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GUARANTEED = ("randomised", "primal-dual", "doubling", "azar-touitou")
_POLICIES = (*GUARANTEED, "greedy", "gen", "adaptive", "generalist", "ppo")
_PRESETS = ("edge", "jrp", "path", "default", "mixed")
_FAMILIES = {
    "silence": ("One request, then silence", "length of the silence"),
    "flood": ("Many requests at once", "requests"),
    "staircase": ("D! / i! requests at depth i", "depth D"),
}
_GAP = 0.002


def adversarial_case(family: str, size: int) -> tuple[Instance, Trace, float]:
    """The instance, the trace and the horizon of one member of a family."""
    if family == "staircase":
        path = Instance(np.arange(size) - 1, np.ones(size), np.ones(size))
        counts = [math.factorial(size) // math.factorial(depth) for depth in range(1, size + 1)]
        return path, Trace(np.zeros(sum(counts)), np.repeat(np.arange(size), counts)), 100.0
    requests, horizon = (1, size) if family == "silence" else (size, 100)
    return load_instance("edge"), Trace(np.zeros(requests), np.zeros(requests)), float(horizon)


def run(settings: RunSettings) -> Data:
    """`poisson` has a row for each preset, and `adversarial` one for each trace."""
    poisson = []
    for preset in settings.track(settings.size(_PRESETS, _PRESETS[:2]), "guarantees: Poisson"):
        tree, seed = load_instance(preset), settings.seed_for("guarantees", preset)
        horizon = settings.size(1000, 100) / float(tree.rate.sum())
        episodes = settings.size(512 if tree.n == 1 else 48, 8)  # Randomised draws only once in an episode
        measured = settings.measure(tree, _playing(tree), horizon, episodes, seed, _GAP)
        poisson.append({"instance": preset, **measured})
    sizes = {
        "silence": settings.size((10, 30, 100, 300, 1000), (10, 1000)),
        "flood": settings.size((10, 30, 100, 300, 1000), (10, 1000)),
        "staircase": settings.size((2, 3, 4, 5, 6, 7), (2, 4)),
    }
    cases = [(family, size) for family in _FAMILIES for size in sizes[family]]
    adversarial = [_replay(settings, *case) for case in settings.track(cases, "guarantees: adversarial")]
    return {"poisson": poisson, "adversarial": adversarial}


def _playing(tree: Instance) -> list[str]:
    """The policies that can play a tree. There is a `ppo` agent only for a preset."""
    refused = {name for name in GUARANTEED if find_policy(name).supports.objection(tree)}  # type: ignore[attr-defined]
    if not tree.name:
        refused.add("ppo")
    return [name for name in _POLICIES if name not in refused]


def _replay(settings: RunSettings, family: str, size: int) -> Data:
    """Each policy's ratio on one trace. The randomised algorithm's is a mean over many draws."""
    tree, trace, horizon = adversarial_case(family, size)
    config, optimum = EnvConfig.of(tree, horizon), solve(tree, trace).lower_bound
    row: Data = {"family": family, "size": size, "opt": optimum}
    for name in _playing(tree):
        draws = settings.size(8192, 256) if name == "randomised" else 1
        replays = Episodes(config, settings.seed_for(family), range(draws), (trace,) * draws)
        ratio, interval = ratio_of_means(policy_costs(find_policy(name), replays), np.full(draws, optimum))
        row[name] = {"ratio": ratio, "ratio_ci": list(interval or (ratio, ratio))}
    return row


def table(data: Data) -> str:
    """The ratios on each preset, and on the largest trace of each family."""
    largest = {row["family"]: row for row in data["adversarial"]}
    columns = {row["instance"]: row for row in data["poisson"]}
    columns |= {f"{family} {row['size']}": row for family, row in largest.items()}
    rows = [("policy", *columns)]
    for name in _POLICIES:
        ratios = (f"{row[name]['ratio']:,.2f}" if name in row else "-" for row in columns.values())
        rows.append((charts.POLICIES[name].label, *ratios))
    heading = (
        "Guarantees: cost / OPT under Poisson arrivals, then on adversarial traces (evidence, not proof)"
    )
    return f"{heading}\n{align(rows)}"


def plot(data: Data) -> Figure:
    """The Poisson ratios above, and a panel for each family of traces below."""
    figure = canvas.new_figure(8.0, 6.0)
    panels = figure.subplot_mosaic([["poisson"] * len(_FAMILIES), list(_FAMILIES)], height_ratios=(2, 3))
    keys = _plot_poisson(panels["poisson"], data["poisson"])
    for family, (heading, across) in _FAMILIES.items():
        axes, rows = panels[family], [row for row in data["adversarial"] if row["family"] == family]
        canvas.style_axes(axes, heading, across, charts.RATIO if family == "silence" else "")
        sizes = [row["size"] for row in rows]
        playing = [name for name in _POLICIES if name in rows[-1]]
        for name in playing:
            x = sizes if family == "staircase" else charts.side_by_side(sizes, name, playing)
            charts.series(axes, x, rows, name, "ratio", linestyle="-" if name in GUARANTEED else "--")
        charts.log_axes(axes, () if family == "staircase" else sizes, [1, 2, 5, 10, 30, 100, 300, 1000])
    panels["staircase"].set_xticks(sizes)
    keys.append(canvas.key("has a guarantee", canvas.GREY, linewidth=1))
    keys.append(canvas.key("has none", canvas.GREY, linewidth=1, linestyle="--"))
    canvas.add_legend(figure, keys, loc="outside lower center", ncols=4)
    return figure


def _plot_poisson(axes: Axes, rows: list[Data]) -> list[object]:
    canvas.style_axes(axes, "Poisson arrivals (evidence, not proof)", y=charts.RATIO)
    keys = []
    for place, name in enumerate(_POLICIES):
        played = {number: row for number, row in enumerate(rows) if name in row}
        x = [number + 0.7 * (place / (len(_POLICIES) - 1) - 0.5) for number in played]
        own_rows = list(played.values())
        keys.append(charts.series(axes, x, own_rows, name, "ratio", linestyle="none", markersize=5))
    for number in range(1, len(rows)):
        axes.axvline(number - 0.5, color=canvas.FAINT, linewidth=0.8)
    axes.set_xticks(range(len(rows)), [row["instance"] for row in rows])
    axes.set_ylim(bottom=1)
    return keys
