"""Decide which columns beyond format 1 take effect, and warn once of all that has no effect.

Format 1 kept every unknown column as a note. So a column that format 2 added may be a user's own:

- Under `format = 1` it stays a note.
- Under `format = 2` it takes effect, and is refused if it cannot.
- Otherwise it takes effect if it can, and stays a note if it cannot.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._base.errors import Faults, Speller
from spacetime._base.tables import Folder, Table, column_name
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.read import TEXT_FILES
from spacetime._base.tables.workbook import WORKBOOKS
from spacetime._case.reading.cells import Clock, ParsedColumn
from spacetime._case.reading.headers import headers_of, only, sort_headers, without_unit
from spacetime._case.registry import ProblemPackage
from spacetime._case.schema import (
    COLUMNS,
    MATRICES,
    MEASURE_PREFIX,
    OWN_COLUMNS,
    SHARED_COLUMNS,
    TRAVEL_COLUMNS,
    Column,
)
from spacetime.network._schema import PROFILES

UPGRADE = "a note in format 1; set format = 2 in case.toml to use it"
_NOTE = re.compile(r"notes?(_.*)?")
_ABOUT_THE_CASE = re.compile(r"(readme|licen[cs]e|copying|requirements)(_.*)?")
# Other programs' words for our columns and tables, which their spelling would not suggest.
_MEANINGS = {
    **dict.fromkeys(("cost_per_minute", "cost_per_min", "hourly_cost", "wage"), "cost_per_hour"),
    **dict.fromkeys(("max_trips", "max_reloads", "reloads"), "trips"),
    **dict.fromkeys(("prize", "penalty"), "skip_cost"),
    **dict.fromkeys(("release_time", "release"), "pickup_from"),
    **dict.fromkeys(("tw_early", "ready_time", "earliest"), "deliver_from"),
    **dict.fromkeys(("tw_late", "due_date", "due_time", "latest"), "deliver_by"),
    **dict.fromkeys(("rent", "fixed_cost"), "opening_cost"),
    **dict.fromkeys(("duration", "durations", "time", "times", "time_matrix"), "minutes"),
    **dict.fromkeys(("distance", "distances", "distance_matrix"), "km"),
    **dict.fromkeys(("matrix", "od", "legs"), "travel"),
    "customers": "sites",
    "fleet": "vehicles",
    "shift": "max_duration",
    "range": "max_distance",
}
_USUAL_MEASURES = ("volume", "weight", "pallets")
# These names are common in users' own columns, whatever the table.
_EVERYDAY = {"x", "y", "lon", "lat", "km", "count", "total", "first", "period", "quantity"}
_EVERYDAY |= {"weight", "height", "route", "trip", "geometry"}
_MOST_LISTED = 50


@dataclass
class NewerColumn:
    """A column of format 2 as it would be read, with the reasons why it cannot take effect."""

    column: Column
    values: Array
    faults: Faults

    @property
    def used(self) -> Array:
        """Say for each row if its cell holds anything but the default."""
        used: Array = (self.values != self.column.default) & ~pd.isna(self.values)
        return used


class ColumnSorter:
    """Sorts the columns that format 1 does not have into those that take effect, and notes.

    Columns are given by their names in a `Table`. `stated` is the format in case.toml, `marked`
    has the case's `notes`, and `inherited` those of them that the user did not choose.

    Attributes
    ----------
    typed
        By table: the columns of format 2 that are read as such.
    settled
        By table: those columns and the notes. The rest are columns of format 1, or `extra`.
    measures
        The load measures beside "quantity".
    notes
        As `CaseData.notes`.
    notes_of_format_1
        Those of them that are notes because case.toml states format 1.
    needs_format_2
        Whether any column takes effect or is marked in a way that format 1 cannot state.
    """

    def __init__(
        self,
        problem: ProblemPackage,
        stated: int | None,
        marked: Sequence[str],
        inherited: Sequence[str],
    ) -> None:
        self._inherited = inherited
        self._problem, self._stated, self._marked = problem, stated, set(marked)
        self._tables: Mapping[str, Table] = {}
        self._idle: list[str] = []
        self.typed: dict[str, dict[str, NewerColumn]] = defaultdict(dict)
        self.settled: dict[str, set[str]] = defaultdict(set)
        self.measures: list[str] = []
        self.notes: set[str] = set()
        self.notes_of_format_1: set[str] = set()
        self.needs_format_2 = False

    def sort(self, tables: Mapping[str, Table], faults: Mapping[str, Faults]) -> None:
        """Fill in the attributes, and add each table's faults to its own list."""
        self._tables = tables
        for name, table in tables.items():
            newer = [column for column in COLUMNS[name] if column.since > 1]
            present = headers_of(table, newer)
            for key, column in present.items():
                self._decide(name, key, self._read(name, key, column), faults[name])
            absent = [column for column in newer if column not in present.values()]
            self._find_misspelt(name, absent, faults[name])
        if "vehicles" in tables:
            self._find_measures(faults["vehicles"])
        for name, table in tables.items():
            for key in self._unknown(name):
                if self._is_note(name, table, key):
                    self.settled[name].add(key)

    def extra(self, name: str, table: Table, key: str, faults: Faults) -> None:
        """Account for a column that the table `name` does not have in any format."""
        if self._is_note(name, table, key) or not (filled := table.ids(key) != "").any():
            return
        if key in OWN_COLUMNS.get(name, ()):
            faults.append(
                f"{table.where(int(filled.argmax()))}: the {self._problem.name} problem would "
                f"ignore {key}; remove the column, or rename it to keep it as a note"
            )
        else:
            self._list(table, key, self._hint(name, table, key))

    def warning(self, files: Sequence[str]) -> list[str]:
        """Return the one warning about the columns and the `files` without effect, if any are."""
        if not (idle := [*self._idle, *files]):
            return []
        if len(idle) > _MOST_LISTED:
            idle[_MOST_LISTED:] = [f"and {len(idle) - _MOST_LISTED:,} more"]
        lines = "".join(f"\n  {line}" for line in idle)
        return [
            f"{'this has' if len(idle) == 1 else 'these have'} no effect on the case:{lines}\n"
            'To keep one as a note without this warning, start its name with "note_".'
        ]

    def _unknown(self, name: str) -> list[str]:
        known = {column.name for column in self._problem.rules.columns(name)} | self.settled[name]
        return [key for key in self._tables[name].headers if key not in known]

    def _is_marked(self, name: str, table: Table, key: str) -> bool:
        spellings = (key, column_name(table.headers[key]), without_unit(table.headers[key]))
        return any(f"{name}.{spelling}" in self._marked for spelling in spellings)

    def _is_note(self, name: str, table: Table, key: str) -> bool:
        if _NOTE.fullmatch(key):
            return True
        if marked := self._is_marked(name, table, key):
            self.notes.add(f"{name}.{key}")
            self.needs_format_2 = True
        return marked

    def _list(self, table: Table, key: str, why: str) -> None:
        self._idle.append(f'{table.name}: column "{table.headers[key]:.100}"{why}')

    def _read(self, name: str, key: str, column: Column, rule: str = "") -> NewerColumn:
        """Read a column, and check it against `rule` of `CaseRules.honours`, or its own."""
        table, rules = self._tables[name], self._problem.rules
        texts = table.ids(key)
        if column.default == math.inf:
            texts[texts == "inf"] = ""
        # The table's other numbers tell which decimal mark it uses. Ids and notes do not.
        others = [own.name for own in rules.columns(name) if own.kind != "text"]
        numbers = only(table, (other for other in others if other in table.headers))
        cells = numbers.cells.assign(**{column.name: pd.Series(texts, table.cells.index, object)})
        headers = {**numbers.headers, column.name: table.headers[key]}
        own = replace(table, cells=cells, headers=headers)
        parsed = ParsedColumn(own, column, Clock(None, None), np.ones(len(texts)))
        found = NewerColumn(column, parsed.values, parsed.faults)
        if column.name == "profile":
            found.values = np.array([text.lower() for text in texts], dtype=object)
            found.faults.extend(
                f'{table.where(row)}: profile "{texts[row]}" is not one of {", ".join(PROFILES)}'
                f"{Speller(PROFILES).hint(profile)}"
                for row, profile in enumerate(found.values)
                if profile and profile not in PROFILES
            )
        self._check_honoured(name, found, rule or column.name)
        return found

    def _check_honoured(self, name: str, found: NewerColumn, rule: str) -> None:
        table, problem, column = self._tables[name], self._problem, found.column.name
        if rule in SHARED_COLUMNS or not found.used.any():
            return
        if rule not in problem.rules.honours:
            where = table.where(int(found.used.argmax()))
            found.faults[:] = [f"{where}: the {problem.name} problem would ignore {column}"]
        elif allowed := problem.rules.honours[rule]:
            kind = "role" if name == "sites" else "stage"
            others = {*problem.rules.roles, *problem.rules.stages} - set(allowed)
            words = ["_".join(text.lower().split()) for text in table.ids(kind)]
            found.faults.extend(
                f"{table.where(row)}: {column} is for the {kind} {' or '.join(allowed)} only, not "
                f"{words[row]}; leave it blank"
                for row in np.flatnonzero(found.used).tolist()
                if words[row] in others
            )

    def _decide(self, name: str, key: str, found: NewerColumn, faults: Faults) -> bool:
        """Let a column of format 2 take effect or be a note, and say if it takes effect."""
        table, entry = self._tables[name], f"{name}.{key}"
        self.settled[name].add(key)
        # A column of defaults means the same in every format, if it is also saved as it was read.
        harmless = not (found.faults or found.used.any())
        unchanged = harmless and table.headers[key] == found.column.name
        unchanged = unchanged and list(map(cell_text, found.values)) == table.ids(key).tolist()
        if self._is_marked(name, table, key):
            self.needs_format_2 |= unchanged  # Format 1 would not read it as a note.
            if entry in self._inherited and not harmless:
                remedy = f'to use it, take "{entry}" out of the case\'s notes'
                self._list(table, key, f" (a note from format 1; {remedy})")
        elif self._stated == 1 and not unchanged:
            self.notes_of_format_1.add(entry)
            if not harmless:
                self._list(table, key, f" ({found.faults[0] if found.faults else UPGRADE})")
        elif found.faults and self._stated != 2:
            self._list(table, key, f" (it stays a note, because {found.faults[0]})")
        else:
            faults.extend(found.faults)
            self.typed[name][key] = found
            self.needs_format_2 |= not harmless
            return not (harmless or found.faults)
        self.notes.add(entry)
        return False

    def _find_misspelt(self, name: str, absent: Sequence[Column], faults: Faults) -> None:
        """Only format 2 refuses a header that is nearly one of its own."""
        table = self._tables[name]
        for key in self._unknown(name) if absent else ():
            found = Faults()
            if _NOTE.fullmatch(key) or not sort_headers(only(table, [key]), absent, found)[1]:
                continue
            self.notes.add(f"{name}.{key}")
            if self._is_marked(name, table, key):
                self.settled[name].add(key)
            elif self._stated == 2:
                self.settled[name].add(key)
                faults.extend(found)

    def _find_measures(self, faults: Faults) -> None:
        vehicles, orders = self._tables["vehicles"], self._tables.get("orders")
        taken = {column.name for column in COLUMNS["orders"]}
        for key in self._unknown("vehicles") if orders else ():
            assert orders is not None
            measure = key.removeprefix(MEASURE_PREFIX)
            if measure == key or without_unit(vehicles.headers[key]) == "capacity":
                continue
            column = Column(key, "number", math.inf, positive=True, since=2)
            limit, loads = self._read("vehicles", key, column, "measures"), None
            if measure in taken:
                cause = (
                    f"{measure} is not a further load measure; the limit on quantity is capacity"
                )
            elif measure not in orders.headers or self._is_marked("orders", orders, measure):
                # Format 1 refuses `capacity_kg` in the place of `capacity`, with a better message.
                if "capacity" not in vehicles.headers and Speller(["capacity"]).nearest(key, 0.84):
                    continue
                hint = Speller(orders.headers.keys() - taken - {measure}).hint(measure)
                cause = f'{orders.name} has no column "{measure}" for it to limit{hint}'
            else:
                column = Column(measure, "number", 0.0, since=2)
                loads, cause = self._read("orders", measure, column, "measures"), ""
            if limit.used.any() and not limit.faults:
                where = f"{vehicles.where(int(limit.used.argmax()))}: {key} is given, but {cause}"
                limit.faults.extend([where] if loads is None else loads.faults)
            if self._decide("vehicles", key, limit, faults) and loads is not None:
                self.measures.append(measure)
                self.typed["orders"][measure] = loads
                self.settled["orders"].add(measure)

    def _hint(self, name: str, table: Table, key: str) -> str:
        """Say what a column without effect may have been meant to be."""
        rules, stem = self._problem.rules, without_unit(table.headers[key])
        upgrade = ", with format = 2 in case.toml" if self._stated == 1 else ""
        if "measures" in rules.honours and name in ("orders", "vehicles"):
            other = self._tables.get("vehicles" if name == "orders" else "orders")
            measure = key.removeprefix("max_")
            shared = measure in _USUAL_MEASURES and other is not None and measure in other.headers
            if name == "vehicles" and shared:
                return f' (did you mean "{MEASURE_PREFIX}{measure}"{upgrade}?)'
            limited = other is not None and MEASURE_PREFIX + key in other.headers
            if name == "orders" and (limited or key in _USUAL_MEASURES):
                return f' (it counts only where vehicles have a "{MEASURE_PREFIX}{key}"{upgrade})'
        columns = {c.name: c for c in (TRAVEL_COLUMNS if name == "travel" else rules.columns(name))}
        homes = [
            home
            for home, own in COLUMNS.items()
            if any(column.name == key and column.kind != "text" for column in own)
        ]
        meant = _MEANINGS.get(stem)
        if meant not in columns:
            if homes and key not in _EVERYDAY:
                return f" (it is a column of {' and '.join(homes)})"
            meant = Speller(columns.keys() - table.headers.keys()).nearest(stem, cutoff=0.65)
        if meant is None:
            return ""
        return f' (did you mean "{meant}"{upgrade if columns[meant].since > 1 else ""}?)'


def is_file_name(entry: Any) -> bool:
    """Say if an entry of `notes` in case.toml names a file rather than a column."""
    return isinstance(entry, str) and entry.lower().endswith(TEXT_FILES + WORKBOOKS)


def unread_files(
    folder: Folder, read: Collection[str], noted: Collection[str], network_path: Any
) -> list[str]:
    """Describe the files and sheets of a case that are neither read nor marked as notes."""
    skipped = {name.casefold() for name in noted}
    wanted = {name.casefold() for name in read}
    if isinstance(network_path, str):
        roads = Path(network_path.replace("\\", "/"))
        if roads.parent == Path():
            skipped.add(roads.name.casefold())
            if not roads.name or is_file_name(roads.name):  # GMNS tables lie beside the case's.
                wanted |= {"node", "link", "config", "geometry", "movement", "speed_profiles"}
                wanted |= {"nodes", "links", "use_definition", "use_group", "link_tod"}
    tables, found = [*COLUMNS, "travel", *MATRICES], []
    for path, name, label in folder.tables():
        key = column_name(name)
        is_read = not wanted.isdisjoint([name.casefold(), path.stem.strip().casefold()])
        names = (key, column_name(path.stem))
        is_note = any(_NOTE.fullmatch(own) or _ABOUT_THE_CASE.fullmatch(own) for own in names)
        is_noted = is_note or path.name.casefold() in skipped
        if not (is_read or is_noted or folder.is_empty_sheet(path, name)):
            meant = _MEANINGS.get(key)
            meant = meant if meant in tables else Speller(tables).nearest(key, cutoff=0.6)
            hint = '"travel", "km" or "minutes"' if meant == "travel" else f'"{meant}"'
            found.append(f"{label} (did you mean {hint}?)" if meant else label)
    return found
