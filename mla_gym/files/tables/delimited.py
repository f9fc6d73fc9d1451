"""CSV and its relatives. The separator is the one that splits some row into the wanted header."""

import contextlib
import csv
import io
import warnings
from array import array
from collections.abc import Iterator
from itertools import islice

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import HEADER_ROWS, Column, Request, Table, is_header, locate, no_header

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 18


def read_delimited(text: bytes, request: Request) -> Table:
    """The wanted columns of UTF-8 text."""
    separator, header, header_line = _find_header(text, request)
    positions = locate(header, request)
    picks = list(positions.values())
    width = max(index for index, name in enumerate(header) if name.strip()) + 1
    reader = csv.reader(
        islice(_lines(text), header_line, None), delimiter=separator, skipinitialspace=True, strict=True
    )
    cells: list[str] = []
    lines, line = array("q"), header_line + 1
    try:
        for row in reader:
            if len(row) != width:
                row = _resized(row, width, len(header), line, separator)
            if row[picks[0]].strip() or "".join(row).strip(" \t\0\x1a\xa0"):
                lines.append(line)
                for pick in picks:
                    cells.append(row[pick].strip())
            if (last := header_line + reader.line_num) > line:
                _check_quotes(row, width, separator, line, last)
            line = last + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} cannot be split into cells ({error}); close its quotes, and double any within them"
        ) from None
    return {
        role: Column(header[pick].strip(), cells[offset :: len(picks)], lines, "line", separator)
        for offset, (role, pick) in enumerate(positions.items())
    }


def _lines(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", errors="ignore", newline="")


def _find_header(text: bytes, request: Request) -> tuple[str, list[str], int]:
    """The separator, the header, and the line on which it ends."""
    rows = []
    for separator in _SEPARATORS:
        reader = csv.reader(_lines(text[:_HEAD_BYTES]), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            for row in islice(reader, HEADER_ROWS):
                if is_header(row, request):
                    return separator, row, reader.line_num
                rows.append(row)
    raise no_header(rows, request)


def _resized(row: list[str], named: int, columns: int, line: int, separator: str) -> list[str]:
    """A row that reaches the last named column. Cells too many mean that some have slipped out of theirs."""
    halved = separator == "," and len(row) > named and row[named - 1].isdigit() and row[named].isdigit()
    if halved or (len(row) > columns and "".join(row[named:]).strip()):
        raise InputError(
            f"line {line} has {len(row)} cells and the header has {named}; "
            f"put quotes around any value that contains {separator!r}"
        )
    return row + [""] * (named - len(row))


def _check_quotes(row: list[str], width: int, separator: str, first: int, last: int) -> None:
    """A quoted cell may span lines. If these all look like rows, two stray quotes have swallowed them."""
    inner = [line for cell in row for line in cell.splitlines()[1:]]
    if width > 1 and inner and all(line.count(separator) == width - 1 for line in inner):
        message = f"lines {first} to {last} are read as one row, as quotes join them; remove stray quotes"
        warnings.warn(message, stacklevel=2)
