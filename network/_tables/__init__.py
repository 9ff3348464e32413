"""The one reader and writer of tables: delimited text, workbooks and DataFrames."""

from ._find import find_table
from ._read import read_table
from ._table import Table
from ._write import write_table, write_text

__all__ = ["Table", "find_table", "read_table", "write_table", "write_text"]
