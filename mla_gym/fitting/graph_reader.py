"""Networks from files, from tables of links and from the topohub package, as networkx graphs."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from mla_gym.errors import InputError, import_extra
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import check_nesting, naming, parse_json, peek, plain_name, read_unpacked
from mla_gym.files.encodings import to_utf8
from mla_gym.files.tables import Wanted, is_path, read_table, source_name
from mla_gym.files.tables.columns import ERROR_CELL, listing, suggestion, tidy
from mla_gym.files.tables.numbers import read_optional
from mla_gym.files.tables.reader import naming_format
from mla_gym.files.trees import names_column
from mla_gym.fitting.attributes import find_key
from mla_gym.fitting.graph_formats import (
    GML_START,
    add_link,
    check_nodes,
    from_node_link,
    id_text,
    parse_gml,
    parse_xml,
)
from mla_gym.fitting.lengths import USUAL_LENGTHS
from mla_gym.support import limits

FILE_ID = "file id"
"""The node attribute that keeps the id under which the file listed a node."""

_SUFFIXES = (".graphml", ".gml", ".gexf", ".xml", ".json")
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)
_TOPOHUB_NAME = re.compile(r"(?:topohub[:/])?((?:backbone|caida|gabriel|sndlib|topozoo)(?:/[\w-]+)+)")
# What networkx's parsers raise on a damaged file.
_DAMAGE = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
_CURE = "name the columns with a link's ends with --source and --target; for a tree's table, leave out --root"
_LENGTH = "length of a link"
_SOURCES = "from,from node,from id,source id,source node,src,u,node 1,node a,origin,start,tail"
_TARGETS = "to,to node,to id,target id,target node,dst,v,node 2,node b,destination,dest,end,head"
_ENDS = {
    "source": Wanted("source", tuple(_SOURCES.split(",")), _CURE),
    "target": Wanted("target", tuple(_TARGETS.split(",")), _CURE),
}


def is_graph(source: Any) -> bool:
    """Whether `source` is a network or names one, rather than a table."""
    if not is_path(source):
        return isinstance(source, nx.Graph) or (isinstance(source, Mapping) and "nodes" in source)
    start = peek(source)
    looks_so = start.startswith((b"<", b"{")) or GML_START.search(start[:4096].decode())
    return bool(plain_name(source).suffix.lower() in _SUFFIXES or looks_so or _topohub_key(str(source)))


def read_graph(source: Any, label: str | None = None, encoding: str | None = None) -> nx.Graph:
    """A network whose nodes are its vertices' names.

    Args:
        source: A file, a name in topohub such as "sndlib/polska", a dict in node-link form, or a graph.
        label: The node attribute with the names, or "id". By default `label` or `name`, else the ids; a
            networkx graph keeps its nodes.
        encoding: The encoding of a file that neither marks nor declares its own.
    """
    if isinstance(source, nx.Graph):
        return source if label is None else _named(source.copy(), label)
    with naming(source if is_path(source) else "the network"):
        try:
            if not is_path(source):
                graph = from_node_link(source)
            elif key := _topohub_key(str(source)):
                graph = _from_topohub(key)
            else:
                graph = _from_file(source, encoding)
        except InputError:
            raise
        except _DAMAGE as error:
            damage = InputError(f"is a damaged graph file ({error}); mend it or save it again")
            raise (naming_format(source, damage) if is_path(source) else damage) from None
        if not graph.number_of_edges():
            raise InputError("the network has no links; give one with at least one")
        _total_demands(graph)
        return _named(graph, label)


def read_links(
    source: Any,
    named_ends: Sequence[str | None],
    length: str | None,
    capacity: object,
    decimal: str | None,
    **reading: Any,
) -> tuple[nx.Graph, str]:
    """The network in a table with one link in each row, and the attribute with its lengths.

    Only its lengths and capacities are kept.
    """
    request = {
        role: Wanted(name, (), _CURE) if name else usual
        for (role, usual), name in zip(_ENDS.items(), named_ends, strict=True)
    }
    cure = "name the column of lengths with --length, or pass --length hops"
    if length != "hops":
        request[_LENGTH] = Wanted(length or "weight", () if length else (*USUAL_LENGTHS, "value"), cure)
    if names_column(capacity):
        request[capacity] = Wanted(capacity, (), "for --capacity give a column or a whole number")
    table, graph = read_table(source, request, **reading), nx.MultiGraph()
    with naming(source_name(source)):
        ends = [table.pop(end) for end in _ENDS]
        for end in ends:
            end.refuse(end.rows_with({"", *filter(ERROR_CELL.fullmatch, end.cells)}), "name a node")
        if ends[0].name == ends[1].name:
            raise InputError(
                f"{ends[0].name!r} is both ends of each link; name two columns with --source and --target"
            )
        sources, targets = (end.names() for end in ends)
        check_nodes(len({*sources, *targets}))
        keys = [column.name if role == _LENGTH else role for role, column in table.items()]
        numbers = dict(zip(keys, read_optional(list(table.values()), decimal), strict=True))
    for row, link in enumerate(zip(sources, targets, strict=True)):
        add_link(graph, link, {key: each[row] for key, each in numbers.items()})
    return graph, table[_LENGTH].name if _LENGTH in table else "hops"


def _topohub_key(source: str) -> str | None:
    found = _TOPOHUB_NAME.fullmatch(source)
    if not found and source.startswith("topohub:"):
        raise InputError(f"{source} is no name in topohub; give one such as sndlib/polska or topozoo/Abilene")
    return found[1] if found and not Path(source).exists() else None


def _from_topohub(key: str) -> nx.MultiGraph:
    topohub = import_extra("topohub", "topohub")
    try:
        return from_node_link(topohub.get(key))
    except KeyError:
        folder = Path(str(topohub.__file__)).parent / "data"
        files = sorted((folder / key.split("/")[0]).rglob("*.json"))
        known = [file.relative_to(folder).with_suffix("").as_posix() for file in files]
        raise InputError(
            f"topohub has no such network; {suggestion(key, known)}it has {listing(known, most=6)}"
        ) from None


def _from_file(path: PathLike, encoding: str | None) -> nx.MultiGraph:
    data = read_unpacked(path, limits.MAX_GRAPH_BYTES)
    declared = _DECLARED.match(data)
    data = to_utf8(data, path, encoding or (declared[1].decode() if declared else None)).lstrip()
    text = data.decode().replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("{"):
        return from_node_link(parse_json(data))
    if text.startswith("<"):
        return parse_xml(text)
    if GML_START.search(text):
        check_nesting(data)
        return parse_gml(text)
    raise InputError("is neither GraphML, GEXF, GML nor node-link JSON; save the network as one of these")


def _total_demands(graph: nx.MultiGraph) -> None:
    """Give each node the attribute `demand`: all the traffic from it and to it in SNDlib's matrix."""
    matrix, totals = graph.graph.get("demands"), dict.fromkeys(graph, 0.0)
    if not (matrix and isinstance(matrix, dict)):
        return
    try:
        for source, row in matrix.items():
            for target, amount in row.items():
                totals[id_text(source)] += amount
                totals[id_text(target)] += amount
    except _DAMAGE:
        raise InputError("the graph's 'demands' is not a matrix of numbers by node id; remove it") from None
    nx.set_node_attributes(graph, totals, "demand")


def _named(graph: nx.MultiGraph, label: str | None) -> nx.MultiGraph:
    """The graph with names for nodes. Nodes with the same name get their ids added: "Springfield (12)"."""
    keys = {str(key).casefold(): key for _, data in graph.nodes(data=True) for key in data}
    if label not in (None, "id") and str(label).casefold() not in keys:
        raise InputError(
            f"no node has the attribute {label!r}; for --label choose from {listing(['id', *keys])}"
        )
    candidates = [label] if label else ["label", "name"]
    key = None if label == "id" else find_key([dict.fromkeys(keys.values())], candidates)
    names = {}
    for node, data in graph.nodes(data=True):
        data[FILE_ID] = tidy(str(node))
        names[node] = tidy("" if data.get(key) is None else str(data[key])) or data[FILE_ID]
    uses = Counter(names.values())
    names = {node: name if uses[name] == 1 else f"{name} ({node})" for node, name in names.items()}
    if len(set(names.values())) < len(names):
        raise InputError("the nodes' labels and ids do not tell them apart; pass --label id")
    return nx.relabel_nodes(graph, names)
