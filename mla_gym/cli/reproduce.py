"""`mla-gym reproduce`."""

import json
import tempfile
from pathlib import Path

import click

from mla_gym.cli import options
from mla_gym.errors import InputError, choices
from mla_gym.evaluation.episodes import worker_count
from mla_gym.experiments import EXPERIMENTS
from mla_gym.experiments.runs import RunSettings
from mla_gym.files.atomic import refuse_overwrite
from mla_gym.files.documents import write_json
from mla_gym.pictures import save_figure
from mla_gym.support.arrays import whole_number
from mla_gym.version import __version__

FORMAT = 1


@click.command(short_help="Measure the paper's claims by experiment.")
@click.argument("names", nargs=-1, metavar="[EXPERIMENT]...")
@click.option("--seed", default=0, help="The seed of the trees, the requests and the search.")
@click.option("--quick", is_flag=True, help="Make a trial run, with too few episodes to quote.")
@click.option("--out", type=Path, metavar="FOLDER", help="Write each experiment's JSON and figure here.")
@click.option(
    "--figures", type=click.Choice(["png", "pdf", "svg"]), default="png", help="The file type of the figures."
)
@click.option("--workers", type=int, help="How many cores the oracle uses.  [default: all]")
@options.as_json
@options.overwrite
def reproduce(
    names: tuple[str, ...],
    seed: int,
    quick: bool,
    out: Path | None,
    figures: str,
    workers: int | None,
    as_json: bool,
    overwrite: bool,
) -> None:
    """Measure the paper's claims, and gather evidence on its open questions.

    Without names it runs all the experiments, which take several minutes.

    \b
    Experiments:
      edge        One edge of heaviness 0.01 to 100, against Lemmas 7 and 8.
      trees       INSTANT on light, PLAN on heavy and GEN on all random trees.
      footnote    Footnote 3: INSTANT's and PLAN's ratios grow, GEN's does not.
      greedy      Section 8: Greedy's worst instances under Poisson arrivals.
      capacity    Section 8: the ratios as an edge's capacity tightens.
      roots       Section 8: the ratios as the number of roots grows.
      guarantees  Worst-case algorithms on Poisson and adversarial requests.

    \b
    Examples:
      mla-gym reproduce --quick
      mla-gym reproduce edge greedy --out results --figures pdf
    """
    for name in names:
        if name not in EXPERIMENTS:
            raise InputError(f"unknown experiment {name!r}; {choices(name, EXPERIMENTS)}")
    chosen = list(dict.fromkeys(names or EXPERIMENTS))
    settings = RunSettings(whole_number(seed, "--seed"), quick, worker_count(workers), progress=True)
    if out is not None:
        _prepare(out, [f"{name}.{ending}" for name in chosen for ending in ("json", figures)], overwrite)

    header = {"format": FORMAT, "version": __version__, "seed": seed, "quick": quick}
    results = {}
    for name in chosen:
        experiment = EXPERIMENTS[name]
        results[name] = data = experiment.run(settings)
        if out is not None:
            write_json(out / f"{name}.json", {**header, "experiment": name, **data}, overwrite=overwrite)
            save_figure(experiment.plot(data), out / f"{name}.{figures}", overwrite)
        if not as_json:
            click.echo(("\n" if len(results) > 1 else "") + experiment.table(data))
    if as_json:
        click.echo(json.dumps({**header, "experiments": results}, allow_nan=False))


def _prepare(folder: Path, files: list[str], overwrite: bool) -> None:
    """Fail now, not after minutes of work, if the results could not be written."""
    for file in files:
        refuse_overwrite(folder / file, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror}; give --out a writable folder"
        ) from None
