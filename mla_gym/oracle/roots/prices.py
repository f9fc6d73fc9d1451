"""Lower bounds from a price for each request.

A service earns the prices of its requests, less their waits and its own weight. So any schedule costs at
least the sum of the prices, less the greatest profit that a service could make at each moment. That holds for
any prices, so HiGHS's tolerances do not enter the bound.
"""

import math

import numpy as np

from mla_gym.instance import Instance
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.textbook import Model
from mla_gym.structure import saturation
from mla_gym.structure.clusters import RatedForest
from mla_gym.structure.roots import best_edges
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace

_MAX_ENTRIES = 2_000_000  # of one window's model
_CELLS = 1 << 20  # that `bound_from` works on at a time
_GUESSES = (0.7, 0.5, 0.35, 0.2)  # prices, as shares of a request's usual wait


def relaxed_prices(tree: Instance, trace: Trace, size: int, budget: Budget) -> tuple[Floats, Floats]:
    """The duals of the linear relaxation, and the moments that it uses.

    It is solved in windows of `size` requests, so the time grows in proportion to the requests. The last
    quarter of a window is solved again in the next, which may only lower the prices of earlier requests.
    If the budget runs out, only the first requests have a price.
    """
    prices, busy = np.zeros(0), [np.zeros(0)]
    while len(prices) < len(trace) and not budget.spent:
        first = len(prices)
        end = len(trace) if len(trace) - first <= 1.5 * size else first + size
        earlier = np.flatnonzero(trace.times[:first] + prices > trace.times[first])
        members = np.append(earlier, np.arange(first, end))
        window = Trace(trace.times[members], trace.vertices[members])
        model = Model(tree, window, np.unique(trace.times[first:end]), prices[earlier])
        if model.entries > _MAX_ENTRIES:
            break
        answer = model.solve(integer=False, gap=0.0, budget=budget)
        if answer.prices is None:
            break
        prices[earlier] += answer.prices[: len(earlier)]
        new = answer.prices[len(earlier) :]
        prices = np.append(prices, new if end == len(trace) else new[: 3 * size // 4])
        busy.append(answer.busy)
    return prices, np.concatenate(busy)


def bound_from(tree: Instance, trace: Trace, prices: Floats) -> float:
    """The bound that a price for each request proves."""
    moments, profits, deadlines = np.unique(trace.times), [], trace.times + prices
    latest = np.maximum.accumulate(deadlines)
    at_a_time = min(256, max(_CELLS // tree.n, 1))
    for some in np.array_split(moments, math.ceil(len(moments) / at_a_time)):
        first, end = np.searchsorted(latest, some[0]), np.searchsorted(trace.times, some[-1], side="right")
        alive = np.arange(first, end)  # the requests that may gain at one of these moments
        waits = some - trace.times[alive, None]
        gains = np.where(waits >= 0, np.maximum(prices[alive, None] - waits, 0), 0.0)
        worth = np.zeros((tree.n, len(some)))
        np.add.at(worth, trace.vertices[alive], gains)
        profits.append(np.sum(worth.sum(axis=0) - best_edges(tree, np.ascontiguousarray(worth.T))[1]))
    return math.fsum(prices) - math.fsum(profits)


def guessed_bound(tree: Instance, trace: Trace, first_prices: Floats, budget: Budget) -> float:
    """A rough bound, for which the requests after those with `first_prices` get a price by rule of thumb."""
    rest, span = trace.vertices[len(first_prices) :], max(np.ptp(trace.times), 1e-6 * tree.distance.max())
    rate = np.bincount(trace.vertices, minlength=tree.n) / span
    forest = RatedForest(tree.forest.parent, tree.forest.weight, rate)
    best = float(tree.distance[trace.vertices].max())
    for share in _GUESSES:
        guesses = np.minimum(share * saturation(forest).period, tree.distance)[rest]
        best = max(best, bound_from(tree, trace, np.append(first_prices, guesses)))
        if budget.expired:
            break
    return best
