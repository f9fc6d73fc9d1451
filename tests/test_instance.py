"""Instances: what they compute, that they stay as they are, and what they refuse."""

import copy
import pickle

import numpy as np
import pytest

from mla_gym import InputError, Instance
from mla_gym.support import limits

GOOD = {"parent": [2, -1, 1, 1], "weight": [1, 2, 4, 8], "rate": [1, 0, 0.5, 0]}


def test_a_parent_may_follow_its_child():
    instance = Instance(**GOOD)
    assert instance.order.tolist() == [1, 2, 3, 0]
    assert instance.distance.tolist() == [7, 2, 6, 10]
    assert instance.sum_below(instance.weight).tolist() == [1, 15, 5, 8]
    assert instance.heaviness == 7 + 0.5 * 6


def test_branches_are_named_by_their_tops():
    assert Instance([3, -1, 1, -1], [1] * 4, [1] * 4).branch.tolist() == [3, 1, 1, 3]


def test_subtree_marks_the_paths():
    instance = Instance(**GOOD)
    assert instance.subtree([0]).tolist() == [1, 1, 1, 0]
    assert instance.subtree({3, 1}).tolist() == [0, 1, 0, 1]
    assert instance.subtree([]).tolist() == [0, 0, 0, 0]
    for vertex in -1, 4:
        with pytest.raises(InputError, match=rf"vertices\[0\] is {vertex}; give 0 to 3"):
            instance.subtree([vertex])


@pytest.mark.parametrize(
    "clone", [lambda same: same, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_an_instance_and_its_copies_are_equal_and_immutable(clone):
    weight = np.array(GOOD["weight"], dtype=float)
    instance = clone(Instance(**{**GOOD, "weight": weight}, name="mine"))
    weight[0] = 99
    assert (instance, hash(instance), instance.name) == (Instance(**GOOD), hash(Instance(**GOOD)), "mine")
    assert instance != Instance(**GOOD, horizon=5)
    with pytest.raises(AttributeError):
        instance.horizon = 5
    for array in instance.parent, instance.weight, instance.rate, instance.order, instance.distance:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parent": [2, -1, 3, 0]}, r"cycle \(0 -> 2 -> 3 -> 0\); give one of these another parent"),
        ({"parent": [0, -1, 1, 1], "names": list("abcd")}, r"cycle \(a -> a\)"),
        ({"parent": [4, -1, 1, 1]}, r"parent\[0\] is 4; that parent is missing: give a vertex from 0 to 3"),
        ({"parent": [2, -2, 1, 1]}, r"parent\[1\] is -2"),
        ({"parent": [2, -1, 1.5, 1]}, r"parent\[2\] is 1.5; give a whole number"),
        ({"parent": [2, None, 1, 1]}, r"parent\[1\] is None; give a number"),
        ({"parent": 3}, "parent is 3; give a list"),
        ({"weight": [1, 0, 4, 8]}, r"weight\[1\] is 0.0; give a positive"),
        ({"weight": [1, 2, -4, 8]}, r"weight\[2\] is -4.0"),
        ({"weight": [1, 2, 4, np.inf]}, r"weight\[3\] is inf"),
        ({"weight": [np.nan, 2, 4, 8]}, r"weight\[0\] is nan"),
        ({"weight": [1, "2", 4, 8]}, r"weight\[1\] is '2'; give a number"),
        ({"weight": [1, True, 4, 8]}, r"weight\[1\] is True"),
        ({"weight": [1, 2, 4, 1e200]}, r"weight\[3\] is 1e\+200; choose units"),
        ({"weight": np.ones((4, 1))}, r"weight\[0\] is array"),
        ({"rate": [1, -0.1, 0, 0]}, r"rate\[1\] is -0.1; give a finite rate of 0 or more"),
        ({"rate": [1, 0, np.nan, 0]}, r"rate\[2\] is nan"),
        ({"rate": [1, 0, 10**400, 0]}, r"rate\[2\] is 1000"),
        ({"rate": [1, 0]}, r"lengths differ \(parent has 4, weight has 4, rate has 2\)"),
        ({"parent": [], "weight": [], "rate": []}, "no vertices; give at least one"),
        ({"names": ["a", "b"]}, "names has 2"),
        ({"names": list("abca")}, "'a' is repeated"),
        ({"names": ["a", "b", "c", 7]}, r"names\[3\] is 7; give text"),
        ({"horizon": 0}, "horizon is 0"),
        ({"parent": range(limits.MAX_VERTICES + 1)}, "1,000,001 vertices is above the limit of 1,000,000"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        Instance(**{**GOOD, **change})
