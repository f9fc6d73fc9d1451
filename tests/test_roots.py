"""Trees with several roots, against brute force and a separate implementation's figures."""

import dataclasses
import itertools
import json
import pickle
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mla_gym
from mla_baselines import GEN, OnlineOptimum
from mla_gym import (
    InputError,
    Instance,
    Trace,
    best_subtree,
    evaluate,
    load_instance,
    mark_paths,
    price_schedule,
    sample_trace,
    solve,
)
from mla_gym.cli import main
from mla_gym.experiments.roots import hub
from mla_gym.oracle import budget
from mla_gym.oracle.roots import method, prices
from mla_gym.oracle.textbook import solve_textbook
from mla_gym.pictures import plot_structure, plot_timeline
from mla_gym.pictures.recording import record_policy
from mla_gym.plugin import EnvConfig, Episodes, policy_costs, solve_online
from mla_gym.wrappers import CostRatio, DiscreteAction, GraphObservation

CASES = json.loads((Path(__file__).parent / "data/roots_cases.json").read_text())
ROAD = load_instance("road")


def random_tree(seed, n=6):
    """Parents come in any order, weights tie often, and a root may be any vertex."""
    rng = np.random.default_rng(seed)
    name = np.append(rng.permutation(n), -1)
    parent = np.empty(n, int)
    parent[name[:n]] = name[
        [rng.integers(-1 if vertex == 0 or seed % 3 == 0 else 0, vertex) for vertex in range(n)]
    ]
    roots = rng.choice(n, rng.integers(1, 3), replace=False)
    rate = rng.uniform(0.2, 1, n) * ~np.isin(np.arange(n), roots)
    return Instance(
        parent, rng.integers(1, 5, n) if seed % 2 else rng.uniform(0.3, 4, n), rate, horizon=4, roots=roots
    )


def joined(tree, edges):
    graph = nx.Graph(
        [(vertex, tree.parent[vertex]) for vertex in edges] + [(-1, root) for root in tree.roots]
    )
    return frozenset(nx.node_connected_component(graph, -1))


def services(tree):
    """Every set of edges, with its weight and the vertices that it joins to a root."""
    sets = itertools.chain.from_iterable(
        itertools.combinations(range(tree.n), size) for size in range(tree.n + 1)
    )
    return [(set(edges), tree.weight[list(edges)].sum(), joined(tree, edges)) for edges in sets]


def lightest(listed, wanted, allowed=None):
    return min(
        weight
        for edges, weight, served in listed
        if served >= wanted and (allowed is None or edges <= allowed)
    )


def brute_force(tree, trace):
    """Every partition of the requests into services, by a recursion over sets."""
    listed, best = services(tree), [0.0]
    for bits in range(1, 2 ** len(trace)):
        options, part = [], bits
        while part:
            members = [each for each in range(len(trace)) if part >> each & 1]
            if part & bits & -bits:
                times = trace.times[members]
                options.append(
                    best[bits ^ part]
                    + lightest(listed, set(trace.vertices[members]))
                    + (times.max() - times).sum()
                )
            part = (part - 1) & bits
        best.append(min(options))
    return best[-1]


@pytest.mark.parametrize("case", CASES)
def test_the_separate_implementations_figures(case):
    tree = Instance(**{key: case[key] for key in ("parent", "weight", "rate", "roots", "horizon")})
    trace = Trace(case["times"], case["vertices"])
    solution = solve(tree, trace)
    assert solution.exact
    assert price_schedule(tree, trace, solution.schedule) == solution.cost == pytest.approx(case["opt"])
    if "crowded_cost" in case:
        env, cost, over = gym.make("MLA-v0", instance=tree, reviews=False), 0.0, False
        observation, _ = env.reset(options={"trace": trace})
        while not over:
            crowded = observation[tree.n : -1].sum() >= 5
            observation, reward, over, _, _ = env.step(crowded | (np.arange(tree.n) % 2 == 0))
            cost -= reward
        assert cost == pytest.approx(case["crowded_cost"])


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_against_brute_force(seed):
    tree, rng = random_tree(seed, 5), np.random.default_rng(seed)
    trace = Trace(rng.uniform(0, 5, 6).round(seed % 3), rng.choice(np.flatnonzero(tree.rate), 6))
    solution, optimum = solve(tree, trace), brute_force(tree, trace)
    assert solution.lower_bound == solution.cost == pytest.approx(optimum) == solve_textbook(tree, trace).cost
    assert prices.bound_from(tree, trace, rng.uniform(0, 3, 6)) <= optimum + 1e-9
    hurried = solve(tree, trace, time_limit=0)
    assert hurried.lower_bound <= optimum + 1e-9 <= price_schedule(tree, trace, hurried.schedule) + 2e-9


@pytest.mark.parametrize("seed", range(12))
def test_steps_masks_and_schedules_against_brute_force(seed):
    tree, rng = random_tree(seed), np.random.default_rng(seed)
    listed, env = services(tree), gym.make("MLA-v0", instance=tree).unwrapped
    (observation, info), schedule, over = env.reset(seed=seed), [], False
    while not over:
        marks, pending = rng.random(tree.n) < 0.55, set(np.flatnonzero(observation[tree.n : -1]))
        edges = set(np.flatnonzero(marks))
        served, allowed = pending & joined(tree, edges), edges & set(np.flatnonzero(env.action_masks()[1::2]))
        assert pending & joined(tree, allowed) == served
        assert lightest(listed, served, allowed) == pytest.approx(lightest(listed, served, edges))
        schedule.append((info["time"], edges))
        observation, _, over, _, info = env.step(marks)
        if not over:
            assert info["service_cost"] == pytest.approx(lightest(listed, served, edges))
            assert info["service_cost"] == pytest.approx(tree.weight @ env.simulator.snapshot(0).served)
            assert set(np.flatnonzero(observation[: tree.n])) == pending - served
    assert env.simulator.cost(0) == pytest.approx(price_schedule(tree, env.trace, schedule, tree.horizon))


@pytest.mark.parametrize("seed", range(12))
def test_the_helpers_for_policies_against_brute_force(seed):
    tree, rng = random_tree(seed), np.random.default_rng(seed)
    listed = services(tree)
    for worth in rng.exponential(2, (20, tree.n)) * (rng.random((20, tree.n)) < 0.5):

        def gain(weight, served, worth=worth):
            return worth[list(served - {-1})].sum() - weight

        edges = np.flatnonzero(best_subtree(tree, worth - tree.weight))
        assert gain(tree.weight[edges].sum(), joined(tree, edges)) == pytest.approx(
            max(gain(*each[1:]) for each in listed)
        )
        wanted, marks = set(np.flatnonzero(worth)), mark_paths(tree, worth > 0)
        assert tree.weight @ marks == pytest.approx(lightest(listed, wanted))
        assert wanted <= joined(tree, np.flatnonzero(marks))
        assert wanted <= joined(tree, np.flatnonzero(tree.subtree(wanted)))
    assert tree.distance == pytest.approx([lightest(listed, {vertex}) for vertex in range(tree.n)])


@pytest.mark.parametrize("env_id", ["MLA-v0", "MLAShaped-v0"])
def test_the_environments(env_id):
    check_env(gym.make(env_id, instance="road").unwrapped, skip_render_check=True)
    native, slots = (
        gym.make_vec(env_id, 3, mode, instance="road", horizon=5) for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(native.reset(seed=1)[0], slots.reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(2, size=(60, 3, 5), dtype=np.int8):
        found, expected = native.step(actions), slots.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(found[:3], expected[:3], strict=True))
        assert np.isfinite(found[0]).all()


def test_the_wrappers():
    env = CostRatio(DiscreteAction(GraphObservation(gym.make("MLA-v0", instance="road", horizon=5))))
    (graph, _), over = env.reset(seed=0), False
    assert graph["x"][:, 7].tolist() == [0, 0, 0, 1, 0]
    all_joined = [edges for edges, _, served in services(ROAD) if edges <= served]
    assert sorted(map(sorted, all_joined)) == sorted(np.flatnonzero(row).tolist() for row in env.env.subtrees)
    while not over:
        _, _, over, _, info = env.step(env.action_space.n - 1)
    assert info["opt_exact"] and info["cost_ratio"] > 1


def test_the_online_optima_of_road():
    main_root_alone = dataclasses.replace(ROAD, roots=None)
    rates = [solve_online(tree).cost_rate for tree in (ROAD, main_root_alone, ROAD.forest)]
    assert rates == pytest.approx([3.90568, 3.98974, 4.45033], abs=1e-5)
    report = evaluate(["online-optimum", "threshold"], "road", 64, horizon=4000, opt=False)
    assert report["online-optimum"].mean_cost / 4000 == pytest.approx(3.90568, rel=0.004)
    assert report["threshold"].mean_cost / 4000 < 1.05 * 3.90568


@pytest.mark.parametrize("seed", range(4))
def test_the_online_optimum_plays_at_its_cost_rate(seed):
    tree = random_tree(seed, 5)
    costs = policy_costs(OnlineOptimum, Episodes(EnvConfig.of(tree, 1500), 0, range(64)))
    assert costs.mean() / 1500 == pytest.approx(solve_online(tree).cost_rate, rel=0.01)


def test_on_the_hub_the_forest_is_poor_and_the_rules_are_not():
    report = evaluate(["greedy", "threshold", "instant"], hub(8), 4, horizon=15, gap=0.005)
    assert max(report["greedy"].ratio, report["threshold"].ratio) < 1.5 < 2.3 < report["instant"].ratio


def test_greedy_serves_when_the_delay_reaches_the_price():
    assert evaluate(["greedy"], "road", trace=Trace([1], [2]))["greedy"].mean_cost == pytest.approx(2 * 4)
    assert evaluate(["greedy"], "road", trace=Trace([1, 1], [0, 2]))["greedy"].mean_cost == pytest.approx(
        2 * 6
    )


@pytest.mark.parametrize("policy", ["instant", "plan", "gen", "quantity", "azar-touitou", "generalist"])
def test_a_policy_for_one_root_plays_the_forest(policy):
    by_hand = Instance([-1, 0, -1, 1], [4, 1, 4, 2], [0.5, 0.3, 0.5, 0.2], horizon=200)
    trace = sample_trace("road", 0)
    expected = evaluate([policy], by_hand, trace=Trace(trace.times, np.minimum(trace.vertices, 3)), opt=False)
    saved = expected[policy].mean_cost - evaluate([policy], "road", trace=trace, opt=False)[policy].mean_cost
    # The service at the horizon may take lighter edges than the forest's.
    assert round(saved, 6) in (0, 1, 2, 3)


def test_the_offline_optimum_plays_at_the_ratio_one():
    assert evaluate(["offline-optimum"], "road", 2, horizon=40)["offline-optimum"].ratio == pytest.approx(1)


def test_a_long_trace_is_solved_in_windows(monkeypatch):
    monkeypatch.setattr(method, "_FIRST_WINDOW", 60)
    trace = sample_trace("road", 0)
    solution, optimum = solve("road", trace, gap=0.005), solve_textbook(ROAD, trace).cost
    assert 0.995 * solution.cost <= solution.lower_bound <= optimum * (1 + 1e-9) <= solution.cost * (1 + 2e-9)


def test_when_the_work_runs_out_the_bracket_is_valid(monkeypatch):
    trace = sample_trace("road", 0)
    optimum = solve("road", trace).cost
    monkeypatch.setattr(budget, "WORK", 1e5)
    with pytest.warns(mla_gym.InexactWarning):
        solution = solve("road", trace)
    assert 0.6 * optimum < solution.lower_bound < optimum < solution.cost < 1.25 * optimum


def test_files_tables_graphs_and_pickles(tmp_path):
    mla_gym.save_instance(ROAD, tmp_path / "road.json")
    assert json.loads((tmp_path / "road.json").read_text())["format"] == 3
    assert load_instance(tmp_path / "road.json") == ROAD == pickle.loads(pickle.dumps(ROAD)) != ROAD.forest
    assert Instance.from_networkx(ROAD.to_networkx()) == ROAD
    (tmp_path / "tree.csv").write_text("vertex,parent,weight,rate,root\na,west,4,1,\neast,a,3,,yes\n")
    assert load_instance(tmp_path / "tree.csv") == Instance(
        [-1, 0], [4, 3], [1, 0], ["a", "east"], roots=["east"]
    )
    (tmp_path / "old.csv").write_text("vertex,parent,weight,rate,root\na,1,4,1,1\nb,a,3,1,1\n")
    assert load_instance(tmp_path / "old.csv").roots is None
    with pytest.warns(UserWarning, match="read as a note"):
        assert (
            load_instance({"format": 1, "parent": [-1], "weight": [1], "rate": [1], "roots": "Depot"}).roots
            is None
        )


@pytest.mark.parametrize("seed", range(5))
def test_an_imported_network_keeps_each_nodes_distance_to_its_nearest_root(seed):
    graph, rng = nx.grid_2d_graph(4, 4), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: rng.uniform(1, 3) for edge in graph.edges}, "weight")
    roots = [(0, 0), (3, 3), (0, 3)]
    tree, nearest = (
        mla_gym.import_instance(graph, roots, rate=1),
        nx.multi_source_dijkstra_path_length(graph, roots),
    )
    assert dict(zip(tree.names, tree.distance, strict=True)) == pytest.approx(
        {str(node): nearest[node] for node in graph if node != (0, 0)}
    )
    assert [tree.names[root] for root in tree.roots] == ["(0, 3)", "(3, 3)"]
    assert tree.rate.sum() == 13


def test_the_commands(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("source,target,weight\nwest,a,4\na,b,1\nb,east,4\nwest,east,20\n")
    assert (
        main(["import", "links.csv", "--root", "west", "--root", "east", "--rate", "1", "--out", "two.json"])
        == 0
    )
    assert main(["inspect", "two.json"]) == 0
    assert "further roots: east" in capfd.readouterr().out
    assert main(["solve", "--instance", "two.json", "--horizon", "10", "--out", "best.json"]) == 0
    best, tree = json.loads(Path("best.json").read_text()), load_instance("two.json")
    schedule = [mla_gym.Service(**service) for service in best["schedule"]]
    assert (best["format"], best["cost"]) == (
        3,
        price_schedule(tree, sample_trace(tree, 0, horizon=10), schedule),
    )
    assert main(["import", "links.csv", "--root", "west", "--root", "WEST"]) == 1
    assert "named twice" in capfd.readouterr().err
    assert main(["train", "--instance", "road", "--out", "run"]) == 1
    assert "--network mlp" in capfd.readouterr().err


def test_the_pictures():
    episode = Episodes(EnvConfig.of("road", 30), 0, range(1))
    assert record_policy(GEN, episode).cost == pytest.approx(policy_costs(GEN, episode)[0])
    assert "3 [root]" in [
        label.get_text() for label in plot_timeline("greedy", "road", horizon=30).axes[0].get_yticklabels()
    ]
    assert "root" in [
        text.get_text() for legend in plot_structure("road").legends for text in legend.get_texts()
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"roots": [2]}, "root 2 has the rate 0.5"),
        ({"roots": [3, 3]}, "named twice"),
        ({"roots": [5]}, "unknown"),
        ({"roots": [-1]}, "unknown"),
        ({"roots": ["east"]}, "unknown"),
        ({"roots": 3}, "give a list"),
        ({"capacity": [2] * 5}, "do not go with capacities"),
    ],
)
def test_bad_roots(change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(ROAD, **change)


def test_a_request_at_a_root_is_refused():
    trace = Trace([1], [3])
    for use in (
        lambda: solve("road", trace),
        lambda: gym.make("MLA-v0", instance="road").reset(options={"trace": trace}),
    ):
        with pytest.raises(InputError, match="request at the root 3"):
            use()
