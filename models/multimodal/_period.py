"""One period as the solvers see it: visits, fleets, and the times that bound them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.data import CaseData
from spacetime._routing.fleets import Fleet, Tasks, direct_trips, fleet_rows, grouped_tasks
from spacetime._routing.timetable import last_departure
from spacetime.models.multimodal._lines import Service, offers


@dataclass(frozen=True)
class Pool:
    """The goods that a delivery van may mix: a last satellite's, of one mode (-1: of all)."""

    site: int
    mode: int


class Period:
    """Orders are numbered first in, first, as in the offer.

    Attributes
    ----------
    visits, visit_of
        The pickups, and each order's. A store is one visit, or one per order if it exceeds a van.
    drops, drop_of
        The deliveries, one per community and window, and each order's.
    origins, origin_of
        The first satellites, which are the pickup vans' bases, and each line's.
    pools, pool_of
        The delivery vans' bases, and each service's.
    """

    def __init__(self, data: CaseData, number: int) -> None:
        self.data, self.number = data, number
        self.offer = offer = data.derived(offers)[number]
        self.quantity: Ints = data.orders["quantity"][offer.orders].astype(np.int64)
        self.origins = list(dict.fromkeys(line.origin for line in offer.lines))
        self.origin_of = [self.origins.index(line.origin) for line in offer.lines]
        by_mode = data.options["deliver_by_mode"]
        pools = [Pool(s.destination, s.vehicle if by_mode else -1) for s in offer.services]
        self.pools = list(dict.fromkeys(pools))
        self.pool_of = [self.pools.index(pool) for pool in pools]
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
    def latest_from_pool(self) -> Floats:
        """[drop, pool]: when a van must leave there to make the drop, or -inf."""
        return direct_trips(
            self.data, self.number, self.drops, self.delivery_fleets, len(self.pools)
        )[1]

    @cached_property
    def service_cutoff(self) -> Floats:
        """[order, service]: when its pieces must reach the first satellite to ride it, or -inf."""
        transfer = self.data.sites["transfer_time"]
        cutoff = np.full((len(self.drops.site), len(self.offer.services)), -math.inf)
        for s, service in enumerate(self.offer.services):
            for drop, leave in enumerate(self.latest_from_pool[:, self.pool_of[s]]):
                run = _last_run(service, leave, transfer[service.destination])
                cutoff[drop, s] = run - transfer[service.origin] if service.room else -math.inf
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
            Fleet(vehicle, pool.site, pool.site if end < 0 else end, base)
            for vehicle, start, end in fleet_rows(self.data, "delivery")
            for base, pool in enumerate(self.pools)
            if start in (-1, pool.site)
        ]
        return pickup, delivery

    def _visits(self) -> tuple[Tasks, Ints]:
        data, rows = self.data, self.offer.orders
        store = data.origin[rows]
        largest = max((data.vehicles["capacity"][f.vehicle] for f in self.pickup_fleets), default=0)
        exceeds = np.bincount(store, self.quantity)[store] > largest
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
    in_time = (run.depart for run in service.runs if run.arrive + transfer <= leave + 1e-7)
    return max(in_time, default=-math.inf)


def periods(data: CaseData) -> dict[int, Period]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: Period(data, number) for number in data.busy_periods}
