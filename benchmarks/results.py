"""Writes docs/results.md and its figure: every policy on every preset, and the generalist on random trees.

    python benchmarks/results.py [--runs runs]

MLP agents that are not yet in the runs folder are trained first.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from tables import markdown

import mla_agents
from mla_agents.loading import SHIPPED, generalist
from mla_agents.storage import read_agent
from mla_baselines import GEN, OnlineOptimum, Threshold
from mla_gym import PRESETS, InputError, Report, evaluate, random_instance
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.evaluation.evaluator import plan_episodes
from mla_gym.files.atomic import write_atomically
from mla_gym.generators import LOADS, SHAPES
from mla_gym.pictures import canvas
from mla_gym.simulation.config import EnvConfig

DOCS = Path(__file__).parents[1] / "docs"
POLICIES = ("instant", "plan", "gen", "greedy", "threshold", "mlp", "generalist", "ppo", "online-optimum")
EFFORT = {"tree64": (200, 0.001), "tree256": (20, 0.005)}  # episodes and gap; otherwise 1,000, exactly
SIZES = (8, 15, 28, 55, 105, 200)
Row = tuple[Any, ...]

PAGE = """# Results

`make results` writes this page. It takes about 25 minutes on two cores, 15 of them to train the MLPs.
Each cell is an estimate and the margin of its 95% interval, by [the paper's
measure](benchmarking.md#the-measure), at the preset's own horizon and with seed 0. Agents act
deterministically, on episodes that neither training nor selection saw. Each is one training run: the
intervals do not cover training's randomness.

![Each policy's cost over OPT's, by preset](images/results.png)

## Cost over OPT's

{ratios}

The online optimum is the best policy for an endless run. It ignores the horizon, so an agent that watches the
clock can beat it slightly. An empty cell is a policy that does not exist for that preset.

## Cost over GEN's

{vs_gen}

## The presets

{presets}

## The generalist on unseen trees

One tree of each shape, load and size ({sizes} vertices), with one to three branches and in
units from 1e-6 to 1e6. Each is run for 64 episodes of 1,000 expected requests. The cells are the mean and the
worst of the trees' ratios. On a light tree GEN serves on arrival, which no online policy beats.

{unseen}

## How the shipped agents were made

Times are on one core of a 2-core AMD EPYC (Zen 4) whose other core was busy. Each `mlp` is trained by its
preset's command with `--network mlp`, and so on [the same reward](agents.md#the-tree-network).

{made}
"""


def measure(preset: str, runs: Path) -> tuple[Report, str]:
    """Every policy that exists for a preset, and the online optimum's cost per unit of time."""
    policies, cost_rate = {name: name for name in POLICIES}, ""
    try:
        cost_rate = f"{OnlineOptimum(gym.make('MLA-v0', instance=preset)).cost_rate:.5f}"
    except InputError:
        del policies["online-optimum"]
    if (SHIPPED / preset).is_dir():
        folder, steps = runs / f"mlp-{preset}", 4_000_000
        settings = {"instance": preset, "network": "mlp", "steps": steps}
        mla_agents.train(folder, resume=folder.exists(), progress=True, **settings)
        policies["mlp"] = str(folder)
    else:
        del policies["mlp"], policies["ppo"]
    episodes, gap = EFFORT.get(preset, (1000, 0.0))
    return evaluate(policies, preset, episodes, gap=gap, progress=True), cost_rate


def by_policy(reports: dict[str, Report], field: str) -> Iterator[Row]:
    """A row for each policy and a column for each preset."""

    def cell(report: Report, policy: str) -> str:
        if policy not in report:
            return ""
        value, (_, high) = report[policy][field], report[policy][f"{field}_ci"]
        return f"{value:.3f} ±{high - value:.3f}"

    yield "Policy", *reports
    for policy in POLICIES:
        if (policy, field) != ("gen", "vs_gen"):
            yield policy, *(cell(report, policy) for report in reports.values())


def about_presets(reports: dict[str, Report], cost_rates: dict[str, str]) -> Iterator[Row]:
    """What was run, and how sure OPT is."""
    yield "Preset", "Episodes", "OPT per episode", "OPT is", "Online optimum, cost per unit of time"
    for preset, report in reports.items():
        gen = report["gen"]
        known = "exact" if gen.opt_exact else f"within {100 * gen.opt_gap:.2f}%"
        yield preset, f"{gen.episodes:,}", f"{gen.mean_opt:.1f}", known, cost_rates[preset]


def unseen_trees() -> Iterator[Row]:
    """The generalist against GEN and Threshold. Training's trees have 63-bit seeds, and these small ones."""
    groups: dict[str, list[np.ndarray]] = {name: [] for name in ("all", "not light", *LOADS, *SHAPES)}
    for seed, (n, shape, load) in enumerate(itertools.product(SIZES, SHAPES, LOADS)):
        rng = np.random.default_rng(seed)
        tree = random_instance(n, shape, load, seed, branches=int(rng.choice([1, 1, 2, 3])))
        unit = 10 ** rng.uniform(-6, 6)
        tree = dataclasses.replace(tree, weight=tree.weight * unit, rate=tree.rate / unit)
        episodes = plan_episodes(EnvConfig.of(tree, 1000 / tree.rate.sum()), 64, 0)
        own, *rivals = (policy_costs(policy, episodes).sum() for policy in (generalist, GEN, Threshold))
        for name in ("all", load, shape) + ("not light",) * (load != "light"):
            groups[name].append(own / np.array(rivals))
    yield (
        "Trees",
        "Number",
        "Over GEN, mean",
        "Over GEN, worst",
        "Over Threshold, mean",
        "Over Threshold, worst",
    )
    for name, ratios in groups.items():
        yield (
            name,
            len(ratios),
            *(f"{of(column):.3f}" for column in np.transpose(ratios) for of in (np.mean, np.max)),
        )


def made() -> Iterator[Row]:
    """Each shipped agent's own record."""
    yield "Agent", "Command", "Kept step", "Seconds"
    for name in (*PRESETS[:8], "generalist"):
        record, _ = read_agent(SHIPPED / name)
        yield name, f"`{record['command']}`", f"{record['best_step']:,}", f"{record['seconds']:.0f}"


def draw(reports: dict[str, Report]) -> None:
    """The headline: from GEN down to the online optimum."""
    figure = canvas.new_figure(7.2, 3.0)
    axes, keys = figure.subplots(), []
    styles = {"gen": (canvas.GREY, "s"), "threshold": (canvas.ORANGE, "^"), "generalist": (canvas.GREEN, "D")}
    styles |= {"ppo": (canvas.BLUE, "o"), "online-optimum": (canvas.INK, "x")}
    for place, (policy, (color, marker)) in enumerate(styles.items()):
        keys.append(canvas.key(policy, color, marker))
        for column, report in enumerate(reports.values()):
            if result := report.get(policy):
                x, margin = column + 0.14 * (place - 2), result["ratio_ci"][1] - result.ratio
                axes.errorbar(
                    x, result.ratio, margin, color=color, marker=marker, markersize=4.5, elinewidth=0.8
                )
    for column in range(0, len(reports), 2):
        axes.axvspan(column - 0.5, column + 0.5, color=canvas.FAINT, alpha=0.4, linewidth=0)
    axes.set_xticks(range(len(reports)), list(reports))
    axes.set(xlim=(-0.5, len(reports) - 0.5), ylim=(1, None))
    canvas.style_axes(axes, y="cost over OPT's")
    canvas.add_legend(figure, keys, loc="outside upper center", ncols=len(keys))
    canvas.save_figure(figure, DOCS / "images/results.png", overwrite=True)


def main() -> None:
    """Measure, and write the page and its figure."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the MLP agents are kept")
    runs, reports, cost_rates = parser.parse_args().runs, {}, {}
    for preset in PRESETS:
        reports[preset], cost_rates[preset] = measure(preset, runs)
    draw(reports)
    page = PAGE.format(
        ratios=markdown(by_policy(reports, "ratio")),
        vs_gen=markdown(by_policy(reports, "vs_gen")),
        presets=markdown(about_presets(reports, cost_rates)),
        sizes=", ".join(map(str, SIZES)),
        unseen=markdown(unseen_trees()),
        made=markdown(made()),
    )
    write_atomically(DOCS / "results.md", page, overwrite=True)


if __name__ == "__main__":
    main()
