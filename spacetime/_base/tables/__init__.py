"""The one reader and writer of tables: delimited text, workbooks and DataFrames."""

from spacetime._base.tables.cells import column_name
from spacetime._base.tables.find import Folder, find_table, places_of
from spacetime._base.tables.read import read_table
from spacetime._base.tables.table import Table
from spacetime._base.tables.write import refuse_file, write_table, write_text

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
