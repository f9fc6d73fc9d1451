"""The command `mla-gym train`."""

from pathlib import Path
from typing import Any

import click
import cloup
from click.core import ParameterSource

from mla_agents.agents import AGENTS
from mla_agents.training import trainer
from mla_agents.training.checkpoints import CHECKPOINT, load_run
from mla_agents.training.settings import RANDOM_TREES
from mla_gym import InputError
from mla_gym.cli import options, replay
from mla_gym.plugin import command_line, load_tree, plugins

_SETTINGS = ("instance", "steps", "seed", "network", "max_vertices", "horizon", "arrivals")


@cloup.command()
@cloup.option_group(
    "The run",
    click.option(
        "-o", "--out", required=True, metavar="FOLDER", help="The folder for the agent and its checkpoint."
    ),
    click.option("--steps", default=2_000_000, help="The total number of environment steps."),
    click.option("--seed", default=0, help="The seed of the run. On one machine, it fixes the agent."),
    click.option(
        "--network",
        type=click.Choice(list(AGENTS)),
        default="tree",
        help="The kind of network. A tree network and a tracker play any tree, and a tracker also follows "
        "rates that change. An mlp plays only its own tree.",
    ),
    click.option(
        "--resume", is_flag=True, help="Go on from the folder's last checkpoint, with its settings."
    ),
    options.overwrite,
)
@cloup.option_group(
    "Episodes",
    click.option(
        "--instance",
        default="default",
        metavar="NAME|FILE",
        help=f"{options.INSTANCE_HELP} Or 'random', for a fresh tree in every episode.",
    ),
    click.option("--max-vertices", default=64, help="The most vertices of a tree, with --instance random."),
    options.horizon,
    options.arrivals,
)
@replay.replay_options
@click.pass_context
def train(context: click.Context, out: str, resume: bool, overwrite: bool, **settings: Any) -> None:
    """Train an agent, and keep its best checkpoint.

    With --trace, the episodes are random windows of the log's earlier part, each --horizon long.

    \b
    Examples:
      mla-gym train --instance default --out runs/mine
      mla-gym train --instance random --steps 10000000 --out runs/any-tree
      mla-gym train --instance tree.json --trace log.csv --unit hour --network tracker --out runs/log
      mla-gym train --out runs/mine --resume --steps 4000000
    """
    log = {name: settings.pop(name) for name in list(settings) if name not in _SETTINGS}
    given = {
        name: value
        for name, value in settings.items()
        if not resume or context.get_parameter_source(name) is not ParameterSource.DEFAULT
    }
    if replay.given_flags(log):
        given |= _log_settings(settings, log, Path(out) if resume and "instance" not in given else None)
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
    words = ["--instance", source, *run.settings.flags("horizon", "arrivals")]
    if run.settings.log_flags:
        words = [*run.settings.log_flags, "--windows"]
    if run.settings.log_flags or not run.settings.sampled:
        click.echo(
            "Next: " + command_line(["mla-gym", "bench", *words, "--policy", folder, "--policy", "gen"])
        )


def _log_settings(settings: dict[str, Any], log: dict[str, Any], resumed: Path | None) -> dict[str, Any]:
    """The settings for training on the earlier part of the log that the options in `log` describe."""
    if resumed:
        raise InputError(f"the checkpoint in {resumed} holds its own requests; leave out the log's options")
    if settings["instance"] == RANDOM_TREES or settings["arrivals"] != "poisson":
        raise InputError(
            "a log gives the requests of one tree; name that tree with --instance, and leave out --arrivals"
        )
    source, horizon = settings["instance"], settings["horizon"]
    task = replay.load_log_task(load_tree(source, rates=None), horizon, **log)
    flags = replay.given_flags({"instance": source, **log, "horizon": horizon})
    return {"instance": task.instance, "horizon": None, "arrivals": task.train, "log_flags": flags}
