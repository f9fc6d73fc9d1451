"""The one place where tables are read: delimited text, workbooks, JSON, JSON Lines and data frames.

Every format gives the same thing, columns of text that know their lines. `numbers` and `dates` turn those
into values, so a spelling that one format accepts, all do.
"""

from mla_gym.files.tables.columns import Column, Wanted
from mla_gym.files.tables.reader import is_path, read_table, source_name

__all__ = ["Column", "Wanted", "is_path", "read_table", "source_name"]
