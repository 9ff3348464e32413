"""Fleets, their tasks, and the bounds that follow from serving each task on its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._plan.schedule import visit_minutes

# In a tour's tasks, the return to the start between two trips.
RELOAD = -1
_NOT_GIVEN: Array = np.zeros(0)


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
    """The goods to pick up or deliver, as arrays with one value for each task.

    The fields after `splittable` may be left out. Each task is then a visit of its own, has only
    its quantity as a load, is released at minute 0 and must be served.
    """

    site: Ints  # The row of the sites table.
    demand: Floats  # The quantity.
    ready: Floats  # The minute at which the window opens.
    due: Floats  # The minute at which it closes.
    splittable: Array  # Whether several routes may share the task.
    # [task, measure]: the load in each measure. The first is the quantity.
    loads: Floats = field(default_factory=lambda: _NOT_GIVEN)
    # The minute from which the goods may leave a depot.
    release: Floats = field(default_factory=lambda: _NOT_GIVEN)
    # The price of leaving the task out, or inf if it must be served.
    skip_cost: Floats = field(default_factory=lambda: _NOT_GIVEN)
    # Tasks with the same number belong to one customer. Those that are served follow each other on
    # one trip, and are one visit: one service, which starts within the windows of them all.
    visit: Ints = field(default_factory=lambda: _NOT_GIVEN)

    def __post_init__(self) -> None:
        count = len(self.site)
        for name, default in (
            ("loads", self.demand[:, None]),
            ("release", np.zeros(count)),
            ("skip_cost", np.full(count, math.inf)),
            ("visit", np.arange(count)),
        ):
            if getattr(self, name) is _NOT_GIVEN:
                object.__setattr__(self, name, default)

    def __getitem__(self, rows: object) -> Tasks:
        return Tasks(*(values[rows] for values in vars(self).values()))

    @property
    def required(self) -> Array:
        """Mark the tasks that may not be skipped."""
        required: Array = np.isinf(self.skip_cost)
        return required


@dataclass(frozen=True)
class Tour:
    """A route without times. A solver that has loaded and timed a truck may say so."""

    fleet: int  # The index of its fleet.
    tasks: list[int]  # The task of each stop, with `RELOAD` between two trips.
    amounts: list[float]  # The quantity of each stop, which is 0 at a reload.
    # For a truck: the quantity of each order, by its id, that it unloads at each stop.
    goods: Sequence[Mapping[str, float]] | None = field(default=None, kw_only=True)
    # For a truck: the minute at which it leaves its depot.
    departure: float | None = field(default=None, kw_only=True)

    @property
    def served(self) -> list[int]:
        """The tasks, without the reloads."""
        return [task for task in self.tasks if task != RELOAD]


def trips_of(tasks: Sequence[int]) -> list[list[int]]:
    """Cut a tour's tasks at its reloads. Trips without a task are left out."""
    return [list(run) for reloads, run in groupby(tasks, lambda t: t == RELOAD) if not reloads]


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
    loads = np.zeros((len(first), len(data.measures)))
    np.add.at(loads, task_of, data.order_loads[orders])
    return Tasks(site, loads[:, 0].copy(), ready, due, splittable[first], loads)


def fleet_rows(data: CaseData, stage: str) -> list[tuple[int, int, int]]:
    """Return a stage's vehicle types that exist, each with its start and end, or -1 for a blank."""
    starts, ends = (data.sites.rows_of(data.vehicles[column]) for column in ("start", "end"))
    return [(row, int(starts[row]), int(ends[row])) for row in data.vehicle_types(stage)]


class _DirectTrips:
    """Bounds on one fleet's routes by each task. No route, by whichever stops, can beat them.

    `broken` says, for each rule, which tasks cannot be served without breaking it.
    """

    def __init__(self, data: CaseData, period: int, tasks: Tasks, fleet: Fleet) -> None:
        row, travel = fleet.vehicle, data.travel
        vehicle, service = data.vehicles.cells(row), visit_minutes(data, tasks.site, row)
        out = travel.bounds([fleet.start], tasks.site, row, period)[0]
        back = travel.bounds(tasks.site, [fleet.end], row, period)[:, 0]
        self.km, self.arrive = out.km + back.km, out.arrival(tasks.release)
        has_way = np.isfinite(self.km)
        if vehicle["max_distance"] < math.inf:
            # A leg follows the fastest path, so a way by other stops may be shorter.
            self.km = travel.least_km([fleet.start], tasks.site, row)[0]
            self.km = self.km + travel.least_km(tasks.site, [fleet.end], row)[:, 0]
        self.duration = out.least + service + back.least
        self.end = back.arrival(np.maximum(self.arrive, tasks.ready) + service)
        self.start_by = out.departure(np.minimum(tasks.due, back.departure(data.horizon) - service))
        # [task, measure]
        self.too_large = tasks.loads > data.capacities[row, : tasks.loads.shape[1]] + EPS
        self.broken = {
            "road": ~has_way,
            "windows": tasks.ready > tasks.due + EPS,
            "capacity": ~tasks.splittable & self.too_large.any(axis=1),
            "window": self.arrive > tasks.due + EPS,
            "period": self.end > data.horizon + EPS,
            "max_distance": self.km > vehicle["max_distance"] + EPS,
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
    way = "road" if data.travel_table is None else "sequence of legs"
    measure = int(trip.too_large[0].argmax())
    load = f"{tasks.loads[task, measure]:g} units" + (
        f" of {data.measures[measure]}" * (measure > 0)
    )
    released = f", as pickup_from is {tasks.release[task]:g}" if tasks.release[task] else ""
    return {
        "road": f"{site} is unreachable: no {way} leads there and on to the vehicle's end",
        "windows": (
            f"they go in one visit to {site}, but one window opens at {ready:g} and another "
            f"closes at {due:g}"
        ),
        "capacity": (
            f"the {load} for {site} exceed the {data.capacity_columns[measure]} of every vehicle"
            + (" that has room for the rest of the load" if len(data.measures) > 1 else "")
        ),
        "window": (
            f"the window at {site} closes at minute {due:g}, and no vehicle is there before "
            f"{trip.arrive[0]:.4g}{released}"
        ),
        "period": (
            f"a route by {site} ends at minute {trip.end[0]:.4g}, after the period's end at "
            f"{data.horizon:g}{released}"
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


def fleet_shortfall(data: CaseData, fleets: Sequence[Fleet], demand: float | Floats) -> str | None:
    """Return a message if the fleets, on all of their trips, cannot carry a demand, and else None.

    The demand is a quantity, or a load in each measure.
    """
    routes, trips = most_routes(data, fleets), data.vehicles["trips"]
    for measure, load in enumerate(np.atleast_1d(demand).tolist()):
        capacity = data.capacities[:, measure]
        room = sum(n * trips[row] * capacity[row] for row, n in routes.items() if capacity[row])
        if load > room + EPS:
            names = " and ".join(f'"{data.vehicles.ids[row]}"' for row in routes)
            reloads = any(trips[row] > 1 for row in routes)
            return (
                f"the fleet of {names} has a {data.capacity_columns[measure]} of {room:g}"
                f"{' on all of its trips' if reloads else ''}, short of {load:g}; raise its "
                f"{'count, total or trips' if reloads else 'count or total'}"
            )
    return None
