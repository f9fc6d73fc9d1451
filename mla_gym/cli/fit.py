"""`mla-gym fit`."""

from typing import Any

import click
import cloup

from mla_gym.cli.log_options import comma_list, given_flags, log_options, read_log
from mla_gym.cli.saving import check_out, deliver, saving_options
from mla_gym.errors import InputError
from mla_gym.files.instances import load_tree
from mla_gym.files.traces import is_trace_file
from mla_gym.fitting.log import poisson_verdict
from mla_gym.fitting.own_data import fit_instance


@cloup.command(short_help="Estimate an instance's rates from a log.")
@click.argument("log_path", metavar="LOG")
@cloup.option_group(
    "The tree",
    click.option(
        "--instance",
        "--tree",
        metavar="NAME|FILE",
        help="An existing tree whose vertices are the log's places. A table needs no column of rates.",
    ),
    click.option(
        "--level-weight",
        "--weight",
        "--weights",
        "weight",
        multiple=True,
        metavar="NUMBER",
        help="Build the tree from the log, with this weight on a level's edges. Give one for each --level.",
    ),
    click.option(
        "--trunk", type=float, metavar="WEIGHT", help="Add one edge of this weight above all the levels."
    ),
)
@saving_options
@log_options
def fit(
    log_path: str,
    instance: str | None,
    weight: tuple[str, ...],
    trunk: float | None,
    horizon: float | None,
    out: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Estimate the rates of a tree from a log, or build the tree from the log's own hierarchy.

    LOG is a CSV, TSV, xlsx, JSON or JSON Lines file, which may be compressed, with a time, a place and
    perhaps a quantity in each row. A request pays 1 for each --unit of time that it waits, so the unit sets
    the price of waiting against the weights. You are told if the log is far from Poisson.

    \b
    Examples:
      mla-gym fit orders.csv --instance tree.csv --unit hour --out shops.json
      mla-gym fit orders.xlsx --time Ordered --level Region --level Shop \\
          --level-weight 20 --level-weight 5 --unit day --out shops.json
    """
    check_out(out, overwrite)
    if instance is not None and (weight or trunk is not None):
        raise InputError(
            "--instance gives a tree, and --level-weight and --trunk build one; leave out one or the other"
        )
    if instance is None and not weight:
        raise InputError("there is no tree; give --instance FILE, or a --level-weight for each level")
    if is_trace_file(log_path):
        raise InputError(
            f"{log_path} is a trace file, not a log; refit with mla-gym bench --trace --fit-share"
        )
    tree, weights = (None, _numbers(weight)) if instance is None else (load_tree(instance), None)
    log = read_log(log_path, tree, **options)
    fitted = fit_instance(log, tree, weights=weights, trunk=trunk)
    click.echo(poisson_verdict(log), err=out is None)
    deliver(fitted, horizon, out, overwrite, ["--trace", log_path, *given_flags(options)])


def _numbers(texts: tuple[str, ...]) -> list[float]:
    try:
        return [float(text) for text in comma_list(texts)]
    except ValueError:
        raise InputError(
            f"--level-weight is {' '.join(texts)!r}; give a number for each level, as in 20,5"
        ) from None
