"""Improving a schedule by exact moves on subtrees, with noise that fades, as in simulated annealing."""

import numpy as np

from mla_gym.oracle.large import moves
from mla_gym.oracle.large.lanes import aligned
from mla_gym.oracle.large.pricing import Pricing
from mla_gym.support.arrays import Ints

_MAX_CELLS = 30_000_000  # vertices times promising moments, which holds the table to about 0.4 GB
_WORK_PER_VISIT = 50
_VISITS_PER_MOVE = 8  # the work of choosing a move's moments
_VISITS_BETWEEN_CHECKS = 500_000  # how often the time limit is checked


def improve(
    pricing: Pricing,
    served: Ints,
    promising: Ints,
    visits: float,
    temperature: float,
    rng: np.random.Generator,
) -> Ints:
    """The moment that serves each request after a local search from `served`. It may, rarely, be worse.

    Args:
        promising: The moments at which new services may be tried.
        visits: How often to visit a vertex, for each request.
        temperature: The noise at the start.
    """
    problem, m = pricing.problem, len(pricing.period)
    moments = np.union1d(served, promising[:: 1 + m * len(promising) // _MAX_CELLS])
    size = problem.subtree_sums(np.ones(m, np.int64))
    tree = np.zeros(m, moves.VERTEX)
    tree["parent"], tree["end"], tree["noise"] = problem.parent, np.arange(m) + size, pricing.softness
    tree["weight"] = problem.weight / pricing.unit
    cells, arrival = np.zeros((len(moments) + 2, m), moves.CELL), np.searchsorted(moments, problem.moment) + 1
    moves.tabulate(problem.parent, cells, problem.vertex, arrival, np.searchsorted(moments, served) + 1)
    costs = aligned(m, moves.SETS)
    table = moves.Timetable(
        tree,
        np.concatenate([[0], pricing.times[moments], [moves.NEVER]]),
        cells,
        np.zeros(moves.SPOTS, np.int64),
        aligned(moves.SPOTS, moves.SETS),
        costs,
        costs.view(np.uint32),
        rng.integers(1 << 63, size=1, dtype=np.uint64),
    )

    # A vertex is drawn as a move's top in proportion to its services, and more often if its subtree is large.
    services = np.count_nonzero(cells["next"][1:-1] != cells["next"][2:], axis=0)
    chance = services * size**0.75
    chance /= chance.sum()
    per_move = np.sum(size * chance) + _VISITS_PER_MOVE
    count, stretch = int(visits * len(served) / per_move), int(_VISITS_BETWEEN_CHECKS / per_move) + 1
    for first in range(0, count, stretch):
        if pricing.budget.expired:
            break
        progress = np.arange(first, min(first + stretch, count)) / count
        tops = rng.choice(m, len(progress), p=chance)
        moves.make_moves(table, tops, temperature * np.maximum(1 - 1.15 * progress, 0))
        pricing.budget.spend(_WORK_PER_VISIT * per_move * len(tops))
    return moments[cells["next"][arrival, problem.vertex].astype(np.int64) - 1]
