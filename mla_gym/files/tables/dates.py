"""Dates as people write them. The order of day and month is settled once for a column, never per cell."""

import functools
import re
import unicodedata
import zoneinfo
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import Column
from mla_gym.support.arrays import Ints

SECOND = 1_000_000
DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1)

_NO_ZONE = 2**62
_CLOCK = re.compile(r"(?<!\d)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?(?!\d)")
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?P<zone>[a-z]+)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?\s*(?P<year>\d{4})?\s*(?:\(.*\)|\[.*\])?",
    re.IGNORECASE,
)
_THREE_NUMBERS = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4})[-/. 年년] ?(\d\d?)[-/. 月월] ?(\d{1,4})[.日일]?")
# Hours east of Greenwich. Names with several meanings (CST, IST) are left out on purpose.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_CURE = "give a date such as 2024-03-14 or 2024-03-14 09:30, or numbers in every row"


class Moments(NamedTuple):
    """A column of dates."""

    micros: Ints  # since 1970; in UTC where the zone is known
    whole_days: bool  # no cell has a time of day


class _Unreadable(ValueError):
    """A cell is no date; the message is the cure."""


def read_dates(column: Column, dayfirst: bool | None = None, timezone: str | None = None) -> Moments:
    """The moments in a column.

    Args:
        column: Dates, with or without a time of day and a zone.
        dayfirst: Whether 01/02/2024 is in February. None leaves it to the other dates.
        timezone: The zone of cells that state none, such as "Europe/Berlin". None takes them as written.
    """
    zone = _zone_named(timezone)
    # A cell is a day, the time since its midnight, and a zone. Few days are distinct, so they are read last.
    days: dict[date | str, int] = {}
    parts = np.empty((3, len(column.cells)), dtype=np.int64)
    codes, clocks, offsets = (row.data for row in parts)  # quicker to assign to than arrays
    for index, cell in enumerate(column.cells):
        try:
            day, clocks[index], offsets[index] = _split(cell)
        except _Unreadable as error:
            raise column.error(index, str(error)) from None
        codes[index] = days.setdefault(day, len(days))
    firsts = np.unique(parts[0], return_index=True)[1].tolist()
    wall = _read_days(dict(zip(days, firsts, strict=True)), column, dayfirst)[parts[0]] + parts[1]
    whole_days = not parts[1, : len(column.lines)].any()
    return Moments(wall - _offsets(wall, parts[2], zone, column), whole_days)


def _split(cell: str) -> tuple[date | str, int, int]:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return _split_spelled(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    offset = moment.utcoffset()
    clock = ((moment.hour * 60 + moment.minute) * 60 + moment.second) * SECOND + moment.microsecond
    return moment.date(), clock, _NO_ZONE if offset is None else int(offset.total_seconds()) * SECOND


def _split_spelled(cell: str) -> tuple[str, int, int]:
    if len(cell) > 100:
        raise _Unreadable(_CURE)
    if not (clock := _CLOCK.search(cell)):
        return cell, 0, _NO_ZONE
    half, offset, year = _after_clock(cell[clock.end() :])
    hours, minutes, seconds, fraction = clock.groups("0")
    if int(hours) > (12 if half else 23):
        raise _Unreadable("give an hour up to 23, or up to 12 with AM or PM")
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    micros = ((hour * 60 + int(minutes)) * 60 + int(seconds)) * SECOND + int(fraction[:6].ljust(6, "0"))
    if not (day := cell[: clock.start()].removesuffix("T").rstrip(" ,:-_").removesuffix(" at") + year):
        raise _Unreadable("that has no date: give --time twice, for the date and for the time of day")
    return day, micros, offset


@functools.lru_cache(1024)
def _after_clock(text: str) -> tuple[str, int, str]:
    """From what follows the time of day: "a", "p" or nothing, the zone's offset, and a trailing year."""
    if not (found := _AFTER_CLOCK.fullmatch(" ".join(text.split()))):
        raise _Unreadable(_CURE)
    name, offset = (found["zone"] or "").upper(), _NO_ZONE
    if found["sign"]:
        offset = int(found["sign"] + "60") * (int(found["hours"]) * 60 + int(found["minutes"] or 0)) * SECOND
    elif name in _ZONES:
        offset = _ZONES[name] * 3600 * SECOND
    elif name:
        raise _Unreadable(
            f"{name} is not one known zone: write +01:00 or the like, or drop it for --timezone"
        )
    return (found["half"] or "").lower(), offset, f" {found['year']}" if found["year"] else ""


def _read_days(days: dict[date | str, int], column: Column, dayfirst: bool | None) -> Ints:
    """Midnight of each distinct day. `days` maps each to the first cell that has it."""
    found = {day: _THREE_NUMBERS.fullmatch(day) for day in days if isinstance(day, str)}
    if dayfirst is None:
        year_last = {days[day]: each.groups() for day, each in found.items() if each and len(each[1]) < 3}
        dayfirst = _is_dayfirst(year_last, column)
    ordinals = []
    for day, index in days.items():
        try:
            if isinstance(day, str):
                numbers = found[day]
                day = _numeric_day(numbers.groups(), dayfirst) if numbers else _worded_day(day)
        except (ValueError, OverflowError) as error:
            raise column.error(index, str(error) if isinstance(error, _Unreadable) else _CURE) from None
        if not 1000 <= day.year <= 9000:
            raise column.error(index, "that stands for a missing date: fill it in, or remove the row")
        ordinals.append(day.toordinal())
    return (np.array(ordinals, dtype=np.int64) - EPOCH.toordinal()) * DAY


def _is_dayfirst(days: dict[int, tuple[str, ...]], column: Column) -> bool:
    by_day, by_month = ([index for index, day in days.items() if int(day[at]) > 12] for at in (0, 1))
    if by_day and by_month:
        other = f"{column.where(by_day[0])} has the day first ({column.cells[by_day[0]]!r})"
        raise column.error(by_month[0], f"that has the month first and {other}: write all dates one way")
    short = [day for day in days.values() if len(day[2]) < 3]
    if by_day and len({day[0] for day in short}) < len({day[2] for day in short}):
        cure = "the day or the year could come first: pass --dayfirst, or write years with four digits"
        raise column.error(by_day[0], cure)
    unsettled = [index for index, day in days.items() if int(day[0]) != int(day[1])]
    if unsettled and not (by_day or by_month):
        cure = "the day or the month could come first, so it is ambiguous: pass --dayfirst or --monthfirst"
        raise column.error(unsettled[0], cure)
    return not by_month


def _numeric_day(numbers: tuple[str, ...], dayfirst: bool) -> date:
    first, second, third = map(int, numbers)
    try:
        if len(numbers[0]) == 4:
            return date(first, second, third)
        if len(numbers[0]) == 3 or len(numbers[2]) in (1, 3):
            raise ValueError
        year = third if len(numbers[2]) == 4 else third + (2000 if third < 69 else 1900)
        return date(year, second, first) if dayfirst else date(year, first, second)
    except ValueError:
        order = "year" if len(numbers[0]) > 2 else "day" if dayfirst else "month"
        raise _Unreadable(f"with the {order} first there is no such date: mend it") from None


def _worded_day(text: str) -> date:
    from dateutil import parser

    # dateutil fills in what is missing, so two defaults show whether anything was. Without a month's
    # name it would guess the order of day and month.
    months = parser.parserinfo().month
    if not any(months(word) for word in re.findall(r"[A-Za-z]+", text)):
        raise ValueError
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    one, other = (parser.parse(text, default=default, ignoretz=True) for default in defaults)
    if one != other or one.hour or one.minute:
        raise ValueError
    return one.date()


def _zone_named(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as UTC or Europe/Berlin") from None


def _offsets(wall: Ints, stated: Ints, zone: zoneinfo.ZoneInfo | None, column: Column) -> Ints:
    local = stated == _NO_ZONE
    offsets = np.where(local, 0, stated)
    if zone is not None:
        # Clocks change on the quarter hour.
        quarters, codes = np.unique(wall[local] // (900 * SECOND), return_inverse=True)
        shifts = (zone.utcoffset(EPOCH + timedelta(minutes=15 * each)) for each in quarters.tolist())
        seconds = [shift.total_seconds() if shift else 0 for shift in shifts]
        offsets[local] = np.array(seconds, dtype=np.int64)[codes] * SECOND
    elif local.any() and not local.all():
        cure = f"it has no time zone and {column.where(int(np.argmin(local)))} has one: pass --timezone"
        raise column.error(int(np.argmax(local)), cure)
    return offsets
