"""The table of costs, its sums by vehicle type, and the table of what the trucks carry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES
from spacetime._plan.route import Route, reloads
from spacetime._plan.runs import route_km

_KEYS = ["period", "stage", "mode", "vehicle"]
_LANE = ["period", "origin", "destination"]
_SUMS = ["routes", "km", "travel_cost", "fixed_cost", "cost"]
_SUMS += ["trips", "hours", "co2", "wage_cost", "co2_cost"]


def route_costs(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Itemise the routes' costs by period, stage, mode and vehicle type."""
    vehicles, rows = data.vehicles, []

    def rank(route: Route) -> tuple[int, ...]:
        mode, vehicle = vehicles.rows_of([route.mode, route.vehicle])
        return route.period, STAGES.index(route.stage), mode, vehicle

    measured = zip(routes, route_km(data, routes), strict=True)
    for route, km in sorted(measured, key=lambda pair: rank(pair[0])):
        own = vehicles.cells(vehicles.row_of[route.vehicle])
        hours, co2 = (route.stops[-1].arrive - route.stops[0].depart) / 60, km * own["co2_per_km"]
        rows.append(
            {
                "period": route.period,
                "stage": route.stage,
                "mode": route.mode or "",
                "vehicle": route.vehicle,
                "routes": 1,
                "km": km,
                "travel_cost": km * own["cost_per_km"],
                "fixed_cost": own["fixed_cost"],
                "cost": route.cost,
                "trips": len(reloads(route)) + 1,
                "hours": hours,
                "co2": co2,
                "wage_cost": hours * own["cost_per_hour"],
                "co2_cost": co2 * data.co2_price,
            }
        )
    return _cost_table(rows).groupby(_KEYS, sort=False, as_index=False).sum()


def with_other_costs(costs: pd.DataFrame, others: Iterable[tuple[int, str, float]]) -> pd.DataFrame:
    """Add (period, stage, cost) for costs that are no route's. Period 0 is the whole horizon."""
    blank = {"mode": "", "vehicle": "", **dict.fromkeys(_SUMS, 0)}
    rows = [
        blank | {"period": period, "stage": stage, "cost": cost}
        for period, stage, cost in others
        if cost
    ]
    return _cost_table([*costs.to_dict("records"), *rows])


def _cost_table(rows: Sequence[Mapping[Any, Any]]) -> pd.DataFrame:
    """The columns have their types also in a plan without routes."""
    types = dict.fromkeys(_SUMS, float) | dict.fromkeys(["period", "routes", "trips"], int)
    return pd.DataFrame(rows, columns=_KEYS + _SUMS).astype(types)


def by_vehicle_type(costs: pd.DataFrame) -> pd.DataFrame:
    """Add up a table of costs for each vehicle type. `vehicles` is the most in any one period."""
    sums = ["routes", "trips", "km", "hours", "co2", "cost"]
    driven = costs.reindex(columns=[*_KEYS, *sums]).query("routes > 0")
    by_period = driven.groupby(["vehicle", "stage", "period"], sort=False)[sums].sum(min_count=1)
    by_type = by_period.groupby(["vehicle", "stage"], sort=False)
    table = by_type.sum(min_count=1)
    table.insert(0, "vehicles", by_type["routes"].max())
    return table.reset_index()


def hauled_by_mode(routes: Sequence[Route]) -> pd.DataFrame:
    """Return what each type of touring truck brings to each site, and its share of that."""
    calls = [
        (route.period, route.stops[0].site, stop.site, route.vehicle, sum(stop.unload.values()))
        for route in routes
        if route.stage == "transport"
        for stop in route.stops[1:-1]
        if stop.unload
    ]
    loads = pd.DataFrame(calls, columns=[*_LANE, "mode", "quantity"])
    return mode_split(loads.astype({"quantity": float}))


def mode_split(loads: pd.DataFrame) -> pd.DataFrame:
    """Add up loads, which have a period, an origin, a destination, a mode and a quantity."""
    groups = loads.groupby([*_LANE, "mode"], as_index=False)
    table = groups.agg(carried=("quantity", "sum"), runs=("quantity", "size"))
    table.insert(5, "share", table["carried"] / table.groupby(_LANE)["carried"].transform("sum"))
    return table
