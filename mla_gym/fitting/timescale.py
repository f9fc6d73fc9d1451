"""A log's time column, of dates or numbers, in the unit of time that the user has chosen."""

import re
import warnings
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables import Column
from mla_gym.files.tables.dates import DAY, EPOCH, SECOND, read_dates, respell
from mla_gym.files.tables.numbers import is_number, read_numbers
from mla_gym.files.tables.packed_dates import may_be_dates, unpack_dates
from mla_gym.files.tables.time_formats import HINT, has_year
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
_CLOCK_AS_NUMBER = re.compile(r"([01]?\d|2[0-3])\.[0-5]\d|([01]\d|2[0-3])([0-5]\d){1,2}")  # 9.30, 0930
_SERIAL_DAYS = (29_221, 54_789)  # 1980 to 2050, as spreadsheets count
_UNIX_SECONDS = (3e8, 4e9)  # 1979 to 2096
_UNIX_STEPS = (1.0, 1e-3, 1e-6, 1e-9)  # in seconds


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
    yearfirst: bool = False,
    timezone: str | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
) -> Timescale:
    """The times in a column. The arguments are those of `load_log`."""
    amount, named = _parse_unit("1" if unit is None else unit, "--unit")
    if time_format is None:
        respell(column)
        # With --log-unit or --unit 1, the user has said that digits are numbers.
        doubtful = log_unit is None and (named or unit is None or amount != 1)
        were_packed = False
        if doubtful:
            _question_numbers(column, named, strict=named or unit is None)
            were_packed = unpack_dates(column)
        if not were_packed and _holds_numbers(column):
            numbers = read_numbers([column], decimal)[0]
            if doubtful or log_unit is not None:
                _question_strays(column, numbers[: len(column.lines)], strict=doubtful)
            return _from_numbers(column, numbers, amount, named, log_unit)
    micros, whole_days = read_dates(column, dayfirst, yearfirst, timezone, time_format)
    if not named or log_unit is not None:
        cure = "leave out --log-unit" if named else "pass a named unit, such as --unit hour or --unit 60min"
        raise InputError(f"{column.name} holds dates, and a request pays 1 per unit of time it waits; {cure}")
    first, length = int(micros.min()), amount * SECOND
    scale = Timescale((micros - first) / length, DAY / length if whole_days else 0.0)
    if time_format is not None and not has_year(time_format):
        return scale._replace(reading="times without a year")
    return scale._replace(origin=EPOCH + timedelta(microseconds=first), reading="dates")


def _holds_numbers(column: Column) -> bool:
    """Whether most cells with a digit are numbers, rather than dates. The first cell breaks a tie."""
    votes = [is_number(cell) for cell in column.sample() if any(map(str.isdigit, cell))]
    if votes and 2 * sum(votes) == len(votes):
        return votes[0]
    return 2 * sum(votes) > len(votes)


def _question_numbers(column: Column, named: bool, strict: bool) -> None:
    """Warn if the numbers could be dates or times of day. If that is likely and `strict`, refuse them."""
    clocks = all(map(_CLOCK_AS_NUMBER.fullmatch, column.cells))
    padded = clocks and any(re.match(r"0\d", cell) for cell in column.cells)
    dotted = clocks and "." in column.cells[0]
    if (dates := may_be_dates(column)) or padded or (dotted and named):
        guess = "dates: write them as 2024-03-14"
        if not dates:
            guess = "times of day, with a dot or nothing for the colon: add a date, as in 2024-03-14 09:30,"
        plain = "--log-unit for what they count" if named else "--unit 1"
        error = column.error(0, f"those could be {guess} or, if they are numbers, pass {plain}; {HINT}")
        if strict and (dates or (padded and dotted)):
            raise error
        warnings.warn(str(error), stacklevel=2)


def _question_strays(column: Column, numbers: Floats, strict: bool) -> None:
    """Warn of numbers far from the Unix timestamps around them, such as 0. If `strict`, refuse them."""
    for step in _UNIX_STEPS:
        seconds = numbers * step
        stamps = (seconds >= _UNIX_SECONDS[0]) & (seconds <= _UNIX_SECONDS[1])
        far = (seconds < 1e7) | (seconds > 1e11)
        if far.any() and (stamps | far).all() and 2 * stamps.sum() >= max(1, int(np.sum(numbers > 0))):
            strays = np.flatnonzero(far).tolist()
            cure = "that lies far outside the other times, which are Unix timestamps: mend it"
            if strict:
                column.refuse(strays, f"{cure}, or pass --log-unit or --unit 1 if they are not")
            warnings.warn(str(column.error(strays[0], cure)), stacklevel=2)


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
    for step in _UNIX_STEPS:
        if amount >= 1 and _UNIX_SECONDS[0] <= low * step <= high * step <= _UNIX_SECONDS[1]:
            origin = EPOCH + timedelta(seconds=low * step)
            scale = _scaled(numbers - low, step, amount)
            return scale._replace(origin=origin, reading="Unix timestamps")
    if (note := _UNIT_IN_HEADER.search(column.name.lower())) and (stated := _seconds_in(note[1])):
        return _scaled(numbers, stated, amount)._replace(reading=f"numbers, in {note[1]},")
    if amount != 86_400 and _SERIAL_DAYS[0] <= low <= high <= _SERIAL_DAYS[1]:
        raise column.error(0, "that could be a spreadsheet's date: say what it counts, as in --log-unit day")
    warnings.warn(
        f"{column.name} holds bare numbers, and each is taken to count one --unit; say what they count, "
        f"as in --log-unit second, {HINT}",
        stacklevel=2,
    )
    return _scaled(numbers, amount, amount)


def _scaled(numbers: Floats, step: float, amount: float) -> Timescale:
    """Numbers that count `step` seconds each, in units of `amount` seconds."""
    whole_days = not np.any(numbers * step % 86_400) and step <= 86_400
    times = numbers if step == amount else numbers * step / amount
    return Timescale(times, 86_400 / amount if whole_days else 0.0)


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
