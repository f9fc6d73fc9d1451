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
    before = np.searchsorted(np.sort(problem.leaf), np.arange(len(problem.parent) + 1))
    return float(np.sum(problem.weight * np.ceil((before[problem.after] - before[:-1]) / problem.capacity)))


def split_to_fit(problem: Problem, served_at: Floats) -> Ints:
    """Split services that ignore the capacities. Each fills trips in turn, from its newest request back."""
    trips, nodes = np.empty(len(served_at), np.int64), len(problem.parent)
    order = np.argsort(served_at, kind="stable")[::-1].copy()
    _fill_in_turn(problem, served_at, order, np.full((nodes, 2), -1), trips)
    return trips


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
