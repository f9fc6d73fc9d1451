"""A policy's score on a track: the geometric mean, over the track's cases, of its ratio to OPT."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mla_gym.evaluation.report import marked_name
from mla_gym.evaluation.result import Result, costs_by_run, episodes_key
from mla_gym.evaluation.statistics import geometric_mean_of_ratios
from mla_gym.suite.tracks import Track, load_track
from mla_gym.support.arrays import Floats
from mla_gym.sweeps.scores import Score


def scores_of(results: Sequence[Result], tracks: Iterable[str]) -> Iterator[Score]:
    """A score for each track and each policy that has a result for all of that track's cases."""
    for track in map(load_track, tracks):
        for row in _complete_rows(results, track):
            score, interval = geometric_mean_of_ratios([_costs(result) for result in row])
            marks = _saw_future(row), row[0].deterministic, row[0].runs
            yield Score(row[0].policy, track.name, track.version, score, interval, *marks)


def ratio_matrices(results: Sequence[Result], track: str) -> dict[str, Floats]:
    """For each policy with a score, its ratio to OPT by run and case. Names are marked as in tables."""
    matrices = {}
    for row in _complete_rows(results, load_track(track)):
        name = marked_name(row[0].policy, _saw_future(row), row[0].deterministic, runs=1)
        by_case = [costs.sum(axis=1) / math.fsum(optima) for costs, optima in map(_costs, row)]
        matrices[name] = np.transpose(by_case)
    return matrices


def _saw_future(row: Sequence[Result]) -> bool:
    return any(result.clairvoyant for result in row)


def _costs(result: Result) -> tuple[Floats, Floats]:
    return costs_by_run(result), np.asarray(result.opt_costs)


def _complete_rows(results: Sequence[Result], track: Track) -> list[list[Result]]:
    """Each policy's results in the order of the track's cases, unless a case or a pooled run is missing."""
    keys = [  # as `episodes_key` gives them
        (each.name, each.seed, len(each.numbers), each.config.horizon, str(each.config.arrivals))
        for each in (case.episodes for case in track.cases)
    ]
    by_policy: dict[tuple[str, bool, int], dict[tuple[object, ...], Result]] = {}
    for result in results:
        if result.opt_costs is not None and result.costs is not None:
            found = by_policy.setdefault((result.policy, result.deterministic, result.runs), {})
            found[episodes_key(result)] = result
    return [[found[key] for key in keys] for found in by_policy.values() if found.keys() >= set(keys)]
