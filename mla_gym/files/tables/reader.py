"""Telling a table's format from its content."""

import os
import re
from collections.abc import Sequence
from typing import Any

from mla_gym.errors import InputError
from mla_gym.files.documents import naming, plain_name, read_unpacked
from mla_gym.files.encodings import to_utf8
from mla_gym.files.tables.columns import NoHeader, Request, Table
from mla_gym.files.tables.delimited import read_delimited
from mla_gym.files.tables.frames import read_frame
from mla_gym.files.tables.records import read_records
from mla_gym.files.tables.sheets import is_workbook, read_workbook
from mla_gym.support import limits

_JSON_START = re.compile(rb'\s*(//.*\s*)?(\{\s*["}]|\[\s*[\[{\]])')
_ENDINGS = re.compile(r"|\.(csv|tsv|txt|xlsx?|ods|jsonl?|graphml|gml|gexf|xml)")


def is_path(source: object) -> bool:
    """Whether `source` names a file, rather than holding the data itself."""
    return isinstance(source, str | os.PathLike)


def source_name(source: Any) -> str:
    """What messages call a table: its path, or "the table" if it is in memory."""
    return str(source) if is_path(source) else "the table"


def read_table(
    source: Any, request: Request, *, encoding: str | None = None, sheet: str | Sequence[str] | None = None
) -> Table:
    """The wanted columns of a table, under the keys of `request`. Optional columns may be absent.

    Args:
        source: A data frame, a mapping of columns, or the path of a file, which may be compressed: CSV or
            other delimited text, a workbook (xlsx, xls, ods), JSON or JSON Lines.
        request: The columns to look for.
        encoding: The encoding of text without a byte-order mark.
        sheet: The sheet to read, if several in a workbook have the columns; or a list of sheets to join.
    """
    sheets = [sheet] if isinstance(sheet, str) else list(sheet or ())
    with naming(source_name(source)):
        if not is_path(source):
            table = read_frame(source, request)
        elif is_workbook(data := read_unpacked(source)):
            table = read_workbook(data, request, sheets)
        elif sheets:
            raise InputError(f"is no workbook, so it has no sheet {sheets[0]!r}; leave out --sheet")
        else:
            table = _read_text(data, source, request, encoding)
        if not any(column.cells for column in table.values()):
            raise InputError("has a header and no rows; add at least one")
        return table


def naming_format(path: Any, error: InputError) -> InputError:
    """The error for a file of which nothing could be read. An unknown ending is the likely cause."""
    if _ENDINGS.fullmatch(ending := plain_name(path).suffix.lower()):
        return error
    looks_like_a_table = isinstance(error, NoHeader) and error.columns > 1
    return InputError(
        f"the format {ending} is not read. Tables may be CSV or other delimited text, xlsx, xls, ods or "
        "JSON, and networks GraphML, GEXF, GML or node-link JSON"
        + (f". Read as delimited text, {error}" if looks_like_a_table else "")
    )


def _read_text(data: bytes, path: Any, request: Request, encoding: str | None) -> Table:
    try:
        data = to_utf8(data, path, encoding)
    except InputError as error:
        raise naming_format(path, error) from None
    lines = max(data.count(b"\n"), data.count(b"\r"))
    limits.check_limit(lines, limits.MAX_ROWS, "lines", "split the file")
    try:
        return (read_records if _JSON_START.match(data) else read_delimited)(data, request)
    except NoHeader as error:
        raise naming_format(path, error) from None
