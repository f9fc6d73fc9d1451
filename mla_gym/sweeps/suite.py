"""`run_suite`: a sweep over the fixed cases of the benchmark suite's tracks."""

import dataclasses
import warnings
from collections.abc import Iterable

from mla_gym.errors import InputError
from mla_gym.evaluation.evaluator import Policies, true_or_false
from mla_gym.files.atomic import PathLike
from mla_gym.sweeps.fingerprints import instance_digest
from mla_gym.sweeps.results import Sweep
from mla_gym.sweeps.runner import Case, run_cases
from mla_gym.sweeps.tracks import Track, load_track, shipped_bounds
from mla_gym.version import __version__


def run_suite(
    policies: Policies,
    tracks: str | Iterable[str] = "classic",
    *,
    deterministic: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """Score policies on the benchmark suite, whose instances, seeds and episodes are fixed.

    The optima ship with the package, so only the policies run. The result's `scores` has each policy's score.
    A policy that fails on a case gets no score for that track, and `failures` names the case.

    Args:
        policies: Names, or names mapped to factories, as for `sweep`.
        tracks: One or more of "classic", "unseen", "drift" and "capacity". "classic-v1" names a version.
        deterministic: False lets the policies sample their actions.
        workers: How many local cores to use; all by default.
        scheduler: The address of a Dask scheduler, whose workers are used in place of local cores.
        store: A folder in which each finished task is saved, so that a later run can resume.
        progress: Show a progress bar on standard error.

    Examples:
        >>> from mla_gym.sweeps import run_suite
        >>> gen, threshold = run_suite(["gen", "threshold"], "classic").scores
        >>> threshold.score_ci[1] < gen.score_ci[0]
        True
    """
    names = list(tracks) if isinstance(tracks, Iterable) and not isinstance(tracks, str) else [tracks]
    chosen = {track.label: track for track in (load_track(str(name)) for name in names)}
    if not chosen:
        raise InputError("there are no tracks; give a name such as 'classic'")
    deterministic = true_or_false(deterministic, "deterministic")
    cases = [case for track in chosen.values() for case in _cases(track, deterministic)]
    results, failures = run_cases(policies, cases, workers, scheduler, store, progress)
    instances = {case.episodes.name: instance_digest(case.episodes.config.instance) for case in cases}
    gap = max(effort.gap for track in chosen.values() for _, effort in track.cases)
    return Sweep(results, failures, instances, gap, None, __version__, tracks=tuple(chosen))


def _cases(track: Track, deterministic: bool) -> list[Case]:
    cases = [
        Case(
            dataclasses.replace(episodes, deterministic=deterministic),
            effort if known is None else None,
            known,
        )
        for (episodes, effort), known in zip(track.cases, shipped_bounds(track), strict=True)
    ]
    if unknown := [case.episodes.name for case in cases if case.bounds is None]:
        message = f"the shipped optima do not match the requests drawn here for {', '.join(unknown)}"
        warnings.warn(f"{message}, so they are solved again", stacklevel=3)
    return cases
