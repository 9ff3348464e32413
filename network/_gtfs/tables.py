"""The tables of a GTFS feed that are read, and the rules that their cells obey."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputWarning
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.numbers import clock_minutes
from spacetime.network._geometry import Floats
from spacetime.network._gtfs.files import read_files
from spacetime.network._schema import matched

_WEEK = "monday tuesday wednesday thursday friday saturday sunday"
# The columns that are read: those that a file must have, and those that it may.
_COLUMNS = {
    "agency": ("", "agency_name agency_timezone"),
    "stops": ("stop_id stop_lat stop_lon", "stop_name parent_station"),
    "routes": ("route_id", "route_short_name"),
    "trips": ("route_id service_id trip_id", "shape_id"),
    "stop_times": (
        "trip_id arrival_time departure_time stop_id stop_sequence",
        "pickup_type drop_off_type",
    ),
    "calendar": (f"service_id {_WEEK} start_date end_date", ""),
    "calendar_dates": ("service_id date exception_type", ""),
    "frequencies": ("trip_id start_time end_time headway_secs", ""),
    "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", ""),
}
_TEXT = ("_id", "_time", "date", "_name", "_station", "_timezone")
_DATE = re.compile(r"[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])")
# What a cell must be, in words and as a test.
_RULES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "stop_lat shape_pt_lat": ("a latitude", lambda value: abs(value) <= 90),
    "stop_lon shape_pt_lon": ("a longitude", lambda value: abs(value) <= 180),
    "stop_sequence shape_pt_sequence": ("a number", lambda value: abs(value) < 2**53),
    "pickup_type drop_off_type": ("0, 1, 2 or 3", lambda value: value in (0, 1, 2, 3)),
    _WEEK: ("0 or 1", lambda value: value in (0, 1)),
    "exception_type": ("1 or 2", lambda value: value in (1, 2)),
    "start_date end_date date": ("YYYYMMDD", _DATE.fullmatch),
    "headway_secs": ("at least 1", lambda value: 1 <= value < 2**53),
}
_FORMS = {column: rule for columns, rule in _RULES.items() for column in columns.split()}
_MAY_BE_BLANK = ("stop_lat", "stop_lon", "pickup_type", "drop_off_type")
_BLANK = ("", "NaN", "nan", "NULL", "null")
# A file, its column, the files that it refers to, and what becomes of a row that misses them.
_REFERENCES = (
    ("stops", "parent_station", ["stops"], ""),
    ("trips", "route_id", ["routes"], ""),
    ("trips", "service_id", ["calendar", "calendar_dates"], "never run"),
    ("trips", "shape_id", ["shapes"], "are measured from stop to stop"),
    ("stop_times", "stop_id", ["stops"], ""),
    ("stop_times", "trip_id", ["trips"], "are left out"),
    ("frequencies", "trip_id", ["trips"], "are left out"),
)
# Of one column. A feed has millions of rows.
_MOST_FAULTS = 1000


class Tables:
    """`tables` has every file that is read, indexed by its row numbers.

    An absent file is empty. Blank text is "", and a blank number NaN.
    """

    def __init__(self, path: Path) -> None:
        self.name, faults = path.name or str(path), Faults()
        files = read_files(path, {name: " ".join(own).split() for name, own in _COLUMNS.items()})
        for names in (["stops"], ["trips"], ["stop_times"], ["calendar", "calendar_dates"]):
            if files.keys().isdisjoint(names):
                listed = " or ".join(f"{name}.txt" for name in names)
                faults.append(f"{self.name}: has no {listed} with any rows, as a GTFS feed must")
        self.tables = {name: self._typed(name, files.pop(name, None), faults) for name in _COLUMNS}
        faults.raise_any()
        for name, key in ("stops", "stop_id"), ("trips", "trip_id"):
            self.tables[name] = self.distinct(name, self.tables[name], [key])
        self._match_references()

    def minutes(self, name: str, rows: pd.DataFrame, column: str) -> Floats:
        """Return some rows' times as minutes into their service day, with NaN for blanks."""
        known = {text: clock_minutes(text) for text in set(rows[column])}
        values = np.array([known[text] for text in rows[column]], dtype=float)
        self.refuse(name, rows, column, np.isnan(values) & (rows[column] != ""), "H:MM:SS")
        return values

    def refuse(self, name: str, rows: pd.DataFrame, column: str, wrong: Any, form: str) -> None:
        """Raise for the cells of a file's rows that lack the form that they must have."""
        self._faults(name, rows[column][np.asarray(wrong, dtype=bool)], form).raise_any()

    def warn(self, message: str) -> None:
        """Warn of something in a file, whose name the message starts with."""
        warnings.warn(f"{self.name} {message}", InputWarning, stacklevel=2)

    def distinct(self, name: str, rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """Drop the rows that are repeated whole, and refuse others that repeat the key."""
        rows = rows.drop_duplicates()
        form = f"unique within its {key[0]}" if key[1:] else "unique"
        self.refuse(name, rows, key[-1], rows.duplicated(key), form)
        return rows

    def _typed(self, name: str, cells: pd.DataFrame | None, faults: Faults) -> pd.DataFrame:
        """Return every column that is read, as text or numbers."""
        needed, optional = (names.split() for names in _COLUMNS[name])
        cells = pd.DataFrame(columns=needed) if cells is None else cells
        typed = {}
        for column in (*needed, *optional):
            if column in needed and column not in cells:
                faults.append(f'{self.name} {name}.txt: column "{column}" is missing')
            given = cells[column].to_numpy() if column in cells else np.full(len(cells), "", object)
            codes, texts = pd.factorize(given)
            values = texts
            if not column.endswith(_TEXT):
                values = pd.to_numeric(texts, errors="coerce").astype(float)
            if column in cells and column in _FORMS:
                form, fits = _FORMS[column]
                wrong = ~np.array(list(map(fits, values.tolist())), dtype=bool)
                if column in _MAY_BE_BLANK:
                    wrong &= ~np.isin(texts, _BLANK)
                faults.extend(self._faults(name, cells[column][wrong[codes]], form))
            typed[column] = pd.Series(values[codes], cells.index, dtype=values.dtype)
        return pd.DataFrame(typed)

    def _faults(self, name: str, cells: pd.Series, form: str) -> Faults:
        return Faults(
            f'{self.name} {name}.txt row {row}: {cells.name} "{cell_text(cell):.60}" must be {form}'
            for row, cell in cells.head(_MOST_FAULTS).items()
        )

    def _match_references(self) -> None:
        """Mend references that were saved as decimals, and warn of those that lead nowhere."""
        for name, column, sources, outcome in _REFERENCES:
            key = "stop_id" if column == "parent_station" else column
            known = {own for source in sources for own in self.tables[source][key].unique()}
            table = self.tables[name]
            codes, texts = pd.factorize(table[column].to_numpy())
            texts = np.array(matched(texts, known), dtype=object)
            table[column] = pd.Series(texts[codes], table.index, dtype=object)
            lost = np.array([text not in known and text != "" for text in texts], dtype=bool)
            if known and outcome and len(unknown := table[column][lost[codes]]):
                self.warn(
                    f"{name}.txt: rows whose {column} is unknown, and which {outcome}: "
                    f'{len(unknown):,}, such as row {unknown.index[0]} ("{unknown.iloc[0]:.60}")'
                )
