"""Random instances have the shape and the load that was asked for."""

import numpy as np
import pytest

from mla_gym import InputError, random_instance
from mla_gym.generators import LOADS, SHAPES


@pytest.mark.parametrize(
    ("shape", "branches", "parent"),
    [
        ("balanced", 1, [-1, 0, 0, 1, 1, 2]),
        ("balanced", 2, [-1, -1, 0, 0, 1, 1]),
        ("path", 1, [-1, 0, 1, 2, 3, 4]),
        ("path", 2, [-1, -1, 0, 1, 2, 3]),
        ("star", 1, [-1] * 6),
        ("jrp", 1, [-1, 0, 0, 0, 0, 0]),
        ("jrp", 2, [-1, -1, 0, 1, 0, 1]),
    ],
)
def test_shapes(shape, branches, parent):
    assert random_instance(6, shape, branches=branches).parent.tolist() == parent


def test_a_recursive_tree_has_half_its_vertices_as_leaves():
    instance = random_instance(4000, seed=0, branches=3)
    assert np.sum(instance.parent < 0) == 3
    assert len(np.unique(instance.parent)) == pytest.approx(2000, rel=0.03)


@pytest.mark.parametrize("n", [1, 2, 30])
@pytest.mark.parametrize("shape", SHAPES)
def test_loads(shape, n):
    for seed in range(5):
        assert 0.2 <= random_instance(n, shape, "light", seed).heaviness <= 1
        heavy = random_instance(n, shape, "heavy", seed)
        assert heavy.is_heavy
        assert (np.delete(heavy.rate, heavy.parent[heavy.parent >= 0]) > 0).all()  # every leaf has requests


def test_a_mixed_instance_is_neither_and_a_joint_edge_has_no_requests():
    instance = random_instance(50, "jrp", seed=0)
    assert (instance.is_light, instance.is_heavy, instance.rate[0]) == (False, False, 0)


@pytest.mark.parametrize("load", LOADS)
def test_the_seed_fixes_the_instance(load):
    assert len({random_instance(9, load=load, seed=seed) for seed in (1, 1, 2, None, None)}) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n is 0"),
        ({"n": 10**9}, "n is 1000000000; give a whole number from 1 to 1,000,000"),
        ({"n": 3, "branches": 4}, "branches is 4"),
        ({"n": 3, "shape": "stars"}, "unknown shape 'stars'; did you mean 'star'"),
        ({"n": 3, "load": "medium"}, "unknown load 'medium'.*light, heavy, mixed"),
        ({"n": 3, "seed": -1}, "the seed is -1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        random_instance(**arguments)
