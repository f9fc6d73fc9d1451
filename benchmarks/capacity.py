"""The oracle with capacities beside the integer program in HiGHS, as the tables of docs/capacities.md.

    python benchmarks/capacity.py

Both solve the same traces in this process, on one thread. Times are CPU times. It takes about six minutes.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tables import show

from mla_gym import InexactWarning, Trace, load_instance, sample_trace, solve
from mla_gym.oracle.capacity.textbook import textbook_bracket

GAP = 0.01
HIGHS_SECONDS = 60  # by the wall clock, which is the only one that HiGHS watches
Row = tuple[Any, ...]


def timed(solver: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The solver's answer, and the seconds that it took."""
    began = time.process_time()
    return solver(*arguments), time.process_time() - began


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
            ratio = f"{'at least ' * (gap > GAP)}{math.floor(slow / fast)}" if ours.gap <= GAP else "missed"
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


def main() -> None:
    """Print the three tables."""
    warnings.simplefilter("ignore", InexactWarning)  # the tables give the gaps
    for name in ("trucks", "fleet"):
        solve(name, sample_trace(name, 1), GAP)  # compile, or load what was compiled
    show("To 1%, beside HiGHS", against_highs())
    show("Many episodes", many_episodes())
    show("Other traces", other_traces())


if __name__ == "__main__":
    main()
