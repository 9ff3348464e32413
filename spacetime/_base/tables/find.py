"""Find a table by name among a folder's files and sheets."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from spacetime._base.errors import Faults, InputError
from spacetime._base.limits import read_file
from spacetime._base.tables.read import TEXT_FILES, read_table, sheet_table
from spacetime._base.tables.table import Table
from spacetime._base.tables.workbook import COMPOUND, WORKBOOKS, ZIP, Workbook

Place = tuple[Path, str | None]


class Folder:
    """The tables of a folder or a workbook. Each workbook is opened once.

    `unopened` has the faults of the workbooks whose sheets could not be listed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.unopened = Faults()
        self._files = _files(self.path)
        self._books: dict[Path, Workbook | None] = {}

    def places(self, names: Collection[str]) -> list[Place]:
        """Return each file, or workbook and sheet, that is called any of `names`."""
        wanted = {name.casefold() for name in names}
        found: list[Place] = []
        for path in self._files:
            if path != self.path and path.stem.strip().casefold() in wanted:
                found.append((path, None))
            else:
                found += [(path, s) for s in self._sheets(path) if s.strip().casefold() in wanted]
        return found

    def labels(self) -> dict[str, str]:
        """Return the name of every file and sheet, and what a message calls it."""
        found = {path.name.split(".")[0]: path.name for path in self._files}
        return found | {s: _label(path, s) for path in self._files for s in self._sheets(path)}

    def tables(self) -> list[tuple[Path, str, str]]:
        """Return each text file and each sheet: its file, its name, and what a message calls it."""
        return [
            (path, (sheet or path.stem).strip(), _label(path, sheet))
            for path in self._files
            for sheet in self._sheets(path) or [""]
        ]

    def is_empty_sheet(self, path: Path, name: str) -> bool:
        """Say if one of the `tables` is a sheet without cells, as a new workbook has them."""
        book = self._books.get(path)
        return book is not None and any(s.strip() == name and book.is_empty(s) for s in book.names)

    def place(self, names: Sequence[str]) -> Place | None:
        """Return the one file or sheet called any of `names`, if there is one."""
        found = self.places(names)
        if len(found) > 1:
            places = " and in ".join(_label(*place) for place in found)
            raise InputError(f'{self.path}: the table "{names[0]}" is in {places}; keep only one')
        return found[0] if found else None

    def read(
        self,
        names: Sequence[str],
        *,
        expect: Collection[str],
        encoding: str | None = None,
        faults: Faults | None = None,
        lenient: bool = False,
    ) -> Table | None:
        """Read the one file or sheet called any of `names`. See `read_table`."""
        if (found := self.place(names)) is None:
            return None
        path, sheet = found
        if book := self._books.get(path):
            return sheet_table(book, sheet, expect, faults, lenient=lenient)
        return read_table(path, expect=expect, encoding=encoding, faults=faults, lenient=lenient)

    def _sheets(self, path: Path) -> list[str]:
        if path.suffix.lower() in WORKBOOKS and path not in self._books:
            self._books[path] = None
            try:
                data = read_file(path)
                # Programs export text as .xls, and that has no sheets.
                if data.startswith((ZIP, COMPOUND)) or path.suffix.lower() != ".xls":
                    self._books[path] = Workbook(path, data)
            except InputError as error:
                self.unopened.extend(error.faults)
        book = self._books.get(path)
        return book.names if book else []


def find_table(
    folder: str | os.PathLike[str],
    names: Sequence[str],
    *,
    expect: Collection[str],
    encoding: str | None = None,
    lenient: bool = False,
) -> Table | None:
    """Read the one file or sheet called any of `names`, in a folder or a workbook."""
    tables = Folder(folder)
    table = tables.read(names, expect=expect, encoding=encoding, lenient=lenient)
    tables.unopened.raise_any()
    return table


def places_of(folder: Path, names: Collection[str]) -> list[Place]:
    """Return each file, or workbook and sheet, that is called any of `names`."""
    tables = Folder(folder)
    found = tables.places(names)
    tables.unopened.raise_any()
    return found


def _label(path: Path, sheet: str | None) -> str:
    return f'{path.name} sheet "{sheet}"' if sheet else path.name


def _files(folder: Path) -> list[Path]:
    if folder.suffix.lower() in WORKBOOKS and not folder.is_dir():
        return [folder]
    try:
        # Excel keeps a "~$" lock file beside an open workbook, and macOS a "._" twin.
        return sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in TEXT_FILES + WORKBOOKS
            and path.name[0] not in "~."
            and path.is_file()
        )
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read ({error.strerror}); give a folder or a workbook"
        ) from None
