"""The kernels that improve the prices, and the one that turns any prices into a proven bound.

`values` holds, moment by moment and vertex by vertex, one number per state in the window and a spare. After a
backward pass they are the least costs from that state, after the moment, to the end. A forward pass replaces
them by the least costs up to the moment, with the least of all in the spare.
"""

import numpy as np

from mla_gym.oracle.small.chains import Chains
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats, Records
from mla_gym.support.compiled import inner, kernel

# What a pass keeps for each vertex. `total` to `sibling` describe the block that it tops in the fit.
VERTEX = np.dtype(
    [
        ("weight", "f8"),
        ("floor", "f8"),  # the least `gain` that the fit is told of
        ("scale", "f8"),  # its weight in the fit; 0 without requests
        ("width", "f8"),  # of its soft minimum
        ("curve", "f8"),  # 1 / (4 width)
        ("entry", "f8"),  # the least cost up to the moment, in any state
        ("gain", "f8"),  # the cost of opening minus that of not opening, before the price
        ("total", "f8"),
        ("mass", "f8"),
        ("level", "f8"),
        ("parent", "i8"),
        ("below", "i8"),  # the heap of the blocks beneath
        ("child", "i8"),
        ("sibling", "i8"),
        ("joined", "i8"),  # whether it belongs to its parent's block
    ]
)
# And for each moment: the time to the next, a surcharge on any service, and the fit's level at the top, which
# is negative where the chains agree to open.
MOMENT = np.dtype([("wait", "f8"), ("toll", "f8"), ("level", "f8")])
_NEVER = 1e300
_ONE = np.uint64(1)


@inner
def _soft_min(a: float, b: float, vertex: Records) -> float:
    """The minimum, with its corner rounded off by a parabola."""
    overlap = max(vertex["width"] - abs(a - b), 0.0)
    return min(a, b) - overlap * overlap * vertex["curve"]


@inner
def _meld(tree: Records, a: int, b: int) -> int:
    """Join two pairing heaps of blocks, lowest level first. The second is not empty."""
    if a < 0:
        return b
    lower = tree[a]["level"] <= tree[b]["level"]
    top, other = (a, b) if lower else (b, a)
    tree[other]["sibling"], tree[top]["child"] = tree[top]["child"], other
    return top


@inner
def _pop(tree: Records, top: int) -> int:
    """The heap without its top."""
    waiting, pairs, heap = tree[top]["child"], -1, -1
    while waiting >= 0:
        first, second = waiting, tree[waiting]["sibling"]
        waiting = tree[second]["sibling"] if second >= 0 else -1
        pair = _meld(tree, second, first)
        tree[pair]["sibling"], pairs = pairs, pair
    while pairs >= 0:
        pair, pairs = pairs, tree[pairs]["sibling"]
        heap = _meld(tree, heap, pair)
    return heap


@inner
def _fit(tree: Records, arrival: int, moment: Records) -> None:
    """Isotonic regression of `total / mass`: never lower at a child, and equal on the way to `arrival`."""
    tree[0]["total"] += moment["toll"]
    for index in range(len(tree) - 1, -1, -1):
        vertex = tree[index]
        heap, total, mass = vertex["below"], vertex["total"], vertex["mass"]
        forced = index == arrival and index > 0
        while not forced and heap >= 0 and (mass == 0 or tree[heap]["level"] * mass < total):
            lowest = tree[heap]
            total, mass, lowest["joined"] = total + lowest["total"], mass + lowest["mass"], 1
            heap = _pop(tree, heap)
            if lowest["below"] >= 0:
                heap = _meld(tree, heap, lowest["below"])
        vertex["total"], vertex["mass"], vertex["below"], vertex["child"] = total, mass, heap, -1
        vertex["level"], vertex["joined"] = total / mass, forced
        if index:
            above = tree[vertex["parent"]]
            if forced:
                arrival = vertex["parent"]
                above["total"], above["mass"] = above["total"] + total, above["mass"] + mass
            if not forced or heap >= 0:
                above["below"] = _meld(tree, above["below"], heap if forced else index)
    moment["level"] = tree[0]["level"]
    for index in range(1, len(tree)):
        vertex = tree[index]
        vertex["level"] = tree[vertex["parent"]]["level"] if vertex["joined"] else vertex["level"]


@inner
def _offer(vertex: Records, gain: float) -> None:
    """Tell the fit what opening is worth to a vertex."""
    vertex["gain"] = max(gain, vertex["floor"])
    vertex["total"], vertex["mass"], vertex["below"] = vertex["gain"] + vertex["weight"], vertex["scale"], -1


@inner
def _price(vertex: Records) -> float:
    """The price at which the vertex's gain becomes the fitted one."""
    return vertex["scale"] * vertex["level"] - vertex["gain"]


@inner
def _forward(
    moments: Records, chains: Chains, tree: Records, prices: Floats, values: Floats, cost: Floats
) -> None:
    m, before, oldest, empty = len(tree), chains.before, chains.oldest, chains.empty
    cost[:] = _NEVER
    for index in range(m):
        cost[chains.start[index]] = tree[index]["entry"] = 0.0
    for moment in range(len(moments)):
        at = np.uint64(chains.offset[moment])
        for index in range(m):
            vertex, shut = tree[index], _NEVER
            for state in range(np.uint64(oldest[moment, index]), empty[moment, index] + _ONE):
                ahead, values[at] = values[at], cost[state]
                shut = _soft_min(shut, cost[state] + ahead, vertex)
                at += _ONE
            values[at] = vertex["entry"]
            at += _ONE
            _offer(vertex, vertex["entry"] + ahead - shut)
        _fit(tree, chains.arrival[moment], moments[moment])
        wait = moments[moment]["wait"]
        for index in range(m):
            vertex, last = tree[index], np.uint64(empty[moment, index])
            prices[moment, index] = price = _price(vertex)
            cost[last] = entry = _soft_min(cost[last], vertex["entry"] + price, vertex)
            for state in range(np.uint64(oldest[moment, index]), last):
                cost[state] += wait * (before[last] - before[state])
                entry = _soft_min(entry, cost[state], vertex)
            vertex["entry"] = entry


@inner
def _step_back(
    moments: Records, chains: Chains, cost: Floats, moment: int, index: int, price: float, vertex: Records
) -> None:
    """Turn one vertex's costs from after a moment into those from after the moment before."""
    opened, wait = price + cost[chains.empty[moment, index]], moments[moment - 1]["wait"]
    last = np.uint64(chains.empty[moment - 1, index])
    for state in range(np.uint64(chains.oldest[moment - 1, index]), last + _ONE):
        cost[state] = _soft_min(cost[state], opened, vertex) + wait * (
            chains.before[last] - chains.before[state]
        )


@inner
def _backward(
    moments: Records,
    chains: Chains,
    tree: Records,
    prices: Floats,
    values: Floats,
    cost: Floats,
    improve: bool,
) -> None:
    m, oldest, empty = len(tree), chains.oldest, chains.empty
    cost[:] = _NEVER
    for index in range(m):
        cost[chains.start[index + 1] - 1] = 0.0
    for moment in range(len(moments) - 1, -1, -1):
        at = np.uint64(chains.offset[moment])
        for index in range(m):
            vertex, shut = tree[index], _NEVER
            for state in range(np.uint64(oldest[moment, index]), empty[moment, index] + _ONE):
                behind, values[at] = values[at], cost[state]
                shut = _soft_min(shut, behind + cost[state], vertex)
                at += _ONE
            _offer(vertex, values[at] + cost[empty[moment, index]] - shut)
            at += _ONE
        if improve:
            _fit(tree, chains.arrival[moment], moments[moment])
        for index in range(m):
            if improve:
                prices[moment, index] = _price(tree[index])
            if moment:
                _step_back(moments, chains, cost, moment, index, prices[moment, index], tree[index])


@kernel
def run_pass(
    moments: Records,
    chains: Chains,
    tree: Records,
    prices: Floats,  # (moments, m), improved in place
    values: Floats,
    cost: Floats,  # (states,) scratch
    temperature: float,
    improve: bool,
) -> None:
    """Pass forward and backward, setting each moment's prices to the best given all the others.

    That needs the backward values of the present prices. Without `improve`, only those are computed.
    """
    for vertex in tree:
        vertex["width"] = temperature * vertex["scale"]
        vertex["curve"] = 0.25 / vertex["width"] if vertex["width"] > 0 else 0.0
    if improve:
        _forward(moments, chains, tree, prices, values, cost)
    _backward(moments, chains, tree, prices, values, cost, improve)


@kernel
def certify(problem: Subproblem, chains: Chains, prices: Floats, values: Floats, overcharge: Floats) -> float:
    """The lower bound that `prices` prove, whatever they are. `values` are their plain backward values.

    `overcharge[t]` becomes the sum, over the moments after t, of the most by which the prices of a possible
    service exceed its weight.
    """
    m, total = len(problem.parent), 0.0
    surplus = np.empty(m)
    for moment in range(len(problem.times) - 1, -1, -1):
        overcharge[moment], arrival = total, chains.arrival[moment]
        for index in range(m):
            surplus[index] = prices[moment, index] - problem.weight[index]
        for index in range(m - 1, 0, -1):
            if index == arrival or surplus[index] > 0:
                surplus[problem.parent[index]] += surplus[index]
            if index == arrival:
                arrival = problem.parent[index]
        total += max(surplus[0], 0.0)
    bound, at = -total, 0
    for index in range(m):
        states = int(np.int64(chains.empty[0, index] - chains.oldest[0, index]))
        opened = prices[0, index] + values[at + states]
        bound += min(opened, values[at]) if chains.oldest[0, index] == chains.start[index] else opened
        at += states + 2
    return bound
