"""The tables that a problem shows beside those that every plan has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._output.report import text
from spacetime._plan.plan import Plan
from spacetime._plan.results import Panel, results_of

_MOST_ROWS = 200
# These columns hold numbers that are labels, so they get no thousands separator.
_LABELS = ("row", "route")
# Tables that a plan of any problem may have.
_COMMON = (
    Panel(
        "relaxations",
        "What would allow a plan",
        "Each numbered relaxation is one way to a plan. Its rows are the changes that it takes.",
    ),
    Panel(
        "refinement", "Rounds of the exact method", "The model's size, its bound and the best cost."
    ),
)


@dataclass(frozen=True)
class Cell:
    """`bar` is the share of the cell that a bar fills, if it has one."""

    text: str
    number: bool
    bar: float | None = None


@dataclass(frozen=True)
class Sheet:
    panel: Panel
    header: list[Cell]
    rows: list[list[Cell]]
    hidden: int


def sheets(data: CaseData, plan: Plan) -> list[Sheet]:
    tables = (
        (panel, plan.tables.get(panel.table)) for panel in (*results_of(data).panels, *_COMMON)
    )
    idle = ["period"] if data.periods == 1 else []
    return [
        _sheet(panel, table.drop(columns=idle, errors="ignore"))
        for panel, table in tables
        if table is not None and len(table)
    ]


def _sheet(panel: Panel, table: pd.DataFrame) -> Sheet:
    numbers = set(table.select_dtypes("number").columns)
    whole = {name for name in numbers if (table[name].dropna() % 1 == 0).all()}
    bars = [name for name in panel.bars if name in numbers]
    longest = table[[name for name in bars if name not in panel.shares]].abs().max().max()

    def cell(name: str, value: Any) -> Cell:
        if pd.isna(value):
            return Cell("–", name in numbers)
        if name not in numbers:
            return Cell(("no", "yes")[value] if isinstance(value, bool) else str(value), False)
        if name in _LABELS:
            return Cell(f"{value:.0f}", True)
        share = name in panel.shares
        shown = text.percent(value) if share else text.fixed(value, 0 if name in whole else 2)
        length = abs(value) if share else abs(value) / longest if longest > 0 else 0.0
        return Cell(shown, True, min(length, 1.0) if name in bars else None)

    rows = table.head(_MOST_ROWS).to_dict("records")
    return Sheet(
        panel,
        [Cell(text.heading(name), name in numbers) for name in table],
        [[cell(name, value) for name, value in row.items()] for row in rows],
        len(table) - len(rows),
    )
