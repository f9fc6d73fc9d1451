"""Section 8's question about capacities: how the ratios move as the top edge's capacity tightens.

The results are evidence, not proof. Each tree is a preset's, with a capacity on its top edge alone. All
capacities of a tree are measured on the same requests.
"""

from __future__ import annotations

import dataclasses
import itertools
from typing import TYPE_CHECKING

from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings, spell_ratio
from mla_gym.files.instances import load_instance
from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICIES = ("gen", "threshold", "quantity", "generalist")
_GAP = 0.01


def with_top_capacity(preset: str, capacity: int | None) -> Instance:
    """A preset's tree and rates, with `capacity` on the edges under the root and no other limit."""
    tree = load_instance(preset)
    return dataclasses.replace(tree, capacity=tuple(capacity if top else None for top in tree.parent < 0))


def run(settings: RunSettings) -> Data:
    """A row for each tree and capacity. A capacity of None is no limit."""
    presets = settings.size(("jrp", "default"), ("jrp",))
    capacities = settings.size((None, 12, 8, 6, 4, 3, 2, 1), (None, 3, 1))
    rows = []
    for preset, capacity in settings.track(list(itertools.product(presets, capacities)), "capacity"):
        tree, seed = with_top_capacity(preset, capacity), settings.seed_for("capacity", preset)
        horizon = settings.size(300, 60) / float(tree.rate.sum())
        measured = settings.measure(tree, _POLICIES, horizon, settings.size(16, 4), seed, _GAP)
        rows.append({"instance": preset, "capacity": capacity, **measured})
    return {"rows": rows}


def table(data: Data) -> str:
    """Each policy's ratio, and OPT's cost per unit of time."""
    labels = [f"{charts.POLICIES[name].label} [95%]" for name in _POLICIES]
    rows = [("tree", "capacity", "OPT's cost", *labels)]
    for row in data["rows"]:
        setting = row["instance"], str(row["capacity"] or "none"), f"{row['opt']['cost_rate']:.2f}"
        rows.append((*setting, *(spell_ratio(row[name]) for name in _POLICIES)))
    return "Capacity of the top edge: cost / OPT (evidence, not proof)\n" + align(rows)


def plot(data: Data) -> Figure:
    """A panel for each tree, with the capacity tightening from left to right."""
    trees = {
        preset: list(rows) for preset, rows in itertools.groupby(data["rows"], lambda row: row["instance"])
    }
    figure = canvas.new_figure(8.0, 3.3)
    grid = figure.subplots(1, len(trees), sharey=True, squeeze=False)[0]
    for axes, (preset, rows) in zip(grid, trees.items(), strict=True):
        heading = f"The tree of {preset} (evidence, not proof)"
        canvas.style_axes(axes, heading, "capacity of the top edge", charts.RATIO if axes is grid[0] else "")
        keys = [charts.series(axes, range(len(rows)), rows, name, "ratio") for name in _POLICIES]
        axes.set_xticks(range(len(rows)), [str(row["capacity"] or "none") for row in rows])
    grid[0].set_ylim(bottom=1)
    canvas.add_legend(figure, keys, loc="outside lower center", ncols=len(keys))
    return figure
