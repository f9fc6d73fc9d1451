"""A run's folder. `checkpoint.npz` holds the whole run, and the other files are written from it.

Its arrays are `header` (JSON, with the format, the settings and the curve), `best/` (the best weights),
`state/` (the last weights and Adam's moments) and, for a run on a log, `windows/` (the log's earlier part).
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mla_agents.agents import Weights
from mla_agents.storage import write_agent
from mla_agents.training.settings import Settings
from mla_gym import InputError, Trace, Windows, __version__
from mla_gym.plugin import (
    ArrivalsLike,
    EnvConfig,
    Sampled,
    canvas,
    check_document,
    naming,
    parse_json,
    read_arrays,
    write_arrays,
    write_atomically,
)

FORMAT = 3
"""Format 2 adds the tracker, logs and functions, and format 3 the tracker's inputs for capacities and gaps.

A run is written in the lowest format that holds it.
"""
CHECKPOINT, PICTURE, LOCK = "checkpoint.npz", "curve.png", ".lock"


class Point(NamedTuple):
    """One validation."""

    step: int
    seconds: float  # of training so far
    vs_gen: float  # the agent's cost over GEN's


@dataclass
class Run:
    """A run as of its last checkpoint."""

    settings: Settings
    curve: list[Point] = field(default_factory=list)
    best_weights: Weights = field(default_factory=dict)
    state: Weights = field(default_factory=dict)  # the learner's

    @property
    def best(self) -> Point:
        """The validation of `best_weights`: the lowest, and the latest on a tie."""
        return min(reversed(self.curve), key=lambda point: point.vs_gen)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other trainers out of a folder. The operating system frees the lock if this process is killed."""
    import filelock

    lock = filelock.FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"another trainer is writing to {folder}; wait for it, stop it, or choose another folder"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose a writable place") from None
    try:
        yield
    finally:
        lock.release()


def save_run(folder: Path, run: Run) -> None:
    """Write the checkpoint, then the best agent and the learning curve."""
    settings, last = run.settings, run.curve[-1]
    write_arrays(folder / CHECKPOINT, _checkpoint_arrays(run))
    (folder / PICTURE).unlink(missing_ok=True)  # it shows an earlier curve
    record = {
        "network": settings.network,
        "command": settings.command,
        "seed": settings.seed,
        "steps": last.step,
        "seconds": round(last.seconds, 1),
        "best_step": run.best.step,
        "validation_vs_gen": round(run.best.vs_gen, 5),
        "version": __version__,
        "instance": settings.instance,
    }
    write_agent(folder, record, run.best_weights)
    rows = (f"{point.step},{point.seconds:.1f},{point.vs_gen:.5f}\n" for point in run.curve)
    write_atomically(folder / "curve.csv", "step,seconds,vs_gen\n" + "".join(rows), overwrite=True)


def _checkpoint_arrays(run: Run) -> dict[str, np.ndarray]:
    settings = run.settings
    header = {"format": _lowest_format(settings), "settings": settings.document(), "curve": run.curve}
    arrays: dict[str, np.ndarray] = {}
    if isinstance(windows := settings.sampled, Windows):
        header["windows"] = {"duration": windows.duration, "consecutive": bool(windows.consecutive)}
        arrays |= {"windows/times": windows.trace.times, "windows/vertices": windows.trace.vertices}
    elif settings.sampled:
        header["needs_arrivals"] = True
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    for group, members in (("best", run.best_weights), ("state", run.state)):
        arrays |= {f"{group}/{name}": values for name, values in members.items()}
    return arrays


def _lowest_format(settings: Settings) -> int:
    if settings.network == "tracker":
        return 3
    return 2 if settings.sampled else 1


def load_run(folder: Path, arrivals: ArrivalsLike = None) -> Run:
    """The run in a folder. A function cannot be stored, so a run on one needs those `arrivals` again."""
    path = folder / CHECKPOINT
    if not path.is_file():
        raise InputError(f"{folder} has no {CHECKPOINT}, so there is no run to resume; leave out --resume")
    arrays = read_arrays(path)
    with naming(path):
        header = parse_json(arrays.get("header", np.empty(0)).tobytes())
        check_document(header, "a checkpoint", FORMAT, ("settings", "curve"))
        try:
            settings = Settings(**header["settings"], sampled=_sampled(header, arrays, arrivals))
            curve = [Point(*point) for point in header["curve"]]
        except (TypeError, KeyError) as error:
            raise InputError(f"is damaged ({error}); train anew") from None
    return Run(settings, curve, _group(arrays, "best/"), _group(arrays, "state/"))


def _group(arrays: Weights, prefix: str) -> Weights:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _sampled(header: dict[str, Any], arrays: Weights, given: ArrivalsLike) -> Sampled | None:
    if "windows" in header:
        return Windows(Trace(arrays["windows/times"], arrays["windows/vertices"]), **header["windows"])
    if not header.get("needs_arrivals"):
        return None
    stored = header["settings"]
    arrivals = EnvConfig.of(stored["instance"], stored["horizon"], given).arrivals
    if not (isinstance(arrivals, Sampled) and str(arrivals) == stored["arrivals"]):
        raise InputError(
            f"the run's arrivals are {stored['arrivals']}, which a file cannot hold; "
            "resume it in Python, with mla_agents.train(folder, resume=True, arrivals=the same function)"
        )
    return arrivals


def draw_curve(folder: Path, run: Run) -> None:
    """Write `curve.png`."""
    figure = canvas.new_figure(5.5, 3.2)
    axes = figure.subplots()
    steps, _, ratios = np.transpose(run.curve)
    axes.axhline(1, color=canvas.GREY, linewidth=0.8)
    axes.plot(steps, ratios, color=canvas.BLUE, marker=".")
    axes.plot(run.best.step, run.best.vs_gen, color=canvas.RED, marker="o")
    axes.set_ylim(min(ratios.min(), 1) - 0.02, max(np.median(ratios), 1) + 0.1)
    canvas.style_axes(axes, "Validation cost; the red checkpoint is kept", "Steps", "Cost / GEN's cost")
    canvas.save_figure(figure, folder / PICTURE, overwrite=True)
