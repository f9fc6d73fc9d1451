"""One edge, exactly, in linear time. With time reversed this is Wagner and Whitin's lot sizing."""

import numpy as np

from mla_gym.oracle.pieces import Piece
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import kernel


def batch_everything(piece: Piece, weight: float) -> Ints:
    """The slot that serves each request, if each service takes all that is pending and costs `weight`."""
    before = np.append(0, np.cumsum(np.bincount(piece.slot)))
    return _best_batches(piece.times, before, weight)[piece.slot]


@kernel
def _best_batches(times: Floats, before: Ints, weight: float) -> Ints:
    """The slot that serves each slot's requests. `before[t]` requests arrive before slot t.

    A *candidate* is a slot at which the open batch may have begun. Its cost grows linearly in time, an older
    one's faster, so candidates take turns at being best. A queue holds those that still will, each with its
    `lag`: how long after its own slot it overtakes the one before it. Only differences of costs and of times
    are formed, which keeps the precision on long traces.
    """
    slots = len(times)
    queue, lag, began = np.zeros(slots, np.int64), np.zeros(slots), np.zeros(slots, np.int64)
    front = back = 0
    spread = 0.0  # the cost of the last candidate minus that of the first
    for slot in range(1, slots):
        now, wait = times[slot], times[slot] - times[slot - 1]
        if wait > weight:  # no request waits this long
            front, spread = back + 1, 0.0
            back, queue[front], began[slot] = front, slot, slot
            continue
        newest = weight - wait * (before[slot] - before[queue[front]])  # relative to the first, too
        spread -= wait * (before[queue[back]] - before[queue[front]])
        while True:
            overtakes = (newest - spread) / (before[slot] - before[queue[back]])
            overdue = now - times[queue[back]] - lag[back]
            if back == front or overtakes + overdue > 0:
                break
            back -= 1  # overtaken before its turn
            spread = (
                spread + overdue * (before[queue[back + 1]] - before[queue[back]]) if back > front else 0.0
            )
        back += 1
        queue[back], lag[back], spread = slot, overtakes, newest
        while front < back and now - times[queue[front + 1]] >= lag[front + 1]:
            front += 1
            overdue = now - times[queue[front]] - lag[front]
            spread = (
                spread + overdue * (before[queue[front]] - before[queue[front - 1]]) if front < back else 0.0
            )
        began[slot] = queue[front]

    served, service = np.empty(slots, np.int64), slots - 1
    for slot in range(slots - 1, -1, -1):
        if slot < began[service]:
            service = slot
        served[slot] = service
    return served
