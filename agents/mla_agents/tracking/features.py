"""What the tracker network knows of each vertex at each step. No feature has a unit.

A vertex's *period* is the time between two services of its cluster, as in the paper's saturation. Three are
kept: for the current rates, for the long-run rates, and for the current rates with the plain weights. The
first two use *counted* weights. Waiting saves on an edge only if two batches come below it in one period, so
its weight counts with the probability of that. This lets the tracker wait on a hub with many quiet leaves.

Under capacities, a vertex must be served before a full load gathers below it. The weight that would make its
period longer than that is not counted either: it is *freight*, which each request pays its share of.

Saturation needs a heap. Here each step improves the last step's periods by one sweep, in linear time.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_agents.tracking.rates import Estimates
from mla_gym import Instance
from mla_gym.plugin import Ints, Records, inner, kernel

FEATURES = 40
FIRST_FEATURES = 32
"""The inputs of a network in agent format 1, which sees neither capacities nor gaps."""
_CURRENT, _LONG_RUN, _PLAIN, _PERIODS = range(4)
_WINDOWS = 3  # a third of a period, three periods, and the time in which 16 batches are expected
_FIRST_SWEEPS = 16
_MAX_GROWTH = 1.5  # of a period in one sweep

EDGE = np.dtype(
    [
        ("parent", "i8"),
        ("branch", "i8"),
        ("leaf", "i8"),
        ("weight", "f8"),
        ("distance", "f8"),
        ("capacity", "f8"),  # the least on its path to the root; inf for no limit
        ("turn", "i8"),  # this column lists the vertices in the order of loading
    ]
)
# One per vertex and slot. "Below" includes the vertex.
HISTORY = np.dtype(
    [
        ("period", "f8", (_PERIODS,)),
        ("last_rate", "f8"),  # the tree's, at the last step; 0 before the first
        ("extra_requests", "f8"),  # the recent requests below it that were not the first of their batch
        ("batches", "f8"),
        ("window_requests", "f8", (_WINDOWS,)),
        ("window_time", "f8", (_WINDOWS,)),
        # The rest is worked out anew in each step.
        ("arrived", "f8"),  # below it
        ("batch", "f8"),  # the mean size of a batch below it
        ("rate_below", "f8", (_PERIODS,)),
        ("counted", "f8", (_PERIODS,)),  # its own edge's weight
        ("cluster_weight", "f8", (_PERIODS,)),  # from it down
        ("cluster_rate", "f8", (_PERIODS,)),
        ("ripe", "f8", (_PERIODS,)),  # the period of that part of the cluster alone
        ("filling", "f8", (_PERIODS,)),  # the least time in which an edge at or below it gathers a full load
        ("freight", "f8"),  # at the current rates
        ("tightness", "f8"),  # the most full loads in a period, of an edge at or above it
        ("whole_weight", "f8"),  # of its whole cluster
        ("whole_crowd", "f8"),  # the requests of its whole cluster in one period
        ("whole_surprise", "f8", (_WINDOWS,)),
    ]
)
# What the decisions need to know of a vertex at one step.
TERMS = np.dtype(
    [
        ("period", "f8"),
        ("counted", "f8"),
        ("cluster_weight", "f8"),
        ("link", "f8"),  # 1 in its parent's cluster, and towards 0 as their periods part
        ("handover", "f8"),  # its parent's period over its own
        ("scale", "f8"),  # the surplus that moves its logit by 1
        ("batches", "f8"),  # expected below it in one period
        ("freight", "f8"),
        ("load", "f8"),  # the requests below it that share the freight
    ]
)


class Description(NamedTuple):
    """The vertices in each row of some `Estimates`."""

    terms: Records  # (R, n) TERMS
    features: np.ndarray  # (R, n, FEATURES) float32


def edges_of(instance: Instance, with_capacities: bool = True) -> Records:
    """The tree as EDGE records. A branch is known by the place of its top vertex, and tops come first."""
    order, edges = instance.order, np.zeros(instance.n, EDGE)
    place = np.append(np.argsort(order), -1)
    edges["parent"], edges["branch"] = place[instance.parent[order]], place[instance.branch[order]]
    edges["leaf"] = ~np.isin(order, instance.parent)
    edges["weight"], edges["distance"] = instance.weight[order], instance.distance[order]
    edges["capacity"], edges["turn"] = np.inf, place[instance.loading_order]
    if instance.capacity and with_capacities:
        capacity = edges["capacity"]
        for own, vertex in enumerate(order.tolist()):
            limit, parent = instance.capacity[vertex], edges["parent"][own]
            if limit is not None:
                capacity[own] = limit
            if parent >= 0:
                capacity[own] = min(capacity[own], capacity[parent])
    return edges


def describe(
    edges: Records, horizon: float, histories: Records, slots: Ints, estimates: Estimates
) -> Description:
    """Bring `histories[slots[row]]` up to date with each row of `estimates` in turn, and describe the row."""
    shape = len(slots), len(edges)
    terms, ratios = np.empty(shape, TERMS), np.empty((*shape, FEATURES), np.float32)
    _describe(edges, horizon, histories, slots, estimates, terms, ratios)
    _squash(ratios.reshape(-1))
    return Description(terms, ratios)


@inner
def _chance_of_two(mean: float) -> float:
    """About the probability that a Poisson number with this mean is 2 or more."""
    tail = mean * mean * (1 / 2 + mean * (1 / 6 + mean * (1 / 24 + mean * (1 / 120 + mean / 500))))
    return 1.0 if mean > 1e3 else tail / (1 + mean + tail)


@inner
def _sum_below(edges: Records, history: Records, estimates: Estimates, row: int) -> None:
    for place in range(len(edges)):
        own = history[place]
        own["arrived"] = estimates.arrived[row, place]
        own["rate_below"][_CURRENT] = own["rate_below"][_PLAIN] = estimates.rates[row, place]
        own["rate_below"][_LONG_RUN] = estimates.long_rates[row, place]
    for place in range(len(edges) - 1, -1, -1):
        own, parent = history[place], edges[place]["parent"]
        if own["arrived"] > 0:
            own["extra_requests"] = 0.98 * own["extra_requests"] + own["arrived"] - 1
            own["batches"] = 0.98 * own["batches"] + 1
        own["batch"] = 1 + own["extra_requests"] / (own["batches"] + 1)
        if parent >= 0:
            history[parent]["arrived"] += own["arrived"]
            for kind in range(_PERIODS):
                history[parent]["rate_below"][kind] += own["rate_below"][kind]


@inner
def _take_out_freight(own: Records, kind: int) -> None:
    """Count less of a vertex's weight, so that its part of the cluster is ripe when a load is full."""
    excess = own["cluster_weight"][kind] - own["filling"][kind] ** 2 * own["cluster_rate"][kind] / 2
    freight = 0.0 if kind == _PLAIN else min(max(excess, 0.0), 0.999 * own["counted"][kind])
    own["counted"][kind] -= freight
    own["cluster_weight"][kind] -= freight
    if kind == _CURRENT:
        own["freight"] = freight


@inner
def _sweep(edges: Records, history: Records, estimates: Estimates, row: int) -> None:
    """One step of Dinkelbach's iteration: clusters from the periods, then periods from the clusters."""
    for place in range(len(edges)):
        own, weight = history[place], edges[place]["weight"]
        for kind in range(_PERIODS):
            batches = own["period"][kind] * own["rate_below"][kind] / own["batch"]
            own["counted"][kind] = weight if kind == _PLAIN else weight * _chance_of_two(batches)
            own["cluster_weight"][kind] = own["counted"][kind]
            own["cluster_rate"][kind] = estimates.rates[row, place]
            own["filling"][kind] = edges[place]["capacity"] / own["rate_below"][kind]
        own["cluster_rate"][_LONG_RUN] = estimates.long_rates[row, place]
    for place in range(len(edges) - 1, -1, -1):
        own, parent = history[place], edges[place]["parent"]
        for kind in range(_PERIODS):
            _take_out_freight(own, kind)
            if parent >= 0:
                history[parent]["filling"][kind] = min(history[parent]["filling"][kind], own["filling"][kind])
            ripe = own["ripe"][kind] = math.sqrt(2 * own["cluster_weight"][kind] / own["cluster_rate"][kind])
            if parent >= 0 and ripe <= history[parent]["period"][kind]:
                history[parent]["cluster_weight"][kind] += own["cluster_weight"][kind]
                history[parent]["cluster_rate"][kind] += own["cluster_rate"][kind]
    for place in range(len(edges)):
        own, parent = history[place], edges[place]["parent"]
        for kind in range(_PERIODS):
            if parent >= 0:
                least = history[parent]["period"][kind]
            else:  # half a gap, but no request should wait longer than serving it alone would cost
                least = min(0.5 * own["batch"] / own["rate_below"][kind], edges[place]["weight"])
            own["period"][kind] = max(min(own["ripe"][kind], _MAX_GROWTH * own["period"][kind]), least)


@inner
def _update_periods(edges: Records, history: Records, estimates: Estimates, row: int) -> None:
    """Start from a guess, or from the last periods stretched for the new total rate, and improve them."""
    rate, last_rate = estimates.steps[row]["rate"], history[0]["last_rate"]
    is_first, stretch = last_rate == 0, math.sqrt(last_rate / rate)
    history[0]["last_rate"] = rate
    for place in range(len(edges)):
        period = history[place]["period"]
        if is_first:
            for kind in range(_PERIODS):
                period[kind] = math.sqrt(2 * edges[place]["distance"] / history[place]["rate_below"][kind])
        else:
            period[_CURRENT] *= stretch
            period[_PLAIN] *= stretch
    for _ in range(_FIRST_SWEEPS if is_first else 1):
        _sweep(edges, history, estimates, row)


@inner
def _surprises(own: Records, above: Records, link: float, dt: float, ratios: np.ndarray) -> None:
    """The requests below a vertex in each window, over what its current rate expects; then its cluster's."""
    period, rate = own["period"][_CURRENT], own["rate_below"][_CURRENT]
    for window, length in enumerate((period / 3, 3 * period, 16 * own["batch"] / rate)):
        kept = length / (length + dt)
        own["window_requests"][window] = kept * own["window_requests"][window] + own["arrived"]
        own["window_time"][window] = kept * (own["window_time"][window] + dt)
        seen, expected = own["window_requests"][window], own["window_time"][window] * rate
        ratios[window] = surprise = ((seen + own["batch"]) / (expected + own["batch"])) ** 4
        whole = surprise + link * (above["whole_surprise"][window] - surprise)
        ratios[_WINDOWS + window] = own["whole_surprise"][window] = whole


@inner
def _describe_gaps_and_loads(
    edge: Records, own: Records, above: Records, step: Records, terms: Records, ratios: np.ndarray
) -> None:
    period, filling, rate = own["period"][_CURRENT], own["filling"][_CURRENT], own["rate_below"][_CURRENT]
    terms["freight"], terms["load"] = own["freight"], filling * rate
    tightness_above = 0.0 if edge["parent"] < 0 else above["tightness"]
    own["tightness"] = max(rate * period / edge["capacity"], tightness_above)
    own_ratios = (
        ((step["soon"][0] + 0.02) / (step["soon_by_rate"][0] + 0.02)) ** 2,
        ((step["soon"][1] + 0.02) / (step["soon_by_rate"][1] + 0.02)) ** 2,
        (step["soon"][1] + 0.02) / (1.02 - step["soon"][1]),
        1 + 30 * (step["quiet"] / period) ** 2,
        1 + 30 * (period / filling) ** 4,
        1 + 30 * own["tightness"] ** 4,
        1 + 30 * own["freight"] / edge["weight"],
        1 + 100 / terms["load"] ** 2,
    )
    for feature, ratio in enumerate(own_ratios):
        ratios[FIRST_FEATURES + feature] = ratio


@inner
def _describe_vertex(
    edges: Records,
    history: Records,
    place: int,
    step: Records,
    left: float,
    terms: Records,
    ratios: np.ndarray,
) -> None:
    edge, own, top = edges[place], history[place], edges[place]["parent"] < 0
    above = history[place if top else edge["parent"]]
    period, weight = own["period"][_CURRENT], own["cluster_weight"][_CURRENT]
    handover, crowd = above["period"][_CURRENT] / period, own["cluster_rate"][_CURRENT] * period
    link = 0.0 if top else handover**4
    batch_rate = own["rate_below"][_CURRENT] / own["batch"]
    own["whole_weight"] = weight + link * (above["whole_weight"] - weight)
    own["whole_crowd"] = crowd + link * (above["whole_crowd"] - crowd)
    terms["period"], terms["counted"], terms["cluster_weight"] = period, own["counted"][_CURRENT], weight
    terms["link"], terms["handover"], terms["batches"] = link, handover, batch_rate * period
    terms["scale"] = period * math.sqrt(1 + crowd) / 4
    _surprises(own, above, link, float(step["dt"]), ratios)
    own_ratios = (
        batch_rate * period,
        crowd / 3,
        own["whole_crowd"] / 8,
        above["whole_crowd"] / 8,
        batch_rate * edge["weight"],
        batch_rate * edge["distance"] / 4,
        handover**2,
        period / history[edge["branch"]]["period"][_CURRENT],
        (own["period"][_LONG_RUN] / period) ** 3,
        (own["period"][_PLAIN] / period) ** 2,
        (own["ripe"][_CURRENT] / period) ** 2,
        own["batch"] ** 2,
        own["counted"][_CURRENT] / weight,
        weight / own["whole_weight"],
        own["cluster_rate"][_CURRENT] / own["rate_below"][_CURRENT],
        own["rate_below"][_CURRENT] / own["rate_below"][_LONG_RUN],
        min(left / period, 4.0) ** 2 / 16,
        5 * step["hazard"] * (step["rate"] + step["long_rate"]) * period,
        10.0 if top else 1.0,
        10.0 if edge["leaf"] else 0.1,
        0.1 + 10 * link,
        400 * step["hazard"],
        0.1 + 10 * step["reshared"] ** 2,
        20 * step["doubt"],
        1 + 3 * step["silence"] ** 2,
        (step["irregularity"] / 0.6) ** 6,
    )
    for feature, ratio in enumerate(own_ratios):
        ratios[2 * _WINDOWS + feature] = ratio
    _describe_gaps_and_loads(edge, own, above, step, terms, ratios)


@kernel
def _describe(
    edges: Records,
    horizon: float,
    histories: Records,
    slots: Ints,
    estimates: Estimates,
    terms: Records,
    ratios: np.ndarray,
) -> None:
    for row, slot in enumerate(slots):
        history, step = histories[slot], estimates.steps[row]
        _sum_below(edges, history, estimates, row)
        _update_periods(edges, history, estimates, row)
        for place in range(len(edges)):
            left = horizon - step["time"]
            _describe_vertex(edges, history, place, step, left, terms[row, place], ratios[row, place])


@kernel
def _squash(ratios: np.ndarray) -> None:
    """2 tanh(log(ratio) / 4), so that a value beyond any seen in training looks like the nearest seen."""
    for place in range(len(ratios)):
        ratios[place] = np.float32(2) - np.float32(4) / (np.sqrt(abs(ratios[place])) + np.float32(1))
