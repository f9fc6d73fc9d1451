"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5.

Only a cell such as 1,234 or 1.234 has two readings. The table's other numbers decide between them, or else
its format does: between commas and in JSON, 1.234 has a decimal point, and between semicolons, 1,234 has a
decimal comma. If nothing decides, it is an error.
"""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import MISSING, Column
from mla_gym.support.arrays import Floats

_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_GROUPING = {
    ".": str.maketrans("", "", ", '\u2019"),
    ",": str.maketrans(",", ".", ". '\u2019"),
}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_NO_NUMBER = {*map(str.lower, MISSING), "inf", "+inf", "infinity"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some spelling."""
    return bool(_readings(cell))


def read_numbers(columns: Sequence[Column], decimal: str | None = None) -> list[Floats]:
    """The finite numbers in some columns of one table. `decimal` is "." or ",", if the user has said."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is {decimal!r}; give '.' or ','")
    if decimal != "," and (plain := _plain_numbers(columns, decimal)) is not None:
        return plain
    readings = {
        cell: dict.fromkeys(".,", float(cell)) if cell in column.typed else _readings(cell)
        for column in columns
        for cell in set(column.cells)
    }
    marks = {mark for each in readings.values() if len(each) == 1 for mark in each}
    values = {cell: _choose(cell, each, marks, columns[0], decimal) for cell, each in readings.items()}
    arrays = [np.array([values[cell] for cell in column.cells], dtype=np.float64) for column in columns]
    for column, array in zip(columns, arrays, strict=True):
        if unread := np.flatnonzero(~np.isfinite(array)).tolist():
            column.refuse((row for row in unread if not readings[column.cells[row]]), "give a finite number")
            raise column.error(unread[0], _cure(readings[column.cells[unread[0]]], decimal))
    return arrays


def read_optional(columns: Sequence[Column], decimal: str | None = None) -> list[list[float | None]]:
    """`read_numbers`, with None for a cell that is empty, NA or infinite."""
    given = [[cell.lower() not in _NO_NUMBER for cell in column.cells] for column in columns]
    filled = [column.only(kept) for column, kept in zip(columns, given, strict=True)]
    numbers = [iter(array.tolist()) for array in read_numbers(filled, decimal)] if columns else []
    return [[next(each) if has else None for has in kept] for each, kept in zip(numbers, given, strict=True)]


def _plain_numbers(columns: Sequence[Column], decimal: str | None) -> list[Floats] | None:
    """The quick way, where every cell is a number as Python writes it and has only that reading."""
    if decimal is None and not _writes_points(columns[0]):
        pointed = (cell for each in columns for cell in each.cells if "." in cell and cell not in each.typed)
        if _MAYBE_THOUSANDS.fullmatch(next(pointed, "")):
            return None
    with contextlib.suppress(ValueError):
        arrays = [np.fromiter(map(float, column.cells), np.float64, len(column.cells)) for column in columns]
        if all(np.isfinite(array).all() for array in arrays):
            return arrays
    return None


def _writes_points(column: Column) -> bool:
    """Whether the format itself implies a decimal point, as commas between cells and JSON do."""
    return column.separator in ("", ",") and column.noun != "row"


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that allows it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    fitting = (mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell))
    return {mark: float(cell.translate(_GROUPING[mark])) for mark in fitting}


def _choose(
    cell: str, readings: dict[str, float], marks: set[str], column: Column, decimal: str | None
) -> float:
    """The cell's one value, or NaN. `marks` are the decimal marks that other cells have shown."""
    if decimal:
        return readings.get(decimal, math.nan)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), math.nan)
    if "." in cell and _writes_points(column):
        marks = marks | {"."}
    elif "," in cell and column.separator == ";":
        marks = marks | {","}
    return readings[next(iter(marks))] if len(marks) == 1 else math.nan


def _cure(readings: dict[str, float], decimal: str | None) -> str:
    if decimal or len(set(readings.values())) < 2:
        return "give a finite number" + (f" with {decimal!r} as its decimal mark" if decimal else "")
    low, high = sorted(readings.values())
    return (
        f"that could be {low:g} or {high:g}: pass --decimal . or --decimal , (for a tree, to mla-gym import)"
    )
