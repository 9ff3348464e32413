"""The cheapest deliveries from one base to a few customers, found by enumeration.

A labelling algorithm finds the cheapest tour for every set of customers. Dynamic programming then
chooses the sets that cover all customers at the least cost. Both keep the time windows and the
vans' limits, also where speeds change. The work at least doubles with each further customer.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._travel.legs import Leg, LegSequence, Step


class VanTour(NamedTuple):
    """One van's tour, without its times."""

    vehicle: int  # the row of its type in `vehicles`
    customers: tuple[int, ...]  # their rows in `sites`, in the order of the visits


class _VanLabel(NamedTuple):
    """A partial tour. Where speeds change, `busy` and `start_by` are only bounds."""

    km: float = 0.0  # the distance so far
    time: float = 0.0  # the earliest minute at which the van can leave its last stop
    busy: float = 0.0  # minutes of driving and service so far, without waiting
    start_by: float = math.inf  # the latest minute at which the van can leave the base
    load: float = 0.0  # units delivered so far
    stops: tuple[int, ...] = ()  # the customers' rows in `sites`
    steps: tuple[Step, ...] = ()  # each leg, with the window and the service at its end

    def dominates(self, other: _VanLabel) -> bool:
        return (
            self.km <= other.km
            and self.time <= other.time
            and self.busy <= other.busy
            and self.start_by >= other.start_by
        )


class TourEnumeration:
    """The tours by which the vans of one base can deliver some orders of one period.

    `base` is a row of `sites`, and `orders` holds rows of `orders`. Each customer gets one visit.
    """

    def __init__(self, data: CaseData, period: int, base: int, orders: Ints) -> None:
        self.data, self.period, self.base = data, period, base
        self.orders = orders
        self.customers: list[int] = np.unique(data.destination[self.orders]).tolist()
        vehicles = data.vehicles
        self._most = {
            row: min(vehicles["count"][row], vehicles["total"][row])
            for row in data.vehicle_types("delivery")
            if vehicles["start"][row] in ("", data.sites.ids[base])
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
            sites = [self.base, *customers, self._end(vehicle)]
            legs = self.data.travel.legs(sites[:-1], sites[1:], vehicle, self.period)
            label: _VanLabel | None = _VanLabel()
            for k, site in enumerate((*customers, -1)):
                label = label and self._extended(
                    vehicle, label, site, float(legs.km[k, k]), legs.leg(k, k)
                )
            cost += self._cost(vehicle, label)
        return cost

    def cheapest(self) -> tuple[float, tuple[VanTour, ...]]:
        """Return the least cost and its tours, or inf and no tours if there are none."""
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
        """Yield each set of customers that one van can serve, with its cheapest tour.

        A set is a number with one bit for each customer.
        """
        sites = self.customers
        # Index -1 is the base as an origin, and the tour's end as a destination.
        ends, every = ([*sites, self.base], [*sites, self._end(vehicle)]), range(len(sites) + 1)
        found = self.data.travel.legs(*ends, vehicle, self.period)
        km, legs = found.km.tolist(), [[found.leg(i, j) for j in every] for i in every]
        # In a rush hour, a partial tour that is ahead of another may still be the one that takes
        # too long in the end. So with a limit on the duration, no label dominates.
        use_dominance = not found.changes or self._of_van(vehicle, "max_duration") == math.inf
        labels: list[dict[int, list[_VanLabel]]] = [{} for _ in range(2 ** len(sites))]
        labels[0][-1] = [_VanLabel()]
        for served, by_last in enumerate(labels):
            least, stops = math.inf, tuple[int, ...]()
            for last, label in ((last, label) for last, own in by_last.items() for label in own):
                home = self._extended(vehicle, label, -1, km[last][-1], legs[last][-1])
                if (cost := self._cost(vehicle, home, least)) < least:
                    least, stops = cost, label.stops
                for k in (k for k in range(len(sites)) if not served >> k & 1):
                    if new := self._extended(vehicle, label, sites[k], km[last][k], legs[last][k]):
                        others = labels[served | 1 << k].setdefault(k, [])
                        if not use_dominance:
                            others.append(new)
                        elif not any(other.dominates(new) for other in others):
                            others[:] = [*(r for r in others if not new.dominates(r)), new]
            if stops:
                yield served, (least, VanTour(vehicle, stops))

    def _extended(
        self, vehicle: int, label: _VanLabel, site: int, km: float, leg: Leg
    ) -> _VanLabel | None:
        """Drive on to a customer, or to the end (-1). Return None if that breaks a rule."""
        quantity, ready, due, service = self._visits[site]
        service += self._of_van(vehicle, "stop_time") if site >= 0 else 0.0
        start, busy = max(leg.arrival(label.time), ready), label.busy + min(leg.minutes)
        start_by, load = min(label.start_by, due - busy), label.load + quantity
        if (
            km == math.inf
            or start > due + EPS
            or load > self._of_van(vehicle, "capacity") + EPS
            or label.km + km > self._of_van(vehicle, "max_distance") + EPS
            or max(busy, start - start_by) > self._of_van(vehicle, "max_duration") + EPS
        ):
            return None
        stops, steps = (*label.stops, site), (*label.steps, Step(leg, ready, due, service))
        return _VanLabel(
            label.km + km, start + service, busy + service, start_by, load, stops, steps
        )

    @cached_property
    def _visits(self) -> dict[int, tuple[float, float, float, float]]:
        """Each customer's quantity, window and service time. The key -1 is the tour's end."""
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

    def _cost(self, vehicle: int, label: _VanLabel | None, under: float = math.inf) -> float:
        """Return what a whole tour costs, or inf if it breaks a rule or is not `under` a cost."""
        if label is None:
            return math.inf
        cost = self._of_van(vehicle, "fixed_cost") + float(self.data.km_price[vehicle]) * label.km
        if cost < under and label.steps[0].leg.changes:
            timed, longest = LegSequence(label.steps), self._of_van(vehicle, "max_duration")
            if timed.first_within(longest, 0.0, timed.start_by()) is None:
                return math.inf
        return cost if cost < under else math.inf

    def _end(self, vehicle: int) -> int:
        return self.data.sites.row_of.get(self.data.vehicles["end"][vehicle], self.base)

    def _of_van(self, vehicle: int, column: str) -> float:
        return float(self.data.vehicles[column][vehicle])
