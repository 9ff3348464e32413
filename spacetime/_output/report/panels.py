"""The tables that a problem shows beside those that every plan has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._output.report import text
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.fleet import skipped_orders
from spacetime._plan.plan import Plan
from spacetime._plan.results import Panel, results_of

_MOST_ROWS = 200
# These columns hold numbers that are labels, so they get no thousands separator.
_LABELS = ("row", "route")
# Tables that a plan of any problem may have.
_COMMON = (
    Panel(
        "sites",
        "Open and unused sites",
        "A site is open if goods pass through it. Only open sites cost anything.",
    ),
    Panel("skipped", "Skipped orders", "These are not delivered, and their skip cost is paid."),
    Panel(
        "rides", "Rides on public transport", "Each row is a ride of goods on a timetabled trip."
    ),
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
    """A cell of a table, or a column's header."""

    text: str  # What it shows.
    number: bool  # Whether its column holds numbers, which are aligned to the right.
    bar: float | None = None  # The share of the cell that a bar fills, if it has one.


@dataclass(frozen=True)
class Sheet:
    """A table as the page shows it."""

    panel: Panel  # Its name, title and note.
    header: list[Cell]  # A cell for each column.
    rows: list[list[Cell]]  # The rows that are shown.
    hidden: int  # The number of further rows, which only the CSV file has.
    file: str  # The name of that file, without ".csv".


def sheets(data: CaseData, plan: Plan) -> list[Sheet]:
    panels = {panel.table: panel for panel in results_of(data).panels}
    panels |= {panel.table: panel for panel in _COMMON if panel.table not in panels}
    found = {**plan.tables, "skipped": _skipped(data, plan)}
    if "sites" in found:
        sites = found["sites"].sort_values("open", ascending=False, kind="stable")
        found["sites"] = sites.dropna(axis=1, how="all")
    if "rides" in found:
        found["rides"] = _by_the_clock(data, found["rides"])
    tables = ((panel, found.get(name)) for name, panel in panels.items())
    idle = ["period", "peak_load"] if data.periods == 1 else []
    return [
        _sheet(panel, table.drop(columns=idle, errors="ignore"))
        for panel, table in tables
        if table is not None and len(table)
    ]


def _skipped(data: CaseData, plan: Plan) -> pd.DataFrame:
    rows = data.orders.rows_of(skipped_orders(plan))
    columns = ("order", "period", "destination", *data.measures, "skip_cost")
    return pd.DataFrame({name: data.orders[name][rows[rows >= 0]] for name in columns})


def _by_the_clock(data: CaseData, rides: pd.DataFrame) -> pd.DataFrame:
    clocks = [TimeFormat.of(data, int(period)) for period in rides["period"]]
    times = {
        name: [clock.at(minute) for clock, minute in zip(clocks, rides[name], strict=True)]
        for name in ("depart", "arrive")
    }
    return rides.assign(**times)


def _sheet(panel: Panel, table: pd.DataFrame) -> Sheet:
    numbers = set(table.select_dtypes("number").columns)
    whole = {name for name in numbers if (table[name].dropna() % 1 == 0).all()}
    whole -= {name for name in whole if name.endswith("cost")}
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
        "orders" if panel.table == "skipped" else panel.table,
    )
