"""Trees from tables with the columns vertex, parent, weight, rate and perhaps capacity or root."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, TypeGuard

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.documents import naming, plain_name
from mla_gym.files.tables import Column, Wanted, is_path, read_table, source_name
from mla_gym.files.tables.columns import ERROR_CELL, MISSING, Request, Table, as_integer, listing, suggestion
from mla_gym.files.tables.numbers import read_numbers, read_optional
from mla_gym.instance import Instance
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints, number

CAPACITY_CURE = "give a whole number of requests from 1, or nothing for no limit"

_CURE = "a tree has the columns vertex, parent, weight and rate; a list of links needs mla-gym import --root"
_SHAPE = {
    "vertex": Wanted("vertex", ("node", "name"), _CURE),
    "parent": Wanted("parent", (), _CURE),
    "weight": Wanted("weight", (), _CURE),
}
_RATE = Wanted("rate", (), "add it, or estimate the rates from a log with mla-gym fit")
_NOTHING = set(map(str.lower, MISSING))
_YES = {"1", "1.0", "true", "yes", "y", "x"}
_NO = {"0", "0.0", "false", "no", "n", *_NOTHING}


def read_tree(
    source: Any,
    *,
    rates: bool | None = True,
    capacity: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> Instance:
    """The instance in a table, which `load_instance` describes.

    The rate column is needed if `rates` is True, optional if it is None, and ignored if it is False.
    Without it, rates are 0. The other arguments are those of `import_instance`.
    """
    table = read_table(source, _request(rates, capacity), encoding=encoding, sheet=sheet)
    path = source_name(source)
    with naming(path):
        names = table["vertex"].names()
        limits.check_limit(len(names) - 1, limits.MAX_VERTICES, "vertices", "use a smaller tree")
        row_of = _rows_by_name(names, table["vertex"])
        parents = _parents(row_of, table)
        root_row = _root_row(row_of, parents, table["parent"])
        root_rows = _further_roots(table, root_row)
        _fill_with_zero(table["weight"], [root_row])
        if "rate" in table:
            _fill_with_zero(table["rate"], [root_row, *root_rows])
            inner = {row_of[parent] for parent in parents if parent in row_of}
            filled = _junctions_as_zero(table["rate"], inner, path)
            weight, rate = read_numbers([table["weight"], filled], decimal)
        else:
            [weight] = read_numbers([table["weight"]], decimal)
            rate = np.zeros(len(names))
        rows = np.array([row for row in range(len(names)) if row != root_row], dtype=np.int64)
        _check_numbers(table, weight, rate, rows, root_row)
        if root_row is not None and rate[root_row]:
            message = f"{path}: the rate of the root {names[root_row]!r} is left out; it is served for free"
            warnings.warn(message, stacklevel=2)
        vertex_of = {names[row]: vertex for vertex, row in enumerate(rows.tolist())}
        parent = np.array([vertex_of.get(parents[row], -1) for row in rows.tolist()], dtype=np.int64)
        if "capacity" in table:
            capacities = _capacities(table["capacity"], table["weight"], root_row, decimal)
        else:
            capacities = [uniform_capacity(capacity)] * len(rows)
        name = plain_name(path).stem if is_path(source) else None
        variants: dict[str, Any] = {"capacity": capacities, "roots": [names[row] for row in root_rows]}
        return Instance(parent, weight[rows], rate[rows], list(vertex_of), name=name, **variants)


def _request(rates: bool | None, capacity: str | int | None) -> Request:
    wanted = dict(_SHAPE)
    if rates is not False:
        wanted["rate"] = _RATE._replace(required=bool(rates))
    if capacity is None or names_column(capacity):
        wanted["capacity"] = Wanted(str(capacity or "capacity"), (), CAPACITY_CURE, required=bool(capacity))
    wanted["root"] = Wanted("root", ("is_root",), cure="", required=False)
    return wanted


def _check_numbers(table: Table, weight: Floats, rate: Floats, rows: Ints, root_row: int | None) -> None:
    if (weight[rows] <= 0).any():
        raise table["weight"].error(rows[np.argmax(weight[rows] <= 0)], "give a positive weight")
    if (rate < 0).any():
        raise table["rate"].error(int(np.argmax(rate < 0)), "give a rate of 0 or more")
    if root_row is not None and weight[root_row]:
        cure = "a row without a parent is the root, which has no edge: empty this, or name a parent"
        raise table["weight"].error(root_row, cure)


def _further_roots(table: Table, root_row: int | None) -> list[int]:
    """The rows that the column `root` marks. If it is alike in all rows, it only names the main root."""
    if "root" not in table:
        return []
    cells = {row: cell.lower() for row, cell in enumerate(table["root"].cells) if row != root_row}
    if len(set(cells.values())) < 2:
        return []
    if odd := [row for row, cell in cells.items() if cell not in _YES | _NO]:
        message = (
            f"the column of roots is left out, since {table['root'].where(odd[0])} is neither yes nor no"
        )
        warnings.warn(message, stacklevel=3)
        return []
    return [row for row, cell in cells.items() if cell in _YES]


def names_column(capacity: object) -> TypeGuard[str]:
    """Whether the argument `capacity` names a column or an attribute."""
    return isinstance(capacity, str) and capacity != "none"


def is_capacity(value: float) -> bool:
    """Whether a number is a valid capacity."""
    return value % 1 == 0 and 1 <= value <= limits.MAX_CAPACITY


def uniform_capacity(capacity: Any) -> int | None:
    """The one capacity that the user has given for every edge, or None for None and "none"."""
    if capacity is None or capacity == "none":
        return None
    if number(capacity, "--capacity", 1, limits.MAX_CAPACITY) % 1:
        raise InputError(f"--capacity is {capacity!r}; give a whole number, an attribute or a column")
    return int(capacity)


def _capacities(
    column: Column, weight: Column, root_row: int | None, decimal: str | None
) -> list[int | None]:
    """The capacity in each row but the root's. The weights may show which mark is the decimal one."""
    column = column.only([row != root_row for row in range(len(column.cells))])
    found, _ = read_optional([column, weight], decimal)
    wrong = (row for row, each in enumerate(found) if each is not None and not is_capacity(each))
    column.refuse(wrong, f"{CAPACITY_CURE}; if the column means something else, rename it")
    return [None if each is None else int(each) for each in found]


def _parents(row_of: dict[str, int], table: Table) -> list[str]:
    """Each row's parent, with the root's empty. Programs write NA for that, and 1.0 for the vertex 1."""
    parents = table["parent"].names()
    if len(set(parents) - row_of.keys()) > 1:
        spelled = {as_integer(name): name for name in row_of}
        parents = [name if name in row_of else spelled.get(as_integer(name), name) for name in parents]
    for row, (parent, weight) in enumerate(zip(parents, table["weight"].cells, strict=True)):
        no_vertex = parent not in row_of and (_is_nothing(parent) or parent in ("0", "-1", "-1.0"))
        no_edge = _is_nothing(weight) or weight in ("0", "0.0")
        if no_edge and (no_vertex or row_of.get(parent) == row):
            parents[row] = ""
        elif ERROR_CELL.fullmatch(parent):
            raise table["parent"].error(row, "name a vertex or the root")
    return parents


def _is_nothing(cell: str) -> bool:
    return cell.lower() in _NOTHING or bool(ERROR_CELL.fullmatch(cell))


def _rows_by_name(names: list[str], column: Column) -> dict[str, int]:
    row_of: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name or ERROR_CELL.fullmatch(name):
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


def _fill_with_zero(column: Column, rows: list[int | None]) -> None:
    """Write 0 in place of whatever stands for nothing in these rows, which belong to roots."""
    for row in rows:
        if row is not None and _is_nothing(column.cells[row]):
            column.cells[row] = "0"


def _junctions_as_zero(column: Column, inner: set[int], path: str) -> Column:
    """People leave the rate of a mere junction empty. At a leaf, an empty rate stays an error."""
    blank = sorted(row for row in inner if column.cells[row] in MISSING)
    if not blank:
        return column
    more = f" and {len(blank) - 1:,} more" if len(blank) > 1 else ""
    warnings.warn(f"{path}: the empty rate on {column.where(blank[0])}{more} is read as 0", stacklevel=2)
    cells = ["0" if row in inner and cell in MISSING else cell for row, cell in enumerate(column.cells)]
    return dataclasses.replace(column, cells=cells)
