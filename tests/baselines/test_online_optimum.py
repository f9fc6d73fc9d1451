"""OnlineOptimum against published figures, a linear program, and simulation."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

from mla_baselines import OnlineOptimum, Threshold
from mla_gym import InputError, Instance, Trace, load_instance
from mla_gym.bounds import optimum
from mla_gym.bounds.value_iteration import solve_branch
from mla_gym.evaluation.episodes import policy_costs
from support import episodes_of, replay_cost


def build(instance):
    return OnlineOptimum(gym.make("MLA-v0", instance=instance, horizon=1e-3, reviews=False))


def observe(counts):
    counts = np.atleast_2d(counts)
    return np.hstack([0 * counts, counts, np.zeros((len(counts), 1))])


def service(instance, counts, marked):
    """The price of marking these vertices, and the counts that the loading rule leaves."""
    marks, left = instance.subtree(marked), counts.copy()
    room = np.array([limit or 10**9 for limit in instance.capacity or [None] * instance.n])
    for vertex in sorted(np.flatnonzero(marks), key=lambda vertex: -instance.distance[vertex]):
        path = instance.subtree([vertex]) == 1
        load = min(left[vertex], room[path].min())
        left[vertex] -= load
        room[path] -= load
    return instance.weight @ instance.subtree(np.flatnonzero(left < counts)), left


def cost_rate_by_linear_program(instance, cap):
    """The greatest g with V(x) <= price + V(left) and V(x) + g dt <= delay + E V(next), in a box."""
    rated, total = np.flatnonzero(instance.rate), instance.rate.sum()
    states = {x: i for i, x in enumerate(itertools.product(range(cap + 1), repeat=len(rated)))}
    rows, limits = [], []
    for x, number in states.items():
        counts = np.zeros(instance.n, dtype=int)
        counts[rated] = x
        for marked in itertools.product([False, True], repeat=len(rated)):
            row = np.zeros(len(states) + 1)
            row[number] = 1
            if any(marked):
                limit, left = service(instance, counts, rated[list(marked)])
                row[states[tuple(left[rated])]] -= 1
            elif max(x) < cap:
                limit, row[-1] = sum(x) / total, 1 / total
                for step, vertex in zip(np.eye(len(rated), dtype=int), rated, strict=True):
                    row[states[tuple(x + step)]] -= instance.rate[vertex] / total
            else:
                continue
            rows.append(row)
            limits.append(limit)
    return linprog([0] * len(states) + [-1], rows, limits, bounds=(None, None)).x[-1]


def limited(preset, *capacity):
    """The preset with these capacities on its first edges."""
    instance = load_instance(preset)
    return dataclasses.replace(instance, capacity=[*capacity, *[None] * (instance.n - len(capacity))])


@pytest.mark.parametrize(
    ("preset", "expected"),
    [("default", 6.96983), ("edge", 3.5), ("jrp", 6.67404), ("path", 4.57718), ("light", 0.695)],
)
def test_cost_rates_of_a_separate_implementation(preset, expected):
    assert build(preset).cost_rate == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("instance", "expected"),
    [
        (limited("edge", 2), 4.5),
        (limited("path", 3), 4.88536),
        (limited("jrp", 5), 6.84817),
        ("trucks", 7.23502),
        (limited("jrp", 10**9), 6.67404),
        (limited("default", 1), load_instance("default").heaviness),
    ],
)
def test_cost_rates_under_capacities(instance, expected):
    assert build(instance).cost_rate == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("load", [1e-6, 0.5, 1, 1.01, 3, 6, 8, 99.9, 1e4, 1e10])
def test_one_edge_formula(load):
    sizes = np.arange(1, 200_000)
    costs = load / sizes + (sizes - 1) / 2
    policy = build(Instance([1, -1], [load / 8, load * 3 / 8], [2, 0]))
    assert policy.cost_rate == pytest.approx(costs.min(), rel=1e-12)
    size = sizes[costs.argmin()]
    assert policy.predict(observe([[size - 1, 0], [size, 0]]))[0].tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize("capacities", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_trees_against_a_linear_program(seed, capacities):
    random = np.random.default_rng(seed)
    new = random.permutation(6)
    parent = np.append(new, -1)[[-1, *(random.integers(-(seed % 2), v) for v in range(1, 6))]]
    rate = random.permutation([*random.uniform(0.1, 1.2, 3), 0, 0, 0])
    instance = Instance(parent[np.argsort(new)], random.uniform(0.2, 3, 6), rate)
    if capacities:
        instance = dataclasses.replace(instance, capacity=random.choice([1, 2, 2, 3, 3, None, None], 6))
    assert build(instance).cost_rate == pytest.approx(cost_rate_by_linear_program(instance, 7), rel=1e-7)


@pytest.mark.parametrize("preset", ["default", "jrp", "path", "trucks"])
def test_raising_the_cap_changes_nothing_and_a_low_cap_is_noticed(preset):
    [(_, solved)] = optimum.solve_online(load_instance(preset))._tables
    assert solve_branch(solved.branch, 12, 1e9).cost_rate == pytest.approx(solved.cost_rate, rel=1e-8)
    assert solve_branch(solved.branch, 2, 1e9) >= int(solved.cost_rate)


@pytest.mark.parametrize("preset", ["default", "jrp", "trucks"])
def test_the_policy_pays_its_cost_rate_and_beats_threshold(preset):
    episodes = episodes_of(preset, 256, seed=0, horizon=1000)
    rates = policy_costs(OnlineOptimum, episodes) / 1000
    assert rates.mean() == pytest.approx(build(preset).cost_rate, rel=0.004)
    assert rates.mean() < policy_costs(Threshold, episodes).mean() / 1000


def test_under_tight_capacities_in_two_branches_the_policy_pays_its_cost_rate():
    weight, rate = [3, 1, 1, 2, 4, 1], [0.4, 0.9, 0.6, 0.3, 0, 1.5]
    instance = Instance([-1, 0, 0, 2, -1, 4], weight, rate, capacity=[3, 1, None, 2, 2, None])
    rates = policy_costs(OnlineOptimum, episodes_of(instance, 256, seed=0, horizon=500)) / 500
    assert rates.mean() == pytest.approx(build(instance).cost_rate, rel=0.004)


def test_a_burst_leaves_in_full_trucks_at_once():
    instance = Instance([-1, 0, 0], [4, 1, 1], [0, 1, 1], horizon=100, capacity=[3, None, None])
    assert replay_cost(OnlineOptimum, instance, Trace([1] * 60, [1] * 30 + [2] * 30)) == 20 * (4 + 1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_nothing(unit):
    base = load_instance("default")
    policy, scaled = build(base), build(Instance(base.parent, base.weight * unit, base.rate / unit))
    observations = observe(np.random.default_rng(0).poisson(0.9, (500, 7)))
    assert scaled.cost_rate == pytest.approx(policy.cost_rate, rel=1e-8)
    assert np.array_equal(scaled.predict(observations)[0], policy.predict(observations)[0])


def test_a_burst_beyond_the_cap_is_served_and_a_costly_detour_is_not():
    policy = build(Instance([-1, 0, 0], [4, 1, 60], [0, 1, 0.2]))
    assert policy.predict(observe([0, 10**9, 1])[0])[0].tolist() == [1, 1, 0]
    assert policy.predict(observe([0, 10**9, 10**9])[0])[0].tolist() == [1, 1, 1]


def test_a_request_where_none_is_expected_is_served_at_once():
    instance = Instance([-1, 0, 0, 0, -1], [4, 1, 2, 3, 5], [0, 1, 1, 0, 0], horizon=100)
    assert replay_cost(OnlineOptimum, instance, Trace([1, 2, 3], [3, 4, 0])) == (4 + 3) + 5 + 4


def test_a_long_path_costs_what_its_contraction_costs():
    n = 20_000
    rate = np.zeros(n)
    rate[[n // 2 - 1, n - 1]] = 1, 0.5
    long = build(Instance(np.arange(n) - 1, np.full(n, 8 / n), rate))
    assert long.cost_rate == pytest.approx(build(Instance([-1, 0], [4, 4], [1, 0.5])).cost_rate)


@pytest.mark.parametrize(
    "instance",
    [
        "mixed",
        "tree256",
        "fleet",
        Instance([-1, 0], [1e90, 1e90], [1, 1]),
        Instance([-1, 0], [3, 1e13], [1, 1e-13]),
        Instance([-1, 0, -1, 2, -1, 4], [2e4, 1] * 3, [1, 1] * 3),
    ],
)
def test_too_large_is_refused_before_any_iteration(instance, monkeypatch):
    monkeypatch.delattr(optimum, "solve_branch")
    with pytest.raises(InputError, match="too large for OnlineOptimum"):
        build(instance)


def test_an_equal_instance_is_not_solved_again(monkeypatch):
    first = build("jrp")
    monkeypatch.delattr(optimum, "solve_branch")
    assert build("jrp").cost_rate == first.cost_rate
