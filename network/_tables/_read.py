"""Read one table from a text file or a workbook."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Collection, Sequence
from itertools import islice, zip_longest
from pathlib import Path

from .._errors import Faults, InputError
from ._cells import column_name, trim, unescape
from ._decode import decode
from ._table import Table, assemble
from ._workbook import WORKBOOKS, read_sheet

TEXT_FILES = (".csv", ".tsv", ".txt")
_TITLE_ROWS = 50
_LONGEST_CELL = 2**31 - 1

_Rows = Sequence[Sequence[str]]


def read_table(
    path: str | os.PathLike[str],
    *,
    expect: Collection[str],
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a table. Its header is the row that holds most of the column names in `expect`."""
    path = Path(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    # By content, since exports are often given the other kind's extension.
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _table(*read_sheet(path, sheet, expect), expect, "")
    if sheet is not None and path.suffix.lower() in WORKBOOKS:
        raise InputError(f"{path.name}: this is not a workbook; save it again as .xlsx")
    text = decode(data, path.name, encoding).replace("\r\r\n", "\n")
    # The csv module has only this process-wide limit, and link geometry can exceed its default.
    csv.field_size_limit(_LONGEST_CELL)
    delimiter = max(",;\t|", key=lambda candidate: _fit(text[:100_000], candidate, expect))
    return _table(path.name, _split(text, delimiter, path.name), expect, delimiter)


def _fit(text: str, delimiter: str, expect: Collection[str]) -> tuple[int, int]:
    """Score a delimiter by the known names, then all names, in the header that it gives."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = list(islice(reader, _TITLE_ROWS))
    header = rows[_header_row(rows, expect)] if rows else []
    return _known(header, expect), len(header) if _known(header, expect) or not expect else 0


def _known(row: Sequence[str], expect: Collection[str]) -> int:
    return len({column_name(cell) for cell in row if len(cell) < 100} & set(expect))


def _header_row(rows: _Rows, expect: Collection[str]) -> int:
    # A title fills one cell, so it loses to a header even when no name is known.
    return max(
        range(min(len(rows), _TITLE_ROWS)),
        key=lambda at: (_known(rows[at], expect), min(2, sum(map(bool, rows[at])))),
    )


def _split(text: str, delimiter: str, name: str) -> _Rows:
    rows: list[tuple[str, ...]] = []
    stream = io.StringIO(text, newline="")
    # Strict, or one stray quote would silently swallow the rows below it.
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            rows.append(tuple(map(unescape, map(trim, row))))
    except csv.Error:
        tight = re.sub(rf'"[ \xa0]+(?=[{delimiter}\r\n]|$)', '"', text)
        if tight != text:
            return _split(tight, delimiter, name)
        raise InputError(
            f'{name} row {len(rows) + 1}: a cell opens with a quote (") and does not end with '
            "one; close the quote or delete it"
        ) from None
    return rows


def _table(name: str, rows: _Rows, expect: Collection[str], delimiter: str) -> Table:
    numbers = [number for number, row in enumerate(rows, 1) if any(row)]
    if not numbers:
        raise InputError(f"{name}: the table is empty; give it a header row")
    rows = [rows[number - 1] for number in numbers]
    top = _header_row(rows, expect)
    header, body, numbers = rows[top], rows[top + 1 :], numbers[top + 1 :]
    width = max(at for at, cell in enumerate(header, 1) if cell)
    remedy = "name its column or delete it"
    if delimiter:
        remedy += f", and put quotes around any cell that holds a {delimiter!r}"
    faults = Faults()
    for number, row in zip(numbers, body, strict=True):
        if len(row) > width and any(row[width:]):
            extra = next(filter(None, row[width:]))[:40]
            faults.append(f'{name} row {number}: "{extra}" lies beyond the header; {remedy}')
        elif width > 1 and row == header:
            faults.append(f"{name} row {number}: the header is repeated; delete this row")
    columns = [cells[1:] for cells in islice(zip_longest(header, *body, fillvalue=""), width)]
    table = assemble(name, header[:width], columns, numbers, faults, delimiter)
    faults.raise_any()
    return table
