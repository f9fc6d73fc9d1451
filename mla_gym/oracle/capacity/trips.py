"""Schedules of a `Problem`, each given as the trip of every request: their cost, and how to make one fit."""

import numpy as np

from mla_gym.oracle.capacity.problem import Problem
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.compiled import kernel


def cost_of(problem: Problem, trips: Ints) -> float:
    """The delay of the requests, plus the weight of each trip's subtree."""
    delay = np.sum(problem.times[trips] - problem.times)
    return float(delay + _weights(problem, trips, np.argsort(trips), np.full(len(problem.parent), -1)))


def least_weight(problem: Problem) -> float:
    """A lower bound by counting: each edge is bought once for every full load of the requests below it."""
    return float(np.sum(problem.weight * problem.least_purchases()))


def named_by_newest(groups: Ints) -> Ints:
    """The schedule whose trips are these groups of requests."""
    newest = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(newest, groups, np.arange(len(groups)))
    return newest[groups]


def split_to_fit(problem: Problem, served_at: Floats) -> Ints:
    """Split services that ignore the capacities, by filling one trip after another.

    Filling by age saves delay, and filling in depth-first order saves edges. The cheaper schedule is kept.
    """
    schedules = []
    for within_service in (problem.times, problem.leaf):
        groups = np.empty(len(served_at), np.int64)
        order = np.lexsort((within_service, served_at))[::-1].copy()
        _fill_in_turn(problem, served_at, order, np.full((len(problem.parent), 2), -1), groups)
        schedules.append(named_by_newest(groups))
    return min(schedules, key=lambda trips: cost_of(problem, trips))


@kernel
def _weights(problem: Problem, trips: Ints, order: Ints, bought_by: Ints) -> float:
    total = 0.0
    for request in order:
        node = problem.leaf[request]
        while node >= 0 and bought_by[node] != trips[request]:
            bought_by[node] = trips[request]
            total += problem.weight[node]
            node = problem.parent[node]
    return total


@kernel
def _fill_in_turn(problem: Problem, served_at: Floats, order: Ints, carried: Ints, trips: Ints) -> None:
    """`carried` holds, for each node, the last trip that passed it and that trip's load there."""
    trip = order[0]
    for request in order:
        node, fits = problem.leaf[request], served_at[request] == served_at[trip]
        while node >= 0 and fits:
            fits = carried[node, 0] != trip or carried[node, 1] < problem.capacity[node]
            node = problem.parent[node]
        trip = trips[request] = trip if fits else request
        node = problem.leaf[request]
        while node >= 0:
            carried[node, 1] = carried[node, 1] + 1 if carried[node, 0] == trip else 1
            carried[node, 0] = trip
            node = problem.parent[node]
