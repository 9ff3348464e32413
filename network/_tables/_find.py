"""Find a table by name among a folder's files and sheets."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from .._errors import InputError
from ._read import TEXT_FILES, read_table
from ._table import Table
from ._workbook import WORKBOOKS, sheet_names


def find_table(
    folder: str | os.PathLike[str],
    names: Sequence[str],
    *,
    expect: Collection[str],
    encoding: str | None = None,
) -> Table | None:
    """Read the one file or sheet called any of `names`, in a folder or a workbook."""
    folder = Path(folder)
    found = places_of(folder, names)
    if len(found) > 1:
        places = (f'{path.name} sheet "{sheet}"' if sheet else path.name for path, sheet in found)
        raise InputError(
            f'{folder}: the table "{names[0]}" is in {" and in ".join(places)}; keep only one'
        )
    if not found:
        return None
    return read_table(found[0][0], expect=expect, sheet=found[0][1], encoding=encoding)


def places_of(folder: Path, names: Collection[str]) -> list[tuple[Path, str | None]]:
    """Return each file, or workbook and sheet, that is called any of `names`."""
    wanted = {name.casefold() for name in names}
    found: list[tuple[Path, str | None]] = []
    for path in _files(folder):
        suffix = path.suffix.lower()
        named = path != folder and path.stem.casefold() in wanted
        sheets = sheet_names(path) if suffix in WORKBOOKS and not named else []
        found += [(path, sheet) for sheet in sheets if sheet.strip().casefold() in wanted]
        if named and suffix in TEXT_FILES + WORKBOOKS:
            found.append((path, None))
    return found


def _files(folder: Path) -> list[Path]:
    if folder.suffix.lower() in WORKBOOKS and not folder.is_dir():
        return [folder]
    try:
        # Excel keeps a "~$" lock file beside an open workbook, and macOS a "._" twin.
        return sorted(
            path for path in folder.iterdir() if path.is_file() and path.name[0] not in "~."
        )
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read ({error.strerror}); give a folder or a workbook"
        ) from None
