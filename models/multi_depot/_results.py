"""The result tables of a multi-depot plan."""

from collections.abc import Sequence

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._plan.costs import route_costs
from spacetime._plan.delivered import delivered_orders
from spacetime._plan.results import Results
from spacetime._plan.route import Route


def tables(data: CaseData, routes: Sequence[Route]) -> dict[str, pd.DataFrame]:
    return {"costs": route_costs(data, routes), "orders": delivered_orders(data, routes)}


RESULTS = Results(tables)
