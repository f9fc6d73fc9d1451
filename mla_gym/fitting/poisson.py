"""Whether a log looks like a Poisson process of constant rate.

A departure is reported only if it is both large and statistically significant. In a long log even tiny
departures are significant, and in a short log large ones occur by chance.
"""

import math

import numpy as np

from mla_gym.support.arrays import Floats, Ints

MIN_ROWS = 30
"""A log with fewer rows is not tested."""

_SIGMAS = 3.7  # about one chance in 10,000, on each side
_DISPERSION = 1.5
_DRIFT = 1.25
_ROWS_PER_WINDOW = (2, 10, 50, 250, 1250)
_MIN_WINDOWS = 10


def departures(times: Floats, counts: Ints, duration: float, day: float = 0.0) -> list[str]:
    """Phrases that say how the arrivals depart from Poisson; none if they do not.

    Args:
        times: The rows' times, sorted and counted from the log's start.
        counts: The requests in each row.
        duration: The time for which the record was kept.
        day: The length of a day if the times are whole days, else 0.
    """
    if len(times) < MIN_ROWS or duration <= 0 or not counts.any():
        return []
    gaps = np.diff(times, prepend=0.0, append=duration)
    # Times may be rounded to a tick. Windows of whole ticks hold the same counts as without rounding.
    steps = gaps[1:-1][gaps[1:-1] > 0]
    is_rounded = 0 < len(steps) < 0.99 * (len(times) - 1)  # over 1% of the rows repeat a time
    tick = float(steps.min()) if is_rounded and not day else day
    found = (
        _silence(gaps, tick),
        _drift(times, counts, duration, tick),
        _spread(times, counts, duration, tick),
    )
    return [phrase for phrase in found if phrase]


def _silence(gaps: Floats, tick: float) -> str | None:
    share = float((gaps.max() - tick) / gaps.sum())
    if share > 0.5:
        return f"one stretch of {share:.0%} of its time has no request (is a date mistyped?)"
    return None


def _drift(times: Floats, counts: Ints, duration: float, tick: float) -> str | None:
    middle = duration / 2 if not tick else round(duration / 2 / tick) * tick
    if not 0 < middle < duration:
        return None
    share, earlier = middle / duration, times < middle - tick / 2
    before, after = float(counts[earlier].sum()), float(counts[~earlier].sum())
    deviation = math.sqrt(share * (1 - share) * float(np.sum(counts.astype(np.float64) ** 2)))
    early, late = before / middle, after / (duration - middle)
    beyond_chance = abs(before - share * (before + after)) > _SIGMAS * deviation
    if beyond_chance and max(early, late) > _DRIFT * min(early, late):
        return f"the rate goes from {early:.3g} in the first half to {late:.3g} in the second"
    return None


def _spread(times: Floats, counts: Ints, duration: float, tick: float) -> str | None:
    """The index of dispersion, variance over mean of the counts in windows, at its worst scale."""
    found = []
    for rows in _ROWS_PER_WINDOW:
        width = duration * rows / len(times)
        width = max(1, round(width / tick)) * tick if tick else width
        windows = int(duration / width + 1e-9)
        if windows < _MIN_WINDOWS:
            continue
        totals = np.bincount(((times + tick / 2) / width).astype(np.int64), counts, windows)[:windows]
        index = float(totals.var(ddof=1) / totals.mean()) if totals.any() else 1.0
        # Wilson and Hilferty: the cube root of a chi-squared variable over its degrees is nearly normal.
        variance = 2 / (9 * (windows - 1))
        beyond_chance = abs(index ** (1 / 3) - 1 + variance) > _SIGMAS * math.sqrt(variance)
        if beyond_chance and not 1 / _DISPERSION <= index <= _DISPERSION:
            found.append((abs(math.log(index + 1e-9)), index, width))
    if not found:
        return None
    _, index, width = max(found)
    manner = "in bursts or waves" if index > 1 else "more regularly than by chance"
    return (
        f"requests come {manner} (in windows of {width:.3g} units of time, "
        f"their number has {index:.3g} times the variance of a Poisson count)"
    )
