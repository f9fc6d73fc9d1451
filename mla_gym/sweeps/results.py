"""`Sweep`, which holds what a sweep found."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mla_gym.errors import InputError
from mla_gym.evaluation.report import as_text, check_known, checked_runs, comparisons
from mla_gym.evaluation.result import Result, episodes_key, with_pooled
from mla_gym.support.arrays import Floats
from mla_gym.support.text import align, one_line
from mla_gym.sweeps.scores import Score, score_rows


@dataclass(frozen=True)
class Failure:
    """The reason why a policy has no result for one instance and seed of a sweep.

    Attributes:
        instance: The instance's name.
        policy: The policy's name.
        seed: The seed of the episodes.
        message: The error, in one line.

    Examples:
        >>> from mla_gym.sweeps import sweep
        >>> [failure] = sweep(["online-optimum"], ["tree64"], episodes=1, opt=False).failures
        >>> failure.instance, failure.policy
        ('tree64', 'online-optimum')
    """

    instance: str
    policy: str
    seed: int
    message: str


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `sweep` returns: its results, and the settings needed to repeat them. It prints as a table.

    Attributes:
        results: Each `Result`, in order of instance, then seed, then policy.
        failures: A `Failure` for each result that is missing.
        instances: Each instance's name, and the SHA-256 of the fields that affect its costs.
        gap: The relative gap at which the oracle was allowed to stop.
        time_limit: The oracle's limit for each episode in seconds, or None.
        version: The release of mla-gym that ran the sweep.
        trace: The SHA-256 of the trace that was replayed, whole or in windows, or None.
        against: The policy with which tables and exports compare every result, or None.
        tracks: The tracks of the benchmark suite that `run_suite` has run, such as "classic-v1".

    Examples:
        >>> from mla_gym.sweeps import sweep
        >>> found = sweep(["greedy"], ["edge"], seeds=[1, 2], episodes=5)
        >>> [result.seed for result in found.results], found.failures
        ([1, 2], ())
    """

    results: tuple[Result, ...]
    failures: tuple[Failure, ...]
    instances: dict[str, str]
    gap: float
    time_limit: float | None
    version: str
    trace: str | None = None
    against: str | None = None
    tracks: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([tables(self), *failure_lines(self.failures)])

    @property
    def scores(self) -> tuple[Score, ...]:
        """A `Score` for each of the `tracks` and each policy that has played all of its cases."""
        from mla_gym.suite.scores import scores_of

        return tuple(scores_of(self.results, self.tracks))

    def ratio_matrices(self) -> dict[str, Floats]:
        """For each policy with a score, its ratios to OPT in the shape (runs, cases), as rliable takes them.

        The columns follow the track's cases. A policy has several rows once `pool` has joined its runs.
        Its name carries the marks of a table, as in "mine (clairvoyant)" and "mine (sampled)". Some of
        rliable's functions assume that higher is better; give those the reciprocals.

        Examples:
            >>> from mla_gym.suite import run_suite
            >>> run_suite(["gen"], "classic").ratio_matrices()["gen"].shape
            (1, 9)
        """
        from mla_gym.suite.scores import ratio_matrices

        if len(self.tracks) != 1:
            count = len(self.tracks)
            raise InputError(f"the matrices are for one track of the suite, not {count}; run just one")
        return ratio_matrices(self.results, self.tracks[0])

    def pool(self, name: str, runs: Iterable[str]) -> "Sweep":
        """A new sweep in which the policies `runs` are one result called `name`, for each instance and seed.

        The runs are independently trained agents of one method, and the intervals cover the differences
        between them, as in `Report.pool`. A run that failed is left out, and stays under `failures`.
        The suite is stricter: a pool fails on any case that one of its runs has not finished, and so gets no
        score on that track.

        Examples:
            >>> from mla_gym.sweeps import sweep
            >>> runs = {"seed 1": "greedy", "seed 2": "threshold"}  # stand-ins for two trained agents
            >>> [result] = sweep(runs, ["edge"], episodes=5).pool("mine", runs).results
            >>> result.policy, result.runs
            ('mine', 2)
        """
        names = checked_runs(name, runs, policy_names(self))
        against = None if self.against in names else self.against
        unfinished = _unfinished(self.results, name, names) if self.tracks else {}
        kept = [
            each for each in self.results if each.policy not in names or episodes_key(each) not in unfinished
        ]
        results, failures = tuple(with_pooled(kept, name, names)), (*self.failures, *unfinished.values())
        return dataclasses.replace(self, results=results, failures=failures, against=against)

    def compared_with(self, policy: str) -> "Sweep":
        """The same sweep, whose tables and exports also give each total cost divided by that of `policy`.

        Each ratio has the paired 95% confidence interval of `Report.compare`.

        Examples:
            >>> from mla_gym.sweeps import sweep
            >>> print(sweep(["greedy", "plan"], ["edge"], episodes=5, opt=False).compared_with("plan"))
            instance  policy  episodes  mean cost  vs GEN [95%]  vs plan [95%]
            edge      greedy  5 ...
        """
        check_known([policy], policy_names(self))
        comparisons(self.results, policy)  # raises now if the results cannot be compared
        return dataclasses.replace(self, against=policy)


def _unfinished(results: Sequence[Result], pool: str, runs: list[str]) -> dict[tuple[object, ...], Failure]:
    """A failure of the pool for each set of episodes that only some of its runs have finished."""
    finished = {(each.policy, episodes_key(each)) for each in results}
    failures = {}
    for result in results:
        key = episodes_key(result)
        missing = [run for run in runs if (run, key) not in finished]
        if result.policy in runs and missing:
            message = f"a pool needs all its runs, and there is no result for {', '.join(map(str, missing))}"
            failures[key] = Failure(result.instance, pool, result.seed, message)
    return failures


def tables(sweep: Sweep) -> str:
    """The results as a table for a terminal, followed by the scores if there are any."""
    scores, table = sweep.scores, as_text(sweep.results, sweep.against)
    return f"{table}\n\n{align(score_rows(scores))}" if scores else table


def policy_names(sweep: Sweep) -> list[str]:
    """The policies that have a result or a failure."""
    names = [each.policy for each in sweep.results] + [each.policy for each in sweep.failures]
    return list(dict.fromkeys(names))


def failure_lines(failures: Iterable[Failure]) -> list[str]:
    """A line for each failure. Seeds that failed with the same message share a line."""
    alike: dict[tuple[str, str, str], list[str]] = {}
    for each in failures:
        alike.setdefault((each.policy, each.instance, each.message), []).append(str(each.seed))
    return [
        one_line(f"{policy} failed on {instance} (seed {', '.join(seeds)}): {message}")
        for (policy, instance, message), seeds in alike.items()
    ]
