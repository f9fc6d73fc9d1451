"""The lower bound: a Lagrangian relaxation into trips and queues, and the ascent that finds its multipliers.

The cost of a schedule is shared out. An edge whose capacity may bind has a *queue*: the number of requests
pending below it. The queue pays a *fee* whenever a trip buys its edge, and a *rent* for each of its requests
per unit of time. The trips pay the rest of the weights and of the delay, and earn a *price* for each request.
Every schedule then costs the sum of the prices, plus what its queues pay, less its trips' profits. So the
bound is the sum of the prices, plus each queue's own least cost, at prices that leave no trip a profit.

A queue's least cost is lot sizing with a capacity, which a dynamic program over the pending count solves
exactly. That keeps the number of services whole, which the linear relaxation of the integer program does not.
A knapsack on the tree finds a trip's greatest profit. If it is positive, the price of the trip's newest
request is lowered until it is zero.

The multipliers come from gradient ascent with momentum on a smoothed bound. The bound is then computed afresh
without smoothing, in double precision, and it holds whatever they are.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.pricing import Queues, Tables, Terms, Use, price_queues, price_trips
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.support.arrays import Floats, Ints

_MAX_ENTRIES = 20_000_000  # in the queues' tables; the lightest edges go without a queue if need be
_LOADS_COUNTED = 3  # a queue counts its requests up to this many full loads,
_MAX_TOGETHER = 400  # and beyond them those that arrive at the same time, unless they are more than this

# The ascent. Steps are relative: to a price, to an edge's weight, and to the whole cost of waiting.
_MOMENTUM = 0.96
_LOOKAHEAD = 0.35  # the slope is taken this fraction of a step ahead
_FEE_STEP, _RENT_STEP = 10.0, 2.2  # relative to a price's step
_TRIP_SOFTNESS, _QUEUE_SOFTNESS = 0.6, 0.4  # relative to the step
_STEEPEST = 10.0  # the limit on a price's slope
_FIRST_SHARE = 0.3  # the fraction of the weights and the delay that the queues pay at first


class Certificate(NamedTuple):
    """A lower bound, and the multipliers that prove it."""

    bound: float
    terms: Terms
    profits: Floats  # (requests,) each trip's greatest profit; never positive
    queues: Queues  # with `ahead` computed exactly


class _Point(NamedTuple):
    """The multipliers, or a direction among them."""

    prices: Floats  # (requests,) from 0 to the request's distance
    fees: Floats  # (q, requests) from 0 to the edge's weight
    rents: Floats  # (q, requests) from 0, and at most 1 in all along any path to the root


class Relaxation:
    """The multipliers of one problem. Any values give a valid bound, and `improve` looks for good ones."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tables = problem, Tables.of(problem)
        nodes, self._most = _choose_queues(problem)
        self._nodes, q, requests = nodes, len(nodes), len(problem.times)
        self._queue = np.full(len(problem.parent), q)
        self._queue[nodes] = np.arange(q)
        self._nearest = np.full(len(problem.parent) + 1, q)
        for queue, node in enumerate(nodes.tolist()):
            self._nearest[node : problem.after[node]] = queue
        self._above = self._nearest[problem.parent[nodes]]
        self._nested = [(queue, above) for queue, above in enumerate(self._above.tolist()) if above < q]
        self._weight = problem.weight[nodes, None]
        # No request waits across a longer pause, and the clocks stay precise without it.
        pauses = np.diff(problem.times, append=problem.times[-1])
        self._pauses = np.minimum(pauses, 2 * problem.distance.max())
        # Requests with the same time and leaf are interchangeable, so they share one price.
        moment = np.searchsorted(problem.times, problem.times)
        self._kind = np.unique(moment * len(problem.parent) + problem.leaf, return_inverse=True)[1]
        self.work_per_pass = 0.0  # in the latest one
        self._point = _Point(
            problem.distance / problem.capacity[0],
            np.tile(_FIRST_SHARE * self._weight, requests),
            self._within_one(np.full((q, requests), _FIRST_SHARE)),
        )

    def improve(self, first_step: float, last_step: float, passes: int, budget: Budget) -> None:
        """Climb with momentum while the step and the smoothing shrink, and average the last points."""
        point, queues = self._point, self._new_queues()
        velocity = _Point(*map(np.zeros_like, point))
        self._point = _Point(*map(np.copy, point))
        for step in np.geomspace(first_step, last_step, passes).tolist():
            if budget.spent:
                return
            slope = self._slope(self._moved(point, velocity, _LOOKAHEAD * step), step, queues, budget)
            for speed, push in zip(velocity, slope, strict=True):
                speed += (1 - _MOMENTUM) * (push - speed)
            point = self._moved(point, velocity, step)
            for mean, value in zip(self._point, point, strict=True):
                mean += min(1.0, 10 / passes) * (value - mean)

    def certify(self, budget: Budget) -> Certificate:
        """The bound of the present multipliers, computed without smoothing."""
        queues = self._new_queues()
        terms, profits, _, _, costs = self._evaluate(self._point, 0.0, queues, budget)
        return Certificate(math.fsum(terms.prices) + costs, terms, profits, queues)

    def _slope(self, point: _Point, step: float, queues: Queues, budget: Budget) -> _Point:
        """How far the trips and the queues disagree on each thing that has a multiplier."""
        _, _, trips, alone, _ = self._evaluate(point, step, queues, budget)
        served = np.bincount(self._kind, trips.served) / np.bincount(self._kind)
        pending = np.cumsum(trips.pending[:-1], axis=1)
        for queue, above in reversed(self._nested):
            pending[above] += pending[queue]
        return _Point(
            np.maximum(1 - served[self._kind], -_STEEPEST),
            alone.bought[:-1] - trips.bought[:-1],
            np.clip((alone.pending[:-1] - pending) / queues.capacity[:, None], -1, 1),
        )

    def _evaluate(
        self, point: _Point, step: float, queues: Queues, budget: Budget
    ) -> tuple[Terms, Floats, Use, Use, float]:
        """The terms, the trips' profits, what the trips and the queues use, and what the queues cost."""
        q, requests = point.fees.shape
        fees, clocks, shares = np.zeros((3, q + 1, requests))
        fees[:q], shares[:q] = point.fees, point.rents
        for queue, above in self._nested:
            shares[queue] += shares[above]
        np.cumsum((np.maximum(1 - shares, 0) * self._pauses)[:, :-1], axis=1, out=clocks[:, 1:])
        terms = Terms(point.prices.copy(), fees, clocks, self._queue, self._nearest)
        profits = np.zeros(requests)
        trips, alone = (Use(np.zeros(requests), *np.zeros((2, q + 1, requests))) for _ in range(2))
        work = priced = 0
        while priced < requests:
            budget.check()
            priced, done = price_trips(
                self._problem, terms, self._tables, _TRIP_SOFTNESS * step, priced, profits, trips
            )
            work += done
        rents = point.rents * self._pauses
        rents[:, -1:] = self._weight  # any charge will do for what is left at the end, since nothing is
        mass = np.zeros((2, int(self._most.max(initial=0)) + 1))
        costs = price_queues(self._problem, queues, fees, rents, _QUEUE_SOFTNESS * step, mass, alone)
        self.work_per_pass = 1e5 + work + 5 * queues.ahead.size + 40 * fees.size
        budget.spend(self.work_per_pass)
        return terms, profits, trips, alone, costs

    def _moved(self, point: _Point, direction: _Point, step: float) -> _Point:
        return _Point(
            np.minimum(point.prices * np.exp(step * direction.prices), self._problem.distance),
            np.clip(point.fees + _FEE_STEP * step * self._weight * direction.fees, 0, self._weight),
            self._within_one(np.clip(point.rents + _RENT_STEP * step * direction.rents, 0, 1)),
        )

    def _within_one(self, rents: Floats) -> Floats:
        """Lower the rents until those along any path sum to at most 1, the whole cost of waiting."""
        left = 1 - rents
        for queue, above in self._nested:
            np.minimum(rents[queue], left[above], out=rents[queue])
            left[queue] = left[above] - rents[queue]
        return rents

    def _new_queues(self) -> Queues:
        ends = np.cumsum(self._most + 1)
        ahead = np.zeros((len(self._problem.times), int(np.sum(self._most + 1))))
        capacity = self._problem.capacity[self._nodes]
        return Queues(self._nodes, self._above, capacity, self._most, ends - self._most - 1, ahead)


def _choose_queues(problem: Problem) -> tuple[Ints, Ints]:
    """The nodes that get a queue, from the top down, and the most requests that each one counts."""
    nodes = np.flatnonzero(problem.binds)
    nodes = nodes[np.argsort(-problem.weight[nodes], kind="stable")]
    most = _LOADS_COUNTED * problem.capacity[nodes]
    moment = np.searchsorted(problem.times, problem.times)
    for queue, node in enumerate(nodes[: _MAX_ENTRIES // len(moment)].tolist()):
        together = np.bincount(moment[(node <= problem.leaf) & (problem.leaf < problem.after[node])]).max()
        most[queue] += together - 1 if together <= _MAX_TOGETHER else 0
    kept = np.flatnonzero(np.cumsum(most + 20) * len(moment) <= _MAX_ENTRIES)
    kept = kept[np.argsort(nodes[kept])]
    return nodes[kept], most[kept]
