"""Seeded offline problems of many kinds, and their optimum by brute force."""

import itertools

import numpy as np

from mla_gym import Instance, Trace

KINDS = ("forest", "path", "star", "sparse", "equal times", "bursts", "spread weights", "whole numbers")


def random_case(seed, vertices, requests):
    """An instance and a trace of the kind that `seed` selects, of at most the sizes given."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, count = int(rng.integers(2, vertices + 1)), int(rng.integers(requests // 2, requests + 1))
    parent = np.array([rng.integers(-1 if kind == "forest" or v == 0 else 0, v) for v in range(n)])
    parent = {"path": np.arange(n) - 1, "star": np.minimum(np.arange(n), 1) - 1}.get(kind, parent)
    weight = 10 ** rng.uniform(-3, 3, n) if kind == "spread weights" else rng.uniform(0.2, 4, n)
    times = rng.uniform(0, count * rng.choice([0.1, 0.5, 2]), count)
    if kind == "bursts":
        times = rng.choice(times[:4], count) + rng.exponential(0.01, count)
    if kind in ("equal times", "whole numbers"):
        times = np.floor(times)
    if kind == "whole numbers":
        weight = np.ceil(weight)
    where = rng.choice(rng.integers(n, size=3) if kind == "sparse" else n, count)
    new = rng.permutation(n)  # so that parents may come after their children
    old = np.argsort(new)
    return Instance(np.append(new, -1)[parent][old], weight[old], np.ones(n)), Trace(times, new[where])


def brute_force(instance, trace):
    """The cheapest way to divide the requests into groups, each served when its last one arrives."""
    requests = range(len(trace))
    best = {(): 0.0}
    for size in range(1, len(trace) + 1):
        for chosen in itertools.combinations(requests, size):
            best[chosen] = min(
                _group_cost(instance, trace, [chosen[0], *others])
                + best[tuple(each for each in chosen[1:] if each not in others)]
                for count in range(size)
                for others in itertools.combinations(chosen[1:], count)
            )
    return best[tuple(requests)]


def _group_cost(instance, trace, group):
    edges, times = set(), [trace.times[each] for each in group]
    for each in group:
        vertex = trace.vertices[each]
        while vertex >= 0:
            edges.add(vertex)
            vertex = instance.parent[vertex]
    return sum(instance.weight[edge] for edge in edges) + sum(max(times) - time for time in times)
