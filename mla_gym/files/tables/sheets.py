"""Workbooks: xlsx, xls and ods.

An error cell such as #REF! is read as that text, so that it cannot pass for an empty cell.
"""

import io
import re
import zipfile
from collections.abc import Container
from itertools import islice
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.compression import ZIP
from mla_gym.files.tables.columns import (
    ERROR_CELL,
    HEADER_ROWS,
    Request,
    Table,
    cell_text,
    is_header,
    listing,
    locate,
    no_header,
    typed_column,
)
from mla_gym.support import limits

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LAST_CELL = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
# How xlsx and ods mark an error cell, and how they mark a cell of text.
_ERROR_AS_TEXT = {b' t="e"': b' t="str"', b' office:string-value="" calcext:value-type="error"': b""}
_Errors = dict[tuple[str, int], dict[int, str]]  # by sheet and row, the text in each column


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as workbooks do."""
    return data.startswith((ZIP, _OLD_OFFICE))


def read_workbook(data: bytes, request: Request, sheets: list[str]) -> Table:
    """The wanted columns of the named sheets, joined, or of the one visible sheet that has them."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(ZIP):
            _check_size(data)
            data = _with_errors_as_text(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        errors = _old_errors(data) if data.startswith(_OLD_OFFICE) else {}
        found = [_find_header(book, request, name) for name in sheets or [None]]  # type: ignore[list-item]
        return _read_sheets(found, request, errors)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # on a date that is out of range calamine panics, which is no Exception
        raise InputError(
            f"cannot be read as a workbook ({error}); save it again as CSV, without a password"
        ) from None


def _with_errors_as_text(data: bytes) -> bytes:
    """The workbook with error cells such as #REF! turned into text, as calamine would read them as empty."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not any(mark in part for part in map(archive.read, archive.namelist()) for mark in _ERROR_AS_TEXT):
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
            for name in archive.namelist():
                part = archive.read(name)
                for mark, text in _ERROR_AS_TEXT.items():
                    part = part.replace(mark, text)
                changed.writestr(name, part)
    return copy.getvalue()


def _old_errors(data: bytes) -> _Errors:
    """The error cells of an xls workbook, which calamine would read as empty."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    errors: _Errors = {}
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            if xlrd.XL_CELL_ERROR in sheet.row_types(row):
                errors[sheet.name, row] = {
                    at: xlrd.error_text_from_code[cell.value]
                    for at, cell in enumerate(sheet.row(row))
                    if cell.ctype == xlrd.XL_CELL_ERROR
                }
    return errors


def _check_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit(unpacked, limits.MAX_FILE_BYTES, "unpacked bytes", "save the sheet as CSV")
        for name in archive.namelist():
            with archive.open(name) as member:
                last = _LAST_CELL.search(member.read(4096))
            if last:
                width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last[1])))
                cure = f"delete the unused rows and columns up to {(last[1] + last[2]).decode()}"
                limits.check_limit(width * int(last[2]), limits.MAX_SHEET_CELLS, "cells in a sheet", cure)


def _find_header(book: Any, request: Request, name: str | None) -> tuple[Any, int]:
    """The sheet, and the index of its header row."""
    from python_calamine import SheetVisibleEnum

    if name is None:
        names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    elif not (names := [each for each in book.sheet_names if each.casefold() == name.casefold()]):
        raise InputError(f"there is no sheet {name!r}; choose from {listing(book.sheet_names)}")
    found, seen = [], []
    for sheet in map(book.get_sheet_by_name, names):
        for index, cells in enumerate(islice(sheet.iter_rows(), HEADER_ROWS) if sheet.end else ()):
            seen.append(list(map(cell_text, cells)))
            if is_header(seen[-1], request):
                found.append((sheet, index))
                break
    if len(found) > 1:
        raise InputError(
            f"the sheets {listing(sheet.name for sheet, _ in found)} all have the columns; "
            "choose one with --sheet, or repeat that to join them (for a tree, in mla-gym import)"
        )
    if not found:
        raise no_header(seen, request)
    return found[0]


def _read_sheets(found: list[tuple[Any, int]], request: Request, errors: _Errors) -> Table:
    """The rows of some sheets, each of which is given with the index of its header."""
    names: dict[str, str] = {}
    lines: list[int | str] = []
    columns: dict[str, list[object]] = {role: [] for role in request}
    if len({sheet.name for sheet, _ in found}) < len(found):
        raise InputError("a sheet is named twice; give each once")
    for sheet, header_index in found:
        rows = islice(sheet.iter_rows(), header_index, None)
        header = list(map(cell_text, next(rows)))
        positions = locate(header, request)
        names = names or {role: header[at] for role, at in positions.items()}
        if odd := names.keys() ^ positions.keys():
            raise InputError(
                f"only some of the sheets have a column {request[min(odd)].name!r}; add it to the others"
            )
        for index, row in enumerate(rows, header_index + 1):
            for at, text in errors.get((sheet.name, index), {}).items():
                row[at - sheet.start[1]] = text
            if _has_content(row, positions.values()):
                lines.append(index + 1 if len(found) == 1 else f"{index + 1} of {sheet.name!r}")
                for role, pick in positions.items():
                    columns[role].append(row[pick])
    return {role: typed_column(name, columns[role], lines) for role, name in names.items()}


def _has_content(row: list[object], wanted: Container[int]) -> bool:
    """Errors in other columns than the `wanted` ones do not count: formulas are often filled down too far."""
    texts = enumerate(map(cell_text, row))
    return any(text and (at in wanted or not ERROR_CELL.fullmatch(text)) for at, text in texts)
