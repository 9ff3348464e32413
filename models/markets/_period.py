"""One period as the solvers see it."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Fleet, fleet_rows
from spacetime._travel.legs import Legs
from spacetime.models.markets._modes import shares
from spacetime.models.markets._standalone import known


class Period:
    """Markets are numbered as the vans' bases. A lane is one mode's way from a market to another.

    A lane's consignment goes in loads: rank 0 is the remainder, and the others are full. An errand
    is to load one (2 × (rank × lanes + lane)) or to unload it (that + 1).

    Attributes
    ----------
    trucks, truck_mode, legs
        The truck fleets, whose base is their market; the mode of each; and [fleet, from, to].
    origin, target, mode, full, ranks
        By lane: its two markets, its mode, a full load, and the most loads that it can have.
    supply
        [customer, market, lane into it]: what must come if that market serves the customer.
    release, usable
        [customer, market]: the earliest that its goods can be ready there, and if that is in time.
    ordered, least
        By market: the customers who ordered from it, and how many it must serve.
    """

    def __init__(self, data: CaseData, number: int) -> None:
        self.data, self.number = data, number
        self.vans = vans = Deliveries(data, number, "market")
        self.markets, count = vans.bases, len(vans.bases)
        self.service, self.transfer, self.handling = (
            data.sites[column][self.markets]
            for column in ("service_time", "transfer_time", "handling_cost")
        )
        self._describe_trucks()
        lanes = np.indices((count, count, self.modes)).reshape(3, -1)
        self.target, self.origin, self.mode = lanes
        self.lanes = len(self.origin)

        self.seller = np.searchsorted(self.markets, data.origin[vans.orders])
        self.parts = (
            data.orders["quantity"][vans.orders, None, None] * (data.derived(shares)[vans.orders])
        )
        supply = np.zeros((len(vans.tasks.site), count, count, self.modes))
        np.add.at(supply.swapaxes(1, 2), (vans.task_of, self.seller), self.parts)
        self.supply = supply.reshape(len(supply), count, -1)
        self.release = np.where(self.supply > 0, self._earliest().reshape(count, -1), 0).max(axis=2)
        self.usable = np.isfinite(self.release) & (self.release <= vans.start_by + EPS)

        largest = np.zeros(self.modes)
        capacity = data.vehicles["capacity"][[fleet.vehicle for fleet in self.trucks]]
        np.maximum.at(largest, self.truck_mode, capacity)
        self.full = np.clip(largest, EPS, 2 * vans.tasks.demand.sum())[self.mode]
        most = (self.supply * self.usable[:, :, None]).sum(axis=0).ravel()
        self.ranks = np.ceil((most - EPS).clip(0) / self.full).astype(np.int64)
        self.ordered = np.array([len(set(vans.task_of[self.seller == m])) for m in range(count)])
        loss = data.sites["max_customer_loss"][self.markets] if data.options["balance"] else np.inf
        self.least = (self.ordered - loss).clip(0).astype(np.int64)

    def errand(self, lane: int, rank: int) -> int:
        """Return the errand that loads it. The next one unloads it."""
        return 2 * (rank * self.lanes + lane)

    def lane_of(self, errand: int) -> int:
        return errand // 2 % self.lanes

    def market_of(self, errand: int) -> int:
        return int((self.origin, self.target)[errand % 2][self.lane_of(errand)])

    def _describe_trucks(self) -> None:
        data, split, count = self.data, is_split(self.data), len(self.markets)
        types = fleet_rows(data, "transport")
        fleets = [
            (Fleet(vehicle, site, site, base), mode * split)
            for mode, (vehicle, start, _) in enumerate(types)
            for base, site in enumerate(self.markets)
            if start in (-1, site)
        ]
        self.modes = len(types) if split else 1
        self.trucks = [fleet for fleet, _ in fleets]
        self.truck_mode = np.array([mode for _, mode in fleets], dtype=np.int64)
        spans = data.travel.spans(self.number)
        shape = (len(fleets), count, count)
        self.legs = Legs(np.zeros(shape), np.zeros((*shape, len(spans.weights))), *spans[1:])
        for k, fleet in enumerate(self.trucks):
            own = data.travel.legs(self.markets, self.markets, fleet.vehicle, self.number)
            self.legs.km[k], self.legs.minutes[k] = own.km, own.minutes

    def _earliest(self) -> Floats:
        """Return by lane a time before which its goods cannot be ready."""
        ready, ends = np.full(self.lanes, math.inf), (self.markets, self.markets)
        for fleet, mode in zip(self.trucks, self.truck_mode, strict=True):
            minutes = self.data.travel.bounds(*ends, fleet.vehicle, self.number).least
            trip = minutes[fleet.base, self.origin] + minutes[self.origin, self.target]
            able = (self.mode == mode) & np.isfinite(minutes[self.target, fleet.base])
            ready = np.where(able, np.minimum(ready, trip), ready)
        work = self.service[self.origin] + (self.service + self.transfer)[self.target]
        total: Floats = ready + work
        return total


def periods(data: CaseData) -> dict[int, Period]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: Period(data, number) for number in data.busy_periods}


def spending_limits(data: CaseData, period: Period) -> Floats:
    """Return the most that each market may pay, in a case that knows every cost alone."""
    if not data.options["rationality"]:
        return np.full(len(period.markets), math.inf)
    costs = data.derived(known)
    return np.array([costs[period.number, market].cost + 10 * EPS for market in period.markets])
