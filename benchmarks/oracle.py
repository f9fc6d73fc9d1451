"""The oracle's speed beside the textbook model in HiGHS, printed as the tables of docs/oracle.md.

    python benchmarks/oracle.py

Both solve the same traces in this process, on one thread. Times are CPU times. It takes about ten minutes.
"""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

from tables import show

from mla_gym import PRESETS, Instance, Trace, load_instance, random_instance, sample_trace, solve
from mla_gym.oracle.textbook import solve_textbook, textbook_relaxation

Row = tuple[Any, ...]


def timed(
    solver: Callable[..., Any], instance: Instance, traces: list[Trace], *options: Any
) -> tuple[list, list]:
    """The solver's answers, and the seconds that each took."""
    answers, seconds = [], []
    for trace in traces:
        began = time.process_time()
        answers.append(solver(instance, trace, *options))
        seconds.append(time.process_time() - began)
    return answers, seconds


def peak_megabytes(instance: Instance, trace: Trace, gap: float) -> float:
    """What one solve allocates at its peak."""
    tracemalloc.start()
    solve(instance, trace, gap)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def small_presets() -> Iterator[Row]:
    """Ten episodes of each, solved exactly by both."""
    yield "Preset", "`solve`, ms", "HiGHS, ms", "Times faster", "Proven, and equal"
    ratios = []
    for name in PRESETS[:7]:
        instance, traces = load_instance(name), [sample_trace(name, 0, episode) for episode in range(10)]
        (ours, fast), (theirs, slow) = timed(solve, instance, traces), timed(solve_textbook, instance, traces)
        agree = sum(
            one.exact and abs(one.cost / other.cost - 1) < 1e-8
            for one, other in zip(ours, theirs, strict=True)
        )
        ratios.append(sum(slow) / sum(fast))
        yield name, f"{100 * sum(fast):.2f}", f"{100 * sum(slow):.0f}", f"{ratios[-1]:.0f}", f"{agree} of 10"
    yield "geometric mean", "", "", f"{statistics.geometric_mean(ratios):.0f}", ""


def medium_trees() -> Iterator[Row]:
    """Five episodes of tree64, and two each of other trees of its size at their default horizon."""
    yield "Tree", "HiGHS's relaxation, s", "`gap=0.001`, s", "Share", "Worst gap", "`gap=0`, s", "Exact"
    preset = load_instance("tree64")
    cases = [(preset, 5)]
    cases += [(random_instance(preset.n, shape, seed=0), 2) for shape in ("recursive", "balanced", "jrp")]
    for instance, episodes in cases:
        traces = [sample_trace(instance, 0, episode) for episode in range(episodes)]
        near, quick = timed(solve, instance, traces, 0.001)
        full, patient = timed(solve, instance, traces)
        _, relaxed = timed(textbook_relaxation, instance, traces)
        yield (
            instance.name,
            f"{statistics.mean(relaxed):.2f}",
            f"{statistics.mean(quick):.2f}",
            f"{sum(quick) / sum(relaxed):.2f}",
            f"{100 * max(each.gap for each in near):.3f}%",
            f"{statistics.mean(patient):.2f}",
            f"{sum(each.exact for each in full)} of {episodes}",
        )


def long_traces() -> Iterator[Row]:
    """One trace of each size."""
    yield "Preset", "Requests", "`gap`", "Reached", "Seconds", "Peak MB"
    cases = [("tree256", 0.005, 2_200), ("tree64", 0.001, 1_100), ("tree64", 0.001, 11_000)]
    cases += [("mixed", 0.001, 10**power) for power in (3, 4, 5)]
    cases += [("edge", 0.0, 10**power) for power in (4, 5, 6)]
    for name, gap, requests in cases:
        instance = load_instance(name)
        trace = sample_trace(instance, 0, horizon=requests / instance.rate.sum())
        (solution,), (seconds,) = timed(solve, instance, [trace], gap)
        megabytes = peak_megabytes(instance, trace, gap)
        yield name, f"{len(trace):,}", gap, f"{100 * solution.gap:.3f}%", f"{seconds:.3g}", f"{megabytes:.1f}"


def main() -> None:
    """Print the three tables."""
    for name in ("edge", "mixed"):
        solve(name, sample_trace(name, 1))  # compile, or load what was compiled
    show("Small presets, exactly", small_presets())
    show("Trees of 63 vertices", medium_trees())
    show("Larger trees and longer traces", long_traces())


if __name__ == "__main__":
    main()
