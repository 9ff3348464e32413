"""The result tables of a coalition's plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import hauled_by_mode, route_costs, with_other_costs
from spacetime._plan.delivered import delivered_orders
from spacetime._plan.results import Panel, Results
from spacetime._plan.route import Route
from spacetime.models.coalition._centres import centres, fees, is_member


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders = delivered_orders(data, routes)
    orders.insert(2, "owner", data.orders["origin"])
    orders.insert(5, "vip", data.orders["vip"])
    orders["reassigned"] = orders["owner"] != orders["base"]
    handling = orders["quantity"] * data.sites["handling_cost"][data.sites.rows_of(orders["base"])]
    by_centre = _centres(data, routes, orders, handling)
    by_period = handling.groupby(orders["period"]).sum()
    others = [
        *((period, "handling", cost) for period, cost in by_period.items()),
        (0, "ownership", by_centre["ownership"].sum()),
        (0, "membership", by_centre["fee"][by_centre["member"]].sum()),
        (0, "standalone", by_centre["fee"][~by_centre["member"]].sum()),
    ]
    return {
        "costs": with_other_costs(route_costs(data, routes), others),
        "orders": orders,
        "mode_split": hauled_by_mode(routes),
        "centres": by_centre,
    }


def fleet_peaks(routes: Sequence[Route]) -> Counter[tuple[str, str]]:
    """Count the vans of each centre and type in their busiest period."""
    vans, peaks = [r for r in routes if r.stage == "delivery"], Counter[tuple[str, str]]()
    for period in sorted({route.period for route in vans}):
        peaks |= Counter((r.stops[0].site, r.vehicle) for r in vans if r.period == period)
    return peaks


def _centres(
    data: CaseData, routes: Sequence[Route], orders: pd.DataFrame, handling: pd.Series
) -> pd.DataFrame:
    sites, vans = centres(data), [route for route in routes if route.stage == "delivery"]
    peaks = fleet_peaks(routes)
    owning = data.vehicles["ownership_cost"][data.vehicles.rows_of(van for _, van in peaks)]
    homes, counts = [centre for centre, _ in peaks], np.array(list(peaks.values()))

    def summed(names: Sequence[str], values: object = None) -> pd.Series:
        weights = None if values is None else np.asarray(values, dtype=float)
        return pd.Series(np.bincount(data.sites.rows_of(names), weights, len(data.sites))[sites])

    moved = orders[orders["reassigned"]]
    table = pd.DataFrame(
        {
            "centre": data.sites.ids[sites],
            "member": is_member(data)[sites],
            "own_orders": summed(orders["owner"]),
            "given": summed(moved["owner"]),
            "taken": summed(moved["base"]),
            "vans": summed(homes, counts).astype(int),
            "driving": summed([r.stops[0].site for r in vans], [r.cost for r in vans]),
            "handling": summed(orders["base"], handling),
            "ownership": summed(homes, counts * owning),
            "fee": fees(data)[sites],
        }
    )
    return table.assign(cost=table[["driving", "handling", "ownership", "fee"]].sum(axis=1))


RESULTS = Results(
    tables,
    panels=(
        Panel(
            "centres",
            "Centres",
            "Each centre's orders, the vans of its busiest period, and what it spends before any "
            "sharing. The semi-trailer is no one centre's.",
            bars=("cost",),
        ),
    ),
)
