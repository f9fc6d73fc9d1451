"""An environment's configuration, translated into the arrays that the compiled step reads."""

import math

import numpy as np

from mla_gym.arrivals import DRIFTING, KERNEL_KINDS
from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.simulation import dynamics
from mla_gym.simulation.config import EnvConfig
from mla_gym.structure import gen_periods, plan_periods
from mla_gym.structure.roots import is_root_of
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Records

SUPPORTS = Scope(fields=("capacity", "roots"))
# An alarm's tolerances are fractions of the horizon. Where that is huge, as with Unix timestamps, they would
# be as long as the waits themselves, so they are then fractions of this many times the lightest weight.
_MAX_SPAN = 1e5


def tree_and_clocks(config: EnvConfig) -> tuple[Records, Floats]:
    """The kernel's `tree`, and the periods of its review clocks."""
    instance, order = config.instance, config.instance.order
    SUPPORTS.check("the simulator", instance)
    tree = np.zeros(instance.n, dtype=dynamics.VERTEX)
    tree["vertex"], tree["weight"] = order, instance.weight[order]
    tree["parent"] = instance.parent[order] % (instance.n + 1)
    clocks = np.zeros(1)
    if config.reviews:
        periods = np.stack([plan_periods(instance)[order], gen_periods(instance)[order]])
        periods[periods >= config.horizon] = 0.0
        clocks = np.union1d(clocks, periods)
        tree["plan_clock"], tree["gen_clock"] = np.searchsorted(clocks, periods)
        reviews = float(np.sum(config.horizon / clocks[1:]))
        cure = "shorten the horizon, or pass reviews=False"
        limits.check_limit(reviews, limits.MAX_REVIEWS, "possible reviews per episode", cure)
    return tree, clocks


def cargo_table(instance: Instance) -> Records | None:
    """The kernel's `cargo`, or None if no edge has a capacity."""
    if instance.capacity is None:
        return None
    limit, parent = [-1] * (instance.n + 1), instance.parent.tolist()
    for vertex in instance.order.tolist():
        limit[vertex] = vertex if instance.capacity[vertex] else limit[parent[vertex]]
    cargo = np.zeros(instance.n, dtype=dynamics.CARGO)
    cargo["capacity"] = [each or math.inf for each in instance.capacity]
    cargo["limit"], cargo["next_limit"] = limit[:-1], np.take(limit, instance.parent)
    cargo["turn"] = instance.loading_order
    return cargo


def routes_table(instance: Instance) -> Records | None:
    """The kernel's `routes`, or None if there is one root."""
    if not instance.roots:
        return None
    routes = np.zeros(instance.n + 1, dtype=dynamics.ROUTE)
    routes["is_root"] = is_root_of(instance)
    return routes


def settings_table(config: EnvConfig) -> Floats:
    """The kernel's `settings`, without the clocks."""
    instance, horizon = config.instance, config.horizon
    kind, rate, first, second = config.arrivals.kernel_settings(float(instance.rate.sum()))
    if kind not in KERNEL_KINDS:
        raise InputError(f"the simulator cannot draw the arrivals {config.arrivals}; choose another process")
    span = min(horizon, _MAX_SPAN * float(instance.weight.min()))
    return np.array([horizon, span, kind, 1 / rate if rate else math.inf, first, second])


def rates_table(settings: Floats, alias: Records, width: int) -> Floats | None:
    """The kernel's `rates` for `width` slots, or None unless the rates drift."""
    return np.zeros((width, len(alias))) if settings[dynamics.KIND] == DRIFTING and len(alias) else None


def alias_table(instance: Instance) -> Records:
    """The kernel's `alias`: a column of height 1 for each vertex, topped up from a likelier vertex."""
    vertices = np.flatnonzero(instance.rate)
    rates = instance.rate[vertices]
    share = (rates * len(rates) / (rates.sum() or 1.0)).tolist()
    other = list(range(len(share)))
    short = [column for column in other if share[column] < 1]
    tall = [column for column in other if share[column] >= 1]
    while short and tall:
        column, donor = short.pop(), tall.pop()
        other[column] = donor
        share[donor] -= 1 - share[column]
        (short if share[donor] < 1 else tall).append(donor)
    table = np.zeros(len(share), dtype=dynamics.ALIAS)
    table["share"], table["vertex"], table["other"] = share, vertices, vertices[other]
    table["rate"] = rates
    return table
