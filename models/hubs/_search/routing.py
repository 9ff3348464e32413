"""A period as the search sees it. The search routes the vans, and the hooks plan the collection."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour, grouped_tasks
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.routes import broken_rules
from spacetime._search.state.snapshot import Start, tours
from spacetime._search.strategies.route_pool import RoutePool
from spacetime.models.hubs._period import CollectionPlan, Draft, Period
from spacetime.models.hubs._search import hooks  # noqa: F401 (importing it binds the hooks)
from spacetime.models.hubs._search import state as records
from spacetime.models.hubs._search.state import (
    CollectionState,
    HubGuidance,
    Hubs,
    Reassignment,
    new_collection_state,
)

_NEIGHBOURS = 64


class HubRouting:
    """One search of one period. It continues from `start`, and leaves its best plan in `found`.

    By default, the search plans collection in whole trips. With `weight`, collection has a cost per
    unit, which is multiplied by that weight. With `stock`, the goods are already at the hubs. In
    both of these cases the vans can leave from minute `release`. If there is a `pool`, it receives
    the routes that the search finds.
    """

    def __init__(
        self,
        layer: DeliveryLayer,
        start: Draft | None = None,
        *,
        weight: float | None = None,
        stock: Floats | None = None,
        release: float = 0.0,
        pool: RoutePool | None = None,
    ) -> None:
        self.lead: LayerPlan = layer
        self.layer, self._period = layer, layer.period
        self.start, self.found, self.period = (
            start,
            Draft([], 0.0, -math.inf),
            layer.period.number,
        )
        self._weight, self._stock, self._release = weight, stock, release
        self._pool, self._layers, self._collection_as = pool, list[Layer](), records.TRIPS
        if weight is not None or stock is not None:
            self._collection_as = records.RATES if stock is None else records.STOCK
        self.follow = LayerPlan(
            self._period.data, self._period.number, self._period.tasks[:0], [], []
        )
        self._first = self._trucks(None).cells
        # The search keeps and varies the trucks only if it sees whole trips. Otherwise the loads
        # follow from the routes alone.
        self.choices = self._first.view(np.int64)[
            : None if self._collection_as == records.TRIPS else 0
        ]

    def note_routes(self, done: float) -> None:
        """Between two phases, pass each chain's routes to the pool."""
        if self._pool is not None:
            for lead in self._layers:
                self._pool.add(lead, done)

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Hubs:
        self._layers.append(lead)
        period, lanes, count = self._period, self._period.lanes, self.layer.size
        hubs, goods = len(period.hubs), len(lanes.demand)
        rate, subsets = self._rates(), 1 << records.MOST_PARTS
        state, task_orders = np.zeros(1, records.STATE), np.zeros(count, records.TASK_ORDERS)
        state["collection_as"], state["release"] = self._collection_as, self._release
        state["largest_truckload"], state["highest_rate"] = lanes.holds.max(), rate.max()
        visit = self.layer.visit
        task_orders["first"], task_orders["last"] = (
            visit.searchsorted(visit, s) for s in ("left", "right")
        )
        task_orders["orders_from"], task_orders["orders_to"] = (
            self.layer.starts[:-1],
            self.layer.starts[1:],
        )
        state["several_tasks"] = visit[-1] + 1 < count
        sellers = np.argsort(lanes.supply.T == 0, axis=1, kind="stable")
        sellers[np.take_along_axis(lanes.supply.T, sellers, axis=1) == 0] = -1
        offers = len(lead.routes) + records.MOST_PARTS * len(lead.fleets) + 1
        return Hubs(
            state=state,
            trucks=new_collection_state(
                choices if len(choices) else self._first.copy(), lanes.cost.shape, goods
            ),
            accepted=self._first.copy(),
            backup=self._first.copy(),
            task_orders=task_orders,
            commodity=period.commodity.astype(np.int64),
            quantity=period.tasks.demand.copy(),
            moves=np.zeros((count, 2), np.int64),
            handling=period.handling.copy(),
            change=np.zeros(hubs),
            sellers=np.ascontiguousarray(sellers),
            supply=lanes.supply.copy(),
            cost=lanes.cost.copy(),
            ready=lanes.ready.copy(),
            holds=lanes.holds.copy(),
            split=lanes.split.copy(),
            fleet=np.array([*[lanes.count] * len(lanes.suppliers), lanes.total]),
            rate=rate,
            distance=np.zeros(hubs + 1),
            nodes=np.zeros(hubs * goods + 1, records.NODE),
            guidance=HubGuidance(*np.zeros((3, hubs, goods)), *np.zeros((3, hubs))),
            reassignment=Reassignment(
                load=np.zeros(subsets),
                charge=np.zeros((hubs, subsets)),
                excess=np.zeros((hubs, subsets)),
                own=np.zeros(subsets),
                cost=np.zeros(subsets),
                chosen=np.zeros((subsets, records.MOST_PARTS), np.int64),
                offers=np.zeros((offers, 2), np.int64),
                heads=np.zeros(count, np.int64),
                keys=np.zeros(count),
            ),
        )

    def routes(self, model: Hubs, lead: Layer, follow: Layer) -> list[Route]:
        """Keep the best plan as a draft. Only the last of several searches needs timed routes."""
        period, starts, state = self._period, self.layer.starts.tolist(), lead.state[0]
        found = tours(lead)
        self.note_routes(1.0)
        vans = [
            period.tour(
                tour.fleet, [o for t in tour.tasks for o in range(starts[t], starts[t + 1])]
            )
            for tour in found.values()
        ]
        need, collection = period.need_of(vans), None
        if self._collection_as == records.TRIPS:
            collection = period.lanes.cut_to(
                CollectionPlan(model.trucks.trips, model.trucks.loads), need
            )
        start_by = (
            lead.routes["start_by"][list(found)].min() if state.has_soft_windows else math.inf
        )
        cost = float(lead.routes["cost"][list(found)].sum() + period.handling @ need.sum(axis=1))
        self.found = Draft(
            vans, cost, -math.inf if broken_rules(state) else float(start_by), collection
        )
        return []

    def start_from(self, routes: Sequence[Route]) -> Start:
        """Return the draft that was given. A task goes where its first order is."""
        assert self.start is not None
        task_of = {first: t for t, first in enumerate(self.layer.starts[:-1].tolist())}
        vans = []
        for tour in self.start.tours:
            if tasks := [task_of[o] for o in tour.tasks if o in task_of]:
                vans.append(Tour(tour.fleet, tasks, self.layer.demand[tasks].tolist()))
        if self._collection_as != records.TRIPS:
            return Start(vans)
        return Start(vans, choices=self._trucks(self.start.collection).cells.view(np.int64))

    def _trucks(self, collection: CollectionPlan | None) -> CollectionState:
        lanes = self._period.lanes
        trucks = new_collection_state(None, lanes.cost.shape, len(lanes.demand))
        if collection is not None:
            trucks.loads[:], trucks.trips[:], trucks.need[:] = (
                collection.loads,
                collection.trips,
                collection.stock,
            )
            trucks.lane_load[:], trucks.room[:] = (
                collection.loads.sum(axis=2),
                lanes.room(collection.trips),
            )
            trucks.driven[:-1] = collection.trips.sum(axis=1)
            trucks.driven[-1] = collection.trips.sum(axis=(0, 1))
        trucks.spare[:] = lanes.supply - trucks.loads.sum(axis=1)
        if self._stock is not None:
            trucks.shortage[:] = -self._stock
        return trucks

    def _rates(self) -> Floats:
        """Return each lane's cost per unit. A closed lane costs ten times the worst open one."""
        lanes = self._period.lanes
        able, sold = lanes.holds > 0, lanes.supply.sum(axis=1)[:, None, None]
        # A supplier that sells all its goods sends a last truck that is partly empty. Half of the
        # empty part is charged.
        loads = np.maximum(sold, EPS) / np.maximum(lanes.holds, EPS)
        each = lanes.cost * (loads + np.ceil(loads - EPS)) / 2 / np.maximum(sold, EPS)
        cheapest = each.min(axis=2, where=able, initial=math.inf)
        rate = np.where(lanes.split & able.any(axis=2), each.sum(axis=2, where=able), cheapest)
        closed = 10 * rate.max(where=np.isfinite(rate), initial=1e-3)
        weight = 1.0 if self._weight is None else self._weight
        return np.ascontiguousarray(np.c_[np.minimum(rate, closed) * weight, np.zeros(len(rate))])


class DeliveryLayer(LayerPlan):
    """The vans' layer of the search.

    Each task is a single order. With `whole`, a task is instead as many orders of one visit as a
    van can hold.

    Attributes
    ----------
    starts
        [task + 1]: task t holds the orders from starts[t] up to starts[t + 1].
    visit
        [task]: the index of its customer and window.
    demand
        [task]: its quantity.
    """

    def __init__(self, period: Period, *, whole: bool) -> None:
        self.period, count = period, len(period.orders)
        task_of = self._bundles() if whole else np.arange(count)
        self.starts = np.r_[np.flatnonzero(np.diff(task_of, prepend=-1)), count]
        self.visit = period.visit[self.starts[:-1]]
        tasks = grouped_tasks(period.data, period.orders, task_of, "deliver", np.zeros(count, bool))
        self.demand = tasks.demand
        able = np.logical_and.reduceat(period.able, self.starts[:-1])
        super().__init__(
            period.data,
            period.number,
            tasks,
            period.fleets,
            period.bases,
            assignment_costs=np.where(able, 0.0, math.inf),
            has_soft_windows=bool((period.start_by[period.able] < math.inf).any()),
        )
        self.terms["release"] = period.earliest

    def _bundles(self) -> Ints:
        """Join the orders of each visit, as far as the largest van that may bring them holds."""
        period, room = self.period, np.zeros(len(self.period.bases))
        for fleet in period.fleets:
            room[fleet.base] = max(
                room[fleet.base], period.data.vehicles["capacity"][fleet.vehicle]
            )
        rooms, load, able = np.where(period.able, room, 0.0), 0.0, room
        opens = np.diff(period.visit, prepend=-1) > 0
        for o, quantity in enumerate(period.tasks.demand.tolist()):
            load, able = load + quantity, np.minimum(able, rooms[o])
            if opens[o] or load > able.max() + EPS:
                opens[o], load, able = True, quantity, rooms[o]
        task_of: Ints = opens.cumsum() - 1
        return task_of

    def _neighbours(self) -> Array:
        """List a task's own customer first, and then one task of each of the nearest others."""
        heads = np.flatnonzero(np.diff(self.visit, prepend=-1))
        sizes, site = np.diff(np.r_[heads, self.size]), self._tasks["site"][heads]
        group = self.period.group[self.starts[heads]]
        near = np.full((self.size, max(min(self.size - 1, _NEIGHBOURS), 1)), -1, np.int32)
        for k, (head, size) in enumerate(zip(heads.tolist(), sizes.tolist(), strict=True)):
            km = np.minimum(self._km[0, site[k], site], self._km_to[0, site[k], site])
            others = np.flatnonzero((group == group[k]) & (heads != head))
            others = others[np.argsort(km[others], kind="stable")[:_NEIGHBOURS]]
            turn = np.arange(size)[:, None]
            own = head + (turn + np.arange(1, min(size, 4))) % size
            listed = np.c_[own, heads[others] + turn % sizes[others]][:, : near.shape[1]]
            near[head : head + size, : listed.shape[1]] = listed
        return near
