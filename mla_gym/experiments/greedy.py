"""Section 8's question, whether Greedy's ratio is bounded. A search gives evidence, not proof.

At each heaviness it screens the families, climbs from the worst by random changes, and then measures the
worst that it found again, on fresh and longer traces: the greatest of many noisy ratios is too high.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mla_gym.evaluation.report import align
from mla_gym.experiments import candidates, charts
from mla_gym.experiments.lab import Data, Lab, long_horizon, spell_ratio
from mla_gym.files.instances import instance_document
from mla_gym.instance import Instance
from mla_gym.pictures import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_REQUESTS = 4000  # expected in one episode of the search


class _Trial(NamedTuple):
    instance: Instance
    row: Data

    @property
    def ratio(self) -> float:
        return self.row["greedy"]["ratio"]

    @property
    def score(self) -> float:
        """The interval's lower end, so that the climb does not seek out mere noise."""
        return self.row["greedy"]["ratio_ci"][0]


def run(lab: Lab) -> Data:
    """`searched` has every instance tried, and `confirmed` the worst at each heaviness, measured afresh."""
    levels = lab.size((0.01, 0.1, 1.0, 10.0, 100.0), (0.01, 10.0))
    found: dict[float, list[_Trial]] = {level: [] for level in levels}
    skipped = 0

    def attempt(family: str, instance: Instance, level: float) -> None:
        nonlocal skipped
        horizon = long_horizon(instance, lab.size(300, 60), lab.size(25, 5))
        if horizon * instance.rate.sum() > _MAX_REQUESTS:
            skipped += 1
            return
        measured = lab.measure(instance, ["greedy"], horizon, lab.size(12, 4), lab.seed_for("search", level))
        found[level].append(
            _Trial(instance, {"family": family, "heaviness": level, **_shape(instance), **measured})
        )

    grid = list(itertools.product(levels, candidates.families(lab.quick)))
    for level, (family, instance) in lab.track(grid, "greedy: families"):
        attempt(family, candidates.with_heaviness(instance, level), level)

    rng = np.random.default_rng(lab.seed_for("mutations"))
    for level in lab.track(levels * lab.size(60, 3), "greedy: climbing"):
        leaders = sorted(found[level], key=lambda trial: -trial.score)[:3]
        attempt("climbed", candidates.mutate(leaders[rng.integers(len(leaders))].instance, rng), level)

    confirmed = []
    for level in lab.track(levels, "greedy: confirming"):
        by_score = max(found[level], key=lambda trial: trial.score)
        by_ratio = max(found[level], key=lambda trial: trial.ratio)
        finalists = [by_score] if by_score is by_ratio else [by_score, by_ratio]
        confirmed += [_confirm(lab, trial) for trial in finalists]
    searched = [trial.row for level in levels for trial in found[level]]
    return {"confirmed": confirmed, "searched": searched, "skipped": skipped}


def _shape(instance: Instance) -> Data:
    depth = int(instance.sum_above(np.ones(instance.n)).max())
    return {"n": instance.n, "depth": depth, "leaves": instance.n + 1 - len(np.unique(instance.parent))}


def _confirm(lab: Lab, trial: _Trial) -> Data:
    horizon, seed = 4 * trial.row["horizon"], lab.seed_for("confirm", trial.row["heaviness"])
    measured = lab.measure(trial.instance, ["greedy", "gen"], horizon, lab.size(32, 8), seed)
    return (
        trial.row | measured | {"ratio_in_search": trial.ratio, "instance": instance_document(trial.instance)}
    )


def _worst(data: Data) -> list[Data]:
    """The confirmed row with the greatest ratio at each heaviness."""
    groups = itertools.groupby(data["confirmed"], lambda row: row["heaviness"])
    return [max(rows, key=lambda row: row["greedy"]["ratio"]) for _, rows in groups]


def table(data: Data) -> str:
    """The worst instance at each heaviness."""
    header = ("heaviness", "vertices", "depth", "leaves", "in the search", "afresh [95%]", "GEN there")
    rows = [
        (
            *(f"{row[key]:g}" for key in ("heaviness", "n", "depth", "leaves")),
            f"{row['ratio_in_search']:.3f}",
            spell_ratio(row["greedy"]),
            f"{row['gen']['ratio']:.3f}",
        )
        for row in _worst(data)
    ]
    heading = f"Greedy: ratio to OPT on the worst of {len(data['searched'])} instances (evidence, not proof)"
    return f"{heading}\n{align([header, *rows])}"


def plot(data: Data) -> Figure:
    """Every instance tried, against its heaviness, its depth and its width."""
    searched, worst = data["searched"], _worst(data)
    levels = [row["heaviness"] for row in worst]
    colors = (canvas.RED, canvas.ORANGE, canvas.GREEN, canvas.SKY, canvas.BLUE)
    figure = canvas.new_figure(8.0, 3.2)
    grid = figure.subplots(1, 3, sharey=True)
    for axes, key in zip(grid, ("heaviness", "depth", "leaves"), strict=True):
        canvas.style_axes(axes, x=key, y=f"Greedy's {charts.RATIO}" if axes is grid[0] else "")
        axes.axhline(2, color=canvas.GREY, linewidth=0.6, linestyle="--")
        for level, color in zip(levels, colors, strict=False):
            x, y = np.array(
                [(row[key], row["greedy"]["ratio"]) for row in searched if row["heaviness"] == level]
            ).T
            axes.plot(x, y, "o", color=color, markersize=2.6, markeredgewidth=0, alpha=0.55)
        charts.log_axes(axes, levels if key == "heaviness" else [1, 2, 4, 8, 16, 32, 64])
    keys = [
        canvas.key(f"{level:g}", color, "o", markersize=4)
        for level, color in zip(levels, colors, strict=False)
    ]
    label = "the worst, on fresh traces"
    fresh = charts.series(grid[0], levels, worst, "greedy", "ratio", color=canvas.INK, label=label)
    keys = [canvas.key("tried at heaviness", "none"), *keys, fresh]
    canvas.add_legend(
        figure, keys, loc="outside lower center", ncols=len(keys), handletextpad=0.3, columnspacing=1
    )
    return figure
