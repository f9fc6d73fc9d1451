"""Time and memory to read a log and fit its rates, beside a bare loop over the csv module.

Run `python benchmarks/logs.py`. Each measurement has a process of its own. Needs Linux or macOS.
"""

import csv
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click
import numpy as np

import mla_gym

PLACES = 200
ISO, AMERICAN = "%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"


def write_log(path: Path, rows: int, spelling: str) -> None:
    """Orders over ten years, in no order, with a column that nobody needs."""
    rng, start = np.random.default_rng(0), datetime(2015, 1, 1)
    draws = rng.integers([0, 0, 1], [10 * 365 * 86_400, PLACES, 4], (rows, 3)).tolist()
    header = ["order", "time", "place", "quantity"]
    records = (
        [order, (start + timedelta(seconds=second)).strftime(spelling), f"shop {place}", quantity]
        for order, (second, place, quantity) in enumerate(draws)
    )
    with path.open("w", newline="") as file:
        if path.suffix == ".csv":
            csv.writer(file).writerow(header)
            csv.writer(file).writerows(records)
        else:
            file.writelines(json.dumps(dict(zip(header, record, strict=True))) + "\n" for record in records)


def ours(path: Path, spelling: str) -> int:
    """Everything that `mla-gym fit` does with a log."""
    log = mla_gym.load_log(path, unit="hour")
    log.tree([5.0])
    log.departures()
    return log.requests


def peer(path: Path, spelling: str) -> int:
    """The loop that one would write for this one file: it is told the format and checks nothing."""
    parse = datetime.fromisoformat if spelling == ISO else lambda text: datetime.strptime(text, spelling)
    with path.open(newline="") as file:
        records = csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file)
        rows = sorted((parse(row["time"]), row["place"], int(row["quantity"])) for row in records)
    return sum(row[2] for row in rows)


def measure(reader: Callable[[Path, str], int], path: Path, spelling: str) -> tuple[float, float, int]:
    """CPU seconds, megabytes added to the process's peak, and the requests found."""
    before, started = _peak_megabytes(), time.process_time()
    requests = reader(path, spelling)
    return time.process_time() - started, _peak_megabytes() - before, requests


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


@click.command(help=__doc__)
@click.option("--rows", default=1_000_000, show_default=True, help="The size of the largest log.")
def main(rows: int) -> None:
    cases = [
        ("CSV, ISO dates", "log.csv", ISO, rows // 10),
        ("CSV, ISO dates", "log.csv", ISO, rows),
        ("CSV, US dates", "log.csv", AMERICAN, rows),
        ("JSON Lines", "log.jsonl", ISO, rows),
    ]
    print("| Log | Rows | File | mla-gym | Memory | Bare loop | Memory |\n|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for title, name, spelling, size in cases:
            path = Path(folder) / name
            _apart(write_log, path, size, spelling)
            found = [_apart(measure, reader, path, spelling) for reader in (ours, peer)]
            if found[0][2] != found[1][2]:
                raise click.ClickException(f"the readers disagree on {title}: {found}")
            cells = " | ".join(f"{seconds:.2f} s | {megabytes:.0f} MB" for seconds, megabytes, _ in found)
            print(f"| {title} | {size:,} | {path.stat().st_size / 1e6:.0f} MB | {cells} |", flush=True)


if __name__ == "__main__":
    main()
