"""The result tables of a hubs plan, and those that the report shows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import route_costs
from spacetime._plan.delivered import delivered_orders, with_order_costs
from spacetime._plan.results import Panel, Results
from spacetime._plan.route import Route
from spacetime.models.hubs._supply import offered

PANELS = (
    Panel("stages", "Collection against delivery", bars=("cost",), shares=("share", "fill")),
    Panel(
        "strategies",
        "Sequential strategies",
        "The cheapest is this plan. A dash means that a strategy found no plan.",
        bars=("collection", "delivery", "cost"),
        shares=("above_best",),
    ),
    Panel("trucks", "Truck fill", bars=("fill",), shares=("fill",)),
    Panel("stock", "Stock per hub and commodity", bars=("received", "sent", "left")),
    Panel("suppliers", "Sales per supplier", bars=("sold",), shares=("share_sold",)),
)
_STAGES = {"transport": "collection", "delivery": "delivery", "handling": "handling"}


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders = delivered_orders(data, routes)
    orders.insert(3, "commodity", data.orders["commodity"])
    costs = with_order_costs(data, route_costs(data, routes), orders)
    trips = [route for route in routes if route.stage == "transport"]
    loads = pd.DataFrame(
        [
            (route.period, route.stops[0].site, route.stops[1].site, *load)
            for route in trips
            for load in route.stops[0].load.items()
        ],
        columns=["period", "supplier", "hub", "commodity", "quantity"],
    )
    trucks, sales = _trucks(data, trips), _sales(data, loads)
    return {
        "costs": costs,
        "orders": orders,
        "mode_split": _mode_split(trucks),
        "stages": _stages(data, costs, routes),
        "trucks": trucks,
        "stock": _stock(loads, orders),
        "sales": sales,
        "suppliers": _suppliers(sales, trucks),
    }


def _capacity(data: CaseData, route: Route) -> float:
    """Return a vehicle's capacity, or NaN if it has no limit."""
    capacity = float(data.vehicles["capacity"][data.vehicles.row_of[route.vehicle]])
    return capacity if capacity < np.inf else np.nan


def _stages(data: CaseData, costs: pd.DataFrame, routes: Sequence[Route]) -> pd.DataFrame:
    table = costs.groupby("stage", sort=False)[["routes", "km", "cost"]].sum()
    table["share"] = table["cost"] / table["cost"].sum()
    carried = pd.DataFrame(
        [(r.stage, sum(r.stops[0].load.values()), _capacity(data, r)) for r in routes],
        columns=["stage", "load", "room"],
    )
    sums = carried.dropna().groupby("stage").sum()
    table["fill"] = sums["load"] / sums["room"]
    return table.rename(index=_STAGES).reset_index()


def _trucks(data: CaseData, trips: Sequence[Route]) -> pd.DataFrame:
    keys = ["period", "supplier", "hub", "vehicle"]
    rows = []
    for trip in trips:
        supplier, hub, _ = trip.stops
        carried = sum(hub.unload.values())
        lane = trip.period, supplier.site, hub.site, trip.vehicle
        rows.append((*lane, 1, trip.cost, carried, carried / _capacity(data, trip)))
    table = pd.DataFrame(rows, columns=[*keys, "trips", "cost", "carried", "fill"])
    totals = {"trips": "sum", "cost": "sum", "carried": "sum", "fill": "mean"}
    return table.groupby(keys, sort=False, as_index=False).agg(totals)


def _mode_split(trucks: pd.DataFrame) -> pd.DataFrame:
    names = {"supplier": "origin", "hub": "destination", "vehicle": "mode", "trips": "runs"}
    lanes = trucks.groupby(["period", "supplier", "hub"])["carried"].transform("sum")
    table = trucks.assign(share=trucks["carried"] / lanes).rename(columns=names)
    return table[["period", "origin", "destination", "mode", "carried", "share", "runs"]]


def _stock(loads: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    keys = ["period", "hub", "commodity"]
    sides = {"received": loads, "sent": orders.rename(columns={"base": "hub"})}
    sums = {name: side.groupby(keys)["quantity"].sum() for name, side in sides.items()}
    table = pd.DataFrame(sums).fillna(0.0).round(6)
    return table.assign(left=(table["received"] - table["sent"]).clip(lower=0)).reset_index()


def _sales(data: CaseData, loads: pd.DataFrame) -> pd.DataFrame:
    keys = ["period", "supplier", "commodity"]
    supply = pd.DataFrame(
        [(p, *key, most) for p in data.busy_periods for key, most in offered(data, p).items()],
        columns=[*keys, "offered"],
    )
    sold = loads.groupby(keys, as_index=False).agg(sold=("quantity", "sum"))
    table = supply.replace({"offered": np.inf}, np.nan).merge(sold, how="left", on=keys)
    return table.fillna({"sold": 0.0}).round(6)


def _suppliers(sales: pd.DataFrame, trucks: pd.DataFrame) -> pd.DataFrame:
    """Add up each supplier's periods and commodities. `offered` is blank if some has no limit."""
    by_supplier = sales.groupby("supplier", sort=False)
    table = by_supplier[["offered", "sold"]].sum()
    table["offered"] = table["offered"].where(by_supplier["offered"].count() == by_supplier.size())
    table["share_sold"] = table["sold"] / table["offered"]
    driven = trucks.groupby("supplier")[["trips", "cost"]].sum().reindex(table.index, fill_value=0)
    return table.join(driven).reset_index()


RESULTS = Results(tables, panels=PANELS)
