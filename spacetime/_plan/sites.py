"""The table of sites: which are open, what passes through them, and what they cost."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._plan.costs import with_other_costs
from spacetime._plan.route import Route


def has_siting(data: CaseData) -> bool:
    """Say if a case has an opening cost, a site's capacity or `max_open`."""
    return data.max_open < math.inf or bool(_has_terms(data).any())


def site_table(data: CaseData, routes: Sequence[Route], role: str) -> pd.DataFrame:
    """Return a row for each site of a role, and for any other with an opening cost or a capacity.

    A site's load is what vehicles load there. `peak_load` is that of its busiest period.
    """
    sites = data.sites
    rows = np.flatnonzero((sites["role"] == role) | _has_terms(data))
    row_of = {site: row for row, site in enumerate(sites.ids[rows])}
    column_of = {period: k for k, period in enumerate({route.period for route in routes})}
    loads = np.zeros((len(rows), len(column_of)))
    for route in routes:
        for stop in (stop for stop in route.stops if stop.site in row_of):
            loads[row_of[stop.site], column_of[route.period]] += sum(stop.load.values())
    load, capacity = loads.sum(axis=1).round(9), sites["capacity"][rows]
    opening, handling = (
        sites["opening_cost"][rows] * (load > 0),
        sites["handling_cost"][rows] * load,
    )
    return pd.DataFrame(
        {
            "site": sites.ids[rows],
            "role": sites["role"][rows],
            "open": load > 0,
            "load": load,
            "peak_load": loads.max(axis=1, initial=0).round(9),
            "capacity": np.where(capacity < math.inf, capacity, math.nan),
            "opening_cost": opening,
            "handling_cost": handling,
            "cost": opening + handling,
        }
    )


def with_opening(costs: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Add the stage "opening" to a table of costs. It is paid once, so its period is 0."""
    return with_other_costs(costs, [(0, "opening", sites["opening_cost"].sum())])


def _has_terms(data: CaseData) -> Array:
    terms: Array = (data.sites["opening_cost"] > 0) | (data.sites["capacity"] < math.inf)
    return terms
