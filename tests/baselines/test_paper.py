"""The policies against the paper's lemmas, and against brute force over subtrees."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

from mla_baselines import GEN, INSTANT, PLAN, Greedy, Threshold
from mla_gym import Instance, Trace, random_instance, sample_trace
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.structure import gen_periods, plan_periods, saturation
from support import episodes_of, replay_cost


def assert_cost_rate(policy, instance, horizon, expected):
    """Within four standard errors, which are small enough to tell a slip of 3%."""
    rates = policy_costs(policy, episodes_of(instance, 256, 0, horizon)) / horizon
    error = rates.std(ddof=1) / math.sqrt(len(rates))
    assert abs(rates.mean() - expected) < 4 * error < 0.03 * expected


def subtrees(instance):
    """Every non-empty subtree that contains the root, as a row of booleans."""
    rows = np.array(list(itertools.product([False, True], repeat=instance.n))[1:])
    return rows[(rows <= np.where(instance.parent < 0, True, rows[:, instance.parent])).all(axis=1)]


def small_tree(seed):
    shape = ("recursive", "balanced", "path", "jrp")[seed % 4]
    tree = random_instance(3 + seed % 5, shape, "mixed", seed, branches=1 + seed % 3 // 2)
    return Instance(tree.parent, tree.weight, tree.rate, horizon=60 / tree.rate.sum())


@pytest.mark.parametrize("heaviness", [0.05, 1, 20])
def test_lemma_7(heaviness):
    rate = 2.0
    weight = heaviness / rate
    edge, period = Instance([-1], [weight], [rate]), math.sqrt(2 * weight / rate)
    horizon = period * math.ceil(150 / period)
    assert_cost_rate(INSTANT, edge, horizon, heaviness)
    # The lemma's sqrt(2 * heaviness) also charges for the visits that find nothing.
    empty_visits = weight * math.exp(-rate * period) / period
    assert_cost_rate(PLAN, edge, horizon, math.sqrt(2 * heaviness) - empty_visits)


@pytest.mark.parametrize("seed", range(4))
def test_lemma_11(seed):
    tree = random_instance(10, load="light", seed=seed)
    assert_cost_rate(INSTANT, tree, 300 / tree.rate.sum(), tree.heaviness)


@pytest.mark.parametrize("seed", range(6))
def test_gen_is_instant_on_a_light_instance(seed):
    tree = random_instance(10, load="light", seed=seed)
    trace = sample_trace(tree, seed)
    assert replay_cost(GEN, tree, trace) == pytest.approx(tree.distance[trace.vertices].sum())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("policy", "periods_of"), [(PLAN, plan_periods), (GEN, gen_periods)])
def test_serving_requests_on_the_way_never_costs_more_than_the_papers_schedule(policy, periods_of, seed):
    tree = small_tree(seed)
    trace = sample_trace(tree, seed)
    period = periods_of(tree)[trace.vertices]
    due = np.where(period > 0, np.ceil(trace.times / np.where(period > 0, period, 1)) * period, trace.times)
    due = np.minimum(due, tree.horizon)
    service = sum(tree.subtree(trace.vertices[due == time]) @ tree.weight for time in set(due.tolist()))
    papers, ours = service + np.sum(due - trace.times), replay_cost(policy, tree, trace)
    # Under PLAN a parent is due whenever its child is, so nothing rides along early.
    assert ours == pytest.approx(papers) if policy is PLAN else ours <= papers * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_threshold_serves_the_best_subtree_of_each_branch(seed):
    tree, rng = small_tree(seed), np.random.default_rng(seed)
    policy, options = Threshold(gym.make("MLA-v0", instance=tree)), subtrees(tree)
    outcomes = set()
    for count in rng.poisson(rng.uniform(0, 4, (60, 1)), (60, tree.n)) * (tree.rate > 0):
        surplus = 0.6 * count * saturation(tree).period - tree.weight
        useful = options[(options <= tree.subtree(np.flatnonzero(count))).all(axis=1)]
        expected = np.zeros(tree.n, dtype=bool)
        for top in np.flatnonzero(tree.parent < 0):
            within = useful[(useful <= (tree.branch == top)).all(axis=1)]
            best = max(within, key=lambda row: (row @ surplus, row.sum()), default=None)
            if best is not None and best @ surplus >= 0:
                expected |= best
        action, _ = policy.predict(np.concatenate([rng.random(tree.n) * count, count, [0.5]]))
        assert action.tolist() == expected.tolist()
        outcomes.add(expected.any())
    assert outcomes == {False, True}


def test_threshold_takes_the_larger_subtree_on_a_tie():
    tree = Instance([-1, 0], [1.2, 4.8], [0.6, 0.6])  # periods 2 and 4: one request and two break even
    policy = Threshold(gym.make("MLA-v0", instance=tree))
    assert policy.predict([0, 0, 1, 2, 0.5])[0].tolist() == [1, 1]
    assert policy.predict([0, 0, 1, 1, 0.5])[0].tolist() == [1, 0]


def greedy_by_brute_force(tree, trace):
    """Section 8, event by event: of all subtrees, the next whose requests' delay reaches its weight."""
    options = subtrees(tree)
    weights = options @ tree.weight
    count, arrivals, cost = np.zeros(tree.n), np.zeros(tree.n), 0.0
    for time, vertex in [*zip(trace.times, trace.vertices, strict=True), (tree.horizon, None)]:
        while count.any():
            with np.errstate(divide="ignore"):
                ripe_at = (weights + options @ arrivals) / (options @ count)
            now = ripe_at.min()
            if now > time:
                break
            served = options[ripe_at <= now * (1 + 1e-12)].any(axis=0)
            cost += served @ (tree.weight + now * count - arrivals)
            count[served] = arrivals[served] = 0
        if vertex is not None:
            count[vertex] += 1
            arrivals[vertex] += time
    return cost + tree.subtree(np.flatnonzero(count)) @ tree.weight + np.sum(tree.horizon * count - arrivals)


@pytest.mark.parametrize("arrivals", ["poisson", "bursty:size=3"])
@pytest.mark.parametrize("seed", range(20))
def test_greedy_equals_brute_force(seed, arrivals):
    tree = small_tree(seed)
    trace = sample_trace(tree, seed, arrivals=arrivals)
    assert replay_cost(Greedy, tree, trace) == pytest.approx(greedy_by_brute_force(tree, trace), rel=1e-7)


@pytest.mark.parametrize(("lower_edge", "cost"), [(1.0, 4.0), (1.01, 6.02)])
def test_greedy_serves_the_largest_set_and_leaves_behind_what_has_not_paid_its_way(lower_edge, cost):
    path = Instance([-1, 0], [1, lower_edge], [1, 1], horizon=10)
    assert replay_cost(Greedy, path, Trace([1, 1], [0, 1])) == pytest.approx(cost)
