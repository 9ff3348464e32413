"""The result tables of a two-echelon plan."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import hauled_by_mode, route_costs
from spacetime._plan.delivered import delivered_orders, with_handling
from spacetime._plan.results import Results
from spacetime._plan.route import Route


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    orders = delivered_orders(data, routes)
    return {
        "costs": with_handling(data, route_costs(data, routes), orders),
        "orders": orders,
        "mode_split": hauled_by_mode(routes),
    }


RESULTS = Results(tables)
