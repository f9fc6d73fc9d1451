"""The method for large trees from start to end: prices, a first schedule, and then both bounds in turn."""

import itertools
from collections.abc import Iterator

import numpy as np

from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.large.branching import OpenNodes
from mla_gym.oracle.large.crossover import combine
from mla_gym.oracle.large.diving import dive
from mla_gym.oracle.large.local_search import improve
from mla_gym.oracle.large.pricing import Point, Pricing, Stage
from mla_gym.support.arrays import Floats, Ints

# The first stages work on grids: (temperature, stiffness, moments for each service of the top, evaluations).
_GRIDS = ((0.2, 30, 4, 30), (0.1, 10, 10, 40), (0.05, 5, 24, 30), (0.025, 1.25, 64, 30))
# On a larger subproblem, branching gains next to nothing.
_MAX_BRANCHING_CELLS = 1_000_000
_MAX_BRANCHING_REQUESTS = 4_000


def narrow(best: Bracket, budget: Budget) -> Iterator[None]:
    """Narrow the bracket. The generator yields after each step, so the caller decides when to stop."""
    problem, pricing, rng = best.problem, Pricing(best.problem, budget), np.random.default_rng(0)
    point = pricing.guess()
    for temperature, stiffness, per_service, evaluations in _GRIDS:
        point = Stage(pricing, pricing.grid(per_service), temperature, stiffness).climb(point, evaluations)
        if budget.expired:
            return
    surplus = pricing.certify(point)[1]
    for temperature in (0.012, 0.006):
        point, surplus = _cool(best, pricing, point, surplus, temperature)
    promising = pricing.shortlist(point, surplus, 0.25, 0.5)

    def polish(served: Ints, visits: int, temperature: float) -> None:
        served = improve(pricing, served, promising, visits, temperature, rng)
        best.offer(served if best.cost == np.inf else combine(problem, best.served, served))

    polish(dive(pricing, point, promising, rng, noise=0.0), 150, 0.03)
    yield
    for temperature in (0.003, 0.0015):
        point, surplus = _cool(best, pricing, point, surplus, temperature)
        yield
    promising = pricing.shortlist(point, surplus, 0.25, 0.5)

    worth_branching = problem.cells <= _MAX_BRANCHING_CELLS and len(problem.vertex) <= _MAX_BRANCHING_REQUESTS
    nodes = OpenNodes(pricing, point, promising, rng) if worth_branching else None
    most_visits = 800 if nodes else 3000
    for attempt in itertools.count():
        polish(best.served, min(400 * (attempt + 1), most_visits), 0.16 if attempt % 2 else 0.08)
        yield
        if nodes is None:
            point, surplus = _cool(best, pricing, point, surplus, 0.001)
            start, moments = point, pricing.shortlist(point, surplus, 0.25, 0.5)
            yield
        else:
            for _ in range(min(2 * attempt, 30)):
                if not nodes.split():
                    break
                best.prove(nodes.lowest.bound)
                yield
            start, moments = nodes.lowest.point, nodes.lowest.shortlist
        polish(dive(pricing, start, moments, rng, noise=0.7), 250, 0.05)
        yield


def _cool(
    best: Bracket, pricing: Pricing, point: Point, surplus: Floats, temperature: float
) -> tuple[Point, Floats]:
    """Improve the prices at one temperature, and prove their bound. Returns them and the top's surplus."""
    moments = np.zeros(0, np.int64)
    for _ in range(4):  # again if the prices took advantage of the moments that were left out
        if pricing.budget.expired:
            break
        moments = np.union1d(moments, pricing.shortlist(point, surplus, 0.5, 1.5))
        point = Stage(pricing, moments, temperature, 50 * temperature).climb(point, 40)
        bound, surplus = pricing.certify(point)
        best.prove(bound)
        if np.delete(surplus, moments).clip(0).sum() <= 0.1 * temperature * bound:
            break
    return point, surplus
