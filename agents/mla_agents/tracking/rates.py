"""Estimating the current rate at each vertex from the requests so far.

This is Bayesian change-point detection, after Adams and MacKay's run-length filter. A *hypothesis* says when
the rates last changed, and whether only the total rate changed or also each vertex's share of it. The filter
keeps a fixed number of hypotheses, and learns from the episode how often each kind of change happens. The
long-run rates start as the instance's, and move to the observed ones where the requests contradict them.

The filter also keeps the distribution of the recent gaps between arrivals. Where requests come in bursts, as
packets do, that tells whether another is about to come, and when to wake up if none does.

The estimate depends on the arrivals alone, never on what was served.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym import Instance
from mla_gym.plugin import Floats, Ints, Records, inner, kernel

_AGES = 12  # the times of the last change that are kept apart, the latest first
_TOTAL, _SHARES, _KINDS = range(3)
_MODELS = 3  # of the long-run shares: the instance's are right, roughly right, or wrong
_PRIOR_REQUESTS = 1.0  # the weight of the long-run rate in a new rate: the shape of a gamma prior
_MEMORY = 10_000  # the requests over which long-run figures are averaged
_SLEEP_GAPS = 1.5  # the agent wakes after so many expected gaps without an arrival
# Gaps are compared with this many lengths. Each is sqrt(2) times the last, from `_SHORTEST` distances on.
_LENGTHS, _SHORTEST = 32, 2.0**-10
_GAP_MEMORY = 200  # arrivals

FILTER = np.dtype(
    [
        ("time", "f8"),
        ("silence", "f8"),  # the time since the last arrival
        ("sleep", "f8"),  # until the next wake-up
        ("rate", "f8"),  # the current total
        ("long_rate", "f8"),
        ("all_requests", "f8"),
        ("all_time", "f8"),
        ("all_shared", "f8"),  # the sum of the vertices' `requests`
        ("exposure", "f8"),  # the requests that were expected so far: the clock of the changes
        ("hazard", "f8", (_KINDS,)),  # changes per expected request
        ("trust", "f8", (_MODELS,)),
        # Sums over the recent batches:
        ("batches", "f8"),
        ("sizes", "f8"),
        ("squared_sizes", "f8"),
        ("squared_errors", "f8"),
        ("irregularity", "f8"),
        ("longer", "f8", (_LENGTHS,)),  # the recent gaps that were longer than each length
        ("gaps", "f8"),  # all of them
        # For each hypothesis:
        ("requests", "f8", (_AGES,)),  # since its change
        ("span", "f8", (_AGES,)),  # the time since its change
        ("norm", "f8", (_AGES,)),  # the sum over the vertices of share times `_factor`
        ("belief", "f8", (_KINDS, _AGES)),
        ("changes", "f8", (_KINDS, _AGES, _KINDS)),  # expected in the episode so far, of each kind
        ("score", "f8", (_KINDS, _AGES)),  # scratch
    ]
)
TALLY = np.dtype([("share", "f8"), ("requests", "f8"), ("since", "f8", (_AGES,))])  # one per vertex
# What the filter reports at each step, besides the vertices' rates.
STEP = np.dtype(
    [
        ("time", "f8"),
        ("dt", "f8"),  # since the step before
        ("rate", "f8"),
        ("long_rate", "f8"),
        ("hazard", "f8"),  # changes per expected request
        ("reshared", "f8"),  # the probability that the shares differ from the long-run ones
        ("doubt", "f8"),  # the relative variance of the total rate
        ("silence", "f8"),  # in expected gaps
        ("irregularity", "f8"),  # of the gaps: 0 if all are equal, and 0.6 for Poisson arrivals
        ("quiet", "f8"),  # the time since the last arrival
        ("soon", "f8", (2,)),  # the chance of an arrival within 1/32 and 1/4 of a distance, by recent gaps
        ("soon_by_rate", "f8", (2,)),  # the same, by the current rate
    ]
)


class Prior(NamedTuple):
    """What the instance says about the rates."""

    shares: Floats  # (n,) all positive
    rate: float
    strength: float  # the requests after which the observed total rate counts as much
    distance: float  # from the root, of a usual request
    wakes_after_bursts: bool

    @classmethod
    def of(cls, instance: Instance, wakes_after_bursts: bool = True) -> "Prior":
        """The instance's rates or, if all are zero, a weak guess in its units."""
        total, even = float(instance.rate.sum()), np.full(instance.n, 1 / instance.n)
        distance = float(np.average(instance.distance, weights=instance.rate if total > 0 else None))
        if total == 0:
            return cls(even, 1 / distance, 0.5, distance, wakes_after_bursts)
        shares = 0.999 * instance.rate[instance.order] / total + 0.001 * even
        return cls(shares, total, 30.0, distance, wakes_after_bursts)

    def start(self) -> tuple[Records, Records]:
        """The FILTER (1,) and the TALLY (1, n) at the start of an episode."""
        state, tallies = np.zeros(1, FILTER), np.zeros((1, len(self.shares)), TALLY)
        state["rate"] = state["long_rate"] = self.rate
        state["trust"], state["norm"] = (0.8, 0.15, 0.05), 1.0
        state["belief"][:, :, -1] = 0.7, 0.3
        for name in ("batches", "sizes", "squared_sizes", "squared_errors"):
            state[name] = 2.0
        state["irregularity"], tallies["share"] = 1.2, self.shares
        return state, tallies


class Estimates(NamedTuple):
    """The filter's output for R rows. The rows are slots at one step, or the steps of one episode."""

    steps: Records  # (R,) STEP
    arrived: Floats  # (R, n)
    rates: Floats  # (R, n) current
    long_rates: Floats  # (R, n)

    @classmethod
    def empty(cls, rows: int, n: int) -> "Estimates":
        """Room for the output."""
        return cls(np.zeros(rows, STEP), np.zeros((rows, n)), np.empty((rows, n)), np.empty((rows, n)))


@inner
def _note_batch(state: Records, gap: float, size: float) -> None:
    """Add to the sums a batch of `size` requests that came after `gap`."""
    expected, kept = state["rate"] * gap, 0.98
    relative_gap = expected * state["batches"] / state["sizes"]
    state["irregularity"] = kept * state["irregularity"] + min(abs(relative_gap - 1), 1.0)
    state["squared_errors"] = kept * state["squared_errors"] + min(abs(size - expected), 3 * size) ** 2
    state["squared_sizes"] = kept * state["squared_sizes"] + size**2
    state["sizes"], state["batches"] = kept * state["sizes"] + size, kept * state["batches"] + 1


@inner
def _dispersion(state: Records) -> float:
    """How many requests carry the evidence of one independent request."""
    return max(min(state["squared_errors"], state["squared_sizes"]) / state["sizes"], 1.0)


@inner
def _closest_ages(state: Records) -> int:
    """The younger of the two neighbouring ages whose merging loses least."""
    belief, first, least = state["belief"], 0, np.inf
    for age in range(_AGES - 1):
        one, two = belief[0, age] + belief[1, age], belief[0, age + 1] + belief[1, age + 1]
        young = 1 + state["requests"][age] + state["span"][age] * state["rate"]
        old = 1 + state["requests"][age + 1] + state["span"][age + 1] * state["rate"]
        loss = one * two / (one + two + 1e-300) * (old - young) / old
        if loss < least:
            first, least = age, loss
    return first


@inner
def _make_room(state: Records, tallies: Records) -> None:
    """Merge two neighbouring ages, and free the first place for a change just now."""
    belief, changes, first = state["belief"], state["changes"], _closest_ages(state)
    younger_wins = belief[0, first] + belief[1, first] > belief[0, first + 1] + belief[1, first + 1]
    kept, dropped = (first, first + 1) if younger_wins else (first + 1, first)
    for kind in range(_KINDS):
        belief[kind, kept] += belief[kind, dropped]
        part = belief[kind, dropped] / (belief[kind, kept] + 1e-300)
        for counted in range(_KINDS):
            difference = changes[kind, dropped, counted] - changes[kind, kept, counted]
            changes[kind, kept, counted] += part * difference
            for age in range(dropped, 0, -1):
                changes[kind, age, counted] = changes[kind, age - 1, counted]
        _shift(belief[kind], dropped, 0.0)
    _shift(state["requests"], dropped, 0.0)
    _shift(state["span"], dropped, 0.0)
    _shift(state["norm"], dropped, 1.0)
    for place in range(len(tallies)):
        _shift(tallies[place]["since"], dropped, 0.0)


@inner
def _shift(values: Floats, dropped: int, first: float) -> None:
    """Drop one value, and put `first` in front of the rest."""
    for age in range(dropped, 0, -1):
        values[age] = values[age - 1]
    values[0] = first


@inner
def _allow_change(state: Records, dt: float) -> None:
    """Give the first place the probability that the rates changed in this step."""
    belief, changes = state["belief"], state["changes"]
    exposure = dt * min(state["long_rate"] + state["rate"], 40 * state["rate"]) / 2
    state["exposure"] += exposure
    for counted in range(_KINDS):
        so_far = 0.0
        for kind in range(_KINDS):
            for age in range(1, _AGES):
                so_far += belief[kind, age] * changes[kind, age, counted]
        state["hazard"][counted] = (so_far + 0.3) / (state["exposure"] + 200)
        for kind in range(_KINDS):
            changes[kind, 0, counted] = so_far + 1 if kind == counted else so_far
    for kind in range(_KINDS):
        belief[kind, 0] = min(state["hazard"][kind] * exposure, 0.5)


@inner
def _factor(state: Records, tally: Records, age: int) -> float:
    """A vertex's share since a change of the shares, over its long-run share, before normalising."""
    expected = tally["share"] * state["requests"][age]
    return (tally["since"][age] + _PRIOR_REQUESTS) / (expected + _PRIOR_REQUESTS)


@inner
def _weigh_hypotheses(state: Records, tallies: Records, arrived: Floats, dt: float, worth: float) -> None:
    """Bayes' rule for one step, in which each request counts as `worth` independent ones."""
    belief, score, size = state["belief"], state["score"], 0.0
    for age in range(_AGES):
        score[_SHARES, age] = 0.0
    for place in range(len(tallies)):
        if arrived[place] > 0:
            count = worth * arrived[place]
            size += count
            for age in range(_AGES):
                factor = _factor(state, tallies[place], age) / state["norm"][age]
                score[_SHARES, age] += count * math.log(factor)
                tallies[place]["since"][age] += count
    best, total = -np.inf, 0.0
    for age in range(_AGES):
        shape = state["requests"][age] + _PRIOR_REQUESTS
        span = state["span"][age] + _PRIOR_REQUESTS / state["long_rate"]
        timing = math.lgamma(shape + size) - math.lgamma(shape) - size * math.log(span + dt)
        score[_TOTAL, age] = timing - shape * math.log1p(dt / span)
        score[_SHARES, age] += score[_TOTAL, age]
        best = max(best, score[_TOTAL, age], score[_SHARES, age])
        state["requests"][age] += size
        state["span"][age] += dt
    for kind in range(_KINDS):
        for age in range(_AGES):
            belief[kind, age] = (belief[kind, age] + 1e-100) * math.exp(score[kind, age] - best)
            total += belief[kind, age]
    for kind in range(_KINDS):
        for age in range(_AGES):
            belief[kind, age] /= total


@inner
def _long_share_terms(state: Records, model: int, n: int) -> tuple[float, float, float]:
    """Under one model, a long-run share is a times the instance's, plus b, plus c times the requests."""
    strength = (1e5 + 1000 * n, 20.0 + 5 * n, 2 + 0.5 * n)[model]
    even, total = (0.0, 0.02, 0.5)[model], strength + state["all_shared"]
    return strength * (1 - even) / total, strength * even / (n * total), 1 / total


@inner
def _learn_long_run(prior: Prior, state: Records, tallies: Records, arrived: Floats, worth: float) -> None:
    """Update the long-run shares. Requests that a passing change of the shares explains count for less."""
    n, trust, logs = len(tallies), state["trust"], state["score"][0]
    size = reshared = 0.0
    for age in range(_AGES):
        reshared += state["belief"][_SHARES, age]
    worth *= 1 - 0.85 * reshared
    for model in range(_MODELS):
        logs[model] = math.log(trust[model] + 1e-5)
    for place in range(n):
        if arrived[place] > 0:
            size += worth * arrived[place]
            for model in range(_MODELS):
                a, b, c = _long_share_terms(state, model, n)
                share = a * prior.shares[place] + b + c * tallies[place]["requests"]
                logs[model] += worth * arrived[place] * math.log(share)
    kept = 1 / (1 + size / (_MEMORY + 20 * n))
    state["all_shared"] = kept * (state["all_shared"] + size)
    best = max(logs[0], logs[1], logs[2])
    total = math.exp(logs[0] - best) + math.exp(logs[1] - best) + math.exp(logs[2] - best)
    a = b = c = 0.0
    for model in range(_MODELS):
        trust[model] = math.exp(logs[model] - best) / total
        terms = _long_share_terms(state, model, n)
        a, b, c = a + trust[model] * terms[0], b + trust[model] * terms[1], c + trust[model] * terms[2]
    for place in range(n):
        tally = tallies[place]
        tally["requests"] = kept * (tally["requests"] + worth * arrived[place])
        tally["share"] = a * prior.shares[place] + b + c * tally["requests"]


@inner
def _learn_long_rate(prior: Prior, state: Records, dt: float, size: float) -> None:
    """Move from the instance's total rate to the observed one, in the logarithm: it may be far off."""
    kept = 1 / (1 + size / _MEMORY)
    state["all_requests"] = kept * (state["all_requests"] + size)
    state["all_time"] = kept * (state["all_time"] + dt)
    if state["all_time"] > 0:
        observed = (state["all_requests"] + 0.5) / state["all_time"]
        prior_weight = prior.strength / (prior.strength + state["all_requests"])
        state["long_rate"] = observed * (prior.rate / observed) ** prior_weight


@inner
def _report(state: Records, tallies: Records, out: Estimates, row: int) -> None:
    """Write the posterior mean of each rate into a row of `out`, and set the sleep for that rate."""
    step, belief, norm, reshared = out.steps[row], state["belief"], state["norm"], state["score"][0]
    for age in range(_AGES):
        norm[age] = 0.0
    for place in range(len(tallies)):
        for age in range(_AGES):
            norm[age] += tallies[place]["share"] * _factor(state, tallies[place], age)
    rate = plain = square = step["reshared"] = 0.0
    for age in range(_AGES):
        shape = state["requests"][age] + _PRIOR_REQUESTS
        mean = shape / (state["span"][age] + _PRIOR_REQUESTS / state["long_rate"])
        plain += belief[_TOTAL, age] * mean
        reshared[age] = belief[_SHARES, age] * mean / norm[age]
        rate += (belief[_TOTAL, age] + belief[_SHARES, age]) * mean
        square += (belief[_TOTAL, age] + belief[_SHARES, age]) * mean**2 * (1 + 1 / shape)
        step["reshared"] += belief[_SHARES, age]
    for place in range(len(tallies)):
        tally, total = tallies[place], plain
        for age in range(_AGES):
            total += reshared[age] * _factor(state, tally, age)
        out.rates[row, place] = tally["share"] * total
        out.long_rates[row, place] = tally["share"] * state["long_rate"]
    gap = state["sizes"] / (state["batches"] * rate)
    state["rate"], state["sleep"] = rate, max(_SLEEP_GAPS * gap, state["silence"] / 4)
    step["rate"], step["long_rate"], step["doubt"] = rate, state["long_rate"], square / rate**2 - 1
    step["hazard"] = state["hazard"][_TOTAL] + state["hazard"][_SHARES]
    step["silence"], step["irregularity"] = state["silence"] / gap, state["irregularity"] / state["batches"]


@inner
def _place_of(prior: Prior, gap: float) -> float:
    """Where a gap lies among the lengths: 0 for the first, 1 for the second and so on."""
    return 2 * math.log2(gap / (_SHORTEST * prior.distance) + 1e-9)


@inner
def _note_gap(prior: Prior, state: Records, gap: float) -> None:
    place, kept = _place_of(prior, gap), 1 - 1 / _GAP_MEMORY
    state["gaps"] = kept * state["gaps"] + 1
    for length in range(_LENGTHS):
        state["longer"][length] = kept * state["longer"][length] + (1.0 if place > length else 0.0)


@inner
def _longer_than(prior: Prior, state: Records, gap: float) -> float:
    """About how many of the recent gaps were longer than this one."""
    place, longer = min(_place_of(prior, gap), _LENGTHS - 1.001), state["longer"]
    if place < 0:
        return state["gaps"] + 2 ** (place / 2) * (longer[0] - state["gaps"])
    length = int(place)
    return longer[length] + (place - length) * (longer[length + 1] - longer[length])


@inner
def _report_gaps(prior: Prior, state: Records, step: Records) -> None:
    """What the gaps that outlasted the present silence say about the next arrival."""
    silence, batch_rate = float(state["silence"]), state["rate"] * state["batches"] / state["sizes"]
    outlasting = _longer_than(prior, state, silence)
    step["quiet"] = silence
    for index, wait in enumerate((prior.distance / 32, prior.distance / 4)):
        by_rate = -math.expm1(-batch_rate * wait)
        ended = outlasting - _longer_than(prior, state, silence + wait)
        step["soon_by_rate"][index], step["soon"][index] = by_rate, (ended + 2 * by_rate) / (outlasting + 2)
    if prior.wakes_after_bursts and outlasting > 2:
        _shorten_sleep(prior, state, outlasting)


@inner
def _shorten_sleep(prior: Prior, state: Records, outlasting: float) -> None:
    """Sleep at most three times as long as it took a third of the `outlasting` gaps to end.

    Poisson arrivals give about the sleep that is set already. In a burst it is far shorter.
    """
    for length in range(_LENGTHS):
        if state["longer"][length] < 2 / 3 * outlasting:
            wait = _SHORTEST * prior.distance * 2 ** (length / 2) - state["silence"]
            state["sleep"] = min(state["sleep"], max(3 * wait, state["silence"] / 2))
            return


@kernel
def _update(prior: Prior, state: Records, tallies: Records, time: float, out: Estimates, row: int) -> None:
    """Take in the requests `out.arrived[row]`, which came at `time`, and write the rest of that row."""
    arrived, dt = out.arrived[row], max(time - state["time"], 0.0)
    state["time"] = out.steps[row]["time"] = time
    out.steps[row]["dt"] = dt
    size, gap = arrived.sum(), state["silence"] + dt
    if size > 0:
        _note_batch(state, gap, size)
        if time > 0:
            _note_gap(prior, state, gap)
    state["silence"] = 0.0 if size > 0 else gap
    worth = 1 / _dispersion(state)
    _make_room(state, tallies)
    _allow_change(state, worth * dt)
    _weigh_hypotheses(state, tallies, arrived, worth * dt, worth)
    if size > 0:
        _learn_long_run(prior, state, tallies, arrived, worth)
    _learn_long_rate(prior, state, dt, size)
    _report(state, tallies, out, row)
    _report_gaps(prior, state, out.steps[row])


@kernel
def update_slots(
    prior: Prior, states: Records, tallies: Records, slots: Ints, times: Floats, out: Estimates
) -> None:
    """One step in each slot listed, given a row of `times` and of `out.arrived` for each."""
    for row, slot in enumerate(slots):
        _update(prior, states[slot], tallies[slot], times[row], out, row)


@kernel
def follow_trace(
    prior: Prior,
    states: Records,
    tallies: Records,
    times: Floats,
    places: Ints,
    horizon: float,
    out: Estimates,
) -> tuple[int, int]:
    """The next steps of one episode, at its arrivals and wake-ups, until `out` is full or the horizon comes.

    `times` and `places` are the requests still to come. Returns how many rows and requests were used.
    """
    state, used = states[0], 0
    for row in range(len(out.steps)):
        time = min(state["time"] + state["sleep"], horizon)
        if used < len(times):
            time = min(time, times[used])
        while used < len(times) and times[used] <= time:
            out.arrived[row, places[used]] += 1
            used += 1
        _update(prior, state, tallies[0], time, out, row)
        if time >= horizon:
            return row + 1, used
    return len(out.steps), used
