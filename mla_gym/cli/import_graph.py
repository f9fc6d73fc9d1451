"""`mla-gym import`."""

import contextlib
import dataclasses
import warnings
from pathlib import Path
from typing import Any

import click

from mla_gym.cli.log_options import given_flags, note, table_options
from mla_gym.cli.saving import check_out, deliver, saving_options
from mla_gym.errors import InputError
from mla_gym.files.documents import naming
from mla_gym.files.trees import read_tree
from mla_gym.instance import Instance


@click.command("import", short_help="Make an instance from a network or a table.")
@click.argument("source")
@click.option("--root", metavar="NODE", help="Where services start: a node's name or id.")
@click.option("--tree", type=click.Choice(["shortest-path", "mst"]), help="[default: shortest-path]")
@click.option(
    "--length",
    "--weight",
    metavar="ATTRIBUTE",
    help="The links' attribute with their lengths, or 'coordinates', or 'hops'.  [default: what there is]",
)
@click.option("--scale", type=float, help="The weight of a unit of length.  [default: 1]")
@click.option(
    "--rate",
    metavar="NUMBER|ATTRIBUTE",
    help="Requests per unit of time at each node.  [default: the nodes' rates, or their demands, scaled]",
)
@click.option("--label", metavar="ATTRIBUTE", help="The nodes' names, or 'id'.  [default: label or name]")
@table_options
@saving_options
def import_graph(
    source: str,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    horizon: float | None,
    out: str | None,
    overwrite: bool,
    **graph_options: Any,
) -> None:
    """Make an instance from a network, by taking a tree that spans it from a root.

    SOURCE is a GraphML, GML or node-link JSON file, or a network in the topohub package (the 'topohub'
    extra). Nodes at distance zero are merged; nodes that cannot be placed or reached are named and left
    out. SOURCE may also be a table with the columns vertex, parent, weight and rate.

    \b
    Examples:
      mla-gym import Geant2012.graphml --root DE --out geant.json
      mla-gym import roads.gml --root Depot --tree mst --length km --rate 0.5 --out roads.json
      mla-gym import sndlib/polska --root Warsaw --out polska.json
      mla-gym import tree.xlsx --sheet North --out north.json
    """
    from mla_gym.fitting.graph_reader import is_graph

    check_out(out, overwrite)
    graph = is_graph(source)
    misplaced = given_flags({"decimal": decimal, "sheet": sheet} if graph else graph_options)
    if misplaced and (graph or Path(source).exists()):
        raise InputError(f"{source} is read as a {'network' if graph else 'table'}; leave out {misplaced[0]}")
    if graph:
        instance = _from_graph(source, encoding, **graph_options)
    else:
        instance = read_tree(source, rates=None, decimal=decimal, encoding=encoding, sheet=sheet)
    if not instance.rate.any():
        warnings.warn(f"{source} gives no rates, so all are 0; estimate them with mla-gym fit", stacklevel=1)
    deliver(instance, horizon, out, overwrite)


def _from_graph(source: str, encoding: str | None, label: str | None, **options: Any) -> Instance:
    from mla_gym.fitting.graph_reader import read_graph

    graph = read_graph(source, label, encoding)
    stated = {key: value for key, value in options.items() if value is not None}
    with contextlib.suppress(KeyError, ValueError):
        stated["rate"] = float(stated["rate"])
    with naming(source):
        instance = Instance.from_networkx(graph, **stated)
    story = str(instance.description)
    note(f"{source}: {len(graph):,} nodes, {graph.number_of_edges():,} links. {story.splitlines()[0]}")
    return dataclasses.replace(
        instance, name=Path(source).stem, description=f"From {Path(source).name}. {story}"
    )
