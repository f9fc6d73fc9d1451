"""Improving a schedule by simulated annealing, whose move takes some requests out and puts them back.

The move follows "Slack Induction by String Removals" (Christiaens and Vanden Berghe, Transportation Science
54(2), 2020). It takes related requests out of a few trips, and gives each in turn its cheapest place.

The kernel works on one *block* of consecutive trips. Each has a *column*, in order of time, and some columns
are empty, for new trips. A request moves only to a column near its own. A trip leaves when its newest
request arrives.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.capacity.trips import least_weight, named_by_newest
from mla_gym.oracle.compiling import record, unsigned
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import inner, kernel_in_place

_WINDOW = 32  # the columns among which a request chooses
_BLOCK_TRIPS, _BLOCK_CELLS = 192, 2_000_000  # the most trips in a block, and trips times nodes
_TRIPS_PER_SPARE = 6
_MOST_TRIPS, _MOST_TAKEN = 4, 48  # in one move, besides the trip of its first request
_PIVOTS = 1.8  # a trip gives up its requests as far as the first of about this many random ones
# The chances that a move goes by time and not by place, that it looks one node higher for other trips, that
# it takes such a trip, and that it puts the farthest or the newest requests back first.
_BY_TIME, _CLIMB, _KEEP, _FAR, _NEW = 0.3, 0.75, 0.7, 0.5, 0.25
_WORK_PER_CALL = 2e7
_HOT, _COLD = 0.2, 0.02  # temperatures, as shares of what a request costs beyond `least_weight`

# Only the nodes that have a weight matter. `up` is the nearest of those above, or -1.
_NODE = record(up="i8", weight="f8", capacity="i8")
# `node` is the nearest such node at or above its leaf. `next` and `previous` link the requests of a trip.
_REQUEST = record(
    time="f8", distance="f8", leaf="i8", node="i8", column="i8", next="i8", previous="i8", key="f8"
)
_TAKEN = record(request="i8", column="i8", key="f8")


class _Block(NamedTuple):
    nodes: Records  # (m,) _NODE
    requests: Records  # (requests,) _REQUEST
    loads: np.ndarray  # (m, columns) int32
    sizes: Floats  # (columns,)
    times: Floats  # (columns,) 0 if the column is empty
    first: Ints  # (columns,) a request of the trip, or -1
    costs: Floats  # (_WINDOW,) working memory
    taken: Records  # (_MOST_TAKEN,) _TAKEN: the requests that the move has taken out
    random: Ints  # (1,) the generator's state


def repack(problem: Problem, trips: Ints, cost: float, moves_per_request: float, budget: Budget) -> Ints:
    """A schedule that is usually cheaper than `trips`, which costs `cost`. A short budget cools it sooner."""
    nodes, nearest = _weighted_nodes(problem)
    rng, sweeps = np.random.default_rng(len(trips)), max(4, min(40, int(moves_per_request)))
    size = max(8, min(_BLOCK_TRIPS, _BLOCK_CELLS // len(nodes)))
    trips = trips.copy()
    temperatures = np.geomspace(_HOT, _COLD, sweeps) * max(cost - least_weight(problem), 0) / len(trips)
    for sweep, temperature in enumerate(temperatures):
        if budget.spent:
            break
        share, left = budget.share(1 / (sweeps - sweep)), len(trips)
        for members in _blocks(trips, size, rng):
            block = _filled(problem, nodes, nearest, members, trips[members], rng)
            moves = moves_per_request / sweeps * len(members)
            _anneal(block, moves, temperature, share.share(len(members) / left))
            trips[members] = members[named_by_newest(block.requests["column"])]
            left -= len(members)
            if share.spent:
                break
    return trips


def _weighted_nodes(problem: Problem) -> tuple[Records, Ints]:
    """The kernel's nodes, and for each node the nearest at or above it that has a weight."""
    nearest = np.append(np.arange(len(problem.parent)), -1)
    for node in np.flatnonzero(problem.weight == 0).tolist():
        nearest[node] = nearest[problem.parent[node]]
    nodes = np.zeros(len(problem.parent), _NODE)
    nodes["up"] = nearest[problem.parent]
    nodes["weight"], nodes["capacity"] = problem.weight, problem.capacity
    return nodes, nearest


def _blocks(trips: Ints, size: int, rng: np.random.Generator) -> list[Ints]:
    """The requests of each block, in order. The cuts between blocks differ from one call to the next."""
    rank = np.unique(trips, return_inverse=True)[1]
    number = (rank + (rng.integers(size) if rank.max() >= size else 0)) // size
    order = np.argsort(number, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(number[order])) + 1)


def _filled(
    problem: Problem, nodes: Records, nearest: Ints, members: Ints, trips: Ints, rng: np.random.Generator
) -> _Block:
    rank = np.unique(trips, return_inverse=True)[1]
    requests = np.zeros(len(members), _REQUEST)
    requests["time"] = problem.times[members] - problem.times[members[0]]
    requests["distance"], requests["leaf"] = problem.distance[members], problem.leaf[members]
    requests["node"], requests["column"] = nearest[requests["leaf"]], rank + rank // _TRIPS_PER_SPARE + 1
    columns = max(int(requests["column"].max()) + 2, _WINDOW)
    loads, first = np.zeros((len(nodes), columns), np.int32), np.full(columns, -1)
    memory = np.zeros(_WINDOW), np.zeros(_MOST_TAKEN, _TAKEN), rng.integers(2**62, size=1)
    return _Block(nodes, requests, loads, np.zeros(columns), np.zeros(columns), first, *memory)


def _anneal(block: _Block, moves: float, temperature: float, budget: Budget) -> None:
    left, is_new = math.ceil(moves), True
    while left and not budget.spent:
        made, work = _make_moves(block, is_new, left, temperature)
        setup = 2e5 + block.loads.size + 100 * len(block.requests) if is_new else 0.0
        budget.spend(work + setup)
        left, is_new = left - made, False


@inner
def _random(block: _Block) -> float:
    """A number from 0 to 1, from Knuth's linear congruential generator."""
    block.random[0] = block.random[0] * 6364136223846793005 + 1442695040888963407
    return float(((block.random[0] >> 33) & 0x7FFFFFFF) + 0.5) * 2.0**-31


@inner
def _put(block: _Block, number: int, column: int) -> int:
    """Add a request to a trip. Returns the number of edges on its path."""
    request, node, depth = block.requests[number], block.requests[number].node, 0
    request.column, request.next, request.previous = column, block.first[column], -1
    if request.next >= 0:
        block.requests[request.next].previous = number
    block.first[column], block.times[column] = number, max(block.times[column], request.time)
    block.sizes[column] += 1
    while node >= 0:
        block.loads[node, column] += 1
        node, depth = block.nodes[node].up, depth + 1
    return depth


@inner
def _take(block: _Block, number: int) -> float:
    """Take a request out of its trip. Returns what that saves."""
    request = block.requests[number]
    column, node = request.column, request.node
    if request.previous >= 0:
        block.requests[request.previous].next = request.next
    else:
        block.first[column] = request.next
    if request.next >= 0:
        block.requests[request.next].previous = request.previous
    block.sizes[column] -= 1
    saved = block.times[column] - request.time
    if saved == 0:  # the trip can leave earlier
        other, block.times[column] = block.first[column], 0.0
        while other >= 0:
            block.times[column] = max(block.times[column], block.requests[other].time)
            other = block.requests[other].next
        saved = block.sizes[column] * (request.time - block.times[column])
    while node >= 0:
        block.loads[node, column] -= 1
        saved += block.nodes[node].weight if block.loads[node, column] == 0 else 0.0
        node = block.nodes[node].up
    return saved


@inner
def _window(block: _Block, column: int) -> int:
    """The first of the columns near one."""
    return max(0, min(column - _WINDOW // 2, len(block.first) - _WINDOW))


@inner
def _cheapest(block: _Block, number: int) -> tuple[int, float]:
    """The column in which a request adds least, and how much: infinity if it fits in none."""
    request, costs = block.requests[number], block.costs
    start, node, time = unsigned(_window(block, request.column)), request.node, request.time
    for place in range(unsigned(len(costs))):
        wait = block.times[start + place] - time
        costs[place] = wait if wait >= 0 else -wait * block.sizes[start + place]
    while node >= 0:
        weight, capacity = block.nodes[node].weight, block.nodes[node].capacity
        for place in range(unsigned(len(costs))):
            load = block.loads[unsigned(node), start + place]
            costs[place] += weight if load == 0 else math.inf if load >= capacity else 0.0
        node = block.nodes[node].up
    best, least = 0, math.inf
    for index in range(len(costs)):
        if costs[index] < least:
            best, least = index, costs[index]
    return _window(block, request.column) + best, least


@inner
def _choose_from(block: _Block, column: int, leaf: int, by_time: float, count: int) -> int:
    """Add some requests of a trip to `taken`, and return its new length.

    They are the oldest if `by_time` is 1, the newest if it is -1, and otherwise the nearest to `leaf`.
    """
    number, limit, chance = block.first[column], math.inf, _PIVOTS / block.sizes[column]
    while number >= 0:
        request = block.requests[number]
        request.key = by_time * request.time if by_time else abs(request.leaf - leaf) + 0.5 * _random(block)
        if _random(block) < chance:
            limit = min(limit, request.key)
        number = request.next
    number = block.first[column]
    while number >= 0 and count < _MOST_TAKEN:
        if block.requests[number].key <= limit:
            block.taken[count].request, block.taken[count].column = number, column
            count += 1
        number = block.requests[number].next
    return count


@inner
def _choose(block: _Block) -> int:
    """List in `taken` related requests of a few trips. Returns their number."""
    seed = block.requests[int(_random(block) * len(block.requests))]
    by_time = 0.0 if _random(block) > _BY_TIME else 1.0 if _random(block) < 0.5 else -1.0
    count = _choose_from(block, seed.column, seed.leaf, by_time, 0)
    # The other trips are the nearest in time, or in a random direction, that pass some node above the seed.
    node = seed.node
    while block.nodes[node].up >= 0 and _random(block) < _CLIMB:
        node = block.nodes[node].up
    wanted, side = int(_random(block) * _MOST_TRIPS) + 1, 1 if _random(block) < 0.5 else -1
    for step in range(2, _WINDOW):
        column = seed.column + side * (step // 2) * (1 - 2 * (step % 2))  # the two sides in turn
        if wanted and 0 <= column < len(block.first) and block.loads[node, column] and _random(block) < _KEEP:
            count, wanted = _choose_from(block, column, seed.leaf, by_time, count), wanted - 1
    return count


@inner
def _sort_taken(block: _Block, count: int) -> None:
    """Put them in one of three orders: the farthest first, the newest first, or at random."""
    kind, taken = _random(block), block.taken
    for place in range(count):
        number, column = taken[place].request, taken[place].column
        request = block.requests[number]
        key = request.distance if kind < _FAR else request.time if kind < _FAR + _NEW else _random(block)
        while place and taken[place - 1].key < key:
            taken[place] = taken[place - 1]
            place -= 1
        taken[place].request, taken[place].column, taken[place].key = number, column, key


@kernel_in_place
def _make_moves(block: _Block, is_new: bool, moves: int, temperature: float) -> tuple[int, int]:
    """Make that many moves, or fewer if it is time to look at the clock. Returns their number and work."""
    if is_new:
        for number in range(len(block.requests)):
            _put(block, number, block.requests[number].column)
    made = work = 0
    while made < moves and work < _WORK_PER_CALL:
        count, allowed = _choose(block), -temperature * math.log(_random(block))
        _sort_taken(block, count)
        for place in range(count):
            allowed += _take(block, block.taken[place].request)
        placed = 0
        while placed < count:
            column, cost = _cheapest(block, block.taken[placed].request)
            allowed -= cost
            if allowed < 0:
                break
            work += 150 + 20 * _put(block, block.taken[placed].request, column)
            placed += 1
        if placed < count:
            for place in range(placed):
                _take(block, block.taken[place].request)
            for place in range(count):
                _put(block, block.taken[place].request, block.taken[place].column)
        made, work = made + 1, work + 300
    return made, work
