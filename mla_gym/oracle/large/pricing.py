"""Finding prices: which moments to work on, at what temperature, and for how long."""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.large import ascent
from mla_gym.oracle.large.ascent import BLOCK, CONDITION_SCALE
from mla_gym.oracle.large.certificate import CONDITION, certify
from mla_gym.oracle.large.lanes import aligned
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints, Records

_WORK_PER_CALL = 80_000
_WORK_BETWEEN_CHECKS = 5e7  # how often the time limit is checked


class Point(NamedTuple):
    """Prices, and the fractional solution that goes with them."""

    prices: Floats  # (requests + conditions,) in `Pricing.unit`s
    usage: Floats  # (moments,) the top edge's fractional value
    conditions: Records = np.zeros(0, CONDITION)
    value: float = 0.0  # of the smoothed bound, which proves nothing


class Pricing:
    """A subproblem, rescaled so that a request's mean saturation period is 1.

    Attributes:
        unit: That mean, in the subproblem's own unit of time and cost.
        times: (moments,) rescaled, and with any pause shortened that no request would wait across.
        period: (m,) each vertex's saturation period, rescaled.
        softness: (m,) half the width of each vertex's rounded corner at a temperature of 1.
        services: An estimate of how often the top is served.
    """

    def __init__(self, problem: Subproblem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        times, rate, period, self.services = problem.rhythm()
        self.unit = float(period[problem.vertex].mean())
        self.times, self.period = times / self.unit, period / self.unit
        self.softness = np.maximum(problem.subtree_sums(rate) * period, 1) ** 0.35
        self.arrival = self.times[problem.moment]
        self._rows = len(period) + len(self.arrival) / max(self.times[-1], 1)  # vertices and waiting requests

    def guess(self) -> Point:
        """Prices from the saturation periods alone."""
        prices = np.minimum(0.8 * self.period, self.problem.distance / self.unit)[self.problem.vertex]
        return Point(prices, np.zeros(len(self.times)))

    def grid(self, per_service: float) -> Ints:
        """Evenly spread moments that end with the last, about `per_service` for each service of the top."""
        stride = max(int(len(self.times) / max(per_service * self.services, BLOCK)), 1)
        return np.arange(len(self.times) - 1, -1, -stride)[::-1]

    def shortlist(self, point: Point, surplus: Floats, best: float, spread: float) -> Ints:
        """The moments in use, and others with a high surplus.

        For each moment in use it adds `best` of the highest, and `spread` that are each the highest in one of
        equal runs. Without those, prices would drift up in stretches of time with no chosen moment.
        """
        used, count = np.count_nonzero(point.usage), len(surplus)
        rank = np.where(point.usage > 0, -np.inf, surplus)
        run = max(int(count / (spread * used + 1)), 1)
        starts = np.arange(0, count - run + 1, run)
        rank[starts + rank[: len(starts) * run].reshape(-1, run).argmax(axis=1)] = np.inf
        for _, first, end, _ in point.conditions[point.conditions["required"] == 1].tolist():
            rank[first + surplus[first:end].argmax()] = np.inf
        rank[point.usage > 0] = rank[-1] = np.inf
        size = min(BLOCK * int(np.ceil((np.count_nonzero(rank == np.inf) + best * used) / BLOCK)), count)
        return np.sort(np.argpartition(-rank, size - 1)[:size])

    def certify(self, point: Point) -> tuple[float, Floats]:
        """The lower bound that a point's prices prove, and the top's surplus at each moment."""
        prices = point.prices * self.unit
        prices[len(self.arrival) :] *= CONDITION_SCALE
        self.budget.spend(_WORK_PER_CALL + 1.5 * self.evaluation_work(len(self.times)))
        return certify(self.problem, prices, point.conditions)

    def evaluation_work(self, moments: int) -> float:
        """The work of one evaluation of the bound on that many moments."""
        return 0.3 * moments * self._rows + 5 * len(self.period) + 18 * len(self.arrival)


class Stage:
    """The smoothed bound on some of the moments, at one temperature.

    Args:
        temperature: How widely the corners are rounded.
        stiffness: The surplus at the top that changes its usage by 1.
        every_vertex: Whether `usages` is to cover every vertex, and not only the top.
    """

    def __init__(
        self,
        pricing: Pricing,
        moments: Ints,
        temperature: float,
        stiffness: float,
        every_vertex: bool = False,
    ) -> None:
        problem, m, blocks = pricing.problem, len(pricing.period), math.ceil(len(moments) / BLOCK)
        self._pricing, self.moments = pricing, moments
        # The more requests wait at once, the more a step of the prices moves the top's surplus.
        self._temperature, self._stiffness = temperature, stiffness * max(pricing.softness[0] / 6, 1)
        tree, width = np.zeros(m, ascent.VERTEX), 2 * temperature * pricing.softness
        tree["parent"][1:], tree["width"], tree["steepness"] = problem.parent[1:], width, 1 / width
        tree["start"] = -np.minimum(problem.weight / pricing.unit, 1e30)
        tree["start"][1:] += width[1:] / 2
        self.fixed = np.zeros(len(moments))  # set to 1 where the top must be served
        self._model = ascent.Smoothed(
            tree,
            pricing.arrival,
            problem.vertex,
            np.searchsorted(moments, problem.moment),
            pricing.times[moments],
            np.zeros(0, CONDITION),
            np.zeros(len(moments)),
            self.fixed,
            np.empty((blocks, m if every_vertex else 1, BLOCK), np.float32),
            aligned(m + 1, BLOCK),
            np.empty(len(problem.vertex) + 1, ascent.WAITING),
        )

    def climb(self, point: Point, evaluations: int) -> Point:
        """Better prices than the point's, and a usage that has moved towards the relaxation's optimum."""
        budget, conditions, count = self._pricing.budget, point.conditions.copy(), len(point.prices)
        if len(conditions):
            for field in ("first", "end"):
                conditions[field] = np.searchsorted(self.moments, conditions[field])
        model = self._model._replace(conditions=conditions, centre=point.usage[self.moments])
        vectors = aligned(ascent.VECTORS, math.ceil(count / BLOCK) * BLOCK)
        states = np.zeros(1, ascent.STATE)
        vectors[ascent.PRICES, :count], state = point.prices, states[0]
        state["width"], state["stiffness"] = self._temperature, self._stiffness
        state["longest"], state["scale"] = 0.4, 0.15 * self._temperature
        work = self._pricing.evaluation_work(len(self.moments))
        while True:
            now = min(evaluations, max(int(_WORK_BETWEEN_CHECKS / work), 1))
            ascent.climb(model, states, vectors, now)
            budget.spend(_WORK_PER_CALL + now * work)
            evaluations -= now
            if not evaluations or budget.expired:
                break
        usage = np.zeros(len(point.usage))
        usage[self.moments] = model.usage[:, 0].ravel()[: len(self.moments)]
        prices = vectors[ascent.PRICES, :count].astype(np.float64)
        return Point(prices, usage, point.conditions, float(state["value"]))

    @property
    def usages(self) -> Floats:
        """(vertices, chosen moments): the fractional solution of the last climb."""
        usage = self._model.usage
        return usage.transpose(1, 0, 2).reshape(usage.shape[1], -1)[:, : len(self.moments)]
