"""`mla-gym bench`."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from mla_gym.cli import options
from mla_gym.cli.replay import load_replay, replay_options
from mla_gym.errors import InputError
from mla_gym.evaluation.registry import locate_policy, plugins
from mla_gym.evaluation.report import as_text
from mla_gym.files.instances import load_tree
from mla_gym.sweeps import Sweep, load_sweep, results, save_sweep, sweep
from mla_gym.sweeps.exports import check_export

_BASELINES = ("instant", "plan", "gen", "greedy", "threshold")
_SETTINGS = ("seeds", "episodes", "horizon", "arrivals", "gap", "time_limit", "workers", "scheduler", "store")
_POLICY_HELP = f"{', '.join(sorted(plugins('policies')))}, a folder that train wrote, or module:factory."


@click.command()
@click.option(
    "--instance",
    "instances",
    multiple=True,
    default=["default"],
    metavar="NAME|FILE",
    help=options.INSTANCE_HELP,
)
@click.option("--policy", "policies", multiple=True, default=_BASELINES, metavar="NAME", help=_POLICY_HELP)
@click.option("--seed", "seeds", multiple=True, type=int, default=[0], help="Fixes the requests.")
@click.option("--episodes", default=200, help="For each instance and seed.")
@options.horizon
@options.arrivals
@options.gap
@options.time_limit
@click.option("--workers", type=int, help="How many local cores to use.  [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--store", metavar="FOLDER", help="Keep finished work here, and resume from it.")
@click.option("--open", "saved", metavar="FILE", help="Show results saved as JSON, in place of a run.")
@options.as_json
@click.option("--export", "exports", multiple=True, metavar="FILE", help="Write .csv, .md, .tex or .json.")
@click.option("--plot", metavar="FILE", help="Draw the ratios as .png, .pdf or .svg.")
@options.overwrite
@replay_options
def bench(
    saved: str | None, as_json: bool, exports: tuple[str, ...], plot: str | None, overwrite: bool, **run: Any
) -> None:
    """Compare policies with the optimum and with GEN.

    All policies meet the same requests. A ratio is total cost over total cost, with a 95% interval.
    Repeat --instance, --policy and --seed to run every combination. If a policy fails, the others' results
    are still given, and the exit status is 1.

    \b
    Examples:
      mla-gym bench
      mla-gym bench --instance jrp --policy gen --policy online-optimum --json
      mla-gym bench --policy runs/mine --policy my_module:MyPolicy --seed 1 --seed 2
      mla-gym bench --instance tree64 --gap 0.001 --store work --export results.json
      mla-gym bench --instance tree.json --trace orders.csv --unit day
      mla-gym bench --open results.json --export table.tex --plot ratios.pdf
    """
    _check_outputs(exports, plot, overwrite)
    if saved is None:
        with _output_to_stderr():
            found = _run(**run)
    elif given := _given(*run):
        raise click.UsageError(f"{given[0]} does not go with --open, which runs nothing; leave one out")
    else:
        found = load_sweep(saved)

    if as_json:
        click.echo(results.as_json(found), nl=False)
    elif found.results:
        click.echo(as_text(found.results))
    for line in results.failure_lines(found):
        click.echo(f"error: {line}", err=True)
    if found.results:
        _write(found, exports, plot, overwrite)
    if found.failures:
        click.get_current_context().exit(1)


def _run(policies: tuple[str, ...], instances: tuple[str, ...], **flags: Any) -> Sweep:
    """Run the sweep. The flags that are not settings of it describe a replay."""
    settings = {name: flags.pop(name) for name in _SETTINGS}
    if settings["scheduler"] is not None and (given := _given("workers")):
        raise click.UsageError(
            f"{given[0]} does not go with --scheduler, whose cluster has its own; leave one out"
        )
    if flags["trace"] is not None and len(set(instances)) > 1:
        raise click.UsageError("--trace belongs to one tree; give one --instance")
    for policy in policies:
        locate_policy(policy)  # a slip should not wait for a long log
    replay = None
    if _given(*flags):
        replay = load_replay(load_tree(instances[0], rates=None), settings["horizon"], **flags)
    if replay is None:
        return sweep(policies, instances, **settings, progress=True)
    for unused in _given("episodes", "seeds", "arrivals"):
        warnings.warn(f"{unused} has no effect, since --trace replays its requests once", stacklevel=1)
    settings |= {"seeds": [0], "horizon": None, "trace": replay[1]}
    return sweep(policies, [replay[0]], **settings, progress=True)


def _check_outputs(exports: tuple[str, ...], plot: str | None, overwrite: bool) -> None:
    """Refuse now what could not be written after the work."""
    for path in exports:
        check_export(path, overwrite)
    if plot is not None:
        from mla_gym.pictures.canvas import check_figure_path

        check_figure_path(plot, overwrite)
    for path in filter(None, (*exports, plot)):
        folder = next(each for each in Path(path).absolute().parents if each.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {path}: {folder} is not a writable folder; choose another place")


def _write(found: Sweep, exports: tuple[str, ...], plot: str | None, overwrite: bool) -> None:
    for path in dict.fromkeys(exports):
        save_sweep(found, path, overwrite=overwrite)
    if plot is not None:
        from mla_gym.pictures import plot_ratios, save_figure

        save_figure(plot_ratios(found.results), plot, overwrite=overwrite)


def _given(*names: str) -> list[str]:
    """The flags that the user typed, among the parameters `names`."""
    context = click.get_current_context()
    typed = {name for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE}
    return [parameter.opts[0] for parameter in context.command.params if parameter.name in typed]


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is for the results, whatever a policy's module or a library beneath it prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
