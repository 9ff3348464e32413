"""The least km, minutes and cost of a fleet's legs, and the simple bounds that follow from them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._plan.schedule import visit_minutes
from spacetime._routing.fleets import Fleet

# Up to this many sites, the shortest ways over their legs take less than a second.
_MOST_SITES = 700


class LeastLegs(NamedTuple):
    """Figures that no way between two sites can beat, by whichever other sites and at any time.

    So leaving a call out of a trip never raises its figures here, even under a travel table.
    """

    km: Floats
    minutes: Floats
    cost: Floats  # With the wages for driving.


def least_legs(
    data: CaseData, period: int, vehicle: int, origins: Any, destinations: Any, direct: bool = False
) -> LeastLegs:
    """With `direct`, the km are those of the leg itself, which a detour may beat."""
    travel, same = data.travel, np.equal.outer(origins, destinations)
    if direct:
        km = travel.km(origins, destinations, vehicle)
    elif data.network is None or len(data.sites) > _MOST_SITES:
        km = travel.least_km(origins, destinations, vehicle)
    else:
        # A leg follows the fastest path, which may be much longer than the shortest.
        known = data.derived(_km_over_legs)
        if (kind := travel.kind(vehicle)) not in known:
            sites = np.arange(len(data.sites))
            known[kind] = ways = np.array(travel.km(sites, sites, vehicle))
            for via in sites:
                np.minimum(ways, ways[:, via, None] + ways[via], out=ways)
        km = known[kind][np.ix_(origins, destinations)]
    minutes = travel.bounds(origins, destinations, vehicle, period).least
    km, minutes = np.where(same, 0.0, km), np.where(same, 0.0, minutes)
    exists, cost = np.isfinite(km + minutes), np.full(km.shape, math.inf)
    cost[exists] = data.km_price[vehicle] * km[exists] + wage(data, vehicle) * minutes[exists]
    return LeastLegs(km, minutes, cost)


def _km_over_legs(_: CaseData) -> dict[int, Floats]:
    return {}


def wage(data: CaseData, vehicle: int) -> float:
    """Return the cost of a minute."""
    return float(data.vehicles["cost_per_hour"][vehicle]) / 60


class FleetLegs:
    """The legs of one fleet's trips to some sites.

    Attributes
    ----------
    out, back
        [site]: from the start, and to the end. A trip that another follows ends at the start.
    service
        [site]: the minutes of a visit.
    longest
        The most minutes of a trip.
    """

    def __init__(
        self, data: CaseData, period: int, fleet: Fleet, sites: Ints, direct: bool = False
    ) -> None:
        row = fleet.vehicle
        ends = [fleet.end, fleet.start] if data.vehicles["trips"][row] > 1 else [fleet.end]
        self.out = LeastLegs(
            *(a[0] for a in least_legs(data, period, row, [fleet.start], sites, direct))
        )
        self.back = LeastLegs(
            *(a.min(axis=1) for a in least_legs(data, period, row, sites, ends, direct))
        )
        self.service = visit_minutes(data, sites, row)
        self.longest = min(float(data.vehicles["max_duration"][row]), data.horizon)
        self.round_trip: Floats = self.out.cost + self.back.cost

    def nearest_neighbour_prices(self, between: Floats) -> tuple[Floats, float]:
        """Return a price for each visit and one for a trip, whose sum no trip's cost is below.

        A visit pays half of its cheapest leg in, and half of its cheapest leg out.
        """
        others = ~np.eye(len(between), dtype=bool)
        into, out_of = (
            np.nan_to_num(between.min(axis, initial=math.inf, where=others), posinf=0.0) / 2
            for axis in (0, 1)
        )
        ends = float((self.out.cost - into).min() + (self.back.cost - out_of).min())
        return into + out_of, ends if ends < math.inf else 0.0
