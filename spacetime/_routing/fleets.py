"""Fleets, their tasks, and the bounds that follow from serving each task on its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route


@dataclass(frozen=True)
class Fleet:
    """The vehicles of one type that serve a base from one start to one end.

    Fleets of the same type and start share that type's `count`.
    """

    vehicle: int  # The row of the vehicles table.
    start: int  # The row of the sites table where the routes start.
    end: int  # The row of the sites table where they end.
    base: int  # The number of the base within its echelon, from 0.


@dataclass(frozen=True)
class Tasks:
    """The goods to pick up or deliver, as arrays with one value for each task."""

    site: Ints  # The row of the sites table.
    demand: Floats  # The quantity.
    ready: Floats  # The minute at which the window opens.
    due: Floats  # The minute at which it closes.
    splittable: Array  # Whether several routes may share the task.

    def __getitem__(self, rows: object) -> Tasks:
        return Tasks(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Tour:
    """A route without times."""

    fleet: int  # The index of its fleet.
    tasks: list[int]  # The task of each stop.
    amounts: list[float]  # The quantity of each stop.


def fleet_of(data: CaseData, fleets: Sequence[Fleet], route: Route, base: int | None = None) -> int:
    """Return the index of the fleet that drives a route of a checked plan."""
    key = (
        data.vehicles.row_of[route.vehicle],
        *data.sites.rows_of(s.site for s in (route.stops[0], route.stops[-1])),
    )
    return next(
        k
        for k, f in enumerate(fleets)
        if (f.vehicle, f.start, f.end) == key and base in (None, f.base)
    )


def grouped_tasks(
    data: CaseData, orders: Ints, task_of: Ints, window: str, splittable: Array
) -> Tasks:
    """Join orders into tasks, within all of their "pickup" or "deliver" windows."""
    first = np.unique(task_of, return_index=True)[1]
    ready, due = np.zeros(len(first)), np.full(len(first), math.inf)
    np.maximum.at(ready, task_of, data.orders[f"{window}_from"][orders])
    np.minimum.at(due, task_of, data.orders[f"{window}_by"][orders])
    site = (data.origin if window == "pickup" else data.destination)[orders[first]]
    demand = np.bincount(task_of, data.orders["quantity"][orders]).astype(float)
    return Tasks(site, demand, ready, due, splittable[first])


def fleet_rows(data: CaseData, stage: str) -> list[tuple[int, int, int]]:
    """Return a stage's vehicle types that exist, each with its start and end, or -1 for a blank."""
    starts, ends = (data.sites.rows_of(data.vehicles[column]) for column in ("start", "end"))
    return [(row, int(starts[row]), int(ends[row])) for row in data.vehicle_types(stage)]


class _DirectTrips:
    """One fleet's trips to each task alone. No route with more stops is faster or shorter.

    `broken` says, for each rule, which tasks cannot be served without breaking it.
    """

    def __init__(self, data: CaseData, period: int, tasks: Tasks, fleet: Fleet) -> None:
        vehicle, service = (
            data.vehicles.cells(fleet.vehicle),
            data.sites["service_time"][tasks.site],
        )
        out = data.travel.bounds([fleet.start], tasks.site, fleet.vehicle, period)[0]
        back = data.travel.bounds(tasks.site, [fleet.end], fleet.vehicle, period)[:, 0]
        self.km, self.arrive = out.km + back.km, out.arrival(0.0)
        self.duration = out.least + service + back.least
        self.end = back.arrival(np.maximum(self.arrive, tasks.ready) + service)
        self.start_by = out.departure(np.minimum(tasks.due, back.departure(data.horizon) - service))
        # The km are those of the fastest path. If links differ in speed, a path through other stops
        # may be shorter, so these km prove nothing.
        km_proves = data.network is None or bool(data.network._links["speed"].isna().all())
        self.broken = {
            "road": ~np.isfinite(self.km),
            "windows": tasks.ready > tasks.due + EPS,
            "capacity": ~tasks.splittable & (tasks.demand > vehicle["capacity"] + EPS),
            "window": self.arrive > tasks.due + EPS,
            "period": self.end > data.horizon + EPS,
            "max_distance": km_proves & (self.km > vehicle["max_distance"] + EPS),
            "max_duration": self.duration > vehicle["max_duration"] + EPS,
        }


def direct_trips(
    data: CaseData, period: int, tasks: Tasks, fleets: Sequence[Fleet], bases: int
) -> tuple[Floats, Floats]:
    """Return [task, base]: the earliest end and the latest start of a route that serves the task.

    They are inf and -inf where no route can.
    """
    end = np.full((len(tasks.site), bases), math.inf)
    start_by = -end
    for fleet in fleets:
        trips = _DirectTrips(data, period, tasks, fleet)
        able = ~np.any(list(trips.broken.values()), axis=0)
        end[able, fleet.base] = np.minimum(end[able, fleet.base], trips.end[able])
        start_by[able, fleet.base] = np.maximum(start_by[able, fleet.base], trips.start_by[able])
    return end, start_by


def why_no_trip(
    data: CaseData, period: int, tasks: Tasks, task: int, fleets: Sequence[Fleet]
) -> str:
    """Say which rule stops the fleet that comes nearest to serving a task."""
    options = [_DirectTrips(data, period, tasks[[task]], fleet) for fleet in fleets]
    trip = min(
        options, key=lambda t: ([bool(b[0]) for b in t.broken.values()], t.arrive[0], t.end[0])
    )
    rule = next(name for name, broken in trip.broken.items() if broken[0])
    site, ready, due = f'"{data.sites.ids[tasks.site[task]]}"', tasks.ready[task], tasks.due[task]
    return {
        "road": f"{site} is unreachable: no road leads there and on to the vehicle's end",
        "windows": (
            f"they go in one visit to {site}, but one window opens at {ready:g} and another "
            f"closes at {due:g}"
        ),
        "capacity": (
            f"the {tasks.demand[task]:g} units for {site} exceed the capacity of every vehicle"
        ),
        "window": (
            f"the window at {site} closes at minute {due:g}, and no vehicle is there before "
            f"{trip.arrive[0]:.4g}"
        ),
        "period": (
            f"a route by {site} ends at minute {trip.end[0]:.4g}, after the period's end at "
            f"{data.horizon:g}"
        ),
        "max_distance": f"a route by {site} is {trip.km[0]:.4g} km, over max_distance",
        "max_duration": (
            f"a route by {site} takes at least {trip.duration[0]:.4g} minutes, over max_duration"
        ),
    }[rule]


def most_routes(data: CaseData, fleets: Sequence[Fleet]) -> dict[int, float]:
    """Return how many routes each vehicle type can drive in a period."""
    starts: dict[int, set[int]] = {}
    for fleet in fleets:
        starts.setdefault(fleet.vehicle, set()).add(fleet.start)
    count, total = data.vehicles["count"], data.vehicles["total"]
    return {row: min(count[row] * len(sites), total[row]) for row, sites in starts.items()}


def fleet_shortfall(data: CaseData, fleets: Sequence[Fleet], demand: float) -> str | None:
    """Return a message if the fleets together cannot carry a demand, and otherwise None."""
    routes = most_routes(data, fleets)
    room = sum(count * data.vehicles["capacity"][row] for row, count in routes.items())
    if demand <= room + EPS:
        return None
    names = " and ".join(f'"{data.vehicles.ids[row]}"' for row in routes)
    return (
        f"the fleet of {names} has a capacity of {room:g}, short of {demand:g}; raise its "
        "count or total"
    )
