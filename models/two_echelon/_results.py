"""The result tables of a two-echelon plan."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import hauled_by_mode, route_costs
from spacetime._plan.delivered import delivered_orders, with_order_costs
from spacetime._plan.results import Results
from spacetime._plan.route import Route
from spacetime._plan.sites import site_table, with_opening


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders, sites = delivered_orders(data, routes), site_table(data, routes, "satellite")
    return {
        "costs": with_opening(with_order_costs(data, route_costs(data, routes), orders), sites),
        "orders": orders,
        "mode_split": hauled_by_mode(routes),
        "sites": sites,
    }


RESULTS = Results(tables)
