"""From pending counts to logits and a value, by messages up and down the tree; and the gradient of that.

The layers give each vertex its coefficients once per tree. At each step the vertex applies them to a few
numbers about the state, its *signals*. Its *surplus* is the worth of its pending requests, less a learned
*toll* (a multiple of its edge's weight) and a learned *patience* (which delays the top of a cluster). It
hands a learned share of a positive surplus to its parent, and its logit is its total. The critic's value is a
sum over the vertices.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.plugin import Floats, Ints, Marks, Records, inner, kernel

# The signals: 1; two measures of how near the horizon is; and by how much its cluster's period must stretch
# to fit a whole number of times before the horizon.
_ONE, _NEAR_END, _AT_END, _STRETCH, CLOCK_SIGNALS = range(5)
# Then, for the critic alone: how full the cluster is from the vertex down, and in all; how full its branch's
# top cluster is; and 1 / count.
_FILL, _WHOLE_FILL, _TOP_FILL, _INVERSE_COUNT, SIGNALS = range(CLOCK_SIGNALS, CLOCK_SIGNALS + 5)
# Where each group of a vertex's coefficients begins: the actor's, then the critic's.
TOLL, PATIENCE, HANDOVER, ACTOR_OUTPUTS = 0, 4, 8, 12
PER_REQUEST, PER_EDGE, CLOSING, DRIFT, OUTPUTS = 12, 20, 28, 29, 30
CRITIC_OUTPUTS = OUTPUTS - ACTOR_OUTPUTS
FORESIGHT = 100
"""The steps over which training discounts: gamma is 1 - 1 / FORESIGHT."""

_MESSAGE = np.dtype(
    [
        ("signals", "f8", (SIGNALS,)),
        ("own", "f8"),  # count times worth
        ("filled", "f8"),  # that, summed over its cluster from here down
        ("handed", "f8"),  # what its parent gets of each unit of its surplus
        ("surplus", "f8"),
        ("slope", "f8"),  # of the loss, along the surplus
        ("pending", "i8"),  # at or below it
    ]
)


class Batch(NamedTuple):
    """B states on T trees of at most N vertices each, and V in all."""

    vertices: Records  # (V,) features.VERTEX, one tree after another
    starts: Ints  # (T + 1,) where each tree begins, and then V
    digests: Ints  # (T,)
    requests: Floats  # (T,) expected in an episode
    horizons: Floats  # (T,) in units of cost
    units: Floats  # (T,) the unit of cost
    tree: Ints  # (B,)
    counts: Floats  # (B, N)
    left: Floats  # (B,) the fraction of the horizon


@inner
def _apply(coefficients: Floats, start: int, signals: int, message: Records) -> float:
    total = 0.0
    for signal in range(signals):
        total += coefficients[start + signal] * message["signals"][signal]
    return total


@inner
def _credit(slopes: Floats, start: int, signals: int, message: Records, slope: float) -> None:
    for signal in range(signals):
        slopes[start + signal] += slope * message["signals"][signal]


@inner
def _gather_requests(batch: Batch, row: int, vertices: Records, messages: Records) -> None:
    n = len(vertices)
    for place in range(n):
        message, count = messages[place], batch.counts[row, vertices[place]["vertex"]]
        message["own"] = message["filled"] = count * vertices[place]["worth"]
        message["pending"], message["surplus"] = count > 0, 0.0
        message["signals"][_ONE] = 1.0
        message["signals"][_INVERSE_COUNT] = 1 / count if count > 1 else 1.0
    for place in range(n - 1, -1, -1):
        parent = vertices[place]["parent"]
        if parent >= 0:
            messages[parent]["filled"] += vertices[place]["link"] * messages[place]["filled"]
            messages[parent]["pending"] |= messages[place]["pending"]


@inner
def _set_signals(fraction_left: float, vertices: Records, messages: Records) -> None:
    for place in range(len(vertices)):
        vertex, signals, filled = vertices[place], messages[place]["signals"], messages[place]["filled"]
        left, weight = fraction_left / vertex["period"], vertex["cluster_weight"]
        signals[_NEAR_END] = 1 / (1 + left**2)
        if not messages[place]["pending"]:
            continue
        signals[_AT_END] = 1 / (1 + 9 * left**2)
        span = left + min(filled / (2 * weight), 1.5)  # periods from about the last service to the horizon
        signals[_STRETCH] = max(span / max(np.rint(math.sqrt(span**2 + 0.25)), 1.0) - 1, -0.3)
        signals[_FILL] = signals[_WHOLE_FILL] = signals[_TOP_FILL] = (filled - weight) / (filled + weight)
        if vertex["parent"] >= 0:
            above = messages[vertex["parent"]]["signals"]
            signals[_STRETCH] += vertex["link"] * (above[_STRETCH] - signals[_STRETCH])
            signals[_WHOLE_FILL] += vertex["link"] * (above[_WHOLE_FILL] - signals[_WHOLE_FILL])
            signals[_TOP_FILL] = above[_TOP_FILL]


@inner
def _pass_messages(
    batch: Batch, row: int, vertices: Records, coefficients: Floats, messages: Records
) -> None:
    """Work out the signals and the surplus of each vertex, in one row of the batch."""
    _gather_requests(batch, row, vertices, messages)
    _set_signals(batch.left[row], vertices, messages)
    for place in range(len(vertices) - 1, -1, -1):
        vertex, message, own = vertices[place], messages[place], coefficients[place]
        message["handed"], apart = 0.0, 1 - vertex["link"]
        if message["pending"]:
            toll = vertex["weight"] * _apply(own, TOLL, CLOCK_SIGNALS, message)
            patience = apart * vertex["scale"] * _apply(own, PATIENCE, CLOCK_SIGNALS, message)
            message["surplus"] += message["own"] - toll - patience
            if vertex["parent"] >= 0 and message["surplus"] > 0:
                exponent = apart * _apply(own, HANDOVER, CLOCK_SIGNALS, message)
                message["handed"] = vertex["handover"] * math.exp(exponent)
                messages[vertex["parent"]]["surplus"] += message["handed"] * message["surplus"]


@inner
def _future(batch: Batch, row: int) -> float:
    """The discounted steps that are left, as a share of an endless run's."""
    return -math.expm1(-batch.requests[batch.tree[row]] * batch.left[row] / FORESIGHT)


@inner
def _value_terms(future: float, vertex: np.void, message: np.void) -> tuple[float, float, float]:
    """What multiplies the coefficients PER_EDGE (where a request is pending), CLOSING and DRIFT."""
    return vertex["weight"], vertex["closing"] * message["signals"][_NEAR_END], 20 * vertex["share"] * future


@kernel
def forward(batch: Batch, coefficients: Floats) -> tuple[Floats, Floats]:
    """The logits (B, N) and the values (B,), from coefficients (V, OUTPUTS).

    A vertex with no request at or below it has the logit -inf.
    """
    logits, values = np.full(batch.counts.shape, -np.inf), np.zeros(len(batch.tree))
    messages = np.zeros(batch.counts.shape[1], _MESSAGE)
    for row, tree in enumerate(batch.tree):
        start, stop, future = batch.starts[tree], batch.starts[tree + 1], _future(batch, row)
        _pass_messages(batch, row, batch.vertices[start:stop], coefficients[start:stop], messages)
        for place in range(stop - start):
            vertex, message, own = batch.vertices[start + place], messages[place], coefficients[start + place]
            edge, closing, drift = _value_terms(future, vertex, message)
            values[row] += closing * own[CLOSING] + drift * own[DRIFT]
            if message["pending"]:
                of_requests = message["own"] * _apply(own, PER_REQUEST, SIGNALS, message)
                values[row] += of_requests + edge * _apply(own, PER_EDGE, SIGNALS, message)
                logits[row, vertex["vertex"]] = message["surplus"] / vertex["scale"]
    return logits, values


@kernel
def backward(batch: Batch, coefficients: Floats, logit_slopes: Floats, value_slopes: Floats) -> Floats:
    """The slopes of a loss along the coefficients, given its slopes along `forward`'s results."""
    all_slopes = np.zeros(coefficients.shape)
    messages = np.zeros(batch.counts.shape[1], _MESSAGE)
    for row, tree in enumerate(batch.tree):
        start, stop, future = batch.starts[tree], batch.starts[tree + 1], _future(batch, row)
        _pass_messages(batch, row, batch.vertices[start:stop], coefficients[start:stop], messages)
        for place in range(stop - start):
            vertex, message = batch.vertices[start + place], messages[place]
            slopes = all_slopes[start + place]
            edge, closing, drift = _value_terms(future, vertex, message)
            slopes[CLOSING] += value_slopes[row] * closing
            slopes[DRIFT] += value_slopes[row] * drift
            if not message["pending"]:
                continue
            _credit(slopes, PER_REQUEST, SIGNALS, message, value_slopes[row] * message["own"])
            _credit(slopes, PER_EDGE, SIGNALS, message, value_slopes[row] * edge)
            apart, inherited = 1 - vertex["link"], message["handed"] * messages[vertex["parent"]]["slope"]
            slope = logit_slopes[row, vertex["vertex"]] / vertex["scale"] + inherited
            message["slope"] = slope
            _credit(slopes, HANDOVER, CLOCK_SIGNALS, message, inherited * message["surplus"] * apart)
            _credit(slopes, TOLL, CLOCK_SIGNALS, message, -slope * vertex["weight"])
            _credit(slopes, PATIENCE, CLOCK_SIGNALS, message, -slope * apart * vertex["scale"])
    return all_slopes


@kernel
def reachable(batch: Batch, marks: Marks) -> Marks:
    """The vertices (B, N) whose ancestors are all marked: those whose own mark matters."""
    reached = np.zeros(marks.shape, np.int8)
    for row, tree in enumerate(batch.tree):
        start = batch.starts[tree]
        for place in range(start, batch.starts[tree + 1]):
            vertex, parent = batch.vertices[place]["vertex"], batch.vertices[place]["parent"]
            above = batch.vertices[start + max(parent, 0)]["vertex"]
            reached[row, vertex] = parent < 0 or (reached[row, above] & marks[row, above]) > 0
    return reached
