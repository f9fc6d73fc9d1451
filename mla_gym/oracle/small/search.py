"""Running the search kernel in short stretches, so that time limits and Ctrl-C take effect."""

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
    """Look for a schedule under `limit`, with at most `capacity` candidates (a power of two) at a moment.

    Returns:
        The moment that serves each request in the best schedule found, if any; and a proven lower bound.
    """
    problem, chains = relaxation.problem, relaxation.chains
    moments, m = chains.windows.shape
    choices, progresses = np.zeros(m, beam.CHOICE), np.zeros(1, beam.PROGRESS)
    choices["parent"], choices["weight"], progress = problem.parent, problem.weight, progresses[0]
    progress["end"], progress["reach"], progress["dropped"] = 1, math.inf, limit
    candidates, joint = np.zeros(2 * capacity, beam.CANDIDATE), np.empty((2 * capacity, m), np.uint32)
    candidates["trail"][0], joint[0] = -1, chains.first
    arrays = chains.states, chains.moments, chains.windows, relaxation.values, choices, candidates, joint
    table, room = np.full(4 * capacity, -1, np.int64), 2 * capacity + moments
    links, emptied = np.zeros((room, 2), np.int32), np.zeros((room, (m + 7) // 8), np.uint8)
    while progress["moment"] < moments:
        if budget.expired or links.nbytes + emptied.nbytes > _MAX_TRAIL_BYTES:
            return None, 0.0
        if progress["trails"] + capacity > len(links):
            links, emptied = _doubled(links), _doubled(emptied)
        beam.advance(*arrays, table, links, emptied, progresses, limit, _STRETCH)
        budget.spend(WORK_PER_VISIT * int(progress["work"]))
        if progress["end"] == progress["start"]:
            return None, float(progress["dropped"])
    last = candidates[progress["start"]]  # nothing is pending at the end, so there is one candidate
    served, upcoming = np.empty(len(problem.vertex), np.int64), np.zeros(m, np.int64)
    beam.follow(links, emptied, int(last["trail"]), problem.moment, problem.vertex, upcoming, served)
    return served, float(min(last["cost"], progress["dropped"]))


def _doubled(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.zeros_like(rows)])
