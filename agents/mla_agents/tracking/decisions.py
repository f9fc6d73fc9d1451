"""From pending requests and the network's outputs to a service; and, for training, the gradient of that.

A vertex's *surplus* is the worth of its pending requests, less a *toll* (a multiple of its edge's weight) and
a *patience* (which delays the top of a cluster). It hands a share of a positive surplus to its parent, and
its logit is its total. The actor sets the toll, the patience and the share, anew at every step. If all its
outputs are zero, every request is served on arrival. Under capacities it also sets what a load that is full,
or nearly so, adds to the surplus. Training multiplies the logits by a growing *sharpness*.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.plugin import Bools, Floats, Marks, Records, inner, kernel

TOLL, PATIENCE, HANDOVER, FULL, NEARLY_FULL, FULL_ABOVE, ACTOR_OUTPUTS = range(7)
FIRST_OUTPUTS = 3
"""The actor's outputs in agent format 1."""
CRITIC_OUTPUTS = 11
# A request is worth its period, plus this much of its wait so far, so that a wrong estimate cannot strand it.
# It is not learned: training would raise it only to make the sampled actions less random.
_URGENCY = 0.15

# One per vertex and copy of an episode.
QUEUE = np.dtype(
    [
        ("count", "f8"),
        ("delay", "f8"),
        # The rest is worked out anew in each step.
        ("surplus", "f8"),
        ("handed", "f8"),  # what its parent gets of each unit of its surplus
        ("slope", "f8"),  # of the action's log-probability, along the surplus
        ("filled", "f8"),  # count times period, summed over its cluster from here down
        ("whole_fill", "f8"),  # how full its whole cluster is, from -1 to 1
        ("pending", "f8"),  # the requests at or below it
        ("fullness", "f8"),  # its cluster's requests over the capacity; the most at or below it
        ("fullness_above", "f8"),  # the most above it
        ("room", "f8"),  # on its edge, in the service that is being loaded
        ("waiting", "?"),  # whether a request is pending at or below it
        ("served", "?"),
    ],
    align=True,
)


class Rollout(NamedTuple):
    """What K copies of one episode did in R steps, on a tree of n vertices and b branches."""

    costs: Floats  # (R, K, b) the delay since the step before, and the service
    values: Floats  # (R, K, b) the critic's cost of what stays pending after the service
    scores: np.ndarray  # (R, K, n, ACTOR_OUTPUTS) the slopes of the action's log-probability
    signals: np.ndarray  # (R, K, n, CRITIC_OUTPUTS) the slopes of the value

    @classmethod
    def empty(cls, rows: int, copies: int, edges: Records) -> "Rollout":
        """Room for a rollout."""
        by_branch, by_vertex = (rows, copies, edges["branch"].max() + 1), (rows, copies, len(edges))
        scores = np.zeros((*by_vertex, ACTOR_OUTPUTS), np.float32)
        signals = np.zeros((*by_vertex, CRITIC_OUTPUTS), np.float32)
        return cls(np.zeros(by_branch), np.zeros(by_branch), scores, signals)


@inner
def _is_limited(edges: Records) -> bool:
    limited = False
    for edge in edges:
        limited |= edge["capacity"] < math.inf
    return limited


@inner
def _measure_loads(edges: Records, terms: Records, queues: Records) -> None:
    """Set `fullness` and `fullness_above`. Meanwhile `filled` counts the requests that a cluster can load."""
    for place in range(len(edges)):
        queues[place]["filled"] = queues[place]["count"]
    for place in range(len(edges) - 1, -1, -1):
        queue, parent = queues[place], edges[place]["parent"]
        queue["fullness"] = queue["filled"] / edges[place]["capacity"]
        if parent >= 0:
            load = min(float(queue["filled"]), float(edges[place]["capacity"]))
            queues[parent]["filled"] += min(2 * float(terms[place]["link"]), 1.0) * load
    for place in range(len(edges)):
        queue, parent = queues[place], edges[place]["parent"]
        queue["fullness_above"] = 0.0
        if parent >= 0:
            queue["fullness_above"] = max(queues[parent]["fullness"], queues[parent]["fullness_above"])
    for place in range(len(edges) - 1, -1, -1):
        queue, parent = queues[place], edges[place]["parent"]
        if parent >= 0:
            queues[parent]["fullness"] = max(queues[parent]["fullness"], queue["fullness"])


@inner
def _tolled(own: Records, queue: Records) -> float:
    """The weight on which a toll is due: what is counted, and the freight that an empty space would waste."""
    return float(own["counted"] + own["freight"] * max(1 - queue["fullness"], 0.0) / 2)


@inner
def _load_terms(own: Records, queue: Records) -> tuple[float, float, float]:
    """What multiplies the outputs FULL, NEARLY_FULL and FULL_ABOVE in the surplus."""
    full = own["cluster_weight"] + 2 * own["scale"] if queue["fullness"] >= 1 else 0.0
    nearly = 2 * own["scale"] * min(float(queue["fullness"]), 1.0) ** 2
    return full, nearly, own["counted"] * min(float(queue["fullness_above"]), 1.0) ** 4


@inner
def _surpluses(edges: Records, terms: Records, actor: np.ndarray, queues: Records, limited: bool) -> None:
    if limited:
        _measure_loads(edges, terms, queues)
    for place in range(len(edges)):
        queues[place]["surplus"], queues[place]["waiting"] = 0.0, queues[place]["count"] > 0
    for place in range(len(edges) - 1, -1, -1):
        queue, own, parent = queues[place], terms[place], edges[place]["parent"]
        if queue["waiting"]:
            apart = 1 - own["link"]
            toll = _tolled(own, queue) * actor[place, TOLL] + apart * own["scale"] * actor[place, PATIENCE]
            queue["surplus"] += queue["count"] * own["period"] + _URGENCY * queue["delay"] - 2 * toll
            if limited:
                for output, term in enumerate(_load_terms(own, queue), FULL):
                    queue["surplus"] += term * actor[place, output]
            queue["handed"] = 0.0
            if parent >= 0:
                queues[parent]["waiting"] = True
                if queue["surplus"] > 0:
                    queue["handed"] = own["handover"] * math.exp(apart * actor[place, HANDOVER])
                    queues[parent]["surplus"] += queue["handed"] * queue["surplus"]


@kernel
def waiting(edges: Records, count: Floats) -> Bools:
    """The vertices (B, n) with a request pending at or below them. Only their outputs are used."""
    found = count > 0
    for slot in range(len(found)):
        for place in range(len(edges) - 1, -1, -1):
            if edges[place]["parent"] >= 0:
                found[slot, edges[place]["parent"]] |= found[slot, place]
    return found


@kernel
def decide(edges: Records, terms: Records, actor: np.ndarray, count: Floats, delay: Floats) -> Marks:
    """The deterministic action (B, n) in each slot."""
    marks, queues = np.zeros(count.shape, np.int8), np.zeros(len(edges), QUEUE)
    limited = _is_limited(edges)
    for slot in range(len(marks)):
        for place in range(len(edges)):
            queues[place]["count"], queues[place]["delay"] = count[slot, place], delay[slot, place]
        _surpluses(edges, terms[slot], actor[slot], queues, limited)
        for place in range(len(edges)):
            parent = edges[place]["parent"]
            marks[slot, place] = queues[place]["surplus"] > 0 and (parent < 0 or marks[slot, parent])
    return marks


@inner
def _sample(
    edges: Records,
    terms: Records,
    queues: Records,
    sharpness: float,
    noise: Floats,
    attempt: int,
    scores: np.ndarray,
) -> None:
    """Toss a coin at each vertex whose parent is served, and add the slopes of the log-probability.

    Each further `attempt` in one step takes its coins from later digits of the noise. 0.5 stays 0.5.
    """
    for place in range(len(edges)):
        queue, own, parent = queues[place], terms[place], edges[place]["parent"]
        queue["served"] = False
        if queue["waiting"]:
            inherited = queue["handed"] * queues[parent]["slope"] if parent >= 0 else 0.0
            slope, apart = inherited, 1 - own["link"]
            if parent < 0 or queues[parent]["served"]:
                chance = 1 / (1 + math.exp(-sharpness * queue["surplus"] / own["scale"]))
                draw = noise[place] if attempt == 0 else noise[place] * (1 + 8186 * attempt) % 1
                queue["served"] = chance > draw
                slope += (queue["served"] - chance) * sharpness / own["scale"]
            queue["slope"] = slope
            scores[place, TOLL] -= 2 * slope * _tolled(own, queue)
            scores[place, PATIENCE] -= 2 * slope * apart * own["scale"]
            scores[place, HANDOVER] += inherited * queue["surplus"] * apart
            if queue["fullness"] > 0 or queue["fullness_above"] > 0:
                for output, term in enumerate(_load_terms(own, queue), FULL):
                    scores[place, output] += slope * term


@inner
def _take_room(edges: Records, queues: Records, place: int, load: float) -> float:
    """Take room for up to `load` requests on each edge from a vertex to the root. Returns how many fit."""
    above = place
    while above >= 0 and load > 0:
        load, above = min(load, queues[above]["room"]), edges[above]["parent"]
    above = place
    while above >= 0 and load > 0:
        queues[above]["room"] -= load
        above = edges[above]["parent"]
    return load


@inner
def _load(edges: Records, queues: Records, everything: bool, limited: bool) -> None:
    """The environment's loading rule. Afterwards `served` marks the vertices that gave a request."""
    if limited:
        for place in range(len(edges)):
            queues[place]["room"] = edges[place]["capacity"]
    for edge in edges:
        queue = queues[edge["turn"]]
        load = queue["count"] if queue["served"] or everything else 0.0
        if limited:
            load = _take_room(edges, queues, edge["turn"], load)
        queue["served"] = load > 0
        if load > 0:
            queue["delay"] *= 1 - load / queue["count"]
            queue["count"] -= load


@inner
def _pay(edges: Records, terms: Records, queues: Records, costs: Floats) -> bool:
    """Pay for the edges that lead to a served request, and sum up what stays.

    Returns whether the service took some requests and left others.
    """
    took = left = False
    for place in range(len(edges)):
        queue = queues[place]
        queue["waiting"], queue["pending"] = queue["count"] > 0, queue["count"]
        queue["filled"] = queue["count"] * terms[place]["period"]
        took, left = took or bool(queue["served"]), left or bool(queue["waiting"])
    for place in range(len(edges) - 1, -1, -1):
        queue, parent = queues[place], edges[place]["parent"]
        if queue["served"]:
            costs[edges[place]["branch"]] += edges[place]["weight"]
        if parent >= 0:
            queues[parent]["served"] |= queue["served"]
            queues[parent]["waiting"] |= queue["waiting"]
            queues[parent]["pending"] += queue["pending"]
            queues[parent]["filled"] += terms[place]["link"] * queue["filled"]
    return took and left


@inner
def _value(
    edges: Records, terms: Records, critic: np.ndarray, queues: Records, values: Floats, signals: np.ndarray
) -> None:
    """The critic's value, which is linear in its outputs. What is not counted is sure to be paid."""
    for place in range(len(edges)):
        queue, own, edge = queues[place], terms[place], edges[place]
        if queue["waiting"]:
            fill = (queue["filled"] - own["cluster_weight"]) / (queue["filled"] + own["cluster_weight"])
            whole = fill
            if edge["parent"] >= 0:
                whole += own["link"] * (queues[edge["parent"]]["whole_fill"] - fill)
            top = queues[edge["branch"]]["whole_fill"]  # at the top itself, that of the step before
            queue["whole_fill"] = whole
            worth, counted = queue["count"] * own["period"], own["counted"]
            value = edge["weight"] - counted - own["freight"]
            own_signals = (
                worth,
                worth * fill,
                worth * whole,
                worth * whole**2,
                worth * top,
                own["period"] if worth > 0 else 0.0,
                counted,
                counted * fill,
                counted * whole,
                counted * top,
                value * min(own["batches"], 1.0),
            )
            for output, signal in enumerate(own_signals):
                signals[place, output] = signal
                value += signal * critic[place, output]
            further_loads = max(queue["pending"] / edge["capacity"] - 1, 0.0)
            value += (edge["weight"] - own["freight"]) * further_loads
            values[edge["branch"]] += value + own["freight"] * queue["pending"] / own["load"]


@kernel
def roll_out(
    edges: Records,
    steps: Records,  # (R,) rates.STEP
    arrived: Floats,  # (R, n)
    horizon: float,
    terms: Records,  # (R, n)
    actor: np.ndarray,  # (R, n, ACTOR_OUTPUTS)
    critic: np.ndarray,  # (R, n, CRITIC_OUTPUTS)
    sharpness: float,
    noise: Floats,  # (R, K, n) uniform on (0, 1); or 0.5, for the deterministic action
    queues: Records,  # (K, n), updated
    out: Rollout,
) -> None:
    """Play R steps in each copy. All copies meet the same requests, and differ only by their coins."""
    limited = _is_limited(edges)
    for row in range(len(terms)):
        dt, last = steps[row]["dt"], steps[row]["time"] >= horizon
        for copy in range(len(queues)):
            own, costs, scores = queues[copy], out.costs[row, copy], out.scores[row, copy]
            for place in range(len(edges)):
                costs[edges[place]["branch"]] += own[place]["count"] * dt
                own[place]["delay"] += own[place]["count"] * dt
                own[place]["count"] += arrived[row, place]
            attempt, again = 0, True
            while again:  # under capacities, the agent acts again at once if a service leaves requests behind
                if not last:
                    _surpluses(edges, terms[row], actor[row], own, limited)
                    _sample(edges, terms[row], own, sharpness, noise[row, copy], attempt, scores)
                _load(edges, own, last, limited)
                served_in_part = _pay(edges, terms[row], own, costs)
                attempt, again = attempt + 1, limited and served_in_part
            _value(edges, terms[row], critic[row], own, out.values[row, copy], out.signals[row, copy])


@kernel
def weighted_sum(edges: Records, weights: Floats, slopes: np.ndarray) -> np.ndarray:
    """The sum over the copies of `slopes` (R, K, n, outputs), each times its branch's weight (R, K, b)."""
    rows, copies, n, outputs = slopes.shape
    total = np.zeros((rows, n, outputs), np.float32)
    for row in range(rows):
        for copy in range(copies):
            for place in range(n):
                weight = np.float32(weights[row, copy, edges[place]["branch"]])
                for output in range(outputs):
                    total[row, place, output] += weight * slopes[row, copy, place, output]
    return total
