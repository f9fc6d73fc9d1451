"""Telling the user, before a long run, how long its optima will take and how to shorten it."""

import math
import sys
from collections.abc import Sequence

from mla_gym.evaluation.episodes import Episodes
from mla_gym.oracle.solution import EXACT
from mla_gym.oracle.solver import Effort
from mla_gym.support.compiled import running_time

_TRIAL_SECONDS = 2.0
_LONG_SECONDS = 30.0
# A trial solve runs only if an episode is large, or if there are so many that one more costs little.
_LARGE = 10_000  # vertices times requests
_MANY = 50


def announce_long_run(unsolved: Sequence[Episodes], effort: Effort, cores: int) -> None:
    """Say on standard error if the solves are going to take long. The policies' own time is left out."""
    count = sum(len(each.numbers) for each in unsolved)
    estimate = _long_estimate(unsolved, count, effort, cores) if count else None
    if estimate is None:
        return
    gap = 0.01 if effort.gap < 0.01 else min(2 * effort.gap, 1.0)
    print(
        f"note: the optimum of {_counted(count, 'episode')} on {_counted(cores, 'core')} is "
        f"estimated to take {estimate}. To shorten the run, accept a proven bound with --gap {gap:g} "
        f"(gap={gap:g}) or --time-limit (time_limit=), play fewer --episodes (episodes=), or skip the "
        "optimum with --no-opt (opt=False).",
        file=sys.stderr,
        flush=True,
    )


def episode_size(episodes: Episodes) -> float:
    """Vertices times requests in an episode, at least 1: a rough measure of the oracle's work."""
    instance = episodes.config.instance
    expected = float(instance.rate.sum()) * episodes.config.horizon
    return max(1.0, instance.n * (len(episodes.replays[0].times) if episodes.replays else expected))


def _long_estimate(unsolved: Sequence[Episodes], count: int, effort: Effort, cores: int) -> str | None:
    """How long the `count` solves take, in words, or None if that is not long.

    The largest episode gets a short trial. The others are taken to need time in proportion to their size.
    """
    largest = max(unsolved, key=episode_size)
    size = episode_size(largest)
    total_size = sum(len(each.numbers) * episode_size(each) for each in unsolved)
    solves_per_core = max(1.0, total_size / size / cores)
    limit = math.inf if effort.time_limit is None else effort.time_limit
    if (size < _LARGE and count < _MANY) or limit * solves_per_core < _LONG_SECONDS:
        return None
    trial = Effort(effort.gap, min(limit, _TRIAL_SECONDS))
    seconds, reached_gap = _trial(largest, trial)
    if reached_gap and seconds * solves_per_core >= _LONG_SECONDS:
        seconds = min(seconds, _trial(largest, trial)[0])  # a first solve also starts the compiler
    cut_short = not reached_gap and limit > _TRIAL_SECONDS and seconds >= _TRIAL_SECONDS / 2
    if cut_short:
        most = (
            "perhaps 30 times that" if limit == math.inf else f"at most {_duration(limit * solves_per_core)}"
        )
        return f"at least {_duration(_TRIAL_SECONDS * solves_per_core)}, and {most}"
    total = seconds * solves_per_core
    return f"about {_duration(total)}" if total >= _LONG_SECONDS else None


def _trial(episodes: Episodes, effort: Effort) -> tuple[float, bool]:
    """The seconds that the first episode's solve takes, compiling aside, and whether it reaches the gap."""
    start = running_time()
    try:
        lower, upper = episodes.bounds(episodes.numbers[0], effort, None)
    except Exception:  # the run itself will meet the same error, and report it
        return 0.0, True
    return running_time() - start, upper - lower <= (effort.gap + EXACT) * upper


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
