"""A proven lower bound on the cost rate of one group of edges, by value iteration.

A state holds the pending shares at each edge of the group, each on a grid of its own. Edge 0 is the top,
and its place on its grid is the *level*. The other edges' places are the digits of the *row*. An arrival
never lowers the row or the level, so one backward sweep over the states covers all the time between two
services.

A request counts at the lowest edge of the group on its path. If that edge's grid is full, it counts at an
edge further up, which is bought no later. What overflows the top's grid is dropped. Each of these rules can
only lower the cost.

Let y(x) be the pending shares in state x. Suppose that a number g and functions H and V satisfy

    y(x) - g + sum over arrivals of  rate * (V(x after the arrival) - H(x))  >=  0
    V(x) <= H(x),  and  V(x) <= price + shortfall + H(x after the service)  for every service.

Then no policy costs less than g per unit of time, if each service is made dearer by `shortfall`. A sweep
builds H and V from any g and any guess at H after a service, and the shortfall is how far the guess was too
high. A service buys the top edge and need only follow an arrival, so a policy that costs under g has at most
`min(g / top weight, total rate)` services per unit of time. So every sweep gives a lower bound, whether or
not the iteration has converged, and the best of them is kept.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import inner, kernel

_SWEEPS = 60
_TOLERANCE = 5e-4
_ROUNDING = 1e-12  # times the largest value: more than the rounding errors of a sweep
_DAMPING = 0.9
_MEMORY = 4  # the past steps that Anderson acceleration uses


class Group(NamedTuple):
    """A subtree of k edges, each right before its descendants, and c kinds of request."""

    parent: Ints  # (k,) -1 for edge 0
    weight: Floats  # (k,)
    unit: Floats  # (k,) the pending shares that one step on the edge's grid stands for
    steps: Ints  # (k,) the highest place on that grid
    edge: Ints  # (c,) the lowest edge of the group on the request's path
    share: Floats  # (c,)
    rate: Floats  # (c,)

    @property
    def rows(self) -> int:
        """The number of states at each level."""
        return int(np.prod(self.steps[1:] + 1))


class _Moves(NamedTuple):
    """The arrivals that change the state. Those of a row that stay in the row come first."""

    start: Ints  # (rows + 1,) row r has the moves `range(start[r], start[r + 1])`
    row: Ints  # (moves,) the row that it leads to
    rise: Ints  # (moves,) of the level, which stops at the highest
    rate: Floats  # (moves,)


def lower_bound(group: Group, guess: float, sweeps: int = _SWEEPS) -> float:
    """A cost rate that no policy for the group beats. The iteration starts from the cost rate `guess`."""
    scale = group.weight.sum()  # the unit of time, so that the numbers do not depend on the user's units
    group = group._replace(weight=group.weight / scale, rate=group.rate * scale)
    shape = (group.steps[:0:-1] + 1).tolist()  # edge j's digit is axis -j
    moves, digits = _moves(group), np.indices(shape).reshape(len(shape), -1)[::-1]
    pending, values = group.unit[1:] @ digits, np.empty((group.rows, group.steps[0] + 1))
    fullest = pending[-1] + group.unit[0] * group.steps[0]  # Staying there for ever costs this much.

    def sweep(cost_rate: float, served: Floats) -> Floats:
        waiting = np.empty(len(pending))
        _sweep(moves, pending - cost_rate, group.unit[0], served, values, waiting)
        return waiting

    # `after` is the guess at H at level 0 of each row, which is where services leave the state.
    bound, cost_rate, after, cycle = 0.0, guess, group.weight[1:] @ (digits > 0), 0.0
    history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(sweeps):
        cost_rate = min(cost_rate, 0.99999 * fullest)
        served = group.weight[0] + _serve_below(group, 0, after.reshape(shape)).ravel()
        waiting = sweep(cost_rate, served)
        error = after - waiting
        if not np.max(np.abs(waiting)) < 1e100:
            break
        most_services = min(cost_rate / group.weight[0], group.rate.sum())
        shortfall = max(error.max(), 0.0) + _ROUNDING * np.max(np.abs([after, waiting, served]))
        bound = max(bound, min(cost_rate, cost_rate - shortfall * most_services))
        if np.max(np.abs(error)) * most_services <= _TOLERANCE * cost_rate:
            break
        # H is 0 in the empty state at the true cost rate, and its slope is the time to the first service.
        if cycle == 0:
            cycle = (waiting[0] - sweep(1.02 * cost_rate, served)[0]) / (0.02 * cost_rate)
        if not 0 < cycle < np.inf:
            break
        # Entry 0 of `after` is always 0, so that entry carries the cost rate through the extrapolation.
        point, step = after, waiting - waiting[0] - after
        point[0], step[0] = cost_rate * cycle, waiting[0]
        history.append((point + _DAMPING * step, step))
        after = _extrapolate(history)
        cost_rate, after[0] = after[0] / cycle, 0.0
    return float(bound)


def _extrapolate(history: Iterable[tuple[Floats, Floats]]) -> Floats:
    """Anderson acceleration: the combination of recent points whose steps come closest to cancelling."""
    points, steps = map(np.array, zip(*history, strict=True))
    products = steps @ steps.T
    weights = np.linalg.solve(products + np.diag(1e-3 * products.diagonal() + 1e-200), np.ones(len(steps)))
    return weights / weights.sum() @ points


def _moves(group: Group) -> _Moves:
    sizes = group.steps[1:] + 1
    stride, room = np.append(0, np.cumprod(sizes) // sizes), group.rows * 32
    while True:
        start, row, rise = (np.zeros(size, dtype=np.int64) for size in (group.rows + 1, room, room))
        moves = _Moves(start, row, rise, np.empty(room))
        room = _list_moves(group, stride, moves)
        if room <= len(row):
            return moves


def _serve_below(group: Group, edge: int, values: Floats) -> Floats:
    """For each row, the least price plus value of a service that goes on below `edge`, or ends there."""
    for child in np.flatnonzero(group.parent == edge).tolist():
        emptied = values.take([0], axis=-child)
        values = np.minimum(values, group.weight[child] + _serve_below(group, child, emptied))
    return values


@inner
def _add_arrivals(group: Group, kind: int, room: Ints, rates: Floats) -> None:
    """Add one kind of request to `rates[edge, steps]`, rounded up or down at random to keep its mean.

    A request at a full edge counts at the nearest edge above that has room. Steps beyond an edge's room are
    steps of the top edge. Either way the request is charged for no longer than it really waits.
    """
    edge = group.edge[kind]
    while edge > 0 and room[edge] == 0:
        edge = group.parent[edge]
    exact = group.share[kind] / group.unit[edge]
    if exact > room[edge]:
        exact = room[edge] + min((exact - room[edge]) * group.unit[edge] / group.unit[0], group.steps[0])
    steps = int(exact)
    rates[edge, steps] += group.rate[kind] * (steps + 1 - exact)
    rates[edge, steps + 1] += group.rate[kind] * (exact - steps)


@kernel
def _list_moves(group: Group, stride: Ints, moves: _Moves) -> int:
    """Fill `moves`. Returns their number, even if they did not all fit."""
    k, count, top = len(stride), 0, group.steps[0]
    room, shape = np.zeros(k, dtype=np.int64), (k, group.steps.max() + top + 2)
    rates, in_every_row = np.zeros(shape), np.zeros(shape)
    lower_kinds = np.flatnonzero(group.edge)
    for kind in range(len(group.edge)):
        if group.edge[kind] == 0:
            _add_arrivals(group, kind, room, in_every_row)
    for row in range(len(moves.start) - 1):
        for edge in range(1, k):
            room[edge] = group.steps[edge] - row // stride[edge] % (group.steps[edge] + 1)
        for place in range(len(lower_kinds)):
            _add_arrivals(group, lower_kinds[place], room, rates)
        for edge in range(k):
            for steps in range(1, room[edge] + top + 1):
                rate = rates[edge, steps] + in_every_row[edge, steps]
                if rate > 0:
                    if count < len(moves.rate):
                        own = min(steps, room[edge])
                        moves.row[count], moves.rise[count] = row + own * stride[edge], steps - own
                        moves.rate[count] = rate
                    rates[edge, steps] = 0.0
                    count += 1
        moves.start[row + 1] = count
    return count


@inner
def _add_values(total: Floats, rate: float, values: Floats, rise: int) -> None:
    """Add `rate` times the value `rise` levels higher to each level. Unsigned indices let it vectorise."""
    levels = len(total)
    for level in range(levels - rise):
        total[level] += rate * values[np.uint64(level + rise)]
    for level in range(levels - rise, levels):
        total[np.uint64(level)] += rate * values[levels - 1]


@kernel
def _sweep(
    moves: _Moves, excess: Floats, unit: float, served: Floats, values: Floats, waiting: Floats
) -> None:
    """Write V to `values` (rows, levels), and H at level 0 to `waiting` (rows,).

    `excess` is y - g at level 0 of each row, and `served` the price plus value of the row's best service.
    """
    top = values.shape[1] - 1
    total = np.empty(top + 1)
    for row in range(len(values) - 1, -1, -1):
        first = last = moves.start[row]  # the moves within the row
        staying = leaving = 0.0
        for level in range(top + 1):
            total[level] = excess[row] + level * unit
        for move in range(first, moves.start[row + 1]):
            if moves.row[move] == row:
                last, staying = last + 1, staying + moves.rate[move]
            else:
                leaving += moves.rate[move]
                _add_values(total, moves.rate[move], values[moves.row[move]], moves.rise[move])
        # At the highest level only the moves to other rows change the state. Without any, H is infinite.
        values[row, top] = min(served[row], total[top] / leaving)
        time = 1 / (staying + leaving)
        for level in range(top - 1, -1, -1):
            value = total[level]
            for move in range(last - 1, first - 1, -1):
                higher = min(level + moves.rise[np.uint64(move)], top)
                value += moves.rate[np.uint64(move)] * values[row, np.uint64(higher)]
            waiting[row] = value * time
            values[row, level] = min(served[row], value * time)
