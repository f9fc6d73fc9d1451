"""Networks from GraphML, GML and node-link JSON, or from the topohub package, as networkx graphs."""

import re
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from mla_gym.errors import InputError, import_extra
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_nesting, naming, parse_json, peek, read_bytes
from mla_gym.files.encodings import to_utf8
from mla_gym.files.tables.columns import listing, suggestion, tidy
from mla_gym.support import limits

FILE_ID = "file id"
"""The node attribute that keeps the id under which the file listed a node."""

_SUFFIXES = (".graphml", ".gml", ".xml", ".json")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)
_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_TOPOHUB_NAME = re.compile(r"(?:topohub[:/])?((?:backbone|caida|gabriel|sndlib|topozoo)(?:/[\w-]+)+)")
# What networkx's parsers raise on a damaged file.
_DAMAGE = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError, RecursionError)


def is_graph(source: str) -> bool:
    """Whether `source` names a network, rather than a table."""
    start = peek(source)
    looks_so = start.startswith((b"<", b"{")) or _GML_START.search(start[:4096].decode())
    return bool(Path(source).suffix.lower() in _SUFFIXES or looks_so or _topohub_key(source))


def read_graph(source: PathLike, label: str | None = None, encoding: str | None = None) -> nx.MultiGraph:
    """A network whose nodes are its vertices' names.

    Args:
        source: A file, or a name in topohub such as "sndlib/polska".
        label: The node attribute with the names, or "id". By default `label` or `name`, else the ids.
        encoding: Of a file that neither marks nor declares its own.
    """
    with naming(source):
        key = _topohub_key(str(source))
        graph = _from_topohub(key) if key else _from_file(source, encoding)
        limits.check_limit(len(graph) - 1, limits.MAX_VERTICES, "vertices", "use a smaller network")
        if not graph.number_of_edges():
            raise InputError("the network has no links; give one with at least one")
        _total_demands(graph)
        return _named(graph, label)


def _topohub_key(source: str) -> str | None:
    found = _TOPOHUB_NAME.fullmatch(source)
    if not found and source.startswith("topohub:"):
        raise InputError(f"{source} is no name in topohub; give one such as sndlib/polska or topozoo/Abilene")
    return found[1] if found and not Path(source).exists() else None


def _from_topohub(key: str) -> nx.MultiGraph:
    topohub = import_extra("topohub", "topohub")
    try:
        return _from_node_link(topohub.get(key))
    except KeyError:
        folder = Path(str(topohub.__file__)).parent / "data"
        files = sorted((folder / key.split("/")[0]).rglob("*.json"))
        known = [file.relative_to(folder).with_suffix("").as_posix() for file in files]
        raise InputError(
            f"topohub has no such network; {suggestion(key, known)}it has {listing(known, most=6)}"
        ) from None


def _from_file(path: PathLike, encoding: str | None) -> nx.MultiGraph:
    data = read_bytes(path, limits.MAX_GRAPH_BYTES)
    declared = _DECLARED.match(data)
    data = to_utf8(data, path, encoding or (declared[1].decode() if declared else None)).lstrip()
    text = data.decode().replace("\r\n", "\n").replace("\r", "\n")
    try:
        if text.startswith("{"):
            return _from_node_link(parse_json(data))
        if text.startswith("<"):
            return _from_graphml(text)
        if _GML_START.search(text):
            check_nesting(data)
            # Files repeat links without saying so, and labels too.
            return nx.parse_gml(_GML_START.sub("graph [ multigraph 1 ", text, count=1), label=None)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is a damaged graph file ({error}); mend it or save it again") from None
    raise InputError("is neither GraphML, GML nor node-link JSON; save the network as one of these")


def _from_graphml(text: str) -> nx.MultiGraph:
    if "<!ENTITY" in text:
        raise InputError("defines XML entities, which can expand without limit; save it without them")
    graph = nx.parse_graphml(text, force_multigraph=True)
    nodes, links = (data for _, data in graph.nodes(data=True)), (data for *_, data in graph.edges(data=True))
    for kind, members in (("node_default", nodes), ("edge_default", links)):
        defaults = graph.graph.get(kind, {})
        for data in members:
            data.update(defaults | data)
    return graph


def _from_node_link(document: dict[str, Any]) -> nx.MultiGraph:
    links = document.get("edges", document.get("links"))
    if not (isinstance(document.get("nodes"), list) and isinstance(links, list)):
        raise InputError(
            "is not node-link JSON; give an object with the lists 'nodes' and 'edges' or 'links'"
        )
    graph = nx.MultiGraph()
    graph.graph.update(document.get("graph") or {})
    # Ids are compared as text: the keys of a demand matrix can be nothing else.
    for position, node in enumerate(document["nodes"]):
        if (name := _id_text(node.get("id", position))) in graph:
            raise InputError(f"the node id {name!r} is repeated; give each node its own")
        graph.add_nodes_from([(name, node)])
    for position, link in enumerate(links):
        ends = [_id_text(link.get(end)) for end in ("source", "target")]
        if unknown := [end for end in ends if end not in graph]:
            raise InputError(
                f"link {position + 1} ends at {unknown[0]!r}, which is no node's id; add the node"
            )
        graph.edges[*ends, graph.add_edge(*ends)].update(link)
    return graph


def _id_text(value: object) -> str:
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def _total_demands(graph: nx.MultiGraph) -> None:
    """Give each node the attribute `demand`: all the traffic from it and to it in SNDlib's matrix."""
    matrix, totals = graph.graph.get("demands"), dict.fromkeys(graph, 0.0)
    if not (matrix and isinstance(matrix, dict)):
        return
    try:
        for source, row in matrix.items():
            for target, amount in row.items():
                totals[_id_text(source)] += amount
                totals[_id_text(target)] += amount
    except _DAMAGE:
        raise InputError("the graph's 'demands' is not a matrix of numbers by node id; remove it") from None
    nx.set_node_attributes(graph, totals, "demand")


def _named(graph: nx.MultiGraph, label: str | None) -> nx.MultiGraph:
    """The graph with names for nodes. Namesakes are told apart by their ids: "Springfield (12)"."""
    keys = {str(key).casefold(): key for _, data in graph.nodes(data=True) for key in data}
    if label not in (None, "id") and str(label).casefold() not in keys:
        raise InputError(
            f"no node has the attribute {label!r}; for --label choose from {listing(['id', *keys])}"
        )
    key = (
        None
        if label == "id"
        else keys.get(label.casefold())
        if label
        else keys.get("label", keys.get("name"))
    )
    names = {}
    for node, data in graph.nodes(data=True):
        data[FILE_ID] = tidy(str(node))
        names[node] = tidy("" if data.get(key) is None else str(data[key])) or data[FILE_ID]
    uses = Counter(names.values())
    names = {node: name if uses[name] == 1 else f"{name} ({node})" for node, name in names.items()}
    if len(set(names.values())) < len(names):
        raise InputError("the nodes' labels and ids do not tell them apart; pass --label id")
    return nx.relabel_nodes(graph, names)
