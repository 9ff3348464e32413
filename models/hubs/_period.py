"""One period as the solvers see it, and the conversion between their solutions and timed routes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.fleets import Fleet, Tour, direct_trips, fleet_of, fleet_rows, grouped_tasks
from spacetime._travel.legs import LegSequence, Step
from spacetime.models.hubs._supply import offered, shares


@dataclass(frozen=True)
class CollectionPlan:
    """The trucks' part of a period's plan.

    Attributes
    ----------
    trips
        [supplier, hub, truck type]: the number of round trips.
    loads
        [supplier, hub, commodity]: the quantity carried.
    """

    trips: Floats
    loads: Floats

    @property
    def stock(self) -> Floats:
        stock: Floats = self.loads.sum(axis=0)
        return stock


class Lanes:
    """A period's lanes. A lane is a supplier and a hub, between which trucks make round trips.

    The arrays are [supplier, hub, truck type], unless stated otherwise. The figures of a trip are
    those of the earliest round trip that keeps the truck's limits.

    Attributes
    ----------
    demand
        [commodity]: the total quantity ordered.
    supply
        [supplier, commodity]: the quantity on offer, capped at the demand times the number of hubs.
    capacity, count, total
        [truck type]: those columns of the vehicles table.
    split
        [supplier, hub]: whether the lane's load is split over the truck types by given shares.
    share
        Each type's share on such a lane.
    cost
        The cost of a trip.
    out
        The minute at which the truck reaches the hub.
    back
        The minutes that it needs to drive back.
    ready
        The minute at which its load can leave the hub.
    holds
        The load of the lane that one trip allows for, or 0 if the type cannot drive there. On a
        split lane this is capacity / share, and each type's trips must allow for the whole load. On
        other lanes, the trips of all types add up.
    reaches
        [supplier]: whether its trucks can reach any hub, if the vans' deadlines are ignored.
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

    def cost_of(self, collection: CollectionPlan) -> float:
        return float((collection.trips * self.cost).sum())

    def ends(self, collection: CollectionPlan) -> float:
        """Return when collection ends, and delivery may start."""
        return float(self.ready.max(where=collection.trips > 0, initial=0.0))

    def allows(self, collection: CollectionPlan, need: Floats) -> bool:
        """Say whether a collection keeps every limit, and brings what the hubs need."""
        excess = (
            collection.loads.sum(axis=2) - self.room(collection.trips),
            collection.loads.sum(axis=1) - self.supply,
            need - collection.stock,
            collection.trips.sum(axis=1) - self.count,
            collection.trips.sum(axis=(0, 1)) - self.total,
        )
        return all(over.max() <= 5 * EPS for over in excess)

    def cut_to(self, collection: CollectionPlan, need: Floats) -> CollectionPlan:
        """Remove the goods that no hub needs, and then the trips that have become empty."""
        loads = np.diff(np.minimum(collection.loads.cumsum(axis=0), need), axis=0, prepend=0.0)
        load, trips = loads.sum(axis=2), collection.trips.copy()
        for k in np.argsort(self.capacity).tolist():
            others = np.where(
                self.split, 0.0, self.room(trips) - trips[..., k] * self.holds[..., k]
            )
            wanted = np.ceil((load - others - 2 * EPS) / np.maximum(self.holds[..., k], EPS))
            trips[..., k] = np.clip(wanted, 0, trips[..., k])
        return CollectionPlan(trips, loads)

    def routes(self, collection: CollectionPlan) -> Iterator[Route]:
        """Load each lane's trucks one after another, the largest first. Empty ones stay home."""
        largest_first = np.argsort(-self.capacity, kind="stable").tolist()
        for s, h in np.argwhere(collection.trips.any(axis=2)).tolist():
            left, split = collection.loads[s, h], self.split[s, h]
            for k in largest_first:
                if split:
                    left = collection.loads[s, h] * self.share[s, h, k]
                for _ in range(int(collection.trips[s, h, k])):
                    taken = np.diff(np.minimum(left.cumsum(), self.capacity[k]), prepend=0.0)
                    left = left - taken
                    if taken.round(10).any():
                        yield self._trip(s, h, k, taken)

    def collection_of(self, routes: Sequence[Route]) -> CollectionPlan:
        """Return a checked plan's trucks, without goods that nobody ordered in the period."""
        data, place = self._data, {name: m for m, name in enumerate(self.commodities)}
        collection = CollectionPlan(
            np.zeros(self.cost.shape), np.zeros((*self.split.shape, len(place)))
        )
        for route in (route for route in routes if route.stage == "transport"):
            supplier, hub = data.sites.rows_of(stop.site for stop in route.stops[:2])
            lane = int(self.suppliers.searchsorted(supplier)), int(self.hubs.searchsorted(hub))
            collection.trips[lane][self.trucks.index(data.vehicles.row_of[route.vehicle])] += 1
            for name in route.stops[0].load.keys() & place:
                collection.loads[lane][place[name]] += route.stops[0].load[name]
        return collection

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
                way = LegSequence([Step(out.leg(s, h), service=service[h]), Step(back.leg(s, h))])
                leave[s, h] = way.first_within(longest, 0.0, data.horizon) or 0.0
            there = out.arrival(leave)
            home = back.arrival(there + service)
            able[..., k] = own = (
                np.isfinite(km)
                & (km <= truck["max_distance"] + EPS)
                & (home <= np.minimum(leave + longest, data.horizon) + EPS)
                & ((start < 0) | (self.suppliers == start))[:, None]
            )
            self.cost[..., k] = truck["fixed_cost"] + data.km_price[row] * np.where(own, km, 0)
            self.out[own, k], self.back[own, k] = there[own], home[own] - (there + service)[own]
            self.ready[..., k] = np.where(own, there + data.sites["transfer_time"][self.hubs], 0)
        return able


@dataclass(frozen=True)
class Draft:
    """A period's plan without times. It may still lack its collection.

    Attributes
    ----------
    tours
        The vans' tours.
    delivery
        The cost of the tours, including handling.
    start_by
        The minute by which collection must end for these tours. It is -inf if a van breaks a rule
        whenever it leaves.
    collection
        The trucks' trips and loads, if they have been planned.
    """

    tours: Sequence[Tour]
    delivery: float
    start_by: float
    collection: CollectionPlan | None = None


class Period:
    """One period's orders, fleets and lanes.

    Each order is one task. A base is a hub together with one group of customers, and has the index
    group × number of hubs + hub.

    Attributes
    ----------
    orders
        The period's rows of the orders table. Orders of one customer and window are consecutive.
    visit
        [order]: the index of its customer and window. A van can bring one visit's orders in one
        stop.
    start_by
        [order, base]: the latest minute at which a van can leave to serve the order.
    able
        [order, base]: whether collection can end by that minute.
    earliest, latest
        The earliest and the latest minute at which collection can end.
    """

    def __init__(self, data: CaseData, number: int) -> None:
        self.data, self.number = data, number
        rows = data.orders.having("period", number)
        keys = np.array([data.orders["deliver_by"], data.orders["deliver_from"], data.destination])[
            :, rows
        ]
        order = np.lexsort(keys)
        self.orders, keys = rows[order], keys[:, order]
        self.visit = np.r_[0, (keys[:, 1:] != keys[:, :-1]).any(axis=0).cumsum()]
        count = len(rows)
        self.tasks = grouped_tasks(
            data, self.orders, np.arange(count), "deliver", np.zeros(count, bool)
        )
        self.commodity, names = pd.factorize(data.orders["commodity"][self.orders])
        self.group, self.groups = pd.factorize(data.sites["group"][self.tasks.site])
        self.hubs = data.sites.having("role", "hub")
        self.handling = data.sites["handling_cost"][self.hubs]
        self.bases: list[int] = self.hubs.tolist() * len(self.groups)
        self.fleets = [
            Fleet(vehicle, site, site if end < 0 else end, base)
            for vehicle, start, end in fleet_rows(data, "delivery")
            for base, site in enumerate(self.bases)
            if start in (-1, site)
            and data.vehicles["group"][vehicle] in ("", self.groups[base // len(self.hubs)])
        ]
        own = self.group[:, None] == np.arange(len(self.bases)) // len(self.hubs)
        start_by = direct_trips(data, number, self.tasks, self.fleets, len(self.bases))[1]
        self.start_by: Floats = np.where(own, start_by, -math.inf)
        demand = dict(zip(names, np.bincount(self.commodity, self.tasks.demand), strict=True))
        self.lanes = lanes = Lanes(data, number, demand, float(self.start_by.max(axis=1).min()))
        self.latest = float(lanes.ready.max(where=lanes.holds > 0, initial=0.0))
        self.earliest = self._earliest_end()
        self.able = self.start_by >= self.earliest - EPS

    def hub_of(self, fleet: Fleet) -> int:
        return fleet.base % len(self.hubs)

    def served_from(self, release: float) -> Floats:
        """Return [order, hub]: 1 where a van that leaves at a time can serve the order."""
        able = self.start_by.reshape(len(self.orders), -1, len(self.hubs)) >= release - EPS
        served: Floats = able.any(axis=1).astype(float)
        return served

    def need(self, hub: Ints) -> Floats:
        """Return [hub, commodity]: what is sent out, given each order's hub."""
        need = np.zeros((len(self.hubs), len(self.lanes.demand)))
        np.add.at(need, (hub, self.commodity), self.tasks.demand)
        return need

    def need_of(self, tours: Sequence[Tour]) -> Floats:
        hub = np.zeros(len(self.orders), np.int64)
        for tour in tours:
            hub[tour.tasks] = self.hub_of(self.fleets[tour.fleet])
        return self.need(hub)

    def tour(self, fleet: int, tasks: Sequence[int]) -> Tour:
        return Tour(fleet, list(tasks), self.tasks.demand[list(tasks)].tolist())

    def cost(self, draft: Draft) -> float:
        """Return what a draft costs, or inf if it is no plan."""
        collection, lanes = draft.collection, self.lanes
        if collection is None or lanes.ends(collection) > draft.start_by + EPS:
            return math.inf
        allowed = lanes.allows(collection, self.need_of(draft.tours))
        return draft.delivery + lanes.cost_of(collection) if allowed else math.inf

    def routes(
        self, vans: Sequence[tuple[Fleet, Sequence[int]]], collection: CollectionPlan | None
    ) -> list[Route]:
        trucks = [] if collection is None else list(self.lanes.routes(collection))
        release = 0.0 if collection is None else self.lanes.ends(collection)
        return trucks + [self._itinerary(*van).route(release=release) for van in vans]

    def routes_of(self, draft: Draft) -> list[Route]:
        return self.routes([(self.fleets[t.fleet], t.tasks) for t in draft.tours], draft.collection)

    def draft_of(self, routes: Sequence[Route]) -> Draft:
        """Return this period's part of a checked plan."""
        routes = [route for route in routes if route.period == self.number]
        task_of = {name: t for t, name in enumerate(self.data.orders.ids[self.orders])}
        tours, cost, start_by = [], 0.0, math.inf
        for route in (route for route in routes if route.stage == "delivery"):
            if tasks := [task_of[order] for stop in route.stops for order in stop.unload]:
                hub = self.bases.index(self.data.sites.row_of[route.stops[0].site])
                base = self.group[tasks[0]] * len(self.hubs) + hub
                tours.append(self.tour(fleet_of(self.data, self.fleets, route, base), tasks))
                cost += route.cost + self.handling[hub] * sum(tours[-1].amounts)
                start_by = min(start_by, route.stops[0].depart)
        collection = self.lanes.cut_to(self.lanes.collection_of(routes), self.need_of(tours))
        return Draft(tours, cost, start_by, collection)

    def _itinerary(self, fleet: Fleet, served: Sequence[int]) -> Itinerary:
        tasks, names = self.tasks, self.data.orders.ids
        start, calls = Call(fleet.start), []
        for t in served:
            goods = Counter({names[self.orders[t]]: tasks.demand[t]})
            calls.append(Call(int(tasks.site[t]), tasks.ready[t], tasks.due[t], unload=goods))
            start.load.update(goods)
        return Itinerary(self.data, self.number, fleet.vehicle, [start, *calls, Call(fleet.end)])

    def _earliest_end(self) -> float:
        """Return the first time by which enough of every commodity can be at some hub."""
        lanes = self.lanes
        first = lanes.ready.min(axis=(1, 2), where=lanes.holds > 0, initial=math.inf)
        order = first.argsort()
        enough = (lanes.supply[order].cumsum(axis=0) >= lanes.demand - EPS).all(axis=1)
        return float(first[order][enough].min(initial=math.inf))


def periods(data: CaseData) -> dict[int, Period]:
    """Return each period that has orders. Call it through `data.derived`."""
    return {number: Period(data, number) for number in data.busy_periods}
