"""Section 8's question: is Greedy's ratio bounded under Poisson arrivals? A search gives evidence, not proof.

At each heaviness the search measures several families of trees, and then hill-climbs from the worst by random
changes. The greatest of many noisy ratios is too high, so the worst trees are measured again on fresh, longer
traces. A climb tends to end at wide, shallow trees, so half of the steps start from deep ones.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mla_gym.experiments import candidates, charts
from mla_gym.experiments.runs import Data, RunSettings, affordable_episodes, long_horizon, spell_ratio, work
from mla_gym.files.instances import instance_document
from mla_gym.instance import Instance
from mla_gym.pictures import canvas
from mla_gym.support.text import align

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_WORK = 110_000  # in one episode of the search; an instance that needs more is skipped
_SEARCH_GAP, _CONFIRM_GAP = 0.01, 0.005
_DEEP = 16  # the least depth of a deep tree


class _Trial(NamedTuple):
    instance: Instance
    row: Data

    @property
    def ratio(self) -> float:
        return self.row["greedy"]["ratio"]

    @property
    def score(self) -> float:
        """The lower end of the ratio's interval, so that the climb does not favour noisy measurements."""
        return self.row["greedy"]["ratio_ci"][0]


def run(settings: RunSettings) -> Data:
    """`searched` has every instance tried, and `confirmed` the worst at each heaviness, measured afresh."""
    levels = settings.size((0.01, 0.1, 1.0, 10.0, 100.0), (0.01, 10.0))
    found: dict[float, list[_Trial]] = {level: [] for level in levels}
    skipped = 0

    def attempt(family: str, instance: Instance, level: float) -> None:
        nonlocal skipped
        horizon = long_horizon(instance, settings.size(300, 60), settings.size(15, 5))
        if work(instance, horizon) > _MAX_WORK:
            skipped += 1
            return
        episodes = settings.size(affordable_episodes(instance, horizon), 4)
        seed = settings.seed_for("search", level)
        measured = settings.measure(instance, ["greedy"], horizon, episodes, seed, _SEARCH_GAP)
        row = {"family": family, "heaviness": level, **_shape(instance), **measured}
        found[level].append(_Trial(instance, row))

    grid = list(itertools.product(levels, candidates.families(settings.quick)))
    for level, (family, instance) in settings.track(grid, "greedy: families"):
        attempt(family, candidates.with_heaviness(instance, level), level)

    def pool(level: float, depth: int) -> list[_Trial]:
        return [trial for trial in found[level] if trial.row["depth"] >= depth]

    rng = np.random.default_rng(settings.seed_for("mutations"))
    climbs = [(level, depth) for level in levels for depth in (1, _DEEP) if pool(level, depth)]
    for level, depth in settings.track(climbs * settings.size(22, 3), "greedy: climbing"):
        leaders = sorted(pool(level, depth), key=lambda trial: -trial.score)[:3]
        attempt("climbed", candidates.mutate(leaders[rng.integers(len(leaders))].instance, rng), level)

    confirmed = [
        {"least_depth": depth} | _confirm(settings, max(pool(level, depth), key=lambda trial: trial.ratio))
        for level, depth in settings.track(climbs, "greedy: confirming")
    ]
    searched = [trial.row for level in levels for trial in found[level]]
    return {"confirmed": confirmed, "searched": searched, "skipped": skipped}


def _shape(instance: Instance) -> Data:
    depth = int(instance.sum_above(np.ones(instance.n)).max())
    return {"n": instance.n, "depth": depth, "leaves": instance.n + 1 - len(np.unique(instance.parent))}


def _confirm(settings: RunSettings, trial: _Trial) -> Data:
    horizon, seed = 4 * trial.row["horizon"], settings.seed_for("confirm", trial.row["heaviness"])
    episodes = 2 * trial.row["episodes"]
    measured = settings.measure(trial.instance, ["greedy", "gen"], horizon, episodes, seed, _CONFIRM_GAP)
    origin = {"ratio_in_search": trial.ratio, "instance": instance_document(trial.instance)}
    return trial.row | measured | origin


def table(data: Data) -> str:
    """The worst instance and the worst deep one, at each heaviness."""
    shape = "vertices", "depth", "leaves"
    header = "heaviness", "among", *shape, "in the search", "afresh [95%]", "GEN there"
    rows = [
        (
            f"{row['heaviness']:g}",
            "all" if row["least_depth"] == 1 else "deep",
            *(str(row[key]) for key in ("n", "depth", "leaves")),
            f"{row['ratio_in_search']:.3f}",
            spell_ratio(row["greedy"]),
            f"{row['gen']['ratio']:.3f}",
        )
        for row in data["confirmed"]
    ]
    heading = f"Greedy: ratio to OPT on the worst of {len(data['searched'])} instances (evidence, not proof)"
    return f"{heading}\n{align([header, *rows])}"


def plot(data: Data) -> Figure:
    """Every instance tried, against its heaviness, its depth and its width."""
    searched, worst = data["searched"], [row for row in data["confirmed"] if row["least_depth"] == 1]
    levels = [row["heaviness"] for row in worst]
    palette = (canvas.RED, canvas.ORANGE, canvas.GREEN, canvas.SKY, canvas.BLUE)
    colors = dict(zip(levels, palette, strict=False))
    figure = canvas.new_figure(8.0, 3.2)
    grid = figure.subplots(1, 3, sharey=True)
    for axes, key in zip(grid, ("heaviness", "depth", "leaves"), strict=True):
        canvas.style_axes(axes, x=key, y=f"Greedy's {charts.RATIO}" if axes is grid[0] else "")
        axes.axhline(2, color=canvas.GREY, linewidth=0.6, linestyle="--")
        for level, color in colors.items():
            rows = [row for row in searched if row["heaviness"] == level]
            x, y = [row[key] for row in rows], [row["greedy"]["ratio"] for row in rows]
            axes.plot(x, y, "o", color=color, markersize=2.6, markeredgewidth=0, alpha=0.55)
        charts.log_axes(axes, levels if key == "heaviness" else [1, 2, 4, 8, 16, 32, 64])
    keys = [canvas.key(f"{level:g}", color, "o", markersize=4) for level, color in colors.items()]
    label = "the worst, on fresh traces"
    fresh = charts.series(grid[0], levels, worst, "greedy", "ratio", color=canvas.INK, label=label)
    keys = [canvas.key("tried at heaviness", "none"), *keys, fresh]
    canvas.add_legend(
        figure, keys, loc="outside lower center", ncols=len(keys), handletextpad=0.3, columnspacing=1
    )
    return figure
