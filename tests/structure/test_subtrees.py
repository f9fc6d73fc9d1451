"""The two batched subtree operations, against enumeration."""

import itertools

import numpy as np
import pytest

from mla_gym import InputError, Instance, best_subtree, mark_paths

FOREST = Instance([3, 3, -1, 5, 2, -1, 0], [1] * 7, [1] * 7)
WANTED = np.array(list(itertools.product([0, 1], repeat=7)))
SUBTREES = np.array([FOREST.subtree(np.flatnonzero(row)) for row in WANTED])


def test_mark_paths_in_any_batch_shape_and_layout():
    assert np.array_equal(mark_paths(FOREST, np.asfortranarray(WANTED)), SUBTREES)
    assert np.array_equal(mark_paths(FOREST, WANTED.reshape(8, 16, 7)), SUBTREES.reshape(8, 16, 7))


def test_best_subtree_is_the_largest_of_greatest_surplus():
    surpluses = np.random.default_rng(0).integers(-2, 3, (300, 7))  # whole numbers, so ties are common
    for surplus, found in zip(surpluses, best_subtree(FOREST, surpluses), strict=True):
        assert found.tolist() == SUBTREES[np.argmax(10 * SUBTREES @ surplus + SUBTREES.sum(axis=1))].tolist()


@pytest.mark.parametrize("operation", [mark_paths, best_subtree])
def test_a_row_of_the_wrong_length(operation):
    with pytest.raises(InputError, match=r"shape is \(7, 2\); give 7 values"):
        operation(FOREST, np.ones((7, 2)))
