"""CSV and its relatives. The separator is the one that splits some row into the wanted header.

Cells may be separated by commas, semicolons, tabs or bars, and lines may end in any way. A title above the
header, empty rows, and the row numbers that pandas and R put in front are passed over.
"""

import contextlib
import csv
import io
import re
import warnings
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import HEADER_ROWS, Column, Request, Table, is_header, locate, no_header

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 18
_BATCH = 128  # rows; few enough that the garbage collector does not start
# Between tabs: a cell that begins with a quote, and is not one quoted text on one line.
_STRAY_QUOTE = re.compile(rb'(?<![^\t\r\n]) *"(?!(?:[^"\t\r\n]|"")*"(?![^\t\r\n]))[^\t\r\n]*')


def read_delimited(text: bytes, request: Request) -> Table:
    """The wanted columns of UTF-8 text."""
    separator, header, header_line = _find_header(text, request)
    if _has_row_names(text, separator, header, header_line, request):
        header = ["", *header]
    try:
        return _read_rows(text, separator, header, header_line, request, may_retry=separator == "\t")
    except csv.Error:
        # Many programs write tab-separated text without quoting, so a quote may be part of a value.
        text = _STRAY_QUOTE.sub(lambda cell: b'"%b"' % cell[0].replace(b'"', b'""'), text)
        return _read_rows(text, separator, header, header_line, request, may_retry=False)


def _read_rows(
    text: bytes, separator: str, header: list[str], header_line: int, request: Request, may_retry: bool
) -> Table:
    """The rows below the header. With `may_retry`, trouble with quotes is raised as a `csv.Error`."""
    positions = locate(header, request)
    picks = list(positions.values())
    picked = itemgetter(*picks)  # every table has two columns or more, so this gives a tuple
    width = max(index for index, name in enumerate(header) if name.strip()) + 1
    cells = _regular_cells(_rows_after(text, header_line, separator), picks, width)
    read = header_line + len(cells) // len(picks)
    reader, line = _rows_after(text, read, separator), read + 1
    lines = array("q", np.arange(header_line + 1, line, dtype=np.int64).tobytes())
    try:
        for row in reader:
            if len(row) != width:
                row = _resized(row, width, len(header), line, separator)
            if row[picks[0]].strip() or "".join(row).strip(" \t\0\x1a\xa0"):
                lines.append(line)
                cells += picked(row)
            if (last := read + reader.line_num) > line and _joins_rows(row, width, separator):
                if may_retry:
                    raise csv.Error
                message = f"lines {line} to {last} are read as one row, as quotes join them"
                warnings.warn(f"{message}; remove stray quotes", stacklevel=2)
            line = last + 1
    except csv.Error as error:
        if may_retry:
            raise
        raise InputError(
            f"line {line} cannot be split into cells ({error}); close its quotes, and double any within them"
        ) from None
    cells = list(map(str.strip, cells))
    return {
        role: Column(header[pick].strip(), cells[offset :: len(picks)], lines, "line", separator)
        for offset, (role, pick) in enumerate(positions.items())
    }


def _regular_cells(reader: Any, picks: list[int], width: int) -> list[str]:
    """The wanted cells of the leading rows that are full and on one line each. In batches this is quicker."""
    cells: list[str] = []
    picked, first = itemgetter(*picks), itemgetter(picks[0])
    with contextlib.suppress(csv.Error):
        while (
            set(map(len, rows := list(islice(reader, _BATCH)))) == {width}
            and reader.line_num == len(cells) // len(picks) + len(rows)
            and all(map(str.strip, map(first, rows)))
        ):
            cells += chain.from_iterable(map(picked, rows))
    return cells


def _rows_after(text: bytes, line: int, separator: str) -> Any:
    lines = islice(_lines(text), line, None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _lines(text: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", errors="ignore", newline="")


def _find_header(text: bytes, request: Request) -> tuple[str, list[str], int]:
    """The separator, the header, and the line on which it ends."""
    rows = []
    space = " " if b'" "' in text[:200] else ""  # as R's write.table separates cells
    for separator in _SEPARATORS + space:
        reader = csv.reader(_lines(text[:_HEAD_BYTES]), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            for row in islice(reader, HEADER_ROWS):
                if is_header(row, request):
                    return separator, row, reader.line_num
                rows.append(row)
    raise no_header(rows, request)


def _has_row_names(
    text: bytes, separator: str, header: list[str], header_line: int, request: Request
) -> bool:
    """Whether each row begins with its number, for which the header has no cell, as R writes tables."""
    lines = [line.rstrip("\r\n") for line in islice(_lines(text), header_line, header_line + HEADER_ROWS)]
    with contextlib.suppress(csv.Error):
        rows = list(filter(None, csv.reader(lines, delimiter=separator, skipinitialspace=True)))[:50]
        numbers = {row[0] for row in rows if len(row) == len(header) + 1 and row[0].isdigit()}
        if not rows or len(numbers) < len(rows) or not header[-1].strip():
            return False
        message = "the rows have one cell more than the header"
        if any(row[-1].strip() for row in rows) or lines[0].endswith('""'):
            # Between commas, the extra cell could come from a decimal comma, unless the number is quoted.
            if separator != "," or lines[0].startswith('"'):
                warnings.warn(f"{message}, so the first is taken for the row's name", stacklevel=2)
                return True
        elif "1" in numbers and len(header) - 1 not in locate(header, request).values():
            cure = "if the first is the row's name, add a cell for it to the header"
            warnings.warn(f"{message}, and the empty last one is ignored; {cure}", stacklevel=2)
    return False


def _resized(row: list[str], named: int, columns: int, line: int, separator: str) -> list[str]:
    """The row padded to the last named column. Extra cells are refused, as a value may have been split."""
    between_digits = len(row) > named and row[named - 1].isdigit() and row[named].isdigit()
    overflows = len(row) > columns and "".join(row[named:]).strip()
    if overflows or (separator == "," and between_digits):
        raise InputError(
            f"line {line} has {len(row)} cells and the header has {named}; "
            f"put quotes around any value that contains {separator!r}, or name every column in the header"
        )
    return row + [""] * (named - len(row))


def _joins_rows(row: list[str], width: int, separator: str) -> bool:
    """Whether the lines within a quoted cell all look like rows, which two stray quotes have swallowed."""
    inner = [line for cell in row for line in cell.splitlines()[1:]]
    return width > 1 and bool(inner) and all(line.count(separator) == width - 1 for line in inner)
