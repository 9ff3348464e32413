"""The table of results, from the saved rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from spacetime._case.schema import STAGES

_TEXTS = ("method_used", "solver", "error", "plan_folder", "case_folder")
_SUMS = ("cost", "travel_cost", "fixed_cost", "vehicles", "km")
_TIMES = ("delivery_time", "first_delivery", "last_delivery")
_ALWAYS = ("cost", "bound", *_SUMS[1:], "co2", *_TIMES, "orders", "quantity", "seconds")


def results_table(rows: Sequence[Mapping[str, Any]], parameters: Sequence[str]) -> pd.DataFrame:
    leading = ["run", "scenario", *parameters, "method", "seed", "problem", "status"]
    present = {name for row in rows for name in row} - {*leading, *_TEXTS}
    figures = sorted(present | {*_ALWAYS}, key=_rank)
    table = pd.DataFrame(list(rows), columns=[*leading, *figures, *_TEXTS])
    table = table.astype(dict.fromkeys(figures, float))
    table[list(_TEXTS)] = table[list(_TEXTS)].astype(object).fillna("").astype(str)
    # A plan that has no route of some stage or mode spends nothing on it.
    sums = [name for name in figures if name.partition(".")[0] not in ("bound", *_TIMES)]
    planned = table["cost"].notna()
    table.loc[planned, sums] = table.loc[planned, sums].fillna(0.0)
    return table


def measures_of(table: pd.DataFrame) -> list[str]:
    """Return the columns that hold a run's figures."""
    names = list(table.columns)
    return names[names.index("status") + 1 : names.index(_TEXTS[0])]


def cost_items(table: pd.DataFrame) -> list[str]:
    """Return the columns that add up to the cost: a stage's, or a fee that is no route's."""
    return [
        name
        for name in measures_of(table)
        if name.endswith("_cost") and "." not in name and not name.endswith(_SUMS[1:3])
    ]


def _rank(name: str) -> tuple[Any, ...]:
    """Order the columns: costs, vehicles and km, each by stage and then by mode, and the rest."""
    head, _, mode = name.partition(".")
    if head in ("cost", "bound"):
        return (-1, head != "cost")
    for kind in sorted(_SUMS, key=len, reverse=True):
        if head == kind or head.endswith(f"_{kind}"):
            stage = head.removesuffix(kind).rstrip("_")
            place = ("", *STAGES, stage).index(stage)
            return (_SUMS.index(kind), bool(mode), place, stage, mode)
    rest = ("co2", "carried", "overflow", *_TIMES, "orders", "quantity", "seconds", head)
    return (len(_SUMS), rest.index(head), name)
