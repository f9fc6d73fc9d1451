"""The results of an evaluation."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mla_gym.evaluation.episodes import Episodes
from mla_gym.evaluation.statistics import Interval, ratio_of_means
from mla_gym.oracle.solution import EXACT
from mla_gym.support.arrays import Floats
from mla_gym.support.text import align


@dataclass(frozen=True)
class Result(Mapping[str, Any]):
    """One policy on one instance. Fields read as attributes or as keys, so `dict(result)` is a table's row.

    Attributes:
        instance: The instance's name.
        policy: The policy's name.
        episodes: How many episodes were run.
        mean_cost: The policy's cost per episode.
        ratio: Its total cost over the total of OPT's lower bounds, which never flatters it.
        ratio_ci: The 95% interval, or None for one episode.
        vs_gen: Its total cost over GEN's on the same requests.
        vs_gen_ci: The paired 95% interval, or None for one episode.
        opt_exact: Whether every episode's optimum is proven.
        opt_gap: The most by which `ratio` can be too high, as a fraction of it.
        mean_opt: OPT's lower bound per episode.
        seed: The seed of the episodes.
        horizon: Their length.
        arrivals: Their arrival process, or "replay".
    """

    instance: str
    policy: str
    episodes: int
    mean_cost: float
    ratio: float
    ratio_ci: Interval | None
    vs_gen: float
    vs_gen_ci: Interval | None
    opt_exact: bool
    opt_gap: float
    mean_opt: float
    seed: int
    horizon: float
    arrivals: str

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in dataclasses.fields(self))

    def __len__(self) -> int:
        return len(dataclasses.fields(self))


def summarise(policy: str, episodes: Episodes, costs: Floats, gen_costs: Floats, bounds: Floats) -> Result:
    """A result from each episode's cost, GEN's cost, and the oracle's (lower, upper) bounds."""
    lower, upper = bounds
    config = episodes.config
    return Result(
        episodes.name,
        policy,
        len(costs),
        float(costs.mean()),
        *ratio_of_means(costs, lower),
        *ratio_of_means(costs, gen_costs),
        opt_exact=bool(np.all(upper - lower <= EXACT * upper)),
        opt_gap=float((upper - lower).sum() / (upper.sum() or 1.0)),
        mean_opt=float(lower.mean()),
        seed=episodes.seed,
        horizon=config.horizon,
        arrivals="replay" if episodes.replays else str(config.arrivals),
    )


class Report(dict[str, Result]):
    """Results by policy name. It prints as a table."""

    def __repr__(self) -> str:
        return as_text(self.values())


def with_interval(value: float, interval: Interval | None) -> str:
    """A ratio as tables show it."""
    return f"{value:.3f}" + (f" [{interval[0]:.3f}, {interval[1]:.3f}]" if interval else "")


def table_rows(results: Iterable[Result], seeds: bool) -> list[tuple[str, ...]]:
    """The header and a row for each result, as people read them; with a column of seeds if `seeds`."""
    header = (
        "instance",
        "policy",
        "seed",
        "episodes",
        "mean cost",
        "ratio to OPT [95%]",
        "vs GEN [95%]",
        "OPT",
    )
    rows = [
        (
            result.instance,
            result.policy,
            str(result.seed),
            str(result.episodes),
            f"{result.mean_cost:.6g}",
            with_interval(result.ratio, result.ratio_ci),
            with_interval(result.vs_gen, result.vs_gen_ci),
            "exact" if result.opt_exact else f"within {100 * result.opt_gap:.2g}%",
        )
        for result in results
    ]
    return [row if seeds else (*row[:2], *row[3:]) for row in (header, *rows)]


def as_text(results: Iterable[Result]) -> str:
    """An aligned table for a terminal. It shows the seeds if there are several."""
    listed = list(results)
    return align(table_rows(listed, seeds=len({result.seed for result in listed}) > 1))
