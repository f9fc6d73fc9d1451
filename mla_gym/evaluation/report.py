"""`Report`, and results as a table for people to read."""

from collections.abc import Callable, Iterable, Sequence

from mla_gym.errors import InputError, choices
from mla_gym.evaluation.result import Result, compare, episodes_key, with_pooled
from mla_gym.evaluation.statistics import Estimate, Interval
from mla_gym.support.text import align


class Report(dict[str, Result]):
    """What `evaluate` returns: a dict from each policy's name to its `Result`. It prints as a table.

    Examples:
        >>> import mla_gym
        >>> report = mla_gym.evaluate(["gen", "greedy"], "edge", episodes=5)
        >>> report["gen"].vs_gen
        1.0
        >>> print(report)
        instance  policy  episodes  mean cost  ratio to OPT [95%]  vs GEN [95%]  OPT
        edge      gen     5 ...
    """

    def __repr__(self) -> str:
        return as_text(self.values())

    def compare(self, a: str, b: str) -> Estimate:
        """The total cost of policy `a` divided by that of policy `b`, as `(ratio, (low, high))`.

        The 95% confidence interval is paired, since both met the same requests. If all of it lies below 1,
        `a` is the cheaper policy. It covers the training runs of a pooled result too. A single episode has
        None in its place.

        Examples:
            >>> import mla_gym
            >>> report = mla_gym.evaluate(["threshold", "instant"], "edge", episodes=5, opt=False)
            >>> ratio, (low, high) = report.compare("threshold", "instant")
            >>> low < ratio < high < 1
            True
        """
        check_known([a, b], self)
        return compare(self[a], self[b])

    def pool(self, name: str, runs: Iterable[str]) -> "Report":
        """A new report in which several training runs of one method are a single result.

        Its cost is the mean over the runs. Its intervals cover the differences between the runs as well as
        those between episodes, so they describe the method and not one trained agent. They are wider than
        needed where both kinds of difference matter, or where the runs differ mainly by luck in single
        episodes. A comparison of two pools assumes that their runs are independent.

        Args:
            name: What to call the pooled result.
            runs: The names of two or more results in this report, from independently trained agents.

        Examples:
            >>> import mla_gym
            >>> runs = {"seed 1": "greedy", "seed 2": "threshold"}  # stand-ins for two trained agents
            >>> pooled = mla_gym.evaluate(runs, "edge", episodes=5).pool("mine", runs)
            >>> list(pooled), pooled["mine"].runs
            (['mine'], 2)
        """
        pooled = with_pooled(self.values(), name, checked_runs(name, runs, self))
        return Report((result.policy, result) for result in pooled)


def check_known(names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a name that is not among the policies that have results."""
    policies = list(dict.fromkeys(known))
    for name in names:
        if name not in policies:
            raise InputError(f"there is no result for {name!r}; {choices(name, map(str, policies))}")


def checked_runs(name: str, runs: Iterable[str], known: Iterable[str]) -> list[str]:
    """The names of the runs to pool: at least two, all of them among the `known` policies."""
    names = [runs] if isinstance(runs, str) else list(dict.fromkeys(runs))
    policies = list(known)
    check_known(names, policies)
    if name in policies and name not in names:
        raise InputError(f"there is already a policy called {name!r}; give the pool another name")
    if len(names) < 2:
        raise InputError(f"the runs to pool as {name!r} are {names}; give at least two")
    return names


def comparisons(results: Sequence[Result], against: str) -> list[Estimate | None]:
    """Each result compared with that of the policy `against` on the same episodes; None if that has none."""
    others: dict[tuple[object, ...], list[Result]] = {}
    for result in results:
        if result.policy == against:
            others.setdefault(episodes_key(result), []).append(result)

    def versus(result: Result) -> Estimate | None:
        found = others.get(episodes_key(result), [])
        if not found:
            return None
        in_same_mode = (each for each in found if each.deterministic == result.deterministic)
        return compare(result, next(in_same_mode, found[0]))

    return list(map(versus, results))


def with_interval(value: float, interval: Interval | None) -> str:
    """A ratio and its interval, as tables show them."""
    return f"{value:.3f}" + (f" [{interval[0]:.3f}, {interval[1]:.3f}]" if interval else "")


def marked_name(policy: str, clairvoyant: bool, deterministic: bool, runs: int) -> str:
    """A policy's name, followed in brackets by whatever sets its result apart from an ordinary one."""
    marks = {"clairvoyant": clairvoyant, "sampled": not deterministic, f"{runs} runs": runs > 1}
    shown = ", ".join(mark for mark, applies in marks.items() if applies)
    return f"{policy} ({shown})" if shown else str(policy)


def table_rows(
    results: Sequence[Result], seeds: bool, against: str | None = None, escape: Callable[[str], str] = str
) -> list[tuple[str, ...]]:
    """The header and a row for each result.

    Args:
        seeds: Whether to show the seeds.
        against: A policy with which a further column compares each result.
        escape: Applied to the text that came from users.
    """
    table = {
        "instance": [escape(each.instance) for each in results],
        "policy": [
            escape(marked_name(each.policy, each.clairvoyant, each.deterministic, each.runs))
            for each in results
        ],
    }
    instances = {each.instance for each in results}
    if len({(each.instance, each.arrivals) for each in results}) > len(instances):
        table["arrivals"] = [escape(each.arrivals) for each in results]
    if len({(each.instance, each.horizon) for each in results}) > len(instances):
        table["horizon"] = [f"{each.horizon:g}" for each in results]
    if seeds:
        table["seed"] = [str(each.seed) for each in results]
    table["episodes"] = [str(each.episodes) for each in results]
    table["mean cost"] = [f"{each.mean_cost:.6g}" for each in results]
    solved = any(each.ratio is not None for each in results)
    if solved:
        table["ratio to OPT [95%]"] = [
            "-" if each.ratio is None else with_interval(each.ratio, each.ratio_ci) for each in results
        ]
    table["vs GEN [95%]"] = [with_interval(each.vs_gen, each.vs_gen_ci) for each in results]
    listed = [[header, *cells] for header, cells in table.items()]  # `against` may repeat GEN's header
    if against is not None:
        cells = [with_interval(*each) if each else "-" for each in comparisons(results, against)]
        listed.append([f"vs {escape(against)} [95%]", *cells])
    if solved:
        listed.append(["OPT", *map(_precision, results)])
    return list(zip(*listed, strict=True))


def as_text(results: Iterable[Result], against: str | None = None) -> str:
    """An aligned table for a terminal. It shows the seeds if there are several."""
    listed = list(results)
    table = align(table_rows(listed, len({result.seed for result in listed}) > 1, against))
    return "\n".join([table, *caveats(listed)])


def caveats(results: Sequence[Result]) -> list[str]:
    """What a reader must know about these results' intervals. Tables and exports show it."""
    lines = []
    windows = list(filter(on_windows, results))
    if windows:
        lines.append("Windows of one log are not independent, so their intervals are only a rough guide")
    if len({each.seed for each in windows if each.arrivals == "consecutive windows"}) > 1:
        lines.append("Every seed has the same consecutive windows")
    return lines


def on_windows(result: Result) -> bool:
    """Whether the result's episodes are windows of a recorded log."""
    return result.arrivals.endswith(" windows")


def _precision(result: Result) -> str:
    if result.opt_gap is None:
        return "skipped"
    return "exact" if result.opt_exact else f"within {100 * result.opt_gap:.2g}%"
