"""The solvers' record of each market's stand-alone cost: what it would pay without the others.

This is the optimum of the paper's Model II. Here it is taken from the case or enumerated, and
`_standalone_solver` searches for it in larger markets. The checker computes its own figures.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._routing.enumeration import TourEnumeration, VanTour
from spacetime.models.markets._case_data import (
    STANDALONE_COLUMNS,
    is_enumerable,
    listed_tours,
    own_orders,
    solver_tours,
)
from spacetime.models.markets._period import Period


@dataclass(frozen=True)
class StandaloneCost:
    """What is known of one market's stand-alone cost in one period."""

    cost: float  # the cost of the best tours known, or inf if there are none
    bound: float  # a proved lower bound on the cost; a given cost is its own bound
    tours: tuple[VanTour, ...] = ()  # the tours that have this cost
    given: bool = False  # whether the cost is the case's `standalone_cost`

    @property
    def proved(self) -> bool:
        return self.bound >= self.cost


# The key is the period and the market's row in `sites`.
StandaloneCosts: TypeAlias = dict[tuple[int, int], StandaloneCost]


def own_deliveries(data: CaseData) -> dict[tuple[int, int], TourEnumeration]:
    """Return each market's stand-alone routing problem. Call it through `data.derived`."""
    return {
        key: TourEnumeration(data, *key, rows) for key, rows in data.derived(own_orders).items()
    }


def known_costs(data: CaseData) -> StandaloneCosts:
    """Return the costs that are given or can be enumerated. Call it through `data.derived`."""
    costs = {}
    for (period, market), deliveries in data.derived(own_deliveries).items():
        if not math.isnan(given := float(data.sites["standalone_cost"][market])):
            costs[period, market] = StandaloneCost(given, given, given=True)
        elif is_enumerable(data, period, market):
            cost, tours = deliveries.cheapest()
            costs[period, market] = StandaloneCost(cost, cost, tours)
    return costs


def add_costs(data: CaseData, costs: StandaloneCosts) -> None:
    """Add to the known costs of a case, and leave their tours for the checker to price."""
    tours = {key: own.tours for key, own in costs.items()}
    data._derived = data._derived | {
        known_costs: data.derived(known_costs) | costs,
        solver_tours: data.derived(solver_tours) | tours,
    }


def with_costs(data: CaseData, costs: StandaloneCosts) -> CaseData:
    """Return a copy of the case with more known costs. No later search then inherits them."""
    add_costs(result := copy.copy(data), costs)
    return result


def spending_limits(data: CaseData, period: Period) -> Floats:
    """Return the most that each market may pay. Every stand-alone cost must be known."""
    if not data.options["rationality"]:
        return np.full(len(period.markets), math.inf)
    costs = data.derived(known_costs)
    return np.array([costs[period.number, market].cost + 10 * EPS for market in period.markets])


def tours_table(data: CaseData) -> pd.DataFrame:
    """List the tours behind the known costs, with a row for each visit."""
    sites, vehicles = data.sites.ids, data.vehicles.ids
    rows = [
        (period, sites[market], number, vehicles[tour.vehicle], sites[customer])
        for (period, market), standalone in sorted(data.derived(known_costs).items())
        for number, tour in enumerate(standalone.tours, 1)
        for customer in tour.customers
    ]
    return pd.DataFrame(rows, columns=STANDALONE_COLUMNS)


def listed_costs(data: CaseData, tables: Mapping[str, pd.DataFrame]) -> StandaloneCosts:
    """Price the tours that a plan lists, where the cost is not known. Wrong tours cost inf."""
    costs = {}
    for key, listed in listed_tours(data, tables).items():
        if key not in data.derived(known_costs):
            tours = tuple(VanTour(*tour) for tour in listed)
            costs[key] = StandaloneCost(
                data.derived(own_deliveries)[key].cost_of(tours), 0.0, tours
            )
    return costs
