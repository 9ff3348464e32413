"""One market on its own (the paper's Model II): what given tours cost, and the cheapest of all.

The checker relies on this, so it uses nothing of the solvers.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._travel.legs import Leg, Step, Way


class VanTour(NamedTuple):
    """A van's type and its customers in order, as rows."""

    vehicle: int
    customers: tuple[int, ...]


class _Way(NamedTuple):
    """A tour so far. `time` is when it can leave its last stop, `start_by` its latest departure.

    Where speeds change, `busy` and `start_by` are only bounds.
    """

    km: float = 0.0
    time: float = 0.0
    busy: float = 0.0
    start_by: float = math.inf
    load: float = 0.0
    stops: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()

    def beats(self, other: _Way) -> bool:
        return (
            self.km <= other.km
            and self.time <= other.time
            and self.busy <= other.busy
            and self.start_by >= other.start_by
        )


class Rounds:
    """The deliveries of one market's own orders in one period, by its own vans."""

    def __init__(self, data: CaseData, period: int, market: int) -> None:
        self.data, self.period, self.market = data, period, market
        self.orders = np.flatnonzero((data.orders["period"] == period) & (data.origin == market))
        self.customers: list[int] = np.unique(data.destination[self.orders]).tolist()
        vehicles = data.vehicles
        self._most = {
            row: min(vehicles["count"][row], vehicles["total"][row])
            for row in data.vehicle_types("delivery")
            if vehicles["start"][row] in ("", data.sites.ids[market])
        }

    def cost_of(self, tours: Sequence[VanTour]) -> float:
        """Return what some tours cost, or inf unless they deliver everything within the rules."""
        used = Counter(tour.vehicle for tour in tours)
        if sorted(c for tour in tours for c in tour.customers) != self.customers or any(
            count > self._most.get(vehicle, 0) for vehicle, count in used.items()
        ):
            return math.inf
        cost = 0.0
        for vehicle, customers in tours:
            sites = [self.market, *customers, self._end(vehicle)]
            legs = self.data.travel.legs(sites[:-1], sites[1:], vehicle, self.period)
            way: _Way | None = _Way()
            for k, site in enumerate((*customers, -1)):
                way = way and self._onward(vehicle, way, site, float(legs.km[k, k]), legs.leg(k, k))
            cost += self._cost(vehicle, way)
        return cost

    def cheapest(self) -> tuple[float, tuple[VanTour, ...]]:
        """Try every tour, and every way to combine them. That is quick for a few customers only."""
        best: dict[int, tuple[float, tuple[VanTour, ...]]] = {0: (0.0, ())}
        for vehicle, most in self._most.items():
            tours = dict(self._best_tours(vehicle))
            for _ in range(int(min(most, len(self.customers)))):
                for served, (cost, chosen) in list(best.items()):
                    for more, (price, tour) in tours.items():
                        if served & more:
                            continue
                        if cost + price < best.get(served | more, (math.inf,))[0]:
                            best[served | more] = cost + price, (*chosen, tour)
        return best.get(2 ** len(self.customers) - 1, (math.inf, ()))

    def _best_tours(self, vehicle: int) -> Iterator[tuple[int, tuple[float, VanTour]]]:
        """Yield each set of customers that one van can serve, as bits, with its best tour."""
        sites = self.customers
        # Index -1 is the market as an origin, and the tour's end as a destination.
        ends, every = ([*sites, self.market], [*sites, self._end(vehicle)]), range(len(sites) + 1)
        found = self.data.travel.legs(*ends, vehicle, self.period)
        km, legs = found.km.tolist(), [[found.leg(i, j) for j in every] for i in every]
        # In a rush hour, a tour that is ahead may still be the one that takes too long.
        comparable = not found.changes or self._figure(vehicle, "max_duration") == math.inf
        ways: list[dict[int, list[_Way]]] = [{} for _ in range(2 ** len(sites))]
        ways[0][-1] = [_Way()]
        for served, by_last in enumerate(ways):
            least, stops = math.inf, tuple[int, ...]()
            for last, way in ((last, way) for last, own in by_last.items() for way in own):
                home = self._onward(vehicle, way, -1, km[last][-1], legs[last][-1])
                if (cost := self._cost(vehicle, home, least)) < least:
                    least, stops = cost, way.stops
                for k in (k for k in range(len(sites)) if not served >> k & 1):
                    if new := self._onward(vehicle, way, sites[k], km[last][k], legs[last][k]):
                        rivals = ways[served | 1 << k].setdefault(k, [])
                        if not comparable:
                            rivals.append(new)
                        elif not any(rival.beats(new) for rival in rivals):
                            rivals[:] = [*(r for r in rivals if not new.beats(r)), new]
            if stops:
                yield served, (least, VanTour(vehicle, stops))

    def _onward(self, vehicle: int, way: _Way, site: int, km: float, leg: Leg) -> _Way | None:
        """Drive on to a customer, or to the end (-1). Return None if that breaks a rule."""
        quantity, ready, due, service = self._visits[site]
        start, busy = max(leg.arrival(way.time), ready), way.busy + min(leg.minutes)
        start_by, load = min(way.start_by, due - busy), way.load + quantity
        if (
            km == math.inf
            or start > due + EPS
            or load > self._figure(vehicle, "capacity") + EPS
            or way.km + km > self._figure(vehicle, "max_distance") + EPS
            or max(busy, start - start_by) > self._figure(vehicle, "max_duration") + EPS
        ):
            return None
        stops, steps = (*way.stops, site), (*way.steps, Step(leg, ready, due, service))
        return _Way(way.km + km, start + service, busy + service, start_by, load, stops, steps)

    @cached_property
    def _visits(self) -> dict[int, tuple[float, float, float, float]]:
        """Each customer's quantity, window and service time."""
        data, visits = self.data, {-1: (0.0, 0.0, self.data.horizon, 0.0)}
        for site in self.customers:
            rows = self.orders[data.destination[self.orders] == site]
            visits[site] = (
                float(data.orders["quantity"][rows].sum()),
                float(data.orders["deliver_from"][rows].max()),
                float(data.orders["deliver_by"][rows].min()),
                float(data.sites["service_time"][site]),
            )
        return visits

    def _cost(self, vehicle: int, way: _Way | None, under: float = math.inf) -> float:
        """Return what a whole tour costs, or inf if it breaks a rule or is not `under` a cost."""
        if way is None:
            return math.inf
        cost = self._figure(vehicle, "fixed_cost") + self._figure(vehicle, "cost_per_km") * way.km
        if cost < under and way.steps[0].leg.changes:
            timed, longest = Way(way.steps), self._figure(vehicle, "max_duration")
            if timed.first_within(longest, 0.0, timed.start_by()) is None:
                return math.inf
        return cost if cost < under else math.inf

    def _end(self, vehicle: int) -> int:
        return self.data.sites.row_of.get(self.data.vehicles["end"][vehicle], self.market)

    def _figure(self, vehicle: int, column: str) -> float:
        return float(self.data.vehicles[column][vehicle])
