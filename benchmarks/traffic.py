"""The shipped agents beside the simple rules, on trees and traffic that are in no track.

    python benchmarks/traffic.py [--logs FOLDER] [--picture docs/images/tracking.png]

FOLDER holds flights.csv and birdstrikes.csv. A policy's figure on a case is its total cost over that of the
best simple rule there. A cell has the mean of that over the row's cases, and the worst in brackets.
"""

import argparse
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stress_trees import hubs, stress_trees
from tables import show

import mla_agents
from mla_gym import Instance, Trace, evaluate, load_instance, load_log
from mla_gym.plugin import canvas
from mla_gym.structure import saturation

RULES = ("instant", "gen", "greedy", "threshold", "quantity", "adaptive")
SHOWN = ("gen", "adaptive", "generalist", "tracker", "tracker-v2")
REQUESTS, EPISODES, SEED = 8000, 4, 12
LOGS = {  # the columns, and the unit of time
    "flights": ("date", ["state", "airport"], "hour"),
    "birdstrikes": ("Flight Date", ["Origin State", "Airport Name"], "day"),
}


class Case(NamedTuple):
    """A tree with its arrivals, or with one trace."""

    tree: Instance
    arrivals: Any = None
    trace: Trace | None = None


def over_the_best_rule(case: Case) -> list[float]:
    """Each shown policy's cost over that of the best rule."""
    tree, arrivals, trace = case
    drawn = {"episodes": EPISODES, "seed": SEED, "horizon": REQUESTS / tree.rate.sum(), "arrivals": arrivals}
    episodes = {"trace": trace} if trace else drawn
    report = evaluate(list(dict.fromkeys(RULES + SHOWN)), tree, **episodes, opt=False, progress=False)
    best = min(report[rule].mean_cost for rule in RULES)
    return [report[policy].mean_cost / best for policy in SHOWN]


def row(label: str, cases: Iterable[Case]) -> tuple[str, ...]:
    """A row of the table."""
    ratios = np.array([over_the_best_rule(case) for case in cases])
    return label, str(len(ratios)), *(f"{each.mean():.3f} ({each.max():.3f})" for each in ratios.T)


def other_changes() -> list[Case]:
    """Faster, slower, daily and bursty changes on one tree."""
    named = ("drifting:requests=30", "drifting:requests=1000,spread=1.5", "daily:amplitude=1", "bursty")
    return [Case(load_instance("mixed"), text) for text in named]


def packet_cases() -> Iterator[Case]:
    """Flows of packets with Pareto sizes, between Pareto silences, on one link and on a hub of hosts."""
    rng = np.random.default_rng(SEED)
    for tree in (Instance([-1], [1], [1]), hubs("hosts", 1, 20, 4, 1, 1.0)):
        for gaps_per_service in (0.3, 3, 30):
            for silence_tail, packet_gap in ((1.1, 0.003), (1.3, 0.03), (1.8, 0.2)):
                sizes = np.ceil(3 * rng.pareto(1.3, 1000)).clip(1, 500).astype(int)
                starts = np.cumsum(rng.pareto(silence_tail, len(sizes)))
                starts *= sizes.sum() / starts[-1]
                flows = zip(starts, sizes, strict=True)
                times = np.concatenate([t + np.cumsum(rng.exponential(packet_gap, n)) for t, n in flows])
                hosts = np.repeat(rng.choice(tree.n, len(sizes), p=tree.rate), sizes)
                order = np.argsort(times)
                scaled = dataclasses.replace(tree, weight=tree.weight * gaps_per_service, horizon=times.max())
                yield Case(scaled, trace=Trace(times[order], hosts[order]))


def capacity_cases() -> Iterator[Case]:
    """The trees that are no presets, with trucks that take 40% or 80% of the largest free service."""
    for tree in stress_trees()[9:]:
        below = tree.sum_below(tree.rate)
        largest = np.max(below * np.where(below > 0, saturation(tree).period, 0))
        for share in (0.4, 0.8):
            yield Case(dataclasses.replace(tree, capacity=[max(round(share * largest), 2)] * tree.n))


def log_cases(folder: Path) -> Iterator[Case]:
    """The later half of each log, with the weights 20 and 5, and rates fitted on the earlier half."""
    for name, (when, places, unit) in LOGS.items():
        log = load_log(folder / f"{name}.csv", time=when, place=places, unit=unit, quantity="none")
        earlier, later = log.split(0.5)
        tree = dataclasses.replace(earlier.fit(log.tree([20, 5])), horizon=later.duration)
        yield Case(tree, trace=later.trace(tree))


def draw(path: Path) -> None:
    """One episode on jrp: the true total rate, the tracker's estimate of it, and its services."""
    env = gym.make("MLATimed-v0", instance="jrp", horizon=600, arrivals="drifting")
    agent, (observation, info), over = mla_agents.load("tracker-v2", env), env.reset(seed=SEED), False
    starts, rates = env.unwrapped.simulator.regimes(0)
    times, estimates, services = [], [], []
    while not over:
        action = agent.predict(observation)[0]
        times.append(info["time"])
        estimates.append(agent.rates[0].sum())
        if action["serve"].any():
            services.append((info["time"], observation[5:10] @ action["serve"]))
        observation, _, over, _, info = env.step(action)
    figure = canvas.new_figure(7.2, 3.8)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    true = above.stairs(rates.sum(axis=1), [*starts, 600], baseline=None, color=canvas.INK, label="True rate")
    (seen,) = above.plot(
        times, estimates, color=canvas.BLUE, linewidth=0.8, label="The estimate of tracker-v2"
    )
    above.set(yscale="log", xlim=(0, 600))
    above.yaxis.set_major_formatter("{x:g}")
    when, sizes = np.transpose(services)
    below.vlines(when, 0, sizes, color=canvas.RED, linewidth=0.8)
    below.set_ylim(0)
    canvas.style_axes(above, y="Requests per unit of time")
    canvas.style_axes(below, x="Time", y="Requests served")
    canvas.add_legend(figure, [true, seen], loc="outside upper center", ncols=2)
    canvas.save_figure(figure, path, overwrite=True)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="where the two logs are")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw one episode here")
    arguments = parser.parse_args()
    if arguments.picture:
        draw(arguments.picture)
    groups = {
        "Constant rates": map(Case, stress_trees()),
        "Drifting rates": (Case(tree, "drifting") for tree in stress_trees()),
        "Other changes": other_changes(),
        "Packet-like bursts": packet_cases(),
        "Capacities": capacity_cases(),
    } | ({"Real logs": log_cases(arguments.logs)} if arguments.logs else {})
    show("Other traffic", [("Traffic", "Cases", *SHOWN), *(row(*group) for group in groups.items())])


if __name__ == "__main__":
    main()
