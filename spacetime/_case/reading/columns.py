"""Turn a case's tables into typed columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base import limits
from spacetime._base.arrays import Array
from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import Table
from spacetime._case.reading.cells import Clock, ParsedColumn
from spacetime._case.reading.headers import only, sort_headers
from spacetime._case.reading.notes import ColumnSorter
from spacetime._case.registry import ProblemPackage
from spacetime._case.schema import Column
from spacetime._case.settings import attempt
from spacetime._case.validation.invalid_cells import RowsUnderCheck, Unreadable


class TypedTables:
    """Each table as its user will see it (`frames`), and as the solvers will (`rows`).

    The `sorter` decides which of the columns beyond format 1 take effect, and which are notes.
    """

    def __init__(
        self,
        problem: ProblemPackage,
        given: Mapping[str, Any],
        clock: Clock,
        sorter: ColumnSorter,
        faults: Faults,
    ) -> None:
        self._problem, self._clock, self._sorter, self._faults = problem, clock, sorter, faults
        self.frames: dict[str, pd.DataFrame | None] = dict.fromkeys(given)
        self.warnings: list[str] = []
        # Faults are kept by table, so that they are reported in the order of the tables.
        found = {name: Faults() for name in given}
        tables = {}
        for name, source in given.items():
            read = partial(_as_table, source, name, problem.rules.columns(name), found[name])
            tables[name] = attempt(found[name], read, None)
        sorter.sort({n: t for n, t in tables.items() if t and n in problem.rules.tables}, found)
        self.rows = {
            name: self._rows(name, source, tables[name], found[name])
            for name, source in given.items()
        }

    def _rows(self, name: str, source: Any, table: Table | None, found: Faults) -> RowsUnderCheck:
        problem, faults = self._problem, self._faults
        columns, before = problem.rules.columns(name), len(faults)
        faults.extend(found)
        if name not in problem.rules.tables:
            if table is not None and len(table.cells):
                faults.append(f"{table.name}: the {problem.name} problem would ignore this table")
        elif table is not None:
            return self._typed(name, table, columns)
        elif source is None and name not in problem.rules.optional:
            faults.append(f"{name}: a {problem.name} case needs this table ({name}.csv)")
        nothing = _filled(pd.DataFrame(), columns)
        return RowsUnderCheck(name, nothing, np.zeros(0, np.int64), unreadable=len(faults) > before)

    def _typed(self, name: str, table: Table, columns: Sequence[Column]) -> RowsUnderCheck:
        """Type the columns that the table has. Blanks stay blank, and extra columns stay text."""
        newer, whole = self._sorter.typed[name], table
        every = [*columns, *(own.column for own in newer.values() if own.column not in columns)]
        columns = [column for column in columns if column.since == 1]
        older = [key for key in table.headers if key not in self._sorter.settled[name]]
        table, misspelt = sort_headers(only(table, older), columns, self._faults)
        renamed = dict(zip(older, table.headers, strict=True))
        own = _own_columns(table, columns, misspelt)
        required = [column.name for column in columns if column.required]
        table.require([column for column in required if column not in own.headers], self._faults)
        size, values = len(table.cells), dict[str, Array]()
        invalid = {column: np.ones(size, bool) for column in required if column not in own.headers}
        shifted, period = np.isin(np.arange(size), table.shifted), np.ones(size)
        # Ids and notes such as "1.1" say nothing of the decimal mark.
        numeric = [c.name for c in columns if c.kind != "text" and c.name in own.headers]
        numbers = replace(own, cells=own.cells[numeric])
        for column in (column for column in columns if column.name in own.headers):
            cells = ParsedColumn(
                numbers if column.name in numeric else own, column, self._clock, period
            )
            if column.name in misspelt.values() and len(cells.faults) > size / 2:
                invalid[column.name] = np.ones(size, bool)  # Then it is more likely the user's own.
                continue
            self._faults.extend(cells.faults)
            self.warnings += cells.warnings
            values[column.name] = cells.values
            if (wrong := cells.wrong | (shifted & (column is not columns[0]))).any():
                invalid[column.name] = wrong
            if column.name == "period":
                period = np.where(wrong, np.nan, np.nan_to_num(cells.values, nan=1))
        shown = {}
        for key, header in whole.headers.items():
            if key in newer:
                shown[newer[key].column.name] = newer[key].values
            elif key in renamed and (meant := misspelt.get(key, renamed[key])) in values:
                shown[meant] = values[meant]
            elif key not in misspelt:
                shown[header] = whole.ids(key)
                if key in renamed:
                    self._sorter.extra(name, whole, key, self._faults)
        self.frames[name] = frame = pd.DataFrame(shown, index=pd.RangeIndex(size))
        # A note may have the name of a column, and must not be read as that column.
        typed = [*values, *(own.column.name for own in newer.values())]
        filled = _filled(frame[typed], every)
        return RowsUnderCheck(table.name, filled, table.cells.index.to_numpy(), invalid)


def _own_columns(table: Table, columns: Sequence[Column], misspelt: Mapping[str, str]) -> Table:
    """Return the format's columns, with the misspelt ones, so that those are checked too."""
    known = {column.name for column in columns}
    names = {
        key: misspelt.get(key, key) for key in table.headers if key in known or key in misspelt
    }
    headers = {name: table.headers[key] for key, name in names.items()}
    return replace(table, cells=table.cells[list(names)].rename(columns=names), headers=headers)


def _filled(frame: pd.DataFrame, columns: Sequence[Column]) -> dict[str, Array]:
    """Return every column of the format as an array, with defaults for the blanks."""
    result = {}
    for column in columns:
        dtype = {"text": object, "flag": bool}.get(column.kind, float)
        if column.name in frame:
            values = frame[column.name].fillna(column.default).to_numpy(dtype=dtype, copy=True)
        else:
            values = np.full(len(frame), column.default, dtype=dtype)
        result[column.name] = values
    return result


def _as_table(given: Any, name: str, columns: Sequence[Column], faults: Faults) -> Table | None:
    if given is None:
        return None
    if isinstance(given, Unreadable):
        raise InputError(*given.faults)
    if isinstance(given, Table):
        _check_length(name, given.name, len(given.cells))
        return given
    frame = as_frame(given, name)
    _check_length(name, name, len(frame))
    table = Table.from_frame(frame, name, expect=[c.name for c in columns], faults=faults)
    cells = table.cells[(table.cells.to_numpy() != "").any(axis=1)].copy()
    # In Python, infinity is the natural way to say that there is no limit. Elsewhere a blank
    # means something else: an infinite cost would become no cost.
    for column in columns:
        if column.default == np.inf and column.since == 1 and column.name in cells:
            cells.loc[cells[column.name] == "inf", column.name] = ""
    return replace(table, cells=cells)


def as_frame(given: Any, name: str) -> pd.DataFrame:
    if isinstance(given, str | PathLike):
        raise InputError(f"{name}: give a DataFrame, not a path; read_case reads a case's folder")
    try:
        frame = pd.DataFrame(given)
        levels = [level for level in frame.index.names if level is not None and level not in frame]
        return frame.reset_index(levels) if levels else frame
    except (TypeError, ValueError, OverflowError, AttributeError) as error:
        raise InputError(f"{name}: not a table ({error})") from None


def _check_length(name: str, where: str, rows: int) -> None:
    most = {
        "sites": limits.MOST_SITES,
        "orders": limits.MOST_ORDERS,
        "vehicles": limits.MOST_VEHICLE_TYPES,
    }.get(name, limits.MOST_ROWS)
    if rows > most:
        remedy = "give a row for each type, with its count" if name == "vehicles" else "split it"
        raise InputError(f"{where}: has {rows:,} {name}, over the limit of {most:,}; {remedy}")
