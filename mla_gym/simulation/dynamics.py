"""The compiled step.

State is stored as rows with one column per slot, and each loop runs along a row without branching, so the
compiler turns it into vector instructions. Only arrivals and episode ends visit slots one at a time.
Indices are unsigned in the hottest loops, which spares numba's test for negative ones.

Three arguments are None unless they are needed: `rates` for drifting arrivals, `cargo` for capacities, and
`routes` for several roots. numba compiles a separate step for each combination, and leaves out the code that
it cannot reach.

Invariant: between steps, a slot's next arrival is later than its time. A finished slot is at the horizon
with nothing pending, so a step leaves it as it is.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mla_gym.arrivals import BURSTY, DAILY, POISSON
from mla_gym.support.arrays import Bools, Floats, Ints, Marks, Records, Words
from mla_gym.support.compiled import inner, kernel_in_place

Scaled = NDArray[np.float32]

# `tree`: one record per vertex, parents first. The root is vertex n. A clock is a period at which reviews
# happen, and clock 0 stands for none.
VERTEX = np.dtype(
    [("vertex", "i8"), ("parent", "i8"), ("weight", "f8"), ("plan_clock", "i8"), ("gen_clock", "i8")]
)
# `alias`: Walker's table over the vertices with a positive rate.
ALIAS = np.dtype([("share", "f8"), ("vertex", "i8"), ("other", "i8"), ("rate", "f8")])
# `rates`: for each slot, the running sums of the current rates of the vertices in `alias`.
# `cargo`: one record per vertex. `limit` is the nearest edge at or above it that has a capacity, and
# `next_limit` the nearest above it, or -1. `room` is scratch. The column `turn` lists the order of loading.
CARGO = np.dtype([("capacity", "f8"), ("limit", "i8"), ("next_limit", "i8"), ("room", "f8"), ("turn", "i8")])
# `routes`: one record per vertex, and a last one for the main root. All but `is_root` is scratch: the least
# price of the vertex's subtree if the vertex is joined to a root from above, or to none; what it adds to join
# it from below, through the child `source`; and which of the three it is.
ROUTE = np.dtype(
    [("is_root", "i8"), ("above", "f8"), ("apart", "f8"), ("detour", "f8"), ("source", "i8"), ("state", "i8")]
)
_ABOVE, _BELOW, _APART = range(3)
# `replay`: recorded traces end to end, each closed by a request at time inf.
REQUEST = np.dtype([("time", "f8"), ("vertex", "i8")])
# `slots`: what is only ever read one slot at a time. `replay` numbers the recorded trace that `cursor`
# points into, or is RANDOM. The last four fields describe the last episode that reached the horizon.
SLOT = np.dtype(
    [
        ("key", "u8"),
        ("episode", "i8"),
        ("stream", "u8"),
        ("regime_stream", "u8"),
        ("regime_end", "f8"),
        ("replay", "i8"),
        ("cursor", "i8"),
        ("next_vertex", "i8"),
        ("finished_key", "u8"),
        ("finished_episode", "i8"),
        ("finished_replay", "i8"),
        ("finished_cost", "f8"),
    ]
)
# `settings`: these, then the period of each clock from 1 on. KIND to SECOND are from `KernelSettings`.
# SPAN is the length of time of which MIN_SLEEP and _SAME_INSTANT are fractions.
HORIZON, SPAN, KIND, MEAN_GAP, FIRST, SECOND, CLOCK_ZERO = range(7)
# `state`: these rows, then n rows of delay, then n rows of counts. PENDING, GAP and PICK are scratch.
NOW, NEXT_ARRIVAL, COST, PENDING, GAP, PICK, DELAYS = range(7)
# `queue`: scratch for the slots in which a request has arrived.
DUE, STREAM, QUEUE_ROWS = range(3)
# `flags`: n + 1 rows "reached", n + 1 rows "bought", one row "waiting", then one row "running" per clock.
# `report`: what a step returns besides the observation.
REWARD, TIME, DT, SERVICE_COST, DELAY_COST, REPORT_ROWS = range(6)
# `terms` of the shaped reward: these, then each vertex's bonus. END is the horizon. RATE is 0 unless delay is
# charged for the expected wait, and RANDOM_REPLAYS says that it is so in replayed traces too.
UNIT, OFFSET, END, RATE, RANDOM_REPLAYS, BONUSES = range(6)
# `ledger`: the shaped reward not yet handed out, a row of scratch, and the n counts before the next step.
EARNED, ARRIVED, COUNTS = range(3)

BAD_ACTION = -1
RANDOM = -1
MIN_SLEEP = 1e-9
_SAME_INSTANT = 1e-12
_EPSILON = 2.0**-52
_MANY = 40.0  # beyond this, 1 - exp(-x) is 1
_TINY = 2.0**-26  # below this, log(1 + x) is x in single precision
_TILE = 32  # slots observed at a time, so that their rows stay in the fastest cache
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2 = 0.6931471805599453
_ATANH_SERIES = tuple(1 / odd for odd in range(19, 0, -2))
_SHORT_SERIES = _ATANH_SERIES[-5:]  # good to 3e-9, which is enough for single precision


@inner
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, OOPSLA 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def _fraction(stream: np.uint64) -> float:
    """The random number at one position of a stream, strictly between 0 and 1."""
    return (np.int64(_mix(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def _uniform(slot: Records) -> float:
    """The slot's next random number."""
    slot["stream"] += _GOLDEN
    return _fraction(slot["stream"])  # type: ignore[arg-type]


@inner
def _log_by(coefficients: tuple[float, ...], value: float) -> float:
    """The natural logarithm, from some terms of the series of atanh."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # from sqrt(1/2) to sqrt(2)
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in coefficients:
        series = series * (ratio * ratio) + coefficient
    return np.int32(exponent) * _LN2 + 2 * ratio * series


@inner
def _log(value: float) -> float:
    """The natural logarithm, to 1e-15. Unlike the C library's it vectorises, and is the same everywhere."""
    return _log_by(_ATANH_SERIES, value)


@inner
def _open_stream(slot: Records) -> None:
    slot["stream"] = _mix(slot["key"] + np.uint64(slot["episode"]) * _GOLDEN)
    slot["regime_stream"], slot["regime_end"] = _mix(~slot["stream"]), 0.0  # type: ignore[arg-type]


@inner
def _vertex_at(alias: Records, fraction: float) -> int:
    """The vertex that a uniform random number picks. The product with a bool avoids a random branch."""
    spot = fraction * len(alias)
    column = min(int(spot), len(alias) - 1)
    entry = alias[np.uint64(column)]
    return entry["other"] + (entry["vertex"] - entry["other"]) * (spot - column < entry["share"])


@inner
def _poisson_time(settings: Floats, slot: Records, time: float) -> float:
    return time - settings[MEAN_GAP] * _log(_uniform(slot))


@inner
def _bursty_time(settings: Floats, slot: Records, time: float) -> float:
    goes_on = settings[FIRST]  # the chance that the burst has another request
    if goes_on > 0 and time > 0 and _uniform(slot) < goes_on:
        return time
    return _poisson_time(settings, slot, time)


@inner
def _daily_time(settings: Floats, slot: Records, time: float) -> float:
    """Draw arrivals at the peak rate, and keep each with the chance that the current rate gives it."""
    swing, frequency = settings[FIRST], settings[SECOND]
    while True:
        time = _poisson_time(settings, slot, time)
        if swing == 0 or time > settings[HORIZON]:
            return time
        if _uniform(slot) * (1 + swing) <= 1 + swing * math.sin(frequency * time):
            return time


@inner
def _regime_uniform(slot: Records) -> float:
    """Regimes have a stream of their own, so that they can be drawn again without the requests."""
    slot["regime_stream"] += _GOLDEN
    return _fraction(slot["regime_stream"])  # type: ignore[arg-type]


@inner
def _factor(spread: float, slot: Records) -> float:
    """A log-normal number of mean 1, by the method of Box and Muller."""
    radius = math.sqrt(-2 * _log(_regime_uniform(slot)))
    return math.exp(spread * (radius * math.cos(2 * math.pi * _regime_uniform(slot)) - spread / 2))


@inner
def _new_regime(settings: Floats, alias: Records, sums: Floats, slot: Records, time: float) -> None:
    common, total = _factor(settings[SECOND], slot), 0.0
    for place in range(len(alias)):
        total += alias[place]["rate"] * common * _factor(settings[SECOND], slot)
        sums[place] = total
    slot["regime_end"] = time - settings[FIRST] * _log(_regime_uniform(slot))


@inner
def _draw_drifting(settings: Floats, alias: Records, sums: Floats, slot: Records, time: float) -> float:
    """`_draw_request` for drifting rates. A wait that outlasts its regime is drawn again in the next."""
    while True:
        if time >= slot["regime_end"]:
            _new_regime(settings, alias, sums, slot, time)
        time -= _log(_uniform(slot)) / sums[-1]
        if time < slot["regime_end"] or slot["regime_end"] > settings[HORIZON]:
            break
        time = slot["regime_end"]  # type: ignore[assignment]
    target, low, size = _uniform(slot) * sums[-1], 0, len(sums)
    while size > 1:  # a binary search without a branch to mispredict
        half = size >> 1
        low += half * (sums[low + half - 1] <= target)
        size -= half
    slot["next_vertex"] = alias[low]["vertex"]
    return time


@inner
def _draw_request(
    settings: Floats, alias: Records, rates: Floats | None, slots: Records, column: int, time: float
) -> float:
    """The time of the random request after the one at `time`. Its vertex goes into the slot."""
    if len(alias) == 0:
        return np.inf
    slot = slots[column]
    if rates is not None:
        return _draw_drifting(settings, alias, rates[column], slot, time)
    if settings[KIND] == BURSTY:
        time = _bursty_time(settings, slot, time)
    elif settings[KIND] == DAILY:
        time = _daily_time(settings, slot, time)
    else:
        time = _poisson_time(settings, slot, time)
    slot["next_vertex"] = _vertex_at(alias, _uniform(slot))
    return time


@inner
def _admit(
    settings: Floats,
    alias: Records,
    rates: Floats | None,
    replay: Records,
    slots: Records,
    state: Floats,
    column: int,
) -> None:
    """Add every request that has arrived in one slot. A next vertex of -1 stands for no request."""
    slot, arrival, counts = slots[column], state[NEXT_ARRIVAL, column], (len(state) + DELAYS) // 2
    while arrival <= state[NOW, column]:
        if slot["next_vertex"] >= 0:
            state[counts + slot["next_vertex"], column] += 1
        if slot["replay"] == RANDOM:
            arrival = _draw_request(settings, alias, rates, slots, column, arrival)
        else:
            request = replay[slot["cursor"]]
            arrival, slot["next_vertex"] = request["time"], request["vertex"]
            slot["cursor"] += 1
    state[NEXT_ARRIVAL, column] = arrival


@inner
def _begin(slots: Records, state: Floats, flags: Marks, column: int) -> None:
    """Begin the next episode in one slot. `_admit` must follow, and draws its first request."""
    n, slot = (len(state) - DELAYS) // 2, slots[column]
    slot["episode"] += 1
    _open_stream(slot)
    for row in range(len(state)):
        state[row, column] = 0.0
    for row in range(n + 1, 2 * n + 1):
        flags[row, column] = 0
    slot["next_vertex"] = -1


@inner
def _list_due(state: Floats, queue: Words) -> int:
    """List the slots in which a request has arrived, so that later loops need no unpredictable branch."""
    due = np.uint64(0)
    for column in range(queue.shape[1]):
        queue[DUE, due] = column
        due += np.uint64(state[NEXT_ARRIVAL, column] <= state[NOW, column])
    return np.int64(due)  # type: ignore[return-value]


@inner
def _admit_poisson(
    settings: Floats, alias: Records, slots: Records, state: Floats, queue: Words, due: int
) -> bool:
    """A faster `_admit` of one Poisson request in each slot listed. True if no slot has a second one."""
    counts, mean_gap, done = (len(state) + DELAYS) // 2, settings[MEAN_GAP], True
    for place in range(due):
        column = queue[DUE, place]
        state[np.uint64(counts + slots[column]["next_vertex"]), column] += 1
        queue[STREAM, place] = slots[column]["stream"]
        slots[column]["stream"] += _GOLDEN + _GOLDEN
    for place in range(due):  # the costly part, apart so that it vectorises
        state[GAP, place] = -mean_gap * _log(_fraction(queue[STREAM, place] + _GOLDEN))
        state[PICK, place] = _fraction(queue[STREAM, place] + _GOLDEN + _GOLDEN)
    for place in range(due):
        column = queue[DUE, place]
        slots[column]["next_vertex"] = _vertex_at(alias, state[PICK, place])
        state[NEXT_ARRIVAL, column] += state[GAP, place]
        done &= state[NEXT_ARRIVAL, column] > state[NOW, column]
    return done


@inner
def _reach(tree: Records, flags: Marks, actions: Marks) -> bool:
    """Find the vertices that are marked along with all their ancestors. False if a mark is not 0 or 1."""
    width, n = actions.shape
    marks, seen = actions.reshape(width * n), np.int8(0)
    for place in range(len(marks)):
        seen = np.int8(seen | marks[place])
    if seen & ~1:
        return False
    for entry in tree:
        vertex, parent = entry["vertex"], entry["parent"]
        for column in range(width):
            flags[vertex, column] = actions[column, vertex]
        for column in range(width):
            flags[vertex, column] &= flags[parent, column]
    return True


@inner
def _load(cargo: Records, state: Floats, flags: Marks, column: int, everything: bool) -> bool:
    """The loading rule, in one slot: take what fits from the vertices reached (or all), farthest first.

    A vertex that gives a request is flagged as bought. Returns whether any did.
    """
    n, took = len(cargo), False
    for edge in cargo:
        edge["room"] = edge["capacity"]
    for entry in cargo:
        vertex = entry["turn"]
        count = state[DELAYS + n + vertex, column]
        load = count if everything or flags[vertex, column] else 0.0
        limit = cargo[vertex]["limit"]
        while limit >= 0 and load > 0:
            load, limit = min(load, cargo[limit]["room"]), cargo[limit]["next_limit"]
        flags[n + 1 + vertex, column] = load > 0
        if load > 0:
            limit, took = cargo[vertex]["limit"], True
            while limit >= 0:
                cargo[limit]["room"] -= load
                limit = cargo[limit]["next_limit"]
            state[DELAYS + n + vertex, column] = count - load
            state[DELAYS + vertex, column] *= (count - load) / count
    return took


@inner
def _load_all_slots(cargo: Records, state: Floats, flags: Marks, width: int) -> None:
    """Serve what fits in every slot. `_serve` then finds nothing more to take, and prices the loads."""
    n = len(cargo)
    for column in range(width):
        _load(cargo, state, flags, column, False)
        for vertex in range(n):
            flags[vertex, column] &= state[DELAYS + n + vertex, column] == 0


@inner
def _join(tree: Records, routes: Records, flags: Marks, actions: Marks) -> None:
    """`_reach` for several roots: find the vertices that marked edges join to any of them."""
    for column in range(len(actions)):
        for entry in tree:
            flags[entry["vertex"], column] = routes[entry["vertex"]]["is_root"]
        for place in range(len(tree) - 1, -1, -1):
            vertex, parent = tree[place]["vertex"], tree[place]["parent"]
            flags[parent, column] |= flags[vertex, column] & actions[column, vertex]
        for entry in tree:
            vertex, parent = entry["vertex"], entry["parent"]
            flags[vertex, column] |= flags[parent, column] & actions[column, vertex]


@inner
def _price_routes(
    tree: Records, routes: Records, state: Floats, flags: Marks, actions: Marks, column: int, everything: bool
) -> float:
    """The least weight of marked edges (or any) that joins the requests reached (or all) to roots."""
    n = len(tree)
    for vertex, route in enumerate(routes):
        needed = route["is_root"] or (
            state[DELAYS + n + vertex, column] > 0 and (everything or flags[vertex, column] > 0)
        )
        route["above"], route["apart"], route["source"] = 0.0, math.inf if needed else 0.0, -1
        route["detour"] = 0.0 if route["is_root"] else math.inf
    for place in range(n - 1, -1, -1):
        vertex = tree[place]["vertex"]
        own, upper = routes[vertex], routes[tree[place]["parent"]]
        weight = tree[place]["weight"] if everything or actions[column, vertex] else math.inf
        alone = min(own["apart"], own["above"] + own["detour"])
        best = min(alone, own["above"] + weight)
        upper["above"] += best
        upper["apart"] += alone
        detour = own["above"] + own["detour"] + weight - best
        if detour < upper["detour"]:
            upper["detour"], upper["source"] = detour, vertex
    return float(routes[n]["above"])


@inner
def _flag_routes(tree: Records, routes: Records, flags: Marks, actions: Marks, column: int) -> None:
    """Flag as bought the edges of the price that `_price_routes` has just found."""
    routes[len(tree)]["state"] = _ABOVE
    for entry in tree:
        vertex = entry["vertex"]
        own, upper = routes[vertex], routes[entry["parent"]]
        from_below = own["above"] + own["detour"]
        is_source = upper["state"] == _BELOW and upper["source"] == vertex
        from_above = (
            upper["state"] != _APART
            and actions[column, vertex] > 0
            and own["above"] + entry["weight"] < min(own["apart"], from_below)
        )
        flags[len(tree) + 1 + vertex, column] = is_source or from_above
        if from_above and not is_source:
            own["state"] = _ABOVE
        else:
            own["state"] = _BELOW if is_source or from_below < own["apart"] else _APART


@inner
def _serve(
    tree: Records,
    cargo: Records | None,
    routes: Records | None,
    state: Floats,
    flags: Marks,
    actions: Marks,
    report: Floats,
) -> None:
    """Serve what was reached, pay for the edges that lead to a request, and start the clocks of the rest."""
    n, width = len(tree), report.shape[1]
    waiting, running = 2 * n + 2, 2 * n + 3
    for row in range(n + 1, len(flags)):
        for column in range(width):
            flags[row, column] = 0
    if cargo is not None:
        _load_all_slots(cargo, state, flags, width)
    for column in range(width):
        report[SERVICE_COST, column] = 0.0
        state[PENDING, column] = 0.0
    if routes is not None:
        for column in range(width):
            report[SERVICE_COST, column] = _price_routes(tree, routes, state, flags, actions, column, False)
            _flag_routes(tree, routes, flags, actions, column)
    for place in range(n - 1, -1, -1):
        entry = tree[place]
        vertex, weight = entry["vertex"], entry["weight"]
        count = DELAYS + n + vertex
        bought, bought_above = n + 1 + vertex, n + 1 + entry["parent"]
        for column in range(width):
            found = state[count, column]
            left = 0.0 if flags[vertex, column] else found
            flags[waiting, column] = found > 0
            state[count, column] = left
            state[PENDING, column] += left
        for clock in (running + entry["plan_clock"], running + entry["gen_clock"]):
            for column in range(width):
                flags[clock, column] |= flags[waiting, column] & ~flags[vertex, column]
        if routes is None:
            for column in range(width):
                flags[bought, column] |= flags[vertex, column] & flags[waiting, column]
            for column in range(width):
                flags[bought_above, column] |= flags[bought, column]
            for column in range(width):
                report[SERVICE_COST, column] += weight if flags[bought, column] else 0.0


@inner
def _choose_time(
    settings: Floats, state: Floats, flags: Marks, n: int, sleep: Floats, report: Floats
) -> None:
    """The earliest of the next arrival, the horizon, the agent's wake-up and the next review."""
    horizon, width = settings[HORIZON], report.shape[1]
    for column in range(width):
        report[TIME, column] = min(state[NEXT_ARRIVAL, column], horizon)
    for column in range(len(sleep)):
        now = state[NOW, column]
        wake = now + max(sleep[column] * horizon, MIN_SLEEP * settings[SPAN], _EPSILON * now)
        if wake < report[TIME, column] - max(_SAME_INSTANT * settings[SPAN], _EPSILON * horizon):
            report[TIME, column] = wake
    for clock in range(1, len(settings) - CLOCK_ZERO):
        period, running = settings[CLOCK_ZERO + clock], 2 * n + 3 + clock
        frequency = 1 / period
        for column in range(width):
            # The nearest multiple is the last one or the next; only the product can say which.
            now = state[NOW, column]
            nearest = np.rint(now * frequency)
            review = (nearest + (1.0 if nearest * period <= now else 0.0)) * period
            report[TIME, column] = min(report[TIME, column], review if flags[running, column] else horizon)


@inner
def _hold_clocks(state: Floats, report: Floats) -> None:
    """With capacities, the clock stops if a service takes some requests and leaves others behind."""
    for column in range(report.shape[1]):
        if report[SERVICE_COST, column] > 0 and state[PENDING, column] > 0:
            report[TIME, column] = state[NOW, column]


@inner
def _wait(state: Floats, n: int, report: Floats) -> None:
    """Move each slot to the time chosen, and charge for the delay. A served vertex's delay is reset."""
    width = report.shape[1]
    for column in range(width):
        report[DT, column] = report[TIME, column] - state[NOW, column]
    for column in range(width):
        state[NOW, column] = report[TIME, column]
    for column in range(width):
        report[DELAY_COST, column] = report[DT, column] * state[PENDING, column]
    for delay in range(DELAYS, DELAYS + n):
        for column in range(width):
            count, before = state[delay + n, column], state[delay, column]
            state[delay, column] = (before if count > 0 else 0.0) + count * report[DT, column]


@inner
def _serve_everything(tree: Records, state: Floats, flags: Marks, column: int) -> float:
    """The service at the horizon, in one slot. Returns its price."""
    n, price = len(tree), 0.0
    for place in range(n - 1, -1, -1):
        vertex, parent = tree[place]["vertex"], tree[place]["parent"]
        if state[DELAYS + n + vertex, column] > 0:
            price += tree[place]["weight"]
            flags[n + 1 + vertex, column] = 1
            if parent < n:
                state[DELAYS + n + parent, column] = 1.0  # so that the parent's edge is bought too
        state[DELAYS + vertex, column] = state[DELAYS + n + vertex, column] = 0.0
    return price


@inner
def _serve_in_loads(tree: Records, cargo: Records, state: Floats, flags: Marks, column: int) -> float:
    """`_serve_everything` with capacities: as many services as it takes."""
    n, price = len(tree), 0.0
    while _load(cargo, state, flags, column, True):
        for place in range(n - 1, -1, -1):
            if flags[n + 1 + tree[place]["vertex"], column]:
                price += tree[place]["weight"]
                flags[n + 1 + tree[place]["parent"], column] = 1
    return price


@inner
def _record(slot: Records, cost: float) -> None:
    slot["finished_key"], slot["finished_episode"] = slot["key"], slot["episode"]
    slot["finished_replay"], slot["finished_cost"] = slot["replay"], cost


@inner
def _observe(horizon: float, state: Floats, observations: Floats, start: int, stop: int) -> None:
    """Turn some columns of the state into rows of observations."""
    last, columns = observations.shape[1] - 1, range(np.uint64(start), np.uint64(stop))
    for place in range(last):
        for column in columns:
            observations[column, place] = state[DELAYS + place, column]
    for column in columns:
        observations[column, last] = state[NOW, column] / horizon


@kernel_in_place
def step(
    tree: Records,
    cargo: Records | None,
    routes: Records | None,
    settings: Floats,
    alias: Records,
    rates: Floats | None,
    replay: Records,
    slots: Records,
    state: Floats,
    flags: Marks,
    queue: Words,
    actions: Marks,  # (slots, n)
    sleep: Floats,  # (slots,), or (0,) in MLA-v0
    restarts: Ints,  # finished slots that begin their next episode in place of a step
    observations: Floats,  # (slots, 2n + 1), written
    report: Floats,  # (REPORT_ROWS, slots), written
    terminated: Bools,  # (slots,), written
) -> int:
    """One step in every slot. Returns how many episodes it ended, or BAD_ACTION with nothing changed."""
    n, width, horizon = len(tree), len(slots), settings[HORIZON]
    if not _reach(tree, flags, actions):
        return BAD_ACTION
    if routes is not None:
        _join(tree, routes, flags, actions)
    _serve(tree, cargo, routes, state, flags, actions, report)
    _choose_time(settings, state, flags, n, sleep, report)
    if cargo is not None:
        _hold_clocks(state, report)
    ended = 0
    for column in range(width):
        terminated[column] = (report[TIME, column] >= horizon) & (state[NOW, column] < horizon)
        ended += terminated[column]
    _wait(state, n, report)

    due = _list_due(state, queue)
    poisson = len(replay) == 0 and settings[KIND] == POISSON
    if not (poisson and _admit_poisson(settings, alias, slots, state, queue, due)):
        for place in range(due):
            _admit(settings, alias, rates, replay, slots, state, np.int64(queue[DUE, place]))  # type: ignore[arg-type]

    for column in range(width if ended else 0):  # most steps end no episode
        if terminated[column]:
            if routes is not None:
                price = _price_routes(tree, routes, state, flags, actions, column, True)
                for row in range(DELAYS, len(state)):
                    state[row, column] = 0.0
            elif cargo is None:
                price = _serve_everything(tree, state, flags, column)
            else:
                price = _serve_in_loads(tree, cargo, state, flags, column)
            report[SERVICE_COST, column] += price
            paid = report[SERVICE_COST, column] + report[DELAY_COST, column]
            _record(slots[column], state[COST, column] + paid)
    for column in range(width):  # a bare minus would give -0.0 in a step that costs nothing
        report[REWARD, column] = 0.0 - (report[SERVICE_COST, column] + report[DELAY_COST, column])
    for column in range(width):
        state[COST, column] -= report[REWARD, column]
    for column in restarts:
        report[TIME, column] = 0.0
        _begin(slots, state, flags, column)
        _admit(settings, alias, rates, replay, slots, state, column)
    for start in range(0, width, _TILE):
        _observe(horizon, state, observations, start, min(start + _TILE, width))
    return ended


@kernel_in_place
def restart(
    settings: Floats,
    alias: Records,
    rates: Floats | None,
    replay: Records,
    slots: Records,
    state: Floats,
    flags: Marks,
    columns: Ints,
    observations: Floats,  # (slots, 2n + 1); the rows of `columns` are written
) -> None:
    """Begin the next episode in the slots listed."""
    for column in columns:
        _begin(slots, state, flags, column)
        _admit(settings, alias, rates, replay, slots, state, column)
        _observe(settings[HORIZON], state, observations, column, column + 1)


# Fused multiply-add is quicker. The draws do without it, because they must be the same on every processor.
@partial(inner, fastmath={"contract"})
def _scale(raw: Floats, factors: Floats, scaled: Scaled) -> None:
    """Write log(1 + number * factor) for some observations, but copy the last number of each as it is.

    `factors` is for several observations end to end, so that the loop is long even on a small tree.
    """
    numbers, logarithms = raw.reshape(raw.size), scaled.reshape(raw.size)
    for start in range(0, raw.size, len(factors)):
        for place in range(np.uint64(min(len(factors), raw.size - start))):
            index = np.uint64(start) + place
            value = numbers[index] * factors[place]
            logarithms[index] = value if value < _TINY else _log_by(_SHORT_SERIES, 1 + value)
    for row in range(len(raw)):
        scaled[row, -1] = raw[row, -1]


@kernel_in_place
def scale(raw: Floats, factors: Floats, scaled: Scaled) -> None:
    """The scaled form of some observations."""
    _scale(raw, factors, scaled)


@kernel_in_place
def shape(
    terms: Floats,
    slots: Records,
    state: Floats,
    report: Floats,
    ledger: Floats,
    raw: Floats,
    factors: Floats,
    scaled: Scaled,
) -> None:
    """Add the shaped rewards of the step just taken to `ledger`.

    Given `factors`, move them on into `report`, and scale the observations `raw` too.
    """
    n, width, rate = len(terms) - BONUSES, len(slots), terms[RATE]
    for column in range(width):
        ledger[ARRIVED, column] = 0.0
    for vertex in range(n):
        for column in range(width):
            before, after = ledger[COUNTS + vertex, column], state[DELAYS + n + vertex, column]
            # While the clock moves, a request that stays gathers delay. While it stands, none arrives.
            kept = (state[DELAYS + vertex, column] > 0) | (report[DT, column] == 0)
            stayed = min(before, after) if kept else 0.0
            ledger[EARNED, column] += terms[BONUSES + vertex] * (before - stayed)
            ledger[ARRIVED, column] += after - stayed
            ledger[COUNTS + vertex, column] = after
    for column in range(width):
        wait = report[DT, column]
        if wait > 0 and ledger[ARRIVED, column] > 0:
            ledger[EARNED, column] += terms[OFFSET]
        if wait > 0 and rate > 0 and (terms[RANDOM_REPLAYS] or slots[column]["replay"] == RANDOM):
            expected = rate * (terms[END] - state[NOW, column] + wait)  # requests before the horizon
            wait = (1.0 if expected > _MANY else -math.expm1(-expected)) / rate
        ledger[EARNED, column] -= (report[SERVICE_COST, column] + state[PENDING, column] * wait) / terms[UNIT]
    if len(factors):
        for column in range(width):
            report[REWARD, column], ledger[EARNED, column] = ledger[EARNED, column], 0.0
        _scale(raw, factors, scaled)


@kernel_in_place
def draw_trace(
    settings: Floats,
    alias: Records,
    rates: Floats | None,
    slots: Records,
    start: float,
    times: Floats,
    vertices: Ints,
) -> int:
    """Draw the requests of `slots[0]`'s episode from `start` on, as many as fit. Returns their number."""
    _open_stream(slots[0])
    time = start
    for drawn in range(len(times)):
        time = _draw_request(settings, alias, rates, slots, 0, time)
        if time > settings[HORIZON]:
            return drawn
        times[drawn], vertices[drawn] = time, slots[0]["next_vertex"]
    return len(times)


@kernel_in_place
def draw_regimes(
    settings: Floats,
    alias: Records,
    rates: Floats,
    slots: Records,
    start: float,
    starts: Floats,
    sums: Floats,
) -> int:
    """`draw_trace` for the regimes of drifting arrivals: when each starts, and its row of `rates`."""
    _open_stream(slots[0])
    time = start
    for drawn in range(len(starts)):
        if time > settings[HORIZON]:
            return drawn
        if time >= slots[0]["regime_end"]:
            _new_regime(settings, alias, rates[0], slots[0], time)
        starts[drawn], time = time, slots[0]["regime_end"]
        for place in range(len(alias)):
            sums[drawn, place] = rates[0, place]
    return len(starts)
