"""The ratio of expectations (Definition 6 of the paper) and its confidence interval."""

import math
from collections.abc import Sequence

import numpy as np

from mla_gym.support.arrays import Floats

Interval = tuple[float, float]
Estimate = tuple[float, Interval | None]
"""A ratio and its 95% confidence interval, if it has one."""

_NORMAL = 1.959963984540054
_STUDENT = (12.706205, 4.302653, 3.182446, 2.776445, 2.570582)
# Costs are *uneven* if their standard deviation exceeds this share of their mean. The number of requests in
# an episode of the default length varies by 5.8% under Poisson arrivals.
_UNEVEN = 0.06
_UNSEEN_SKEW = 3  # standard errors of the sample's skewness; chosen for 95% coverage under drifting arrivals


def ratio_of_means(numerators: Floats, denominators: Floats, *, light_tails: bool = False) -> Estimate:
    """One mean cost divided by another, and the ratio's 95% confidence interval by the delta method.

    Episodes are one source of error, and the training runs on each side are another. Each source gets a
    margin from Student's t, and the margins add in squares (Banerjee's rule), which errs on the wide side.
    For N episodes with costs c, denominators d and ratio r, the episodes' margin is
    `t * std(c - r * d) / (mean(d) * sqrt(N))`, where t has N - 1 degrees of freedom. If both sides' costs
    vary by more than 6% between episodes, one end moves out to allow for rare, costly episodes.

    With one episode and one run there is no interval. If the denominators are all zero, as when no request
    has arrived, the ratio is 1.

    Args:
        numerators: The cost of each episode, shape (episodes,), or (runs, episodes) for several
            independently trained agents.
        denominators: The costs of the same episodes under another policy, in either shape.
        light_tails: True if no episode can cost far more than the rest, as under Poisson arrivals.

    Examples:
        >>> import numpy as np
        >>> from mla_gym.plugin import ratio_of_means
        >>> ratio, (low, high) = ratio_of_means(np.array([11.0, 25.0, 36.0]), np.array([10.0, 20.0, 30.0]))
        >>> round(ratio, 2), round(low, 2), round(high, 2)
        (1.2, 1.08, 1.32)
    """
    above, below = np.atleast_2d(numerators, denominators)
    paid, reference = above.mean(axis=0), below.mean(axis=0)
    total = float(reference.sum())
    ratio = float(paid.sum()) / total if total else 1.0
    sources = paid - ratio * reference, above.mean(axis=1), ratio * below.mean(axis=1)
    mean_reference = total / len(paid) if total else 1.0
    margins = [_margin(each / mean_reference) for each in sources if len(each) > 1]
    if not margins:
        return ratio, None
    stretches = (1.0, 1.0) if light_tails else _stretches(paid, reference)
    down, up = (math.hypot(margins[0] * stretch, *margins[1:]) for stretch in stretches)
    return ratio, (ratio - down, ratio + up)


def _stretches(paid: Floats, reference: Floats) -> tuple[float, float]:
    """The factors by which the episodes' margin grows below and above the ratio, to allow for skewness.

    Where costs are uneven, as under drifting rates, a rare episode costs far more than the rest, and pulls
    the ratio towards the side whose costs vary more. A sample without such an episode is both off centre
    and too tight, and it hardly looks skewed. So that end gets the Cornish-Fisher term of the t statistic
    (Johnson, 1978), for a skewness well above the sample's. Three episodes say nothing about a tail.
    """
    count = len(paid)
    if count <= 3 or not (paid.any() and reference.any()):
        return 1.0, 1.0
    above, below = paid / paid.mean(), reference / reference.mean()
    upwards = above.std() > below.std()
    residuals = above - below if upwards else below - above
    if min(above.std(ddof=1), below.std(ddof=1)) <= _UNEVEN or not residuals.std():
        return 1.0, 1.0
    skewness = float(np.mean((residuals / residuals.std()) ** 3)) + _UNSEEN_SKEW * math.sqrt(6 / count)
    t = student_quantile(count - 1)
    stretch = 1 + max(skewness, 0.0) * (2 * t**2 + 1) / (6 * t * math.sqrt(count))
    return (1.0, stretch) if upwards else (stretch, 1.0)


def geometric_mean_of_ratios(cases: Sequence[tuple[Floats, Floats]]) -> tuple[float, Interval]:
    """The geometric mean of several cases' `ratio_of_means`, and its 95% confidence interval.

    Each case is numerators (runs, episodes) and denominators (episodes,). The interval is computed on the
    logarithm. The cases' episodes are independent, so their margins add in squares. All cases have the same
    runs, so a run is one sample.
    """
    ratios = np.array([above.mean() / below.mean() for above, below in cases])
    margins = [
        _margin(above.mean(axis=0) / above.mean() - below / below.mean()) / len(cases)
        for above, below in cases
    ]
    by_run = np.mean([above.mean(axis=1) / above.mean() for above, _ in cases], axis=0)
    margin = math.hypot(*margins, _margin(by_run) if len(by_run) > 1 else 0.0)
    mean = math.exp(np.log(ratios).mean())
    return mean, (mean * math.exp(-margin), mean * math.exp(margin))


def _margin(sample: Floats) -> float:
    """Half the width of the 95% interval for a sample's mean."""
    return student_quantile(len(sample) - 1) * float(np.std(sample, ddof=1)) / math.sqrt(len(sample))


def student_quantile(freedom: int) -> float:
    """The 97.5% quantile of Student's t, to four digits, from a table or the Cornish-Fisher expansion."""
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
