"""A sweep's results as CSV, Markdown, LaTeX or JSON. Each format escapes the names that users chose."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mla_gym.errors import InputError
from mla_gym.evaluation.report import caveats, on_windows, table_rows
from mla_gym.evaluation.result import columns
from mla_gym.files.archives import as_archive
from mla_gym.files.atomic import PathLike, refuse_overwrite, write_atomically
from mla_gym.support.text import one_line
from mla_gym.sweeps.documents import against_fields, as_json
from mla_gym.sweeps.results import Sweep, failure_lines
from mla_gym.sweeps.scores import score_rows

_LATEX = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{symbol: f"{{{symbol}}}" for symbol in "[]*"},  # after a row's \\ they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}
_MARKS = {
    "clairvoyant": "Clairvoyant: the policy read the future requests, so it is not an online policy",
    "deterministic": "Sampled: the policy was asked to sample its actions",
    "runs": "Runs: the mean of several training runs, with intervals that cover the runs too",
}


def save_sweep(sweep: Sweep, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a sweep's results to a file. Text is in UTF-8.

    - JSON has the fields of `Sweep`, each `Result` with its arrays, and for tracks each `Score`.
    - CSV has a row for each result at full precision, with the settings and digests. The columns
      `clairvoyant`, `deterministic` and `runs` follow where a row differs from their default. A name that
      begins with `=`, `+`, `-` or `@` gets a leading `'`, so that no spreadsheet runs it.
    - Markdown has the table, and then the settings, digests and failures.
    - LaTeX has a `tabular` that needs no package, with the same notes as comments.

    After `Sweep.compared_with`, rows in JSON and CSV also have `against`, `vs_against` and `vs_against_ci`.

    Args:
        sweep: What `sweep` or `load_sweep` returned.
        path: Its ending picks the format: .csv, .md, .tex, or .json, which `load_sweep` reads back whole.
            For one track of the suite, .npz holds `Sweep.ratio_matrices`.
        overwrite: Replace the file if it exists.

    Examples:
        >>> from mla_gym.sweeps import load_sweep, save_sweep, sweep
        >>> found = sweep(["greedy"], ["edge"], episodes=5)
        >>> save_sweep(found, "results.json")
        >>> load_sweep("results.json") == found
        True
    """
    check_export(path, overwrite, len(sweep.tracks))
    write_atomically(path, _FORMS[Path(path).suffix.lower()](sweep), overwrite=overwrite)


def check_export(path: PathLike, overwrite: bool, tracks: int) -> None:
    """Raise the errors that `save_sweep` would raise for a sweep of so many tracks, before it is run."""
    ending = Path(path).suffix.lower()
    if ending not in _FORMS:
        raise InputError(f"cannot tell the format of {path}; end its name with one of {', '.join(_FORMS)}")
    if ending == ".npz" and tracks != 1:
        raise InputError(f"{path} would hold the matrices of one track of the suite; give one --track")
    refuse_overwrite(path, overwrite)


def _as_csv(sweep: Sweep) -> str:
    """Each row has the sweep's settings, so files can be joined. An ordinary result's columns never move."""
    ordinary, needed = columns([]), columns(sweep.results)
    settings = ["gap", "time_limit", "version", "instance_sha256", "trace_sha256"]
    comparison = [] if sweep.against is None else ["against", "vs_against", "vs_against_ci"]
    keys = [*ordinary, *settings, *needed[len(ordinary) :], *comparison]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)  # a bare ; would split a name in some locales
    writer.writerow(_csv_cells(dict.fromkeys(keys)).keys())
    for result, fields in zip(sweep.results, against_fields(sweep), strict=True):
        trace = sweep.trace if result.arrivals == "replay" or on_windows(result) else None
        values = sweep.gap, sweep.time_limit, sweep.version, sweep.instances[result.instance], trace
        fields |= {key: result[key] for key in needed} | dict(zip(settings, values, strict=True))
        writer.writerow(_csv_cells({key: fields[key] for key in keys}).values())
    return text.getvalue()


def _csv_cells(fields: dict[str, Any]) -> dict[str, Any]:
    """A row's cells by column. An interval takes two columns."""
    cells: dict[str, Any] = {}
    for key, value in fields.items():
        if key.endswith("_ci"):
            cells[f"{key}_low"], cells[f"{key}_high"] = value or (None, None)
        else:
            cells[key] = _defuse(value) if isinstance(value, str) else value
    return cells


def _defuse(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    line = one_line(text)
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line


def _as_markdown(sweep: Sweep) -> str:
    header, *rows = table_rows(sweep.results, True, sweep.against, markdown_text)
    rule = ["---" if column < 2 else "---:" for column in range(len(header))]
    table = ["| " + " | ".join(row) + " |" for row in (header, rule, *rows)]
    return "\n".join([*table, "", *(f"- {markdown_text(note)}" for note in _notes(sweep)), ""])


def markdown_text(text: str) -> str:
    """`text` on one line, with its markup escaped."""
    return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", one_line(text))


def _as_latex(sweep: Sweep) -> str:
    cells = table_rows(sweep.results, True, sweep.against, _escape_latex)
    header, *rows = (re.sub(r"(?<!\\)%", r"\\%", " & ".join(row)) + r" \\" for row in cells)
    begin = r"\begin{tabular}{ll" + "r" * (len(cells[0]) - 2) + "}"
    table = [begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    return "\n".join([*(f"% {one_line(note)}" for note in _notes(sweep)), *table, ""])


def _escape_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(symbol, symbol) for symbol in one_line(text)))


def _notes(sweep: Sweep) -> list[str]:
    """The lines that go with a table: its settings, the meaning of its marks, and the failures."""
    limit = "no time limit" if sweep.time_limit is None else f"a time limit of {sweep.time_limit:g} s"
    settings = dict.fromkeys((each.instance, each.horizon, each.arrivals) for each in sweep.results)
    solved = any(each.ratio is not None for each in sweep.results)
    oracle = f"with a gap of {sweep.gap:g} and {limit}" if solved else "skipped"
    return [
        f"mla-gym {sweep.version}; OPT {oracle}",
        *(_MARKS[key] for key in columns(sweep.results) if key in _MARKS),
        *(
            f"Instance {name}: horizon {horizon!r}, arrivals {arrivals}, SHA-256 {sweep.instances[name]}"
            for name, horizon, arrivals in settings
        ),
        *caveats(sweep.results),
        *(f"Score of {name} on {track}: {score}" for track, name, score in score_rows(sweep.scores)[1:]),
        *([f"Replayed trace: SHA-256 {sweep.trace}"] if sweep.trace else []),
        *(f"Policy {line}" for line in failure_lines(sweep.failures)),
    ]


_FORMS: dict[str, Callable[[Sweep], str | bytes]] = {
    ".csv": _as_csv,
    ".md": _as_markdown,
    ".tex": _as_latex,
    ".json": as_json,
    ".npz": lambda sweep: as_archive(sweep.ratio_matrices()),
}
