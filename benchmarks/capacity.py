"""The oracle with capacities beside the integer program in HiGHS, for docs/speed.md.

    python benchmarks/capacity.py [large_trees growth ...]

Both solve the same traces in this process, on one thread. Times are CPU times. It takes about ten minutes.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tables import show
from timing import timed

from mla_gym import InexactWarning, Trace, load_instance, random_instance, sample_trace, solve
from mla_gym.oracle.capacity.textbook import textbook_bracket

GAP = 0.01
HIGHS_SECONDS = 60  # by the wall clock, which is the only one that HiGHS watches
# Vertices, shape, load and capacity. Without the capacity, one service would fill several trucks.
TIGHT = (
    (255, "recursive", "heavy", 12),
    (255, "balanced", "heavy", 20),
    (255, "jrp", "heavy", 20),
    (500, "recursive", "mixed", 12),
    (500, "recursive", "heavy", 40),
    (500, "balanced", "mixed", 12),
)
Row = tuple[Any, ...]


def against_highs() -> Iterator[Row]:
    """Three episodes of each preset, which both solvers try to bring within 1%."""
    yield "Preset", "Episode", "`solve`, s", "Gap", "HiGHS, s", "Gap", "Times faster"
    for name in ("trucks", "fleet"):
        for episode in range(3):
            instance, trace = load_instance(name), sample_trace(name, 0, episode)
            ours, fast = timed(solve, instance, trace, GAP)
            (lower, cost), slow = timed(textbook_bracket, instance, trace, GAP, HIGHS_SECONDS)
            if max(lower, ours.lower_bound) > min(cost, ours.cost) * (1 + 1e-7):
                raise SystemExit(f"the brackets disagree on episode {episode} of {name}")
            gap = 1 - lower / cost if math.isfinite(cost) else 1.0
            qualifier = "at least " if gap > GAP else ""  # HiGHS was stopped before it had finished
            ratio = f"{qualifier}{math.floor(slow / fast)}" if ours.gap <= GAP else "missed"
            yield name, episode, f"{fast:.2f}", f"{ours.gap:.2%}", f"{slow:.1f}", f"{gap:.2%}", ratio


def many_episodes() -> Iterator[Row]:
    """How time and gap vary among episodes."""
    yield "Preset", "`gap`", "Episodes", "Mean, s", "Longest, s", "Mean gap", "Worst gap", "Reached `gap`"
    for name, gap, episodes in ("trucks", 0, 50), ("fleet", GAP, 20), ("fleet", 0, 5):
        runs = [timed(solve, name, sample_trace(name, 0, episode), gap) for episode in range(episodes)]
        gaps, seconds = np.array([(solution.gap, spent) for solution, spent in runs]).T
        times = f"{seconds.mean():.2f}", f"{seconds.max():.2f}"
        yield name, gap, episodes, *times, f"{gaps.mean():.2%}", f"{gaps.max():.2%}", np.sum(gaps <= gap)


def other_traces() -> Iterator[Row]:
    """Long traces, times that are rounded down to a whole number, and a larger tree, each with `gap=0.01`."""
    yield "Instance", "Requests", "Times", "Seconds", "Gap"
    large = load_instance("tree64")
    instances = [load_instance("trucks"), load_instance("fleet")]
    cases = [(each, size, whole) for each in instances for whole in (False, True) for size in (1_000, 10_000)]
    for capacity in (20, 5):
        tight = replace(large, capacity=[capacity] * large.n, name=f"tree64, capacity {capacity}")
        cases.append((tight, 1_100, False))
    for instance, requests, whole in cases:
        trace = sample_trace(instance, 0, horizon=requests / instance.rate.sum())
        trace = Trace(np.floor(trace.times), trace.vertices) if whole else trace
        solution, seconds = timed(solve, instance, trace, GAP)
        times = "whole" if whole else "distinct"
        yield instance.name, f"{len(trace):,}", times, f"{seconds:.2f}", f"{solution.gap:.2%}"


def large_trees() -> Iterator[Row]:
    """Three episodes of each, with the same capacity on every edge and a time limit."""
    yield "Tree", "Capacity", "Requests", "`time_limit`", "Longest, s", "Mean gap", "Worst gap"
    preset = load_instance("tree256")
    cases = [(preset, 20, preset.horizon, 1), (preset, 20, 10 * preset.horizon, 10)]
    for n, shape, load, capacity in TIGHT:
        tree = random_instance(n, shape, load, seed=0)
        cases.append((tree, capacity, 3000 / tree.rate.sum(), 5))
    for tree, capacity, horizon, limit in cases:
        tight = replace(tree, capacity=[capacity] * tree.n)
        runs = [
            timed(solve, tight, sample_trace(tight, 0, each, horizon=horizon), 0, limit) for each in range(3)
        ]
        gaps, seconds = np.array([(solution.gap, spent) for solution, spent in runs]).T
        requests = f"{tree.rate.sum() * horizon:,.0f}"
        yield (
            tree.name,
            capacity,
            requests,
            limit,
            f"{seconds.max():.1f}",
            f"{gaps.mean():.1%}",
            f"{gaps.max():.1%}",
        )


def growth() -> Iterator[Row]:
    """`fleet` with `gap=0.01`: ten short traces against three that are ten times as long."""
    yield "Requests", "Mean, s", "Ten times the requests, s", "Ratio", "Worst gap"
    fleet = load_instance("fleet")
    for horizon in (fleet.horizon, 1000 / fleet.rate.sum()):
        short, long = (
            [
                timed(solve, fleet, sample_trace(fleet, 0, each, horizon=length), GAP)
                for each in range(episodes)
            ]
            for length, episodes in ((horizon, 10), (10 * horizon, 3))
        )
        fast, slow = (np.mean([seconds for _, seconds in runs]) for runs in (short, long))
        worst = max(solution.gap for solution, _ in short + long)
        yield (
            f"{fleet.rate.sum() * horizon:,.0f}",
            f"{fast:.2f}",
            f"{slow:.1f}",
            f"{slow / fast:.1f}",
            f"{worst:.2%}",
        )


def main() -> None:
    """Print the tables, or those that the command line names."""
    warnings.simplefilter("ignore", InexactWarning)  # the tables give the gaps
    for name in ("trucks", "fleet"):
        solve(name, sample_trace(name, 1), GAP)  # compile, or load what was compiled
    solve(replace(load_instance("tree256"), capacity=[5] * 255), sample_trace("tree256", 1), time_limit=2)
    for table in (against_highs, many_episodes, other_traces, large_trees, growth):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            show(table.__name__, table())


if __name__ == "__main__":
    main()
