"""The files of a GTFS feed, as text cells.

`gtfs_kit.read_feed` parses them with pandas too, but takes the ids "NA" and "null" for blanks,
shifts the cells of rows that are too long, unpacks without limit, and tries an unreadable path as
an address to fetch.
"""

from __future__ import annotations

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._base.limits import too_large
from spacetime._base.tables.cells import column_name, trim
from spacetime.network._reading.compressed import allowance, check_file, unpacks_too_far

# Of the files that are read, together.
MOST_BYTES = 4_000_000_000
MOST_COLUMNS = 200
_LONGEST_FIRST_ROWS = 100_000
_CELLS = 2_000_000  # Parsed at a time.
_GIVE = "give a GTFS feed's .zip file, or its folder"


class _File(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[bytes]]


def read_files(path: Path, columns: Mapping[str, Collection[str]]) -> dict[str, pd.DataFrame]:
    """Return those of the wanted tables and columns that the feed has.

    Cells are trimmed text. The index is the row's number in its file.
    """
    if not path.exists():
        raise InputError(f"{path} does not exist; {_GIVE}")
    try:
        if path.is_dir():
            return _tables(path, _in_folder(path, columns), columns)
        check_file(path, MOST_BYTES)
        with zipfile.ZipFile(path) as archive:
            return _tables(path, _in_archive(path, archive, columns), columns)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError):
        raise InputError(f"{path}: is not a whole .zip file; {_GIVE}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); {_GIVE}") from None


def _table_of(file: str) -> str:
    name = PurePosixPath(file.replace("\\", "/").lower())
    return name.stem if name.suffix == ".txt" else ""


def _opened(file: Path) -> IO[bytes]:
    return file.open("rb")


def _in_folder(folder: Path, wanted: Collection[str]) -> list[_File]:
    files = [
        _File(file.name, file.stat().st_size, partial(_opened, file))
        for file in sorted(folder.iterdir())
        if _table_of(file.name) in wanted and file.is_file()
    ]
    if sum(file.size for file in files) > MOST_BYTES:
        raise too_large(str(folder), MOST_BYTES)
    return files


def _in_archive(path: Path, archive: zipfile.ZipFile, wanted: Collection[str]) -> list[_File]:
    members = [member for member in archive.infolist() if _table_of(member.filename) in wanted]
    # zipfile holds a member to its stated size, but only these two methods unpack piece by piece.
    plain = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(member.compress_type not in plain or member.flag_bits & 1 for member in members):
        raise InputError(
            f"{path}: has a password, or an unusual compression; unpack it and give the folder"
        )
    allowed = allowance(path.stat().st_size, MOST_BYTES)
    if sum(member.file_size for member in members) > allowed:
        raise unpacks_too_far(path.name, allowed, MOST_BYTES)
    return [_File(own.filename, own.file_size, partial(archive.open, own)) for own in members]


def _tables(
    path: Path, files: list[_File], columns: Mapping[str, Collection[str]]
) -> dict[str, pd.DataFrame]:
    found: dict[str, _File] = {}
    for file in files:
        if (first := found.setdefault(_table_of(file.name), file)) is not file:
            raise InputError(f"{path}: has both {first.name} and {file.name}; give one feed alone")
    tables = {}
    for name, file in found.items():
        where = f"{path.name or path} {name}.txt"
        try:
            tables[name] = _table(where, file, columns[name])
        except UnicodeError:
            raise InputError(f"{where}: is not UTF-8, as GTFS requires; save it so") from None
        except (csv.Error, pd.errors.ParserError) as error:
            if line := re.search(r"fields in line (\d+)", str(error)):
                raise _too_long(where, int(line[1])) from None
            raise InputError(
                f"{where}: cannot be read ({str(error).strip():.200}); check its quotes"
            ) from None
    return {name: table for name, table in tables.items() if len(table)}


def _table(where: str, file: _File, wanted: Collection[str]) -> pd.DataFrame:
    with io.TextIOWrapper(file.open(), "utf-8-sig") as text:
        start = text.read(_LONGEST_FIRST_ROWS)
        if not start.strip():
            return pd.DataFrame()
        first_rows = list(islice(csv.reader(io.StringIO(start)), 2))
        header = [column_name(cell) for cell in first_rows[0]]
        # Some feeds end every row but the header with a comma.
        width = max(map(len, first_rows))
        _check_header(where, header, width, wanted)
        text.seek(0)
        # A whole row has a byte for each cell. This keeps the work in step with the file's size.
        most_rows = file.size // width + _LONGEST_FIRST_ROWS
        # Not as categories, which pandas may take for numbers, losing the zeros of "007".
        options = {"dtype": object, "na_filter": False, "skipinitialspace": True}
        parts = []
        for cells in pd.read_csv(
            text, names=range(width), skip_blank_lines=False, chunksize=_CELLS // width, **options
        ):
            if cells.index[-1] > most_rows:
                raise InputError(f"{where}: is mostly empty rows; delete them")
            parts.append(_filled_rows(where, cells, header, wanted))
    return pd.concat(parts)


def _check_header(where: str, header: list[str], width: int, wanted: Collection[str]) -> None:
    if width > MOST_COLUMNS:
        raise InputError(f"{where}: has over {MOST_COLUMNS} columns; delete those that GTFS lacks")
    if not any(name in wanted for name in header):
        raise InputError(f"{where}: its first row must name the columns, with commas between them")
    if repeated := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f'{where}: column "{repeated[0]}" is there twice; delete one')


def _filled_rows(
    where: str, cells: pd.DataFrame, header: list[str], wanted: Collection[str]
) -> pd.DataFrame:
    """Return the wanted columns of some rows. Equal cells share one text, to save memory."""
    rows, filled, columns = cells.index + 1, np.zeros(len(cells), dtype=bool), {}
    for at, column in enumerate(cells.to_numpy().T):
        codes, written = pd.factorize(column)
        texts = np.array(list(map(trim, written)), dtype=object)
        given = (texts != "")[codes]
        if at >= len(header) and given.any():
            raise _too_long(where, rows[given.argmax()])
        for code, text in enumerate(written):
            if "\n" in text and text.count(",") >= len(header) - 1:
                raise InputError(
                    f'{where} row {rows[(codes == code).argmax()]}: a quote (") takes in the rows '
                    "below it; close the quote or delete it"
                )
        filled |= given
        if at < len(header) and header[at] in wanted:
            columns[header[at]] = texts[codes]
    return pd.DataFrame(columns, index=rows, dtype=object)[filled & (rows > 1)]


def _too_long(where: str, row: int) -> InputError:
    return InputError(
        f"{where} row {row}: has more cells than the header; put quotes around a cell that holds "
        "a comma, and write decimals with a point"
    )
