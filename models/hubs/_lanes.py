"""A period's lanes: the direct trips from each supplier to each hub."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.fleets import fleet_rows
from spacetime._travel.legs import Step, Way
from spacetime.models.hubs._given import offered, shares


@dataclass(frozen=True)
class Haul:
    """A collection: `trips` by [supplier, hub, truck], `loads` by [supplier, hub, commodity]."""

    trips: Floats
    loads: Floats

    @property
    def stock(self) -> Floats:
        stock: Floats = self.loads.sum(axis=0)
        return stock


class Lanes:
    """Arrays are [supplier, hub, truck type], unless they say otherwise.

    Attributes
    ----------
    supply
        [supplier, commodity]: what is on offer, up to the whole demand at every hub.
    split, share
        [supplier, hub]: whether users choose the modes there. And if so, each type's share.
    cost, out, back, ready
        Of the first round trip that is allowed: its cost, when it reaches the hub, the minutes of
        its way back, and when its load can leave the hub.
    holds
        How much of a lane's load one trip allows for, or 0 if the type cannot drive there.
        Where modes are split each type must allow for all of it, and elsewhere they add up.
    """

    def __init__(
        self, data: CaseData, period: int, demand: dict[str, float], deadline: float
    ) -> None:
        self._data, self._period, self.commodities = data, period, list(demand)
        self.suppliers, self.hubs = (data.sites.having("role", r) for r in ("supplier", "hub"))
        self.trucks = data.vehicle_types("transport")
        self.demand = np.array(list(demand.values()))
        given = offered(data, period)
        self.supply = np.minimum(
            [[given.get((s, m), 0.0) for m in demand] for s in data.sites.ids[self.suppliers]],
            self.demand * len(self.hubs),
        )
        self.capacity, self.count, self.total = (
            data.vehicles[column][self.trucks] for column in ("capacity", "count", "total")
        )
        shape = (len(self.suppliers), len(self.hubs), len(self.trucks))
        self.cost, self.out, self.back, self.ready, self.share = np.zeros((5, *shape))
        self.split = np.zeros(shape[:2], bool)
        for s, h in np.ndindex(shape[:2]):
            own = shares(data, period, int(self.suppliers[s]), int(self.hubs[h]))
            if own is not None:
                self.split[s, h], self.share[s, h] = True, own
        part = np.where(self.split[..., None], self.share, 1.0)
        with np.errstate(divide="ignore"):
            holds = np.minimum(self.capacity / part, self.supply.sum(axis=1)[:, None, None])
        self.holds = holds * (self._price_trips() & (part > 0))
        self.reaches = self.open_by(math.inf).any(axis=(1, 2))
        self.holds = self.holds * self.open_by(deadline)

    def open_by(self, deadline: float) -> Array:
        """Say which trips bring their load in time. A split lane needs all of its modes."""
        able = (self.holds > 0) & (self.ready <= deadline + EPS)
        complete = (able | (self.share == 0)).all(axis=2)
        usable: Array = able & complete[..., None]
        return usable

    def room(self, trips: Floats) -> Floats:
        """Return [supplier, hub]: the load that some trips allow for."""
        each = trips * self.holds
        least = each.min(axis=2, where=self.share > 0, initial=math.inf)
        room: Floats = np.where(self.share.any(axis=2), least, each.sum(axis=2))
        return room

    def cost_of(self, haul: Haul) -> float:
        return float((haul.trips * self.cost).sum())

    def ends(self, haul: Haul) -> float:
        """Return when collection ends, and delivery may start."""
        return float(self.ready.max(where=haul.trips > 0, initial=0.0))

    def allows(self, haul: Haul, need: Floats) -> bool:
        """Say if a haul keeps every limit, and brings what the hubs need."""
        excess = (
            haul.loads.sum(axis=2) - self.room(haul.trips),
            haul.loads.sum(axis=1) - self.supply,
            need - haul.stock,
            haul.trips.sum(axis=1) - self.count,
            haul.trips.sum(axis=(0, 1)) - self.total,
        )
        return all(over.max() <= 5 * EPS for over in excess)

    def cut_to(self, haul: Haul, need: Floats) -> Haul:
        """Leave at the suppliers what no hub needs, and the trips that are then empty."""
        loads = np.diff(np.minimum(haul.loads.cumsum(axis=0), need), axis=0, prepend=0.0)
        load, trips = loads.sum(axis=2), haul.trips.copy()
        for k in np.argsort(self.capacity).tolist():
            others = np.where(
                self.split, 0.0, self.room(trips) - trips[..., k] * self.holds[..., k]
            )
            wanted = np.ceil((load - others - 2 * EPS) / np.maximum(self.holds[..., k], EPS))
            trips[..., k] = np.clip(wanted, 0, trips[..., k])
        return Haul(trips, loads)

    def routes(self, haul: Haul) -> Iterator[Route]:
        """Load each lane's trucks one after another, the largest first. All leave at once."""
        largest_first = np.argsort(-self.capacity, kind="stable").tolist()
        for s, h in np.argwhere(haul.trips.any(axis=2)).tolist():
            left, split = haul.loads[s, h], self.split[s, h]
            for k in largest_first:
                if split:
                    left = haul.loads[s, h] * self.share[s, h, k]
                for _ in range(int(haul.trips[s, h, k])):
                    taken = np.diff(np.minimum(left.cumsum(), self.capacity[k]), prepend=0.0)
                    left = left - taken
                    yield self._trip(s, h, k, taken)

    def haul_of(self, routes: Sequence[Route]) -> Haul:
        """Return a checked plan's trucks, without goods that nobody ordered in the period."""
        data, place = self._data, {name: m for m, name in enumerate(self.commodities)}
        haul = Haul(np.zeros(self.cost.shape), np.zeros((*self.split.shape, len(place))))
        for route in (route for route in routes if route.stage == "transport"):
            supplier, hub = data.sites.rows_of(stop.site for stop in route.stops[:2])
            lane = int(self.suppliers.searchsorted(supplier)), int(self.hubs.searchsorted(hub))
            haul.trips[lane][self.trucks.index(data.vehicles.row_of[route.vehicle])] += 1
            for name in route.stops[0].load.keys() & place:
                haul.loads[lane][place[name]] += route.stops[0].load[name]
        return haul

    def _trip(self, s: int, h: int, k: int, taken: Floats) -> Route:
        data, truck, home = self._data, self.trucks[k], int(self.suppliers[s])
        goods: Counter[str] = Counter()
        goods.update(dict(zip(self.commodities, taken.round(10).tolist(), strict=True)))
        calls = [Call(home, load=goods), Call(int(self.hubs[h]), unload=goods), Call(home)]
        mode = data.vehicles.ids[truck] if self.split[s, h] else None
        return Itinerary(data, self._period, truck, calls).route(mode=mode)

    def _price_trips(self) -> Array:
        """Fill in the trips' figures, and say which trips keep the limits of their trucks."""
        data, able = self._data, np.zeros(self.cost.shape, bool)
        for k, (row, start, _) in enumerate(fleet_rows(data, "transport")):
            truck = data.vehicles.cells(row)
            service, longest = data.sites["service_time"][self.hubs], truck["max_duration"]
            out = data.travel.legs(self.suppliers, self.hubs, row, self._period)
            back = data.travel.legs(self.hubs, self.suppliers, row, self._period).transposed
            km, leave = out.km + back.km, np.zeros(out.km.shape)
            # A truck may have to wait for a rush hour to pass, to keep its longest duration.
            for s, h in np.argwhere(np.isfinite(km)) if out.changes else ():
                way = Way([Step(out.leg(s, h), service=service[h]), Step(back.leg(s, h))])
                leave[s, h] = way.first_within(longest, 0.0, data.horizon) or 0.0
            there = out.arrival(leave)
            home = back.arrival(there + service)
            able[..., k] = own = (
                np.isfinite(km)
                & (km <= truck["max_distance"] + EPS)
                & (home <= np.minimum(leave + longest, data.horizon) + EPS)
                & ((start < 0) | (self.suppliers == start))[:, None]
            )
            self.cost[..., k] = truck["fixed_cost"] + truck["cost_per_km"] * np.where(own, km, 0)
            self.out[own, k], self.back[own, k] = there[own], home[own] - (there + service)[own]
            self.ready[..., k] = np.where(own, there + data.sites["transfer_time"][self.hubs], 0)
        return able
