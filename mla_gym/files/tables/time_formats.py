"""Dates in a format that the user has stated, in `strptime`'s codes."""

import contextlib
import re
import warnings
from datetime import datetime, timedelta

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import Column
from mla_gym.files.tables.days import earliest_year

HINT = "or state the format, as in --time-format '%d/%m/%Y %H:%M:%S'"

_LEAP_YEAR = 2000
_PACKED = re.compile(r"(%[YymdHMS]){2,}")
_DAY = timedelta(days=1)


def has_year(time_format: str) -> bool:
    """Whether the times say in which year they are."""
    return _has(time_format, "YyGcx")


def parse(cell: str, time_format: str) -> datetime | None:
    """A cell's time, or None if it does not fit. One without a year is put in a leap year."""
    cell = _with_leading_zeros(cell, time_format)
    if not has_year(time_format):
        cell, time_format = f"{_LEAP_YEAR} {cell}", f"%Y {time_format}"
    try:
        return datetime.strptime(cell, time_format)
    except re.error:
        raise InputError(f"--time-format has a code twice in {time_format!r}; give each once") from None
    except ValueError as error:
        if "directive" in str(error) or "stray %" in str(error):
            raise InputError(
                f"--time-format is not in strptime's codes ({error}); write it as '%d/%m/%Y %H:%M'"
            ) from None
        return None


def read_formatted(column: Column, time_format: str) -> list[datetime]:
    """Each cell's time. If the format has a year, --start and --end may be in ISO form too."""
    read = {cell: parse(cell, time_format) for cell in set(column.cells)}
    for bound in column.cells[len(column.lines) :]:
        if read[bound] is None and has_year(time_format):
            with contextlib.suppress(ValueError):
                read[bound] = datetime.fromisoformat(bound)
    english = ", in which names of months and days must be English" if _has(time_format, "aAbBc") else ""
    unread = {cell for cell, moment in read.items() if moment is None}
    column.refuse(column.rows_with(unread), f"that does not fit --time-format {time_format!r}{english}")
    moments = [moment for cell in column.cells if (moment := read[cell])]
    if _has(time_format, "y"):
        rows = moments[: len(column.lines)]
        earliest = earliest_year({each.year % 100 for each in rows}, column)
        return [each.replace(year=earliest + (each.year - earliest) % 100) for each in moments]
    return moments if has_year(time_format) else _run_forward(moments, column, _has(time_format, "dj"))


def _with_leading_zeros(cell: str, time_format: str) -> str:
    """A spreadsheet writes 000110 as 110, which %H%M%S would read as 01:01:00."""
    fields, codes = cell.split(), time_format.split()
    if len(fields) != len(codes):
        return cell
    for at, code in enumerate(codes):
        if fields[at].isdigit() and _PACKED.fullmatch(code):
            fields[at] = fields[at].zfill(len(code) + 2 * code.count("Y"))
    return " ".join(fields)


def _has(time_format: str, codes: str) -> bool:
    return any(code in codes for code in re.findall("%(.)", time_format))


def _run_forward(moments: list[datetime], column: Column, has_day: bool) -> list[datetime]:
    """Give each time the year, or else the day, that follows from the row before it.

    A row may be earlier than the last by a month, or by two hours if there is no day. A greater step back
    means that a new year or day has begun. A year has a 29 February only if some row lies on one.
    """
    period, rows = _DAY * (366 if has_day else 1), len(column.lines)
    turns = [0]  # for each row, how many new years or days have begun
    long_gaps = []
    for row in range(1, rows):
        step = moments[row] - moments[row - 1]
        turn = -((step + period / 12) // period)
        turns.append(turns[-1] + turn)
        if turn > 0 and step + period > period / 2:
            long_gaps.append(row)
    if long_gaps:
        cycle = "year" if has_day else "day"
        cure = f"it is taken to be in the next {cycle}; if it is not, sort the rows by time"
        warnings.warn(str(column.error(long_gaps[0], cure)), stacklevel=2)
    # --start and --end go where they are nearest to the rows.
    first, last = moments[0], moments[rows - 1] + turns[-1] * period
    middle = first + (last - first) / 2
    turns += [round((middle - bound) / period) for bound in moments[rows:]]
    if not has_day:
        return [moment + turn * period for moment, turn in zip(moments, turns, strict=True)]
    leap_turns = {
        turn for moment, turn in zip(moments, turns, strict=True) if (moment.month, moment.day) == (2, 29)
    }
    if len({turn % 4 for turn in leap_turns}) > 1:
        raise InputError(f"{column.name} has 29 February in years that are not four apart; add the years")
    first_year = _LEAP_YEAR + 4 - min(leap_turns, default=-1)
    return [moment.replace(year=first_year + turn) for moment, turn in zip(moments, turns, strict=True)]
