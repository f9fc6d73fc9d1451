"""The oracle's speed beside the textbook model in HiGHS, for docs/speed.md.

    python benchmarks/oracle.py                       # everything but logs, in about ten minutes
    python benchmarks/oracle.py targets --vertices 255 --trees 3
    python benchmarks/oracle.py logs --log flights.csv date state,airport hour

Both solvers run in this process, on one thread. Times are CPU times.
"""

import functools
import math
import statistics
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
from tables import show
from timing import timed

from mla_gym import (
    PRESETS,
    Instance,
    Solution,
    Trace,
    load_instance,
    load_log,
    random_instance,
    sample_trace,
    solve,
)
from mla_gym.oracle.solver import Effort, bracket
from mla_gym.oracle.textbook import solve_textbook, textbook_relaxation

Row = tuple[Any, ...]
SHAPES = ("recursive", "balanced", "jrp")
TARGETS = {63: (1_100, 0.002, 2.0), 255: (3_000, 0.0075, 0.25), 1_000: (5_000, 0.01, 1.0)}
"""By vertices: the expected requests, the gap to reach, and the time limit over the peer's time."""


class CpuAlarm(threading.Event):
    """Stops a solve after some seconds of CPU time, so that a busy machine does not shorten them."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._end = time.process_time() + seconds

    def is_set(self) -> bool:
        return time.process_time() >= self._end


def solve_within(instance: Instance, trace: Trace, gap: float, seconds: float) -> tuple[Solution, float]:
    """The solution at `gap` or after `seconds`, whichever comes first, and the seconds that it took."""
    return timed(bracket, instance, trace, Effort(gap, time_limit=1e6), CpuAlarm(seconds))


def peak_megabytes(instance: Instance, trace: Trace, gap: float, seconds: float) -> float:
    """What one solve allocates at its peak."""
    tracemalloc.start()
    solve_within(instance, trace, gap, seconds)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def trace_of(instance: Instance, requests: int, episode: int = 0) -> Trace:
    """An episode of seed 0 that is long enough for that many requests on average."""
    return sample_trace(instance, 0, episode, horizon=requests / instance.rate.sum())


@functools.cache
def peer_seconds() -> float:
    """The time that HiGHS takes for the linear relaxation of one episode of tree64."""
    return timed(textbook_relaxation, load_instance("tree64"), sample_trace("tree64", 0))[1]


def small_presets(episodes: int) -> Iterator[Row]:
    """Both solvers find each optimum."""
    yield "Preset", "`solve`, ms", "HiGHS, ms", "Times faster", "Proven, and equal"
    ratios = []
    for name in PRESETS[:7]:
        instance, traces = load_instance(name), [sample_trace(name, 0, each) for each in range(episodes)]
        ours, quick = timed(list, map(functools.partial(solve, instance), traces))
        theirs, long = timed(list, map(functools.partial(solve_textbook, instance), traces))
        pairs = zip(ours, theirs, strict=True)
        agree = sum(one.exact and math.isclose(one.cost, other.cost, rel_tol=1e-8) for one, other in pairs)
        fast, slow = 1e3 * quick / episodes, 1e3 * long / episodes
        ratios.append(slow / fast)
        yield name, f"{fast:.2f}", f"{slow:.0f}", f"{ratios[-1]:.0f}", f"{agree} of {episodes}"
    yield "geometric mean", "", "", f"{statistics.geometric_mean(ratios):.0f}", ""


def targets(sizes: Sequence[int], trees: int) -> Iterator[Row]:
    """Each solve is stopped at the time allowed. Every tree has a seed of its own, counted from 0."""
    yield (
        *("Vertices", "Requests", "`gap`", "Time limit, s", "Reached on"),
        *("Mean, s", "Over the peer's", "Mean gap", "Worst gap", "Peak MB"),
    )
    for n in sizes:
        requests, gap, multiple = TARGETS[n]
        limit = multiple * peer_seconds()
        instances = [random_instance(n, SHAPES[seed % 3], seed=seed) for seed in range(3 * trees)]
        cases = [(instance, trace_of(instance, requests), gap, limit) for instance in instances]
        runs = [solve_within(*case) for case in cases]
        gaps, times = [solution.gap for solution, _ in runs], [seconds for _, seconds in runs]
        reached = f"{sum(each <= gap for each in gaps)} of {len(gaps)}"
        yield (
            *(f"{n:,}", f"{requests:,}", gap, f"{limit:.1f}", reached),
            *(f"{statistics.mean(times):.2f}", f"{statistics.mean(times) / peer_seconds():.2f}"),
            *(f"{statistics.mean(gaps):.2%}", f"{max(gaps):.2%}"),
            f"{peak_megabytes(*cases[times.index(max(times))]):.0f}",
        )


def one_minute(cases: Sequence[tuple[str, Instance, Trace]]) -> Iterator[Row]:
    """Each is solved to 1%, or for a minute."""
    yield "Input", "Vertices", "Requests", "Gap reached", "Seconds"
    for name, instance, trace in cases:
        solution, seconds = solve_within(instance, trace, 0.01, 60)
        yield name, f"{instance.n:,}", f"{len(trace):,}", f"{solution.gap:.2%}", f"{seconds:.2f}"


def huge_trees() -> Iterator[Row]:
    """One tree of each shape."""
    trees = [random_instance(10_000, shape, seed=seed) for seed, shape in enumerate(SHAPES)]
    return one_minute([(tree.name, tree, trace_of(tree, 50_000)) for tree in trees])


def real_logs(logs: Sequence[tuple[Path, str, str, str]]) -> Iterator[Row]:
    """The edges of the last level weigh 5 and the others 20. A trunk joins all the places into one branch."""
    cases = []
    for path, time_column, places, waiting in logs:
        log = load_log(path, time=time_column, place=places.split(","), unit=waiting)
        for trunk in (None, 80):
            tree = log.tree([20] * places.count(",") + [5], trunk)
            cases.append((path.name + (f", trunk {trunk}" if trunk else ""), tree, log.trace(tree)))
    return one_minute(cases)


def long_traces() -> Iterator[Row]:
    """Three episodes of each length."""
    yield "Preset", "Requests", "`gap`", "Worst gap", "Mean seconds", "Worst seconds", "Growth of the mean"
    for name, gap, lengths in (
        ("tree64", 0.001, (1_100, 11_000)),
        ("tree64", 0.002, (1_100, 11_000, 110_000)),
        ("mixed", 0.001, (1_000, 10_000)),
        ("edge", 0.0, (100_000, 1_000_000)),
    ):
        instance, before = load_instance(name), 0.0
        for requests in lengths:
            runs = [solve_within(instance, trace_of(instance, requests, each), gap, 60) for each in range(3)]
            seconds, worst = [each for _, each in runs], max(solution.gap for solution, _ in runs)
            mean = statistics.mean(seconds)
            growth = f"{mean / before:.1f}" if before else ""
            yield name, f"{requests:,}", gap, f"{worst:.3%}", f"{mean:.3g}", f"{max(seconds):.3g}", growth
            before = mean


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["small", "targets", "huge", "logs", "long"]))
@click.option("--episodes", type=click.IntRange(1), default=10, help="Of each small preset.")
@click.option("--trees", type=click.IntRange(1), default=10, help="Of each size and shape, for the targets.")
@click.option(
    "--vertices", multiple=True, type=click.Choice(list(map(str, TARGETS))), help="Only these targets."
)
@click.option(
    "--log",
    "logs",
    multiple=True,
    type=(click.Path(exists=True, path_type=Path), str, str, str),
    metavar="FILE TIME PLACES UNIT",
    help="A log, its column of times, its columns of places joined by commas, and its unit of waiting.",
)
def main(
    parts: Sequence[str], episodes: int, trees: int, vertices: Sequence[str], logs: Sequence[Any]
) -> None:
    if "logs" in parts and not logs:
        raise click.UsageError("no log is given; name one with --log")
    for name in ("edge", "mixed", "tree64"):  # compile, or load what was compiled
        solve(name, sample_trace(name, 0))
    tables: dict[str, tuple[str, Callable[[], Iterator[Row]]]] = {
        "small": ("Small presets, exactly", lambda: small_presets(episodes)),
        "targets": ("Random trees", lambda: targets([*map(int, vertices or TARGETS)], trees)),
        "huge": ("10,000 vertices", huge_trees),
        "logs": ("Real logs", lambda: real_logs(logs)),
        "long": ("Longer traces", long_traces),
    }
    for part in parts or [part for part in tables if logs or part != "logs"]:
        title, rows = tables[part]
        show(title, rows())
        if part == "targets":
            print(
                f"\nThe peer, HiGHS on the relaxation of an episode of tree64, took {peer_seconds():.1f} s."
            )


if __name__ == "__main__":
    main()
