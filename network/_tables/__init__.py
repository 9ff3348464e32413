"""The one reader and writer of tables: delimited text, workbooks and DataFrames."""

from ._cells import column_name
from ._find import Folder, find_table, places_of
from ._read import read_table
from ._table import Table
from ._write import refuse_file, write_table, write_text

__all__ = [
    "Folder",
    "Table",
    "column_name",
    "find_table",
    "places_of",
    "read_table",
    "refuse_file",
    "write_table",
    "write_text",
]
