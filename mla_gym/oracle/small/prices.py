"""The kernel that improves the prices, and the one that turns any prices into a proven bound.

A vertex pays its price for each moment at which it is served, and its own requests' delay. A *pass* goes
through the moments, and at each one sets the prices that are best given all the other moments' prices.

`values` holds, moment by moment and vertex by vertex, one number for each state in the window, and a spare.
After a backward pass they are the least costs from that state, after the moment, to the end. A forward pass
replaces them by the least costs up to the moment, with the least of them all in the spare.
"""

from mla_gym.oracle.compiling import Record, record, signed, unsigned
from mla_gym.support.arrays import Floats, Records
from mla_gym.support.compiled import inner, kernel_in_place

# The best prices at a moment come from an isotonic regression, `_fit`. It pools vertices into *blocks* that
# share a level. The fields from `total` to `joined` describe the block whose top is the vertex.
VERTEX = record(
    parent="i8",
    weight="f8",
    floor="f8",  # the least `gain` that is passed to the regression
    scale="f8",  # its weight in the regression; 0 without requests
    width="f8",  # of the rounded corner in its minima
    curve="f8",  # 1 / (4 width)
    entry="f8",  # the least cost up to the moment, in any state
    gain="f8",  # the cost of being served at the moment less that of not being served, before the price
    total="f8",
    mass="f8",
    level="f8",  # total / mass
    below="i8",  # the heap of the blocks beneath, or -1
    child="i8",  # in that heap
    sibling="i8",
    joined="i8",  # whether it belongs to its parent's block
)
_NEVER = 1e300
_ONE = unsigned(1)
_NONE = signed(-1)  # a plain -1 would make numba compile a second copy of the function that it is passed to


@inner
def _soft_min(a: float, b: float, vertex: Record) -> float:
    """The minimum, with its corner rounded off by a parabola."""
    overlap = vertex.width - abs(a - b)
    overlap = overlap if overlap > 0 else 0.0
    return (a if a < b else b) - overlap * overlap * vertex.curve


@inner
def _meld(tree: Records, a: int, b: int) -> int:
    """Join two pairing heaps of blocks, lowest level first. Either may be empty."""
    if a < 0 or b < 0:
        return b if a < 0 else a
    if tree[b].level < tree[a].level:
        a, b = b, a
    tree[b].sibling, tree[a].child = tree[a].child, b
    return a


@inner
def _fit(tree: Records, arrival: int) -> None:
    """Isotonic regression of `total / mass`: never lower at a child, and equal on the way to `arrival`."""
    for index in range(len(tree) - 1, -1, -1):
        vertex = tree[index]
        heap, total, mass = vertex.below, vertex.total, vertex.mass
        forced = index == arrival and index > 0
        while not forced and heap >= 0 and (mass == 0 or tree[heap].level * mass < total):
            lowest = tree[heap]
            total, mass, lowest.joined = total + lowest.total, mass + lowest.mass, 1
            # Pop it: meld its children in pairs, and then the pairs with the blocks beneath it.
            waiting, pairs, heap = lowest.child, _NONE, lowest.below
            while waiting >= 0:
                first, second = waiting, tree[waiting].sibling
                waiting = tree[second].sibling if second >= 0 else _NONE
                pair = _meld(tree, second, first)
                tree[pair].sibling, pairs = pairs, pair
            while pairs >= 0:
                pair, pairs = pairs, tree[pairs].sibling
                heap = _meld(tree, heap, pair)
        vertex.total, vertex.mass, vertex.below, vertex.child = total, mass, heap, _NONE
        vertex.level, vertex.joined = total / mass, forced
        if index:
            above = tree[vertex.parent]
            if forced:
                arrival = vertex.parent
                above.total, above.mass = above.total + total, above.mass + mass
            above.below = _meld(tree, above.below, heap if forced else index)


@kernel_in_place
def run_pass(
    tree: Records,
    states: Records,
    moments: Records,
    windows: Records,
    prices: Floats,  # (moments, m)
    values: Floats,
    temperature: float,
    improve: bool,
) -> None:
    """Improve the prices by a pass forward and one backward. That needs their backward values.

    Without `improve` it only computes those values.
    """
    count, m = prices.shape
    for step in range(0 if improve else count, 2 * count):
        forward = step < count
        now = unsigned(step if forward else 2 * count - 1 - step)
        if step == 0 or step == count:  # a chain starts in its first state, and must end in its last
            first = unsigned(0)
            for index in range(m):
                vertex, last = tree[index], unsigned(windows[count - 1, index].empty)
                for state in range(first, last + _ONE):
                    states[state].cost = 0.0 if state == (first if forward else last) else _NEVER
                vertex.entry, vertex.width, first = 0.0, temperature * vertex.scale, last + _ONE
                vertex.curve = 0.25 / vertex.width if vertex.width > 0 else 0.0

        # What a service now is worth to each vertex, from its costs on both sides of the moment.
        at = moments[now].offset
        for index in range(m):
            vertex, window, unserved, other = tree[index], windows[now, index], _NEVER, 0.0
            for state in range(unsigned(window.oldest), window.empty + _ONE):
                own, other = states[state].cost, values[at]
                unserved, values[at], at = _soft_min(unserved, own + other, vertex), own, at + _ONE
            if forward:
                values[at] = vertex.entry
            gain, at = values[at] + (other if forward else own) - unserved, at + _ONE
            vertex.gain = gain if gain > vertex.floor else vertex.floor
            vertex.total, vertex.mass, vertex.below = vertex.gain + vertex.weight, vertex.scale, _NONE
        if improve:
            _fit(tree, moments[now].arrival)

        # The price makes the gain the fitted one. With it, carry the costs across the moment.
        for index in range(m):
            vertex, empty = tree[index], states[windows[now, index].empty]
            if improve:
                vertex.level = tree[vertex.parent].level if vertex.joined else vertex.level
                prices[now, index] = vertex.scale * vertex.level - vertex.gain
            if forward:
                window, wait = windows[now, index], moments[now].wait
                empty.cost = entry = _soft_min(empty.cost, vertex.entry + prices[now, index], vertex)
                for state in range(unsigned(window.oldest), unsigned(window.empty)):
                    states[state].cost += wait * (empty.before - states[state].before)
                    entry = _soft_min(entry, states[state].cost, vertex)
                vertex.entry = entry
            elif now:
                window, wait = windows[now - _ONE, index], moments[now - _ONE].wait
                served, arrived = prices[now, index] + empty.cost, states[window.empty].before
                for state in range(unsigned(window.oldest), window.empty + _ONE):
                    each = states[state]
                    each.cost = _soft_min(each.cost, served, vertex) + wait * (arrived - each.before)


@kernel_in_place
def certify(tree: Records, moments: Records, windows: Records, prices: Floats, values: Floats) -> float:
    """The lower bound that `prices` prove, whatever they are. `values` are their backward values, unsmoothed.

    A moment's `overcharge` becomes the sum, over the later moments, of the most by which the prices of a
    possible service exceed its weight.
    """
    overcharge = 0.0
    for now in range(len(moments) - 1, -1, -1):
        moments[now].overcharge, arrival = overcharge, moments[now].arrival
        for vertex in tree:
            vertex.total = -vertex.weight
        for index in range(len(tree) - 1, -1, -1):
            vertex = tree[index]
            excess = vertex.total + prices[now, index]
            if index == 0:
                overcharge += excess if excess > 0 else 0.0
            elif index == arrival or excess > 0:
                tree[vertex.parent].total += excess
                arrival = vertex.parent if index == arrival else arrival
    bound, at, first = -overcharge, 0, 0
    for index in range(len(tree)):
        window = windows[0, index]
        empty = at + signed(window.empty - window.oldest)
        served = prices[0, index] + values[empty]
        bound += values[at] if window.oldest == first and values[at] < served else served
        at, first = empty + 2, windows[len(moments) - 1, index].empty + 1
    return bound
