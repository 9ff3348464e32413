"""The result tables of a plan for markets."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import mode_split, route_costs, with_other_costs
from spacetime._plan.delivered import delivered_orders
from spacetime._plan.results import Panel, Results
from spacetime._plan.route import Route
from spacetime.models.markets._standalone import (
    StandaloneCost,
    known_costs,
    own_deliveries,
    tours_table,
)


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders, costs = delivered_orders(data, routes), route_costs(data, routes)
    orders.insert(2, "origin", data.orders["origin"])
    markets, loads = markets_table(data, routes), _consignments(data, routes)
    handling = markets.groupby("period")["handling_cost"].sum()
    costs = with_other_costs(costs, [(p, "handling", cost) for p, cost in handling.items()])
    money = ["cost_alone", "cost", "saving", "saving_share", "standalone"]
    return {
        "costs": costs,
        "orders": orders,
        "mode_split": mode_split(loads.rename(columns={"vehicle": "mode"})),
        "markets": markets[["period", "market", *money]],
        "workload": markets.drop(columns=money),
        "consignments": loads,
        "standalone": tours_table(data),
    }


def markets_table(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return each market's costs and customers in each period, alone and together."""
    sums: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for route in routes:
        own = sums[route.period, route.stops[0].site]
        own[route.stage] += route.cost
        for stop in (stop for stop in route.stops if stop.unload):
            if route.stage == "delivery":
                own["customers"] += 1
            else:
                sums[route.period, stop.site]["received"] += sum(stop.unload.values())
    rows = []
    for (period, market), deliveries in data.derived(own_deliveries).items():
        name, standalone = data.sites.ids[market], data.derived(known_costs).get((period, market))
        own, ordered = sums[period, name], len(deliveries.customers)
        handling = own["received"] * data.sites["handling_cost"][market]
        cost = own["transport"] + own["delivery"] + handling
        before = standalone.cost if standalone and standalone.cost < math.inf else math.nan
        loss = data.sites["max_customer_loss"][market] if data.options["balance"] else math.inf
        share = (before - cost) / before if before else math.nan
        money = (before, cost, before - cost, share, _source(standalone))
        customers = (ordered, int(max(0, ordered - loss)), int(own["customers"]))
        parts = (own["received"], handling, own["transport"], own["delivery"])
        rows.append((period, name, *money, *customers, *parts))
    columns = (
        "period market cost_alone cost saving saving_share standalone customers_alone "
        "least_customers customers received handling_cost truck_cost van_cost"
    )
    return pd.DataFrame(rows, columns=columns.split())


def _source(standalone: StandaloneCost | None) -> str:
    """Say where a stand-alone cost comes from, for the column `standalone`."""
    if standalone is None:
        return "not computed"
    if standalone.cost == math.inf:
        return "impossible" if standalone.proved else "none found"
    return "given" if standalone.given else "proved" if standalone.proved else "not proved"


def _consignments(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return a row for each load that a truck brings, with the minute at which it arrives."""
    rows = []
    for number, route in enumerate(routes, 1):
        for stop in route.stops if route.stage == "transport" else ():
            amounts: Counter[str] = Counter()
            for order, quantity in stop.unload.items():
                amounts.update({data.orders["origin"][data.orders.row_of[order]]: quantity})
            truck = (route.vehicle, route.stops[0].site, number, stop.arrive)
            rows += [(route.period, o, stop.site, amount, *truck) for o, amount in amounts.items()]
    columns = "period origin destination quantity vehicle owner route arrive"
    return pd.DataFrame(sorted(rows), columns=columns.split())


RESULTS = Results(
    tables,
    panels=(
        Panel(
            "markets",
            "Each market, alone and together",
            "Standalone says whether the cost alone is given, proved, or only the lowest that a "
            "search found. If it is not proved, the true saving may be smaller.",
            bars=("cost_alone", "cost"),
            shares=("saving_share",),
        ),
        Panel(
            "workload",
            "Customers and handling",
            "A market pays for its own trucks and vans, and for handling what it receives.",
            bars=("customers_alone", "customers"),
        ),
        Panel("consignments", "Consignments", "A row for each load.", bars=("quantity",)),
    ),
)
