"""Running the search kernel in short stretches, so that time limits and Ctrl-C are heard."""

import math

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small import beam
from mla_gym.oracle.small.relaxation import Relaxation
from mla_gym.support.arrays import Ints

WORK_PER_VISIT = 8
MAX_BEAM_CELLS = 1 << 23  # candidates times vertices
_STRETCH = 2_000_000  # visits between two looks at the clock
_MAX_TRAIL_BYTES = 1 << 28


def search(relaxation: Relaxation, capacity: int, limit: float, budget: Budget) -> tuple[Ints | None, float]:
    """Look for a schedule under `limit`, with at most `capacity` candidates (a power of two) in a moment.

    Returns:
        The moment that serves each request in the best schedule found, if any; and a proven lower bound.
    """
    problem, chains = relaxation.problem, relaxation.chains
    moments, m = chains.oldest.shape
    room = 2 * capacity + moments
    state = beam.Beam(
        np.zeros(1, beam.PROGRESS),
        np.zeros((2, capacity), beam.CANDIDATE),
        np.empty((2, capacity, m), np.uint32),
        np.full(4 * capacity, -1, np.int64),
        np.zeros((room, 2), np.int32),
        np.zeros((room, (m + 7) // 8), np.uint8),
    )
    progress = state.progress[0]
    progress["size"], progress["reach"], progress["dropped"] = 1, math.inf, limit
    state.candidates["trail"][0, 0], state.states[0, 0] = -1, chains.start[:-1]
    while progress["moment"] < moments and progress["size"]:
        if budget.expired or state.links.nbytes + state.emptied.nbytes > _MAX_TRAIL_BYTES:
            return None, 0.0
        if progress["trails"] + capacity > len(state.links):
            state = state._replace(links=_doubled(state.links), emptied=_doubled(state.emptied))
        progress["work"] = 0
        beam.advance(problem, chains, relaxation.values, relaxation.overcharge, state, limit, _STRETCH)
        budget.spend(WORK_PER_VISIT * int(progress["work"]))
    if not progress["size"]:
        return None, float(progress["dropped"])
    last = state.candidates[moments % 2, 0]  # nothing is pending at the end, so there is one
    return beam.follow(problem, state, int(last["trail"])), float(min(last["cost"], progress["dropped"]))


def _doubled(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.zeros_like(rows)])
