"""`run_suite`: a sweep over the fixed cases of the benchmark suite's tracks."""

import dataclasses
import warnings
from collections.abc import Iterable

from mla_gym.errors import InputError
from mla_gym.evaluation.evaluator import Policies, true_or_false
from mla_gym.files.atomic import PathLike
from mla_gym.suite.tracks import Track, load_track, shipped_bounds
from mla_gym.sweeps.fingerprints import instance_digest
from mla_gym.sweeps.grid import Workload, run_workloads
from mla_gym.sweeps.results import Sweep
from mla_gym.sweeps.runner import Runner
from mla_gym.version import __version__


def run_suite(
    policies: Policies,
    tracks: str | Iterable[str] = "classic",
    *,
    deterministic: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Score policies on the benchmark suite, whose instances, seeds and episodes are fixed.

    The optima ship with the package, so only the policies run. The result's `scores` has each policy's score.
    A policy that fails on a case gets no score for that track, and `failures` names the case. If the requests
    drawn on your machine are not those of the shipped optima, the case is solved again, with a warning.

    Args:
        policies: As for `sweep`. `PerCase` gives each case a policy of its own.
        tracks: One or more of "classic", "unseen", "drift", "capacity", "roots" and "learning".
            "classic-v1" names a version.
        deterministic: False lets the policies sample their actions.
        workers: How many local cores to use; all by default.
        scheduler: The address of a Dask scheduler, whose workers are used in place of local cores.
        store: A folder in which each finished task is saved, so that a later run can resume.
        progress: Show a progress bar on standard error. By default, only on a terminal or in a notebook.

    Examples:
        >>> from mla_gym.suite import run_suite
        >>> gen, threshold = run_suite(["gen", "threshold"], "classic").scores
        >>> threshold.score_ci[1] < gen.score_ci[0]
        True
    """
    names = list(tracks) if isinstance(tracks, Iterable) and not isinstance(tracks, str) else [tracks]
    chosen = {track.label: track for track in (load_track(str(name)) for name in names)}
    if not chosen:
        raise InputError("there are no tracks; give a name such as 'classic'")
    deterministic = true_or_false(deterministic, "deterministic")
    # A case that two tracks share is played once.
    work: dict[str, Workload] = {}
    for track in chosen.values():
        work |= {each.episodes.name: each for each in _workloads(track, deterministic)}
    runner = Runner(workers, scheduler, store, progress)
    results, failures = run_workloads(policies, list(work.values()), runner)
    instances = {name: instance_digest(each.episodes.config.instance) for name, each in work.items()}
    gap = max(case.effort.gap for track in chosen.values() for case in track.cases)
    return Sweep(results, failures, instances, gap, None, __version__, tracks=tuple(chosen))


def _workloads(track: Track, deterministic: bool) -> list[Workload]:
    work = []
    for case, known in zip(track.cases, shipped_bounds(track), strict=True):
        episodes = dataclasses.replace(case.episodes, deterministic=deterministic)
        work.append(Workload(episodes, case.effort if known is None else None, known))
    if unknown := [each.episodes.name for each in work if each.bounds is None]:
        message = f"the shipped optima do not match the requests drawn here for {', '.join(unknown)}"
        warnings.warn(f"{message}, so they are solved again", stacklevel=3)
    return work
