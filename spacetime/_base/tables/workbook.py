"""The sheets of .xlsx, .xls and .ods workbooks."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spacetime._base import limits
from spacetime._base.errors import InputError
from spacetime._base.tables.calamine import load, load_apart
from spacetime._base.tables.cells import cell_text, column_name
from spacetime._base.tables.table import check_size
from spacetime._base.tables.xlsx import broken_cells, extent, sheet_parts

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Workbook:
    """A workbook's bytes, and the `names` of its sheets."""

    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data = path, data
        self._parts: dict[str, str] = {}
        if data.startswith(ZIP):
            with self._archive() as archive:
                self._parts = self._checked_parts(archive)
        self.names: list[str] = list(self._parts) or self._load(None, measured=False)["names"]

    def read(self, sheet: str | None, expect: Collection[str]) -> tuple[str, list[list[str]]]:
        """Return a name for messages and the rows of `sheet`, or of the one sheet that fits."""
        wanted = (sheet or self._path.stem).strip().casefold()
        chosen = [name for name in self.names if name.strip().casefold() == wanted]
        if not chosen and sheet is None:
            chosen = self._fittest(expect)
        if len(chosen) != 1:
            raise InputError(
                f"{self._path.name}: cannot tell which sheet to read ({', '.join(self.names)}); "
                f'name one of them "{sheet or self._path.stem}"'
            )
        return self._label(chosen[0]), self._rows(chosen[0])

    def is_empty(self, sheet: str) -> bool:
        try:
            return not any(map(any, self._rows(sheet)))
        except InputError:
            return False

    def _label(self, sheet: str) -> str:
        return f'{self._path.name} sheet "{sheet}"'

    def _fittest(self, expect: Collection[str]) -> list[str]:
        """Rank the sheets by the known column names near their top, then by having any cells."""
        if len(self.names) < 2:
            return self.names
        fits = {}
        for name in self.names:
            rows = self._rows(name)[:50]
            found = {column_name(cell) for row in rows for cell in row}
            fits[name] = len(found & set(expect)), bool(rows)
        best = max(fits.values())
        return [name for name in self.names if fits[name] == best]

    def _rows(self, sheet: str) -> list[list[str]]:
        size, broken = None, []
        if sheet in self._parts:
            with self._archive() as archive:
                xml = archive.read(self._parts[sheet])
                if size := extent(xml):
                    check_size(self._label(sheet), *size)
                broken = list(broken_cells(xml))
            del xml
        found = self._load(sheet, measured=size is not None)
        check_size(self._label(sheet), *found["size"])
        rows = found["rows"]
        for at, row in enumerate(rows):
            rows[at] = list(map(cell_text, row))
        for row, column, text in broken:
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([""] * (column + 1 - len(rows[row])))
            rows[row][column] = text
        _fill_merged(rows, found["merged"])
        return list(rows)

    def _checked_parts(self, archive: zipfile.ZipFile) -> dict[str, str]:
        if sum(member.file_size for member in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            raise limits.too_large(self._path.name, limits.MOST_UNPACKED_BYTES, unpacked=True)
        parts = sheet_parts(archive)
        # Python stops at a member's stated size and finds its checksum wrong. Calamine reads on.
        for name in set(archive.namelist()) - set(parts.values()):
            if name.lower().endswith((".xml", ".rels")):
                archive.read(name)
        return parts

    def _load(self, sheet: str | None, *, measured: bool) -> dict[str, Any]:
        found = (load if measured else load_apart)(self._data, sheet, limits.MOST_CELLS)
        if "error" in found:
            raise self._damaged(found["error"])
        return found

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                yield archive
        except InputError:
            raise
        except Exception as error:  # The zip, its compressors and the XML each have their own.
            raise self._damaged(str(error)) from None

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self._path.name}: cannot be opened as a workbook ({cause:.200}); "
            "save it again as .xlsx, without a password"
        )


def _fill_merged(rows: list[list[str]], merged: list[tuple[tuple[int, int], ...]]) -> None:
    """A cell merged down a column speaks for each of its rows, but only the first holds it."""
    for (top, column), (bottom, right) in merged:
        if column == right and top < len(rows) and column < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                if column < len(row) and any(row):
                    row[column] = rows[top][column]
