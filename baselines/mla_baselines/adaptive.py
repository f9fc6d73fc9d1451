"""Adaptive: a count rule on rates that it estimates as it goes.

An *instant* is a time at which one or more requests arrive. A vertex's rate is estimated as the *pace*, which
is the rate of instants in the whole tree, times the vertex's *share*, which is its requests per instant.
`pace` and `mix` hold the windows over which the two are averaged. The constants were chosen on random trees
under synthetic arrivals.
"""

import math
from typing import Any

import numpy as np

from mla_baselines.alarms import timed_action
from mla_gym import Policy
from mla_gym.plugin import Floats, Ints, Marks, Records, Scope, inner, kernel, observations

_PACE_WINDOWS = (4, 16, 64, 256, 1024)  # the last starts full, with the instance's total rate
_SHARE_WINDOWS = (25, 100, 400, 1600)  # the last keeps the vertices' long-run proportions
_SWITCH = 0.01  # the chance, at each instant, that another window becomes the best
_TRUST_IN_RATES = 2.0  # the instance's proportions count as this many requests per vertex
_SURPRISE = 0.05  # and each vertex gets this many more, in case they are wrong
_URGENCY, _DELAY_SHARE = 0.44, 0.2
_HEAD_START = 0.4  # added to the arrivals expected in a period, so that no counted weight falls to 0
_CHECKS_PER_PERIOD = 5

# Sums over a window fade by 1 - 1 / length at each instant. `credit` is its weight in the average.
_WINDOW = np.dtype([(name, "f8") for name in ("length", "instants", "total", "credit")])
# `seen` counts a vertex's own requests. `instants` and `requests` count the arrivals at or below it.
_VERTEX = np.dtype([(name, "f8") for name in ("seen", "instants", "requests", "share", "period")])
# Scratch for one decision. `heap`, `left` and `right` link the clusters below a vertex into a skew heap.
_WORK = np.dtype(
    [(name, "f8") for name in ("below", "counted", "weight", "rate", "ratio", "surplus", "count", "delay")]
    + [(name, "i8") for name in ("heap", "left", "right")]
)


class Adaptive(Policy):
    """Serves a subtree once its pending requests outweigh it, at the arrival rates that it has seen lately.

    It is not in the paper, and has no guarantee. The instance's rates are only its first guess: they may be
    wrong, or all zero. Each step does the following, in n log n time for n vertices.

    1. It estimates the rates. The whole tree's rate of arrival times is averaged over windows of the last 4
       to 1,024 of them. Each vertex's requests per arrival time are averaged over windows of 25 to 1,600,
       and shrunk towards its long-run proportion. Each window is weighted by how well it has predicted
       recent arrivals. No window has a length in time, so the rule works in any units.
    2. It discounts quiet edges, since a service buys an edge only if a request waits below it. Let x be the
       number of arrival times expected below the edge in one period, plus 0.4. The edge's *counted weight*
       is `weight * (1 - exp(-x) * (1 + x))`. Saturation on those weights gives each vertex a new period T.
    3. In each branch it serves the subtree of greatest total surplus, unless that is negative. A vertex's
       surplus is `0.44 * count * T + 0.2 * delay - counted weight`. What a child adds to its parent's is
       capped at its requests' value under the parent's period, so a burst at a quiet leaf buys no long path.

    It sleeps for at most a fifth of the shortest period of a pending request. While nothing arrives, the
    estimates fall and the delay grows, so the last requests are served too.

    Args:
        env: An `MLATimed-v0` environment, single or vector.

    Examples:
        >>> import mla_gym
        >>> report = mla_gym.evaluate(["adaptive", "threshold"], "jrp", episodes=10, arrivals="drifting")
        >>> report["adaptive"].ratio < report["threshold"].ratio
        True
    """

    env_id = "MLATimed-v0"
    supports = Scope(fields=("capacity",))

    def initial_memory(self) -> dict[str, Any]:
        tree, total = self.instance, float(self.instance.rate.sum())
        proportions = tree.rate / total if total > 0 else np.full(tree.n, 1 / tree.n)
        # A guess that is too high is corrected quickly, so start from a heaviness of at least 1.
        first_guess = max(total, 1 / float(proportions @ tree.distance))
        pace = _windows(_PACE_WINDOWS, 1.0, 1 / first_guess)
        if total > 0:
            pace[-1]["instants"], pace[-1]["total"] = _PACE_WINDOWS[-1], _PACE_WINDOWS[-1] / total
        vertices = np.ones(tree.n, _VERTEX)
        vertices["seen"] = _TRUST_IN_RATES * tree.n * proportions + _SURPRISE
        vertices["share"] = vertices["seen"] / vertices["seen"].sum()
        vertices["period"] = math.sqrt(2 * tree.weight.sum() / first_guess)
        return {
            "observation": np.zeros(observations.size(tree.n)),
            "pace": pace,  # `total` is the time that has passed
            "mix": _windows(_SHARE_WINDOWS, 0.0, 0.0),  # `total` is the number of requests
            "recent": np.zeros((len(_SHARE_WINDOWS), tree.n)),  # each window's requests at each vertex
            "shares": np.tile(vertices["share"], (len(_SHARE_WINDOWS), 1)),  # and its requests per instant
            "vertices": vertices,
        }

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> dict[str, np.ndarray]:
        tree, memory = self.instance, self.memory
        before = observations.unpack(memory["observation"])
        arrived = observations.arrived(before, observations.Observation(delay, count, elapsed))
        passed = np.maximum(elapsed - before.elapsed, 0.0)[:, 0] * self.horizon
        pace, mix, vertices = memory["pace"], memory["mix"], memory["vertices"]
        recent, shares = memory["recent"], memory["shares"]
        _estimate(tree.order, tree.parent, arrived, passed, pace, mix, recent, shares, vertices)
        memory["observation"][:] = observations.pack(delay, count, elapsed)

        serve, wait = np.empty(count.shape, np.int8), np.empty((len(count), 1))
        pending, work = np.stack([delay, count], axis=1), np.empty(tree.n, _WORK)
        _decide(tree.order, tree.parent, tree.weight, pace, vertices, pending, work, serve, wait)
        return timed_action(serve, wait, self.horizon)


def _windows(lengths: tuple[int, ...], instants: float, total: float) -> Records:
    return np.array([(length, instants, total, 1 / len(lengths)) for length in lengths], _WINDOW)


@inner
def _normalise_credit(windows: Records, switch: float) -> None:
    total = 0.0
    for window in windows:
        total += window["credit"]
    for window in windows:
        window["credit"] = max((1 - switch) * window["credit"] / total + switch / len(windows), 1e-300)


@inner
def _add_instant(window: Records, amount: float) -> float:
    """Fade a window's sums and count one more instant. Returns the factor by which they faded."""
    fade = 1 - 1 / window["length"]
    window["instants"], window["total"] = window["instants"] * fade + 1, window["total"] * fade + amount
    return fade


@inner
def _log_likelihood(window: Records, passed: float, arrival: bool) -> float:
    """The log-likelihood of a wait, ended by an arrival or not, under the window's gamma-distributed rate."""
    silence = -window["instants"] * math.log1p(passed / window["total"])
    return silence + math.log(window["instants"] / (window["total"] + passed)) if arrival else silence


@inner
def _update_pace(pace: Records, passed: float, arrival: bool) -> None:
    _normalise_credit(pace, _SWITCH if arrival else 0.0)  # first, so this wait rules out a far-off window
    best = -math.inf
    for window in pace:
        best = max(best, _log_likelihood(window, passed, arrival))
    for window in pace:
        window["credit"] *= math.exp(_log_likelihood(window, passed, arrival) - best)
        window["total"] += passed
        if arrival:
            _add_instant(window, 0.0)
    _normalise_credit(pace, 0.0)


@inner
def _credit_shares(mix: Records, shares: Floats, arrived: Floats, requests: float) -> None:
    """Weigh each window by the Poisson likelihood of an instant's requests. A batch counts as one request."""
    for row in range(len(mix)):
        score = expected = 0.0
        for vertex in range(len(arrived)):
            expected += shares[row, vertex]
            if arrived[vertex] > 0:
                score += arrived[vertex] * math.log(shares[row, vertex])
        mix[row]["credit"] *= math.exp((score - expected) / max(requests, expected))
    _normalise_credit(mix, _SWITCH)


@inner
def _update_shares(
    mix: Records, recent: Floats, shares: Floats, vertices: Records, arrived: Floats, requests: float
) -> None:
    """Each window's requests per instant at each vertex, shrunk towards the vertex's long-run proportion."""
    seen = 0.0
    for vertex in range(len(vertices)):
        vertices[vertex]["seen"] += arrived[vertex]
        vertices[vertex]["share"] = 0.0
        seen += vertices[vertex]["seen"]
    for row in range(len(mix)):
        window, unscaled = mix[row], 0.0
        fade = _add_instant(window, requests)
        for vertex in range(len(vertices)):
            recent[row, vertex] = recent[row, vertex] * fade + arrived[vertex]
            share = vertices[vertex]["seen"] / seen
            if row < len(mix) - 1:
                share *= (recent[row, vertex] + 1) / (window["total"] * share + 1)
            shares[row, vertex] = share
            unscaled += share
        for vertex in range(len(vertices)):
            shares[row, vertex] *= window["total"] / window["instants"] / unscaled
            vertices[vertex]["share"] += window["credit"] * shares[row, vertex]


@kernel
def _estimate(
    order: Ints,
    parent: Ints,
    arrived: Floats,  # (slots, n), overwritten
    passed: Floats,  # (slots,)
    pace: Records,
    mix: Records,
    recent: Floats,
    shares: Floats,
    vertices: Records,
) -> None:
    """Update every slot's estimates with the time that has passed and the requests that have arrived."""
    for slot in range(len(arrived)):
        new, requests = arrived[slot], 0.0
        for vertex in order:
            requests += new[vertex]
        _update_pace(pace[slot], passed[slot], requests > 0)
        if requests == 0:
            continue
        _credit_shares(mix[slot], shares[slot], new, requests)
        _update_shares(mix[slot], recent[slot], shares[slot], vertices[slot], new, requests)
        for vertex in order[::-1]:
            if new[vertex] > 0:
                vertices[slot, vertex]["instants"] += 1
                vertices[slot, vertex]["requests"] += new[vertex]
            if parent[vertex] >= 0:
                new[parent[vertex]] += new[vertex]


@inner
def _merge(work: Records, one: int, other: int) -> int:
    """Merge two skew heaps of clusters, with the least ratio on top. -1 is the empty heap."""
    if one < 0 or other < 0:
        return max(one, other)
    if work[other]["ratio"] < work[one]["ratio"]:
        one, other = other, one
    top = one
    while True:
        rest, work[one]["right"] = work[one]["right"], work[one]["left"]
        if rest < 0:
            work[one]["left"] = other
            return top
        if work[other]["ratio"] < work[rest]["ratio"]:
            rest, other = other, rest
        work[one]["left"] = rest
        one = rest


@inner
def _set_periods(
    order: Ints, parent: Ints, weight: Floats, pace: float, vertices: Records, work: Records
) -> None:
    """New periods, by saturation on the counted weights of the last ones. Over the steps both converge."""
    for vertex in order:
        work[vertex]["rate"] = work[vertex]["below"] = pace * vertices[vertex]["share"]
        work[vertex]["heap"] = -1
    for place in range(len(order) - 1, -1, -1):
        vertex = order[place]
        own, known, above = work[vertex], vertices[vertex], parent[vertex]
        # Requests that arrive together make an edge no likelier to be bought than one does.
        visits = known["period"] * own["below"] * known["instants"] / known["requests"] + _HEAD_START
        own["weight"] = own["counted"] = weight[vertex] * (1 - math.exp(-visits) * (1 + visits))
        lower = own["heap"]
        while lower >= 0 and work[lower]["ratio"] * own["rate"] <= own["weight"]:
            own["weight"] += work[lower]["weight"]
            own["rate"] += work[lower]["rate"]
            lower = _merge(work, work[lower]["left"], work[lower]["right"])
        own["ratio"], own["left"], own["right"] = own["weight"] / own["rate"], lower, -1
        if above >= 0:
            work[above]["below"] += own["below"]
            work[above]["heap"] = _merge(work, work[above]["heap"], vertex)
    for vertex in order:
        period_above = vertices[parent[vertex]]["period"] if parent[vertex] >= 0 else 0.0
        vertices[vertex]["period"] = max(math.sqrt(2 * work[vertex]["ratio"]), period_above)


@inner
def _worth(requests: Records, period: float) -> float:
    return _URGENCY * requests["count"] * period + _DELAY_SHARE * requests["delay"]


@inner
def _mark(
    order: Ints, parent: Ints, vertices: Records, pending: Floats, work: Records, serve: Marks
) -> float:
    """Mark the subtree of greatest surplus. Returns the least period among the requests that stay."""
    for vertex in order:
        own = work[vertex]
        own["delay"], own["count"] = pending[0, vertex], pending[1, vertex]
        own["surplus"] = _worth(own, vertices[vertex]["period"]) - own["counted"]
    for place in range(len(order) - 1, -1, -1):
        vertex = order[place]
        own, above = work[vertex], parent[vertex]
        serve[vertex] = own["surplus"] >= 0
        if serve[vertex] and above >= 0:
            # Capped at the requests' value under the parent's period, so a leaf's burst buys no long path.
            work[above]["surplus"] += min(own["surplus"], _worth(own, vertices[above]["period"]))
            work[above]["count"] += own["count"]
            work[above]["delay"] += own["delay"]
    least = math.inf
    for vertex in order:
        if parent[vertex] >= 0:
            serve[vertex] &= serve[parent[vertex]]
        if pending[1, vertex] > 0 and not serve[vertex]:
            least = min(least, vertices[vertex]["period"])
    return least


@kernel
def _decide(
    order: Ints,
    parent: Ints,
    weight: Floats,
    pace: Records,
    vertices: Records,
    pending: Floats,  # (slots, 2, n): delays, then counts
    work: Records,
    serve: Marks,  # (slots, n), written
    wait: Floats,  # (slots, 1), written
) -> None:
    """Every slot's marks, and how long it may sleep."""
    for slot in range(len(pending)):
        instants_per_time = 0.0
        for window in pace[slot]:
            instants_per_time += window["credit"] * window["instants"] / window["total"]
        _set_periods(order, parent, weight, instants_per_time, vertices[slot], work)
        period = _mark(order, parent, vertices[slot], pending[slot], work, serve[slot])
        wait[slot, 0] = period / _CHECKS_PER_PERIOD
