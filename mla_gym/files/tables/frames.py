"""Tables in memory: data frames and mappings of columns. No data frame library is imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import Request, Table, is_header, locate, no_header, typed_column


def read_frame(frame: Any, request: Request) -> Table:
    """The wanted columns. Rows are numbered by position, from 0. A named pandas index counts as a column."""
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise InputError(f"is a {type(frame).__name__}; give a path, a data frame or a mapping of columns")
    keys = list(getattr(frame, "column_names", getattr(frame, "columns", frame)))
    levels = getattr(getattr(frame, "index", None), "names", ())
    index = [name for name in levels if name is not None and name not in keys]
    header = list(map(str, keys + index))
    if not is_header(header, request):
        raise no_header([header], request)
    table = {}
    for role, at in locate(header, request).items():
        values = frame[keys[at]] if at < len(keys) else frame.index.get_level_values(index[at - len(keys)])
        cells = _values(values, header[at])
        table[role] = typed_column(header[at], cells, range(len(cells)))
    if len({len(column.cells) for column in table.values()}) > 1:
        lengths = ", ".join(f"{column.name} has {len(column.cells)}" for column in table.values())
        raise InputError(f"the lengths differ ({lengths}); give one entry per row in each")
    return table


def _values(column: Any, name: str) -> list[object]:
    if hasattr(column, "__array__"):
        array = np.asarray(column)
        # Dates and durations in nanoseconds would come out as plain integers.
        column = (array.astype(f"{array.dtype.kind}8[us]") if array.dtype.kind in "mM" else array).tolist()
    if isinstance(column, str) or not isinstance(column, Iterable):
        raise InputError(f"{name} is a single value; give a list with one entry per row")
    return list(column.values() if isinstance(column, Mapping) else column)
