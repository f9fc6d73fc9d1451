"""One policy's figures on one set of episodes, and how such results are compared and pooled."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.episodes import Episodes, Played
from mla_gym.evaluation.statistics import Estimate, Interval, ratio_of_means
from mla_gym.oracle.solution import EXACT
from mla_gym.support.arrays import Floats, frozen

# The arrays are attributes but not dataclass fields, so `asdict`, `repr`, `==` and `hash` see a plain row.
if TYPE_CHECKING:
    _PerEpisode = Floats | None
else:
    _PerEpisode = InitVar[Floats | None]

ARRAYS = ("costs", "opt_costs", "gen_costs", "run_costs")
_MARKS = {"clairvoyant": False, "deterministic": True, "runs": 1}  # each flag and its default


@dataclass(frozen=True)
class Result(Mapping[str, Any]):
    """One policy's costs on one instance, compared with the offline optimum (OPT) and the baseline GEN.

    Fields read as attributes or as keys, so `dict(result)` is a row for a table. That row leaves out the
    arrays, and has `clairvoyant`, `deterministic` and `runs` only where they differ from their defaults.

    Attributes:
        instance: The instance's name.
        policy: The policy's name.
        episodes: How many episodes were played.
        mean_cost: The policy's cost per episode.
        ratio: Its total cost divided by the total of OPT's proven lower bounds, so an unfinished solve can
            only make it too high. None if OPT was skipped, as are `ratio_ci`, `opt_gap` and `mean_opt`.
        ratio_ci: The 95% confidence interval of `ratio`, or None for a single episode.
        vs_gen: Its total cost divided by GEN's on the same requests.
        vs_gen_ci: The paired 95% confidence interval of `vs_gen`, or None for a single episode.
        opt_exact: Whether the optimum of every episode is proven.
        opt_gap: The most by which `ratio` can be too high, as a fraction of it.
        mean_opt: OPT's lower bound per episode.
        seed: The seed of the episodes.
        horizon: The length of an episode, in the instance's unit of time.
        arrivals: The arrival process, or "replay" for a given trace.
        clairvoyant: Whether the policy read an episode's future requests, and so is not an online policy.
        deterministic: False if the policy was asked to sample its actions.
        runs: How many training runs `Report.pool` has pooled in this result.
        costs: The policy's cost in each episode, shape (episodes,); the mean over the runs if it is pooled.
            Every array is None in a result that release 1.0.0 stored.
        opt_costs: OPT's lower bound in each episode, shape (episodes,), or None if OPT was skipped.
        gen_costs: GEN's cost in each episode, shape (episodes,).
        run_costs: Each run's cost in each episode, shape (runs, episodes), or None if it is not pooled.

    Examples:
        >>> import mla_gym
        >>> result = mla_gym.evaluate(["greedy"], "edge", episodes=5)["greedy"]
        >>> result.costs.shape, result.ratio > 1, dict(result)["policy"]
        ((5,), True, 'greedy')
    """

    instance: str
    policy: str
    episodes: int
    mean_cost: float
    ratio: float | None
    ratio_ci: Interval | None
    vs_gen: float
    vs_gen_ci: Interval | None
    opt_exact: bool
    opt_gap: float | None
    mean_opt: float | None
    seed: int
    horizon: float
    arrivals: str
    clairvoyant: bool = False
    deterministic: bool = True
    runs: int = 1
    costs: _PerEpisode = None
    opt_costs: _PerEpisode = None
    gen_costs: _PerEpisode = None
    run_costs: _PerEpisode = None

    def __post_init__(self, *arrays: Floats | None) -> None:
        for name, values in zip(ARRAYS, arrays, strict=True):
            vars(self)[name] = None if values is None else frozen(np.array(values, dtype=float))

    def __getitem__(self, key: str) -> Any:
        if key not in _FIELDS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(columns([self]))

    def __len__(self) -> int:
        return len(columns([self]))


_FIELDS = [field.name for field in dataclasses.fields(Result)]


def columns(results: Sequence[Result]) -> list[str]:
    """The fields that a table of these results needs: the usual ones, and any flag that is set."""
    return [key for key in _FIELDS if key not in _MARKS or any(each[key] != _MARKS[key] for each in results)]


def episodes_key(result: Result) -> tuple[Any, ...]:
    """What results must share for their policies to have met the same requests."""
    return result.instance, result.seed, result.episodes, result.horizon, result.arrivals


def summarise(name: str, episodes: Episodes, played: Played, gen: Floats, bounds: Floats | None) -> Result:
    """A policy's result, given GEN's costs and the oracle's lower and upper bounds, shape (2, episodes)."""
    lower, exact, gap = None, False, None
    if bounds is not None:
        lower, upper = bounds
        if np.any(played.costs < lower * (1 - 1e-6)):
            raise InputError(
                f"{name} costs less than the optimum on {episodes.name}, so it and the oracle have met "
                "different requests; a function for arrivals must use only the generator it is given"
            )
        exact = bool(np.all(upper - lower <= EXACT * upper))
        gap = float((upper - lower).sum() / (upper.sum() or 1.0))
    arrivals = "replay" if episodes.replays else str(episodes.config.arrivals)
    return Result(
        instance=episodes.name,
        policy=name,
        episodes=len(played.costs),
        opt_exact=exact,
        opt_gap=gap,
        seed=episodes.seed,
        horizon=episodes.config.horizon,
        arrivals=arrivals,
        clairvoyant=played.clairvoyant,
        deterministic=episodes.deterministic,
        **_figures(played.costs[None], gen, lower, arrivals),
    )


def compare(first: Result, second: Result) -> Estimate:
    """The first result's total cost divided by the second's, with the paired interval."""
    _check_paired([first, second])
    if first is second:  # the same runs on both sides are not independent samples
        costs = costs_by_run(first).mean(axis=0)
        return ratio_of_means(costs, costs)
    return ratio_of_means(costs_by_run(first), costs_by_run(second), light_tails=first.arrivals == "poisson")


def pool(name: str, runs: Sequence[Result]) -> Result:
    """One result for several training runs of a method, which have played the same episodes."""
    _check_paired(runs)
    if len({run.deterministic for run in runs}) > 1:
        raise InputError(f"only some runs of {name!r} have sampled their actions; evaluate them all alike")
    costs = np.vstack([costs_by_run(run) for run in runs])
    tightest = max(runs, key=lambda run: run.mean_opt or 0.0)
    return dataclasses.replace(
        tightest,
        policy=name,
        clairvoyant=any(run.clairvoyant for run in runs),
        **_figures(costs, np.asarray(tightest.gen_costs), tightest.opt_costs, tightest.arrivals),
    )


def with_pooled(results: Iterable[Result], name: str, policies: Sequence[str]) -> list[Result]:
    """`results`, with those of `policies` pooled under `name` for each set of episodes."""
    groups: dict[Any, list[Result]] = {}  # any other result is a group of one, which keeps its place
    for place, result in enumerate(results):
        key = episodes_key(result) if result.policy in policies else place
        groups.setdefault(key, []).append(result)
    return [pool(name, group) if group[0].policy in policies else group[0] for group in groups.values()]


def _figures(costs: Floats, gen: Floats, lower: Floats | None, arrivals: str) -> dict[str, Any]:
    """The fields that follow from the policy's costs, shape (runs, episodes)."""
    light_tails = arrivals == "poisson"
    ratio, ratio_ci = (None, None) if lower is None else ratio_of_means(costs, lower, light_tails=light_tails)
    vs_gen, vs_gen_ci = ratio_of_means(costs, gen, light_tails=light_tails)
    return {
        "mean_cost": float(costs.mean()),
        "ratio": ratio,
        "ratio_ci": ratio_ci,
        "vs_gen": vs_gen,
        "vs_gen_ci": vs_gen_ci,
        "mean_opt": None if lower is None else float(lower.mean()),
        "runs": len(costs),
        "costs": costs.mean(axis=0),
        "opt_costs": lower,
        "gen_costs": gen,
        "run_costs": costs if len(costs) > 1 else None,
    }


def costs_by_run(result: Result) -> Floats:
    """The cost of each run in each episode, shape (runs, episodes), whether or not the result is pooled."""
    return np.asarray(result.costs)[None] if result.run_costs is None else result.run_costs


def _check_paired(results: Sequence[Result]) -> None:
    for each in results:
        if each.costs is None or each.gen_costs is None:
            raise InputError(
                f"the result of {each.policy!r} was stored without the cost of each episode, as release "
                "1.0.0 did; run the policy again to compare or pool it"
            )
    first = results[0]
    for each in results[1:]:
        # Two instances or traces can share a name, but then GEN's costs on them differ.
        gen_costs = np.asarray(each.gen_costs), np.asarray(first.gen_costs)
        if episodes_key(each) != episodes_key(first) or not np.allclose(*gen_costs, rtol=1e-6, atol=0):
            raise InputError(
                f"{first.policy!r} and {each.policy!r} have not played the same episodes; "
                "evaluate them on one instance, with the same seed and settings"
            )
