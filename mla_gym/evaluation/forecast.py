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
    """Try one solve for a moment, and say on standard error if all of them are going to take long.

    The trial is the largest episode. Other episodes are taken to need time in proportion to their size.
    """
    count = sum(len(each.numbers) for each in unsolved)
    if not count:
        return
    largest = max(unsolved, key=episode_size)
    size = episode_size(largest)
    rounds = max(1.0, sum(len(each.numbers) * episode_size(each) for each in unsolved) / size / cores)
    limit = math.inf if effort.time_limit is None else effort.time_limit
    if (size < _LARGE and count < _MANY) or limit * rounds < _LONG_SECONDS:
        return
    trial = Effort(effort.gap, min(limit, _TRIAL_SECONDS))
    seconds, reached = _trial(largest, trial)
    if reached and seconds * rounds >= _LONG_SECONDS:  # a first solve also imports and starts the compiler
        seconds = min(seconds, _trial(largest, trial)[0])
    if reached or limit <= _TRIAL_SECONDS or seconds < _TRIAL_SECONDS / 2:  # the trial was not cut short
        if seconds * rounds < _LONG_SECONDS:
            return
        estimate = f"about {_duration(seconds * rounds)}"
    else:
        most = (
            "and perhaps 30 times that" if limit == math.inf else f"and at most {_duration(limit * rounds)}"
        )
        estimate = f"at least {_duration(_TRIAL_SECONDS * rounds)}, {most}"
    gap = 0.01 if effort.gap < 0.01 else min(2 * effort.gap, 1.0)
    print(
        f"note: the optimum of {count:,} episode{'s' * (count > 1)} on {cores} core{'s' * (cores > 1)} is "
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


def _trial(episodes: Episodes, effort: Effort) -> tuple[float, bool]:
    """The seconds that the first episode's solve takes, compiling aside, and whether it reaches the gap."""
    start = running_time()
    try:
        lower, upper = episodes.bounds(episodes.numbers[0], effort, None)
    except Exception:  # the run itself will meet the same error, and report it
        return 0.0, True
    return running_time() - start, upper - lower <= (effort.gap + EXACT) * upper


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
