"""Quantity against its closed form."""

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import Quantity
from mla_gym import Instance, Trace, load_instance, random_instance
from mla_gym.plugin import policy_costs
from support import episodes_of, replay_cost


def quantities(tree):
    return Quantity(gym.make("MLA-v0", instance=tree, horizon=1, reviews=False)).quantities


def cost_rate(tree, top, quantity):
    inside = tree.branch == top
    below = tree.sum_below(tree.rate)
    bought = 1 - (1 - below[inside] / below[top]) ** quantity
    return below[top] / quantity * tree.weight[inside] @ bought + (quantity - 1) / 2


@pytest.mark.parametrize("seed", range(12))
def test_each_branch_takes_the_cheapest_quantity(seed):
    tree = random_instance(15, load=("light", "heavy", "mixed")[seed % 3], seed=seed, branches=3)
    best = [min(range(1, 200), key=lambda quantity: cost_rate(tree, top, quantity)) for top in tree.branch]
    assert quantities(tree).tolist() == best


def test_extreme_rates():
    # On one edge the best Q is the least with Q (Q + 1) >= 2 w rate.
    assert quantities(Instance([-1, -1, -1], [5e9, 1, 1], [1, 0, 1e-30])).tolist() == [100_000, 1, 1]


def test_the_measured_cost_is_the_closed_form():
    assert cost_rate(load_instance("jrp"), 0, 6) == pytest.approx(6.719, abs=5e-4)
    for tree in (load_instance("jrp"), random_instance(9, seed=4, branches=2)):
        expected = sum(cost_rate(tree, top, quantities(tree)[top]) for top in set(tree.branch))
        costs = policy_costs(Quantity, episodes_of(tree, 100, 0, horizon=1000))
        assert costs.mean() / 1000 == pytest.approx(expected, rel=0.006)


def test_a_full_truck_leaves():
    edge = Instance([-1], [8], [1], horizon=100, capacity=[2])
    assert quantities(edge).tolist() == [2]
    # Two trucks at time 0. The fifth request waits for the sixth.
    assert replay_cost(Quantity, edge, Trace([0, 0, 0, 0, 0, 3], np.zeros(6))) == 3 * 8 + 3
