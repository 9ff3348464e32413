"""The table of results, from the saved rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from spacetime._case.schema import STAGES
from spacetime._output.report.text import heading
from spacetime._plan.plan import relative_gap

_TEXTS = ("method_used", "solver", "error", "plan_folder", "case_folder")
_SUMS = ("cost", "travel_cost", "fixed_cost", "vehicles", "km")
# Parts of the routes' costs, which the stages' costs hold too.
_PARTS = ("travel_cost", "fixed_cost", "wage_cost", "co2_cost")
# The first release did not measure these, so its runs leave them blank.
_LATER = ("trips", "hours", "motor_km", "open_sites", "skipped_orders", *_PARTS[2:])
_BY_TYPE = ("vehicles", "trips", "km")
_TITLES = {
    "cost": "Total cost",
    "wage_cost": "Of all costs, wages",
    "co2_cost": "Of all costs, the charge for CO₂",
    "motor_km": "Motor vehicles, km",
    "km": "km",
    "co2": "CO₂",
    "overflow": "Overflow, units",
    "delivery_time": "Mean delivery, min",
    "last_delivery": "Last delivery, min",
}
_TIMES = ("delivery_time", "first_delivery", "last_delivery")
_ALWAYS = ("cost", "bound", "gap", *_SUMS[1:], "co2", *_TIMES, "orders", "quantity", "seconds")


def results_table(rows: Sequence[Mapping[str, Any]], parameters: Sequence[str]) -> pd.DataFrame:
    leading = ["run", "scenario", *parameters, "method", "seed", "problem", "status"]
    present = {name for row in rows for name in row} - {*leading, *_TEXTS}
    figures = sorted(present | {*_ALWAYS}, key=_rank)
    table = pd.DataFrame(list(rows), columns=[*leading, *figures, *_TEXTS])
    table = table.astype(dict.fromkeys(figures, float))
    table[list(_TEXTS)] = table[list(_TEXTS)].astype(object).fillna("").astype(str)
    # A plan that has no route of some stage or mode spends nothing on it.
    sums = [
        name
        for name in figures
        if name.partition(".")[0] not in ("bound", "gap", "motor_km", *_TIMES)
    ]
    planned = table["cost"].notna()
    table.loc[planned, sums] = table.loc[planned, sums].fillna(0.0)
    later = [name for name in figures if name in _LATER or name.partition(".")[0] in _BY_TYPE]
    older = [row.get("cost") is not None and "trips" not in row for row in rows]
    table.loc[older, [name for name in later if name not in _SUMS]] = math.nan
    table["gap"] = pd.Series(
        [relative_gap(row.get("cost"), row.get("bound")) for row in rows], dtype=float
    )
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
        if name.endswith("_cost") and "." not in name and not name.endswith(_PARTS)
    ]


def carried(table: pd.DataFrame) -> list[str]:
    return [name for name in measures_of(table) if name.startswith("carried.")]


def shown_measures(table: pd.DataFrame) -> list[str]:
    """Return the measures of a comparison that some run has. None adds bikes to vans."""
    own = measures_of(table)
    by_type = [name for kind in _BY_TYPE for name in own if name.startswith(f"{kind}.")]
    names = [*cost_items(table), *_PARTS[2:], "motor_km", "co2", "open_sites", "skipped_orders"]
    names += [*by_type, "overflow", "delivery_time", "last_delivery"]
    return [name for name in names if name in own and table[name].any()]


def title_of(measure: str) -> str:
    head, _, vehicle = measure.partition(".")
    title = _TITLES.get(head) or heading(head)
    return f"{title}: {vehicle}" if vehicle else title


def part_name(measure: str) -> str:
    """Name a cost item, or a mode's load, as a part of a bar."""
    return measure.partition(".")[2] or heading(measure.removesuffix("_cost"))


def _rank(name: str) -> tuple[Any, ...]:
    """Order the columns: costs, vehicles and km, each by stage and then by mode, and the rest."""
    head, _, mode = name.partition(".")
    if head in (first := ("cost", "bound", "gap")):
        return (-1, first.index(head))
    if head in _LATER:
        return (len(_SUMS) + 1, _LATER.index(head), name)
    for kind in sorted(_SUMS, key=len, reverse=True):
        if head == kind or head.endswith(f"_{kind}"):
            stage = head.removesuffix(kind).rstrip("_")
            place = ("", *STAGES, stage).index(stage)
            return (_SUMS.index(kind), bool(mode), place, stage, mode)
    rest = ("co2", "carried", "overflow", *_TIMES, "orders", "quantity", "seconds", head)
    return (len(_SUMS), rest.index(head), name)
