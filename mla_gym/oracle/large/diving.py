"""From a fractional solution to a schedule: fix the likeliest services, price again, and repeat.

That settles when the top is served. Given those moments the subtrees beneath it are independent, and each
large one is treated in the same way. On a very large tree nothing is priced again: the top is served each
time that its accumulated usage reaches 1.
"""

from collections.abc import Iterator

import numpy as np

from mla_gym.oracle.large.pricing import Point, Pricing, Stage
from mla_gym.oracle.subproblems import Subproblem, branches
from mla_gym.support.arrays import Bools, Floats, Ints

_TEMPERATURE = 0.01
_EVALUATIONS = 15  # of the bound, each time that a dive improves the prices
_LEAST_USAGE = 0.3  # a dive goes on while a moment that is not fixed has this much usage
_LARGE = 600  # vertices: on more, rounding at once and searching for longer gives better schedules
_SMALL = 20  # vertices: such a subtree is served whenever it can be, and left to the local search


def dive(pricing: Pricing, point: Point, moments: Ints, rng: np.random.Generator, noise: float) -> Ints:
    """The moment that serves each request, among `moments`. With `noise`, dives differ from one another."""
    served = np.empty(len(pricing.arrival))
    whole = pricing.problem
    todo = [(pricing, point, moments, np.arange(len(served)))]
    while todo:
        pricing, point, moments, requests = todo.pop()
        problem = pricing.problem
        fixed, point = _fix_services(pricing, point, moments, rng, noise)
        times = problem.times[fixed[np.searchsorted(fixed, problem.moment)]]
        served[requests] = times
        due = problem.times[problem.moment] + pricing.unit * point.prices[: len(requests)]
        for subtree in _subtrees(pricing, times):
            if pricing.budget.expired:
                break
            if len(subtree.times) > 1 and len(subtree.parent) > _SMALL:
                waits = (due - times)[subtree.request]
                todo.append((*_reprice(subtree, waits, pricing), requests[subtree.request]))
    return np.searchsorted(whole.times, served)


def _fix_services(
    pricing: Pricing, point: Point, moments: Ints, rng: np.random.Generator, noise: float
) -> tuple[Ints, Point]:
    """The moments at which to serve the top, and the prices that go with them."""
    if len(pricing.period) > _LARGE:
        start = 0.5 + noise * (rng.random() - 0.5)
        return moments[_round(point.usage[moments], moments == moments[-1], start)], point
    stage, times = Stage(pricing, moments, _TEMPERATURE, 50 * _TEMPERATURE), pricing.times[moments]
    stage.fixed[-1] = 1
    # Moments within a period of each other compete, so only one of them is fixed before pricing again.
    near = np.searchsorted(times, [times - 1, times + 1]).T.tolist()
    while not pricing.budget.expired:
        usage = point.usage[moments] * (1 - stage.fixed)
        if not usage.max() >= _LEAST_USAGE:
            break
        stage.fixed[usage > 0.95] = 1
        score = usage * (1 - stage.fixed) * (1 + noise * rng.random(len(usage)))
        likely = np.flatnonzero(score > 0.6 * score.max())
        blocked = np.zeros(len(moments), np.bool_)
        for place in likely[np.argsort(-score[likely], kind="stable")].tolist():
            if not blocked[place]:
                stage.fixed[place] = 1
                blocked[slice(*near[place])] = True
        point = stage.climb(point, _EVALUATIONS)
    return moments[_round(point.usage[moments], stage.fixed == 1, 0.3)], point


def _round(usage: Floats, fixed: Bools, start: float) -> Bools:
    """The fixed moments, and one more whenever the usage, summed since the last of them, adds up to 1.

    The sum begins at `start`, which is below 1.
    """
    sums = np.cumsum(np.where(fixed, 0, usage))
    services = np.floor(start + sums - np.maximum.accumulate(np.where(fixed, sums, 0)))
    return fixed | (np.diff(services, prepend=0) > 0)


def _subtrees(pricing: Pricing, times: Floats) -> Iterator[Subproblem]:
    """The subproblems beneath the top, if the requests arrived at `times`."""
    problem = pricing.problem
    # Vertices that hold most of the tree and share the top's period count as part of the top. Otherwise a
    # path would take one dive for each of its vertices.
    size = problem.subtree_sums(np.ones(len(problem.parent)))
    beneath = (size < 0.9 * size[0]) | (pricing.period > pricing.period[0])
    number = np.append(np.where(beneath, np.cumsum(beneath) - 1, -1), -1)
    forest = number[problem.parent[beneath]], problem.weight[beneath]
    return branches(*forest, times, number[problem.vertex])


def _reprice(subtree: Subproblem, waits: Floats, above: Pricing) -> tuple[Pricing, Point, Ints]:
    """A fractional solution for a subtree, from the prices that its requests had in the tree above."""
    pricing, moments = Pricing(subtree, above.budget), np.arange(len(subtree.times))
    point = Point(np.maximum(waits / pricing.unit, 0), np.zeros(len(moments)))
    for temperature in (0.03, 0.012, 0.006):
        point = Stage(pricing, moments, temperature, 50 * temperature).climb(point, _EVALUATIONS)
    return pricing, point, moments
