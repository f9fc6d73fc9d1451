"""Scores the shipped policies on the suite's tracks, and writes the files in docs/scores.

    python benchmarks/results.py [--store runs/results] [POLICY ...]

Finished work is kept in the store, so an interrupted run resumes. Names choose some of the policies, and the
others keep their rows. The name "floor" stands for the floors. `scoreboard.py` makes the page from the files.
"""

import argparse
import csv
import io
from collections.abc import Iterator
from pathlib import Path

from scoreboard import CASES, FLOOR, SCORES, Row, read_rows

from mla_gym.evaluation.registry import plugins
from mla_gym.files.atomic import write_atomically
from mla_gym.suite import run_suite
from mla_gym.suite.floors import case_floor, track_floor
from mla_gym.suite.tracks import TRACKS, Track, load_track, shipped_bounds

POLICIES = [name for name in plugins("policies") if name != "offline-optimum"]
SCORED_TRACKS = [load_track(name) for name in TRACKS if name != "learning"]


def figures(name: str, value: float, interval: tuple[float, float]) -> Row:
    """The cells for a figure and its 95% interval."""
    return {name: f"{value:.5f}", "low": f"{interval[0]:.5f}", "high": f"{interval[1]:.5f}"}


def policy_rows(policy: str, track: Track, **running: object) -> Iterator[Row]:
    """A policy's ratio on each case that it plays, and its score if it plays them all."""
    found, key = run_suite([policy], track.label, **running), {"track": track.label, "policy": policy}
    if found.failures:
        print(f"{policy} fails on {len(found.failures)} cases of {track.name}: {found.failures[0].message}")
    for each in found.results:
        gap = {"opt_gap": f"{each.opt_gap:.5f}"}
        yield key | {"case": each.instance} | figures("ratio", each.ratio, each.ratio_ci) | gap
    for each in found.scores:
        yield key | figures("score", each.score, each.score_ci)


def floor_rows(track: Track) -> Iterator[Row]:
    """The floor of each case, and that of the track."""
    key = {"track": track.label, "policy": FLOOR}
    optima = [
        (case.episodes.config, lower)
        for case, (lower, _) in zip(track.cases, shipped_bounds(track), strict=True)
    ]
    for case, optimum in zip(track.cases, optima, strict=True):
        yield key | {"case": case.name} | figures("ratio", *case_floor(*optimum)) | {"opt_gap": ""}
    yield key | figures("score", *track_floor(optima))


def replace_rows(path: Path, policy: str, rows: list[Row]) -> None:
    """Put `rows` in place of a policy's rows in a file."""
    rows = rows + [row for row in (read_rows(path) if path.exists() else []) if row["policy"] != policy]
    if rows:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: (row["track"], row["policy"])))
        write_atomically(path, text.getvalue(), overwrite=True)


def main() -> None:
    """Measure one policy after another, and write the files after each."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policies", nargs="*", metavar="POLICY", default=[FLOOR, *POLICIES])
    parser.add_argument("--store", default="runs/results", help="where finished work is kept")
    parser.add_argument("--workers", type=int, help="how many cores to use; all by default")
    arguments = parser.parse_args()
    running = {"store": arguments.store, "workers": arguments.workers}
    for policy in arguments.policies:
        rows = [
            row
            for track in SCORED_TRACKS
            for row in (floor_rows(track) if policy == FLOOR else policy_rows(policy, track, **running))
        ]
        replace_rows(CASES, policy, [row for row in rows if "case" in row])
        replace_rows(SCORES, policy, [row for row in rows if "case" not in row])
        print(policy, *(f"{row['track']} {row['score']}" for row in rows if "score" in row), flush=True)


if __name__ == "__main__":
    main()
