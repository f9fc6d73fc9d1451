"""One edge, exactly, in linear time. With time reversed this is Wagner and Whitin's lot sizing."""

import numpy as np

from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import kernel_in_place


def batch_everything(problem: Subproblem, weight: float) -> Ints:
    """The moment that serves each request, if each service takes all that is pending and costs `weight`."""
    moments = len(problem.times)
    before, served = np.bincount(problem.moment + 1).cumsum(), np.zeros(moments, np.int64)
    _best_batches(problem.times, before, weight, np.zeros(moments, np.int64), np.zeros(moments), served)
    return served[problem.moment]


@kernel_in_place
def _best_batches(times: Floats, before: Ints, weight: float, queue: Ints, lag: Floats, served: Ints) -> None:
    """Set `served` to the moment that serves each moment's requests. `before[t]` arrive before moment t.

    The requests of the next service are its *batch*, and a *candidate* is a moment at which that batch may
    have begun. A candidate's cost grows linearly in time, and an older one's grows faster, so each is the
    cheapest for at most one interval. A queue holds the candidates whose interval has not ended. A
    candidate's `lag` is how long after its own moment it becomes cheaper than the one before it. Only
    differences of costs and of times are formed, which keeps the precision on long traces.
    """
    moments, began = len(times), served  # until the end it holds where each moment's best last batch began
    front = back = 0
    spread = 0.0  # the cost of the last candidate minus that of the first
    for moment in range(1, moments):
        now, wait = times[moment], times[moment] - times[moment - 1]
        if wait > weight:  # no request waits this long
            front, spread = back + 1, 0.0
            back, queue[front], began[moment] = front, moment, moment
            continue
        newest = weight - wait * (before[moment] - before[queue[front]])  # relative to the first, too
        spread -= wait * (before[queue[back]] - before[queue[front]])
        while True:
            overtakes = (newest - spread) / (before[moment] - before[queue[back]])
            overdue = now - times[queue[back]] - lag[back]
            if back == front or overtakes + overdue > 0:
                break
            back -= 1  # overtaken before its turn
            if back > front:
                spread += overdue * (before[queue[back + 1]] - before[queue[back]])
            else:
                spread = 0.0
        back += 1
        queue[back], lag[back], spread = moment, overtakes, newest
        while front < back and now - times[queue[front + 1]] >= lag[front + 1]:
            front += 1
            overdue = now - times[queue[front]] - lag[front]
            if front < back:
                spread += overdue * (before[queue[front]] - before[queue[front - 1]])
            else:
                spread = 0.0
        began[moment] = queue[front]

    service, first = moments - 1, began[moments - 1]
    for moment in range(moments - 1, -1, -1):
        if moment < first:
            service, first = moment, began[moment]
        served[moment] = service
