"""`mla-gym bench`, which runs a sweep or opens saved ones, and prints and exports the results."""

import contextlib
import fnmatch
import functools
import glob
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
import cloup
from click.core import ParameterSource

from mla_gym.cli import options
from mla_gym.cli.log_options import log_options
from mla_gym.cli.replay import fit_share_option, load_log_task, load_replay, trace_option
from mla_gym.errors import InputError, MLAError
from mla_gym.evaluation.per_case import CASE
from mla_gym.evaluation.registry import locate_policy, plugins
from mla_gym.evaluation.report import checked_runs
from mla_gym.files.instances import load_tree
from mla_gym.suite import cases, run_suite
from mla_gym.suite.tracks import TRACKS
from mla_gym.support import limits
from mla_gym.sweeps import Sweep, load_sweep, save_sweep, sweep
from mla_gym.sweeps.documents import as_json as json_text
from mla_gym.sweeps.exports import check_export
from mla_gym.sweeps.results import failure_lines, policy_names, tables

_BASELINES = ("instant", "plan", "gen", "greedy", "threshold")
_SETTINGS = ("seeds", "episodes", "horizon", "arrivals", "gap", "time_limit", "workers", "scheduler", "store")
_POLICY_HELP = (
    f"A policy to run: {', '.join(sorted(plugins('policies')))}, a folder that train wrote, or module:name. "
    f"In it, {CASE} stands for the name of each case or instance."
)


@cloup.command()
@cloup.option_group(
    "Policies",
    click.option(
        "--policy", "policies", multiple=True, default=_BASELINES, metavar="NAME", help=_POLICY_HELP
    ),
    click.option(
        "--pool",
        "pools",
        multiple=True,
        metavar="NAME=RUNS",
        help="Show several training runs as one row. RUNS is a list with commas, or a pattern with *.",
    ),
    click.option("--against", metavar="NAME", help="Also compare every policy with this one."),
    click.option("--sample", is_flag=True, help="Let the policies sample their actions."),
)
@cloup.option_group(
    "Episodes",
    click.option(
        "--track",
        "--suite",
        "tracks",
        multiple=True,
        metavar="TRACK",
        help=f"Score the policies on the fixed cases of a track: {', '.join(TRACKS)}. Repeat it for several.",
    ),
    click.option(
        "--instance",
        "instances",
        multiple=True,
        default=["default"],
        metavar="NAME|FILE",
        help=options.INSTANCE_HELP,
    ),
    click.option("--seed", "seeds", multiple=True, type=int, default=[0], help="The seed of the requests."),
    click.option("--episodes", default=200, help="The number of episodes for each instance and seed."),
    options.horizon,
    options.arrivals,
)
@cloup.option_group(
    "The optimum",
    click.option("--no-opt", is_flag=True, help="Skip the optimum, and compare with GEN only."),
    options.gap,
    options.time_limit,
)
@cloup.option_group(
    "Running",
    click.option("--workers", type=int, help="How many local cores to use.  [default: all]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    click.option("--store", metavar="FOLDER", help="Keep finished work in this folder, and resume from it."),
    click.option(
        "--open",
        "saved",
        multiple=True,
        metavar="FILE",
        help="Show results saved as JSON, in place of a run.",
    ),
)
@cloup.option_group(
    "Output",
    options.as_json,
    click.option(
        "-o",
        "--out",
        "--export",
        "exports",
        multiple=True,
        metavar="FILE",
        help="Write the results as .json, .csv, .md or .tex, or a track's ratios as .npz. Repeatable.",
    ),
    click.option("--plot", metavar="FILE", help="Draw the ratios as .png, .pdf or .svg."),
    options.overwrite,
)
@cloup.option_group(
    "Requests from a file",
    trace_option,
    fit_share_option,
    click.option(
        "--windows",
        is_flag=True,
        help="Cut the replayed part of --trace into episodes of length --horizon, for rough intervals.",
    ),
)
@log_options
def bench(
    saved: tuple[str, ...],
    against: str | None,
    pools: tuple[str, ...],
    as_json: bool,
    exports: tuple[str, ...],
    plot: str | None,
    overwrite: bool,
    **run: Any,
) -> None:
    """Compare policies with the offline optimum and with GEN.

    All policies meet the same requests. A ratio divides one total cost by another, and has a 95% confidence
    interval. Repeat --instance, --policy and --seed to run every combination, and --open to combine files.
    If a policy fails, the others' results are still given, and the exit status is 1.

    \b
    Examples:
      mla-gym bench
      mla-gym bench --track classic --policy my_module:MyPolicy
      mla-gym bench --instance jrp --policy gen --policy online-optimum --json
      mla-gym bench --policy runs/mine --policy my_module:MyPolicy --seed 1 --seed 2
      mla-gym bench --pool "mine=runs/seed*" --against threshold --no-opt
      mla-gym bench --instance tree64 --gap 0.001 --store work --out results.json
      mla-gym bench --instance tree.json --trace orders.csv --unit day
      mla-gym bench --open results.json --out table.tex --plot ratios.pdf
    """
    _check_outputs(exports, plot, overwrite, 1 if saved else len(set(run["tracks"])))
    if run["scheduler"] is not None and (given := _given("workers")):
        raise click.UsageError(
            f"{given[0]} does not go with --scheduler, whose cluster has its own; leave one out"
        )
    patterns = _patterns(pools)
    if not saved:
        run["policies"] = _with_those_named(run, patterns, against)
        with _output_to_stderr():
            found = _run_suite(**run) if run["tracks"] else _run(**run)
    elif given := _given(*run):
        raise click.UsageError(f"{given[0]} does not go with --open, which runs nothing; leave one out")
    else:
        found = load_sweep(*saved)
    for name, runs in _pooled_runs(patterns, policy_names(found)).items():
        found = found.pool(name, runs)
    if against is not None and (saved or against in policy_names(found)):  # a pool's runs may all have failed
        found = found.compared_with(against)

    # Files come first, since printing can fail, as it does when the reader of a pipe has left.
    errors = [
        *failure_lines(found.failures),
        *(_write(found, exports, plot, overwrite) if found.results else []),
    ]
    if as_json:
        click.echo(json_text(found), nl=False)
    elif found.results:
        click.echo(tables(found))
    for line in errors:
        click.echo(f"error: {line}", err=True)
    if errors:
        click.get_current_context().exit(1)


def _patterns(pools: Iterable[str]) -> dict[str, list[str]]:
    """The names and patterns of each pool's runs, by the pool's name."""
    patterns: dict[str, list[str]] = {}
    for text in pools:
        name, _, runs = text.partition("=")
        if not (name and runs):
            raise click.UsageError(
                f"--pool is {text!r}; write NAME=RUNS, as in mine=runs/a,runs/b or mine=runs/*"
            )
        patterns.setdefault(name, []).extend(filter(None, map(str.strip, runs.split(","))))
    return patterns


def _matching(pattern: str, policies: Iterable[str]) -> list[str]:
    """The policies that have this name or match this pattern, however their paths are spelled."""
    wanted = os.path.normpath(pattern)
    named = [name for name in policies if os.path.normpath(name) == wanted]
    return named[:1] or [name for name in policies if fnmatch.fnmatch(os.path.normpath(name), wanted)]


def _pooled_runs(patterns: dict[str, list[str]], policies: list[str]) -> dict[str, list[str]]:
    """The policies in each pool. Raises now whatever pooling their results would raise."""
    pools = {}
    for name, listed in patterns.items():
        found = [run for pattern in listed for run in _matching(pattern, policies) or [pattern]]
        pools[name] = checked_runs(name, found, policies)
        policies = [*(policy for policy in policies if policy not in found), name]
    return pools


def _with_those_named(run: dict[str, Any], patterns: dict[str, list[str]], against: str | None) -> list[str]:
    """The policies to run: those of --policy, and any others that --pool and --against name."""
    policies = list(run["policies"])
    for pattern in (pattern for listed in patterns.values() for pattern in listed):
        folders = _folders_by_case(pattern, run) if CASE in pattern else _folders(pattern)
        for name in folders or ([] if _matching(pattern, policies) else [pattern]):
            if not _matching(name, policies):
                policies.append(name)
    pools = _pooled_runs(patterns, policies)
    if against is not None and against not in pools:
        if any(against in runs for runs in pools.values()):
            raise click.UsageError(f"--against names {against}, which is pooled; give the name of its pool")
        policies.append(against)
    return policies


def _folders(pattern: str) -> list[str]:
    return [path for path in sorted(glob.glob(pattern)) if Path(path).is_dir()]  # noqa: PTH207


def _folders_by_case(pattern: str, run: dict[str, Any]) -> list[str]:
    """The folders that match a pattern for any case, each with `CASE` again in place of that case's name."""
    names = [name for track in run["tracks"] for name in cases(track)]
    found = set()
    for case in names or [str(load_tree(each, rates=None).name) for each in run["instances"]]:
        for folder in _folders(pattern.replace(CASE, glob.escape(case))):
            parts = folder.split(case)  # the name may also occur elsewhere in the path
            once = [case.join(parts[:cut]) + CASE + case.join(parts[cut:]) for cut in range(1, len(parts))]
            found.update(_matching(pattern, [*once, CASE.join(parts)])[:1])
    return sorted(found)


def _run_suite(policies: list[str], tracks: tuple[str, ...], sample: bool, **flags: Any) -> Sweep:
    where = {name: flags.pop(name) for name in ("workers", "scheduler", "store")}
    if given := _given(*flags):
        raise click.UsageError(f"{given[0]} does not go with --track, whose cases are fixed; leave one out")
    return run_suite(policies, tracks, deterministic=not sample, **where, progress=True)


def _run(policies: list[str], instances: tuple[str, ...], tracks: object, **flags: Any) -> Sweep:
    """Run the sweep. The flags that are not among its settings describe the requests to replay."""
    settings = {name: flags.pop(name) for name in _SETTINGS}
    settings |= {"deterministic": not flags.pop("sample"), "opt": not flags.pop("no_opt")}
    for unused in [] if settings["opt"] else _given("gap", "time_limit"):
        warnings.warn(f"{unused} has no effect, since --no-opt skips the optimum", stacklevel=1)
    if flags["trace"] is not None and len(set(instances)) > 1:
        raise click.UsageError("--trace belongs to one tree; give one --instance")
    for policy in (each for each in policies if CASE not in each):
        locate_policy(policy)  # report a mistyped name before a long log is read
    if flags.pop("windows"):
        task = load_log_task(load_tree(instances[0], rates=None), settings["horizon"], **flags)
        for unused in _given("seeds", "arrivals"):
            warnings.warn(f"{unused} has no effect, since --windows replays the log's requests", stacklevel=1)
        episodes = settings["episodes"] if _given("episodes") else limits.MAX_EPISODES
        settings |= {"seeds": [0], "episodes": episodes, "horizon": None, "arrivals": task.test}
        return sweep(policies, [task.instance], **settings, progress=True)
    replay = None
    if _given(*flags):
        replay = load_replay(load_tree(instances[0], rates=None), settings["horizon"], **flags)
    if replay is None:
        return sweep(policies, instances, **settings, progress=True)
    for unused in _given("episodes", "seeds", "arrivals"):
        warnings.warn(f"{unused} has no effect, since --trace replays its requests once", stacklevel=1)
    settings |= {"seeds": [0], "horizon": None, "trace": replay[1]}
    return sweep(policies, [replay[0]], **settings, progress=True)


def _check_outputs(exports: tuple[str, ...], plot: str | None, overwrite: bool, tracks: int) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    for path in exports:
        check_export(path, overwrite, tracks)
    if plot is not None:
        from mla_gym.pictures.canvas import check_figure_path

        check_figure_path(plot, overwrite)
    for path in filter(None, (*exports, plot)):
        folder = next(each for each in Path(path).absolute().parents if each.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {path}: {folder} is not a writable folder; choose another place")


def _write(found: Sweep, exports: tuple[str, ...], plot: str | None, overwrite: bool) -> list[str]:
    """Write every output that can be written, and return the errors of the others."""
    outputs = [functools.partial(save_sweep, found, path) for path in dict.fromkeys(exports)]
    if plot is not None:
        outputs.append(functools.partial(_save_plot, found, plot))
    errors = []
    for write in outputs:
        try:
            write(overwrite=overwrite)
        except MLAError as error:
            errors.append(str(error))
    return errors


def _save_plot(found: Sweep, path: str, overwrite: bool) -> None:
    from mla_gym.pictures import plot_ratios, save_figure

    save_figure(plot_ratios(found.results), path, overwrite=overwrite)


def _given(*names: str) -> list[str]:
    """The flags that the user typed, among the parameters `names`."""
    context = click.get_current_context()
    typed = {name for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE}
    return [options.long_name(parameter) for parameter in context.command.params if parameter.name in typed]


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Send what policies and libraries print to standard error, so that standard output has only results."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
