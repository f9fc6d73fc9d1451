"""The best schedule and the best lower bound known for a subproblem. Every method reports to one of these."""

import math
from functools import cached_property

import numpy as np

from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Ints

ROUNDING_ERROR = 1e-12
"""Bounds whose relative difference is below this count as equal."""


class Bracket:
    """The optimum of `problem` lies between `lower` and `cost`.

    Attributes:
        gap: The relative width at which the bracket is narrow enough.
        served: (requests,) the moment that serves each request in the schedule that costs `cost`.
    """

    def __init__(self, problem: Subproblem, gap: float) -> None:
        self.problem, self.gap = problem, gap
        self.served: Ints = problem.moment
        self.cost, self.lower = math.inf, float(problem.weight.sum())

    @property
    def missing(self) -> float:
        """By how much the lower bound must still rise, if no better schedule is found."""
        return self.cost * (1 - max(self.gap - ROUNDING_ERROR, 2 * ROUNDING_ERROR)) - self.lower

    @property
    def closed(self) -> bool:
        """Whether the bounds are as close as was asked."""
        return self.missing <= 0

    @property
    def limit(self) -> float:
        """Any cheaper schedule costs less than this."""
        return min(self.cost * (1 - ROUNDING_ERROR), self.cost * (1 + 1e-9) - self._grain)

    def offer(self, served: Ints) -> float:
        """Keep a schedule if it is the best so far. Returns its cost."""
        cost = self.problem.price(served)
        if cost < self.cost:
            self.served, self.cost = served, cost
        return cost

    def prove(self, lower: float) -> None:
        """Keep a lower bound if it is the best so far, rounded up to a cost that a schedule can have."""
        if lower > self.lower:
            self.lower = lower
        if not self.closed and self._grain:
            self.lower = max(self.lower, math.ceil(self.lower * (1 - 1e-10) / self._grain) * self._grain)

    @cached_property
    def _grain(self) -> float:
        """The largest number of which all weights and waits are multiples, as in a log of whole days; or 0.

        Every schedule that serves only at moments costs a multiple of it, and some optimal schedule does.
        Only multiples of 1/1024 are found.
        """
        span = float(self.problem.times[-1] - self.problem.times[0])
        if (1024 * span) % 1:  # the usual case, found quickly
            return 0.0
        scaled = 1024 * np.concatenate([self.problem.weight, np.diff(self.problem.times)])
        if not np.all((scaled == np.rint(scaled)) & (scaled < 2**53)):
            return 0.0
        return float(np.gcd.reduce(scaled.astype(np.int64))) / 1024
