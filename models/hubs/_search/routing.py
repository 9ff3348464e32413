"""A period as the search sees it: the vans lead, and collection is the model's own."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime._search.state.routes import broken_rules
from spacetime._search.state.snapshot import Start, tours
from spacetime.models.hubs._lanes import Haul
from spacetime.models.hubs._period import Draft
from spacetime.models.hubs._search import guiding, hooks  # noqa: F401 (they bind the hooks)
from spacetime.models.hubs._search import state as layout
from spacetime.models.hubs._search.parcels import Parcels
from spacetime.models.hubs._search.route_pool import Pool
from spacetime.models.hubs._search.state import Guidance, Hubs, Sharing, Trucks, new_trucks


class HubRouting:
    """One search of a period. It goes on from `start`, and leaves its best plan in `found`.

    Collection is seen as whole trips, unless there is a `stock` at the hubs from minute `release`
    on, or a `weight` for its cost per unit. A `pool` gets the routes that the search meets.
    """

    def __init__(
        self,
        parcels: Parcels,
        start: Draft | None = None,
        *,
        weight: float | None = None,
        stock: Floats | None = None,
        release: float = 0.0,
        pool: Pool | None = None,
    ) -> None:
        self.lead: LayerPlan = parcels
        self.parcels, self._period = parcels, parcels.period
        self.start, self.found, self.period = (
            start,
            Draft([], 0.0, -math.inf),
            parcels.period.number,
        )
        self._weight, self._stock, self._release = weight, stock, release
        self._pool, self._layers, self._view = pool, list[Layer](), layout.TRIPS
        if weight is not None or stock is not None:
            self._view = layout.RATES if stock is None else layout.STOCK
        self.follow = LayerPlan(
            self._period.data, self._period.number, self._period.tasks[:0], [], []
        )
        self._first = self._trucks(None).cells
        # Only trips are varied. The other views follow from the routes alone.
        self.choices = self._first.view(np.int64)[: None if self._view == layout.TRIPS else 0]

    def note_routes(self, done: float) -> None:
        """Between two phases, pass each chain's routes to the pool."""
        if self._pool is not None:
            for lead in self._layers:
                self._pool.add(lead, done)

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Hubs:
        self._layers.append(lead)
        period, lanes, count = self._period, self._period.lanes, self.parcels.size
        hubs, goods = len(period.hubs), len(lanes.demand)
        rate, subsets = self._rates(), 1 << layout.MOST_PARTS
        state, parcels = np.zeros(1, layout.STATE), np.zeros(count, layout.PARCEL)
        state["sees"], state["release"] = self._view, self._release
        state["most"], state["dearest"] = lanes.holds.max(), rate.max()
        visit = self.parcels.visit
        parcels["first"], parcels["last"] = (
            visit.searchsorted(visit, s) for s in ("left", "right")
        )
        parcels["orders_from"], parcels["orders_to"] = (
            self.parcels.starts[:-1],
            self.parcels.starts[1:],
        )
        state["several"] = visit[-1] + 1 < count
        sellers = np.argsort(lanes.supply.T == 0, axis=1, kind="stable")
        sellers[np.take_along_axis(lanes.supply.T, sellers, axis=1) == 0] = -1
        offers = len(lead.routes) + layout.MOST_PARTS * len(lead.fleets) + 1
        return Hubs(
            state=state,
            trucks=new_trucks(
                choices if len(choices) else self._first.copy(), lanes.cost.shape, goods
            ),
            accepted=self._first.copy(),
            backup=self._first.copy(),
            parcels=parcels,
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
            nodes=np.zeros(hubs * goods + 1, layout.NODE),
            guidance=Guidance(*np.zeros((3, hubs, goods)), *np.zeros((3, hubs))),
            sharing=Sharing(
                load=np.zeros(subsets),
                charge=np.zeros((hubs, subsets)),
                excess=np.zeros((hubs, subsets)),
                own=np.zeros(subsets),
                cost=np.zeros(subsets),
                chosen=np.zeros((subsets, layout.MOST_PARTS), np.int64),
                offers=np.zeros((offers, 2), np.int64),
                heads=np.zeros(count, np.int64),
                keys=np.zeros(count),
            ),
        )

    def routes(self, model: Hubs, lead: Layer, follow: Layer) -> list[Route]:
        """Keep the best plan as a draft. Only the last of several searches needs timed routes."""
        period, starts, state = self._period, self.parcels.starts.tolist(), lead.state[0]
        found = tours(lead)
        self.note_routes(1.0)
        vans = [
            period.tour(
                tour.fleet, [o for t in tour.tasks for o in range(starts[t], starts[t + 1])]
            )
            for tour in found.values()
        ]
        need, haul = period.need_of(vans), None
        if self._view == layout.TRIPS:
            haul = period.lanes.cut_to(Haul(model.trucks.trips, model.trucks.loads), need)
        start_by = (
            lead.routes["start_by"][list(found)].min() if state.has_soft_windows else math.inf
        )
        cost = float(lead.routes["cost"][list(found)].sum() + period.handling @ need.sum(axis=1))
        self.found = Draft(vans, cost, -math.inf if broken_rules(state) else float(start_by), haul)
        return []

    def start_from(self, routes: Sequence[Route]) -> Start:
        """Return the draft that was given. A task goes where its first order is."""
        assert self.start is not None
        task_of = {first: t for t, first in enumerate(self.parcels.starts[:-1].tolist())}
        vans = []
        for tour in self.start.tours:
            if tasks := [task_of[o] for o in tour.tasks if o in task_of]:
                vans.append(Tour(tour.fleet, tasks, self.parcels.demand[tasks].tolist()))
        if self._view != layout.TRIPS:
            return Start(vans)
        return Start(vans, choices=self._trucks(self.start.haul).cells.view(np.int64))

    def _trucks(self, haul: Haul | None) -> Trucks:
        lanes = self._period.lanes
        trucks = new_trucks(None, lanes.cost.shape, len(lanes.demand))
        if haul is not None:
            trucks.loads[:], trucks.trips[:], trucks.need[:] = haul.loads, haul.trips, haul.stock
            trucks.hauled[:], trucks.room[:] = haul.loads.sum(axis=2), lanes.room(haul.trips)
            trucks.driven[:-1] = haul.trips.sum(axis=1)
            trucks.driven[-1] = haul.trips.sum(axis=(0, 1))
        trucks.spare[:] = lanes.supply - trucks.loads.sum(axis=1)
        if self._stock is not None:
            trucks.lack[:] = -self._stock
        return trucks

    def _rates(self) -> Floats:
        """Return each lane's cost per unit. A closed one costs ten times the worst."""
        lanes = self._period.lanes
        able, sold = lanes.holds > 0, lanes.supply.sum(axis=1)[:, None, None]
        # A supplier that sells out sends its last truck part full, which counts half.
        loads = np.maximum(sold, EPS) / np.maximum(lanes.holds, EPS)
        each = lanes.cost * (loads + np.ceil(loads - EPS)) / 2 / np.maximum(sold, EPS)
        cheapest = each.min(axis=2, where=able, initial=math.inf)
        rate = np.where(lanes.split & able.any(axis=2), each.sum(axis=2, where=able), cheapest)
        closed = 10 * rate.max(where=np.isfinite(rate), initial=1e-3)
        weight = 1.0 if self._weight is None else self._weight
        return np.ascontiguousarray(np.c_[np.minimum(rate, closed) * weight, np.zeros(len(rate))])
