"""A period's last echelon: vans tour from their bases, and deliver each order whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route, Stop, reloads
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.fleets import (
    RELOAD,
    Fleet,
    Tour,
    direct_trips,
    fleet_of,
    fleet_rows,
    fleet_shortfall,
    grouped_tasks,
    trips_of,
    why_no_trip,
)


class Deliveries:
    """The vans' fleets and tasks in one period.

    A task is all orders of one customer that must be served, or one order that may be skipped.
    With `by_order`, every order is a task, and may have a visit of its own.

    Attributes
    ----------
    bases
        The sites from which vans may start. Those of the given roles come first. Then come the
        sites of `named_role` that some van names as its `start`, which serve only those vans.
    direct
        [base]: whether it is one of the latter.
    orders, task_of
        The period's rows of the orders table, and the task of each.
    task_by_id
        The task of each of those orders, by its id.
    start_by
        [task, base]: the latest minute at which a trip can leave the base and serve the task.
    able
        [task, base]: whether any van of the base can serve the task.
    """

    def __init__(
        self,
        data: CaseData,
        period: int,
        *roles: str,
        by_order: bool = False,
        named_role: str | None = None,
    ) -> None:
        self.data, self.period = data, period
        self.orders = data.orders.having("period", period)
        types = fleet_rows(data, "delivery")
        shared: list[int] = data.sites.having("role", *roles).tolist()
        named = {start for _, start, _ in types if start >= 0}
        self.bases = shared + sorted(s for s in named if data.sites["role"][s] == named_role)
        self.direct: Array = np.arange(len(self.bases)) >= len(shared)
        skip_cost = data.orders["skip_cost"][self.orders]
        visit_of, _ = pd.factorize(self.orders if by_order else data.destination[self.orders])
        self.task_of, _ = pd.factorize(np.where(np.isinf(skip_cost), visit_of, -1 - self.orders))
        tasks = grouped_tasks(
            data, self.orders, self.task_of, "deliver", np.zeros(len(self.orders), bool)
        )
        first, release = np.unique(self.task_of, return_index=True)[1], np.zeros(len(tasks.site))
        np.maximum.at(release, self.task_of, data.orders["pickup_from"][self.orders])
        self.tasks = replace(
            tasks, release=release, skip_cost=skip_cost[first], visit=visit_of[first]
        )
        self.fleets = [
            Fleet(vehicle, site, site if end < 0 else end, base)
            for vehicle, start, end in types
            for base, site in enumerate(self.bases)
            if start == site or (start < 0 and not self.direct[base])
        ]
        self.start_by: Floats = direct_trips(
            data, period, self.tasks, self.fleets, len(self.bases)
        )[1]
        self._reached = self.start_by > -np.inf
        self.start_by[tasks.demand[:, None] > data.sites["capacity"][self.bases] + EPS] = -np.inf
        self.able: Array = self.start_by > -np.inf
        self.task_by_id: dict[str, int] = dict(
            zip(data.orders.ids[self.orders], self.task_of.tolist(), strict=True)
        )
        self._goods: list[Counter[str]] = [Counter() for _ in self.tasks.site]
        for row, task in zip(self.orders, self.task_of, strict=True):
            self._goods[task][data.orders.ids[row]] = data.orders["quantity"][row]

    def obstacles(self) -> Iterator[str]:
        """Yield the reasons that prove that the vans cannot serve the orders that they must."""
        data, required = self.data, self.tasks.required
        if not required.any():
            return
        orders = self.orders[required[self.task_of]]
        if not self.fleets:
            yield data.cannot_serve(orders, "there is no delivery vehicle")
            return
        for task in np.flatnonzero(required & ~self.able.any(axis=1)).tolist():
            cause = (
                f"its {self.tasks.demand[task]:g} units exceed the capacity of every site from "
                "which a van can serve it"
                if self._reached[task].any()
                else why_no_trip(data, self.period, self.tasks, task, self.fleets)
            )
            yield data.cannot_serve(self.orders[self.task_of == task], cause)
        if shortfall := fleet_shortfall(data, self.fleets, self.tasks.loads[required].sum(axis=0)):
            yield data.cannot_serve(orders, f"in period {self.period} {shortfall}")

    def most_stops(self) -> float:
        """Estimate the stops of a full route, from the capacities and the times of service."""
        data, tasks, rows = self.data, self.tasks, [fleet.vehicle for fleet in self.fleets]
        vehicles = {name: values[rows] for name, values in data.vehicles.columns.items()}
        by_load = (data.capacities[rows] / np.maximum(tasks.loads.mean(axis=0), EPS)).min(axis=1)
        visit = data.sites["service_time"][tasks.site].mean() + vehicles["stop_time"]
        by_time = np.minimum(vehicles["max_duration"], data.horizon) / np.maximum(visit, EPS)
        stops = np.minimum(by_load * vehicles["trips"], by_time).max(initial=1.0)
        return float(min(stops, len(tasks.site)))

    def tours(self, routes: Iterable[Route]) -> list[Tour]:
        """Return a checked plan's vans of this period as tours of the search."""
        found = []
        for route in (r for r in routes if r.stage == "delivery" and r.period == self.period):
            tasks, between = list[int](), reloads(route)
            for position, stop in enumerate(route.stops):
                tasks += [RELOAD] if position in between else self._tasks_at(stop)
            if tasks := [task for trip in trips_of(tasks) for task in (RELOAD, *trip)][1:]:
                amounts = [0.0 if t == RELOAD else float(self.tasks.demand[t]) for t in tasks]
                found.append(Tour(fleet_of(self.data, self.fleets, route), tasks, amounts))
        return found

    def _tasks_at(self, stop: Stop) -> list[int]:
        """Return a stop's tasks, the one whose window opens last first, so they form one visit."""
        tasks = {self.task_by_id[order] for order in stop.unload}
        return sorted(tasks, key=lambda task: (-self.tasks.ready[task], task))

    def itinerary(self, fleet: Fleet, tasks: Sequence[int]) -> Itinerary:
        """Return the calls of a van that serves some tasks in order, and reloads at `RELOAD`."""
        given, calls = self.tasks, list[Call]()
        for trip in trips_of(tasks) or [[]]:
            calls.append(start := Call(fleet.start, float(given.release[trip].max(initial=0.0))))
            for _, together in groupby(trip, given.visit.__getitem__):
                own, goods = list(together), Counter[str]()
                for task in own:
                    goods.update(self._goods[task])
                site = int(given.site[own[0]])
                calls.append(Call(site, given.ready[own].max(), given.due[own].min(), unload=goods))
                start.load.update(goods)
        return Itinerary(self.data, self.period, fleet.vehicle, [*calls, Call(fleet.end)])
