"""The table of orders, for problems in which one van brings a whole order."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import with_other_costs
from spacetime._plan.route import Route, trip_numbers


def delivered_orders(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return each order's base, van, route, delivery time and trip, or that it is skipped.

    Routes and trips are numbered from 1.
    """
    orders, found = data.orders, {}
    for number, route in enumerate(routes, 1):
        if route.stage != "delivery":
            continue
        for stop, trip in zip(route.stops, trip_numbers(route), strict=True):
            start = max([stop.arrive, *orders["deliver_from"][orders.rows_of(stop.unload)]])
            row = (route.stops[0].site, route.vehicle, number, start, trip, False)
            found.update(dict.fromkeys(stop.unload, row))
    table = pd.DataFrame(
        {name: orders[name] for name in ("order", "period", "destination", "quantity")}
    )
    skipped = ("", "", math.nan, math.nan, math.nan, True)
    served = pd.DataFrame(
        [found.get(order, skipped) for order in orders.ids],
        columns=["base", "vehicle", "route", "delivered", "trip", "skipped"],
    )
    return pd.concat([table.astype({"period": int}), served.astype({"skipped": bool})], axis=1)


def with_order_costs(data: CaseData, costs: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """Add the stages "handling" and "skipping" to the routes' costs.

    A delivered order pays for handling at its base, and a skipped one pays its `skip_cost`.
    """
    handling = orders["quantity"] * data.sites["handling_cost"][data.sites.rows_of(orders["base"])]
    stages = {
        "handling": handling.where(~orders["skipped"], 0.0),
        "skipping": pd.Series(data.orders["skip_cost"]).where(orders["skipped"], 0.0),
    }
    others = [
        (period, stage, cost)
        for stage, paid in stages.items()
        for period, cost in paid.groupby(orders["period"]).sum().items()
    ]
    return with_other_costs(costs, others)
