"""Solving one piece: rounds of bounding, searching and rounding, each more thorough than the last."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mla_gym.arrays import Ints
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.chains import chains_of
from mla_gym.oracle.lot_sizing import batch_everything
from mla_gym.oracle.pieces import Piece
from mla_gym.oracle.relaxation import Relaxation
from mla_gym.oracle.rounding import fill_in, settle_times
from mla_gym.oracle.search import MAX_BEAM_CELLS, WORK_PER_VISIT, search

ROUNDING_ERROR = 1e-12
"""Bounds this close, relatively, are the same number."""


class _Round(NamedTuple):
    sweeps: int
    hottest: float
    coldest: float
    widest: int  # beam
    rounding: int  # sweeps in settle_times; 0 for none
    patience: float = 12.0  # widen the beam while the gap is under this many times what it has proven


_ROUNDS = (
    _Round(2, 0.6, 0.25, 128, 0),
    _Round(10, 0.3, 0.02, 128, 0),
    _Round(36, 0.15, 0.005, 1 << 10, 100),
    _Round(36, 0.02, 0.002, 1 << 13, 200),
    _Round(100, 0.02, 0.0005, 1 << 13, 300),
    _Round(100, 0.002, 0.00002, 1 << 19, 400, math.inf),
)
_NARROWEST = 16


class Bracket:
    """The best schedule and the best lower bound known for a piece."""

    def __init__(self, piece: Piece, gap: float) -> None:
        self.piece, self.gap = piece, gap
        self.served: Ints = piece.slot
        self.cost, self.lower = math.inf, float(piece.weight.sum())
        self.grain = 0.0  # every schedule costs a multiple of this

    @property
    def closed(self) -> bool:
        """Whether the bounds are as close as was asked."""
        return self.lower >= self.cost * (1 - max(self.gap - ROUNDING_ERROR, 2 * ROUNDING_ERROR))

    @property
    def limit(self) -> float:
        """Any cheaper schedule costs less than this."""
        return min(self.cost * (1 - ROUNDING_ERROR), self.cost * (1 + 1e-9) - self.grain)

    def offer(self, served: Ints | None) -> None:
        """Keep a schedule if it is the best so far."""
        if served is not None and (cost := self.piece.price(served)) < self.cost:
            self.served, self.cost = served, cost

    def prove(self, lower: float) -> None:
        """Keep a lower bound if it is the best so far."""
        if lower > self.lower:
            self.lower = lower
        if self.grain:
            self.lower = max(self.lower, math.ceil(self.lower * (1 - 1e-10) / self.grain) * self.grain)


def solve_piece(piece: Piece, gap: float, budget: Budget, rounds: Sequence[_Round] = _ROUNDS) -> Bracket:
    """Narrow the bracket until it is within `gap` or the budget is used up. The first round is always run."""
    best = Bracket(piece, gap)
    if len(piece.parent) == 1 or len(piece.times) == 1:
        best.offer(batch_everything(piece, piece.weight[0]))
        best.prove(best.cost)
    elif budget.expired:
        _estimate(best)
    elif (chains := chains_of(piece)) is None:
        _solve_halves(best, budget, rounds)
    else:
        relaxation = Relaxation(piece, chains, budget)
        for effort in rounds:
            _run_round(best, relaxation, effort, budget)
            if best.closed or budget.expired or budget.work <= 0:
                break
            best.grain = best.grain or _grain(piece)
        if budget.expired and not best.closed:
            _estimate(best)
    return best


def _run_round(best: Bracket, relaxation: Relaxation, effort: _Round, budget: Budget) -> None:
    turns = int(min(effort.sweeps, max(budget.work / relaxation.sweep_work, 2)))
    relaxation.anneal(turns, effort.hottest, effort.coldest)
    levels = relaxation.slots["level"].copy()
    priced = relaxation.bound(effort.coldest / 3)
    best.prove(priced)
    capacity, cells = _NARROWEST, relaxation.chains.oldest.size
    while not best.closed:
        served, lower = search(relaxation, capacity, best.limit, budget)
        best.offer(served)
        best.prove(lower)
        capacity *= 8
        affordable = capacity * cells * WORK_PER_VISIT <= 2 * budget.work and not budget.expired
        fits = capacity <= min(effort.widest, MAX_BEAM_CELLS // len(best.piece.parent))
        if not (affordable and fits) or (best.cost - priced) / effort.patience > max(lower - priced, 0):
            break
    if effort.rounding and not best.closed and budget.work > 0 and not budget.expired:
        slots = settle_times(best.piece, levels, best.served, effort.rounding, budget)
        best.offer(fill_in(best.piece, slots, lambda part: solve_piece(part, 0.0, budget, _BENEATH).served))


_BENEATH = [effort._replace(rounding=0) for effort in _ROUNDS[:3]]


def _estimate(best: Bracket) -> None:
    """A bracket in linear time, from treating the tree as one edge."""
    piece, top = best.piece, best.piece.weight[0]
    whole = float(piece.weight.sum())
    for weight in (whole, math.sqrt(whole * top), top):
        served = batch_everything(piece, weight)
        best.offer(served)
    # The top edge's own optimum, and every other edge once.
    delay = float(np.sum(piece.times[served] - piece.times[piece.slot]))
    best.prove(delay + top * np.count_nonzero(np.diff(served)) + whole)


def _solve_halves(best: Bracket, budget: Budget, rounds: Sequence[_Round]) -> None:
    """For a piece that does not fit in memory."""
    earlier, later, trip = best.piece.halves()
    first = solve_piece(earlier, best.gap / 2, budget.share(0.5), rounds)
    second = solve_piece(later, best.gap / 2, budget, rounds)
    best.offer(np.concatenate([first.served, second.served + len(earlier.times)]))
    best.prove(first.lower + second.lower - trip)
    _estimate(best)


def _grain(piece: Piece) -> float:
    """The largest number of which all weights and waits are multiples, as in a log of whole days; or 0."""
    scaled = 1024 * np.concatenate([piece.weight, np.diff(piece.times)])
    if not np.all((scaled == np.rint(scaled)) & (scaled < 2**53)):
        return 0.0
    return float(np.gcd.reduce(scaled.astype(np.int64))) / 1024
