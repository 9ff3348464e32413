"""One period as the solvers see it: visits, fleets, and the times that bound them."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._routing.fleets import Fleet, Tasks, direct_trips, fleet_rows, grouped_tasks
from spacetime._routing.timetable import last_departure
from spacetime.models.multimodal._lines import Service, offers
from spacetime.models.multimodal._reach import exceeds_a_van


@dataclass(frozen=True)
class DeliveryBase:
    """Where a delivery van loads, and which goods it may mix.

    Attributes
    ----------
    site
        The row of a last satellite in the sites table.
    mode
        The row of the vehicle whose goods it carries, or -1 if it may mix all modes.
    """

    site: int
    mode: int


class Period:
    """One period's tasks and fleets.

    Orders are numbered in the order in which they claim room: by `pickup_from`, then by row.

    Attributes
    ----------
    visits, visit_of
        The pickup tasks, and the index of each order's task. A store is one task. If its orders
        exceed a van, each order is a task of its own.
    drops, drop_of
        The delivery tasks, one for each community and window, and the index of each order's task.
    origins, origin_of
        The first satellites, which are the pickup vans' bases, and the index of each line's.
    delivery_bases, delivery_base_of
        The delivery vans' bases, and the index of each service's.
    """

    def __init__(self, data: CaseData, number: int, closed: Collection[int] = ()) -> None:
        """Leave out the lines that start or end at the `closed` sites."""
        self.data, self.number = data, number
        offer = data.derived(offers)[number]
        self.offer = offer = offer.without(closed) if closed else offer
        self.quantity: Ints = data.orders["quantity"][offer.orders].astype(np.int64)
        self.origins = list(dict.fromkeys(line.origin for line in offer.lines))
        self.origin_of = [self.origins.index(line.origin) for line in offer.lines]
        by_mode = data.options["deliver_by_mode"]
        delivery_bases = [
            DeliveryBase(s.destination, s.vehicle if by_mode else -1) for s in offer.services
        ]
        self.delivery_bases = list(dict.fromkeys(delivery_bases))
        self.delivery_base_of = [
            self.delivery_bases.index(delivery_base) for delivery_base in delivery_bases
        ]
        self.pickup_fleets, self.delivery_fleets = self._fleets()
        self.visits, self.visit_of = self._visits()
        self.drops, self.drop_of = self._drops()

    @cached_property
    def earliest_at_origin(self) -> Floats:
        """[visit, origin]: when a van could bring the visit's goods there, or inf."""
        return direct_trips(
            self.data, self.number, self.visits, self.pickup_fleets, len(self.origins)
        )[0]

    @cached_property
    def latest_departure(self) -> Floats:
        """[drop, delivery base]: when a van must leave the base to make the drop, or -inf."""
        return direct_trips(
            self.data, self.number, self.drops, self.delivery_fleets, len(self.delivery_bases)
        )[1]

    @cached_property
    def service_cutoff(self) -> Floats:
        """[order, service]: when its pieces must reach the first satellite to ride it, or -inf."""
        transfer = self.data.sites["transfer_time"]
        cutoff = np.full((len(self.drops.site), len(self.offer.services)), -math.inf)
        for s, service in enumerate(self.offer.services):
            for drop, leave in enumerate(self.latest_departure[:, self.delivery_base_of[s]]):
                run = _last_run(service, leave, transfer[service.destination])
                offered = service.room or (service.out_of_reach and service.count)
                cutoff[drop, s] = run - transfer[service.origin] if offered else -math.inf
        return cutoff[self.drop_of]

    @cached_property
    def line_cutoff(self) -> Floats:
        """[order, line]: the same for a line, whichever way the overflow falls."""
        offer, orders = self.offer, np.arange(len(self.quantity))
        lenient = self.service_cutoff.copy()
        for _ in range(max((len(line.services) for line in offer.lines), default=0)):
            onward = np.where(offer.spill >= 0, lenient[orders[:, None], offer.spill], -math.inf)
            lenient = np.maximum(lenient, onward)
        cutoff = np.empty((len(orders), len(offer.lines)))
        for k, line in enumerate(offer.lines):
            if line.free:
                cutoff[:, k] = self.service_cutoff[:, line.services].max(axis=1)
            else:
                chosen = offer.split[:, line.services] > 0
                cutoff[:, k] = lenient[:, line.services].min(axis=1, where=chosen, initial=math.inf)
        return cutoff

    @cached_property
    def origin_cutoff(self) -> Floats:
        """[visit, origin]: when its goods must be there for all of its orders to have a line."""
        orders = np.full((len(self.quantity), len(self.origins)), -math.inf)
        np.maximum.at(orders.T, self.origin_of, self.line_cutoff.T)
        cutoff = np.full((len(self.visits.site), len(self.origins)), math.inf)
        np.minimum.at(cutoff, self.visit_of, orders)
        return cutoff

    @cached_property
    def usable(self) -> Array:
        """[visit, origin]: whether the goods can be there in time."""
        return np.isfinite(self.earliest_at_origin) & (
            self.earliest_at_origin <= self.origin_cutoff + 1e-7
        )

    def _fleets(self) -> tuple[list[Fleet], list[Fleet]]:
        depots = self.data.sites.having("role", "depot").tolist()
        pickup = [
            Fleet(vehicle, depot, origin, base)
            for vehicle, start, end in fleet_rows(self.data, "pickup")
            for depot in (depots if start < 0 else [start])
            for base, origin in enumerate(self.origins)
            if end in (-1, origin)
        ]
        delivery = [
            Fleet(vehicle, delivery_base.site, delivery_base.site if end < 0 else end, base)
            for vehicle, start, end in fleet_rows(self.data, "delivery")
            for base, delivery_base in enumerate(self.delivery_bases)
            if start in (-1, delivery_base.site)
        ]
        return pickup, delivery

    def _visits(self) -> tuple[Tasks, Ints]:
        data, rows = self.data, self.offer.orders
        store, exceeds = data.origin[rows], exceeds_a_van(data, self.number, rows)
        visit_of, _ = pd.factorize(np.where(exceeds, -1 - np.arange(len(rows)), store))
        return grouped_tasks(data, rows, visit_of, "pickup", exceeds), visit_of

    def _drops(self) -> tuple[Tasks, Ints]:
        data, rows = self.data, self.offer.orders
        keys = [
            data.destination[rows],
            data.orders["deliver_from"][rows],
            data.orders["deliver_by"][rows],
        ]
        drop_of = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
        return grouped_tasks(data, rows, drop_of, "deliver", np.ones(len(rows), bool)), drop_of


def _last_run(service: Service, leave: float, transfer: float) -> float:
    """Return the last departure whose goods can leave the last satellite by a time, or -inf."""
    if service.runs is None:
        return last_departure(
            service.first, service.headway, service.leg.departure(leave - transfer)
        )
    # No order can catch a run that is out of reach and in time for it, but it explains the miss.
    runs = (*service.runs, *service.out_of_reach)
    in_time = (run.depart for run in runs if run.arrive + transfer <= leave + 1e-7)
    return max(in_time, default=-math.inf)


def periods(data: CaseData) -> dict[int, Period]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: Period(data, number) for number in data.busy_periods}
