"""The table of costs that every plan has, and that of what the trucks carry."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES
from spacetime._plan.route import Route
from spacetime._plan.runs import route_km

_KEYS = ["period", "stage", "mode", "vehicle"]
_LANE = ["period", "origin", "destination"]
_SUMS = ["routes", "km", "travel_cost", "fixed_cost", "cost"]


def route_costs(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Itemise the routes' costs by period, stage, mode and vehicle type."""
    vehicles, rows = data.vehicles, []

    def rank(route: Route) -> tuple[int, ...]:
        mode, vehicle = vehicles.rows_of([route.mode, route.vehicle])
        return route.period, STAGES.index(route.stage), mode, vehicle

    measured = zip(routes, route_km(data, routes), strict=True)
    for route, km in sorted(measured, key=lambda pair: rank(pair[0])):
        row = vehicles.row_of[route.vehicle]
        costs = (km * vehicles["cost_per_km"][row], vehicles["fixed_cost"][row], route.cost)
        rows.append((route.period, route.stage, route.mode or "", route.vehicle, 1, km, *costs))
    table = pd.DataFrame(rows, columns=_KEYS + _SUMS)
    return table.groupby(_KEYS, sort=False, as_index=False).sum()


def with_other_costs(costs: pd.DataFrame, others: Iterable[tuple[int, str, float]]) -> pd.DataFrame:
    """Add (period, stage, cost) for costs that are no route's. Period 0 is the whole horizon."""
    rows = [
        (period, stage, "", "", 0, 0.0, 0.0, 0.0, cost) for period, stage, cost in others if cost
    ]
    return pd.DataFrame([*costs.itertuples(index=False), *rows], columns=_KEYS + _SUMS)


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
