"""The table `runs`: services whose runs are listed one by one, as in a real timetable."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData, Rows

# The ids of a service's origin, destination and vehicle. The key does not include the period.
ServiceKey: TypeAlias = tuple[str, str, str]


@dataclass(frozen=True)
class Run:
    """One journey of a vehicle in a timetable."""

    row: int  # The row of the table `runs`.
    depart: float  # Minutes from the start of the period.
    arrive: float  # Minutes from the start of the period.
    km: float  # The length of the run.
    cost: float  # The vehicle's fixed cost, plus its cost for these km.
    capacity: float  # Whole pieces.


def service_keys(table: Rows) -> list[ServiceKey]:
    """Return the key of each row of `services` or `runs`."""
    return list(zip(table["origin"], table["destination"], table["vehicle"], strict=True))


def service_rows(data: CaseData) -> dict[tuple[ServiceKey, int], int]:
    """Return the row of `services` for each key and period.

    Period 0 stands for all periods that have no row of their own.
    """
    keys = zip(
        service_keys(data.services), data.services["period"].astype(int).tolist(), strict=True
    )
    return {key: row for row, key in enumerate(keys)}


def listed_rows(data: CaseData) -> dict[ServiceKey, Ints]:
    """Return each service's rows of `runs`, by departure. Call it through `data.derived`."""
    own, rows = service_keys(data.runs), defaultdict(list)
    for row in np.lexsort((data.runs["arrive"], data.runs["depart"])).tolist():
        rows[own[row]].append(row)
    return {service: np.array(found) for service, found in rows.items()}


def run_km(data: CaseData) -> Floats:
    """Return each run's km, or the road's where it has none. Call it through `data.derived`."""
    km: Floats = data.runs["km"].copy()
    for service, rows in data.derived(listed_rows).items():
        if len(blank := rows[np.isnan(km[rows])]):
            km[blank] = road_km(data, service)
    return km


def timetable(data: CaseData, service: ServiceKey, period: int | None) -> list[Run]:
    """Return a service's listed runs by departure, for one period or (with None) for all."""
    table, rows, km = data.runs, data.derived(listed_rows)[service], data.derived(run_km)
    if period is not None:
        rows = rows[np.isin(table["period"][rows], (0, period))]
    fixed, per_km, usual = (
        float(data.vehicles[column][data.vehicles.row_of[service[2]]])
        for column in ("fixed_cost", "cost_per_km", "capacity")
    )
    by_service = data.derived(_service_capacities)
    given = by_service.get((service, period or 0), by_service.get((service, 0), math.nan))
    usual = usual if math.isnan(given) else given
    capacity = np.floor(np.where(np.isnan(table["capacity"][rows]), usual, table["capacity"][rows]))
    columns = (rows, table["depart"][rows], table["arrive"][rows], km[rows], capacity)
    return [
        Run(row, depart, arrive, length, fixed + per_km * length, room)
        for row, depart, arrive, length, room in zip(*(c.tolist() for c in columns), strict=True)
    ]


def road_km(data: CaseData, service: ServiceKey) -> float:
    ends, vehicle = data.sites.rows_of(service[:2]), data.vehicles.row_of[service[2]]
    return float(data.travel.km(ends[:1], ends[1:], vehicle).item())


def _service_capacities(data: CaseData) -> dict[tuple[ServiceKey, int], float]:
    return {key: float(data.services["capacity"][row]) for key, row in service_rows(data).items()}
