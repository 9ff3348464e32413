"""Warnings for misspelt optional columns, in tables that may hold any further column."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable

from spacetime._base.tables import Table

# Two swapped letters in "length" score 0.83, and "direction" for "directed" 0.71.
_ALIKE = 0.8


def misspelt(table: Table, optional: Iterable[str], *, beside: Collection[str]) -> list[str]:
    """Return a warning for each absent column that some header, not among `beside`, is like."""
    spare = [name for name in table.headers if name not in beside]
    return [
        f'{table.name}: column "{table.headers[name]}" has no effect (did you mean "{column}"?)'
        for column in optional
        if column not in table.headers
        for name in difflib.get_close_matches(column, spare, n=1, cutoff=_ALIKE)
    ]
