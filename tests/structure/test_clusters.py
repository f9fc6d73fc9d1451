"""Saturation, against Algorithm 1 as the paper words it."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from mla_gym import Instance, random_instance
from mla_gym.generators import LOADS, SHAPES
from mla_gym.structure import augmented_tree, saturation
from support import REFERENCE_CASES, reference_case

TREES = [
    random_instance(3 + 5 * seed, shape, load, seed, branches=1 + seed % 3)
    for shape in SHAPES
    for load in LOADS
    for seed in range(5)
]


def algorithm_1(tree):
    """Event by event, in exact arithmetic. The clock is t**2 / 2, in which every pace is constant.

    Returns the clusters as (vertices, period) in the order found, and what each vertex paid of each edge.
    """
    parent, rate = tree.parent.tolist(), [Fraction(each) for each in tree.rate.tolist()]
    unpaid = [Fraction(each) for each in tree.weight.tolist()]
    works_on = dict(enumerate(range(len(parent))))
    roots, clusters, paid, clock = {-1}, [], Counter(), Fraction(0)
    while True:
        pace = Counter()
        for vertex, edge in works_on.items():
            pace[edge] += rate[vertex]
        if not +pace:
            return clusters, paid
        wait, saturated = min((unpaid[edge] / speed, edge) for edge, speed in (+pace).items())
        clock += wait
        for vertex, edge in works_on.items():
            unpaid[edge] -= wait * rate[vertex]
            paid[vertex, edge] += wait * rate[vertex]
        team = {vertex for vertex, edge in works_on.items() if edge == saturated}
        if parent[saturated] in roots:
            clusters.append((team, math.sqrt(2 * clock)))
            roots |= team  # the paper says "the leaves", which strands what hangs from an inner vertex
            works_on = {vertex: edge for vertex, edge in works_on.items() if vertex not in team}
        else:
            works_on |= dict.fromkeys(team, works_on[parent[saturated]])


def members(found):
    return {top: set(np.flatnonzero(found.top == top).tolist()) for top in set(found.top.tolist()) - {-1}}


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_periods(case, renumber):
    instance, _, new = reference_case(case, renumber)
    expected = [math.inf if period is None else period for period in case["plan_raw_period"]]
    assert saturation(instance).period[new] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("instance", TREES, ids=lambda instance: instance.name)
def test_clusters_are_those_of_algorithm_1(instance):
    clusters, _ = algorithm_1(instance)
    found = saturation(instance)
    assert sorted(map(sorted, members(found).values())) == sorted(sorted(team) for team, _ in clusters)
    for team, period in clusters:
        assert found.period[list(team)] == pytest.approx(period, rel=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_periods_are_those_of_algorithm_1_with_ties_idle_subtrees_and_zero_weights(seed):
    rng = np.random.default_rng(seed)
    parent = random_instance(12, seed=seed).parent
    instance = Instance(parent, rng.choice([1, 2], 12), rng.choice([0, 0, 0.25, 0.5, 1], 12))
    for tree in (instance, augmented_tree(instance)):
        expected = np.full(len(tree.parent), np.inf)
        for team, period in algorithm_1(tree)[0]:
            expected[list(team)] = period
        assert saturation(tree).period == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("instance", [tree for tree in TREES if tree.is_heavy], ids=lambda tree: tree.name)
def test_proposition_16(instance):
    found, (_, paid) = saturation(instance), algorithm_1(instance)
    for top, cluster in members(found).items():
        assert {vertex for vertex in cluster if instance.parent[vertex] not in cluster} == {top}
        above = instance.parent[top]
        assert above < 0 or found.period[above] <= found.period[top]
        for vertex in cluster:
            on_path = np.flatnonzero(instance.subtree([vertex]))
            spent = sum(paid[vertex, edge] for edge in cluster.intersection(on_path.tolist()))
            assert float(spent) == pytest.approx(instance.rate[vertex] * found.period[vertex] ** 2 / 2)


def test_a_heavy_instance_can_have_a_period_below_1_against_proposition_16():
    instance = Instance([-1], [0.125], [16.0])
    assert instance.is_heavy
    assert saturation(instance).period.tolist() == [0.125]


def test_vertices_with_no_rate_at_or_below_them_are_in_no_cluster():
    found = saturation(Instance([-1, 0, 0, 2, -1], [1] * 5, [0, 1, 0, 0, 0]))
    assert found.top.tolist() == [0, 0, -1, -1, -1]
    assert found.period.tolist() == [2, 2, math.inf, math.inf, math.inf]
