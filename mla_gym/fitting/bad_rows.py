"""Setting aside the rows of a log that cannot be used, and then refusing the log or reporting them."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.tables.columns import BadCells, Table

Value = TypeVar("Value")


class BadRows:
    """A table from which bad rows are removed. They are collected even without `skip`, to be counted."""

    def __init__(self, table: Table, skip: bool) -> None:
        self.table, self.skip = table, skip  # the table has the rows that are left
        self.total = len(next(iter(table.values())).cells)
        self.rows = np.arange(self.total)  # where each row that is left stood in the whole table
        self._counts: Counter[str] = Counter()  # by cause
        self._errors: dict[int, str] = {}  # by row, for the first row of each removal

    def drop(self, cause: str, role: str, rows: Sequence[int], cure: str) -> None:
        """Remove `rows`, whose cells in the column `role` are wrong."""
        if rows:
            self._remove(cause, rows, str(self.table[role].error(rows[0], cure)))

    def without(self, cause: str, read: Callable[[Table], Value]) -> Value:
        """What `read` makes of the table, once all the rows that it refuses have been removed."""
        while True:
            try:
                return read(self.table)
            except BadCells as error:
                # Cells beyond the last row came from --start or --end.
                if not (rows := [row for row in error.rows if row < len(self.rows)]):
                    raise
                self._remove(cause, rows, str(error))

    def report(self, source: str) -> None:
        """If rows were removed, warn of it or, without `skip`, refuse the log."""
        if not self._errors:
            return
        first = self._errors[min(self._errors)]
        causes = ", ".join(f"{count:,} with {cause}" for cause, count in self._counts.items())
        share = f"{self._counts.total():,} of {self.total:,} rows ({causes})"
        if not self.skip:
            raise InputError(f"{first}. In all, {share} cannot be used; --skip-bad-rows leaves them out")
        warnings.warn(f"{source}: left out {share}. The first is {first.partition('; ')[0]}", stacklevel=3)

    def _remove(self, cause: str, rows: Sequence[int], message: str) -> None:
        if len(rows) == len(self.rows):
            raise InputError(message)
        self._counts[cause] += len(rows)
        self._errors[int(self.rows[rows[0]])] = message
        kept = np.ones(len(self.rows), dtype=bool)
        kept[rows] = False
        self.rows, flags = self.rows[kept], kept.tolist()
        self.table = {role: column.only(flags) for role, column in self.table.items()}
