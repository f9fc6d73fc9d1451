"""`mla-gym inspect`."""

import json
import math
from collections.abc import Callable
from decimal import ROUND_FLOOR, Context
from typing import Any

import click
import numpy as np

from mla_gym.bounds import bound
from mla_gym.cli import options
from mla_gym.errors import InputError
from mla_gym.files.instances import load_instance
from mla_gym.instance import Instance
from mla_gym.pictures import plot_structure, save_figure
from mla_gym.pictures.canvas import check_figure_path
from mla_gym.pictures.labels import counted, load_class, printable, title
from mla_gym.structure import balanced_partition, gen_periods, plan_periods, saturation
from mla_gym.support.text import align

FORMAT = 1

_MAX_ROWS = 300
_MAX_MEMBERS = 8
_Row = dict[str, Any]


@click.command(short_help="Show an instance's structure and its online bound.")
@click.argument("source", required=False, metavar="[INSTANCE]")
@click.option("--instance", metavar="NAME|FILE", help=f"{options.INSTANCE_HELP}  [default: default]")
@click.option("--plot", metavar="FILE", help="Also draw the parts and clusters, as .png, .pdf or .svg.")
@click.option("--skip-bound", is_flag=True, help="Leave out the online bound, which can take seconds.")
@options.as_json
@options.overwrite
def inspect(
    source: str | None,
    instance: str | None,
    plot: str | None,
    skip_bound: bool,
    as_json: bool,
    overwrite: bool,
) -> None:
    """Show an instance's heaviness, class, online bound, parts, clusters and periods.

    No online policy has a lower long-run cost per unit of time than the online bound, under Poisson
    arrivals.

    \b
    Examples:
      mla-gym inspect mixed
      mla-gym inspect --instance tree64 --plot tree64.pdf
      mla-gym inspect network.json --json
    """
    named = list(dict.fromkeys(name for name in (source, instance) if name is not None))
    if len(named) > 1:
        raise InputError(f"there are two instances, {source!r} and {instance!r}; give one")
    if plot is not None:
        check_figure_path(plot, overwrite)
    tree = load_instance(named[0] if named else "default")
    if plot is not None:
        save_figure(plot_structure(tree), plot, overwrite)
    document = _document(tree)
    if not skip_bound and not bound.SUPPORTS.objection(tree):
        document["online_bound"] = bound.online_bound(tree)
    click.echo(json.dumps(document, allow_nan=False) if as_json else _tables(tree, document))


def _document(instance: Instance) -> dict[str, Any]:
    """Vertices are given by index. A period of 0 means "on arrival", and None "never"."""
    gen, saturated = gen_periods(instance).tolist(), saturation(instance)
    plan = [period if math.isfinite(period) else None for period in plan_periods(instance).tolist()]
    parts = [part for part in balanced_partition(instance) if part.vertices]
    part_of = {vertex: part.top for part in parts for vertex in part.vertices}
    cluster_of = [None if top < 0 else top for top in saturated.top.tolist()]
    clusters: dict[int, list[int]] = {}
    for vertex, top in enumerate(cluster_of):
        if top is not None:
            clusters.setdefault(top, []).append(vertex)
    weight, rate = instance.weight.tolist(), instance.rate.tolist()
    return {
        "format": FORMAT,
        "instance": title(instance),
        "n": instance.n,
        "branches": int(np.sum(instance.parent < 0)),
        "depth": int(instance.sum_above(np.ones(instance.n)).max()),
        **({"roots": list(instance.roots)} if instance.roots else {}),
        "rate": math.fsum(rate),
        "heaviness": instance.heaviness,
        "light": instance.is_light,
        "heavy": instance.is_heavy,
        "parts": [part._asdict() | {"gen_period": gen[part.vertices[0]]} for part in parts],
        "clusters": [
            {
                "top": top,
                "vertices": clusters[top],
                "weight": math.fsum(weight[vertex] for vertex in clusters[top]),
                "rate": math.fsum(rate[vertex] for vertex in clusters[top]),
                "period": float(saturated.period[top]),
                "plan_period": plan[top],
            }
            for top in sorted(clusters, key=lambda top: (saturated.period[top], top))
        ],
        "vertices": [
            {
                "name": instance.label(vertex),
                "parent": parent,
                "weight": weight[vertex],
                "rate": rate[vertex],
                **({"capacity": instance.capacity[vertex]} if instance.capacity else {}),
                "part": part_of[vertex],
                "gen_period": gen[vertex],
                "cluster": cluster_of[vertex],
                "plan_period": plan[vertex],
            }
            for vertex, parent in enumerate(instance.parent.tolist())
        ],
    }


def _tables(instance: Instance, document: dict[str, Any]) -> str:
    def name(vertex: int | None) -> str:
        return "-" if vertex is None else "root" if vertex < 0 else printable(instance.label(vertex), 30)

    def members(vertices: list[int]) -> str:
        more = f" and {len(vertices) - _MAX_MEMBERS:,} more" if len(vertices) > _MAX_MEMBERS else ""
        return ", ".join(map(name, vertices[:_MAX_MEMBERS])) + more

    spellings: dict[str, Callable[[Any], str]] = {
        **dict.fromkeys(("top", "parent", "part", "cluster"), name),
        **dict.fromkeys(("weight", "rate", "heaviness"), "{:.4g}".format),
        **dict.fromkeys(("period", "gen_period", "plan_period"), _period),
        **dict.fromkeys(("name", "type"), lambda text: printable(text, 30)),
        "capacity": lambda limit: "-" if limit is None else str(limit),
        "vertices": members,
    }

    def table(heading: str, rows: list[_Row]) -> str:
        if not rows:
            return f"{heading}: none"
        keys = sorted(rows[0], key=lambda key: key == "vertices")
        header = tuple(key.replace("gen_", "GEN ").replace("plan_", "PLAN ") for key in keys)
        cells = [tuple(spellings[key](row[key]) for key in keys) for row in rows[:_MAX_ROWS]]
        rest = f"\nand {len(rows) - _MAX_ROWS:,} more; --json has them all" if len(rows) > _MAX_ROWS else ""
        return f"{heading}\n{align([header, *cells])}{rest}"

    size = counted(instance.n, "vertex", "vertices"), counted(document["branches"], "branch", "branches")
    summary = (
        f"{printable(instance.name or 'instance', 60)}: {', '.join(size)}, depth {document['depth']:,}, "
        f"total rate {document['rate']:.4g}\nheaviness {instance.heaviness:.4g}: {load_class(instance)}"
    )
    if "online_bound" in document:
        summary += f"\nonline bound {_round_down(document['online_bound'])} per unit of time"
    if instance.capacity:
        summary += "\nheaviness, parts, clusters and periods do not take the capacities into account"
    if instance.roots:
        summary += f"\nfurther roots: {members(document['roots'])}"
        summary += "\nheaviness, parts, clusters and periods are those of the nearest-root forest"
    headings = {"parts": "Balanced partition", "clusters": "Saturation clusters", "vertices": "Vertices"}
    return "\n\n".join([summary, *(table(heading, document[key]) for key, heading in headings.items())])


def _round_down(value: float) -> str:
    """Five significant digits of a lower bound. Rounding errors in its last bits do not lower them."""
    return f"{float(Context(5, ROUND_FLOOR).create_decimal(f'{value:.12g}')):.5g}"


def _period(period: float | None) -> str:
    return "never" if period is None else f"{period:.4g}" if period else "on arrival"
