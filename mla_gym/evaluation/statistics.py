"""The ratio of expectations (Definition 6) and its interval."""

import math

import numpy as np

from mla_gym.support.arrays import Floats

Interval = tuple[float, float]

_NORMAL = 1.959963984540054
_STUDENT = (12.706205, 4.302653, 3.182446, 2.776445, 2.570582)


def ratio_of_means(numerators: Floats, denominators: Floats) -> tuple[float, Interval | None]:
    """Total over total, with a 95% interval by the delta method on the pairs. One pair has no interval.

    Episodes without a request cost nothing under any policy, so 0 over 0 is 1.
    """
    pairs, total = len(numerators), float(denominators.sum())
    ratio = float(numerators.sum()) / total if total else 1.0
    if pairs < 2:
        return ratio, None
    residuals = (numerators - ratio * denominators) / (total / pairs or 1.0)
    margin = student_quantile(pairs - 1) * float(np.std(residuals, ddof=1)) / math.sqrt(pairs)
    return ratio, (ratio - margin, ratio + margin)


def student_quantile(freedom: int) -> float:
    """The 97.5% point of Student's t, to four digits: a table, then the Cornish-Fisher expansion."""
    if freedom <= len(_STUDENT):
        return _STUDENT[freedom - 1]
    z = _NORMAL
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))
