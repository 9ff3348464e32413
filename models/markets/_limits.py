"""Balance and rationality as limits that the diagnosis of a case without a plan can relax."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._solve.diagnosis.limits import SETTINGS, Limit, largest
from spacetime.models.markets._results import markets_table
from spacetime.models.markets._standalone import known_costs, own_deliveries, tours_table


def limits() -> list[Limit]:
    return [
        Limit("balance", "sites", "max_customer_loss", "count", _lost, values=_allowed_losses),
        Limit("rationality", SETTINGS, "rationality", "switch", down_to=0, values=_is_unpriced),
        Limit("rationality", "sites", "standalone_cost", "money", _paid, values=_standalone_costs),
    ]


def evidence(data: CaseData) -> dict[str, pd.DataFrame]:
    return {"standalone": tours_table(data)}


def _allowed_losses(data: CaseData) -> Floats:
    return np.where(data.options["balance"], data.sites["max_customer_loss"], math.nan)


def _lost(data: CaseData, routes: Sequence[Route]) -> Floats:
    served = Counter[tuple[int, int]]()
    for route in (route for route in routes if route.stage == "delivery"):
        market = data.sites.row_of[route.stops[0].site]
        served[route.period, market] += sum(bool(stop.unload) for stop in route.stops)
    standalone = data.derived(own_deliveries).items()
    return largest(
        data.sites, ((key[1], len(own.customers) - served[key]) for key, own in standalone)
    )


def _is_unpriced(data: CaseData) -> Floats:
    """Return 1 if some stand-alone cost is unknown. Rationality can then only be switched off."""
    unknown = data.options["rationality"] and len(data.derived(known_costs)) < len(
        data.derived(own_deliveries)
    )
    return np.array([float(unknown)])


def _standalone_costs(data: CaseData) -> Floats:
    """Return each market's lowest stand-alone cost of any period, rounded down to cents.

    One cell of `standalone_cost` stands for all periods, so a relaxation starts from the lowest.
    """
    priced = data.options["rationality"] and not _is_unpriced(data)[0]
    costs = data.derived(known_costs).items() if priced else ()
    lowest = -largest(data.sites, ((market, -standalone.cost) for (_, market), standalone in costs))
    return np.floor(lowest * 100 + 1e-6) / 100


def _paid(data: CaseData, routes: Sequence[Route]) -> Floats:
    paid = markets_table(data, routes)
    return largest(data.sites, zip(data.sites.rows_of(paid["market"]), paid["cost"], strict=True))
