"""The one place where tables are read: delimited text, workbooks, JSON and JSON Lines.

Every format gives the same thing, columns of text that know their lines. `numbers` and `dates` turn those
into values, so a spelling that one format accepts, all do.
"""

from mla_gym.files.tables.columns import Column, Wanted
from mla_gym.files.tables.reader import read_table

__all__ = ["Column", "Wanted", "read_table"]
