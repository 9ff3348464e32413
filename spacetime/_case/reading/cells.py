"""Turn a column's text into values, and note the cells that do not fit."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._base.errors import Faults
from spacetime._base.tables import Table
from spacetime._case.reading.dates import LIKE_A_DATE, date_and_time
from spacetime._case.schema import Column

_DOTTED_TIME = re.compile(r"([01]?\d|2[0-3])[.,][0-5]\d")


@dataclass(frozen=True)
class Clock:
    """The settings that are needed to read clock times. Each is None if unset, NaN if invalid."""

    start: float | None  # `clock_start`, in minutes since midnight.
    period_length: float | None  # Minutes.
    dated_start: dt.datetime | None = None  # `clock_start` whole, if it has a date.


class ParsedColumn:
    """One column's `values`, with its `faults`.

    The cells that are marked in `wrong` hold a blank. `period` has each row's period, or NaN where
    that is invalid.
    """

    def __init__(self, table: Table, column: Column, clock: Clock, period: Array) -> None:
        self._table, self._column = table, column
        self._texts = texts = table.ids(column.name)
        self.faults = Faults()
        self.warnings: list[str] = []
        self.wrong: Array = np.zeros(len(texts), dtype=bool)
        self.values: Array = texts
        if column.required:
            self._refuse(texts == "", "is blank, and has no default")
        if column.name in ("role", "stage"):
            words = {text: "_".join(text.lower().split()) for text in set(texts)}
            self.values = np.array([words[text] for text in texts], dtype=object)
        elif column.kind == "flag":
            self.values = table.flags(column.name, self.faults)
        elif column.kind != "text":
            self.values = self._moments(clock, period) if column.kind == "moment" else self._read()
            self.wrong |= np.isnan(self.values) & (texts != "")
            self._bounds()
            self.values[self.wrong] = np.nan

    def _refuse(self, wrong: Array, cause: str, period: Array | None = None) -> None:
        for row in np.flatnonzero(wrong & ~self.wrong).tolist():
            cell = f"{self._column.name} {self._texts[row]}".strip()
            why = cause if period is None else cause.format(period[row])
            self.faults.append(f"{self._table.where(row)}: {cell} {why}")
        self.wrong |= wrong

    def _read(self) -> Array:
        table, name = self._table, self._column.name
        if self._column.kind == "duration":
            return table.minutes(name, self.faults, 0.0)
        if self._column.most != 1:
            return table.numbers(name, self.faults)
        # A spreadsheet saves a share as it displays it, for example as "25%".
        bare = [text.removesuffix("%").rstrip() or text for text in self._texts]
        cells = table.cells.assign(**{name: pd.Series(bare, table.cells.index, dtype=object)})
        values = replace(table, cells=cells).numbers(name, self.faults)
        return np.where(self._texts != np.array(bare, dtype=object), values / 100, values)

    def _moments(self, clock: Clock, period: Array) -> Array:
        """Count each clock time from the start of its own period, not of the first."""
        name, texts = self._column.name, self._texts
        table, dates = self._table, set(filter(LIKE_A_DATE.match, set(texts)))
        dated = np.array([text in dates for text in texts], dtype=bool)
        if dates:
            undated = pd.Series(np.where(dated, "", texts), table.cells.index, dtype=object)
            table = replace(table, cells=table.cells.assign(**{name: undated}))
        values = table.minutes(name, self.faults, clock.start)
        if dates:
            values[dated] = self._dates(dates, dated, clock)
            self._refuse(dated & (values < 0), "is before clock_start")
        timed = np.array([":" in text or "\uff1a" in text for text in texts], dtype=bool)
        self._refuse(
            timed & (values < 0),
            "is before clock_start; after midnight, count the hours on, as in 25:30",
        )
        if clock.period_length is None:
            cause = "is a clock time in period {:g}, which needs period_length"
            self._refuse(timed & (period > 1) & ~np.isnan(values), cause, period)
        later = timed & (period != 1)
        values[later] -= (period[later] - 1) * (clock.period_length or 0.0)
        self._refuse(later & (values < 0), "is before the start of period {:g}", period)
        plain = values[~timed & (values > 0)]
        if clock.start is not None and len(plain) and plain.max() < 1:
            self.warnings.append(
                f"{self._table.name}: {name} {plain.min():g} is read as minutes; if it is a time "
                "of day, format the column as times"
            )
        given = [text for text in texts if text]
        if clock.start is not None and given and all(map(_DOTTED_TIME.fullmatch, given)):
            self.warnings.append(
                f"{self._table.name}: {name} {given[0]} is read as minutes; if it is a time of "
                "day, write it with a colon"
            )
        return values

    def _dates(self, dates: set[str], dated: Array, clock: Clock) -> Array:
        """Return the minutes from `clock_start` of the cells that start with a date."""
        start, moments = clock.dated_start, {text: date_and_time(text) for text in dates}
        found = [moments.get(text) for text in self._texts]
        readable = np.array([moment is not None for moment in found], dtype=bool)
        self._refuse(dated & ~readable, "is not a date with a time; write it as 2026-05-04 14:30")
        minutes = np.full(len(found), np.nan)
        if start is not None:
            for row in np.flatnonzero(readable).tolist():
                if (moment := found[row]) and (moment.tzinfo is None) == (start.tzinfo is None):
                    minutes[row] = (moment - start).total_seconds() / 60
            cause = "and clock_start must both have a time zone, or neither"
            self._refuse(readable & np.isnan(minutes), cause)
        elif readable.any() and (clock.start is None or not np.isnan(clock.start)):
            first = int(readable.argmax())
            self.faults.append(
                f"{self._table.where(first)}: {self._column.name} {self._texts[first]} has a date, "
                f'so clock_start needs one, such as clock_start = "{found[first]:%Y-%m-%d} 8:00"'
            )
        return minutes[dated]

    def _bounds(self) -> None:
        column, values = self._column, self.values
        swap = "; are lon and lat swapped?" if column.name == "lat" else ""
        if column.positive:
            self._refuse(values <= 0, "must be above 0")
        self._refuse(values < column.least, f"must be at least {column.least:,.13g}{swap}")
        self._refuse(values > column.most, f"must be at most {column.most:,.13g}{swap}")
        if column.kind == "whole":
            self._refuse(values % 1 > 0, "must be a whole number")
