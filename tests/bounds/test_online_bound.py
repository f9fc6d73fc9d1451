"""The online bound against the exact online optimum, closed forms, and a separate implementation."""

import numpy as np
import pytest

from mla_baselines import Threshold
from mla_gym import InputError, Instance, load_instance, random_instance
from mla_gym.bounds import edges, groups, online_bound, solve_online
from mla_gym.bounds.bound import relaxed_bound
from mla_gym.bounds.forest import contract
from mla_gym.bounds.group_iteration import Group, lower_bound
from mla_gym.evaluation.episodes import policy_costs
from support import episodes_of


def small_tree(seed):
    """Six vertices in any order, with at most five rates, and numbers that span two orders of magnitude."""
    random = np.random.default_rng(seed)
    new = random.permutation(6)
    parent = np.append(new, -1)[[-1, *(random.integers(v * (seed % 3) // 3, v) for v in range(1, 6))]]
    rate = 10 ** random.uniform(-1.7, 0.1, 6)
    rate[random.integers(6, size=2)] = 0
    return Instance(parent[np.argsort(new)], 10 ** random.uniform(-1.2, 0.8, 6), rate)


def tops(instance):
    return np.flatnonzero(instance.parent < 0).tolist()


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr(groups, "_MAX_ROWS", 500)


@pytest.mark.parametrize("seed", range(60))
def test_the_relaxation_never_exceeds_the_optimum_and_comes_close(seed, monkeypatch):
    instance = small_tree(seed)
    optimum = solve_online(instance).cost_rate
    assert optimum * (1 - 1e-8) <= online_bound(instance) <= optimum
    for rows, least in (8, 0.88), (30, 0.88), (3000, 0.96):
        monkeypatch.setattr(groups, "_MAX_ROWS", rows)
        assert least * optimum <= relaxed_bound(instance, tops(instance)) <= optimum


@pytest.mark.parametrize("seed", range(10))
def test_a_sample_of_each_path_still_gives_a_bound(seed, monkeypatch, small_groups):
    monkeypatch.setattr(edges, "_PAIRS", 1)
    monkeypatch.setattr(edges, "_LEAST_EDGES_PER_PATH", 2)
    instance = small_tree(seed)
    forest = contract(instance, tops(instance))
    start, vertex, share = edges.solve_edges(forest)[0]
    edge = np.repeat(np.arange(len(forest.rate)), np.diff(start))
    assert np.all((edge <= vertex) & (vertex < edge + forest.size[edge]))
    assert np.bincount(vertex, share)[np.flatnonzero(forest.rate)] == pytest.approx(1, abs=1e-12)
    assert 0 < relaxed_bound(instance, tops(instance)) <= solve_online(instance).cost_rate


@pytest.mark.parametrize("guess", [0.01, 3, 4.6, 7, 1e6])
def test_an_unconverged_iteration_still_gives_a_bound(guess):
    path = load_instance("path")
    optimum, ones, steps = solve_online(path).cost_rate, np.ones(4), np.full(4, 6)
    group = Group(path.parent.copy(), path.weight, ones, steps, np.arange(4), ones, path.rate)
    found = [lower_bound(group, guess, sweeps) for sweeps in (1, 2, 3, 5, 8, 60)]
    assert found == sorted(found)
    assert found[0] < 0.999 * optimum
    assert (0.999 * optimum if guess < 10 else 0) <= found[-1] <= optimum


@pytest.mark.parametrize("seed", range(30))
def test_any_grids_give_a_bound(seed):
    random, tree = np.random.default_rng(seed), load_instance("jrp" if seed % 2 else "path")
    unit, steps = random.uniform(0.2, 3, tree.n), random.integers(1, 5, tree.n)
    group = Group(tree.parent.copy(), tree.weight, unit, steps, np.arange(tree.n), np.ones(tree.n), tree.rate)
    assert 0 < lower_bound(group, 5) <= solve_online(tree).cost_rate


@pytest.mark.parametrize("load", [1e-6, 0.5, 1, 1.01, 3, 8, 99.9, 1e4, 1e10])
def test_one_edge_formula(load):
    sizes = np.arange(1, 200_000)
    optimum, edge = np.min(load / sizes + (sizes - 1) / 2), Instance([-1], [load / 2], [2])
    assert online_bound(edge) == pytest.approx(optimum, rel=1e-12)
    assert 0.999 * optimum <= relaxed_bound(edge, [0]) <= optimum


@pytest.mark.parametrize(
    ("preset", "expected"), [("default", 6.60), ("jrp", 6.43), ("heavy", 15.30), ("mixed", 12.68)]
)
def test_single_edges_match_a_separate_implementation(preset, expected):
    costs = edges.solve_edges(contract(load_instance(preset), [0]))[1]
    assert costs.sum() == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize(("preset", "floor"), [("mixed", 12.9), ("tree64", 32.2)])
def test_groups_beat_single_edges_and_stay_under_a_policy(preset, floor, small_groups):
    policy = policy_costs(Threshold, episodes_of(preset, 8, seed=0, horizon=500)).mean() / 500
    assert floor < relaxed_bound(load_instance(preset), [0]) < policy


@pytest.mark.parametrize("unit", [1e-90, 3e-7, 1e90])
def test_units_change_nothing(unit, small_groups):
    base = load_instance("mixed")
    scaled = Instance(base.parent, base.weight * unit, base.rate / unit)
    assert relaxed_bound(scaled, [0]) == pytest.approx(relaxed_bound(base, [0]), rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(25))
def test_extreme_numbers_give_a_bound_under_serving_on_arrival_or_periodically(seed, small_groups):
    random, span = np.random.default_rng(seed), (3, 10, 30, 60, 100)[seed % 5]
    weight, rate = 10 ** random.uniform(-span, span, (2, 12))
    instance = Instance(random_instance(12, seed=seed).parent, weight, rate)
    policy = min(instance.heaviness, np.sqrt(2 * weight.sum() * rate.sum()))
    load = np.max(instance.rate * instance.distance)  # one vertex alone costs this much, or over its root
    assert 0.9 * min(load, np.sqrt(load)) <= online_bound(instance) <= policy * (1 + 1e-12)


def test_branches_add_up_whichever_way_each_is_solved(small_groups):
    parts = [*map(load_instance, ["edge", "mixed", "light", "jrp"]), Instance([-1, 0], [1, 2], [0, 0])]
    starts = np.cumsum([0, *(part.n for part in parts)])
    parent = [
        np.where(part.parent < 0, -1, part.parent + at) for part, at in zip(parts, starts, strict=False)
    ]
    weight, rate = (np.concatenate([getattr(part, key) for part in parts]) for key in ("weight", "rate"))
    expected = 3.5 + relaxed_bound(parts[1], [0]) + 0.695 + 6.67404
    assert online_bound(Instance(np.concatenate(parent), weight, rate)) == pytest.approx(expected, abs=1e-5)
    assert online_bound(parts[-1]) == 0


def best_on_one_edge(weight, horizon, ticks=4000):
    """The least expected cost of an episode at rate 1, by backward induction over time and the count."""
    tick, counts = horizon / ticks, np.arange(30)
    to_go = weight * (counts > 0)
    for _ in range(ticks):
        waiting = tick * counts + (1 - tick) * to_go + tick * to_go[np.minimum(counts + 1, counts[-1])]
        to_go = np.minimum(waiting, weight + waiting[0])
    return to_go[0]


@pytest.mark.parametrize(("horizon", "ratio"), [(0.1, 2.19), (1, 1.59), (5, 1.08), (30, 1.01)])
def test_the_bound_holds_for_short_episodes_too(horizon, ratio):
    least = best_on_one_edge(8, horizon) / (online_bound("edge") * horizon)
    assert least == pytest.approx(ratio, abs=0.005)
    assert least > 1


@pytest.mark.parametrize("horizon", [0.5, 3, 10])
def test_short_simulated_episodes_cost_more_than_the_bound(horizon):
    costs = policy_costs(Threshold, episodes_of("jrp", 1000, 0, horizon))
    assert costs.mean() > online_bound("jrp") * horizon


def test_with_capacities_a_small_tree_gets_its_online_optimum():
    assert online_bound("trucks") == pytest.approx(solve_online(load_instance("trucks")).cost_rate, rel=1e-6)


@pytest.mark.parametrize("capacity", [1, 2, 3])
def test_with_capacities_the_relaxed_bound_lies_under_the_online_optimum(capacity, monkeypatch):
    tree = Instance(
        [-1, 0, 0, 1], [6, 3, 2, 4], [0, 1.2, 0.9, 0.4 + capacity], capacity=[capacity, None, None, 2]
    )
    optimum, plain = solve_online(tree).cost_rate, online_bound(Instance(tree.parent, tree.weight, tree.rate))
    monkeypatch.setattr("mla_gym.bounds.bound._QUICK_UPDATES", 0)
    assert max(plain, 0.85 * optimum) < online_bound(tree) <= optimum


def test_what_is_not_proven_is_refused_by_name():
    for arrivals in "bursty", "daily", "drifting":
        with pytest.raises(InputError, match=f"online_bound supports only Poisson arrivals, not {arrivals}"):
            online_bound("edge", arrivals)
    assert online_bound("edge", "poisson") == 3.5
