"""Writes docs/results.md and its figure: every shipped policy on every track of the suite.

    python benchmarks/results.py [--store runs/results]

Finished work is kept in the store, so an interrupted run resumes.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tables import markdown

from mla_agents.loading import SHIPPED
from mla_agents.storage import read_agent
from mla_gym import Result, online_bound
from mla_gym.evaluation.registry import plugins
from mla_gym.files.atomic import write_atomically
from mla_gym.pictures import canvas
from mla_gym.simulation.config import EnvConfig
from mla_gym.suite import run_suite
from mla_gym.suite.floors import case_floor, track_floor
from mla_gym.suite.tracks import TRACKS, load_track
from mla_gym.sweeps import Sweep, sweep

DOCS = Path(__file__).parents[1] / "docs"
PAGE = Path(__file__).with_name("results_page.md")
DRIFT_HEADING = "## Rates that change"  # from here on, the page holds the tables of drift.py
POLICIES = [name for name in plugins("policies") if name != "offline-optimum"]
LONG_EPISODES, LONG_REQUESTS = 64, 20_000
Row = tuple[Any, ...]


def by_case(found: Sweep) -> dict[str, dict[str, Result]]:
    """Each case's results by policy."""
    return {
        name: {each.policy: each for each in found.results if each.instance == name}
        for name in found.instances
    }


def optima(found: Sweep) -> list[tuple[EnvConfig, np.ndarray]]:
    """Each case's settings and OPT's lower bounds, from which its floor follows."""
    cases = zip(load_track(found.tracks[0]).cases, by_case(found).values(), strict=True)
    return [(case.episodes.config, results["gen"].opt_costs) for case, results in cases]


def with_margin(value: float, interval: tuple[float, float]) -> str:
    """A figure and the longer side of its interval, if it has any width."""
    margin = max(interval[1] - value, value - interval[0])
    return f"{value:.3f} ±{margin:.3f}" if margin else f"{value:.3f}"


def scoreboard(tracks: dict[str, Sweep]) -> Iterator[Row]:
    """A row for each policy and a column for each track."""
    scores = [{each.policy: each for each in found.scores} for found in tracks.values()]
    best = [min(each.score for each in column.values()) for column in scores]
    yield "Policy", *(f"`{found.tracks[0]}`" for found in tracks.values())
    for policy in POLICIES:
        cells = []
        for column, least in zip(scores, best, strict=True):
            score = column.get(policy)
            text = with_margin(score.score, score.score_ci) if score else "-"
            cells.append(f"**{text}**" if score and score.score == least else text)
        yield policy, *cells
    floors = [track_floor(optima(found)) for found in tracks.values()]
    yield "*Floor*", *(with_margin(*floor) for floor in floors)
    gains = (1 - floor / least for (floor, _), least in zip(floors, best, strict=True))
    yield "*Left to gain, at most*", *(f"{gain:.1%}" for gain in gains)


def cases(found: Sweep) -> Iterator[Row]:
    """A row for each case of one track, and a column for each policy that plays any."""
    policies = [name for name in POLICIES if any(each.policy == name for each in found.results)]
    yield "Case", *policies, "Floor", "OPT within"
    for (name, results), case in zip(by_case(found).items(), optima(found), strict=True):
        ratios = (f"{results[policy].ratio:.3f}" if policy in results else "" for policy in policies)
        yield (
            name,
            *ratios,
            with_margin(*case_floor(*case)),
            "exact" if results["gen"].opt_exact else f"{results['gen'].opt_gap:.2%}",
        )


def distances(store: Path) -> Iterator[Row]:
    """A row for each policy and a column for each Poisson preset."""
    columns = {}
    for case in load_track("classic").cases:
        instance = case.episodes.config.instance
        horizon, bound = LONG_REQUESTS / instance.rate.sum(), online_bound(instance)
        policies = ["gen", "threshold", "quantity", "adaptive", "generalist", "tracker", "ppo"]
        found = sweep(policies, [instance], [0], LONG_EPISODES, horizon=horizon, opt=False, store=store)
        excess = {each.policy: f"{each.mean_cost / horizon / bound - 1:.1%}" for each in found.results}
        columns[instance.name] = [excess.get(policy, "") for policy in policies]
    yield "Policy", *columns
    yield from zip(policies, *columns.values(), strict=True)


def made() -> Iterator[Row]:
    """Each shipped agent's own record."""
    yield "Agent", "Command", "Kept step", "Seconds"
    for folder in sorted(SHIPPED.iterdir()):
        record, _ = read_agent(folder)
        yield folder.name, f"`{record['command']}`", f"{record['best_step']:,}", f"{record['seconds']:.0f}"


def draw(classic: Sweep) -> None:
    """The presets, from GEN down to the floor."""
    figure, results = canvas.new_figure(7.2, 3.0), by_case(classic)
    axes, keys = figure.subplots(), []
    styles = {"gen": (canvas.GREY, "s"), "threshold": (canvas.ORANGE, "^"), "generalist": (canvas.GREEN, "D")}
    for place, (policy, (color, marker)) in enumerate((styles | {"ppo": (canvas.BLUE, "o")}).items()):
        keys.append(canvas.key(policy, color, marker))
        for column, report in enumerate(results.values()):
            if result := report.get(policy):
                x, margin = column + 0.16 * (place - 1.5), result.ratio_ci[1] - result.ratio
                axes.errorbar(
                    x, result.ratio, margin, color=color, marker=marker, markersize=4.5, elinewidth=0.8
                )
    columns = np.arange(len(results))
    floors, intervals = zip(*(case_floor(*case) for case in optima(classic)), strict=True)
    low, high = np.transpose(intervals)
    axes.bar(columns, high - low, 0.8, low, color=canvas.INK, alpha=0.15, linewidth=0)
    axes.hlines(floors, columns - 0.4, columns + 0.4, color=canvas.INK, linewidth=1)
    keys.append(canvas.key("floor for online policies", canvas.INK, linewidth=1))
    for column in columns[::2]:
        axes.axvspan(column - 0.5, column + 0.5, color=canvas.FAINT, alpha=0.4, linewidth=0)
    axes.set_xticks(columns, list(results))
    axes.set(xlim=(-0.5, len(results) - 0.5), ylim=(1, None))
    canvas.style_axes(axes, y="Cost / offline optimum")
    canvas.add_legend(figure, keys, loc="outside upper center", ncols=len(keys))
    canvas.save_figure(figure, DOCS / "images/results.png", overwrite=True)


def main() -> None:
    """Measure, and write the page and its figure."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--store", type=Path, default=Path("runs/results"), help="where finished work is kept"
    )
    store = parser.parse_args().store
    tracks = {
        name: run_suite(POLICIES, name, store=store, progress=True) for name in TRACKS if name != "learning"
    }
    for policy in POLICIES:
        failures = [each for found in tracks.values() for each in found.failures if each.policy == policy]
        if failures:
            print(f"{policy} has no result on {len(failures)} cases. The first: {failures[0].message}")
    draw(tracks["classic"])
    page = PAGE.read_text(encoding="utf-8").format(
        scoreboard=markdown(scoreboard(tracks)),
        cases="\n\n".join(f"### {name}\n\n{markdown(cases(found))}" for name, found in tracks.items()),
        episodes=LONG_EPISODES,
        requests=LONG_REQUESTS,
        distances=markdown(distances(store)),
        made=markdown(made()),
        drift=DRIFT_HEADING + (DOCS / "results.md").read_text(encoding="utf-8").partition(DRIFT_HEADING)[2],
    )
    write_atomically(DOCS / "results.md", page, overwrite=True)


if __name__ == "__main__":
    main()
