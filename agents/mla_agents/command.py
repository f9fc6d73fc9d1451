"""`mla-gym train`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from mla_agents.agents import AGENTS
from mla_agents.training import trainer
from mla_agents.training.checkpoints import CHECKPOINT, load_run
from mla_gym.cli import options
from mla_gym.plugin import command_line, plugins


@click.command()
@click.option(
    "--instance",
    default="default",
    metavar="NAME|FILE",
    help=f"{options.INSTANCE_HELP} Or 'random', for a fresh tree in every episode.",
)
@click.option("-o", "--out", required=True, metavar="FOLDER", help="Where the agent and its checkpoint go.")
@click.option("--steps", default=2_000_000, help="Environment steps in all.")
@click.option("--seed", default=0, help="The same seed gives the same agent.")
@click.option("--network", type=click.Choice(list(AGENTS)), default="tree", help="The policy's form.")
@click.option("--max-vertices", default=64, help="The largest random tree.")
@options.horizon
@options.arrivals
@click.option("--resume", is_flag=True, help="Go on from the folder's last checkpoint, with its settings.")
@options.overwrite
@click.pass_context
def train(context: click.Context, out: str, resume: bool, overwrite: bool, **settings: Any) -> None:
    """Train an agent with PPO, and keep its best checkpoint.

    \b
    Examples:
      mla-gym train --instance default --out runs/mine
      mla-gym train --instance random --steps 10000000 --out runs/any-tree
      mla-gym train --out runs/mine --resume --steps 4000000
    """
    given = {
        name: value
        for name, value in settings.items()
        if not resume or context.get_parameter_source(name) is not ParameterSource.DEFAULT
    }
    try:
        trainer.train(out, resume=resume, overwrite=overwrite, progress=True, **given)
    except KeyboardInterrupt:
        if (Path(out) / CHECKPOINT).exists():
            click.echo(f"To go on: {command_line(['mla-gym', 'train', '--out', out, '--resume'])}", err=True)
        raise
    run = load_run(Path(out))
    last, source = run.curve[-1], run.settings.source if run.settings.instance else "mixed"
    click.echo(
        f"Trained for {last.step:,} steps in {last.seconds:.0f} s. The agent in {out}, from step "
        f"{run.best.step:,}, costs {run.best.vs_gen:.3f} times GEN on validation episodes."
    )
    folder = f"./{out}" if out in plugins("policies") else out  # a bare "ppo" would be the shipped agent
    words = ["--instance", source, *run.settings.flags("horizon", "arrivals"), "--policy", folder]
    click.echo("Next: " + command_line(["mla-gym", "bench", *words, "--policy", "gen"]))
