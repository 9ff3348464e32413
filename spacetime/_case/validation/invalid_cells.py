"""What is already at fault, so that the checks can go on without reporting its consequences."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import Rows


@dataclass(frozen=True)
class Faulty:
    """Stands for a table or a setting that could not be read."""

    faults: tuple[str, ...]


@dataclass(frozen=True)
class ReadRows(Rows):
    """A table under check. `doubts` marks cells by column, and a `lost` table was not read."""

    doubts: dict[str, Array] = field(default_factory=dict)
    lost: bool = False


def doubt(table: Rows, column: str, wrong: Array) -> None:
    if isinstance(table, ReadRows) and wrong.any():
        table.doubts[column] = doubted(table, column) | wrong


def doubted(table: Rows, *columns: str) -> Array:
    """Say for each row if any of these cells is at fault, or rests on one that is."""
    found = np.zeros(len(table), dtype=bool)
    if isinstance(table, ReadRows):
        for column in table.doubts.keys() & columns:
            found |= table.doubts[column]
    return found


def sure(table: Rows, *columns: str) -> bool:
    """Say if the table was read, and these columns are sound throughout."""
    return not (isinstance(table, ReadRows) and table.lost) and not doubted(table, *columns).any()
