"""The table `runs`: services whose runs are listed one by one, as in a real timetable."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData, Rows

# The ids of a service's origin, destination and vehicle. The key does not include the period.
ServiceKey: TypeAlias = tuple[str, str, str]
# The ids of a vehicle type and of one of its trips. Within a period, that is one vehicle.
TripKey: TypeAlias = tuple[str, str]
# The columns of `runs` that describe a change of vehicle.
CHANGE_COLUMNS = (
    "change_at",
    "first_minutes",
    "second_minutes",
    "second_route",
    "second_trip",
    "change_from_stop",
    "change_to_stop",
)


class OnBoard(NamedTuple):
    """The minutes for which a run's goods are on a named trip."""

    trip: TripKey
    start: float
    end: float


@dataclass(frozen=True)
class Run:
    """One journey in a timetable, on one vehicle or with one change."""

    row: int  # The row of the table `runs`.
    depart: float  # Minutes from the start of the period.
    arrive: float  # Minutes from the start of the period.
    km: float  # The length of the run.
    cost: float  # The vehicle's fixed cost, plus its cost for these km and minutes.
    capacity: float  # Whole pieces.
    on_board: tuple[OnBoard, ...] = ()  # Its one or two trips, as far as they are named.
    change_at: int = -1  # The row of the site at which its goods change vehicle, or -1.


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
    vehicle = data.vehicles.row_of[service[2]]
    fixed, per_hour, usual = (
        float(data.vehicles[column][vehicle])
        for column in ("fixed_cost", "cost_per_hour", "capacity")
    )
    by_service = data.derived(_service_capacities)
    given = by_service.get((service, period or 0), by_service.get((service, 0), math.nan))
    usual = usual if math.isnan(given) else given
    capacity = np.floor(np.where(np.isnan(table["capacity"][rows]), usual, table["capacity"][rows]))
    depart, arrive = table["depart"][rows], table["arrive"][rows]
    cost = fixed + data.km_price[vehicle] * km[rows] + per_hour * (arrive - depart) / 60
    columns = (rows, depart, arrive, km[rows], cost, capacity)
    return [
        Run(row, leaves, arrives, length, price, room, _on_board(table, row), change_at)
        for row, leaves, arrives, length, price, room, change_at in zip(
            *(column.tolist() for column in columns),
            data.sites.rows_of(table["change_at"][rows]).tolist(),
            strict=True,
        )
    ]


def trip_capacities(data: CaseData, period: int) -> dict[TripKey, float]:
    """Return the pieces that each named trip of a period holds: those of its largest run."""
    capacities: dict[TripKey, float] = defaultdict(float)
    for service in data.derived(listed_rows):
        for run in timetable(data, service, period):
            for trip, _, _ in run.on_board:
                capacities[trip] = max(capacities[trip], run.capacity)
    return dict(capacities)


def ride_times(table: Rows, row: int) -> list[tuple[float, float]]:
    """Return the departure and the arrival of a run, or those of its rides around a change."""
    depart, arrive = float(table["depart"][row]), float(table["arrive"][row])
    if not table["change_at"][row]:
        return [(depart, arrive)]
    first, second = (float(table[f"{which}_minutes"][row]) for which in ("first", "second"))
    return [(depart, depart + first), (arrive - second, arrive)]


def _on_board(table: Rows, row: int) -> tuple[OnBoard, ...]:
    rides = zip(
        (table["trip"][row], table["second_trip"][row]), ride_times(table, row), strict=False
    )
    # Rounding lets a ride end just when the next one starts, though one of the two is a sum.
    return tuple(
        OnBoard((table["vehicle"][row], trip), round(start, 5), round(end, 5))
        for trip, (start, end) in rides
        if trip
    )


def road_km(data: CaseData, service: ServiceKey) -> float:
    ends, vehicle = data.sites.rows_of(service[:2]), data.vehicles.row_of[service[2]]
    return float(data.travel.km(ends[:1], ends[1:], vehicle).item())


def _service_capacities(data: CaseData) -> dict[tuple[ServiceKey, int], float]:
    return {key: float(data.services["capacity"][row]) for key, row in service_rows(data).items()}
