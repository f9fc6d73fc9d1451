"""Parsers for the formats of networks. Each gives a networkx multigraph with the file's ids as its nodes."""

import contextlib
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import networkx as nx

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import tidy
from mla_gym.support import limits

GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)

# A comment, or a key with a value that is no list.
_GML_PAIR = re.compile(r'#.*|\b([A-Za-z]\w*+)(\s*+)("[^"]*"|[^\s"#\[\]]+)')
_GML_NUMBER = re.compile(r"[+-]?(\d+|(\d+\.\d*|\.\d+)([eE][+-]?\d+)?)")
_XML_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}


def check_nodes(count: int) -> None:
    """Refuse a network whose tree would have too many vertices. The root is not one of them."""
    limits.check_limit(count - 1, limits.MAX_VERTICES, "vertices", "use a smaller network")


def add_link(graph: nx.MultiGraph, ends: Sequence[str], attributes: Mapping[str, Any]) -> None:
    """Add a link. As an argument of `add_edge`, an attribute called key would replace a parallel link."""
    key = graph.add_edge(*ends)
    graph.edges[*ends, key].update(attributes)


def parse_gml(text: str) -> nx.MultiGraph:
    """GML. Values that networkx would misread or refuse, such as 5e-05 and Inf, reach it as text."""

    def mend(pair: re.Match[str]) -> str:
        key, space, value = pair.groups("")
        if value.startswith('"'):
            value = re.sub(r"\s*\n\s*", " ", value)
        elif value and not _GML_NUMBER.fullmatch(value):
            value = f'"{value}"'
        return f"{'Key' if key == 'key' else key}{space}{value}"  # networkx wants each link's key distinct

    check_nodes(len(re.findall(r"node\s*\[", text)))
    # Files repeat links without saying so, and labels too.
    mended = GML_START.sub("graph [ multigraph 1 ", _GML_PAIR.sub(mend, text), count=1)
    return nx.parse_gml(mended, label=None)


def parse_xml(text: str) -> nx.MultiGraph:
    """GraphML or GEXF, with nested graphs flattened.

    networkx's own readers lose some defaults, nested graphs, and links that share an id.
    """
    if "<!ENTITY" in text:
        raise InputError("defines XML entities, which can expand without limit; save it without them")
    check_nodes(len(re.findall(r"<(?:\w+:)?node\s", text)))
    root = fromstring(text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("graphml", "gexf") or not (tops := root.findall("graph")):
        raise InputError("is XML, but holds no graph in GraphML or GEXF; save the network as one of these")
    if root.find(".//hyperedge") is not None:
        raise InputError("has hyperedges; replace each by links between two nodes")
    if len(tops) > 1:
        warnings.warn(f"the file has {len(tops)} graphs, and only the first is read", stacklevel=2)
    top, gexf = tops[0], root.tag == "gexf"
    graph = nx.MultiDiGraph() if top.get("edgedefault") == "directed" else nx.MultiGraph()
    keys = {kind: _declared(root, kind) for kind in ("graph", "node", "edge")}
    graph.graph.update(_attributes(top, keys["graph"], gexf))
    graph.add_nodes_from(
        (node.attrib["id"], _attributes(node, keys["node"], gexf)) for node in top.iter("node")
    )
    # GEXF leaves out a weight of 1.
    usual = {"weight": 1.0} if gexf and top.find(".//edge[@weight]") is not None else {}
    for link in top.iter("edge"):
        ends = link.attrib["source"], link.attrib["target"]
        add_link(graph, ends, usual | _attributes(link, keys["edge"], gexf))
    return graph


def _declared(root: Element, kind: str) -> dict[str | None, tuple[str, str, str]]:
    """The name, type and default of each attribute that nodes, edges or the graph may have, by its id."""
    graphml = [key for key in root.findall("key") if key.get("for", "all") in (kind, "all")]
    return {
        key.get("id"): (
            key.get("attr.name") or key.get("title") or key.get("id", ""),
            key.get("attr.type") or key.get("type", ""),
            key.findtext("default", "").strip(),
        )
        for key in graphml + root.findall(f"graph/attributes[@class='{kind}']/attribute")
    }


def _attributes(element: Element, keys: dict[str | None, tuple[str, str, str]], gexf: bool) -> dict[str, Any]:
    texts = {key: default for key, (_, _, default) in keys.items() if default}
    texts |= {data.get("key"): data.text or "" for data in element.findall("data") if not len(data)}
    texts |= {
        data.get("for", data.get("id")): data.get("value", "") for data in element.findall("attvalues/*")
    }
    found: dict[str, Any] = {
        key: text for key, text in element.items() if gexf and key in ("label", "weight")
    }
    for key, text in texts.items():
        name, kind, _ = keys.get(key, (str(key), "", ""))
        found[name] = text
        with contextlib.suppress(KeyError, ValueError):
            found[name] = _XML_NUMBERS[kind](text)
    # Where Gephi or yEd draws a node, and what yEd writes on a node or a link.
    for drawn in element.findall("position" if gexf else "data/*/Geometry"):
        found["graphics"] = drawn.attrib
    if (label := element.find(f"data/*/{element.tag.title()}Label")) is not None:
        found["label"] = label.text
    return found


def from_node_link(document: Any) -> nx.MultiGraph:
    """The node-link form of networkx and D3: an object with a list of nodes and a list of links."""
    links = document.get("edges", document.get("links"))
    if "parent" in document and links is None:
        raise InputError("is an instance file already, not node-link JSON; pass it as --instance")
    if not (isinstance(document.get("nodes"), list) and isinstance(links, list)):
        raise InputError(
            "is not node-link JSON; give an object with the lists 'nodes' and 'edges' or 'links'"
        )
    check_nodes(len(document["nodes"]))
    graph = nx.MultiGraph()
    graph.graph.update(document.get("graph") or {})
    # Ids are compared as text: the keys of a demand matrix can be nothing else.
    for position, node in enumerate(document["nodes"]):
        if (name := id_text(node.get("id", position))) in graph:
            raise InputError(f"the node id {name!r} is repeated; give each node its own")
        graph.add_nodes_from([(name, node)])
    for position, link in enumerate(links):
        ends = [id_text(link.get(end)) for end in ("source", "target")]
        if unknown := [end for end in ends if end not in graph]:
            raise InputError(
                f"link {position + 1} ends at {unknown[0]!r}, which is no node's id; add the node"
            )
        add_link(graph, ends, link)
    return graph


def id_text(value: object) -> str:
    """A node's id in JSON as text, so that 7, 7.0 and "7" are one node."""
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))
