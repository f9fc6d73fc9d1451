"""A policy's score on a track: the geometric mean, over the track's cases, of its ratio to OPT."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mla_gym.evaluation.report import marked_name, with_interval
from mla_gym.evaluation.result import Result, costs_by_run, episodes_key
from mla_gym.evaluation.statistics import Interval, geometric_mean_of_ratios
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.tracks import Track, load_track


@dataclass(frozen=True)
class Score:
    """One policy's score on one track of the benchmark suite. Lower is better, and OPT would score 1.

    Attributes:
        policy: The policy's name.
        track: The track's name.
        version: The track's version. Only scores of the same version can be compared.
        score: The geometric mean, over the track's cases, of the policy's ratio to OPT.
        score_ci: Its 95% confidence interval, which covers the training runs too if several are pooled.
        clairvoyant: Whether the policy read the future in any case.
        deterministic: False if the policy was asked to sample its actions.
        runs: How many training runs are pooled.

    Examples:
        >>> from mla_gym.sweeps import run_suite
        >>> [score] = run_suite(["gen"], "classic").scores
        >>> score.track, round(score.score, 1)
        ('classic', 1.3)
    """

    policy: str
    track: str
    version: int
    score: float
    score_ci: Interval
    clairvoyant: bool
    deterministic: bool
    runs: int


def scores_of(results: Sequence[Result], tracks: Iterable[str]) -> Iterator[Score]:
    """A score for each track and each policy that has a result for all of that track's cases."""
    for track in map(load_track, tracks):
        for row in _complete_rows(results, track):
            score, interval = geometric_mean_of_ratios([_costs(result) for result in row])
            first = row[0]
            yield Score(
                first.policy,
                track.name,
                track.version,
                score,
                interval,
                _saw_future(row),
                first.deterministic,
                first.runs,
            )


def ratio_matrices(results: Sequence[Result], track: Track) -> dict[str, Floats]:
    """For each policy with a score, its ratio to OPT by run and case. Names are marked as in tables."""
    return {
        marked_name(row[0].policy, _saw_future(row), row[0].deterministic, 1): np.transpose(
            [costs.sum(axis=1) / math.fsum(optima) for costs, optima in map(_costs, row)]
        )
        for row in _complete_rows(results, track)
    }


def score_rows(scores: Iterable[Score]) -> list[tuple[str, ...]]:
    """The header and a row for each score."""
    rows: list[tuple[str, ...]] = [("track", "policy", "score [95%]")]
    for each in scores:
        name = marked_name(each.policy, each.clairvoyant, each.deterministic, each.runs)
        rows.append((f"{each.track}-v{each.version}", name, with_interval(each.score, each.score_ci)))
    return rows


def _saw_future(row: Sequence[Result]) -> bool:
    return any(result.clairvoyant for result in row)


def _costs(result: Result) -> tuple[Floats, Floats]:
    return costs_by_run(result), np.asarray(result.opt_costs)


def _complete_rows(results: Sequence[Result], track: Track) -> list[list[Result]]:
    """Each policy's results in the order of the track's cases, unless a case or a pooled run is missing."""
    keys = [
        (each.name, each.seed, len(each.numbers), each.config.horizon, str(each.config.arrivals))
        for each, _ in track.cases
    ]
    by_policy: dict[tuple[str, bool, int], dict[tuple[object, ...], Result]] = {}
    for result in results:
        if result.opt_costs is not None and result.costs is not None:
            by_policy.setdefault((result.policy, result.deterministic, result.runs), {})[
                episodes_key(result)
            ] = result
    return [[found[key] for key in keys] for found in by_policy.values() if found.keys() >= set(keys)]
