"""Columns of text, and finding the wanted ones under a header."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, islice
from typing import NamedTuple

from mla_gym.errors import InputError

HEADER_ROWS = 100
"""The header is sought in this many rows from the top."""

MISSING = {"", "-", "?", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NaT", "None", "undefined"}
MISSING |= {"NULL", "null", "(null)", "[NULL]", "\\N", "(blank)"}
"""What programs write in place of a value that is missing."""

ERROR_CELL = re.compile(r"#(N/A|NV|DIV/0!|[A-Z_]{3,}[!?])|Err:\d{3}")
"""What a spreadsheet shows where a formula fails."""

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff"))
_SURROGATES = dict.fromkeys(range(0xD800, 0xE000), "\ufffd")
_REPLACEMENTS = _INVISIBLE | _SURROGATES
_TRAILING_NOTE = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
_WHOLE_AS_FLOAT = re.compile(r"-?\d{1,15}\.0+|\d(\.\d+)?e\+[01]\d")
_SHOWN = reprlib.Repr()
_SHOWN.maxstring = 60


class Wanted(NamedTuple):
    """A column to look for."""

    name: str
    synonyms: tuple[str, ...] = ()  # tried where no column has the name itself
    cure: str = "add it to the header"  # if it is missing
    required: bool = True


class BadCells(InputError):
    """Cells that cannot be used. The message names the first; `rows` has the indices of all."""

    rows: Sequence[int] = ()


class NoHeader(InputError):
    """No row names the wanted columns. `columns` counts those of the row that comes closest."""

    columns = 0


@dataclass(frozen=True)
class Column:
    """A column's cells as text without the spaces around it, and where each one stands in the file."""

    name: str
    cells: list[str]
    lines: Sequence[int | str]  # text where the sheet must be named too
    noun: str  # what `lines` counts: "line", "row" or "record"
    separator: str = ""  # between cells, in delimited text
    typed: Container[str] = ()  # in a workbook or a data frame, the cells that were stored as numbers

    def where(self, index: int) -> str:
        """The place of a cell, such as "line 12". Cells beyond the last line came from options."""
        return f"{self.noun} {self.lines[index]}" if index < len(self.lines) else "--start or --end"

    def error(self, index: int, cure: str) -> InputError:
        """An error that names a cell, its place and the cure."""
        cell = self.cells[index]
        value = _SHOWN.repr(cell) if cell else "empty"
        return InputError(f"{self.where(index)}: {self.name} is {value}; {cure}")

    def refuse(self, rows: Iterable[int], cure: str) -> None:
        """Raise `BadCells` if there are any `rows`. Use it for rows that the user may choose to skip."""
        if listed := sorted(rows):
            error = BadCells(*self.error(listed[0], cure).args)
            error.rows = listed
            raise error

    def rows_with(self, cells: Container[str]) -> list[int]:
        """The indices of the cells that are among `cells`."""
        return [row for row, cell in enumerate(self.cells) if cell in cells] if cells else []

    def only(self, kept: Sequence[bool]) -> "Column":
        """The column with the rows for which `kept` is true."""
        return replace(self, cells=list(compress(self.cells, kept)), lines=list(compress(self.lines, kept)))

    def sample(self) -> list[str]:
        """Up to about 1,000 cells from all over the column, without those that stand for a missing value."""
        spread = self.cells[: -2 : len(self.cells) // 1000 + 1] + self.cells[-2:]
        return [cell for cell in spread if cell not in MISSING and not ERROR_CELL.fullmatch(cell)]

    def names(self) -> list[str]:
        """The cells as names."""
        tidied = {cell: tidy(cell) for cell in set(self.cells)}
        return [tidied[cell] for cell in self.cells]


Table = dict[str, Column]
Request = Mapping[str, Wanted]


def tidy(name: str) -> str:
    """A name with its invisible differences removed: extra spaces, and how its accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_REPLACEMENTS).split())


def as_integer(name: str) -> str:
    """A whole number that pandas or R wrote as a float (7.0, 1e+05) in plain digits; else `name` itself."""
    return f"{float(name):.15g}" if _WHOLE_AS_FLOAT.fullmatch(name) else name


def cell_text(cell: object) -> str:
    """A typed value as it would stand in a CSV file: 7.0 is "7", a date is in ISO form, None is empty."""
    if isinstance(cell, str):
        return cell.strip()
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return "" if text in MISSING else text.removesuffix(".0")


def typed_column(name: str, cells: Sequence[object], lines: Sequence[int | str]) -> Column:
    """A column from the typed values of a workbook or a data frame."""
    texts = list(map(cell_text, cells))
    typed = {text for text, cell in zip(texts, cells, strict=True) if text and isinstance(cell, float)}
    return Column(name, texts, lines, "row", typed=typed)


def listing(names: Iterable[str], most: int = 20) -> str:
    """Names for a message, cut short where there are many."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(_SHOWN.repr, every[:most])) + more


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The known name that is nearest to a wrong one, as a question; empty if none is near."""
    by_folded = {name.casefold()[:100]: name for name in islice(known, 20_000)}
    near = difflib.get_close_matches(wrong.casefold()[:100], by_folded, n=1)
    return f"did you mean {by_folded[near[0]]!r}? " if near else ""


def matches(header: Sequence[str], wanted: Wanted) -> list[int]:
    """The columns that fit best. Case, spacing and punctuation do not count, nor a unit in brackets."""
    whole = [_fold(cell) for cell in header]
    bare = [_fold(_TRAILING_NOTE.sub("", cell[:200])) for cell in header]
    for names in ([wanted.name], wanted.synonyms):
        folded = set(map(_fold, names))
        for cells in (whole, bare):
            if found := [index for index, cell in enumerate(cells) if cell and cell in folded]:
                return found
    return []


def is_header(row: Sequence[str], request: Request) -> bool:
    """Whether a row names every required column."""
    return all(matches(row, wanted) for wanted in request.values() if wanted.required)


def locate(header: Sequence[str], request: Request) -> dict[str, int]:
    """The position of each wanted column that the header has."""
    positions = {}
    for role, wanted in request.items():
        found = matches(header, wanted)
        if len(found) > 1:
            rivals = listing(header[index].strip() for index in found)
            option = f", or {wanted.cure}" if wanted.cure.startswith("name ") else ""
            raise InputError(
                f"the columns {rivals} could each be {wanted.name!r}; rename all but one{option}"
            )
        if found:
            positions[role] = found[0]
    return positions


def no_header(rows: Iterable[Sequence[str]], request: Request) -> InputError:
    """The error for rows of which none is a header. It describes the one that comes closest."""

    def closeness(row: Sequence[str]) -> tuple[int, int]:
        return sum(bool(matches(row, wanted)) for wanted in request.values()), len(row)

    row = max(([cell.strip() for cell in row if cell.strip()] for row in rows), key=closeness, default=[])
    if not row:
        return InputError("is empty; give a table with a header and at least one row")
    missing = next(wanted for wanted in request.values() if wanted.required and not matches(row, wanted))
    taken = {index for wanted in request.values() for index in matches(row, wanted)}
    spare = [name for index, name in enumerate(row) if index not in taken]
    error = NoHeader(
        f"there is no column {missing.name!r} among {listing(row)}; "
        f"{suggestion(missing.name, spare)}{missing.cure}"
    )
    error.columns = len(row)
    return error


def _fold(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name[:200]).casefold())) or name.strip()
