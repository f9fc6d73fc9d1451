"""Joining a column of dates and a column of times of day."""

import dataclasses
import re
import warnings

from mla_gym.errors import InputError
from mla_gym.files.tables import Column
from mla_gym.files.tables.numbers import is_number
from mla_gym.files.tables.time_formats import parse

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d|([01]?\d|2[0-3])[.h][0-5]\d(\.\d\d|\s*[AaPp]\.?[Mm]\.?)?$")
_BEFORE_CLOCK = re.compile(r"[^:]{5,40}?\d[ T]+(?=\d\d?[:.]\d\d)")
_MIDNIGHT = re.compile(
    r"[ T](0?0[:.]00([:.]0+)*|12[:.]00([:.]0+)*\s?AM) ?(Z|UTC|[+-][\d:]+)?$", re.IGNORECASE
)
# The days that spreadsheets, databases and languages attach to a bare time of day.
_DUMMY_DAY = re.compile(r"\b(0001|1899|190[04]|1970|2000-01-01|12/3[01]/99|3[01].12.99|1/0/00)(?!\d)")


def time_column(parts: list[Column], date: Column | None, time_format: str | None) -> Column:
    """The chosen columns `parts` as one, with the column called date if they need it."""
    if date is not None and date.name != parts[0].name and _needs_date(parts[0], date, time_format):
        parts = [date, *parts]
    for part in parts:
        if "" in part.cells:
            part.refuse(part.rows_with({""}), "fill it in")
    if len(parts) == 1:
        return parts[0]
    name = " and ".join(part.name for part in parts)
    if time_format is not None:
        cells = list(map(" ".join, zip(*(part.cells for part in parts), strict=True)))
        return dataclasses.replace(parts[0], name=name, cells=cells)
    days = {cell: _MIDNIGHT.sub("", cell) for cell in set(parts[0].cells)}
    dummy = _only_day(parts[1])
    clocks = (cell.removeprefix(dummy) for cell in parts[1].cells) if dummy else parts[1].cells
    pieces = zip(map(days.get, parts[0].cells), clocks, *(part.cells for part in parts[2:]), strict=True)
    return dataclasses.replace(parts[0], name=name, cells=list(map(" ".join, pieces)))


def _needs_date(time: Column, date: Column, time_format: str | None) -> bool:
    """Whether `time` holds times of day, bare or on a dummy day."""
    sample, day = time.sample(), _only_day(time)
    if time_format is not None:
        return not any(parse(cell, time_format) for cell in sample)
    clocks = [cell for cell in sample if _TIME_OF_DAY.match(cell)]
    if len(clocks) > len(sample) / 2 or _DUMMY_DAY.search(day):
        return True
    if sample and is_number(sample[0]):
        raise InputError(
            f"the columns {time.name!r} and {date.name!r} could each be the time; choose one with --time or, "
            "if they are a date and a time of day, state their format, as in --time-format '%y%m%d %H%M%S'"
        )
    if day and len(set(date.sample())) > 1:
        message = f"both {date.name!r} and {time.name!r} hold dates, and {time.name!r} alone is read"
        warnings.warn(f"{message}; if it gives only the time of day, pass both with --time", stacklevel=2)
    return False


def _only_day(column: Column) -> str:
    """The text before the time of day, if it is the same throughout the column; else nothing."""
    days = {found[0] for cell in column.sample() if (found := _BEFORE_CLOCK.match(cell))}
    return days.pop() if len(days) == 1 else ""
