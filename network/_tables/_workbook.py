"""The sheets of .xlsx and .xls workbooks."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ._cells import cell_text, column_name
from ._formulas import broken_cells

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets."""
    with _open(path) as book:
        return book.sheet_names


def read_sheet(
    path: Path, sheet: str | None, expect: Collection[str]
) -> tuple[str, list[list[str]]]:
    """Return a name for messages and the rows of `sheet`, or of the one sheet that fits."""
    with _open(path) as book:
        names = book.sheet_names
        wanted = (sheet or path.stem).casefold()
        chosen = [name for name in names if name.strip().casefold() == wanted.strip()]
        if not chosen and sheet is None:
            fits = {name: _fit(book, name, expect) for name in names}
            chosen = [name for name in names if fits[name] == max(fits.values())]
        if len(chosen) != 1:
            raise InputError(
                f"{path.name}: cannot tell which sheet to read ({', '.join(names)}); "
                f'name one of them "{sheet or path.stem}"'
            )
        rows = book.get_sheet_by_name(chosen[0]).to_python(skip_empty_area=False)
    texts = [list(map(cell_text, row)) for row in rows]
    for row, column, text in broken_cells(path, chosen[0]):
        texts.extend([] for _ in range(row + 1 - len(texts)))
        texts[row].extend([""] * (column + 1 - len(texts[row])))
        texts[row][column] = text
    return f'{path.name} sheet "{chosen[0]}"', texts


def _fit(book: CalamineWorkbook, sheet: str, expect: Collection[str]) -> tuple[int, bool]:
    """Score a sheet by the known column names near its top, then by having any cells."""
    rows = book.get_sheet_by_name(sheet).to_python(nrows=50)
    names = {column_name(cell) for row in rows for cell in row if isinstance(cell, str)}
    return len(names & set(expect)), bool(rows)


@contextmanager
def _open(path: Path) -> Iterator[CalamineWorkbook]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{path.name}: cannot be opened as a workbook ({error}); "
            "save it again as .xlsx, without a password"
        ) from None
