"""Read the files of a travel table, and write its matrices.

They may have millions of cells, so their numbers are never all held as text.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base import limits
from spacetime._base.arrays import Floats
from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import Folder, Table, write_text
from spacetime._base.tables.cells import cell_text, escape, trim, unescape
from spacetime._base.tables.decode import decode
from spacetime._base.tables.numbers import plain_marks, readings
from spacetime._base.tables.table import check_size
from spacetime._base.tables.workbook import COMPOUND, ZIP, Workbook
from spacetime._case.reading.notes import UPGRADE
from spacetime._case.schema import MATRICES, TRAVEL_COLUMNS
from spacetime._case.validation.invalid_cells import Unreadable

_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
# The rows that decide the delimiter, the header and the decimal mark.
_SAMPLE_ROWS, _SAMPLE_CELLS = 50, 200
# A matrix in the wrong form has a fault in each of its millions of cells.
MOST_FAULTS = 1000
# Before 3.1, pandas changes the last digit of some numbers unless it is asked not to.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT_NUMBERS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


@dataclass(frozen=True)
class Matrix:
    """A matrix as it was given, before its ids are matched to the sites."""

    name: str
    origins: list[str]
    destinations: list[str]
    values: Floats  # NaN for a blank cell.
    row_numbers: Sequence[int]


@dataclass(frozen=True)
class LongForm:
    """The table `travel` with typed columns, indexed by the row numbers that the user sees."""

    name: str
    frame: pd.DataFrame


@dataclass
class TravelFiles:
    """What a folder holds of a travel table."""

    arguments: dict[str, Any] = field(default_factory=dict)  # For `Case`.
    names: list[str] = field(default_factory=list)  # Of the tables that are accounted for.
    notes: list[str] = field(default_factory=list)  # Those that have no effect, and why.


class _OtherTableError(InputError):
    """A file has the name of a travel table, but nothing of its form."""


def matrix_name(figure: str, vehicle: str) -> str:
    """Return the name of the table that has a vehicle type's km or minutes ("" for all types)."""
    return f"{figure}_{vehicle}" if vehicle else figure


def travel_names(vehicles: Iterable[str]) -> list[str]:
    """Return every name under which a part of the travel table is read."""
    return ["travel", *(matrix_name(f, own) for own in ("", *vehicles) for f in MATRICES)]


def read_travel(
    folder: Folder,
    tables: Mapping[str, Any],
    noted: Collection[str],
    stated: int | None,
    encoding: str | None,
) -> TravelFiles:
    """Read the long form and the matrices, given the case's other `tables` and its format."""
    sites, vehicles = (
        list(tables[name].ids(column)) if isinstance(tables[name], Table) else []
        for name, column in (("sites", "site"), ("vehicles", "vehicle"))
    )
    skipped, labels = {name.casefold() for name in noted}, dict[str, str]()
    for path, name, label in folder.tables():
        if path.name.casefold() not in skipped:
            labels |= dict.fromkeys((name.casefold(), path.stem.strip().casefold()), label)
    found = TravelFiles()
    for figure, vehicle in [("travel", ""), *((f, v) for v in ("", *vehicles) for f in MATRICES)]:
        name = matrix_name(figure, vehicle)
        if name.casefold() not in labels or name in found.names:
            continue
        found.names.append(name)
        if stated == 1:
            found.notes.append(f"{labels[name.casefold()]} ({UPGRADE})")
            continue
        try:
            if figure == "travel":
                table: Any = _read_long_form(folder, encoding)
            else:
                table = _read_matrix(folder, name, set(sites), encoding)
        except InputError as error:
            if isinstance(error, _OtherTableError) and stated is None:
                found.notes.append(f"{error.faults[0]} (so it stays a note)")
                continue
            table = Unreadable(error.faults)
        if figure == "travel":
            found.arguments[figure] = table
        else:
            found.arguments.setdefault(figure, {})[vehicle] = table
    return found


def write_matrix(matrix: pd.DataFrame, path: Path) -> None:
    """Write a matrix as CSV, with every number in the shortest form that reads back the same."""
    ids = ['"{}"'.format(escape(site).replace('"', '""')) for site in matrix.index]
    ids = [cell[1:-1] if re.fullmatch(r'"[\w.\- ]+"', cell) else cell for cell in ids]
    lines = [f"\ufeffsite,{','.join(ids)}"]
    for site, row in zip(ids, matrix.to_numpy(), strict=True):
        cells = f"{','.join(map(repr, row.tolist()))},".replace(".0,", ",").replace("nan", "")
        lines.append(f"{site},{cells[:-1]}")
    write_text(path, "\r\n".join([*lines, ""]))


def matrix_from_rows(
    name: str,
    rows: Iterable[Sequence[str]],
    delimiter: str = "",
    sites: Collection[str] = (),
    first_row: int = 1,
) -> Matrix:
    """Make a matrix from rows of text, with the ids in the header and in the first column."""
    filled = ((number, row) for number, row in enumerate(rows, first_row) if any(map(trim, row)))
    sample = list(islice(filled, _SAMPLE_ROWS))
    # Titles may stand above the header, which is the first row to name two sites.
    named = (sum(_id(cell) in sites for cell in row[:_SAMPLE_CELLS]) for _, row in sample)
    wide = next((at for at, (_, row) in enumerate(sample) if sum(map(bool, row)) > 1), 0)
    titles = next((at for at, count in enumerate(named) if count > 1), wide)
    header = [_id(cell) for cell in sample[titles][1]] if sample else []
    body = sample[titles + 1 :]
    if sites and not any(cell in sites or cell.removesuffix(".0") in sites for cell in header):
        raise _OtherTableError(
            f"{name}: its header has no site's id; a matrix has the ids along both edges"
        )
    # R leaves out the cell in the corner. Empty columns may stand before the matrix.
    if body and len(body[0][1]) == len(header) + 1 and header[0] == _id(body[0][1][0]):
        header.insert(0, "")
    first = min((next(at for at, c in enumerate(row) if trim(c)) for _, row in body), default=0)
    width = max((at for at, cell in enumerate(header, 1) if cell), default=0)
    destinations = header[first + 1 : width]
    check_size(name, len(destinations), len(destinations))
    marks = plain_marks({trim(c) for _, row in body for c in row[first + 1 : _SAMPLE_CELLS]})
    if not marks and delimiter != ";":
        marks = {"."}
    faults, origins, numbers, values = Faults(), list[str](), list[int](), list[Floats]()
    for number, row in chain(body, filled):
        where, cells = f"{name} row {number}", list(row[first + 1 : width])
        if extra := next(filter(None, map(trim, row[width:])), ""):
            faults.append(
                f'{where}: "{extra:.40}" lies beyond the header; is a column\'s id missing?'
            )
        if delimiter and len(cells) < len(destinations):
            faults.append(
                f"{where}: has {len(cells)} values, but the header has {len(destinations)}"
            )
        cells += [""] * (len(destinations) - len(cells))
        origins.append(_id(row[first]) if first < len(row) else "")
        numbers.append(number)
        values.append(_numbers(cells, marks, where, destinations, faults))
        check_size(name, len(values), len(destinations))
        if len(faults) > MOST_FAULTS:
            break
    faults.raise_any()
    shape = len(origins), len(destinations)
    return Matrix(name, origins, destinations, np.array(values).reshape(shape), numbers)


def _id(cell: str) -> str:
    return unescape(trim(cell))


def _numbers(
    cells: list[str], marks: set[str], where: str, destinations: list[str], faults: Faults
) -> Floats:
    """Return a row's numbers, given the decimal marks that the matrix plainly uses."""
    text = "\0".join(cells)
    # Python also reads "nan" and "1_000", which are not numbers here.
    if len(marks) == 1 and not re.search("[aA_,]" if "." in marks else "[aA_.]", text):
        with suppress(ValueError):
            plain = cells if "." in marks else text.replace(",", ".").split("\0")
            return np.array([cell or "nan" for cell in plain], dtype=float)
    values = np.full(len(cells), np.nan)
    for column, cell in enumerate(map(trim, cells)):
        found = {".": np.inf} if cell.lower() == "inf" else readings(cell)
        if len(set(found.values())) > 1 and len(marks) == 1:
            found = {mark: found[mark] for mark in marks}
        if len(set(found.values())) == 1:
            values[column] = next(iter(found.values()))
        elif cell:
            cause = "is not a number; write one, leave the cell blank, or write inf for no way"
            if found:
                cause = "could be {:g} or {:g}; write it with another number of decimals".format(
                    *sorted(found.values())
                )
            faults.append(f'{where}, column "{destinations[column]}": "{cell:.60}" {cause}')
    return values


def _read_matrix(folder: Folder, name: str, sites: set[str], encoding: str | None) -> Matrix:
    place = folder.place([name])
    assert place is not None
    return read_matrix_file(place[0], sites, sheet=place[1], encoding=encoding)


def read_matrix_file(
    path: Path, sites: set[str], *, sheet: str | None = None, encoding: str | None = None
) -> Matrix:
    data = limits.read_file(path)
    if data.startswith((ZIP, COMPOUND)):
        return matrix_from_rows(*Workbook(path, data).read(sheet, ()), sites=sites)
    if (plain := _plain_matrix(path.name, data, sites, encoding)) is not None:
        return plain
    text = decode(data, path.name, encoding)
    del data
    head = [line[0] for line in islice(_LINE.finditer(text), _SAMPLE_ROWS)]

    def fit(delimiter: str) -> tuple[int, int]:
        """Score a delimiter by the most site ids that it finds in one row, then by the cells."""
        rows = [re.sub('["\r\n]', "", line).split(delimiter) for line in head]
        known = max((len(sites.intersection(map(trim, row))) for row in rows), default=0)
        return known, len(rows[0]) if rows else 0

    delimiter = max(_DELIMITERS, key=fit)
    return matrix_from_rows(path.name, _rows(path.name, text, delimiter), delimiter, sites)


def _plain_matrix(name: str, data: bytes, sites: set[str], encoding: str | None) -> Matrix | None:
    """Read a matrix as programs write it, with pandas' quick parser. Return None for any other."""
    lines = data[:1_000_000].decode("utf-8-sig", "replace").splitlines()[:-1]
    if len(lines) < 2 or b"\0" in data or not (encoding is None or data.isascii()):
        return None
    delimiter = max(_DELIMITERS, key=lines[0].count)
    ids = [_id(cell.strip('"')) for cell in lines[0].split(delimiter)[1:]]
    if len(ids) < _SAMPLE_ROWS or not sites.issuperset(ids):
        return None
    check_size(name, data.count(b"\n"), len(ids))
    sample = (line.split(delimiter)[1:_SAMPLE_CELLS] for line in lines[1:_SAMPLE_ROWS])
    if (mark := _sure_mark(chain(*sample), delimiter)) is None:
        return None
    columns = range(1, len(ids) + 1)
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            decimal=mark,
            header=None,
            skiprows=1,
            dtype={0: str, **dict.fromkeys(columns, float)},
            keep_default_na=False,
            na_values={column: [""] for column in columns},
            skip_blank_lines=False,
            **_EXACT_NUMBERS,
        )
    except (ValueError, IndexError):
        return None
    # Pandas would fill a short row with blanks, so the cells are counted.
    cells = data.count(delimiter.encode())
    if frame.shape != (len(ids), len(ids) + 1) or cells != len(ids) * (len(ids) + 1):
        return None
    origins = [_id(cell_text(cell)) for cell in frame.pop(0)]
    return Matrix(name, origins, ids, frame.to_numpy(dtype=float), range(2, len(ids) + 2))


def _sure_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that some numbers of a file use, or None if it is in doubt."""
    marks = plain_marks(set(cells))
    if len(marks) > 1 or (not marks and delimiter == ";"):
        return None
    return marks.pop() if marks else "."


def _rows(name: str, text: str, delimiter: str) -> Iterator[list[str]]:
    lines = (line[0].replace("\r\r\n", "\n") for line in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error:
        raise InputError(
            f'{name} row {reader.line_num}: a quote (") is not closed, or text follows it'
        ) from None


def _read_long_form(folder: Folder, encoding: str | None) -> Table | LongForm:
    place, names = folder.place(["travel"]), [column.name for column in TRAVEL_COLUMNS]
    assert place is not None
    if place[1] is None and (plain := _plain_long_form(place[0], names, encoding)) is not None:
        return plain
    faults = Faults()
    table = folder.read(["travel"], expect=names, encoding=encoding, faults=faults)
    assert table is not None
    if len(table.headers.keys() & {"origin", "destination", *MATRICES}) < 2:
        raise _OtherTableError(
            f"{table.name}: needs the columns origin, destination and km; name a square matrix "
            '"km" or "minutes"'
        )
    faults.raise_any()
    return table


def _plain_long_form(path: Path, names: list[str], encoding: str | None) -> LongForm | None:
    """Read a file as programs write it, with pandas' quick parser. Return None for any other."""
    data = limits.read_file(path)
    lines = data[:100_000].decode("utf-8-sig", "replace").splitlines()[:-1]
    if len(lines) < _SAMPLE_ROWS or not (encoding is None or data.isascii()):
        return None
    delimiter = max(_DELIMITERS, key=lines[0].count)
    header = lines[0].replace('"', "").split(delimiter)
    if len(set(header)) < len(header) or not {*names[:2], "km"} <= set(header) <= set(names):
        return None
    numeric = [name for name in header if name in MATRICES]
    options: dict[str, Any] = {"sep": delimiter, "keep_default_na": False}
    try:
        start = pd.read_csv(io.BytesIO(data), nrows=2000, dtype=str, **options)
        if (mark := _sure_mark(start[numeric].fillna("").to_numpy().ravel(), delimiter)) is None:
            return None
        frame = pd.read_csv(
            io.BytesIO(data),
            dtype={name: float if name in numeric else "category" for name in header},
            decimal=mark,
            na_values={name: [""] for name in numeric},
            skip_blank_lines=False,
            **_EXACT_NUMBERS,
            **options,
        )
    except ValueError:
        return None
    check_size(path.name, *frame.shape)
    if not isinstance(frame.index, pd.RangeIndex) or b"\0" in data:
        return None
    frame.index += 2
    for name in (name for name in header if name not in numeric):
        if any(_id(cell_text(cell)) != cell for cell in frame[name].cat.categories):
            frame[name] = frame[name].map(lambda cell: _id(cell_text(cell)))
    return LongForm(path.name, frame)
