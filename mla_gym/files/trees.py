"""Trees from tables with the columns vertex, parent, weight and rate."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.atomic import PathLike
from mla_gym.files.documents import naming
from mla_gym.files.tables import Column, Wanted, read_table
from mla_gym.files.tables.columns import listing, suggestion
from mla_gym.files.tables.numbers import read_numbers
from mla_gym.instance import Instance
from mla_gym.support import limits

_CURE = "a tree has the columns vertex, parent, weight and rate"
_SHAPE = {
    "vertex": Wanted("vertex", ("node", "name"), _CURE),
    "parent": Wanted("parent", (), _CURE),
    "weight": Wanted("weight", (), _CURE),
}
_RATE = Wanted("rate", (), "add it, or estimate the rates from a log with mla-gym fit")
_NOTHING = ("", "-", "n/a", "na", "nan", "null", "none")


def read_tree(
    path: PathLike,
    *,
    rates: bool | None = True,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Instance:
    """The instance in a table, with its vertices in the order of the rows.

    The root is the one parent that is no vertex, or the one row without a parent. The rate column is
    needed if `rates` is True, optional if it is None, and ignored if it is False. Without it, rates are 0.
    """
    wanted = _SHAPE if rates is False else _SHAPE | {"rate": _RATE._replace(required=bool(rates))}
    table = read_table(path, wanted, encoding=encoding, sheet=sheet)
    with naming(path):
        names, parents = table["vertex"].names(), table["parent"].names()
        limits.check_limit(len(names) - 1, limits.MAX_VERTICES, "vertices", "use a smaller tree")
        row_of = _rows_by_name(names, table["vertex"])
        root_row = _root_row(row_of, parents, table["parent"])
        columns = [_blank_as_zero(table["weight"], root_row)]
        _refuse_root_with_parent(row_of, parents, table["weight"])
        if "rate" in table:
            inner = {row_of[parent] for parent in parents if parent in row_of}
            columns.append(_blank_as_zero(table["rate"], root_row))
            columns[1] = _junctions_as_zero(columns[1], inner, path)
        weight, rate = [*read_numbers(columns, decimal), np.zeros(len(names))][:2]
        rows = np.array([row for row in range(len(names)) if row != root_row], dtype=np.int64)
        if (weight[rows] <= 0).any():
            raise table["weight"].error(rows[np.argmax(weight[rows] <= 0)], "give a positive weight")
        if (rate < 0).any():
            raise table["rate"].error(int(np.argmax(rate < 0)), "give a rate of 0 or more")
        if root_row is not None and weight[root_row]:
            cure = "a row without a parent is the root, which has no edge: empty this, or name a parent"
            raise table["weight"].error(root_row, cure)
        if root_row is not None and rate[root_row]:
            message = f"{path}: the rate of the root {names[root_row]!r} is left out; it is served for free"
            warnings.warn(message, stacklevel=2)
        vertex_of = {names[row]: vertex for vertex, row in enumerate(rows.tolist())}
        parent = np.array([vertex_of.get(parents[row], -1) for row in rows.tolist()], dtype=np.int64)
        return Instance(parent, weight[rows], rate[rows], list(vertex_of), name=Path(path).stem)


def _rows_by_name(names: list[str], column: Column) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise column.error(row, "give the vertex a name, or remove the row")
        if row_of.setdefault(name, row) != row:
            raise column.error(row, f"{column.where(row_of[name])} has it too: give each vertex one row")
    return row_of


def _root_row(row_of: dict[str, int], parents: list[str], column: Column) -> int | None:
    """The row without a parent, if there is one. Checks that the table has one root."""
    orphans = [row for row, parent in enumerate(parents) if not parent]
    outside: dict[str, int] = {}
    for row, parent in enumerate(parents):
        if parent and parent not in row_of:
            outside.setdefault(parent, row)
    if len(orphans) > 1:
        cure = f"so it is on {column.where(orphans[0])}, and a tree has one root: name this row's parent"
        raise column.error(orphans[1], cure)
    if orphans and list(row_of)[orphans[0]] not in parents and len(outside) == 1:
        raise column.error(orphans[0], f"the root is {listing(outside)}: name a parent, or remove the row")
    if orphans and outside:
        name, row = next(iter(outside.items()))
        cure = f"that is no vertex, and the root is on {column.where(orphans[0])}: {suggestion(name, row_of)}"
        raise column.error(row, cure + "add a row for it, or mend the name")
    if len(outside) > 1:
        places = ", ".join(f"{name!r} ({column.where(row)})" for name, row in list(outside.items())[:5])
        hint = next(filter(None, (suggestion(name, row_of) for name in list(outside)[:5])), "")
        raise InputError(
            f"the parents {places} are not vertices, and only one can be the root; "
            f"{hint}add rows for the others, or mend their names"
        )
    return orphans[0] if orphans else None


def _refuse_root_with_parent(row_of: dict[str, int], parents: list[str], weight: Column) -> None:
    """A root's row often has "-", "NULL" or its own name as its parent. Giving it a weight is no cure."""
    tops = [row for row, parent in enumerate(parents) if parent and row_of.get(parent, row) == row]
    if len(tops) == 1 and weight.cells[tops[0]].lower() in ("0", "0.0", *_NOTHING):
        raise weight.error(tops[0], "give a positive weight or, if this row is the root, empty its parent")


def _blank_as_zero(column: Column, root_row: int | None) -> Column:
    """The root has no weight and no rate, however its row says so."""
    if root_row is not None and column.cells[root_row].lower() in _NOTHING:
        column.cells[root_row] = "0"
    return column


def _junctions_as_zero(column: Column, inner: set[int], path: PathLike) -> Column:
    """People leave the rate of a mere junction empty. At a leaf, an empty rate stays an error."""
    blank = sorted(row for row in inner if not column.cells[row])
    if not blank:
        return column
    more = f" and {len(blank) - 1:,} more" if len(blank) > 1 else ""
    warnings.warn(f"{path}: the empty rate on {column.where(blank[0])}{more} is read as 0", stacklevel=2)
    cells = [cell or "0" * (row in inner) for row, cell in enumerate(column.cells)]
    return dataclasses.replace(column, cells=cells)
