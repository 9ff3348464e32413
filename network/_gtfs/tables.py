"""The tables of a GTFS feed that are read, and the rules that their cells obey."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputWarning
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.numbers import clock_minutes
from spacetime.network._geometry import Floats
from spacetime.network._gtfs.files import TOO_LONG, read_files, too_long
from spacetime.network._schema import matched

_WEEK = "monday tuesday wednesday thursday friday saturday sunday"
# GTFS-Flex: a call on demand has a window of time, and may serve an area in place of a stop.
_ON_DEMAND = (
    "start_pickup_drop_off_window start_pickup_dropoff_window location_id location_group_id"
)
# The columns that are read: those that a file must have, and those that it may.
_COLUMNS = {
    "agency": ("", "agency_name agency_timezone"),
    "stops": ("stop_id stop_lat stop_lon", "stop_name parent_station"),
    "routes": ("route_id", "route_short_name"),
    "trips": ("route_id service_id trip_id", "shape_id"),
    "stop_times": (
        "trip_id arrival_time departure_time stop_id stop_sequence",
        f"pickup_type drop_off_type {_ON_DEMAND}",
    ),
    "calendar": (f"service_id {_WEEK} start_date end_date", ""),
    "calendar_dates": ("service_id date exception_type", ""),
    "frequencies": ("trip_id start_time end_time headway_secs", ""),
    "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", ""),
}
_TEXT = ("_id", "_time", "date", "_name", "_station", "_timezone", "_window")
# The column that says which stop, trip or service a faulty row spoils.
_KEYS = {
    "stops": "stop_id",
    **dict.fromkeys(["trips", "stop_times", "frequencies"], "trip_id"),
    **dict.fromkeys(["calendar", "calendar_dates"], "service_id"),
}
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
    ("stops", "parent_station", ["stops"], "belong to no station"),
    ("trips", "route_id", ["routes"], "show that id as their route"),
    ("trips", "service_id", ["calendar", "calendar_dates"], "never run"),
    ("trips", "shape_id", ["shapes"], "are measured from stop to stop"),
    ("stop_times", "stop_id", ["stops"], ""),
    ("stop_times", "trip_id", ["trips"], "are left out"),
    ("frequencies", "trip_id", ["trips"], "are left out"),
)
_FAULTS_SHOWN = 3
# The most faults that are listed for one column. A feed has millions of rows.
_MOST_FAULTS = 1000


class Tables:
    """`tables` has every file that is read, indexed by its row numbers.

    An absent file is empty. Blank text is "", and a blank or faulty number NaN.

    A faulty row matters only if the case could use a trip that depends on it, so it is not refused
    at once. `faults` lists all of them, and `faults_of` those of one stop, trip or service.
    """

    def __init__(self, path: Path) -> None:
        self.name, faults = path.name or str(path), Faults()
        self.faults = Faults()
        self.unknown_references: list[str] = []
        self._spoilt: dict[tuple[str, str], list[str]] = {}
        files = read_files(path, {name: " ".join(own).split() for name, own in _COLUMNS.items()})
        self._empty = {name for name, table in files.items() if not len(table)}
        files = {name: table for name, table in files.items() if len(table)}
        for names in (["stops"], ["trips"], ["stop_times"], ["calendar", "calendar_dates"]):
            if files.keys().isdisjoint(names):
                listed = " or ".join(f"{name}.txt" for name in names)
                faults.append(f"{self.name}: has no {listed} with any rows, as a GTFS feed must")
        self.tables = {name: self._typed(name, files.pop(name, None), faults) for name in _COLUMNS}
        faults.raise_any()
        self._leave_out_calls_on_demand()
        for name, key in ("stops", "stop_id"), ("trips", "trip_id"):
            self.tables[name] = self.distinct(name, self.tables[name], [key])
        self._match_references()
        self._check_ids()
        for name in ("calendar", "calendar_dates"):
            table = self.tables[name]
            spoilt = [own for key, own in self._spoilt if key == "service_id"]
            self.tables[name] = table[~table["service_id"].isin(spoilt)]

    def faults_of(self, column: str, name: str) -> list[str]:
        """Return the faults that spoil one stop_id, trip_id or service_id."""
        return self._spoilt.get((column, name), [])

    def warn_of_faults(self) -> None:
        """Warn of the faults, once it is clear that the case can do without their rows."""
        for message in self.unknown_references:
            warnings.warn(message, InputWarning, stacklevel=2)
        if faults := list(dict.fromkeys(self.faults)):
            more = [f"and {len(faults) - _FAULTS_SHOWN:,} more"] * (len(faults) > _FAULTS_SHOWN)
            lines = ["has faulty rows, which were left out with the trips that need them:"]
            self.warn("\n  ".join([*lines, *faults[:_FAULTS_SHOWN], *more]))

    def minutes(self, name: str, rows: pd.DataFrame, column: str) -> Floats:
        """Return some rows' times as minutes into their service day, with NaN for blanks."""
        known = {text: clock_minutes(text) for text in set(rows[column])}
        values = np.array([known[text] for text in rows[column]], dtype=float)
        self.note(name, rows, column, np.isnan(values) & (rows[column] != ""), "H:MM:SS")
        return values

    def note(self, name: str, rows: pd.DataFrame, column: str, wrong: Any, form: str) -> None:
        """Record a fault for each marked cell, which lacks the form that it must have."""
        rows = rows[np.asarray(wrong, dtype=bool)]
        messages = (
            f'{self.name} {name}.txt row {row}: {column} "{cell_text(cell):.60}" must be {form}'
            for row, cell in rows[column].items()
        )
        self._record(name, rows, messages)

    def warn(self, message: str) -> None:
        """Warn of something in a file, whose name the message starts with."""
        warnings.warn(f"{self.name} {message}", InputWarning, stacklevel=2)

    def distinct(self, name: str, rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """Drop the rows that repeat the key. Unless they are repeated whole, that is a fault."""
        rows = rows.drop_duplicates()
        form = f"unique within its {key[0]}" if key[1:] else "unique"
        repeated = rows.duplicated(key)
        self.note(name, rows, key[-1], repeated, form)
        return rows[~repeated]

    def _record(self, name: str, rows: pd.DataFrame, messages: Iterable[str]) -> None:
        listed = list(islice(messages, _MOST_FAULTS))
        self.faults.extend(listed)
        if (key := _KEYS.get(name)) in rows:
            for at, own in enumerate(rows[key].tolist()):
                known = self._spoilt.setdefault((str(key), own), [])
                if at < len(listed) or not known:
                    known.append(listed[min(at, len(listed) - 1)])

    def _typed(self, name: str, cells: pd.DataFrame | None, faults: Faults) -> pd.DataFrame:
        """Return every column that is read, as text or numbers."""
        needed, optional = (names.split() for names in _COLUMNS[name])
        cells = pd.DataFrame(columns=needed) if cells is None else cells
        typed = {}
        shifted = cells[TOO_LONG].to_numpy() if TOO_LONG in cells else np.zeros(len(cells), bool)
        where = f"{self.name} {name}.txt"
        self._record(name, cells[shifted], (too_long(where, row) for row in cells.index[shifted]))
        for column in (*needed, *optional):
            if column in needed and column not in cells:
                faults.append(f'{where}: column "{column}" is missing')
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
                self.note(name, cells, column, wrong[codes] & ~shifted, form)
                if values.dtype == float:
                    values[wrong] = np.nan
            typed[column] = pd.Series(values[codes], cells.index, dtype=values.dtype)
            if values.dtype == float:
                typed[column] = typed[column].mask(shifted)
        return pd.DataFrame(typed)

    def _leave_out_calls_on_demand(self) -> None:
        """A trip keeps its calls at fixed times, if it has any."""
        calls, columns = self.tables["stop_times"], _ON_DEMAND.split()
        flexible = np.any([calls.pop(column).to_numpy() != "" for column in columns], axis=0)
        own = calls[flexible]
        untimed = (own["arrival_time"] == "") & (own["departure_time"] == "")
        flexible[flexible] = untimed | (own["stop_id"] == "")
        if flexible.any():
            trips = calls["trip_id"][flexible]
            self.warn(
                "stop_times.txt: calls on demand have no timetable, and were left out: "
                f'{len(trips):,}, such as row {trips.index[0]} (trip "{trips.iloc[0]:.60}")'
            )
            self.tables["stop_times"] = calls[~flexible]

    def _check_ids(self) -> None:
        """Find the mistyped ids that would silently take a row from its trip, shape or service."""
        calls, points = self.tables["stop_times"], self.tables["shapes"]
        known = calls["stop_id"].isin(self.tables["stops"]["stop_id"])
        self.note("stop_times", calls, "stop_id", ~known, "in stops.txt")
        for name, column in ("stop_times", "trip_id"), ("trips", "service_id"):
            self.note(name, self.tables[name], column, self.tables[name][column] == "", "given")
        points = self.tables["shapes"] = points.dropna()
        alone = ~points["shape_id"].duplicated(keep=False)
        self.note("shapes", points, "shape_id", alone, "that of a shape with two points or more")
        dates = self.tables["calendar_dates"]
        services = dates["service_id"]
        used = {*self.tables["trips"]["service_id"], *self.tables["calendar"]["service_id"]}
        if not used <= {*services, *self.tables["calendar"]["service_id"]}:
            return  # The trips that name an unknown service are listed already.
        alone = ~services.isin(used) & ~services.duplicated(keep=False)
        self.note("calendar_dates", dates, "service_id", alone, "in trips.txt or calendar.txt")

    def _match_references(self) -> None:
        """Mend references that were saved as decimals, and list those that lead nowhere."""
        for name, column, sources, outcome in _REFERENCES:
            key = "stop_id" if column == "parent_station" else column
            known = {own for source in sources for own in self.tables[source][key].unique()}
            table = self.tables[name]
            codes, texts = pd.factorize(table[column].to_numpy())
            texts = np.array(matched(texts, known), dtype=object)
            for written, own in zip(pd.unique(table[column]), texts, strict=True):
                if written != own and (faults := self.faults_of(column, written)):
                    self._spoilt.setdefault((column, own), []).extend(faults)
            table[column] = pd.Series(texts[codes], table.index, dtype=object)
            lost = np.array([text not in known and text != "" for text in texts], dtype=bool)
            has_file = bool(known or self._empty.intersection(sources))
            if has_file and outcome and len(unknown := table[column][lost[codes]]):
                self.unknown_references.append(
                    f"{self.name} {name}.txt: rows whose {column} is unknown, and which {outcome}: "
                    f'{len(unknown):,}, such as row {unknown.index[0]} ("{unknown.iloc[0]:.60}")'
                )
