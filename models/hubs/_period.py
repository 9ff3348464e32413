"""One period as the solvers see it, and the way from their tours and hauls to timed routes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.fleets import Fleet, Tour, direct_trips, fleet_of, fleet_rows, grouped_tasks
from spacetime.models.hubs._lanes import Haul, Lanes


@dataclass(frozen=True)
class Draft:
    """A period's plan without times, or as much of one as has been made.

    Attributes
    ----------
    delivery
        What the tours cost, handling included.
    start_by
        When collection must end for them. It is -inf if a van breaks a rule in any case.
    """

    tours: Sequence[Tour]
    delivery: float
    start_by: float
    haul: Haul | None = None


class Period:
    """Each order is a task. A base is a hub for one group of customers: group × hubs + hub.

    Attributes
    ----------
    orders
        Rows of the orders table. Those of one customer and window are consecutive.
    visit
        Numbers those runs of orders, which a van can bring in one stop.
    start_by, able
        [order, base]: when a van must leave to serve the order, and whether any can in time.
    earliest, latest
        The bounds on when collection can end.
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
        haul, lanes = draft.haul, self.lanes
        if haul is None or lanes.ends(haul) > draft.start_by + EPS:
            return math.inf
        allowed = lanes.allows(haul, self.need_of(draft.tours))
        return draft.delivery + lanes.cost_of(haul) if allowed else math.inf

    def routes(self, vans: Sequence[tuple[Fleet, Sequence[int]]], haul: Haul | None) -> list[Route]:
        trucks = [] if haul is None else list(self.lanes.routes(haul))
        release = 0.0 if haul is None else self.lanes.ends(haul)
        return trucks + [self._itinerary(*van).route(release=release) for van in vans]

    def routes_of(self, draft: Draft) -> list[Route]:
        return self.routes([(self.fleets[t.fleet], t.tasks) for t in draft.tours], draft.haul)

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
        haul = self.lanes.cut_to(self.lanes.haul_of(routes), self.need_of(tours))
        return Draft(tours, cost, start_by, haul)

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
