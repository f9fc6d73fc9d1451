"""Options that several subcommands take."""

import click

from mla_gym.files.instances import PRESETS

INSTANCE_HELP = f"A preset ({', '.join(PRESETS)}), an instance file or a table."

instance = click.option("--instance", default="default", metavar="NAME|FILE", help=INSTANCE_HELP)
horizon = click.option("--horizon", type=float, help="The length of an episode.  [default: the instance's]")
arrivals = click.option(
    "--arrivals",
    default="poisson",
    help="Or drifting:requests=200,spread=1, bursty:size=5, or daily:period=24,amplitude=0.8.",
)
gap = click.option("--gap", default=0.0, help="Let the oracle stop within this fraction of the optimum.")
time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="Stop each solve after this.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace output that exists.")
