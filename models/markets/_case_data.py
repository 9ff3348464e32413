"""What both the checker and the solvers read about a case. Nothing here evaluates a route.

Functions that take only the case are called through `data.derived`, which caches their results.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split, order_shares

# Up to this many customers, trying every tour takes a few hundredths of a second.
MOST_ENUMERATED = 8
STANDALONE_COLUMNS = ["period", "market", "route", "vehicle", "customer"]

# The stand-alone tours of each period and market. A tour is a vehicle type and its customers in
# order. Markets, vehicle types and customers are rows of their tables.
StandaloneTours: TypeAlias = dict[tuple[int, int], Sequence[tuple[int, tuple[int, ...]]]]


def shares(data: CaseData) -> Floats:
    """Return [order, market, mode]: the mode's share of the order, if that market delivers it.

    The shares are 0 for the market that sells the order. Where trucks are chosen by cost, all
    truck types count as one mode.
    """
    markets = data.sites.having("role", "market")
    if is_split(data):
        return order_shares(data, data.origin, markets.tolist())
    return np.asarray((data.origin[:, None] != markets)[:, :, None], dtype=float)


def own_orders(data: CaseData) -> dict[tuple[int, int], Ints]:
    """Return the rows of the orders that a market sells, by period and the market's row."""
    return {
        (period, market): np.flatnonzero(
            (data.orders["period"] == period) & (data.origin == market)
        )
        for period in data.busy_periods
        for market in data.sites.having("role", "market").tolist()
    }


def own_customers(data: CaseData) -> dict[tuple[int, int], int]:
    """Return how many customers ordered from a market, by period and the market's row."""
    return {key: len(set(data.destination[rows])) for key, rows in data.derived(own_orders).items()}


def is_enumerable(data: CaseData, period: int, market: int) -> bool:
    """Say if a market has so few customers that its stand-alone cost is found by enumeration."""
    return data.derived(own_customers)[period, market] <= MOST_ENUMERATED


def solver_tours(data: CaseData) -> StandaloneTours:
    """Return the stand-alone tours that a running method has found. At first there are none.

    The method adds them to the cached result, so that the checker can price them before there is
    a plan to list them in. An empty entry means that the method found no way to deliver alone.
    """
    return {}


def listed_tours(data: CaseData, tables: Mapping[str, pd.DataFrame]) -> StandaloneTours:
    """Read the table `standalone` of a plan. A name that the case lacks becomes the row -1."""
    table, sites = tables.get("standalone"), data.sites.row_of
    if table is None or not set(STANDALONE_COLUMNS) <= set(table.columns):
        return {}
    listed: dict[tuple[str, int], dict[tuple[str, str], list[int]]] = {}
    for period, market, route, vehicle, customer in (
        table[STANDALONE_COLUMNS].astype(str).to_numpy()
    ):
        tours = listed.setdefault((period, sites.get(market, -1)), {})
        tours.setdefault((route, vehicle), []).append(sites.get(customer, -1))
    return {
        (period, market): [
            (data.vehicles.row_of.get(vehicle, -1), tuple(customers))
            for (_, vehicle), customers in listed[str(period), market].items()
        ]
        for period, market in data.derived(own_orders)
        if (str(period), market) in listed
    }
