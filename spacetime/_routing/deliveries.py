"""A period's last echelon: vans tour from their bases, and deliver each order whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats
from spacetime._case.data import CaseData
from spacetime._plan.route import Route, Stop
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.fleets import (
    Fleet,
    Tour,
    direct_trips,
    fleet_of,
    fleet_rows,
    fleet_shortfall,
    grouped_tasks,
    why_no_trip,
)


class Deliveries:
    """The vans' fleets and tasks in one period.

    A task is all orders of one customer, or with `by_order` a single order.

    Attributes
    ----------
    bases
        The sites from which vans may start, which are those of the given roles.
    orders, task_of
        The period's rows of the orders table, and the task of each.
    task_by_id
        The task of each of those orders, by its id.
    start_by
        [task, base]: the latest minute at which a van can leave the base and serve the task.
    able
        [task, base]: whether any van of the base can serve the task.
    """

    def __init__(self, data: CaseData, period: int, *roles: str, by_order: bool = False) -> None:
        self.data, self.period = data, period
        self.orders = data.orders.having("period", period)
        self.bases: list[int] = data.sites.having("role", *roles).tolist()
        self.task_of, _ = pd.factorize(self.orders if by_order else data.destination[self.orders])
        self.tasks = grouped_tasks(
            data, self.orders, self.task_of, "deliver", np.zeros(len(self.orders), bool)
        )
        self.fleets = [
            Fleet(vehicle, site, site if end < 0 else end, base)
            for vehicle, start, end in fleet_rows(data, "delivery")
            for base, site in enumerate(self.bases)
            if start in (-1, site)
        ]
        self.start_by: Floats = direct_trips(
            data, period, self.tasks, self.fleets, len(self.bases)
        )[1]
        self.able: Array = self.start_by > -np.inf
        self.task_by_id: dict[str, int] = dict(
            zip(data.orders.ids[self.orders], self.task_of.tolist(), strict=True)
        )
        self._goods: list[Counter[str]] = [Counter() for _ in self.tasks.site]
        for row, task in zip(self.orders, self.task_of, strict=True):
            self._goods[task][data.orders.ids[row]] = data.orders["quantity"][row]

    def obstacles(self) -> Iterator[str]:
        """Yield the reasons that prove that the vans cannot serve the period."""
        if not self.fleets:
            yield self.data.cannot_serve(self.orders, "there is no delivery vehicle")
            return
        for task in np.flatnonzero(~self.able.any(axis=1)).tolist():
            yield self.data.cannot_serve(
                self.orders[self.task_of == task],
                why_no_trip(self.data, self.period, self.tasks, task, self.fleets),
            )
        if shortfall := fleet_shortfall(self.data, self.fleets, float(self.tasks.demand.sum())):
            yield self.data.cannot_serve(self.orders, f"in period {self.period} {shortfall}")

    def tours(self, routes: Iterable[Route]) -> list[Tour]:
        """Return a checked plan's vans of this period as tours of the search."""
        found = []
        for route in (r for r in routes if r.stage == "delivery" and r.period == self.period):
            if tasks := [task for stop in route.stops for task in self._tasks_at(stop)]:
                found.append(
                    Tour(
                        fleet_of(self.data, self.fleets, route),
                        tasks,
                        self.tasks.demand[tasks].tolist(),
                    )
                )
        return found

    def _tasks_at(self, stop: Stop) -> list[int]:
        """Return a stop's tasks, the one whose window opens last first, so they form one visit."""
        tasks = {self.task_by_id[order] for order in stop.unload}
        return sorted(tasks, key=lambda task: (-self.tasks.ready[task], task))

    def itinerary(self, fleet: Fleet, tasks: Sequence[int]) -> Itinerary:
        """Return the calls of a van that loads at its start and serves some tasks in order."""
        start, calls = Call(fleet.start), []
        for t in tasks:
            calls.append(
                Call(
                    int(self.tasks.site[t]),
                    self.tasks.ready[t],
                    self.tasks.due[t],
                    unload=self._goods[t],
                )
            )
            start.load.update(self._goods[t])
        return Itinerary(self.data, self.period, fleet.vehicle, [start, *calls, Call(fleet.end)])
