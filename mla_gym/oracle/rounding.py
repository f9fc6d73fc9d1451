"""Good schedules for large trees, where the relaxation is fractional and a beam loses its way.

The times of the services are settled first. Given those, the subtrees under the top are independent.
"""

from collections.abc import Callable

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small.chains import chains_of
from mla_gym.oracle.small.relaxation import Relaxation
from mla_gym.oracle.subproblems import Subproblem, branches
from mla_gym.support.arrays import Floats, Ints

_TEMPERATURE = 0.01
_SHORTLIST = 3  # moments for each service of the schedule at hand
_RUNS = 10  # of moments, for each such service


def settle_times(problem: Subproblem, levels: Floats, served: Ints, turns: int, budget: Budget) -> Ints:
    """The moments in which to serve.

    Among the moments with the lowest `levels`, a rising toll pushes each further the way that it leans, until
    the chains agree on every one.
    """
    used = np.unique(served)
    ranked = np.argsort(levels, kind="stable")
    # Where moments are dense, the best are all neighbours: admit only the best of each short run.
    _, firsts = np.unique(ranked // max(len(levels) // (_RUNS * len(used)), 1), return_index=True)
    shortlist = ranked[np.sort(firsts)][: _SHORTLIST * len(used)]
    shorter, original = problem.postponed(np.union1d(shortlist, used))
    chains = chains_of(shorter)
    if chains is None:
        return used
    relaxation = Relaxation(shorter, chains, budget)
    relaxation.anneal(20, 0.2, _TEMPERATURE)
    moments = relaxation.moments
    for pressure in np.append(np.geomspace(0.05, 0.6, turns), np.geomspace(0.6, 10, turns // 2)):
        if budget.expired:
            return used
        if pressure > 0.6 and np.count_nonzero(np.abs(moments["level"]) < _TEMPERATURE) <= len(used) // 50:
            break
        toll = pressure * relaxation.scale * np.clip(moments["level"], -_TEMPERATURE, _TEMPERATURE)
        moments["toll"] += 0.3 * (toll - moments["toll"])
        relaxation.improve(_TEMPERATURE, 0.8)
    return original[moments["level"] < 0]


def fill_in(problem: Subproblem, moments: Ints, schedule: Callable[[Subproblem], Ints]) -> Ints:
    """A schedule that serves the top in `moments`, with each subtree beneath it scheduled on its own."""
    shorter, original = problem.postponed(moments)
    served = original[shorter.moment]
    forest = shorter.parent[1:] - 1, shorter.weight[1:]
    for subtree in branches(*forest, shorter.times[shorter.moment], shorter.vertex - 1):
        served[subtree.request] = np.searchsorted(problem.times, subtree.times[schedule(subtree)])
    return served
