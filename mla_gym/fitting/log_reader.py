"""Logs of orders or events: a time, a place and perhaps a quantity in each row."""

import dataclasses
import itertools
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.documents import naming
from mla_gym.files.instances import InstanceLike, load_tree
from mla_gym.files.tables import Column, Wanted, read_table, source_name
from mla_gym.files.tables.columns import ERROR_CELL, MISSING, Table, tidy
from mla_gym.files.tables.numbers import read_numbers
from mla_gym.fitting.bad_rows import BadRows
from mla_gym.fitting.log import Log
from mla_gym.fitting.places import Place, false_places
from mla_gym.fitting.time_columns import time_column
from mla_gym.fitting.timescale import Timescale, read_times
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Ints

_TIME = Wanted("time", ("timestamp", "datetime", "date"), "name the column of times with --time")
_PLACE = Wanted("place", ("vertex", "node", "location", "site"), "name the column of places with --place")
_QUANTITY = Wanted("quantity", ("qty", "count"), "name the column of quantities with --quantity", False)
_MAX_QUANTITY = 10**11  # so that the sum over the most rows allowed fits in an int64


def load_log(
    path: Any,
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
    sheet: str | Sequence[str] | None = None,
    yearfirst: bool = False,
    merge_case: bool = False,
    skip_bad_rows: bool = False,
    tree: InstanceLike | None = None,
    time_format: str | None = None,
    max_places: int | None = None,
) -> Log:
    """Read a log of requests: a table with a time, a place and perhaps a quantity in each row, in any order.

    Messages name these arguments as the command spells them: `--skip-bad-rows` is `skip_bad_rows=True`.

    In the header, letter case, spacing, punctuation and a unit in brackets do not count. A title above it,
    empty rows and other columns are passed over. Text that is not Unicode is decoded by a guess, with a
    warning. Where a file can be read in two ways, a warning or an error names the argument that settles it.

    **Dates** may be in ISO 8601, or spelled like `14.03.2024 09:30`, `3/14/24 9:30 AM`, `20240314` or
    `14 Mar 2024`, or as web servers, databases and programming languages write them. Columns called date and
    time are joined, even if the date is at midnight or the time has a dummy date such as 1899-12-31.
    Two-digit years lie from 1969 to 2068. If one would then fall after 2039, the century is chosen to make
    the log short, with a warning.

    **Zones** are applied if they are offsets such as `+01:00`, or UTC, GMT, WET, WEST, BST, CET, CEST, EET,
    EEST, JST, EST, EDT, MST, MDT, PST or PDT. Other times are taken as written, unless `timezone` is given.
    A time that a change of the clocks skips or repeats is read by the clock before it, with a warning.

    **Numbers** as times are divided by `unit` if that is a number. Under a named unit, they are converted
    from `log_unit`, or else from a unit in the header, as in `time (s)`. Under one of a second or more, Unix
    timestamps from 1979 to 2096 are recognised, in seconds, milliseconds, microseconds or nanoseconds.
    Numbers that could be dates (`20240314`, `240314`, a spreadsheet's `45352.5`) or times of day (`09.15`)
    are surely read as numbers only with `log_unit` or `unit=1`.

    **A bad row** has an empty or unreadable time or quantity, an empty place, a negative or fractional
    quantity, or a time that stands for "unknown": 0 among Unix timestamps, or 1970-01-01 among recent dates.
    Places such as `NULL` and totals such as `North Total` are left out only by `skip_bad_rows`. Messages
    number a data frame's rows by position, from 0.

    Args:
        path: A data frame, a mapping from column names to columns, or the path of a file, which may be
            compressed: CSV or other delimited text, a workbook, JSON or JSON Lines.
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
        end: When it ended. By default, at its last row. A date alone is the midnight that begins it. In a
            log of whole days, the last day counts in full. Rows outside `start` and `end` are left out.
        dayfirst: Whether 01/02/2024 is in February. Needed only if no date in the log settles it.
        timezone: The zone of the dates that state none, such as "Europe/Berlin".
        decimal: "." or ",". Needed only if no number in the log settles it.
        encoding: The encoding of a text file that is not Unicode, such as "cp1250".
        sheet: The sheet to read, if several in a workbook have the columns. The sheets in a list are joined.
        yearfirst: Whether 24/03/14 is in 2024.
        merge_case: Take places that differ only in letter case as one, under the most frequent spelling.
        skip_bad_rows: Leave out rows of totals and rows without a usable time, place or quantity, and warn
            how many there are for each cause. Otherwise a row that cannot be used is an error.
        tree: The tree that the log is meant for, if there is one. `skip_bad_rows` then keeps the rows at
            its vertices, even at one called "NA" or "Total".
        time_format: The format of the times, in the codes of `datetime.strptime`, such as "%d/%m/%Y %H:%M".
            Two columns are joined by one space first. Times without a year run forward from the first row.
        max_places: Refuse a log with more distinct places than this, before its times are read.

    Examples:
        >>> import mla_gym
        >>> orders = {"time": ["2024-03-14 09:30", "2024-03-14 12:30"], "shop": ["A", "B"], "qty": [2, 1]}
        >>> log = mla_gym.load_log(orders, place="shop", unit="hour")
        >>> log.requests, log.duration
        (3, 3.0)
    """
    request = _named("time", time, _TIME) | _named("place", place, _PLACE)
    if not time:
        request["date"] = Wanted("date", required=False)
    if quantity not in ("", "none"):
        request |= _named("quantity", quantity, _QUANTITY)
    table, source = read_table(path, request, encoding=encoding, sheet=sheet), source_name(path)
    bounds = [str(bound) for bound in (start, end) if bound is not None]
    vertices = None if tree is None else load_tree(tree).names

    def timed(table: Table) -> tuple[Column, Timescale]:
        when = time_column(_columns(table, "time"), table.get("date"), time_format)
        when = dataclasses.replace(when, cells=when.cells + bounds)
        return when, read_times(when, unit, log_unit, dayfirst, yearfirst, timezone, decimal, time_format)

    with naming(source):
        if max_places is not None:
            distinct = len(set(zip(*(each.cells for each in _columns(table, "place")), strict=True)))
            limits.check_limit(distinct, max_places, "places", "use fewer or coarser levels")
        bad = BadRows(table, skip_bad_rows)
        _check_places(bad, {name.casefold() for name in vertices or ()})
        amounts = _quantities(bad, decimal) if "quantity 0" in table else None
        when, scale = bad.without("no usable time", timed)
        bad.report(source)
        levels, counted = _columns(bad.table, "place"), _columns(bad.table, "quantity")
        first, last = _window(scale, len(when.lines), start is not None, end is not None)
        places, codes = _places(levels, merge_case)
        counts = np.ones(len(codes), dtype=np.int64) if amounts is None else amounts[bad.rows]
        times = scale.times[: len(codes)]
        kept = np.flatnonzero((times >= first) & (times <= last))
        if not counts[kept].any():
            raise InputError("has no requests; check the quantities, --start and --end")
    if len(kept) < len(times):
        message = f"{source}: {len(times) - len(kept):,} rows lie outside --start and --end, and are left out"
        warnings.warn(message, stacklevel=2)
    if scale.origin and scale.day > 1 and last > first:
        message = (
            f"{source}: {when.name!r} has no time of day, so each day's requests come at once; "
            "if another column has it, give --time twice"
        )
        warnings.warn(message, stacklevel=2)
    rows = kept[np.lexsort((codes[kept], times[kept]))]
    quantities = f"quantities from {counted[0].name!r}" if counted else "one request a row"
    hierarchy = " > ".join(repr(each.name) for each in levels)
    return Log(
        times[rows],
        codes[rows],
        counts[rows],
        places,
        start=first,
        end=last + scale.day,
        day=scale.day,
        origin=scale.origin,
        source=source,
        reading=f"{scale.reading} from {when.name!r}, places from {hierarchy}, {quantities}",
        unit=str(unit or ""),
    )


def as_log(source: Any, tree: Instance | None, skip_unknown: bool, options: dict[str, Any]) -> Log:
    """`source` as a log for `tree`. Unless it is one already, `load_log` reads it with `options`."""
    if not isinstance(source, Log):
        source = load_log(source, tree=tree, **place_limit(tree) | options)
    elif options:
        raise InputError(f"the log has been read already; pass {next(iter(options))} to load_log")
    return source.within(tree) if skip_unknown and tree is not None else source


def place_limit(tree: Instance | None) -> dict[str, Any]:
    """`load_log`'s limit on places. Without a tree, each place is going to be a vertex."""
    return {"max_places": limits.MAX_VERTICES} if tree is None else {}


def _named(role: str, names: str | Sequence[str] | None, usual: Wanted) -> dict[str, Wanted]:
    """The columns that the user has named for a role, or else the usual one, under keys such as "time 0"."""
    if not names:
        return {f"{role} 0": usual}
    listed = [names] if isinstance(names, str) else names
    return {f"{role} {rank}": Wanted(str(name), (), usual.cure) for rank, name in enumerate(listed)}


def _columns(table: Table, role: str) -> list[Column]:
    return [column for key, column in table.items() if key.startswith(f"{role} ")]


def _window(scale: Timescale, rows: int, has_start: bool, has_end: bool) -> tuple[float, float]:
    """The first and the last time that count. Stated bounds follow the rows' times in `scale`."""
    first = float(scale.times[rows] if has_start else scale.times[:rows].min())
    last = float(scale.times[-1] if has_end else scale.times[:rows].max())
    if first > last:
        raise InputError("no time lies from --start to --end; give a start before the end, within the log")
    limits.check_limit(last - first, limits.MAX_HORIZON, "units of time", "choose a longer --unit")
    return first, last


def _check_places(bad: BadRows, vertices: set[str]) -> None:
    """Set aside the rows without a place. When rows are skipped, so are totals and names such as NULL."""
    roles = [role for role in bad.table if role.startswith("place ")]
    for cause in ("a total", "no place"):
        for role, below in zip(roles, [*roles[1:], None], strict=True):
            column = bad.table[role]
            names = {cell: tidy(cell) for cell in set(column.cells)}
            missing, totals = false_places(set(names.values())) if bad.skip else ({""}, set())
            if column.noun == "row":
                missing |= set(filter(ERROR_CELL.fullmatch, names.values()))
            if "NA" in missing and below and _has_places_under(column, "NA", bad.table[below]):
                missing.remove("NA")
            found = totals if cause == "a total" else missing
            cells = {
                cell for cell, name in names.items() if name in found and name.casefold() not in vertices
            }
            bad.drop(cause, role, column.rows_with(cells), "give a place")


def _has_places_under(upper: Column, name: str, lower: Column) -> bool:
    """Whether `name` has places of its own on the next level. A missing value shares those of others."""
    pairs = set(zip(upper.cells, lower.cells, strict=True))
    own = {place for above, place in pairs if above == name} - MISSING
    return bool(own) and own.isdisjoint(place for above, place in pairs if above != name)


def _quantities(bad: BadRows, decimal: str | None) -> Ints:
    """The quantity in each row of the whole table. Rows without a usable one are set aside."""
    [numbers] = bad.without("no quantity", lambda table: read_numbers([table["quantity 0"]], decimal))
    amounts = np.zeros(bad.total)
    amounts[bad.rows] = numbers
    cure = f"give a whole number from 0 to {_MAX_QUANTITY:,}, or count rows with --quantity none"
    odd = (amounts > _MAX_QUANTITY) | (amounts != np.rint(amounts))
    for cause, wrong in (("a negative quantity", amounts < 0), ("a fractional or huge quantity", odd)):
        bad.drop(cause, "quantity 0", np.flatnonzero(wrong[bad.rows]).tolist(), cure)
    return amounts.clip(0, _MAX_QUANTITY).astype(np.int64)


def _places(levels: list[Column], merge_case: bool) -> tuple[tuple[Place, ...], Ints]:
    """The distinct places, sorted so that the order of the rows does not matter, and each row's code."""
    first_rows: dict[tuple[str, ...], int] = {}
    rows = zip(*(_in_one_case(each) if merge_case else each.cells for each in levels), strict=True)
    # For each row, the first row with the same cells. This runs without a loop in Python.
    firsts = np.fromiter(map(first_rows.setdefault, rows, itertools.count()), np.int64)
    spellings: dict[tuple[str, ...], list[int]] = {}
    for cells, row in first_rows.items():
        spellings.setdefault(tuple(map(tidy, cells)), []).append(row)
    paths = sorted(spellings)
    code_of = np.zeros(len(firsts), dtype=np.int64)
    for code, path in enumerate(paths):
        code_of[spellings[path]] = code
    return tuple(Place(path, levels[0].where(spellings[path][0])) for path in paths), code_of[firsts]


def _in_one_case(column: Column) -> list[str]:
    """Each name in its most frequent letter case. On a tie, "Mill Lane" wins over "MILL LANE"."""
    names = column.names()
    uses = Counter(names)
    ranked = sorted(uses, key=lambda name: (uses[name], name.istitle(), name))
    usual = {name.casefold(): name for name in ranked}
    return [usual[name.casefold()] for name in names]
