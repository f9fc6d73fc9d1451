"""Dates with a time of day and a time zone, as people and programs write them.

Without a stated format, rare spellings are first rewritten as common ones. Each cell is then split into a
day, a time of day and a zone, and `days` reads the days. An offset or a name in `_ZONES` is applied. Other
times are taken as written, unless the user names their zone, whose own abbreviations are then known too.
"""

import contextlib
import functools
import math
import re
import unicodedata
import warnings
import zoneinfo
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import Column
from mla_gym.files.tables.days import CURE, read_days
from mla_gym.files.tables.time_formats import HINT, has_year, read_formatted
from mla_gym.support.arrays import Ints

SECOND = 1_000_000
DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1)

_NO_ZONE = 2**62
_SMALL_UNITS = {3: "milliseconds", 6: "microseconds", 9: "nanoseconds"}
_CLOCK = re.compile(r"(?<!\d)(\d\d?):([0-5]\d)(?::([0-5]\d|60)(?:[.,:](\d+))?)?(?!\d)")
# Hours, minutes and seconds that may lack their zeros, and perhaps a count of milliseconds after a colon.
_FIELDS = re.compile(r"(?<![\d:/])(\d\d?):(\d\d?):(\d\d?)(?::(\d{1,9}))?(?![\d:])")
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?P<zone>[a-z]+(?:/[a-z_/-]+)?)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?\s*(?P<year>\d{4})?\s*(?:\(.*\)|\[.*\])?",
    re.IGNORECASE,
)
_DAY = r"(?:(?:[^\W\d]+\.?,? )?\w+[-/., ]{1,2}\w+[-/., ]{1,2}\d+\.?|\d{8})"
# Rarer spellings, each with what turns it into a common one.
_RESPELLINGS: dict[str, Any] = {
    r"^\[([^\]]*)\]?$": r"\1",  # web servers: [14/Mar/2024:09:30:00 +0100]
    r"^/Date\((\d+)(?:[+-]\d{4})?\)/$": r"\1",  # .NET: /Date(1710408600000)/
    r"( [+-]\d{4}) [A-Z+-]\w{1,4}(?: m=\S+)?$": r"\1",  # Go: 2024-03-14 09:30:00 +0100 CET
    r"^(\d{4}):(\d\d):(\d\d) ": r"\1-\2-\3 ",  # Exif: 2024:03:14 09:30:00
    r"^(\d{4}-\d\d-\d\d)(?:Z|\+\d\d:?\d\d)$": r"\1",  # XML, for a whole day: 2024-03-14+01:00
    rf"^(\d\d?:[\d:]+(?: ?[AaPp][Mm])?),? ({_DAY})$": r"\2 \1",  # 09:30 14/03/2024
    # 14.03.2024 09.30 or 9h30, 2024-03-14_09-30-00, and DB2's 2024-03-14-09.30.00.000000
    rf"^({_DAY})(?:[ T_,-]+| at | klo?\.? )(\d\d?)(?:[.h]|-(?=\d\d-))(\d\d)(?:[.-](\d\d)(?!:))?(?!\d)": (
        lambda found: "{} {:0>2}:{}:{}".format(*found.groups("00"))
    ),
}
_PLAIN_ISO = re.compile(r"(?:19[89]|20[0-9])[0-9]-..-..[ T]..:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?")
_DAY_IN_THE_WEST = re.compile(r"\d{4}-\d\d-\d\d-(0[3-9]|10):00")
# Hours east of Greenwich. Names with several meanings (CST, IST) are left out on purpose.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}


class Moments(NamedTuple):
    """A column of dates."""

    micros: Ints  # since 1970; in UTC where the zone is known
    whole_days: bool  # no cell has a time of day


class _Unreadable(ValueError):
    """A cell is not a date. The message says how to fix it."""


def respell(column: Column) -> None:
    """Rewrite rare spellings of dates as common ones, in place. Only those seen in a sample are sought."""
    for spelling, common in _RESPELLINGS.items():
        pattern = re.compile(spelling)
        if any(pattern.search(cell[:100]) for cell in column.sample()):
            column.cells[:] = [pattern.sub(common, cell[:101]) for cell in column.cells]
    # 2024-03-14-05:00 is a time of day, unless the whole column has one such ending, or one for each season.
    rows = column.cells[: len(column.lines)]
    if all(map(_DAY_IN_THE_WEST.fullmatch, rows)):
        hours = [int(cell[11:13]) for cell in set(rows)]
        if max(hours) - min(hours) <= 1 and len(hours) == len({cell[:10] for cell in rows}):
            warnings.warn(f"{column.name}: the end of {rows[0]!r} is taken for a time zone", stacklevel=2)
            column.cells[: len(rows)] = [cell[:10] for cell in rows]


def _pad_clocks(column: Column) -> None:
    """Write 22:16:0:5 as 22:16:00:005, in place, if a sample has such times.

    Numbers of different lengths after the third colon count milliseconds, or a smaller unit if they are long.
    """
    clocks = [found for cell in column.sample() if (found := _FIELDS.search(cell[:100]))]
    if not any(found[4] or 1 in (len(found[2]), len(found[3])) for found in clocks):
        return
    lengths = {len(found[4]) for cell in column.cells if (found := _FIELDS.search(cell[:100])) and found[4]}
    width = 3 * math.ceil(max(lengths) / 3) if len(lengths) > 1 else 0
    if width or not lengths <= {3, 6, 9}:
        meaning = f"a count of {_SMALL_UNITS[width]}" if width else "a decimal fraction of a second"
        message = f"{column.name}: the number after the third colon is read as {meaning}"
        warnings.warn(f"{message}; if it is not, write the seconds with a decimal point", stacklevel=2)

    def padded(found: re.Match[str]) -> str:
        fraction = f":{found[4].zfill(width)}" if found[4] else ""
        return f"{found[1]:0>2}:{found[2]:0>2}:{found[3]:0>2}{fraction}"

    column.cells[:] = [_FIELDS.sub(padded, cell[:101]) for cell in column.cells]


def read_dates(
    column: Column,
    dayfirst: bool | None = None,
    yearfirst: bool = False,
    timezone: str | None = None,
    time_format: str | None = None,
) -> Moments:
    """The dates and times in a column.

    Args:
        column: Dates, with or without a time of day and a zone.
        dayfirst: Whether 01/02/2024 is in February. None leaves it to the other dates.
        yearfirst: Whether 24/03/14 is in 2024.
        timezone: The zone of cells that state none, such as "Europe/Berlin". None takes them as written.
        time_format: The cells' format in `strptime`'s codes. None takes any usual one.
    """
    zone = _zone_named(timezone)
    _pad_clocks(column)
    if time_format is not None:
        return _read_as_stated(column, time_format, zone)
    try:
        return _read_as_usual(column, dayfirst, yearfirst, zone)
    except InputError as error:
        error.args = (f"{error}; {HINT}",)
        raise


def _read_as_stated(column: Column, time_format: str, zone: zoneinfo.ZoneInfo | None) -> Moments:
    if zone and not has_year(time_format):
        raise InputError("--timezone needs dates with a year, to know when the clocks change; leave it out")
    moments, micro = read_formatted(column, time_format), timedelta(microseconds=1)
    wall = np.array([(each.replace(tzinfo=None) - EPOCH) // micro for each in moments])
    stated = np.array(
        [_NO_ZONE if (shift := each.utcoffset()) is None else shift // micro for each in moments]
    )
    return Moments(wall - _offsets(wall, stated, zone, column), _all_at_midnight(wall, column))


def _read_as_usual(
    column: Column, dayfirst: bool | None, yearfirst: bool, zone: zoneinfo.ZoneInfo | None
) -> Moments:
    if all(map(_PLAIN_ISO.fullmatch, column.cells)):  # the most common case, which numpy reads quickly
        with contextlib.suppress(ValueError):
            wall = np.array(column.cells, dtype="M8[us]").astype(np.int64)
            shifts = _offsets(wall, np.full(len(wall), _NO_ZONE), zone, column)
            return Moments(wall - shifts, _all_at_midnight(wall, column))
    # A cell is a day, the time since its midnight, and a zone. Few days are distinct, so they are read last.
    days: dict[date | str, int] = {}
    parts = np.empty((3, len(column.cells)), dtype=np.int64)
    day_codes, since_midnight, stated = parts
    codes, clocks, offsets = (row.data for row in parts)  # quicker to assign to than arrays
    cures = {}
    for index, cell in enumerate(column.cells):
        try:
            day, clocks[index], offsets[index] = _split(cell, zone)
            codes[index] = days.setdefault(day, len(days))
        except _Unreadable as error:
            cures[index] = str(error)
    column.refuse(cures, next(iter(cures.values()), ""))
    ordinals = read_days(list(days), day_codes, column, dayfirst, yearfirst)
    wall = (ordinals - EPOCH.toordinal()) * DAY + since_midnight
    whole_days = not since_midnight[: len(column.lines)].any()
    return Moments(wall - _offsets(wall, stated, zone, column), whole_days)


def _all_at_midnight(wall: Ints, column: Column) -> bool:
    return not (wall[: len(column.lines)] % DAY).any()


def _split(cell: str, zone: zoneinfo.ZoneInfo | None) -> tuple[date | str, int, int]:
    """A cell's day, and in microseconds its time since midnight and its zone's offset."""
    try:
        moment = datetime.fromisoformat(cell) if cell[2:3] not in "/. -" else None  # an error would be slow
    except ValueError:
        moment = None
    if moment is None:
        return _split_spelled(cell if cell.isascii() else unicodedata.normalize("NFKC", cell), zone)
    if moment.microsecond and ("." in cell[:14] or "," in cell[:14]):
        # Python takes 09.50 for half a second past nine.
        raise _Unreadable("write the time of day with a colon, as in 09:30")
    offset = moment.utcoffset()
    clock = ((moment.hour * 60 + moment.minute) * 60 + moment.second) * SECOND + moment.microsecond
    return moment.date(), clock, _NO_ZONE if offset is None else int(offset.total_seconds()) * SECOND


def _split_spelled(cell: str, zone: zoneinfo.ZoneInfo | None) -> tuple[str, int, int]:
    if len(cell) > 100:
        raise _Unreadable(CURE)
    if not (clock := _CLOCK.search(cell)):
        return cell, 0, _NO_ZONE
    half, offset, year = _after_clock(cell[clock.end() :], zone)
    hours, minutes, seconds, fraction = clock.groups("")
    if (hour := int(hours)) > (12 if half else 24):
        raise _Unreadable("give an hour up to 24, or up to 12 with AM or PM")
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    micros = ((hour * 60 + int(minutes)) * 60 + int(seconds or 0)) * SECOND
    if fraction:
        micros += int(fraction[:6].ljust(6, "0"))
    day = cell[: clock.start()].removesuffix("T").rstrip(" ,:-_@").removesuffix(" at") + year
    if not day:
        raise _Unreadable("that has no date: give --time twice, for the date and for the time of day")
    return day, micros, offset


@functools.lru_cache(1024)
def _after_clock(text: str, zone: zoneinfo.ZoneInfo | None) -> tuple[str, int, str]:
    """From what follows the time of day: "a", "p" or nothing, the zone's offset, and a trailing year."""
    if not (found := _AFTER_CLOCK.fullmatch(" ".join(text.split()))):
        raise _Unreadable(CURE)
    seasons = (datetime(year, month, 15, tzinfo=zone) for year in (2005, 2024) for month in (1, 7))
    own = {str(day.tzname()): shift.total_seconds() / 3600 for day in seasons if (shift := day.utcoffset())}
    known = _ZONES | own
    name, offset = (found["zone"] or "").upper(), _NO_ZONE
    if found["sign"]:
        minutes = int(found["hours"]) * 60 + int(found["minutes"] or 0)
        offset = (minutes if found["sign"] == "+" else -minutes) * 60 * SECOND
    elif name in known:
        offset = int(known[name] * 3600) * SECOND
    elif name not in ("", "H", "HRS", "UHR", str(zone).upper()):
        raise _Unreadable(f"{name} is not one known zone: name it with --timezone, such as America/Chicago")
    return (found["half"] or "").lower(), offset, f" {found['year']}" if found["year"] else ""


def _zone_named(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as UTC or Europe/Berlin") from None


def _offsets(wall: Ints, stated: Ints, zone: zoneinfo.ZoneInfo | None, column: Column) -> Ints:
    """Each time's offset from UTC: the one that it states, else that of `zone`, else 0."""
    local = stated == _NO_ZONE
    offsets = np.where(local, 0, stated)
    if zone is not None:
        # Clocks change on the quarter hour.
        quarters, codes = np.unique(wall[local] // (900 * SECOND), return_inverse=True)
        starts = (quarters * 15).astype("M8[m]").tolist()
        shifts = list(map(zone.utcoffset, starts))
        offsets[local] = np.array(shifts, dtype="m8[us]").astype(np.int64)[codes]
        later_shifts = [zone.utcoffset(each.replace(fold=1)) for each in starts]
        twofold = np.not_equal(np.array(later_shifts), np.array(shifts))
        if rows := np.flatnonzero(local)[twofold[codes]].tolist():
            cure = (
                f"that time does not exist or exists twice in {zone}, as the clocks change. Such times "
                f"({len(rows):,}) are read by the clock before the change; add an offset such as +01:00"
            )
            warnings.warn(str(column.error(rows[0], cure)), stacklevel=2)
    elif local.any() and not local.all():
        cure = f"it has no time zone and {column.where(int(np.argmin(local)))} has one: pass --timezone"
        raise column.error(int(np.argmax(local)), cure)
    return offsets
