"""One period as the solvers see it, and the obstacles that prove that it has no plan."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._case.mode_split import is_split
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Fleet, fleet_rows
from spacetime._travel.legs import Legs
from spacetime.models.markets._case_data import shares


class Period:
    """The customers, markets, trucks and possible loads of one period.

    Markets are numbered as the vans' bases, and customers as the vans' tasks. A *lane* is an origin
    market, a target market and a mode. The goods on a lane are its consignment, which goes in
    *loads*. The load of rank 0 is the remainder, and those of higher rank are full.

    An *operation* is the loading or the unloading of one load. A loading has the number 2 × (rank ×
    lanes + lane), and its unloading has the next number.

    Attributes
    ----------
    vans
        The customers' tasks and the van fleets.
    markets
        Each market's row in `sites`.
    service, transfer, handling
        By market: minutes for one operation, minutes from the last unloading until the vans may
        leave, and the cost for each unit received.
    trucks, truck_mode, legs
        The truck fleets, whose base is their market; each fleet's mode; and the km and minutes by
        [fleet, from, to].
    modes, lanes
        The number of modes, and of lanes.
    origin, target, mode, full, ranks
        By lane: its two markets, its mode, the units in a full load, and the most loads that it can
        have.
    seller, parts
        By order: the market that sells it, and the units by [delivering market, mode].
    supply
        By [customer, market, lane into it]: the units that must come if that market serves the
        customer.
    release, usable
        By [customer, market]: the earliest minute at which the customer's goods can be ready there,
        and whether that is in time.
    ordered, least
        By market: how many customers ordered from it, and how many it must serve.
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

    def operation(self, lane: int, rank: int) -> int:
        """Return the operation that loads a lane's load. The next number unloads it."""
        return 2 * (rank * self.lanes + lane)

    def lane_of(self, operation: int) -> int:
        return operation // 2 % self.lanes

    def market_of(self, operation: int) -> int:
        return int((self.origin, self.target)[operation % 2][self.lane_of(operation)])

    def unloadings_at(self, market: int) -> set[int]:
        """Return the operations that unload at a market."""
        lanes = np.flatnonzero(self.target == market).tolist()
        return {
            self.operation(lane, rank) + 1 for lane in lanes for rank in range(self.ranks[lane])
        }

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
        """Return for each lane a lower bound on the minute at which its goods are ready."""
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


def obstacles(data: CaseData) -> list[str]:
    """Return the reasons that prove, without any search, that the case has no plan."""
    return [
        reason for period in data.derived(periods).values() for reason in _period_obstacles(period)
    ]


def _period_obstacles(period: Period) -> Iterator[str]:
    data, vans = period.data, period.vans
    if reasons := list(vans.obstacles()):
        yield from reasons
        return
    names = data.sites.ids[period.markets]
    for task in np.flatnonzero(~period.usable.any(axis=1)):
        able = np.flatnonzero(vans.able[task])
        base = able[np.lexsort((-vans.start_by[task, able], period.release[task, able]))[0]]
        cause = f'no truck can bring its goods to "{names[base]}"'
        if np.isfinite(period.release[task, base]):
            cause = (
                f'its goods are ready at "{names[base]}" at minute '
                f"{period.release[task, base]:.4g}, but a van must leave there by "
                f"{vans.start_by[task, base]:.4g}"
            )
        rows = vans.orders[vans.task_of == task]
        yield data.cannot_serve(rows, f"{cause}, and no other market can serve them")
    if period.usable.any(axis=1).all():
        yield from _out_of_balance(period)


def _out_of_balance(period: Period) -> Iterator[str]:
    sites, reach = period.data.sites, period.usable.sum(axis=0)
    for base in np.flatnonzero(period.least > reach):
        row, least = period.markets[base], period.least[base]
        yield (
            f'{sites.where(row)}: balance: "{sites.ids[row]}" must serve {least} of the '
            f"customers in period {period.number}, but can reach only {reach[base]} with their "
            f"goods in time; raise its max_customer_loss by {least - reach[base]}"
        )
    if (excess := period.least.sum() - len(period.usable)) > 0:
        claims = ", ".join(
            f'"{sites.ids[row]}" {least}'
            for row, least in zip(period.markets, period.least, strict=True)
            if least
        )
        yield (
            f"{sites.name}: balance: the markets must serve {period.least.sum()} customers in "
            f"period {period.number} ({claims}), but there are {len(period.usable)}; raise "
            f"max_customer_loss by {excess} in all"
        )
