"""Read one table from a text file or a workbook."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice, zip_longest
from pathlib import Path

from spacetime._base import limits
from spacetime._base.errors import Faults, InputError
from spacetime._base.tables.cells import column_name, spellings, trim, unescape
from spacetime._base.tables.decode import decode
from spacetime._base.tables.table import Table, assemble, check_size
from spacetime._base.tables.workbook import COMPOUND, ZIP, Workbook

TEXT_FILES = (".csv", ".tsv", ".txt")
_TITLE_ROWS = 50
_LONGEST_CELL = 2**31 - 1

_Rows = Sequence[Sequence[str]]


def read_table(
    path: str | os.PathLike[str],
    *,
    expect: Collection[str],
    encoding: str | None = None,
    faults: Faults | None = None,
    lenient: bool = False,
) -> Table:
    """Read a table. Its header is the row that holds most of the column names in `expect`.

    With `faults`, those of single rows and columns are added to it, and the rest is returned.
    If `lenient`, a repeated header row, or a repeated column that is not in `expect`, is no fault.
    """
    path = Path(path)
    data = limits.read_file(path, most=limits.MOST_FILE_BYTES)
    # By content, since exports are often given the other kind's extension.
    if data.startswith((ZIP, COMPOUND)):
        return sheet_table(Workbook(path, data), None, expect, faults, lenient=lenient)
    text = decode(data, path.name, encoding).replace("\r\r\n", "\n")
    del data
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.I):
        raise InputError(
            f"{path.name}: this is a web page or XML; open it in a spreadsheet, and save it as "
            ".xlsx or CSV"
        )
    # The csv module has only this process-wide limit, and link geometry can exceed its default.
    csv.field_size_limit(_LONGEST_CELL)
    delimiter = max(",;\t|", key=lambda candidate: _fit(text[:100_000], candidate, expect))
    # Before the split, which is slow. Separators in quotes count too, but no real file has so many.
    cells, lines = text.count(delimiter), max(text.count("\n"), text.count("\r"), 1)
    check_size(path.name, lines, cells // lines + 1 if cells > limits.MOST_CELLS else 1)
    return _table(
        path.name, _split(text, delimiter, path.name), expect, delimiter, faults, lenient=lenient
    )


def sheet_table(
    book: Workbook,
    sheet: str | None,
    expect: Collection[str],
    faults: Faults | None,
    *,
    lenient: bool = False,
) -> Table:
    return _table(*book.read(sheet, expect), expect, "", faults, lenient=lenient)


def _fit(text: str, delimiter: str, expect: Collection[str]) -> tuple[int, int]:
    """Score a delimiter by the known names, then all names, in the header that it gives."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = list(islice(reader, _TITLE_ROWS))
    header = rows[_header_row(rows, expect)] if rows else []
    return _known(header, expect), len(header) if _known(header, expect) or not expect else 0


def _known(row: Sequence[str], expect: Collection[str]) -> int:
    names = {column_name(cell).replace("_", "") for cell in row if 0 < len(cell) < 100}
    return len(names & spellings(expect).keys())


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
    # Most cells repeat, and then share one string.
    clean = lru_cache(maxsize=1 << 16)(lambda cell: unescape(trim(cell)))
    try:
        for row in reader:
            rows.append(tuple(map(clean, row)))
    except csv.Error:
        tight = re.sub(rf'"[ \xa0]+(?=[{delimiter}\r\n]|$)', '"', text)
        if tight != text:
            return _split(tight, delimiter, name)
        raise InputError(
            f'{name} row {len(rows) + 1}: a cell opens with a quote (") and does not end with '
            "one; close the quote or delete it"
        ) from None
    return rows


def _table(
    name: str,
    rows: _Rows,
    expect: Collection[str],
    delimiter: str,
    noted: Faults | None,
    *,
    lenient: bool,
) -> Table:
    numbers = [number for number, row in enumerate(rows, 1) if any(row)]
    if not numbers:
        raise InputError(f"{name}: the table is empty; give it a header row")
    top = _header_row([rows[number - 1] for number in numbers[:_TITLE_ROWS]], expect)
    header = rows[numbers[top] - 1]
    width = max(at for at, cell in enumerate(header, 1) if cell)
    check_size(name, len(numbers) - top, width)
    remedy = "name its column or delete it"
    if delimiter:
        remedy += f", and put quotes around any cell that holds a {delimiter!r}"
    faults, kept, shifted = Faults() if noted is None else noted, list[int](), []
    repeats = []
    for number in numbers[top + 1 :]:
        row = rows[number - 1]
        if width > 1 and row == header:
            repeat = f"{name} row {number}: the header is repeated"
            if lenient:
                repeats.append(f"{repeat}, and was left out")
            else:
                faults.append(f"{repeat}; delete this row")
            continue
        if len(row) > width and any(row[width:]):
            extra = next(filter(None, row[width:]))[:40]
            faults.append(f'{name} row {number}: "{extra}" lies beyond the header; {remedy}')
            shifted += [len(kept)] if delimiter else []
        kept.append(number)
    body = (rows[number - 1] for number in kept)
    columns = [cells[1:] for cells in islice(zip_longest(header, *body, fillvalue=""), width)]
    table = assemble(name, header[:width], columns, kept, faults, expect, lenient=lenient)
    if noted is None:
        faults.raise_any()
    return replace(
        table, delimiter=delimiter, shifted=tuple(shifted), warnings=(*table.warnings, *repeats[:1])
    )
