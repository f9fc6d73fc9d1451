"""`online_bound`, which solves each branch exactly if that is quick, and relaxes it otherwise."""

import dataclasses
import functools

import numpy as np

from mla_gym.arrivals import ArrivalsLike, Poisson, as_arrivals
from mla_gym.bounds.edges import solve_edges
from mla_gym.bounds.forest import contract
from mla_gym.bounds.groups import gain_from_groups
from mla_gym.bounds.optimum import closed_forms, coupled_branches, path_capacities, solve_job
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance
from mla_gym.scope import Scope
from mla_gym.structure.clusters import RatedForest
from mla_gym.structure.full_loads import full_load_shares
from mla_gym.support import limits

SUPPORTS = Scope(fields=("capacity",), arrivals=(Poisson,))

_QUICK_UPDATES = 6e9  # for exact solutions in the whole tree; an update takes about a nanosecond
_SETUP_UPDATES = 3e5  # what setting up one branch costs, in the same unit
_LEAST_SHARE = 1e-3  # of an edge's weight that stays in the tree, which cannot have weights of zero
_ROUNDING = 1e-9  # relative, and far more than the rounding errors of the sums


def online_bound(instance: InstanceLike, arrivals: ArrivalsLike = None) -> float:
    """A proven lower bound on every online policy's expected cost per unit of time, in the long run.

    A policy that costs 3% more than the bound has at most 3% left to gain. On small branches the bound is
    the online optimum itself. The bound times the horizon also bounds an episode's expected cost, but
    loosely if the episode is short. A call takes up to several seconds, and its result is remembered.
    With capacities, it holds for policies that load as the environment does. A sample of episodes can cost
    less than the bound by chance.

    Args:
        instance: A preset's name, a path, a dict or an `Instance`. Its horizon plays no part.
        arrivals: The arrival process, as in `gym.make`. The bound is proven only for Poisson arrivals,
            which are the default.

    Raises:
        InputError: The arrivals are not Poisson, or the instance has several roots.

    Examples:
        >>> from mla_gym import online_bound
        >>> round(online_bound("jrp"), 3)
        6.674
    """
    instance = load_instance(instance)
    SUPPORTS.check("online_bound", instance, as_arrivals(arrivals))
    return _bound(instance)


def relaxed_bound(instance: Instance, tops: list[int]) -> float:
    """The bound for the branches under `tops`, from their single edges and from groups of edges."""
    forest = contract(instance, tops)
    shares, costs = solve_edges(forest)
    return float(costs.sum() + gain_from_groups(forest, shares, costs)) * (1 - _ROUNDING)


@functools.lru_cache(maxsize=16)
def _bound(instance: Instance) -> float:
    bound, _, coupled = closed_forms(instance)
    budget, relaxed = _QUICK_UPDATES, []
    for job in sorted(coupled_branches(instance, coupled), key=lambda job: job.updates):
        if solved := solve_job(job, budget):
            bound += solved.lower_bound
            budget -= job._replace(cap=solved.cap).updates + _SETUP_UPDATES
        else:  # the branches that follow are larger still
            relaxed.append(job.top)
            budget = 0
    if not relaxed:
        return bound
    plain = dataclasses.replace(instance, capacity=None)
    return bound + max(relaxed_bound(plain, relaxed), _full_load_bound(instance, relaxed))


def _full_load_bound(instance: Instance, tops: list[int]) -> float:
    """The bound of `structure/full_loads.py` for the branches under `tops`, or 0 if no capacity is tight."""
    loads = instance.sum_below(instance.rate) / path_capacities(instance)
    loads[~np.isin(instance.branch, tops)] = 0.0
    shares = full_load_shares(RatedForest(instance.parent, instance.weight, instance.rate), loads)
    if not shares.any():
        return 0.0
    weight = np.maximum(instance.weight * np.maximum(1 - shares, _LEAST_SHARE), limits.MIN_MAGNITUDE)
    lighter = dataclasses.replace(instance, weight=weight, capacity=None)
    return float((instance.weight - weight) @ loads) * (1 - _ROUNDING) + relaxed_bound(lighter, tops)
