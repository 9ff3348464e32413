"""The files of a GTFS feed, as text cells.

`gtfs_kit.read_feed` parses them with pandas too, but takes the ids "NA" and "null" for blanks,
shifts the cells of rows that are too long, unpacks without limit, and tries an unreadable path as
an address to fetch.
"""

from __future__ import annotations

import csv
import difflib
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError, InputWarning
from spacetime._base.limits import too_large
from spacetime._base.tables.cells import column_name, trim
from spacetime._base.tables.decode import code_page, marked_codec
from spacetime.network._reading.compressed import allowance, check_file, unpacks_too_far

# Of the files that are read, together.
MOST_BYTES = 4_000_000_000
MOST_COLUMNS = 200
_LONGEST_FIRST_ROWS = 100_000
_CELLS = 2_000_000  # Parsed at a time.
# The column that marks the rows with more cells than the header.
TOO_LONG = "too long"
_MOST_EXTRA_CELLS = 20
_MOST_NESTING = 3
_ALIKE = 0.85
# The optional columns whose loss by a typing error would change the runs.
_DECISIVE = ("pickup_type", "drop_off_type", "shape_id", "parent_station", "agency_timezone")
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


def _feed_folder(folder: Path, wanted: Collection[str]) -> Path:
    """Return the folder that holds the tables. Unpacking a .zip often nests them in another."""
    if any(_table_of(file.name) in wanted for file in folder.iterdir()):
        return folder
    for depth in range(1, _MOST_NESTING + 1):
        files = folder.glob("*/" * depth + "*")
        found = sorted({file.parent for file in files if _table_of(file.name) == "stop_times"})
        if len(found) > 1:
            first, second = (own.relative_to(folder) for own in found[:2])
            raise InputError(f"{folder}: has feeds in {first} and in {second}; give one feed alone")
        if found:
            return found[0]
    return folder


def _check_names(path: Path, names: list[str], wanted: Collection[str]) -> None:
    """Point out a feed that is packed inside this one, and files whose names are misspelt."""
    absent = set(wanted) - set(map(_table_of, names))
    if "stop_times" in absent and (packed := [own for own in names if own[-4:].lower() == ".zip"]):
        raise InputError(f"{path}: holds .zip files, such as {packed[0]}; give one of those")
    for name in names:
        stem = PurePosixPath(name).name.lower().partition(".")[0]
        for table in difflib.get_close_matches(stem, absent, n=1, cutoff=_ALIKE):
            _warn(f'{path.name}: the file "{name}" has no effect (did you mean "{table}.txt"?)')


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _in_folder(path: Path, wanted: Collection[str]) -> list[_File]:
    folder = _feed_folder(path, wanted)
    _check_names(path, sorted(file.name for file in folder.iterdir()), wanted)
    files = [
        _File(file.name, file.stat().st_size, partial(_opened, file))
        for file in sorted(folder.iterdir())
        if _table_of(file.name) in wanted and file.is_file()
    ]
    if sum(file.size for file in files) > MOST_BYTES:
        raise too_large(str(folder), MOST_BYTES)
    return files


def _in_archive(path: Path, archive: zipfile.ZipFile, wanted: Collection[str]) -> list[_File]:
    _check_names(path, archive.namelist(), wanted)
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
        except (csv.Error, pd.errors.ParserError) as error:
            if line := re.search(r"fields in line (\d+)", str(error)):
                raise InputError(too_long(where, int(line[1]))) from None
            raise InputError(
                f"{where}: cannot be read ({str(error).strip():.200}); check its quotes"
            ) from None
    return tables


def _table(where: str, file: _File, wanted: Collection[str]) -> pd.DataFrame:
    """Parse a file as GTFS prescribes it, and only if that fails in a slower, more lenient way."""
    with file.open() as data:
        codec = marked_codec(data.read(4)) or "utf-8"
    try:
        header, rows = _parsed(where, file, wanted, codec, lenient=False)
    except (UnicodeError, pd.errors.ParserError):
        codec = _codec(where, file) if codec.startswith("utf-8") else codec
        header, rows = _parsed(where, file, wanted, codec, lenient=True)
    spare = [name for name in header if name not in wanted]
    for column in (name for name in _DECISIVE if name in wanted and name not in header):
        for name in difflib.get_close_matches(column, spare, n=1, cutoff=_ALIKE):
            _warn(f'{where}: column "{name}" has no effect (did you mean "{column}"?)')
    repeated = np.ones(len(rows), dtype=bool)
    for name in rows.columns.intersection(header):
        repeated[repeated] = rows[name].to_numpy()[repeated] == name
    if repeated.any():
        _warn(f"{where} row {rows.index[repeated][0]}: the header is repeated, and was left out")
        return rows[~repeated]
    return rows


def _codec(where: str, file: _File) -> str:
    """Choose the codec by the lines that are not ASCII, and warn if it is not UTF-8."""
    sample, invalid = bytearray(), False
    with file.open() as data:
        for line in iter(partial(data.readline, _CELLS), b""):
            if not line.isascii() and len(sample) < _CELLS:
                sample += line
            invalid = invalid or line.decode(errors="ignore").encode() != line
    if not invalid:
        return "utf-8-sig"
    codec, label = code_page(bytes(sample)) or ("utf-8-sig", "")
    outcome = f"was read as {label}" if label else "its other letters are shown as codes"
    _warn(f"{where}: its encoding is not UTF-8, as GTFS requires, and {outcome}")
    return codec


def _parsed(
    where: str, file: _File, wanted: Collection[str], codec: str, *, lenient: bool
) -> tuple[list[str], pd.DataFrame]:
    """Return the header and the rows. If `lenient`, take invalid bytes and some extra cells."""
    with io.TextIOWrapper(file.open(), codec, "backslashreplace" if lenient else "strict") as text:
        start = text.read(_LONGEST_FIRST_ROWS)
        if not start.strip():
            return [], pd.DataFrame()
        first_rows = list(islice(csv.reader(io.StringIO(start)), 2))
        header = [column_name(cell) for cell in first_rows[0]]
        # Some feeds end every row but the header with a comma.
        width = max(map(len, first_rows))
        _check_header(where, header, width, wanted)
        text.seek(0)
        # A whole row has a byte for each cell. This keeps the work in step with the file's size.
        most_rows = file.size // width + _LONGEST_FIRST_ROWS
        long_rows = []
        if lenient:
            # A cell that is shifted into a blank last column shows only in the row's length.
            rows = enumerate(csv.reader(text, skipinitialspace=True), 1)
            long_rows = [number for number, row in rows if len(row) > width]
            width += _MOST_EXTRA_CELLS * bool(long_rows)
            text.seek(0)
        # Not as categories, which pandas may take for numbers, losing the zeros of "007".
        options = {"dtype": object, "na_filter": False, "skipinitialspace": True}
        parts = []
        for cells in pd.read_csv(
            text, names=range(width), skip_blank_lines=False, chunksize=_CELLS // width, **options
        ):
            if cells.index[-1] > most_rows:
                raise InputError(f"{where}: is mostly empty rows; delete them")
            parts.append(_filled_rows(where, cells, header, wanted))
    table = pd.concat(parts)
    table[TOO_LONG] |= table.index.isin(long_rows)
    return header, table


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
    extra = filled.copy()
    for at, column in enumerate(cells.to_numpy().T):
        codes, written = pd.factorize(column)
        texts = np.array(list(map(trim, written)), dtype=object)
        given = (texts != "")[codes]
        if at >= len(header):
            extra |= given
        for code, text in enumerate(written):
            if "\n" in text and text.count(",") >= len(header) - 1:
                raise InputError(
                    f'{where} row {rows[(codes == code).argmax()]}: a quote (") takes in the rows '
                    "below it; close the quote or delete it"
                )
        filled |= given
        if at < len(header) and header[at] in wanted:
            columns[header[at]] = texts[codes]
    table = pd.DataFrame(columns, index=rows, dtype=object).assign(**{TOO_LONG: extra})
    return table[filled & (rows > 1)]


def too_long(where: str, row: int) -> str:
    """Return the fault of a row whose cells may stand in the wrong columns."""
    return (
        f"{where} row {row}: has more cells than the header; put quotes around a cell that holds "
        "a comma, and write decimals with a point"
    )
