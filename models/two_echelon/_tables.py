"""The result tables of a two-echelon plan."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import route_costs
from spacetime._plan.delivered import delivered_orders
from spacetime._plan.route import Route


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders, costs = delivered_orders(data, routes), route_costs(data, routes)
    handling = orders["quantity"] * data.sites["handling_cost"][data.sites.rows_of(orders["base"])]
    if handling.any():
        rows = handling.groupby(orders["period"]).sum().rename("cost").reset_index()
        rows = rows.assign(stage="handling", mode="", vehicle="", routes=0, km=0.0, travel_cost=0.0)
        costs = pd.concat([costs, rows.assign(fixed_cost=0.0)], ignore_index=True)
    return {"costs": costs, "orders": orders, "mode_split": _mode_split(routes)}


def _mode_split(routes: Sequence[Route]) -> pd.DataFrame:
    keys = ["period", "origin", "destination", "mode"]
    calls = [
        (route.period, route.stops[0].site, stop.site, route.vehicle, sum(stop.unload.values()), 1)
        for route in routes
        if route.stage == "transport"
        for stop in route.stops[1:-1]
    ]
    table = (
        pd.DataFrame(calls, columns=[*keys, "carried", "runs"]).groupby(keys, as_index=False).sum()
    )
    table.insert(5, "share", table["carried"] / table.groupby(keys[:3])["carried"].transform("sum"))
    return table
