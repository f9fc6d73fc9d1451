"""Instances from networkx graphs, and back."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.files.tables.columns import listing, suggestion, tidy
from mla_gym.files.trees import CAPACITY_CURE, is_capacity, names_column, uniform_capacity
from mla_gym.fitting.attributes import as_number, find_key, node_amounts
from mla_gym.fitting.graph_formats import check_nodes
from mla_gym.fitting.graph_reader import FILE_ID
from mla_gym.fitting.lengths import Lengths, measure
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, number

TREES = {"shortest-path": "shortest-path tree", "mst": "minimum spanning tree"}

# The graph attribute by which `to_networkx` says that its links' `capacity` counts requests.
_HAS_CAPACITIES = "mla_capacities"
_IS_ROOT = "mla_root"  # the node attribute by which it marks a further root
# For each node: its parent, and the length and the attributes of the link between them.
_Above = dict[Hashable, tuple[Hashable, float, dict[Any, Any]]]


def from_networkx(
    graph: Any,
    root: Hashable | list[Hashable] | None,
    length: str | None,
    rate: str | float | None,
    tree: str,
    scale: float,
    capacity: str | int | None,
) -> Instance:
    """See `Instance.from_networkx`."""
    if not isinstance(graph, nx.Graph):
        raise InputError(f"the graph is a {type(graph).__name__}; give a networkx graph")
    if tree not in TREES:
        raise InputError(f"unknown tree {tree!r}; {choices(tree, TREES)}")
    scale = number(scale, "scale", limits.MIN_MAGNITUDE, limits.MAX_MAGNITUDE)
    check_nodes(len(graph))
    roots = _find_roots(graph, root)
    root = roots[0]
    lengths = measure(graph, length, root)
    if lost := [each for each in roots if each in lengths.unplaced]:
        raise InputError(f"the root {lost[0]} has no coordinates; choose another root, or pass --length hops")
    above = _span(graph, lengths, roots, tree)
    # A node at distance zero from its parent is merged into it. `keeper` has the node that each becomes.
    keeper = {root: root}
    for node, (upper, distance, _) in above.items():
        keeper[node] = node if distance else keeper[upper]
    nodes = [node for node in graph if node != root and node in above and keeper[node] == node]
    if not nodes:
        cure = "choose another root"
        if lengths.unmeasured:
            cure += f", or fill in the missing length of {listing(lengths.unmeasured, 5)}"
        raise InputError(f"no link of positive length can be reached from {root}; {cure}")
    vertex_of = {root: -1} | {node: vertex for vertex, node in enumerate(nodes)}
    weight = np.array([above[node][1] for node in nodes]) * scale
    further = {vertex_of[keeper[each]] for each in roots} - {-1}
    # The vertex that gets each node's requests, or -1 if it is a root.
    receiver = {node: vertex_of[kept] for node, kept in keeper.items()}
    receiver = {node: -1 if vertex in further else vertex for node, vertex in receiver.items()}
    rates, rate_source = _rates(graph, rate, receiver, weight)
    changes = _changes(graph, lengths, keeper)
    for change in changes:
        warnings.warn(change, stacklevel=3)
    scaled = f", times {scale:g}" if scale != 1 else ""
    summary = (
        f"The {TREES[tree]} from {', '.join(map(str, roots))}. "
        f"Weights: {lengths.source}{scaled}. Rates: {rate_source}."
    )
    sentences = [f"{change[0].upper()}{change[1:]}." for change in changes]
    return Instance(
        np.array([vertex_of[keeper[above[node][0]]] for node in nodes]),
        weight,
        rates,
        None if nodes == list(range(len(nodes))) else [str(node) for node in nodes],
        as_number(graph.graph.get("horizon"), "the horizon"),
        capacity=_capacities(graph, capacity, above, nodes),
        roots=further,
        name=str(graph.name) or None,
        description="\n".join([summary, *sentences]),
    )


def to_networkx(instance: Instance) -> nx.DiGraph:
    """See `Instance.to_networkx`."""
    nodes: list[Hashable] = [*(instance.names or range(instance.n))]
    root: Any = "root" if instance.names else -1
    while root in nodes:
        root += "'"
    nodes.append(root)
    graph = nx.DiGraph(root=root, name=instance.name or "")
    if instance.horizon is not None:
        graph.graph["horizon"] = instance.horizon
    graph.add_node(root, rate=0.0)
    graph.add_nodes_from(
        (nodes[vertex], {"rate": rate}) for vertex, rate in enumerate(instance.rate.tolist())
    )
    uppers = [nodes[parent] for parent in instance.parent.tolist()]
    graph.add_weighted_edges_from(zip(uppers, nodes[:-1], instance.weight.tolist(), strict=True))
    for vertex, limit in enumerate(instance.capacity or ()):
        if limit is not None:
            graph.edges[uppers[vertex], nodes[vertex]]["capacity"] = limit
            graph.graph[_HAS_CAPACITIES] = 1
    nx.set_node_attributes(graph, {nodes[vertex]: 1 for vertex in instance.roots or ()}, _IS_ROOT)
    return graph


def _find_roots(graph: Any, given: Any) -> list[Hashable]:
    """The main root, and then any others."""
    if given is None:
        given = [graph.graph.get("root"), *(node for node, mark in graph.nodes(data=_IS_ROOT) if mark)]
    elif not isinstance(given, list | tuple | set) or (isinstance(given, tuple) and given in graph):
        given = [given]
    roots = [_find_root(graph, each) for each in given or [None]]
    if repeated := [each for each in roots if roots.count(each) > 1]:
        raise InputError(f"the root {repeated[0]} is named twice; list each root once")
    return roots


def _find_root(graph: Any, root: Any) -> Hashable:
    """The node that `root` is, or else that it names: as text in any letter case, or by its id in a file."""
    if root is None:
        raise InputError(f"a tree needs a root; {_root_choices(graph)}")
    if root in graph:
        return root
    text = tidy(str(root)).casefold()
    by_name = [node for node in graph if str(node).casefold() == text]
    by_id = [node for node, data in graph.nodes(data=True) if str(data.get(FILE_ID, "")).casefold() == text]
    for found in (by_name, by_id):
        if len(found) == 1:
            return found[0]
    hint = suggestion(str(root), _best_linked(graph))
    raise InputError(f"the root {root!r} is not in the network; {hint}{_root_choices(graph)}")


def _best_linked(graph: Any) -> list[str]:
    return [str(node) for node in sorted(graph, key=graph.degree, reverse=True)]


def _root_choices(graph: Any) -> str:
    return f"for --root (root=) choose from, best linked first, {listing(_best_linked(graph), 8)}"


def _span(graph: Any, lengths: Lengths, roots: list[Hashable], tree: str) -> _Above:
    """The link above each node that can be reached. Parents come before their children."""
    simple = nx.Graph()
    simple.add_nodes_from(graph)
    for one, other, length, data in lengths.links:
        if length is not None and (not simple.has_edge(one, other) or length < simple[one][other]["weight"]):
            simple.add_edge(one, other, weight=length, data=data)
    if tree == "mst":
        simple = nx.minimum_spanning_tree(simple)
    root = roots[0]
    reached = nx.node_connected_component(simple, root)
    if apart := [each for each in roots if each not in reached]:
        raise InputError(
            f"no measured path joins the roots {root} and {apart[0]}; import their networks one at a time"
        )
    if len(roots) > 1:
        simple = _joined_regions(simple, roots)
    # Dijkstra settles each node's first predecessor before the node, also across a link of length zero.
    uppers, settled = nx.dijkstra_predecessor_and_distance(simple, root)
    links = ((node, uppers[node][0], simple[node][uppers[node][0]]) for node in settled if node != root)
    return {node: (upper, link["weight"], link["data"]) for node, upper, link in links}


def _joined_regions(simple: Any, roots: list[Hashable]) -> Any:
    """A tree of each node's shortest path to its nearest root, and of the links that best join those regions.

    A link between two regions counts with the length of the whole path from one root to the other.
    """
    distance, paths = nx.multi_source_dijkstra(simple, roots)
    kept = [(path[-2], node) for node, path in paths.items() if len(path) > 1]
    nearest = {node: path[0] for node, path in paths.items()}
    between = nx.MultiGraph()
    for one, other, length in simple.edges(distance, data="weight"):
        if nearest[one] != nearest[other]:
            whole_path = distance[one] + length + distance[other]
            between.add_edge(nearest[one], nearest[other], weight=whole_path, link=(one, other))
    kept += [data["link"] for *_, data in nx.minimum_spanning_edges(between, keys=False)]
    return simple.edge_subgraph(kept).copy()


def _capacities(graph: Any, capacity: str | int | None, above: _Above, nodes: list[Hashable]) -> list[Any]:
    """The capacity of the link above each of `nodes`, or None where it has no limit."""
    name = "capacity" if capacity is None and graph.graph.get(_HAS_CAPACITIES) else capacity
    if not names_column(name):
        return [uniform_capacity(name)] * len(nodes)
    attributes = [data for *_, data in graph.edges(data=True)]
    if (key := find_key(attributes, [name])) is None and capacity is not None:
        known = listing(dict.fromkeys(str(key) for data in attributes for key in data))
        raise InputError(
            f"no link has the attribute {name!r}; for --capacity give a whole number, or one of {known}"
        )
    found = {}
    for node, (upper, _, data) in above.items():
        value, what = data.get(key), f"the {key} of the link {upper} - {node}"
        endless = str(value).lower().lstrip("+") in ("inf", "infinity")
        if not endless and (limit := as_number(value, what)) is not None:
            if not is_capacity(limit):
                raise InputError(f"{what} is {value!r}; {CAPACITY_CURE}")
            found[node] = int(limit)
    if capacity and (free := [f"{above[node][0]} - {node}" for node in nodes if node not in found]):
        warnings.warn(f"links without a {key!r} have no limit: {listing(free)}", stacklevel=4)
    if merged := [f"{above[node][0]} - {node}" for node in found if not above[node][1]]:
        warnings.warn(f"capacities of links of length zero are left out: {listing(merged)}", stacklevel=4)
    return [found.get(node) for node in nodes]


def _rates(
    graph: Any, rate: str | float | None, vertex_of: dict[Hashable, int], weight: Floats
) -> tuple[Floats, str]:
    """Each vertex's rate, and a phrase that says where they come from."""

    def gathered(amounts: dict[Hashable, float]) -> Floats:
        slots = np.array(list(vertex_of.values())) + 1
        values = [amounts.get(node, 0.0) for node in vertex_of]
        return np.bincount(slots, values, len(weight) + 1)[1:].astype(float)

    if rate is not None and not isinstance(rate, str):
        each = number(rate, "rate", 0, limits.MAX_MAGNITUDE)
        return gathered(dict.fromkeys(graph, each)), f"{each:g} at each node"
    if stated := node_amounts(graph, rate or "rate"):
        if lacking := [str(node) for node, vertex in vertex_of.items() if vertex >= 0 and node not in stated]:
            warnings.warn(f"given a rate of 0, having none: {listing(lacking)}", stacklevel=4)
        if free := [str(node) for node, vertex in vertex_of.items() if vertex < 0 and stated.get(node)]:
            warnings.warn(f"rates left out, as a root is served for free: {listing(free)}", stacklevel=4)
        return gathered(stated), f"the nodes' {rate or 'rate'!r}"
    if rate is not None:
        known = dict.fromkeys(
            str(key) for _, data in graph.nodes(data=True) for key in data if key != FILE_ID
        )
        raise InputError(f"no node has the attribute {rate!r}; give a number, or one of {listing(known)}")
    # Where rate times weight is near 1, neither serving at once nor waiting long is right (Definition 13).
    typical = float(f"{1 / weight.mean():.2g}")
    if (shares := gathered(node_amounts(graph, "demand"))).any():
        factor = float(f"{typical / shares.mean():.2g}")
        return shares * factor, f"the nodes' demands, times {factor:g}"
    message = (
        f"the network has no rates, so each node gets {typical:g}, about 1 over the mean weight; "
        "state them with --rate (rate=), or estimate them from a log with mla-gym fit"
    )
    warnings.warn(message, stacklevel=4)
    return gathered(dict.fromkeys(graph, typical)), f"made up, {typical:g} at each node"


def _changes(graph: Any, lengths: Lengths, keeper: dict[Hashable, Hashable]) -> list[str]:
    """Phrases that list the nodes and links that were left out, placed or merged."""
    known = {*keeper, *lengths.unplaced}
    lists: dict[str, Iterable[object]] = {
        "left out, having no coordinates": lengths.unplaced,
        "placed among their neighbours, having no coordinates": lengths.junctions,
        "links left out, having no length": lengths.unmeasured,
        "left out, as no measured path joins them to the root": (node for node in graph if node not in known),
        "merged, at distance zero": (f"{node} into {kept}" for node, kept in keeper.items() if node != kept),
    }
    texts = {phrase: list(map(str, members)) for phrase, members in lists.items()}
    return [f"{phrase} ({len(names):,}): {listing(names, 50)}" for phrase, names in texts.items() if names]
