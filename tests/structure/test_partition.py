"""Heaviness, the balanced partition and the augmented tree, against the paper's definitions."""

import numpy as np
import pytest

from mla_gym import Instance, random_instance
from mla_gym.generators import LOADS, SHAPES
from mla_gym.structure import augmented_tree, balanced_partition, gen_periods
from support import REFERENCE_CASES, reference_case

ONE = 1 + 1e-9


def trees():
    """Every shape and load; then trees of halves and quarters, where a heaviness is often exactly 1."""
    for seed in range(60):
        yield random_instance(1 + seed % 29, SHAPES[seed % 5], LOADS[seed % 3], seed)
        rng, parent = (
            np.random.default_rng(seed),
            random_instance(14, seed=seed, branches=1 + seed % 2).parent,
        )
        yield Instance(
            parent, rng.choice([0.5, 1, 2], 14), rng.choice([0, 0.25, 0.5], 14), name=f"round{seed}"
        )


every_tree = pytest.mark.parametrize("instance", list(trees()), ids=lambda instance: instance.name)


def path_up(tree, vertex, stop=-1):
    """The vertices whose edges lead from `vertex` up to `stop`."""
    while vertex != stop:
        assert vertex >= 0
        yield vertex
        vertex = tree.parent[vertex]


def pi(instance, vertices, root):
    """Definition 9, for some vertices below `root`."""
    return sum(instance.rate[u] * instance.weight[list(path_up(instance, u, root))].sum() for u in vertices)


def limbs(instance, part):
    """For each child of the part's top, the part's vertices at or below that child."""
    found = {}
    for vertex in set(part.vertices) - {part.top}:
        found.setdefault(list(path_up(instance, vertex, part.top))[-1], []).append(vertex)
    return list(found.values())


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
def test_reference_parts(case, renumber):
    instance, _, new = reference_case(case, renumber)
    top = {vertex: part.top for part in balanced_partition(instance) for vertex in part.vertices}
    assert [top[vertex] for vertex in new] == np.append(new, -1)[case["part_top"]].tolist()


@every_tree
def test_definitions_9_and_13(instance):
    heaviness = pi(instance, range(instance.n), -1)
    assert instance.heaviness == pytest.approx(heaviness)
    assert instance.is_light == (heaviness <= 1)
    assert instance.is_heavy == all(
        w >= 1 / r for w, r in zip(instance.weight, instance.rate, strict=True) if r
    )


@every_tree
def test_definitions_18_and_19(instance):
    parts = balanced_partition(instance)
    assert sorted(vertex for part in parts for vertex in part.vertices) == list(range(instance.n))
    assert [part.top < 0 for part in parts] == [True] + [False] * (len(parts) - 1)
    for part in parts:
        assert all(
            instance.parent[vertex] in (part.top, *part.vertices)
            for vertex in set(part.vertices) - {part.top}
        )
        assert part.rate == pytest.approx(instance.rate[list(part.vertices)].sum())
        heaviness = pi(instance, part.vertices, part.top)
        assert part.heaviness == pytest.approx(heaviness)
        # "At most 1", where Definition 18(2) has "below 1". For the root part, each limb is a branch.
        assert all(pi(instance, limb, part.top) <= ONE for limb in limbs(instance, part))
        assert part.type == ("root" if part.top < 0 else "I" if heaviness <= ONE else "II")
        if part.top >= 0:
            assert pi(instance, part.vertices, instance.parent[part.top]) > ONE


@every_tree
def test_the_augmented_tree_is_heavy_and_keeps_distances(instance):
    tree, parts = augmented_tree(instance), balanced_partition(instance)
    assert (tree.weight >= 0).all()
    assert (tree.z[list(parts[0].vertices)] == -1).all()
    assert np.count_nonzero(tree.rate) == len(parts) - 1
    for vertex in range(instance.n):
        assert tree.weight[list(path_up(tree, vertex))].sum() == pytest.approx(instance.distance[vertex])
    for part in parts[1:]:
        (z,) = set(tree.z[list(part.vertices)].tolist())
        assert z not in tree.parent
        assert tree.rate[z] == pytest.approx(part.rate)
        assert tree.weight[z] * tree.rate[z] == pytest.approx(max(1, part.heaviness))
        # z is as far from the root as the part's requests are on average.
        mean_distance = pi(instance, part.vertices, -1) / part.rate
        assert tree.weight[list(path_up(tree, z))].sum() == pytest.approx(mean_distance)
        assert tree.branch[z] == instance.branch[part.top]


@pytest.mark.parametrize("error", [0, 1e-12, -1e-12])
def test_an_edge_of_heaviness_1_is_light_and_heavy_and_served_on_arrival(error):
    instance = Instance([-1], [10 * (1 + error)], [0.1])
    assert instance.is_light
    assert instance.is_heavy
    assert gen_periods(instance).tolist() == [0]


def test_an_edge_just_above_heaviness_1_gets_a_period():
    assert gen_periods(Instance([-1], [2 + 1e-7], [0.5])) == pytest.approx([8**0.5])


@pytest.mark.parametrize("error", [0, 1e-12, -1e-12])
def test_a_part_of_heaviness_1_is_of_type_i_and_gives_an_edge_of_weight_zero(error):
    instance = Instance([-1, 0], [3, 2 * (1 + error)], [0, 0.5])
    assert [(part.vertices, part.type) for part in balanced_partition(instance)] == [
        ((), "root"),
        ((0, 1), "I"),
    ]
    assert augmented_tree(instance).weight[0] == 0
    assert gen_periods(instance) == pytest.approx([(2 * 5 / 0.5) ** 0.5] * 2)
