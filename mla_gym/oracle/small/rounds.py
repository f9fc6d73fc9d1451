"""The exact method from start to end: rounds of pricing and searching, each more thorough than the last."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small.chains import chains_of
from mla_gym.oracle.small.relaxation import Relaxation
from mla_gym.oracle.small.search import MAX_BEAM_CELLS, WORK_PER_VISIT, search


class _Round(NamedTuple):
    passes: int  # over the prices
    hottest: float  # the first pass's temperature
    coldest: float  # and the last one's
    beams: tuple[int, ...]  # the widths to search with, in turn, for as long as a proof seems within reach
    patience: float  # it does while the gap is under this many times what the last search added to the bound


_ROUNDS = (
    _Round(3, 0.6, 0.15, (8, 64), 20),
    _Round(9, 0.2, 0.03, (8, 128), 15),
    _Round(36, 0.15, 0.005, (16, 128, 1024), 30),
    _Round(36, 0.01, 0.001, (16, 128, 1024, 8192), 20),
    _Round(100, 0.005, 0.0002, (128, 2048, 32768), 10),
    _Round(100, 0.001, 0.00001, (128, 2048, 32768, 524288), math.inf),
)


def narrow(best: Bracket, budget: Budget) -> Iterator[None]:
    """Narrow the bracket, pausing after each round. Does nothing if its arrays would not fit in memory."""
    chains = chains_of(best.problem)
    if chains is None:
        return
    relaxation = Relaxation(best.problem, chains, budget)
    for each in _ROUNDS:
        passes = int(min(each.passes, max(budget.work / relaxation.pass_work, 2)))
        relaxation.anneal(passes, each.hottest, each.coldest)
        priced = relaxation.bound(each.coldest / 3)
        best.prove(priced)
        _search_ever_wider(best, relaxation, each, priced, budget)
        yield


def _search_ever_wider(
    best: Bracket, relaxation: Relaxation, each: _Round, priced: float, budget: Budget
) -> None:
    moments, m = relaxation.chains.windows.shape
    # Long windows make the passes slower but not the search, so the search can afford to be wider.
    widening = 1 << max(round(math.log2(len(relaxation.values) / (3 * moments * m))), 0)
    promising = True
    for capacity in (widening * beam for beam in each.beams):
        work = capacity * moments * m * WORK_PER_VISIT
        cheap = work <= each.passes * relaxation.pass_work / 3
        possible = work <= 2 * budget.work and capacity * m <= MAX_BEAM_CELLS and not budget.expired
        worthwhile = possible and (promising or cheap)
        if best.closed or (best.cost < math.inf and not worthwhile):
            return
        served, lower = search(relaxation, capacity, best.limit, budget)
        if served is not None:
            best.offer(served)
        best.prove(lower)
        promising = (best.cost * (1 - best.gap) - priced) / each.patience <= max(lower - priced, 0)
