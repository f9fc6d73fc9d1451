"""The day in a date. The order of day, month and year is settled once for a column, never per cell."""

import contextlib
import re
import warnings
from datetime import date

import numpy as np

from mla_gym.files.tables.columns import Column
from mla_gym.support.arrays import Ints

CURE = "give a date with its year, such as 2024-03-14 or 2024-03-14 09:30, or numbers in every row"

# A date's three parts as written. A month's name is moved to the middle, in capitals if it came first.
_Parts = tuple[str, str, str]
_THREE_NUMBERS = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4})[-/. 年년] ?(\d\d?)[-/. 月월] ?(\d{1,4})[.日일]?")
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|on|at|t|ad")
# Day 0 of Unix and of spreadsheets, which programs write for a missing date.
_ZEROS = {date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1), date(1969, 12, 31), date(1970, 1, 1)}


def read_days(
    days: list[date | str], codes: Ints, column: Column, dayfirst: bool | None, yearfirst: bool
) -> Ints:
    """Each cell's day, as an ordinal. Cell i has `days[codes[i]]`; `days` is in order of first appearance."""
    rows = np.searchsorted(np.maximum.accumulate(codes), np.arange(len(days))).tolist()  # each day's first
    written = {row: _parts(day) for row, day in zip(rows, days, strict=True) if isinstance(day, str)}
    parts = {row: each for row, each in written.items() if each}
    short = {row: each for row, each in parts.items() if len(each[0]) < 3 and len(each[2]) == 2}
    if dayfirst is None and not yearfirst:
        yearfirst = _is_yearfirst(short, column)
    if dayfirst is None:
        unclear = (row for row, each in parts.items() if len(each[0]) < 3 and each[1].isdigit())
        dayfirst = _is_dayfirst(
            {row: parts[row] for row in unclear if not (yearfirst and row in short)}, column
        )
    earliest = earliest_year({int(each[0 if yearfirst else 2]) for each in short.values()}, column)
    found = [
        _day(day, written[row], dayfirst, yearfirst, earliest) if isinstance(day, str) else day
        for row, day in zip(rows, days, strict=True)
    ]
    real = [day for day in found if isinstance(day, date) and 1000 <= day.year <= 9000]
    first_year = min((day.year for day in real if day not in _ZEROS), default=0)
    usable = {day for day in real if day not in _ZEROS or first_year < day.year + 20}
    if bad := [code for code, day in enumerate(found) if day not in usable]:
        fault = found[bad[0]]
        cure = fault if isinstance(fault, str) else "that stands for a missing date: fill it in"
        column.refuse(np.flatnonzero(np.isin(codes, bad)).tolist(), cure)
    return np.array([day.toordinal() for day in real], dtype=np.int64)[codes]


def _parts(text: str) -> _Parts | None:
    if found := _THREE_NUMBERS.fullmatch(text):
        return found[1], found[2], found[3]
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text.lower())
    months = [word for word in words if not _FILLER.fullmatch(word)]
    if len(numbers) != 2 or len(months) != 1 or months[0] not in _MONTHS:
        return None
    month_first = text.lower().find(months[0]) < text.find(numbers[0])
    return numbers[0], months[0].upper() if month_first else months[0], numbers[1]


def _is_yearfirst(days: dict[int, _Parts], column: Column) -> bool:
    """For dates such as 24/03/14. The year comes last, unless the other dates suggest otherwise."""
    numbers = [(int(a), _MONTHS.get(b) or int(b), int(c)) for a, b, c in days.values() if not b.isupper()]
    valid = all(month <= 12 and 1 <= last <= 31 for _, month, last in numbers)
    if not (numbers and valid and all(len(each[0]) == 2 for each in days.values())):
        return False
    first, month, last = np.array(numbers).T
    if first.min() > 31:
        return True
    span_if_first, span_if_last = _rough_span(first, month, last), _rough_span(last, month, first)
    likely = first.max() > 31 or 4 * span_if_first < span_if_last
    in_digits = any(each[1].isdigit() for each in days.values())
    first_is_no_month = first.max() > 12
    cure = "the day or the year could come first: pass --yearfirst, or --dayfirst if the year comes last"
    error = column.error(next(iter(days)), cure)
    if likely or len(set(first)) < len(set(last)):
        if first_is_no_month and (likely or in_digits):
            raise error
        doubtful = not in_digits  # about dates in digits, `_is_dayfirst` asks
    else:
        doubtful = first_is_no_month and in_digits and span_if_first <= 4 * span_if_last
    if doubtful:
        warnings.warn(f"{error}, as is assumed", stacklevel=2)
    return False


def _rough_span(year: Ints, month: Ints, day: Ints) -> int:
    """About how many days lie between the first date and the last. Years have two digits, from 1969."""
    return int(np.ptp((year - 69) % 100 * 372 + month * 31 + day))


def _is_dayfirst(days: dict[int, _Parts], column: Column) -> bool:
    """For dates such as 01/02/2024. A number above 12 settles it, and without one it is an error."""
    by_day = [row for row, day in days.items() if 12 < int(day[0]) < 32]
    by_month = [row for row, day in days.items() if 12 < int(day[1]) < 32]
    if by_day and by_month:
        other = f"{column.where(by_day[0])} has the day first ({column.cells[by_day[0]]!r})"
        cure = "write all dates one way, or say which is right with --dayfirst or --monthfirst"
        raise column.error(by_month[0], f"that has the month first and {other}: {cure}")
    unsettled = [row for row, day in days.items() if int(day[0]) != int(day[1])]
    if unsettled and not (by_day or by_month):
        cure = "the day or the month could come first, so it is ambiguous: pass --dayfirst or --monthfirst"
        if len(days[unsettled[0]][2]) == 2:
            cure += ", or --yearfirst if the year does"
        raise column.error(unsettled[0], cure)
    return not by_month


def earliest_year(years: set[int], column: Column) -> int:
    """The first of the hundred years in which two-digit years lie.

    That is 1969, as in POSIX, unless a year would then lie far in the future. The log is then made as short
    as possible. Wherever another century is plausible, there is a warning.
    """
    if not years:
        return 1969
    ordered = sorted(years)
    start = ordered[int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 100)))]  # of the shortest reading
    could_be_shorter = start < 69 <= ordered[-1]
    if not (could_be_shorter or any(30 <= year < 69 for year in years)):
        return 1969
    earliest = 1900 + (start if start >= (30 if could_be_shorter else 40) else 69)
    message = (
        f"{column.name} has two-digit years, whose century is unclear; they are read as {earliest} or later"
    )
    warnings.warn(f"{message}. If that is wrong, write them with four digits", stacklevel=2)
    return earliest


def _day(text: str, parts: _Parts | None, dayfirst: bool, yearfirst: bool, earliest: int) -> date | str:
    """The day that the parts give or, if they are not a valid date, advice for the error message."""
    if parts is None:
        numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]{3,}", text.lower())
        is_foreign = len(numbers) == 2 and words and _MONTHS.keys().isdisjoint(words)
        return "the names of months must be English: write the month as a number" if is_foreign else CURE
    (day, month, year), order = parts, "day"
    if len(day) > 2 or (yearfirst and len(year) < 3 and not month.isupper()):
        year, day, order = day, year, "year"
    elif not dayfirst and month.isdigit():
        month, day, order = day, month, "month"
    if len(year) in (2, 4):
        with contextlib.suppress(ValueError, OverflowError):
            full = int(year) if len(year) == 4 else earliest + (int(year) - earliest) % 100
            return date(full, _MONTHS.get(month.lower()) or int(month), int(day))
    return f"with the {order} first there is no such date: mend it"
