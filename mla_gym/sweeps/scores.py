"""A score as a sweep holds and shows it. `mla_gym.suite` computes it."""

from collections.abc import Iterable
from dataclasses import dataclass

from mla_gym.evaluation.report import marked_name, with_interval
from mla_gym.evaluation.statistics import Interval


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
        >>> from mla_gym.suite import run_suite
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


def score_rows(scores: Iterable[Score]) -> list[tuple[str, ...]]:
    """The header and a row for each score."""
    rows: list[tuple[str, ...]] = [("track", "policy", "score [95%]")]
    for each in scores:
        name = marked_name(each.policy, each.clairvoyant, each.deterministic, each.runs)
        rows.append((f"{each.track}-v{each.version}", name, with_interval(each.score, each.score_ci)))
    return rows
