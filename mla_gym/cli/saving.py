"""What `fit` and `import` share: writing the instance that they have made, and describing it."""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import click
import cloup
import numpy as np

from mla_gym.cli import options
from mla_gym.cli.log_options import note
from mla_gym.files.atomic import refuse_overwrite
from mla_gym.files.instances import instance_document, save_instance
from mla_gym.instance import Instance
from mla_gym.simulation.config import DEFAULT_REQUESTS
from mla_gym.structure import plan_periods
from mla_gym.support.text import command_line

_FEW_PERIODS = 3

saving_options = cloup.option_group(
    "Output",
    click.option(
        "--horizon",
        type=float,
        metavar="TIME",
        help=f"The length of the instance's episodes.  [default: the time of {DEFAULT_REQUESTS} requests]",
    ),
    click.option("-o", "--out", metavar="FILE", help="The instance file to write.  [default: print it]"),
    options.overwrite,
)


def check_out(out: str | None, overwrite: bool) -> None:
    """Fail before the work, if the result could not be written after it."""
    if out is not None:
        refuse_overwrite(out, overwrite)


def deliver(
    instance: Instance, horizon: float | None, out: str | None, overwrite: bool, then: Sequence[str] = ()
) -> None:
    """Write or print the instance, and say what to run next: `mla-gym bench` with the words `then`."""
    instance = dataclasses.replace(
        instance,
        horizon=instance.horizon if horizon is None else horizon,
        name=Path(out).stem if out else instance.name,
    )
    _warn_of_short_episodes(instance)
    depth, rate = int(instance.sum_above(np.ones(instance.n)).max()), instance.rate.sum()
    summary = (
        f"{instance.n:,} vertices, depth {depth:,}, {rate:.4g} requests per unit of time, "
        f"heaviness {instance.heaviness:.4g}"
    )
    if instance.capacity:
        summary += f", a capacity on {sum(map(bool, instance.capacity)):,} of the edges"
    if out is None:
        note(f"The instance has {summary}. Save it with --out FILE.")
        click.echo(json.dumps(instance_document(instance)))
        return
    save_instance(instance, out, overwrite=overwrite)
    click.echo(f"Wrote {out}: {summary}.")
    words = (
        ["bench", "--instance", out, *then] if rate else ["fit", "LOG", "--instance", out, "--out", "FILE"]
    )
    click.echo("Next: " + command_line(["mla-gym", *words]))


def _warn_of_short_episodes(instance: Instance) -> None:
    """Warn if the horizon is so short that no service pays off, since waiting then looks optimal."""
    if not (rate := float(instance.rate.sum())):
        return
    horizon = instance.horizon or DEFAULT_REQUESTS / rate
    period = float(np.median(plan_periods(instance)[instance.rate > 0]))
    if horizon < _FEW_PERIODS * period:
        message = (
            f"an episode lasts {horizon:.3g} and a typical vertex is served every {period:.3g}, so simulated "
            f"episodes will say little; pass --horizon {float(f'{10 * period:.1g}'):g}, or check the units"
        )
        warnings.warn(message, stacklevel=2)
