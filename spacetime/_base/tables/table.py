"""A table of text cells that knows where each came from."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base import limits
from spacetime._base.errors import Faults, InputError, suggest
from spacetime._base.tables.cells import cell_text, column_name, spellings
from spacetime._base.tables.numbers import clock_minutes, plain_marks, plain_numbers, readings

_YES = {"true", "t", "yes", "y", "1", "1.0", "1,0", "x", "on", "✓", "✔", "是", "真"}
_YES |= {"wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "sì", "vero", "sim", "waar"}
_NO = {"false", "f", "no", "n", "0", "0.0", "0,0", "", "off", "否", "假"}
_NO |= {"falsch", "nein", "faux", "non", "falso", "não", "nee", "onwaar"}


@dataclass(frozen=True, eq=False)
class Table:
    """Stripped text cells, indexed by the row numbers that the user sees.

    `headers` maps each column's name to its header as written. `delimiter` is that of a text
    file, and empty where the source had typed cells. `shifted` are the positions of rows with too
    many cells, whose values may stand in the wrong columns. `warnings` say what a lenient reading
    passed over.
    """

    name: str
    cells: pd.DataFrame
    headers: dict[str, str]
    delimiter: str = ""
    shifted: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        name: str,
        *,
        expect: Collection[str] = (),
        faults: Faults | None = None,
    ) -> Table:
        """Return a DataFrame as a table, with its rows numbered from 1. See `read_table`."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: give a pandas DataFrame, not a {type(frame).__name__}")
        check_size(name, *frame.shape)
        columns = [list(map(cell_text, cells.tolist())) for _, cells in frame.items()]
        headers = [cell_text(header) for header in frame.columns]
        found = Faults() if faults is None else faults
        table = assemble(name, headers, columns, range(1, len(frame) + 1), found, expect)
        if faults is None:
            found.raise_any()
        return table

    def where(self, position: int) -> str:
        """Name the row at a 0-based position, for a message."""
        return f"{self.name} row {self._row_numbers[position]}"

    def require(self, columns: Iterable[str], faults: Faults) -> None:
        """Add a fault for each of `columns` that is absent."""
        wanted = list(columns)
        spare = [header for name, header in self.headers.items() if name not in wanted]
        for column in wanted:
            if column not in self.headers:
                remedy = suggest(column, spare) or "; add it to the header row"
                faults.append(f'{self.name}: column "{column}" is missing{remedy}')

    def ids(self, column: str) -> NDArray[np.object_]:
        """Return a column as text; all blank if it is absent."""
        if column not in self.headers:
            return np.full(len(self.cells), "", dtype=object)
        return np.array(self.cells[column], dtype=object)

    def numbers(self, column: str, faults: Faults) -> NDArray[np.float64]:
        """Return a column as finite numbers, with NaN for blank and faulty cells."""
        return self._numbers(column, self.ids(column), faults, "a number, such as 12.5")

    def minutes(
        self, column: str, faults: Faults, clock_start: float | None
    ) -> NDArray[np.float64]:
        """Return a column as minutes; clock times count from `clock_start` after midnight."""
        texts = self.ids(column)
        clocks = {text: at for text in set(texts) if (at := clock_minutes(text)) is not None}
        timed = np.array([text in clocks for text in texts], dtype=bool)
        values = self._numbers(
            column, np.where(timed, "", texts), faults, "minutes, such as 90, or a time, as 8:30"
        )
        if clock_start is not None:
            values[timed] = [clocks[text] - clock_start for text in texts[timed]]
        elif clocks:
            faults.append(
                f"{self._cell(column, int(timed.argmax()))} is a clock time; set `clock_start` in "
                'case.toml (such as clock_start = "8:00"), or give minutes from the start'
            )
        return values

    def flags(self, column: str, faults: Faults) -> NDArray[np.bool_]:
        """Return a column of yes and no; blank is no."""
        words = [text.casefold() for text in self.ids(column)]
        faults.extend(
            f"{self._cell(column, position)} is neither yes nor no; write true or false"
            for position, word in enumerate(words)
            if word not in _YES and word not in _NO
        )
        return np.array([word in _YES for word in words], dtype=bool)

    def _cell(self, column: str, position: int) -> str:
        text = self._texts[column][position]
        shown = text if len(text) <= 60 else f"{text[:57]}..."
        return f'{self.where(position)}: {self.headers[column]} "{shown}"'

    def _numbers(
        self, column: str, texts: NDArray[np.object_], faults: Faults, wanted: str
    ) -> NDArray[np.float64]:
        trust_point = not self.delimiter or self._file_marks == {"."}
        if (values := plain_numbers(texts, trust_point=trust_point)) is not None:
            return values
        distinct = set(texts)
        marks = plain_marks(distinct) or self._file_marks
        known = {text: self._values(text, marks) for text in distinct}
        values = np.full(len(texts), np.nan)
        for position, text in enumerate(texts):
            found = known[text]
            if len(found) == 1:
                values[position] = found[0]
            elif found:
                small, large = sorted(found, key=abs)
                faults.append(
                    f"{self._cell(column, position)} could be {small:g} or {large:g}; "
                    f"write {text.replace('.', ',')}0 for the first, or {large:g} for the second"
                )
            elif text:
                faults.append(
                    f"{self._cell(column, position)} is not a number; "
                    f"write {wanted}, or leave the cell blank"
                )
        return values

    def _values(self, text: str, marks: set[str]) -> list[float]:
        """Return what `text` may mean where `marks` are the decimal marks in plain use."""
        found = readings(text)
        if len(set(found.values())) < 2:
            return list(found.values())[:1]
        # Programs write decimal points, so a point is ambiguous only beside signs of a locale.
        if "." in text and "," not in marks and self.delimiter != ";":
            return [found["."]]
        # Beside text with decimal commas, a sheet's 1.234 may be a typed number or more such text.
        if "." in text and not self.delimiter:
            return list(found.values())
        return [found[mark] for mark in marks] if len(marks) == 1 else list(found.values())

    @cached_property
    def _row_numbers(self) -> list[int]:
        return list(self.cells.index.tolist())

    @cached_property
    def _texts(self) -> dict[str, NDArray[np.object_]]:
        """Pandas is slow to give one cell, and a whole column may be at fault."""
        return {name: cells.to_numpy() for name, cells in self.cells.items()}

    @cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that the file's first rows plainly use."""
        if not self.delimiter:
            return set()
        return plain_marks(set(self.cells.head(2000).to_numpy().ravel()))


def check_size(name: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, limits.MOST_ROWS, "rows"),
        (columns, limits.MOST_COLUMNS, "columns"),
        (rows * columns, limits.MOST_CELLS, f"cells ({rows:,} rows by {columns:,} columns)"),
    ):
        if count > most:
            raise InputError(
                f"{name}: has {count:,} {what}, over the limit of {most:,}; delete any stray "
                "cells below or beside the table, and the rows and columns that you do not need"
            )


def assemble(
    name: str,
    headers: Sequence[str],
    columns: Sequence[Sequence[str]],
    rows: Sequence[int],
    faults: Faults,
    expect: Collection[str] = (),
    *,
    lenient: bool = False,
) -> Table:
    """Name the columns. Those without a header, such as a saved index, are left out."""
    written: dict[str, str] = {}
    cells, known, warnings = {}, spellings(expect), []
    for header, column in zip(headers, columns, strict=True):
        key = column_name(header) or header
        key = key if key in expect else known.get(key.replace("_", ""), key)
        if key in written and lenient and key not in expect:
            warnings.append(f'{name}: column "{header}" is repeated; only the first was kept')
        elif key in written:
            faults.append(
                f'{name}: columns "{written[key]}" and "{header}" have the same name; '
                "rename or delete one"
            )
        elif key:
            written[key], cells[key] = header, np.array(column, dtype=object)
    index = pd.Index(rows, dtype="int64")
    return Table(
        name, pd.DataFrame(cells, index=index, dtype=object), written, warnings=tuple(warnings)
    )
