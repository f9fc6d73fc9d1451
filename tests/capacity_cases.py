"""Seeded offline problems with capacities, and their optimum by brute force."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from oracle_cases import random_case


def capacity_case(seed, vertices, requests):
    """A case of `random_case`, with capacities on some edges and always on one."""
    instance, trace = random_case(seed, vertices, requests)
    rng = np.random.default_rng([seed, 1])
    capacity = rng.choice([None, None, 1, 2, 2, 3, 4, 6], instance.n)
    capacity[instance.branch[trace.vertices[0]]] = int(rng.integers(2, 7))
    return replace(instance, capacity=capacity), trace


def brute_force(instance, trace):
    """The cheapest way to divide the requests into groups that fit, each served when its last one arrives."""
    paths = [np.flatnonzero(instance.subtree([vertex])).tolist() for vertex in trace.vertices]
    times, weight = trace.times.tolist(), instance.weight.tolist()

    @cache
    def trip(group):
        members = [request for request in range(len(times)) if group >> request & 1]
        carried = Counter(edge for request in members for edge in paths[request])
        if any(load > (instance.capacity[edge] or load) for edge, load in carried.items()):
            return np.inf
        return sum(weight[edge] for edge in carried) + sum(
            times[members[-1]] - times[each] for each in members
        )

    @cache
    def best(left):
        first, group, least = left & -left, left, np.inf if left else 0.0
        while group:
            if group & first and trip(group) < least:
                least = min(least, trip(group) + best(left ^ group))
            group = (group - 1) & left
        return least

    return best((1 << len(times)) - 1)
