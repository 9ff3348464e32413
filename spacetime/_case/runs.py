"""The table `runs`: services whose runs are listed one by one, as in a real timetable."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData, Rows

# A service, whatever its period: the ids of its origin, its destination and its vehicle.
Way: TypeAlias = tuple[str, str, str]


@dataclass(frozen=True)
class Run:
    """One vehicle on its timetable. `row` is in the table, and `capacity` in whole pieces."""

    row: int
    depart: float
    arrive: float
    km: float
    cost: float
    capacity: float


def ways(table: Rows) -> list[Way]:
    """Return the way of each row of `services` or `runs`."""
    return list(zip(table["origin"], table["destination"], table["vehicle"], strict=True))


def service_rows(data: CaseData) -> dict[tuple[Way, int], int]:
    """Return the row of `services` for each way and period. Period 0 stands for every other."""
    keys = zip(ways(data.services), data.services["period"].astype(int).tolist(), strict=True)
    return {key: row for row, key in enumerate(keys)}


def listed_rows(data: CaseData) -> dict[Way, Ints]:
    """Return the rows of each way that lists its runs, by departure. Use `data.derived`."""
    own, rows = ways(data.runs), defaultdict(list)
    for row in np.lexsort((data.runs["arrive"], data.runs["depart"])).tolist():
        rows[own[row]].append(row)
    return {way: np.array(found) for way, found in rows.items()}


def run_km(data: CaseData) -> Floats:
    """Return each row's km, which are the road's where it gives none. Use `data.derived`."""
    km: Floats = data.runs["km"].copy()
    for way, rows in data.derived(listed_rows).items():
        if len(blank := rows[np.isnan(km[rows])]):
            km[blank] = road_km(data, way)
    return km


def timetable(data: CaseData, way: Way, period: int | None) -> list[Run]:
    """Return the runs of a listed way in a period, or all of them, by departure."""
    table, rows, km = data.runs, data.derived(listed_rows)[way], data.derived(run_km)
    if period is not None:
        rows = rows[np.isin(table["period"][rows], (0, period))]
    fixed, per_km, usual = (
        float(data.vehicles[column][data.vehicles.row_of[way[2]]])
        for column in ("fixed_cost", "cost_per_km", "capacity")
    )
    by_service = data.derived(_service_capacities)
    given = by_service.get((way, period or 0), by_service.get((way, 0), math.nan))
    usual = usual if math.isnan(given) else given
    capacity = np.floor(np.where(np.isnan(table["capacity"][rows]), usual, table["capacity"][rows]))
    columns = (rows, table["depart"][rows], table["arrive"][rows], km[rows], capacity)
    return [
        Run(row, depart, arrive, length, fixed + per_km * length, room)
        for row, depart, arrive, length, room in zip(*(c.tolist() for c in columns), strict=True)
    ]


def road_km(data: CaseData, way: Way) -> float:
    ends, vehicle = data.sites.rows_of(way[:2]), data.vehicles.row_of[way[2]]
    return float(data.travel.km(ends[:1], ends[1:], vehicle).item())


def _service_capacities(data: CaseData) -> dict[tuple[Way, int], float]:
    return {key: float(data.services["capacity"][row]) for key, row in service_rows(data).items()}
