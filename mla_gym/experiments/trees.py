"""Theorems 10, 14 and 15 on random trees: INSTANT on light ones, PLAN on heavy ones and GEN on any.

Random trees are not worst cases: the experiment `edge` finds higher ratios on a single edge.
"""

from __future__ import annotations

import itertools
import statistics
from typing import TYPE_CHECKING

from mla_gym.experiments import charts
from mla_gym.experiments.runs import Data, RunSettings, affordable_episodes, long_horizon, spell_ratio
from mla_gym.generators import LOADS, SHAPES, random_instance
from mla_gym.pictures import canvas
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLAN_BOUND = 64 / 3

_GAP = 0.01
_CLAIMS = {"instant": "light", "plan": "heavy", "gen": "all"}


def run(settings: RunSettings) -> Data:
    """Measure the policies on random trees. Each row has the arguments of `random_instance` for its tree."""
    sizes = settings.size((2, 3, 4, 5, 6, 8, 10, 12, 14, 16), (4,))
    rows = []
    for n, shape, load in settings.track(list(itertools.product(sizes, SHAPES, LOADS)), "trees"):
        seed = settings.seed_for("trees", n, shape, load)
        tree = random_instance(n, shape, load, seed)
        applies = {"light": tree.is_light, "heavy": tree.is_heavy, "all": True}
        policies = [policy for policy, claim in _CLAIMS.items() if applies[claim]]
        horizon = long_horizon(tree, settings.size(500, 100), settings.size(30, 10))
        episodes = settings.size(affordable_episodes(tree, horizon), 4)
        trace_seed = settings.seed_for("traces", seed)
        measured = settings.measure(tree, policies, horizon, episodes, trace_seed, _GAP)
        arguments = {"n": n, "shape": shape, "load": load, "seed": seed}
        rows.append({"tree": arguments, "heaviness": tree.heaviness, **measured})
    return {"plan_bound": PLAN_BOUND, "rows": rows}


def table(data: Data) -> str:
    """The spread of each policy's ratio over the trees that its theorem covers."""
    rows = [("policy", "on", "least", "median", "greatest [95%]", "found on", "the paper's bound")]
    for policy, claim in _CLAIMS.items():
        covered = sorted((row for row in data["rows"] if policy in row), key=lambda row: row[policy]["ratio"])
        ratios = [row[policy]["ratio"] for row in covered]
        rows.append(
            (
                charts.POLICIES[policy].label,
                f"all {len(covered)}" if claim == "all" else f"{len(covered)} {claim}",
                f"{ratios[0]:.3f}",
                f"{statistics.median(ratios):.3f}",
                spell_ratio(covered[-1][policy]),
                "{shape}, {load}, n = {n}".format(**covered[-1]["tree"]),
                f"64/3 = {data['plan_bound']:.1f}" if policy == "plan" else "a constant",
            )
        )
    return "Random trees: ratio to OPT\n" + align(rows)


def plot(data: Data) -> Figure:
    """Each tree's ratio against its heaviness, in a panel for each policy."""
    figure = canvas.new_figure(8.0, 2.9)
    grid = figure.subplots(1, 3, sharey=True)
    for axes, (policy, claim) in zip(grid, _CLAIMS.items(), strict=True):
        rows = [row for row in data["rows"] if policy in row]
        heading = f"{charts.POLICIES[policy].label} on {claim} trees"
        canvas.style_axes(axes, heading, "heaviness", charts.RATIO if axes is grid[0] else "")
        heaviness = [row["heaviness"] for row in rows]
        charts.series(axes, heaviness, rows, policy, "ratio", linestyle="none", markersize=2.8)
        charts.log_axes(axes, [0.2, 0.3, 0.5, 0.7, 1] if claim == "light" else [0.3, 3, 30, 300, 3000])
    note = f"the paper's bound is 64/3 = {data['plan_bound']:.1f}"
    grid[1].text(0.5, 0.03, note, transform=grid[1].transAxes, ha="center", fontsize=8, color=canvas.INK)
    grid[0].set_ylim(bottom=1)
    return figure
