import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph

from mla_gym import PRESETS, InputError, Instance, load_instance

pytestmark = pytest.mark.filterwarnings("error")


def weighted(*links, kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(links)
    return graph


@pytest.mark.parametrize("seed", range(5))
def test_the_trees_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(30, 4, 0.5, seed=seed)
    nx.set_edge_attributes(graph, {link: rng.uniform(1, 9) for link in graph.edges}, "weight")
    matrix = nx.to_numpy_array(graph)
    shortest = Instance.from_networkx(graph, 0, rate=1, scale=2)
    assert shortest.distance == pytest.approx(2 * csgraph.dijkstra(matrix, indices=0)[1:])
    spanning = Instance.from_networkx(graph, 0, rate=1, tree="mst")
    assert spanning.weight.sum() == pytest.approx(csgraph.minimum_spanning_tree(matrix).sum())


@pytest.mark.parametrize(
    "source", [*PRESETS, Instance([1, -1], [1, 2], [3, 0], ["root", "007"]), Instance([-1], [1], [0])]
)
def test_an_instance_comes_back_from_its_graph(source):
    instance = load_instance(source)
    graph = instance.to_networkx()
    assert nx.is_arborescence(graph)
    assert len(graph) == instance.n + 1
    assert Instance.from_networkx(graph) == instance


def test_a_long_path_needs_no_recursion():
    assert Instance.from_networkx(nx.path_graph(5001), 0, length="hops", rate=1).distance[-1] == 5000


@pytest.mark.parametrize("tree", ["shortest-path", "mst"])
def test_links_of_length_zero_are_contracted_and_their_rates_added(tree):
    graph = weighted(
        ("r", "twin", 0), ("twin", "a", 2), ("a", "b", 0), ("b", "c", 0), ("c", "a", 0), ("c", "d", 3)
    )
    nx.set_node_attributes(graph, {"twin": 9, "a": 1, "b": 2, "c": 4, "d": 8}, "rate")
    merged, free = "'twin into r', 'b into a', 'c into a'", "served for free: 'twin'"
    with pytest.warns(UserWarning, match=merged), pytest.warns(UserWarning, match=free):
        assert Instance.from_networkx(graph, "r", tree=tree) == Instance([-1, 0], [2, 3], [7, 8], ["a", "d"])


def test_direction_loops_and_longer_parallel_links_do_not_count():
    graph = weighted(("a", "r", 2), ("r", "a", 5), ("a", "a", 1), kind=nx.MultiDiGraph)
    assert Instance.from_networkx(graph, "R", rate=1) == Instance([-1], [2], [1], ["a"])


def test_everything_that_is_left_out_is_named():
    graph = nx.Graph([("r", "pole"), ("r", "lost"), ("island", "isle")])
    places = {"r": (0, 10), "pole": (90, 0), "island": (2, 2), "isle": (3, 3)}
    nx.set_node_attributes(graph, {node: {"Lat": lat, "Lon": lon} for node, (lat, lon) in places.items()})
    with pytest.warns(UserWarning) as caught:
        instance = Instance.from_networkx(graph, "r")
    assert instance.weight == pytest.approx([math.pi / 2 * 6371], rel=1e-5)
    for text in (" ".join(str(each.message) for each in caught), instance.description):
        assert "no coordinates (1): 'lost'" in text
        assert "(2): 'island', 'isle'" in text
    assert "no rates" in str(caught[0].message)


def test_a_link_without_a_length_is_not_given_one():
    graph = weighted(("r", "a", 5), ("a", "b", 5))
    graph.add_edge("r", "b")
    with pytest.warns(UserWarning, match="no length.*'r - b'"):
        assert Instance.from_networkx(graph, "r", rate=1).distance.tolist() == [5, 10]


def test_positions_in_the_plane():
    graph = nx.Graph([("r", "a")])
    nx.set_node_attributes(graph, {"r": np.array([1, 1]), "a": (4, 5)}, "pos")
    assert Instance.from_networkx(graph, "r", rate=1).weight.tolist() == [5]


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (weighted(("depot", "a", 1)), {"root": "depo"}, "did you mean 'depot'"),
        (weighted(("r", "a", 1)), {"root": None}, "needs a root"),
        (weighted(("r", "a", -1)), {}, "link r - a is -1"),
        (weighted(("r", "a", "far")), {}, "link r - a is 'far'"),
        (weighted(("r", "a", 0)), {}, "no link of positive length"),
        (weighted(("r", "a", 1)), {"length": "km"}, "'km'.*'hops', 'weight'"),
        (weighted(("r", "a", 1)), {"rate": "load"}, "'load'"),
        (weighted(("r", "a", 1)), {"tree": "steiner"}, "choose from shortest-path, mst"),
        (nx.Graph([("r", "a")]), {}, "no link has a length.*hops"),
        ({"r": ["a"]}, {}, "give a networkx graph"),
    ],
)
def test_bad_arguments_are_refused(graph, options, message):
    with pytest.raises(InputError, match=message):
        Instance.from_networkx(graph, **{"root": "r"} | options)


def test_rates_are_found_in_any_letter_case_and_missing_ones_are_named():
    graph = weighted(("r", "a", 1), ("a", "b", 1), ("a", "c", 1))
    nx.set_node_attributes(graph, {"b": {"rate": 1}, "c": {"Rate": 2}})
    with pytest.warns(UserWarning, match="having none: 'a'$"):
        assert Instance.from_networkx(graph, "r").rate.tolist() == [0, 1, 2]


def placed(links, **points):
    graph = nx.Graph(links)
    nx.set_node_attributes(graph, {node: {"lat": 0, "lon": lon} for node, lon in points.items()})
    return graph


@pytest.mark.parametrize(("west", "east"), [(0, 3), (179, -178)])
def test_a_chain_of_junctions_is_spread_evenly(west, east):
    graph = placed([("r", "j"), ("j", "k"), ("k", "a")], r=west, a=east)
    with pytest.warns(UserWarning, match="placed among their neighbours.*'j', 'k'"):
        assert Instance.from_networkx(graph, "r", rate=1).weight == pytest.approx([111.195] * 3, rel=1e-5)


def test_a_root_without_coordinates_is_placed_too():
    with pytest.warns(UserWarning, match="placed among"):
        instance = Instance.from_networkx(placed([("r", "a"), ("r", "b")], a=0, b=2), "r", rate=1)
    assert instance.weight == pytest.approx([111.195] * 2, rel=1e-5)


def test_a_root_at_a_dead_end_is_not_placed():
    with pytest.raises(InputError, match="root r has no coordinates"):
        Instance.from_networkx(placed([("r", "a"), ("a", "b")], a=0, b=2), "r", rate=1)


def test_a_junction_that_nothing_depends_on_is_left_out():
    graph = placed([("r", "a"), ("r", "j"), ("j", "a")], r=0, a=1)
    with pytest.warns(UserWarning, match="left out, having no coordinates"):
        assert Instance.from_networkx(graph, "r", rate=1).names == ("a",)


def test_true_coordinates_come_before_a_value_and_say_so():
    with pytest.warns(UserWarning, match="not from the links' 'value'"):
        instance = Instance.from_networkx(placed([("r", "a", {"value": 7})], r=0, a=1), "r", rate=1)
    assert instance.weight == pytest.approx([111.195], rel=1e-5)


def test_a_capacity_belongs_to_the_link_that_the_tree_takes():
    graph = nx.MultiGraph()
    for one, other, weight, limit in [("r", "a", 5, 9), ("r", "a", 2, 3), ("a", "b", 1, math.inf)]:
        graph.add_edge(one, other, weight=weight, capacity=limit)
    assert Instance.from_networkx(graph, "r", rate=1).capacity is None
    with pytest.warns(UserWarning, match="no limit: 'a - b'"):
        assert Instance.from_networkx(graph, "r", rate=1, capacity="capacity").capacity == (3, None)
