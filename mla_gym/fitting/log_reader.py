"""Logs of orders or events: a time, a place and perhaps a quantity in each row."""

import dataclasses
import re
import warnings
from collections.abc import Sequence

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import naming
from mla_gym.files.tables import Column, Wanted, read_table
from mla_gym.files.tables.columns import Table, tidy
from mla_gym.files.tables.numbers import is_number, read_numbers
from mla_gym.fitting.log import Log
from mla_gym.fitting.places import Place
from mla_gym.fitting.timescale import Timescale, read_times
from mla_gym.support import limits
from mla_gym.support.arrays import Ints

_TIME = Wanted("time", ("timestamp", "datetime", "date"), "name the column of times with --time")
_PLACE = Wanted("place", ("vertex", "node", "location", "site"), "name the column of places with --place")
_QUANTITY = Wanted("quantity", ("qty", "count"), "name the column of quantities with --quantity", False)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MAX_QUANTITY = 10**11  # times the limit on rows, still an int64


def load_log(
    path: PathLike,
    *,
    time: str | Sequence[str] | None = None,
    place: str | Sequence[str] | None = None,
    quantity: str | None = None,
    unit: str | float | None = None,
    log_unit: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read a log from CSV or other delimited text, a workbook, JSON or JSON Lines. Rows may be in any order.

    Args:
        path: The file.
        time: The column of numbers or dates, or two columns: the date and the time of day. By default
            the one called time, timestamp, datetime or date.
        place: The column of places, or a hierarchy of columns from the top down. By default the one
            called place, vertex, node, location or site.
        quantity: The column that counts each row's requests, or "none". By default the one called
            quantity, qty or count; without one, a row is one request.
        unit: The time that a request waits for a cost of 1, such as "hour" or "15min". Dates need it.
            For a column of numbers it may be a number, and is 1 by default.
        log_unit: What a column of numbers counts, if that is not `unit`.
        start: When the record began, written like the column's times. By default, at its first row.
        end: When it ended. By default, at its last row. A date alone is the midnight that begins it, or in
            a log of whole days the midnight that ends it.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date in the log settles it.
        timezone: The zone of the dates that state none, such as "Europe/Berlin".
        decimal: "." or ",". Needed only if no number in the log settles it.
        encoding: Of text that is not Unicode.
        sheet: Of a workbook in which several sheets have the columns.
    """
    request = _named("time", time, _TIME) | _named("place", place, _PLACE)
    if not time:
        request["date"] = Wanted("date", required=False)
    if quantity not in ("", "none"):
        request |= _named("quantity", quantity, _QUANTITY)
    table = read_table(path, request, encoding=encoding, sheet=sheet)
    levels, counted = _columns(table, "place"), _columns(table, "quantity")
    with naming(path):
        when = _time_column(table)
        when.cells.extend(str(bound) for bound in (start, end) if bound is not None)
        scale = read_times(when, unit, log_unit, dayfirst, timezone, decimal)
        first, last = _window(scale, len(when.lines), start is not None, end is not None)
        places, codes = _places(levels)
        counts = _quantities(counted[0], decimal) if counted else np.ones(len(codes), dtype=np.int64)
        times = scale.times[: len(codes)]
        kept = np.flatnonzero((times >= first) & (times <= last))
        if not counts[kept].any():
            raise InputError("has no requests; check the quantities, --start and --end")
    if len(kept) < len(times):
        message = f"{path}: {len(times) - len(kept):,} rows lie outside --start and --end, and are left out"
        warnings.warn(message, stacklevel=2)
    if scale.origin and scale.day > 1 and last > first:
        message = (
            f"{path}: {when.name!r} has no time of day, so each day's requests come at once; "
            "if another column has it, give --time twice"
        )
        warnings.warn(message, stacklevel=2)
    rows = kept[np.lexsort((codes[kept], times[kept]))]
    reading = (
        f"{scale.reading} from {when.name!r}, places from {' > '.join(repr(each.name) for each in levels)}, "
        + (f"quantities from {counted[0].name!r}" if counted else "one request a row")
    )
    window = (first, last + scale.day, scale.day, scale.origin)
    return Log(times[rows], codes[rows], counts[rows], places, *window, source=str(path), reading=reading)


def _named(role: str, names: str | Sequence[str] | None, usual: Wanted) -> dict[str, Wanted]:
    """The columns that the user has named for a role, or else the usual one."""
    if not names:
        return {f"{role} 0": usual}
    listed = [names] if isinstance(names, str) else names
    return {f"{role} {rank}": Wanted(str(name), (), usual.cure) for rank, name in enumerate(listed)}


def _columns(table: Table, role: str) -> list[Column]:
    return [column for key, column in table.items() if key.startswith(f"{role} ")]


def _time_column(table: Table) -> Column:
    """One column of times. A date and a time of day that stand apart are joined."""
    parts = _columns(table, "time")
    if "date" in table and table["date"].name != parts[0].name:
        if _TIME_OF_DAY.match(parts[0].cells[0]):
            parts.insert(0, table["date"])
        elif is_number(parts[0].cells[0]):
            raise InputError(
                f"the columns {parts[0].name!r} and {table['date'].name!r} could each be the time; "
                "choose with --time"
            )
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        if "" in part.cells:
            raise part.error(part.cells.index(""), "fill it in, or remove the row")
    joined = list(map(" ".join, zip(*(part.cells for part in parts), strict=True)))
    return dataclasses.replace(parts[0], name=" and ".join(part.name for part in parts), cells=joined)


def _window(scale: Timescale, rows: int, has_start: bool, has_end: bool) -> tuple[float, float]:
    """The first and the last time that count. Stated bounds follow the rows' times in `scale`."""
    first = float(scale.times[rows] if has_start else scale.times[:rows].min())
    last = float(scale.times[-1] if has_end else scale.times[:rows].max())
    if first > last:
        raise InputError("no time lies from --start to --end; give a start before the end, within the log")
    limits.check_limit(last - first, limits.MAX_HORIZON, "units of time", "choose a longer --unit")
    return first, last


def _places(levels: list[Column]) -> tuple[tuple[Place, ...], Ints]:
    """The distinct places, sorted so that the order of the rows is of no account, and each row's code."""
    first_rows: dict[tuple[str, ...], int] = {}
    rows = enumerate(zip(*(level.cells for level in levels), strict=True))
    firsts = np.fromiter((first_rows.setdefault(cells, row) for row, cells in rows), np.int64)
    spellings: dict[tuple[str, ...], list[int]] = {}
    for cells, row in first_rows.items():
        path = tuple(map(tidy, cells))
        if "" in path:
            raise levels[path.index("")].error(row, "give a place, or remove the row")
        spellings.setdefault(path, []).append(row)
    paths = sorted(spellings)
    code_of = np.zeros(len(firsts), dtype=np.int64)
    for code, path in enumerate(paths):
        code_of[spellings[path]] = code
    return tuple(Place(path, levels[0].where(spellings[path][0])) for path in paths), code_of[firsts]


def _quantities(column: Column, decimal: str | None) -> Ints:
    [counts] = read_numbers([column], decimal)
    valid = (counts >= 0) & (counts <= _MAX_QUANTITY) & (counts == np.rint(counts))
    if not valid.all():
        cure = f"give a whole number from 0 to {_MAX_QUANTITY:,}, or count rows with --quantity none"
        raise column.error(int(np.argmin(valid)), cure)
    return counts.astype(np.int64)
