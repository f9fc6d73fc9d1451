"""A sweep's results as CSV, Markdown, LaTeX or JSON. Names are users' text, so each form escapes them."""

import csv
import dataclasses
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mla_gym.errors import InputError
from mla_gym.evaluation.report import Result, table_rows
from mla_gym.files.atomic import PathLike, refuse_overwrite, write_atomically
from mla_gym.support.text import one_line
from mla_gym.sweeps.results import Sweep, as_json, failure_lines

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


def save_sweep(sweep: Sweep, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the results in the form that the name ends with: .csv, .md, .tex, or .json for `load_sweep`."""
    check_export(path, overwrite)
    write_atomically(path, _FORMS[Path(path).suffix.lower()](sweep), overwrite=overwrite)


def check_export(path: PathLike, overwrite: bool) -> None:
    """Raise what `save_sweep` would, before the work is done."""
    if Path(path).suffix.lower() not in _FORMS:
        raise InputError(f"cannot tell the form of {path}; end its name with one of {', '.join(_FORMS)}")
    refuse_overwrite(path, overwrite)


def _as_csv(sweep: Sweep) -> str:
    """Every field at full precision. Each row says where it came from, so files can be joined."""
    keys = [field.name for field in dataclasses.fields(Result)]
    header = [
        name for key in keys for name in ([f"{key}_low", f"{key}_high"] if key.endswith("_ci") else [key])
    ]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)  # a bare ; would split a name in some locales
    writer.writerow([*header, "gap", "time_limit", "version", "instance_sha256", "trace_sha256"])
    for result in sweep.results:
        row: list[Any] = []
        for key in keys:
            row += (result[key] or (None, None)) if key.endswith("_ci") else [result[key]]
        row += sweep.gap, sweep.time_limit, sweep.version, sweep.instances[result.instance], sweep.trace
        writer.writerow(_defuse(value) if isinstance(value, str) else value for value in row)
    return text.getvalue()


def _defuse(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    line = one_line(text)
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line


def _as_markdown(sweep: Sweep) -> str:
    header, *rows = _cells(sweep, _escape_markdown)
    rule = ["---" if column < 2 else "---:" for column in range(len(header))]
    table = ["| " + " | ".join(row) + " |" for row in (header, rule, *rows)]
    return "\n".join([*table, "", *(f"- {_escape_markdown(note)}" for note in _notes(sweep)), ""])


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", one_line(text))


def _as_latex(sweep: Sweep) -> str:
    cells = _cells(sweep, _escape_latex, lambda figure: figure.replace("%", r"\%"))
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    table = [r"\begin{tabular}{llrrrrrr}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    return "\n".join([*(f"% {one_line(note)}" for note in _notes(sweep)), *table, ""])


def _escape_latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(symbol, symbol) for symbol in one_line(text)))


def _cells(sweep: Sweep, name: Callable[[str], str], figure: Callable[[str], str] = str) -> list[list[str]]:
    """The table, with its names and its figures escaped."""
    return [[*map(name, row[:2]), *map(figure, row[2:])] for row in table_rows(sweep.results, seeds=True)]


def _notes(sweep: Sweep) -> list[str]:
    """Where the table came from, and what it lacks."""
    limit = "no time limit" if sweep.time_limit is None else f"a time limit of {sweep.time_limit:g} s"
    settings = dict.fromkeys((each.instance, each.horizon, each.arrivals) for each in sweep.results)
    return [
        f"mla-gym {sweep.version}; OPT with a gap of {sweep.gap:g} and {limit}",
        *(
            f"Instance {name}: horizon {horizon!r}, arrivals {arrivals}, SHA-256 {sweep.instances[name]}"
            for name, horizon, arrivals in settings
        ),
        *([f"Replayed trace: SHA-256 {sweep.trace}"] if sweep.trace else []),
        *(f"Policy {line}" for line in failure_lines(sweep)),
    ]


_FORMS: dict[str, Callable[[Sweep], str]] = {
    ".csv": _as_csv,
    ".md": _as_markdown,
    ".tex": _as_latex,
    ".json": as_json,
}
