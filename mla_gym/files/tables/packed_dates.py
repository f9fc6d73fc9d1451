"""Dates without separators, such as 20240314, which would otherwise pass for numbers."""

import re

from mla_gym.files.tables.columns import Column

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_WHOLE = r"(?:\.0)?"  # as a data frame writes a whole number
_TIME = r"(?:[01]\d|2[0-3])(?:[0-5]\d){0,2}"
_REST = r"(?:(?<=\d{14})\.?(\d{3}|(?<=\.)\d+))?"  # the fraction of a second
_YEAR_FIRST = re.compile(rf"({_YEAR}{_MONTH}{_DAY})({_TIME})?{_REST}{_WHOLE}(Z|[+-]\d{{4}})?")
_YEAR_LAST = re.compile(
    rf"({_DAY}|[1-9](?=\d{{6}}\b))({_DAY})({_YEAR})(?:([0-2]\d)([0-5]\d)(\d\d)?)?{_WHOLE}"
)
_UNCLEAR = re.compile(
    rf"(?:\d\d{_MONTH}{_DAY}|{_DAY}{_MONTH}\d\d|{_YEAR}{_MONTH}){_WHOLE}|{_MONTH}\.{_YEAR}|{_YEAR}\.{_MONTH}"
)


def unpack_dates(column: Column) -> bool:
    """Whether most cells are packed dates with a four-digit year. If so, those get separators, in place."""
    sample = [cell for cell in column.sample() if cell != "0"]  # databases write 0 for a missing date
    for pattern, spell in (
        (_YEAR_FIRST, lambda found: "{}T{:0<6}.{:0<6}{}".format(*found.groups(""))),
        (_YEAR_LAST, lambda found: "{}.{}.{} {}:{}:{}".format(*found.groups("00"))),
    ):
        if sum(1 for cell in sample if pattern.fullmatch(cell)) > len(sample) / 2:
            matches = map(pattern.fullmatch, column.cells)
            column.cells[:] = [
                spell(found) if found else cell for found, cell in zip(matches, column.cells, strict=True)
            ]
            return True
    return False


def may_be_dates(column: Column) -> bool:
    """Whether every cell could be a date that lacks its century or its day: 240314, 202403 or 03.2024."""
    return all(map(_UNCLEAR.fullmatch, column.cells))
