"""The one place where tables are read: delimited text, workbooks, JSON, JSON Lines and data frames.

Every format gives columns of text, with the line of each cell. `numbers` and `dates` turn those into values,
so all formats accept the same spellings. Names stay text: 007 is not 7, and NA is a name.

Within the limits, time and memory grow in proportion to the input.
"""

from mla_gym.files.tables.columns import Column, Wanted
from mla_gym.files.tables.reader import is_path, read_table, source_name

__all__ = ["Column", "Wanted", "is_path", "read_table", "source_name"]
