"""The kernel that raises the smoothed bound, by the quasi-Newton method L-BFGS.

`certificate.py` defines the bound. Here each of its corners `max(z, 0)` is rounded off by a parabola, so that
it has a gradient. The corner's slope, from 0 to 1, is how much of its parent's service a vertex takes. The
product of the slopes from the top down is the vertex's *usage*: how much of its edge the relaxation buys.

The bound is proven separately, so single precision is enough here. It works on `BLOCK` moments at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from mla_gym.oracle.compiling import Record, record, unsigned
from mla_gym.oracle.large.lanes import Lanes, from_lane, larger, load, smaller, store, total
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import inner, kernel_in_place

BLOCK = 32
MEMORY = 8  # the past steps from which L-BFGS estimates the curvature
CONDITION_SCALE = 4.0  # a condition's price is this many times its variable, so that it moves faster
_BARRED = -1e6

VERTEX = record(
    parent="u4",
    start="f4",  # half the width of its rounded corner, less its weight
    width="f4",
    steepness="f4",  # 1 / width
)
# A request that may gain from a service in the present block.
WAITING = record(request="u4", vertex="u4", lane="f4", due="f4")
STATE = record(
    width="f8",  # of each request's rounded corner
    stiffness="f8",  # the surplus at the top that changes its usage by 1
    longest="f8",  # no price changes by more in one step
    value="f8",  # of the smoothed bound, at the accepted prices
    slope="f8",  # of the bound along the direction
    step="f8",  # the multiple of the direction to try next; 0 before the first evaluation
    scale="f8",  # the inverse curvature assumed where the memory says nothing
    remembered="i8",  # steps, including those forgotten since
    curvature=("f8", (MEMORY,)),  # along each past step
    part=("f8", (MEMORY,)),  # working space: how much of each past fall was taken out of the direction
)
# The rows of `vectors`. The last 2 * MEMORY are past steps and the falls in the gradient over them.
_ROWS: Any = np.arange(6)  # numba would compile a copy of a function for each plain int that is passed to it
PRICES, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _DIRECTION, _STEPS = _ROWS
_FALLS = _STEPS + MEMORY
VECTORS = _FALLS + MEMORY


class Smoothed(NamedTuple):
    """The smoothed bound on k chosen moments, with its working space. k is padded to whole blocks."""

    tree: Records  # (m,) VERTEX
    arrival: Floats  # (requests,) their times
    vertex: Ints  # (requests,)
    first: Ints  # (requests,) the first chosen moment that can serve each
    times: Floats  # (k,) without padding
    conditions: Records  # CONDITION, counting chosen moments
    centre: Floats  # (k,) the top's usage where its surplus is 0
    floor: Floats  # (k,) its least usage: 1 where a service is fixed, and otherwise 0
    usage: Records  # (k / BLOCK, 1 or m, BLOCK) float32: the result, for the top or for every vertex
    rows: Records  # (m + 1, BLOCK) float32: each vertex's surplus, slope and usage in turn; then the times
    waiting: Records  # (requests + 1,) WAITING


@inner
def _slope(scaled: Lanes) -> Lanes:
    """The slope of a rounded corner that begins at 0 and ends at 1."""
    return smaller(larger(scaled, 0.0), 1.0)


@inner
def _within(lanes: Lanes, condition: Record, block: int) -> Lanes:
    """The lanes in a condition's interval, and zero in the others."""
    start = block * BLOCK
    return from_lane(lanes, condition.first - start) - from_lane(lanes, condition.end - start)


@inner
def _evaluate(model: Smoothed, state: Record, prices: Records, gradient: Records) -> float:
    """The smoothed bound. Also sets `gradient` and `model.usage`."""
    tree, rows, waiting, conditions = model.tree, model.rows, model.waiting, model.conditions
    m, requests, width, stiffness = len(tree), len(model.vertex), state.width, state.stiffness
    value, arrived, count = 0.0, 0, 0
    for request in range(requests):
        value += prices[request]
        gradient[request] = 1.0
    for index in range(len(conditions)):
        gradient[requests + index] = CONDITION_SCALE * conditions[index].required
        value += gradient[requests + index] * prices[requests + index]

    for block in range(len(model.usage)):
        start = block * BLOCK
        size = BLOCK if start + BLOCK < len(model.times) else len(model.times) - start
        for lane in range(BLOCK):
            if lane < size:
                rows[m, lane] = (model.times[start + lane] - model.times[start]) / width
            else:  # padding, which is too late for any request
                rows[m, lane] = -_BARRED
        times = load(rows, m, BLOCK)
        zeros = times * 0.0
        while arrived < requests and model.first[arrived] < start + BLOCK:
            waiting[count].request = arrived
            count, arrived = count + 1, arrived + 1
        listed, count, origin, steepness = count, 0, model.times[start] - width / 2, 1 / width
        for place in range(unsigned(listed)):
            request, entry = waiting[place].request, waiting[unsigned(count)]
            due = (model.arrival[request] - origin + prices[request]) * steepness
            entry.request, entry.vertex = request, model.vertex[request]
            entry.lane, entry.due = model.first[request] - start, due
            count += due > 0

        # From the requests up to the top: the surpluses, each replaced by its slope once it is passed on.
        for vertex in range(unsigned(m)):
            store(rows, vertex, zeros + tree[vertex].start)
        for place in range(unsigned(count)):
            entry = waiting[place]
            scaled = from_lane(entry.due - times, entry.lane)
            slope = _slope(scaled)
            gain = slope * (scaled - slope * 0.5) * width
            store(rows, entry.vertex, load(rows, entry.vertex, BLOCK) + gain)
        for index in range(len(conditions)):
            condition = conditions[index]
            scaled = zeros + (CONDITION_SCALE * prices[requests + index] / width + 0.5)
            slope = _slope(scaled)
            gain = slope * (scaled - slope * 0.5) * width if condition.required else zeros + _BARRED
            surplus = load(rows, condition.vertex, BLOCK) + _within(gain, condition, block)
            store(rows, condition.vertex, surplus)
        for vertex in range(m - 1, 0, -1):
            here, surplus = tree[unsigned(vertex)], load(rows, vertex, BLOCK)
            slope = _slope(surplus * here.steepness)
            gain = slope * (surplus - slope * (here.width * np.float32(0.5)))
            store(rows, vertex, slope)
            store(rows, here.parent, load(rows, here.parent, BLOCK) + gain)

        # The top has an augmented Lagrangian term in place of a rounded corner.
        for lane in range(BLOCK):
            wanted = model.centre[start + lane] + rows[0, lane] / stiffness if lane < size else 0.0
            usage = model.floor[start + lane] if lane < size else 0.0
            usage = wanted if wanted > usage else usage
            value -= stiffness * usage * (wanted - usage / 2)
            rows[0, lane] = usage

        # From the top down to the requests: the usages, and from them the gradient.
        for vertex in range(1, m):
            above = load(rows, tree[unsigned(vertex)].parent, BLOCK)
            store(rows, vertex, load(rows, vertex, BLOCK) * above)
        for vertex in range(model.usage.shape[1]):
            store(model.usage, block * model.usage.shape[1] + vertex, load(rows, vertex, BLOCK))
        for place in range(unsigned(count)):
            entry = waiting[place]
            slope = _slope(from_lane(entry.due - times, entry.lane))
            gradient[entry.request] -= total(slope * load(rows, entry.vertex, BLOCK))
        for index in range(len(conditions)):
            condition = conditions[index]
            slope = _slope(zeros + (CONDITION_SCALE * prices[requests + index] / width + 0.5))
            used = total(_within(slope * load(rows, condition.vertex, BLOCK), condition, block))
            gradient[requests + index] -= CONDITION_SCALE * condition.required * used
    return value


@inner
def _dot(vectors: Records, a: int, b: int) -> float:
    """The scalar product of two rows."""
    blocks = vectors.shape[1] // BLOCK
    sums = load(vectors, a * blocks, BLOCK) * 0.0
    for block in range(blocks):
        sums = sums + load(vectors, a * blocks + block, BLOCK) * load(vectors, b * blocks + block, BLOCK)
    return total(sums)


@inner
def _add(vectors: Records, result: int, a: int, factor: float, b: int) -> None:
    """Set the row `result` to the row a plus `factor` times the row b."""
    blocks = vectors.shape[1] // BLOCK
    for block in range(blocks):
        lanes = load(vectors, a * blocks + block, BLOCK) + load(vectors, b * blocks + block, BLOCK) * factor
        store(vectors, result * blocks + block, lanes)


@inner
def _aim(vectors: Records, state: Record) -> None:
    """Set the direction by L-BFGS's two loops, and limit how far it moves any one price."""
    newest, blocks = state.remembered - 1, vectors.shape[1] // BLOCK
    known = newest + 1 if newest < MEMORY else MEMORY
    _add(vectors, _DIRECTION, _GRADIENT, 0.0, _GRADIENT)
    for age in range(known):
        past = (newest - age) % MEMORY
        state.part[past] = _dot(vectors, _STEPS + past, _DIRECTION) / state.curvature[past]
        _add(vectors, _DIRECTION, _DIRECTION, -state.part[past], _FALLS + past)
    for block in range(_DIRECTION * blocks, (_DIRECTION + 1) * blocks):
        store(vectors, block, load(vectors, block, BLOCK) * state.scale)
    for age in range(known - 1, -1, -1):
        past = (newest - age) % MEMORY
        excess = _dot(vectors, _FALLS + past, _DIRECTION) / state.curvature[past]
        _add(vectors, _DIRECTION, _DIRECTION, state.part[past] - excess, _STEPS + past)
    for block in range(_DIRECTION * blocks, (_DIRECTION + 1) * blocks):
        store(vectors, block, smaller(larger(load(vectors, block, BLOCK), -state.longest), state.longest))
    state.step, state.slope = 1.0, _dot(vectors, _GRADIENT, _DIRECTION)


@kernel_in_place
def climb(model: Smoothed, states: Records, vectors: Records, evaluations: int) -> None:
    """Improve `vectors[PRICES]` for about that many evaluations. Another call goes on where this one ends."""
    state = states[0]
    while evaluations > 0:
        step, slope = state.step, state.slope
        _add(vectors, _TRIAL, PRICES, step, _DIRECTION)
        value = _evaluate(model, state, vectors[_TRIAL], vectors[_TRIAL_GRADIENT])
        slope_after, rise = _dot(vectors, _TRIAL_GRADIENT, _DIRECTION), value - state.value
        if step > 1e-6 and rise < 1e-4 * step * slope and slope_after < 0:
            peak = step * slope / (2 * (step * slope - rise))  # of a parabola through what is known
            state.step *= 0.1 if peak < 0.1 else 0.5 if peak > 0.5 else peak
            if evaluations > 1:  # never end on a refused step, whose usage would be the result
                evaluations -= 1
            continue
        if step > 0 and slope - slope_after > 1e-4 * slope:
            past = state.remembered % MEMORY
            _add(vectors, _STEPS + past, _TRIAL, -1.0, PRICES)
            _add(vectors, _FALLS + past, _GRADIENT, -1.0, _TRIAL_GRADIENT)
            state.curvature[past] = step * (slope - slope_after)
            state.scale = state.curvature[past] / _dot(vectors, _FALLS + past, _FALLS + past)
            state.remembered += 1
        elif step > 0:
            state.scale *= 2
        _add(vectors, PRICES, _TRIAL, 0.0, _TRIAL)
        _add(vectors, _GRADIENT, _TRIAL_GRADIENT, 0.0, _TRIAL)
        state.value, evaluations = value, evaluations - 1
        _aim(vectors, state)
        if not state.slope > 0:  # the memory misleads, or this is the peak: start afresh
            state.step, state.remembered = 0.0, 0
