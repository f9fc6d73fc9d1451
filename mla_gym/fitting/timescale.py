"""A log's time column, of dates or numbers, in the unit of time that the user has chosen."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables import Column
from mla_gym.files.tables.dates import DAY, EPOCH, SECOND, read_dates
from mla_gym.files.tables.numbers import is_number, read_numbers
from mla_gym.files.tables.packed_dates import may_be_dates, unpack_dates
from mla_gym.support import limits
from mla_gym.support.arrays import Floats

_SECONDS = {
    ("nanosecond", "ns"): 1e-9,
    ("microsecond", "us"): 1e-6,
    ("millisecond", "ms"): 1e-3,
    ("second", "sec", "s"): 1.0,
    ("minute", "min"): 60.0,
    ("hour", "hr", "h"): 3600.0,
    ("day", "d"): 86_400.0,
    ("week", "w"): 604_800.0,
    ("month",): 2_629_746.0,  # the calendar's averages
    ("year", "y"): 31_556_952.0,
}
_UNIT = re.compile(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)?\s*([a-z]*)")
_UNIT_IN_HEADER = re.compile(r"[(\[]\s*([a-z]+)\s*[)\]]$")
_SERIAL_DAYS = (29_221, 54_789)  # 1980 to 2050, as spreadsheets count
_UNIX_SECONDS = (3e8, 4e9)  # 1979 to 2096


class Timescale(NamedTuple):
    """A column of times in the user's unit."""

    times: Floats  # dates count from the first; plain numbers keep their own zero
    day: float = 0.0  # the length of a day, if the log has whole days only
    origin: datetime | None = None  # the date at time 0
    reading: str = "numbers"  # what the cells were taken for


def read_times(
    column: Column,
    unit: str | float | None,
    log_unit: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
) -> Timescale:
    """The times in a column. The arguments are those of `load_log`."""
    amount, named = _parse_unit("1" if unit is None else unit, "--unit")
    doubtful = log_unit is None and (named or unit is None)
    if doubtful and may_be_dates(column):
        plain = "--log-unit for what they count" if named else "--unit 1"
        cure = f"those could be dates: write them as 2024-03-14 or, if they are numbers, pass {plain}"
        raise column.error(0, cure)
    if not (doubtful and unpack_dates(column)) and is_number(column.cells[0]):
        return _from_numbers(column, read_numbers([column], decimal)[0], amount, named, log_unit)
    micros, whole_days = read_dates(column, dayfirst, timezone)
    if not named or log_unit is not None:
        cure = "leave out --log-unit" if named else "pass --unit, such as --unit hour or --unit day"
        raise InputError(f"{column.name} holds dates, and a request pays 1 per unit of time it waits; {cure}")
    first, length = int(micros.min()), amount * SECOND
    origin = EPOCH + timedelta(microseconds=first)
    return Timescale((micros - first) / length, DAY / length if whole_days else 0.0, origin, "dates")


def _from_numbers(
    column: Column, numbers: Floats, amount: float, named: bool, log_unit: str | None
) -> Timescale:
    if np.abs(numbers).max() > limits.MAX_HORIZON:
        raise column.error(int(np.abs(numbers).argmax()), f"give a time of at most {limits.MAX_HORIZON:g}")
    if log_unit is not None:
        step, step_named = _parse_unit(log_unit, "--log-unit")
        if not (named and step_named):
            raise InputError("--log-unit converts one named unit to another; pass --log-unit s --unit hour")
        return _scaled(numbers, step, amount)
    if not named:
        return Timescale(numbers / amount)
    low, high = float(numbers.min()), float(numbers.max())
    for step in (1.0, 1e-3, 1e-6, 1e-9):
        if amount >= 1 and _UNIX_SECONDS[0] <= low * step <= high * step <= _UNIX_SECONDS[1]:
            origin = EPOCH + timedelta(seconds=low * step)
            scale = _scaled(numbers - low, step, amount)
            return scale._replace(origin=origin, reading="Unix timestamps")
    if (note := _UNIT_IN_HEADER.search(column.name.lower())) and (stated := _seconds_in(note[1])):
        return _scaled(numbers, stated, amount)._replace(reading=f"numbers, in {note[1]},")
    if amount != 86_400 and _SERIAL_DAYS[0] <= low <= high <= _SERIAL_DAYS[1]:
        raise column.error(0, "that could be a spreadsheet's date: say what it counts, as in --log-unit day")
    return _scaled(numbers, amount, amount)


def _scaled(numbers: Floats, step: float, amount: float) -> Timescale:
    """Numbers that count `step` seconds each, in units of `amount` seconds."""
    whole_days = not np.any(numbers * step % 86_400) and step <= 86_400
    return Timescale(numbers if step == amount else numbers * step / amount, 86_400 / amount * whole_days)


def _parse_unit(unit: str | float, flag: str) -> tuple[float, bool]:
    """For "15 min", its seconds and True; for a bare number, itself and False."""
    found = _UNIT.fullmatch(str(unit).strip().lower())
    if found and found[0] and 0 < (count := float(found[1] or 1)) < 1e100:
        if not found[2]:
            return count, False
        if seconds := _seconds_in(found[2]):
            return count * seconds, True
    raise InputError(
        f"{flag} is {unit!r}; give second, minute, hour, day, week, month, year or a multiple such as 15min"
    )


def _seconds_in(word: str) -> float | None:
    for names, seconds in _SECONDS.items():
        if any(word == name or (len(name) > 1 and word == name + "s") for name in names):
            return seconds
    return None
