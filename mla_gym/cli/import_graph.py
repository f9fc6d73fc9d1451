"""`mla-gym import`."""

import contextlib
import warnings
from typing import Any

import click
import cloup

from mla_gym.cli.log_options import note, table_options
from mla_gym.cli.saving import check_out, deliver, saving_options
from mla_gym.fitting.own_data import import_instance


@cloup.command("import", short_help="Make an instance from a network or a table.")
@click.argument("source")
@cloup.option_group(
    "The tree",
    click.option(
        "--root",
        metavar="NODE",
        multiple=True,
        help="The name or id of the node where services start. Repeat it for several roots.",
    ),
    click.option(
        "--spanning-tree",
        "--tree",
        "tree",
        type=click.Choice(["shortest-path", "mst"]),
        help="Take the tree of shortest paths, or the minimum spanning tree.  [default: shortest-path]",
    ),
    click.option(
        "--length",
        "--weight",
        metavar="ATTRIBUTE",
        help="The links' attribute with their lengths; 'hops'; 'coordinates'; or 'lonlat' or 'latlon' if x "
        "and y are degrees.  [default: a usual attribute, else the coordinates]",
    ),
    click.option("--scale", type=float, help="The weight of one unit of length.  [default: 1]"),
    click.option(
        "--rate",
        metavar="NUMBER|ATTRIBUTE",
        help="The requests per unit of time: one number for all nodes, or an attribute of the nodes.  "
        "[default: the nodes' rates, or their demands, scaled]",
    ),
    click.option(
        "--capacity",
        metavar="NUMBER|ATTRIBUTE",
        help="The most requests that one service carries over an edge: one number for all, an attribute of "
        "the links, a column, or 'none'.  [default: a tree's capacity column, else no limit]",
    ),
    click.option(
        "--label",
        metavar="ATTRIBUTE",
        help="The attribute with the nodes' names, or 'id'.  [default: label or name]",
    ),
)
@saving_options
@cloup.option_group(
    "A table of links",
    click.option("--source", "source_column", metavar="COLUMN", help="The column with one end of each link."),
    click.option(
        "--target", "target_column", metavar="COLUMN", help="The column with each link's other end."
    ),
)
@table_options
def import_graph(
    source: str, horizon: float | None, out: str | None, overwrite: bool, **options: Any
) -> None:
    """Make an instance from a network, by taking a tree that spans it from a root.

    SOURCE is a GraphML, GEXF, GML or node-link JSON file, a table of links with the columns source, target
    and weight, or a network in the topohub package (the 'topohub' extra). Warnings name the nodes that are
    merged, placed among their neighbours or left out. Without --root, a table is read as a tree, with the
    columns vertex, parent, weight, rate and perhaps capacity or root.

    \b
    Examples:
      mla-gym import Geant2012.graphml --root DE --out geant.json
      mla-gym import roads.gml --root Depot --spanning-tree mst --length km --out roads.json
      mla-gym import links.csv --root Depot --capacity 10 --out trucks.json
      mla-gym import Forthnet.graphml --root Athens --root Thessaloniki --out depots.json
      mla-gym import sndlib/polska --root Warsaw --out polska.json
      mla-gym import tree.xlsx --sheet North --out north.json
    """
    check_out(out, overwrite)
    options |= {key: list(options[key]) or None for key in ("root", "sheet")}
    stated = {key: value for key, value in options.items() if value is not None}
    for key in ("rate", "capacity"):
        with contextlib.suppress(KeyError, ValueError):
            stated[key] = float(stated[key])
    instance = import_instance(source, **stated)
    if instance.description:
        note(instance.description.splitlines()[0])
    if not instance.rate.any():
        warnings.warn(f"{source} gives no rates, so all are 0; estimate them with mla-gym fit", stacklevel=1)
    deliver(instance, horizon, out, overwrite)
