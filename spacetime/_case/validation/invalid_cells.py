"""Remember which cells are invalid, so that later checks do not report the same fault again."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import Rows


@dataclass(frozen=True)
class Unreadable:
    """A placeholder for a table or a setting that could not be read, with the reasons."""

    faults: tuple[str, ...]


@dataclass(frozen=True)
class RowsUnderCheck(Rows):
    """A table while it is being validated."""

    invalid: dict[str, Array] = field(default_factory=dict)  # By column: the invalid cells.
    unreadable: bool = False  # Whether the table could not be read at all.


def mark_invalid(table: Rows, column: str, wrong: Array) -> None:
    """Mark some cells of a column as invalid, so that later checks skip them."""
    if isinstance(table, RowsUnderCheck) and wrong.any():
        table.invalid[column] = is_invalid(table, column) | wrong


def is_invalid(table: Rows, *columns: str) -> Array:
    """Say for each row if any of these cells is invalid, or depends on an invalid cell."""
    found = np.zeros(len(table), dtype=bool)
    if isinstance(table, RowsUnderCheck):
        for column in table.invalid.keys() & columns:
            found |= table.invalid[column]
    return found


def all_valid(table: Rows, *columns: str) -> bool:
    """Say if the table was read, and every cell of these columns is valid."""
    return (
        not (isinstance(table, RowsUnderCheck) and table.unreadable)
        and not is_invalid(table, *columns).any()
    )
