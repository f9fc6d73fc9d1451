"""A beam search over the requests, whose state is the number pending at each leaf.

After each arrival a state either waits, or sends a trip that holds the new request. A state's *score* is its
cost so far, plus the relaxation's lower bound on the rest. So no schedule that passes through a state costs
less than its score, and the lowest score that the search ever drops is a lower bound too.

A pending request whose wait would exceed its distance gets a trip of its own instead, at its arrival. No
optimal schedule needs that, but it lets every state end in a valid schedule.

A state's past is a chain of *links*, one for each request that it has served. States share their common
links.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity.problem import Problem
from mla_gym.oracle.capacity.relaxation import Certificate
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import inner, kernel

_WORK_PER_CALL = 2e7  # between two looks at the clock
_MAX_BYTES = 400_000_000
_STATUS = np.dtype(
    [
        ("request", np.int64),  # the next to arrive
        ("states", np.int64),
        ("unsent", np.int64),  # the states whose trips are yet to be listed for this request
        ("load", np.int64),  # of the trips to list next for the first of those, or 0 before its tables exist
        ("children", np.int64),
        ("links", np.int64),
        ("work", np.int64),
        ("width", np.int64),
        ("cutoff", np.float64),  # a child with this score or more is dropped
        ("dropped", np.float64),  # no dropped state had a lower score
    ]
)


class _States(NamedTuple):
    pending: np.ndarray  # (2 width, leaves) the newest requests of each leaf that are not served yet
    cost: Floats  # (2 width,) of its trips so far, plus the prices of the requests that they did not take
    score: Floats  # (2 width,)
    key: Ints  # (2 width,) a hash of `pending`
    link: Ints  # (2 width,) a state's last link; for a child, the state that it comes from


class _Leaves(NamedTuple):
    """The requests, leaf by leaf. Leaves are numbered in depth-first order."""

    number: Ints  # (m,) of a leaf
    node: Ints  # (leaves,)
    end: Ints  # (leaves,) one past the place of the leaf's newest request so far
    request: Ints  # (requests,) at each place
    code: Ints  # (leaves,) random


class _Loads(NamedTuple):
    """The knapsack of one state's pending requests. Entry k of a node's table is at `start[node] + k`."""

    start: Ints  # (m,)
    gain: Floats  # (entries,) the most by which k requests from below the node lower the score
    split: Ints  # (entries,) how many of those k come from the left child
    below: Ints  # (m,) the requests pending below
    size: Ints  # (m,) the last entry
    load: Ints  # (m,) in the trip that is being listed
    full: Ints  # (m,) whether that trip has no room left at the node or above it
    trail: Ints  # (m, 2) the nodes whose loads have been split, and the number of splits tried
    score: Floats  # (m + 1,) the best score that the trip can still reach, at each depth of the trail


class _Search(NamedTuple):
    status: np.ndarray  # (1,) of _STATUS
    states: _States
    children: _States
    leaves: _Leaves
    loads: _Loads
    cells: Ints  # (a power of two,) a hash table of the children, with -1 for an empty cell
    queued: Ints  # (m + 1,) working memory: a state's pending requests in each queue
    sent: Floats  # (2 width,) no trip from each state has a lower score
    waited: Floats  # (2 width,) each state's score if it waits for the next arrival
    scratch: Floats  # (2 width,)
    links: Ints  # (links, 3) the previous link or -1, a request, and its trip


class Found(NamedTuple):
    """The result of a search."""

    trips: Ints | None  # the best schedule, unless every state was dropped
    lower: float  # no schedule costs less
    work: float


def widest(problem: Problem) -> int:
    """The greatest width that fits in memory."""
    return max(1, _MAX_BYTES // (8 * len(problem.parent) + 400 * int(problem.capacity[0]) + 300))


def search(
    problem: Problem, proof: Certificate, width: int, cutoff: float, for_bound: bool, budget: Budget
) -> Found:
    """Keep the best `width` states after each arrival, and none with a score of `cutoff` or more.

    A search `for_bound` also drops every state whose score is above that of one dropped earlier, since it
    cannot affect the bound. Such a search often ends long before the last request.
    """
    memory = _allocate(problem, width)
    status, room = memory.status[0], width * int(problem.capacity[0])
    status["states"], status["width"], status["dropped"] = 1, width, cutoff
    memory.states.cost[0], memory.states.score[0] = math.fsum(proof.terms.prices), proof.bound
    work = 1.0
    while status["states"] and status["request"] < len(problem.leaf):
        if budget.expired or budget.work < 0:
            return Found(None, proof.bound, work)
        if status["links"] + room > len(memory.links):
            _tidy(memory)
            if 2 * (status["links"] + room) > len(memory.links):
                memory = memory._replace(links=np.concatenate([memory.links, memory.links]))
        _advance(problem, proof, memory, cutoff, for_bound)
        budget.spend(float(status["work"]))
        work += float(status["work"])
    dropped = float(status["dropped"])
    if not status["states"]:
        return Found(None, dropped, work)
    best = int(np.argmin(memory.states.score[: status["states"]]))
    memory.states.link[0], status["states"] = memory.states.link[best], 1
    _tidy(memory)
    trips = np.arange(len(problem.leaf))  # a request without a link has a trip of its own
    _, requests, named = memory.links[: status["links"]].T
    trips[requests] = named
    return Found(trips, min(dropped, float(memory.states.score[best])), work)


def _tidy(memory: _Search) -> None:
    """Forget the links of the states that were dropped."""
    status = memory.status[0]
    count, last = int(status["links"]), memory.states.link[: status["states"]]
    status["links"] = _forget_links(memory.links, count, last, np.zeros(count + 1, np.int64))


def _allocate(problem: Problem, width: int) -> _Search:
    def whole(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    def new_states() -> _States:
        pending = np.zeros((rows, len(leaves)), np.int32)
        return _States(pending, np.zeros(rows), np.zeros(rows), whole(rows), whole(rows) - 1)

    m, rows = len(problem.parent), 2 * width + 2
    leaves, by_leaf = np.flatnonzero(problem.right < 0), np.argsort(problem.leaf, kind="stable")
    by_number = _Leaves(
        number=np.searchsorted(leaves, np.arange(m)),
        node=leaves,
        end=np.searchsorted(problem.leaf[by_leaf], leaves),
        request=by_leaf,
        code=np.random.default_rng(0).integers(1 << 38, size=len(leaves)),
    )
    start, entries = problem.table_starts()
    tables = np.zeros(entries), whole(entries)
    loads = _Loads(start, *tables, whole(m), whole(m), whole(m), whole(m), whole(m, 2), np.zeros(m + 1))
    cells, links = whole(2 << rows.bit_length()), whole(4 * width * int(problem.capacity[0]) + 4096, 3)
    status, scores = np.zeros(1, _STATUS), (np.zeros(rows), np.zeros(rows), np.zeros(rows))
    return _Search(status, new_states(), new_states(), by_number, loads, cells, whole(m + 1), *scores, links)


@kernel
def _advance(problem: Problem, proof: Certificate, memory: _Search, cutoff: float, for_bound: bool) -> None:
    """Handle arrivals until it is time to look at the clock, or the links may run out.

    In a wide search, one arrival can take seconds. So a call may end within one, and the next goes on there.
    """
    status = memory.status[0]
    status["work"] = 0
    while status["states"] and status["request"] < len(problem.leaf) and status["work"] < _WORK_PER_CALL:
        if status["links"] + status["width"] * problem.capacity[0] > len(memory.links):
            return
        if not status["unsent"]:
            status["cutoff"] = status["dropped"] if for_bound else cutoff
            _arrive(problem, proof, memory)
        _send_trips(problem, proof, memory)
        if not status["unsent"]:
            _narrow(memory)
            _adopt_children(memory)
            status["request"] += 1


@inner
def _arrive(problem: Problem, proof: Certificate, memory: _Search) -> None:
    """Add the next request to every state, and make the children that wait."""
    status = memory.status[0]
    leaf = memory.leaves.number[problem.leaf[status["request"]]]
    memory.leaves.end[leaf] += 1
    status["children"], status["unsent"] = 0, status["states"]
    _reindex(memory)
    for state in range(status["states"]):
        memory.states.pending[state, leaf] += 1
        _wait(problem, proof, memory, state)


@inner
def _send_trips(problem: Problem, proof: Certificate, memory: _Search) -> None:
    """Make the children that send a trip, state by state and load by load, until it is time to pause."""
    status = memory.status[0]
    node = problem.leaf[status["request"]]
    while status["unsent"] and status["work"] < _WORK_PER_CALL:
        state = status["states"] - status["unsent"]
        if status["load"]:
            _list_trips(problem, proof, memory, state, status["load"])
            status["load"] -= 1
        else:
            fits = memory.states.pending[state, memory.leaves.number[node]] <= problem.capacity[node]
            if fits and memory.sent[state] < status["cutoff"]:
                _fill_tables(problem, proof, memory, state)
                status["load"] = memory.loads.size[0]
        if not status["load"]:
            status["unsent"] -= 1


@inner
def _owed(problem: Problem, proof: Certificate, leaf: int, request: int, now: int) -> float:
    """The score's term for the future of a request that stays pending after the trip `now`."""
    if now == len(problem.leaf) - 1:
        return float(problem.distance[request] - (problem.times[now] - problem.times[request]))
    clocks, queue = proof.terms.clocks, proof.terms.nearest[leaf]
    unspent = proof.terms.prices[request] - (clocks[queue, now] - clocks[queue, request])
    return float(max(unspent, clocks[queue, now + 1] - clocks[queue, now]))


@inner
def _ahead(problem: Problem, proof: Certificate, queue: int, count: int, now: int) -> float:
    """The score's term for the future of a queue with `count` requests left after the trip `now`."""
    queues = proof.queues
    if queue == len(queues.node) or now == len(problem.leaf) - 1:
        return 0.0
    return float(queues.ahead[now, queues.start[queue] + min(max(count, 0), queues.most[queue])])


@inner
def _wait(problem: Problem, proof: Certificate, memory: _Search, state: int) -> None:
    """Add the child that sends no trip, and bound the scores of those that do."""
    status, states, leaves, queues = memory.status[0], memory.states, memory.leaves, proof.queues
    now, score = status["request"], 0.0
    for queue in range(len(queues.node) + 1):
        memory.queued[queue] = 0
    for leaf in range(len(leaves.node)):
        for place in range(leaves.end[leaf] - states.pending[state, leaf], leaves.end[leaf]):
            request = leaves.request[place]
            waited, price = problem.times[now] - problem.times[request], proof.terms.prices[request]
            if waited > problem.distance[request]:
                states.pending[state, leaf] -= 1
                states.cost[state] += problem.distance[request] - price
            else:
                score += waited - price + _owed(problem, proof, leaves.node[leaf], request, now)
            status["work"] += 8
        memory.children.pending[status["children"], leaf] = states.pending[state, leaf]
        memory.queued[proof.terms.nearest[leaves.node[leaf]]] += states.pending[state, leaf]
    sent = states.score[state] - proof.profits[now]
    for queue in range(len(queues.node) - 1, -1, -1):
        count, node = memory.queued[queue], queues.node[queue]
        memory.queued[queues.above[queue]] += count
        wait = _ahead(problem, proof, queue, count, now)
        score += wait
        if node <= problem.leaf[now] < problem.after[node] and now < len(problem.leaf) - 1:
            send = _ahead(problem, proof, queue, count - queues.capacity[queue], now)
            sent += max(0.0, proof.terms.fees[queue, now] + send - wait)
    memory.waited[state] = states.cost[state] + score
    memory.sent[state] = sent if now < len(problem.leaf) - 1 else -np.inf
    _add_child(memory, state, states.cost[state], memory.waited[state])


@inner
def _fill_tables(problem: Problem, proof: Certificate, memory: _Search, state: int) -> None:
    """Solve the knapsack of a state, from the leaves up."""
    loads, now = memory.loads, memory.status[0]["request"]
    for node in range(len(problem.parent) - 1, -1, -1):
        if problem.right[node] < 0:
            _fill_leaf(problem, proof, memory, state, node)
        else:
            memory.status[0]["work"] += _merge(problem, loads, node)
        queue, count = proof.terms.queue[node], loads.below[node]
        if problem.weight[node] > 0:
            saved = _ahead(problem, proof, queue, count, now) - problem.weight[node]
            for load in range(1, loads.size[node] + 1):
                rest = _ahead(problem, proof, queue, count - load, now)
                loads.gain[loads.start[node] + load] += saved - rest


@inner
def _fill_leaf(problem: Problem, proof: Certificate, memory: _Search, state: int, node: int) -> None:
    """The oldest requests load first, so taking the new request takes all that are pending at its leaf."""
    loads, leaves, now = memory.loads, memory.leaves, memory.status[0]["request"]
    leaf, first = leaves.number[node], loads.start[node]
    count = loads.below[node] = memory.states.pending[state, leaf]
    loads.size[node], loads.gain[first] = min(count, problem.capacity[node]), 0.0
    for load in range(loads.size[node]):
        request = leaves.request[leaves.end[leaf] - count + load]
        loads.gain[first + load + 1] = loads.gain[first + load] + _owed(problem, proof, node, request, now)
    if node == problem.leaf[now]:
        for load in range(count):
            loads.gain[first + load] = -np.inf


@inner
def _merge(problem: Problem, loads: _Loads, node: int) -> int:
    left, right, start = node + 1, problem.right[node], loads.start
    loads.below[node] = loads.below[left] + loads.below[right]
    loads.size[node] = min(loads.size[left] + loads.size[right], problem.capacity[node])
    for load in range(loads.size[node] + 1):
        best, split = -np.inf, min(load, loads.size[left])
        for own in range(max(0, load - loads.size[right]), min(load, loads.size[left]) + 1):
            value = loads.gain[start[left] + own] + loads.gain[start[right] + load - own]
            if value > best:
                best, split = value, own
        loads.gain[start[node] + load], loads.split[start[node] + load] = best, split
    return int(30 + 10 * loads.size[node] + 2 * loads.size[left] * loads.size[right])


@inner
def _list_trips(problem: Problem, proof: Certificate, memory: _Search, state: int, load: int) -> None:
    """Add a child for each trip with `load` requests that beats the cutoff, starting with the best one.

    The tables give the best way to finish any partial choice, so the walk follows only choices that can win.
    """
    status, loads, trail = memory.status[0], memory.loads, memory.loads.trail
    loads.score[0] = memory.waited[state] - loads.gain[load]
    loads.load[0], loads.full[0] = load, load == problem.capacity[0]
    node, depth, steps = 0, 0, 64 * (status["width"] + len(problem.parent))
    if loads.score[0] >= status["cutoff"]:
        return
    while steps:
        while node < len(problem.parent) and (problem.right[node] < 0 or loads.load[node] == 0):
            node = problem.after[node]
        if node < len(problem.parent):
            trail[depth, 0], trail[depth, 1] = node, 0
            depth += 1
        else:
            _add_trip(problem, proof, memory, state, loads.score[depth])
        while depth and not _next_split(problem, memory, state, depth - 1):
            depth -= 1
        if not depth:
            return
        node, steps = trail[depth - 1, 0] + 1, steps - 1
        status["work"] += 30
    status["dropped"] = min(status["dropped"], loads.score[0])


@inner
def _next_split(problem: Problem, memory: _Search, state: int, depth: int) -> bool:
    """Share a node's load between its children in the next way that can beat the cutoff, if there is one."""
    loads, start, gain = memory.loads, memory.loads.start, memory.loads.gain
    node = loads.trail[depth, 0]
    load, left, right = loads.load[node], node + 1, problem.right[node]
    fewest, most = max(0, load - loads.size[right]), min(load, loads.size[left])
    best = loads.split[start[node] + load]
    ideal = gain[start[left] + best] + gain[start[right] + load - best]
    while loads.trail[depth, 1] <= most - fewest:
        own = best + loads.trail[depth, 1]
        if own > most:  # wrap round to `fewest`
            own -= most - fewest + 1
        loads.trail[depth, 1] += 1
        loss = ideal - (gain[start[left] + own] + gain[start[right] + load - own])
        loads.score[depth + 1] = loads.score[depth] + loss
        if (
            loads.score[depth + 1] < memory.status[0]["cutoff"]
            and _give(problem, memory, state, left, own)
            and _give(problem, memory, state, right, load - own)
        ):
            return True
    return False


@inner
def _give(problem: Problem, memory: _Search, state: int, node: int, load: int) -> bool:
    """Set a node's load. It is refused if the trip would visit a leaf and leave a request there that fits."""
    loads = memory.loads
    loads.load[node] = load
    loads.full[node] = loads.full[problem.parent[node]] or load == problem.capacity[node]
    if problem.right[node] >= 0 or load == 0 or loads.full[node]:
        return True
    return bool(load == memory.states.pending[state, memory.leaves.number[node]])


@inner
def _add_trip(problem: Problem, proof: Certificate, memory: _Search, state: int, score: float) -> None:
    """Add the child that is left when a state sends the trip in `loads.load`."""
    status, leaves, pending = memory.status[0], memory.leaves, memory.children.pending
    child, now = status["children"], problem.times[status["request"]]
    cost, node = memory.states.cost[state], 0
    for leaf in range(pending.shape[1]):
        pending[child, leaf] = memory.states.pending[state, leaf]
    while node < len(problem.parent):
        load, leaf = memory.loads.load[node], leaves.number[node]
        if load == 0:
            node = problem.after[node]
            continue
        cost += problem.weight[node]
        if problem.right[node] < 0:
            for _ in range(load):
                request = leaves.request[leaves.end[leaf] - pending[child, leaf]]
                cost += now - problem.times[request] - proof.terms.prices[request]
                pending[child, leaf] -= 1
        node += 1
    _add_child(memory, state, cost, score)


@inner
def _add_child(memory: _Search, state: int, cost: float, score: float) -> None:
    """Keep the child whose counts are in the first free row, unless an equal one has a lower score."""
    status, children = memory.status[0], memory.children
    child, columns, key = status["children"], len(memory.leaves.node), 0
    status["work"] += 30 + 4 * columns
    if score >= status["cutoff"]:
        return
    for leaf in range(columns):
        key += children.pending[child, leaf] * memory.leaves.code[leaf]
    cell = key & (len(memory.cells) - 1)
    while memory.cells[cell] >= 0:
        twin = memory.cells[cell]
        if children.key[twin] == key and _same(children, child, twin):
            if score < children.score[twin]:
                children.cost[twin], children.score[twin], children.link[twin] = cost, score, state
            return
        cell = (cell + 1) & (len(memory.cells) - 1)
    memory.cells[cell] = child
    children.cost[child], children.score[child] = cost, score
    children.key[child], children.link[child] = key, state
    status["children"] += 1
    if status["children"] > 1.5 * status["width"]:
        _narrow(memory)
        _reindex(memory)


@inner
def _same(children: _States, one: int, other: int) -> bool:
    differences = 0
    for leaf in range(children.pending.shape[1]):
        differences += children.pending[one, leaf] != children.pending[other, leaf]
    return differences == 0


@inner
def _reindex(memory: _Search) -> None:
    cells = memory.cells
    for cell in range(len(cells)):
        cells[cell] = -1
    for child in range(memory.status[0]["children"]):
        cell = memory.children.key[child] & (len(cells) - 1)
        while cells[cell] >= 0:
            cell = (cell + 1) & (len(cells) - 1)
        cells[cell] = child
    memory.status[0]["work"] += len(cells) // 8


@inner
def _narrow(memory: _Search) -> None:
    """Keep the best `width` children, and lower the cutoff to the score of the best one dropped."""
    status, children = memory.status[0], memory.children
    count, width, kept = status["children"], status["width"], 0
    if count <= width:
        return
    for child in range(count):
        memory.scratch[child] = children.score[child]
    cutoff, ties = _select(memory.scratch, count, width), width
    for child in range(count):
        ties -= children.score[child] < cutoff
    for child in range(count):
        ties -= children.score[child] == cutoff
        if children.score[child] < cutoff or (children.score[child] == cutoff and ties >= 0):
            _copy(children, child, children, kept)
            kept += 1
    status["children"], status["cutoff"], status["dropped"] = kept, cutoff, min(status["dropped"], cutoff)
    status["work"] += count * (30 + children.pending.shape[1])


@inner
def _select(values: Floats, count: int, rank: int) -> float:
    """The value at place `rank` among the first `count` if they were sorted, by Hoare's quickselect."""
    low, high = 0, count - 1
    while low < high:
        pivot, up, down = values[rank], low, high
        while up <= down:
            while values[up] < pivot:
                up += 1
            while values[down] > pivot:
                down -= 1
            if up <= down:
                values[up], values[down] = values[down], values[up]
                up, down = up + 1, down - 1
        low, high = (up if down < rank else low), (down if rank < up else high)
    return values[rank]


@inner
def _copy(source: _States, row: int, target: _States, place: int) -> None:
    for leaf in range(source.pending.shape[1]):
        target.pending[place, leaf] = source.pending[row, leaf]
    target.score[place], target.key[place] = source.score[row], source.key[row]
    target.cost[place], target.link[place] = source.cost[row], source.link[row]


@inner
def _adopt_children(memory: _Search) -> None:
    """Write down which requests each child's trip took, and make the children the states."""
    status, states, children, leaves = memory.status[0], memory.states, memory.children, memory.leaves
    for child in range(status["children"]):
        state = children.link[child]
        link = states.link[state]
        for leaf in range(len(leaves.node)):
            for age in range(children.pending[child, leaf], states.pending[state, leaf]):
                free = status["links"]
                memory.links[free, 0], memory.links[free, 2] = link, status["request"]
                memory.links[free, 1] = leaves.request[leaves.end[leaf] - 1 - age]
                link, status["links"] = free, free + 1
        children.link[child] = link
    for child in range(status["children"]):
        _copy(children, child, states, child)
    status["states"] = status["children"]
    status["work"] += status["states"] * (20 + 3 * len(leaves.node))


@kernel
def _forget_links(links: Ints, count: int, last: Ints, place: Ints) -> int:
    """Keep only the links that lead to one in `last`, in their order, and return how many they are.

    `place` is zeros, one for each link and one more.
    """
    for link in last:
        place[link] = 1
    for link in range(count - 1, -1, -1):
        place[links[link, 0]] |= place[link]
    kept, place[-1] = 0, -1
    for link in range(count):
        if place[link]:
            place[link], links[kept, 0] = kept, place[links[link, 0]]
            links[kept, 1], links[kept, 2] = links[link, 1], links[link, 2]
            kept += 1
    for state in range(len(last)):
        last[state] = place[last[state]]
    return kept
