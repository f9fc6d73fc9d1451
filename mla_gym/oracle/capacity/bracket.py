"""The best schedule and the best lower bound known for a `Problem`."""

from dataclasses import dataclass

from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.capacity.trips import cost_of
from mla_gym.support.arrays import Ints

ROUNDING_ERROR = 1e-11
"""Bounds within this fraction count as equal, and any other lower bound is lowered by this much."""


@dataclass
class TripBracket:
    """The best schedule and the best lower bound so far."""

    problem: Problem
    trips: Ints
    cost: float
    lower: float

    def offer(self, trips: Ints | None, lower: float) -> None:
        """Keep a schedule and a bound, each if it is better."""
        self.lower = max(self.lower, lower)
        if trips is not None and (cost := cost_of(self.problem, trips)) < self.cost:
            self.trips, self.cost = trips, cost

    def target(self, gap: float) -> float:
        """The lower bound that would close `gap`, with room for the rounding error."""
        return self.cost * (1 - max(gap - 4 * ROUNDING_ERROR, ROUNDING_ERROR))

    def within(self, gap: float) -> bool:
        """Whether the bounds are close enough."""
        return self.lower >= self.target(gap)
