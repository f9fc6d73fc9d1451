"""Section 8's question about several roots: how the ratios grow with their number k.

The results are evidence, not proof. On the hub, the nearest-root forest is as bad as we know how to make it.
"""

from __future__ import annotations

import dataclasses
import itertools
from typing import TYPE_CHECKING

import numpy as np

from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings, spell_ratio
from mla_gym.generators import random_instance
from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICIES = ("instant", "gen", "generalist", "greedy", "threshold")
_GAP = 0.01
_SPOKE = 0.01
_VERTICES = 24


def hub(k: int) -> Instance:
    """A hub with k short spokes. The end of each has a rate of 1, and a root of its own at distance 1."""
    others = k - 1
    # In order: the first spoke's end, the centre, the other spokes' ends, and their roots.
    parent = [-1, 0] + [1] * others + list(range(2, k + 1))
    weight = [1, _SPOKE] + [_SPOKE] * others + [1] * others
    rate = [1, 0] + [1] * others + [0] * others
    return Instance(parent, weight, rate, roots=range(k + 1, 2 * k), name=f"hub-{k}")


def with_random_roots(tree: Instance, k: int, seed: int) -> Instance:
    """The tree with k - 1 further roots, each joined to a random vertex by an edge like the top one."""
    hosts = np.random.default_rng(seed).permutation(tree.n)[: k - 1]
    top = tree.weight[tree.parent < 0].mean()
    parent, weight = np.append(tree.parent, hosts), np.append(tree.weight, np.full(k - 1, top))
    rate = np.append(tree.rate, np.zeros(k - 1))
    roots = tuple(range(tree.n, len(rate)))
    return dataclasses.replace(tree, parent=parent, weight=weight, rate=rate, roots=roots)


def run(settings: RunSettings) -> Data:
    """A row for each tree and number of roots. A random tree keeps its requests and roots as k grows."""
    families = ["hub", *(f"random {each + 1}" for each in range(settings.size(2, 1)))]
    counts = settings.size((1, 2, 4, 8, 16), (1, 4))
    rows = []
    for family, k in settings.track(list(itertools.product(families, counts)), "roots"):
        seed = settings.seed_for("roots", family)
        if family == "hub":
            tree = hub(k)
        else:
            one_root = random_instance(settings.size(_VERTICES, 8), "recursive", "mixed", seed=seed)
            tree = with_random_roots(one_root, k, seed)
        horizon = settings.size(200, 40) / float(tree.rate.sum())
        measured = settings.measure(tree, _POLICIES, horizon, settings.size(6, 3), seed, _GAP)
        rows.append({"tree": family, "k": k, **measured})
    return {"rows": rows}


def table(data: Data) -> str:
    """Each policy's ratio."""
    rows = [("tree", "roots", *(f"{charts.POLICIES[name].label} [95%]" for name in _POLICIES))]
    for row in data["rows"]:
        rows.append((row["tree"], str(row["k"]), *(spell_ratio(row[name]) for name in _POLICIES)))
    return "Several roots: cost / OPT (evidence, not proof)\n" + align(rows)


def plot(data: Data) -> Figure:
    """A panel for each tree, with the number of roots growing from left to right."""
    trees = {tree: list(rows) for tree, rows in itertools.groupby(data["rows"], lambda row: row["tree"])}
    figure = canvas.new_figure(8.0, 3.3)
    grid = figure.subplots(1, len(trees), sharey=True, squeeze=False)[0]
    for axes, (tree, rows) in zip(grid, trees.items(), strict=True):
        heading = f"{tree} (evidence, not proof)"
        canvas.style_axes(axes, heading, "roots", charts.RATIO if axes is grid[0] else "")
        counts, keys = [row["k"] for row in rows], []
        for name in _POLICIES:
            x = charts.side_by_side(counts, name, _POLICIES)
            keys.append(charts.series(axes, x, rows, name, "ratio"))
        charts.log_axes(axes, x_ticks=counts)
    grid[0].set_ylim(bottom=1)
    canvas.add_legend(figure, keys, loc="outside lower center", ncols=len(keys))
    return figure
