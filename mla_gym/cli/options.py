"""Options that several subcommands take."""

import click

from mla_gym.files.instances import PRESETS

INSTANCE_HELP = f"A preset ({', '.join(PRESETS)}), an instance file or a table."

instance = click.option("--instance", default="default", metavar="NAME|FILE", help=INSTANCE_HELP)
horizon = click.option(
    "--horizon", type=float, metavar="TIME", help="The length of an episode.  [default: the instance's]"
)
arrivals = click.option(
    "--arrivals",
    default="poisson",
    metavar="PROCESS",
    help="How requests arrive: poisson, drifting, bursty or daily. Settings follow a colon, as in "
    "drifting:requests=200,spread=1, bursty:size=5 or daily:period=24,amplitude=0.8.",
)
gap = click.option(
    "--gap", default=0.0, metavar="FRACTION", help="Let the oracle stop within this fraction of the optimum."
)
time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Let the oracle spend at most this long on one trace."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace output files that exist already.")


def long_name(option: click.Parameter) -> str:
    """The name by which messages call an option: the first of its names that has two dashes."""
    return next(name for name in option.opts if name.startswith("--"))
