"""Edit a case's table: `ROW.COLUMN`, `ROW.COLUMN.times`, `ROW.add` and `ROW.remove`."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import known_keys, number
from spacetime._base.arrays import Array
from spacetime._base.errors import Faults, InputError, suggest
from spacetime._base.tables.cells import cell_text
from spacetime._study.parameters import Settings, noted

# Rows are added first and removed last, so that a sweep may set a row that a scenario removes.
_TURNS = {"add": -1, "remove": 1}


def edited_table(
    name: str, table: pd.DataFrame, columns: Sequence[str], edits: Settings, faults: Faults
) -> pd.DataFrame:
    """Return a copy of a table with the edits. `columns` are those that its problem knows."""
    table = table.astype(object).reset_index(drop=True)
    key = "vehicle" if name in ("services", "runs") else columns[0]
    known = [*dict.fromkeys([*columns, *table.columns])]
    removed: list[Array] = []
    for rest in sorted(edits, key=lambda rest: _TURNS.get(rest.rpartition(".")[2], 0)):
        rows, _, column = rest.rpartition(".")
        value = edits[rest].value
        with noted(faults), edits[rest].placing_faults():
            if column in _TURNS and not isinstance(value, bool):
                raise InputError(f"must be true or false, not {value!r}")
            if column == "add":
                added = pd.DataFrame([_conditions(rows, key, known)] * value, dtype=object)
                table = pd.concat([table, added], ignore_index=True).astype(object)
            elif column == "remove":
                removed.append(_chosen(table, rows, key, known) & value)
            elif column == "times" and "." in rows:
                rows, _, column = rows.rpartition(".")
                known_keys("column", [column], known)
                _scale(table, _chosen(table, rows, key, known), column, value)
            else:
                known_keys("column", [column], [*known, *_TURNS])
                _set(table, _chosen(table, rows, key, known), column, value)
    return table[~np.any(removed, axis=0)] if removed else table


def _conditions(rows: str, key: str, known: Sequence[str]) -> dict[str, str]:
    """Read "van" or "stage=pickup, start=D1" as the text that each column must have."""
    if not all("=" in part for part in rows.split(",")):
        return {key: rows}
    pairs = (part.split("=", 1) for part in rows.split(","))
    conditions = {column.strip(): text.strip() for column, text in pairs}
    known_keys("rows", conditions, known)
    return conditions


def _chosen(table: pd.DataFrame, rows: str, key: str, known: Sequence[str]) -> Array:
    """Mark the rows. An id stands for itself, even if it looks like a pattern or a condition."""
    literal = (table[key] == rows).any()
    chosen = np.ones(len(table), dtype=bool)
    for column, text in ({key: rows} if literal else _conditions(rows, key, known)).items():
        cells = [cell_text(cell) for cell in table.get(column, [""] * len(table))]
        texts = {text} if text in cells else {c for c in set(cells) if fnmatchcase(c, text)}
        if not texts:
            raise InputError(f'no row has the {column} "{text}"{suggest(text, set(cells))}')
        chosen &= [cell in texts for cell in cells]
    if not chosen.any():
        raise InputError(f'no row has all of "{rows}"')
    return chosen


def _set(table: pd.DataFrame, rows: Array, column: str, value: Any) -> None:
    if isinstance(value, list | tuple):
        raise InputError("takes one value; a list of values belongs under [sweep]")
    if column not in table:
        table[column] = pd.Series(None, index=table.index, dtype=object)
    table.loc[rows, column] = value


def _scale(table: pd.DataFrame, rows: Array, column: str, factor: Any) -> None:
    cells = pd.to_numeric(table.reindex(columns=[column]).loc[rows, column], errors="coerce")
    if cells.isna().all():
        raise InputError(f"these rows have no {column} to multiply; set a value instead")
    cells = cells.dropna()
    # Rounded, so that 10 × 1.1 is still a whole number.
    table.loc[cells.index, column] = (cells * number("the factor", factor, least=0)).round(9)
