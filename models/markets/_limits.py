"""Balance and rationality, for the diagnosis of a case that has no plan."""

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
from spacetime.models.markets._standalone import known, rounds, tours_table


def limits() -> list[Limit]:
    return [
        Limit("balance", "sites", "max_customer_loss", "count", _lost, values=_allowed_losses),
        Limit("rationality", SETTINGS, "rationality", "switch", down_to=0, values=_is_unpriced),
        Limit("rationality", "sites", "standalone_cost", "money", _paid, values=_costs_alone),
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
    alone = data.derived(rounds).items()
    return largest(data.sites, ((key[1], len(own.customers) - served[key]) for key, own in alone))


def _is_unpriced(data: CaseData) -> Floats:
    """Where no method has found the costs alone, the rule can only be switched off as a whole."""
    unknown = data.options["rationality"] and len(data.derived(known)) < len(data.derived(rounds))
    return np.array([float(unknown)])


def _costs_alone(data: CaseData) -> Floats:
    """One cell stands for all periods, so it starts from the lowest cost, rounded down to cents."""
    priced = data.options["rationality"] and not _is_unpriced(data)[0]
    costs = data.derived(known).items() if priced else ()
    lowest = -largest(data.sites, ((market, -alone.cost) for (_, market), alone in costs))
    return np.floor(lowest * 100 + 1e-6) / 100


def _paid(data: CaseData, routes: Sequence[Route]) -> Floats:
    paid = markets_table(data, routes)
    return largest(data.sites, zip(data.sites.rows_of(paid["market"]), paid["cost"], strict=True))
