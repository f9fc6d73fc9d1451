"""The two kinds of small problem into which the relaxation splits a trace: trips and queues.

Each returns its least cost, and on request how much it uses of what the relaxation puts a price on. That use
is smoothed, so that it changes gradually with the prices. The least cost with a `softness` of 0 is exact.
"""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.capacity.problem import Problem
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import inner, kernel

_WORK_PER_CALL = 5e7


class Terms(NamedTuple):
    """What a trip earns and pays. The q queues are numbered from 0, and row q stands for no queue."""

    prices: Floats  # (requests,) earned for each request
    fees: Floats  # (q + 1, requests) the part of its edge's weight that a queue pays instead, for each trip
    clocks: Floats  # (q + 1, requests) a request under a queue pays the rise of this clock for its wait
    queue: Ints  # (m,) the queue of a node's own edge
    nearest: Ints  # (m,) the nearest queue at or above a node


class Use(NamedTuple):
    """What the profitable trips use in all, or what the queues use."""

    served: Floats  # (requests,) how often a request is served
    bought: Floats  # (q + 1, requests) how often each trip buys a queue's edge
    # (q + 1, requests) For the queues, the requests left after each trip. For the trips, the change in that
    # number, with each request counted only in its nearest queue.
    pending: Floats


class Queues(NamedTuple):
    """For each of q edges, the number of requests pending below it. Parents come before their children."""

    node: Ints  # (q,)
    above: Ints  # (q,) the nearest queue above, or q
    capacity: Ints  # (q,)
    most: Ints  # (q,) requests beyond this number are forgotten, which can only lower the cost
    start: Ints  # (q,) a queue's columns in `ahead`, for 0 to `most` requests, start here
    ahead: Floats  # (requests, columns) a queue's least cost from just after each trip, sent or not


class Tables(NamedTuple):
    """A knapsack on the tree. Entry k of a node's table is at `start[node] + k`.

    A table ends at its greatest entry: a longer load that earns less needs more room, so it never helps.
    """

    start: Ints  # (m,)
    profit: Floats  # (entries,) the most that k requests from below the node earn, less the edges there
    size: Ints  # (m,) the last entry
    load: Ints  # (m,) in the best trip
    listed: Ints  # (m,) how many of a leaf's earlier requests are still worth loading
    ranked: Ints  # (entries,) those requests, the most profitable first

    @classmethod
    def of(cls, problem: Problem) -> "Tables":
        """Tables of the right size."""
        start, entries = problem.table_starts()
        size, load, listed = np.zeros((3, len(start)), np.int64)
        return cls(start, np.zeros(entries), size, load, listed, np.zeros(entries, np.int64))


@kernel
def price_trips(
    problem: Problem, terms: Terms, tables: Tables, softness: float, first: int, profits: Floats, use: Use
) -> tuple[int, int]:
    """For each request from `first` on, find the greatest profit of a trip that leaves at its arrival.

    It stops when it is time to look at the clock, and returns the next request and the work done.
    With a positive `softness`, add each profitable trip to `use`. With 0, lower the price of its newest
    request instead, until it earns nothing.
    """
    work = 0
    if first == 0:
        for node in range(len(problem.parent)):
            tables.listed[node] = 0
    for trip in range(first, len(profits)):
        if work > _WORK_PER_CALL:
            return trip, work
        forced = problem.leaf[trip]
        for node in range(len(problem.parent) - 1, -1, -1):
            least = int(node <= forced < problem.after[node])  # the load must hold the newest request
            if problem.right[node] < 0:
                work += _fill_leaf(problem, terms, tables, node, trip)
            else:
                work += _merge(problem, tables, node)
            _pay(tables, node, least, problem.weight[node] - terms.fees[terms.queue[node], trip])
        profits[trip] = tables.profit[tables.size[0]]
        if profits[trip] > 0 and softness > 0:
            share = min(1.0, profits[trip] / (softness * problem.distance[trip]))
            _add_use(problem, terms, tables, trip, share, use)
        elif profits[trip] > 0:
            terms.prices[trip] -= profits[trip]
            profits[trip] = 0.0
        _rank(problem, terms, tables, trip)
    return len(profits), work


@inner
def _value(terms: Terms, leaf: int, request: int, trip: int) -> float:
    """A request's price, less what its wait for a trip costs."""
    queue = terms.nearest[leaf]
    return terms.prices[request] - (terms.clocks[queue, trip] - terms.clocks[queue, request])


@inner
def _fill_leaf(problem: Problem, terms: Terms, tables: Tables, leaf: int, trip: int) -> int:
    first, size, total = tables.start[leaf], 0, 0.0
    tables.profit[first] = 0.0
    if leaf == problem.leaf[trip]:
        size, total = 1, terms.prices[trip]
        tables.profit[first], tables.profit[first + 1] = -np.inf, total
    for rank in range(min(tables.listed[leaf], problem.capacity[leaf] - size)):
        value = _value(terms, leaf, tables.ranked[first + rank], trip)
        if value <= 0:
            tables.listed[leaf] = rank
            break
        size, total = size + 1, total + value
        tables.profit[first + size] = total
    tables.size[leaf] = size
    return 10 + 5 * size


@inner
def _merge(problem: Problem, tables: Tables, node: int) -> int:
    left, right, profit = node + 1, problem.right[node], tables.profit
    left_size, right_size = tables.size[left], tables.size[right]
    tables.size[node] = min(left_size + right_size, problem.capacity[node])
    for load in range(tables.size[node] + 1):
        best = -np.inf
        for own in range(max(0, load - right_size), min(load, left_size) + 1):
            best = max(best, profit[tables.start[left] + own] + profit[tables.start[right] + load - own])
        profit[tables.start[node] + load] = best
    return 10 + 6 * tables.size[node] + left_size * right_size


@inner
def _pay(tables: Tables, node: int, least: int, weight: float) -> None:
    """Take an edge's weight off its table, and cut the table at its greatest entry."""
    first, best = tables.start[node], least
    for load in range(1, tables.size[node] + 1):
        tables.profit[first + load] -= weight
        if tables.profit[first + load] > tables.profit[first + best]:
            best = load
    tables.size[node] = best


@inner
def _rank(problem: Problem, terms: Terms, tables: Tables, request: int) -> None:
    """List a request at its leaf. Requests at one leaf age alike, so their order never changes."""
    leaf = problem.leaf[request]
    first, rank = tables.start[leaf], tables.listed[leaf]
    tables.listed[leaf] = min(rank + 1, problem.capacity[leaf])
    while rank and _value(terms, leaf, tables.ranked[first + rank - 1], request) < terms.prices[request]:
        tables.ranked[first + rank] = tables.ranked[first + rank - 1]
        rank -= 1
    tables.ranked[first + rank] = request


@inner
def _add_use(problem: Problem, terms: Terms, tables: Tables, trip: int, share: float, use: Use) -> None:
    """Read the best trip off the tables, from the top down."""
    node, tables.load[0] = 0, tables.size[0]
    use.served[trip] += share
    while node < len(problem.parent):
        load, left, right = tables.load[node], node + 1, problem.right[node]
        if load == 0:
            node = problem.after[node]
            continue
        use.bought[terms.queue[node], trip] += share
        if right < 0:
            for rank in range(load - (node == problem.leaf[trip])):
                request = tables.ranked[tables.start[node] + rank]
                use.served[request] += share
                use.pending[terms.nearest[node], request] += share
                use.pending[terms.nearest[node], trip] -= share
        else:
            best, start = -np.inf, tables.start
            for own in range(max(0, load - tables.size[right]), min(load, tables.size[left]) + 1):
                value = tables.profit[start[left] + own] + tables.profit[start[right] + load - own]
                if value > best:
                    best, tables.load[left], tables.load[right] = value, own, load - own
        node += 1


@kernel
def price_queues(
    problem: Problem, queues: Queues, fees: Floats, rents: Floats, softness: float, mass: Floats, use: Use
) -> float:
    """The sum of the queues' least costs. Each is a dynamic program over its number of pending requests.

    After each arrival a queue may pay the fee and lose a full load, and then it pays the rent for each
    request that is left. With a positive `softness`, fill in `use`; `mass` is working memory of shape (2,
    most + 1).
    """
    total, last = 0.0, len(problem.leaf) - 1
    for queue in range(len(queues.node)):
        first, most, node = queues.start[queue], queues.most[queue], queues.node[queue]
        capacity, blur = queues.capacity[queue], softness * problem.weight[node]
        for count in range(most + 1):
            queues.ahead[last, first + count] = rents[queue, last] * count
        for trip in range(last, -1, -1):
            arrives, fee, ahead = _arrives(problem, node, trip), fees[queue, trip], queues.ahead[trip, first:]
            if trip == 0:
                total += _choose(ahead, arrives, capacity, fee, blur)[0]
                break
            for count in range(most + 1):
                cost = _choose(ahead, min(count + arrives, most), capacity, fee, blur)[0]
                queues.ahead[trip - 1, first + count] = cost + rents[queue, trip - 1] * count
        if softness > 0:
            _follow(problem, queues, queue, fees, blur, mass, use)
    return total


@inner
def _arrives(problem: Problem, node: int, request: int) -> int:
    return int(node <= problem.leaf[request] < problem.after[node])


@inner
def _choose(ahead: Floats, count: int, capacity: int, fee: float, blur: float) -> tuple[float, float]:
    """The cheaper of waiting and sending, smoothed within `blur` of a tie, and the chance of sending."""
    wait, send = ahead[count], fee + ahead[max(count - capacity, 0)]
    if abs(wait - send) >= blur:
        return min(wait, send), 1.0 if send < wait else 0.0
    chance = 0.5 + (wait - send) * (0.5 / blur)
    return wait + chance * (send - wait - blur * (1 - chance)), chance


@inner
def _follow(
    problem: Problem, queues: Queues, queue: int, fees: Floats, blur: float, mass: Floats, use: Use
) -> None:
    """Run a queue's smoothed choices forward. `mass` is the chance of each count, before and after a trip."""
    first, most, capacity = queues.start[queue], queues.most[queue], queues.capacity[queue]
    for count in range(most + 1):
        mass[0, count], mass[1, count] = count == 0, 0.0
    for trip in range(len(problem.leaf)):
        row, arrives = trip & 1, _arrives(problem, queues.node[queue], trip)
        for before in range(most + 1):
            share, count = mass[row, before], min(before + arrives, most)
            mass[row, before] = 0.0
            if share > 1e-6:
                chance = _choose(queues.ahead[trip, first:], count, capacity, fees[queue, trip], blur)[1]
                sent = share * chance
                mass[1 - row, count] += share - sent
                mass[1 - row, max(count - capacity, 0)] += sent
                use.bought[queue, trip] += sent
                use.pending[queue, trip] += share * count - sent * min(count, capacity)
