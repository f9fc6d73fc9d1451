"""What the tree network knows of each vertex before an episode begins. None of it has a unit.

Shipped and stored weights depend on these definitions. Changing one needs a new agent format.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from mla_gym import Instance
from mla_gym.plugin import Floats, Records, Scope
from mla_gym.structure import saturation

FEATURES = 24
# One per vertex, parents first. The unit of cost is about the cost of one request.
VERTEX = np.dtype(
    [
        ("vertex", "i8"),
        ("parent", "i8"),  # its place in this order; -1 under the root
        ("weight", "f8"),
        ("period", "f8"),  # under saturation, in horizons
        ("worth", "f8"),  # of one pending request: the period, or twice its distance if that is less
        ("link", "f8"),  # 1 in its parent's cluster, and towards 0 as their periods part
        ("cluster_weight", "f8"),  # of its cluster, from it down
        ("scale", "f8"),  # the surplus that moves its logit by 1
        ("handover", "f8"),  # how much of its surplus counts at its parent, before learning
        ("share", "f8"),  # of all requests
        ("closing", "f8"),  # its weight, or less if few episodes have a request at or below it
        ("features", "f4", (FEATURES,)),
    ]
)


class Description(NamedTuple):
    """An instance as the network sees it."""

    vertices: Records  # (n,) VERTEX
    horizon: float  # in units of cost
    requests: float  # expected in an episode
    unit: float  # of cost: about what one request costs
    digest: int  # of the features, to recognise the tree by


def describe(instance: Instance, horizon: float) -> Description:
    """The constants and the features of each vertex."""
    Scope(fields=("capacity",)).check("the tree network", instance)
    order, top = instance.order, instance.parent < 0
    above = np.where(top, np.arange(instance.n), instance.parent)
    weight, rate, distance = instance.weight, instance.rate, instance.distance
    period = saturation(instance).period
    # Where no request is expected, take twice the distance, or the parent's period if finite and longer.
    finite_above = np.nan_to_num(period[above], posinf=0)
    period = np.where(np.isfinite(period), period, np.maximum(2 * distance, finite_above))
    link = np.where(top, 0.0, np.minimum(period[above] / period, 1.0) ** 4)
    cluster_weight = _sum_in_cluster(instance, link, weight)
    crowd = _sum_in_cluster(instance, link, rate) * period  # the requests of one period, from here down
    whole_weight = _at_cluster_top(instance, link, cluster_weight)
    whole_crowd = _at_cluster_top(instance, link, crowd)
    rate_below, worth = instance.sum_below(rate), np.minimum(period, 2 * distance)
    unit = float(rate @ np.minimum(period, distance) / rate.sum()) if rate.any() else float(distance.mean())

    ratios = [
        rate * period,
        weight / period,
        distance / period,
        period / period[above],
        period / period[instance.branch],
        crowd,
        whole_crowd,
        whole_crowd[above],
        crowd[instance.branch],
        rate_below * period,
        rate_below * distance,
        crowd * period / (2 * cluster_weight),
        instance.sum_below(weight) / weight,
    ]
    fractions = [
        top,
        link,
        np.bincount(instance.parent + 1, minlength=instance.n + 1)[1:] == 0,  # whether it is a leaf
        cluster_weight / whole_weight,
        weight / cluster_weight,
        rate / np.where(rate_below > 0, rate_below, 1.0),
        worth / period,
    ]
    # Saturation charges for a whole cluster in every period, but an edge is bought only if a request needs
    # it, and waiting saves something on it only if two do.
    below = rate_below * period
    for chance in (-np.expm1(-below), 1 - np.exp(-below) * (1 + below)):
        needed = _sum_in_cluster(instance, link, weight * chance)
        fractions += [needed / cluster_weight, _at_cluster_top(instance, link, needed) / whole_weight]
    # Logarithms are squashed, so that a tree beyond any seen in training looks like the nearest seen.
    logarithms = 2 * np.tanh(np.log(np.maximum(ratios, 0.01)) / 4)

    vertices = np.zeros(instance.n, VERTEX)
    vertices["vertex"], vertices["parent"] = order, np.append(np.argsort(order), -1)[instance.parent[order]]
    columns = {
        "weight": weight / unit,
        "period": period / horizon,
        "worth": worth / unit,
        "link": link,
        "cluster_weight": cluster_weight / unit,
        "scale": worth * np.sqrt(1 + crowd) / (4 * unit),
        "handover": np.minimum(worth[above] / worth, 1.0),
        "share": rate / rate.sum() if rate.any() else rate,
        "closing": weight * np.minimum(rate_below * horizon, 1.0) / unit,
        "features": np.concatenate([logarithms, 2 * np.array(fractions) - 1]).T,
    }
    for name, values in columns.items():
        vertices[name] = values[order]
    digest = int.from_bytes(hashlib.sha256(vertices["features"].tobytes()).digest()[:7])
    return Description(vertices, horizon / unit, float(rate.sum()) * horizon, unit, digest)


def _sum_in_cluster(instance: Instance, link: Floats, values: Floats) -> Floats:
    """The sum over each vertex's cluster, from it down. A child counts in proportion to its link."""
    sums, parent, links = [*values.tolist(), 0.0], instance.parent.tolist(), link.tolist()
    for vertex in instance.order[::-1].tolist():
        sums[parent[vertex]] += links[vertex] * sums[vertex]
    return np.array(sums[:-1])


def _at_cluster_top(instance: Instance, link: Floats, values: Floats) -> Floats:
    """The value at the top of each vertex's cluster. A weak link mixes it with the vertex's own."""
    tops, parent, links = [*values.tolist(), 0.0], instance.parent.tolist(), link.tolist()
    for vertex in instance.order.tolist():
        tops[vertex] = links[vertex] * tops[parent[vertex]] + (1 - links[vertex]) * tops[vertex]
    return np.array(tops[:-1])
