"""Telling a table's format from its content."""

import re

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import naming, read_bytes
from mla_gym.files.encodings import to_utf8
from mla_gym.files.tables.columns import Request, Table
from mla_gym.files.tables.delimited import read_delimited
from mla_gym.files.tables.records import read_records
from mla_gym.files.tables.sheets import is_workbook, read_workbook
from mla_gym.support import limits

_JSON_START = re.compile(rb'\s*(//.*\s*)?(\{\s*["}]|\[\s*[\[{\]])')


def read_table(
    path: PathLike, request: Request, *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    """The wanted columns of a table, under the keys of `request`. Optional columns may be absent.

    Args:
        path: CSV or other delimited text, a workbook (xlsx, xls, ods), JSON or JSON Lines.
        request: The columns to look for.
        encoding: Of text without a byte-order mark.
        sheet: Of a workbook in which several sheets have the columns.
    """
    with naming(path):
        data = read_bytes(path)
        if is_workbook(data):
            table = read_workbook(data, request, sheet)
        elif sheet is not None:
            raise InputError(f"is no workbook, so it has no sheet {sheet!r}; leave out --sheet")
        else:
            data = to_utf8(data, path, encoding)
            lines = max(data.count(b"\n"), data.count(b"\r"))
            limits.check_limit(lines, limits.MAX_ROWS, "lines", "split the file")
            table = (read_records if _JSON_START.match(data) else read_delimited)(data, request)
        if not any(column.cells for column in table.values()):
            raise InputError("has a header and no rows; add at least one")
        return table
