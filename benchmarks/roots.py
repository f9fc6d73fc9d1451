"""The oracle on trees with several roots, for docs/speed.md.

    python benchmarks/roots.py

Times are CPU times, once compiled. The peer is the whole textbook program in HiGHS, without our windows.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

from tables import show

from mla_gym import InexactWarning, load_instance, random_instance, sample_trace, solve
from mla_gym.experiments.roots import with_random_roots
from mla_gym.oracle.textbook import solve_textbook

EPISODES = 3


def random_tree(vertices: int, roots: int, load: str = "mixed"):
    """A recursive tree with so many vertices in all."""
    return with_random_roots(random_instance(vertices - roots + 1, "recursive", load, seed=0), roots, 0)


def rows() -> Iterator[tuple[Any, ...]]:
    """A row for each tree and length of trace."""
    yield "Tree", "Vertices", "Roots", "Requests", "`gap`", "Mean, s", "Worst gap", "Whole program, s"
    road, medium, heavy = load_instance("road"), random_tree(30, 3), random_tree(30, 3, "heavy")
    for name, tree, requests, gap in (
        ("road", road, 300, 0),
        ("road", road, 3000, 0.005),
        ("mixed", medium, 300, 0.005),
        ("mixed", medium, 3000, 0.005),
        ("heavy", heavy, 300, 0.005),
        ("heavy", heavy, 1000, 0.005),
        ("mixed", random_tree(60, 4), 300, 0.005),
        ("mixed", random_tree(250, 5), 1000, 0.005),
    ):
        traces = [sample_trace(tree, 0, each, horizon=requests / tree.rate.sum()) for each in range(EPISODES)]
        began = time.process_time()
        worst = max(solve(tree, trace, gap).gap for trace in traces)
        ours, peer = (time.process_time() - began) / EPISODES, ""
        if requests * tree.n <= 300 * 30 and name != "heavy":
            began = time.process_time()
            solve_textbook(tree, traces[0])
            peer = f"{time.process_time() - began:.2f}"
        yield name, tree.n, len(tree.roots) + 1, f"{requests:,}", gap, f"{ours:.2f}", f"{worst:.2%}", peer


if __name__ == "__main__":
    warnings.simplefilter("ignore", InexactWarning)  # the table gives the gaps
    for time_limit in (None, 0):
        solve("road", sample_trace("road", 1), time_limit=time_limit)
    show("Several roots", rows())
