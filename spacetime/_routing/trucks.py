"""A period's first echelon: trucks tour from the depots to the bases of the vans."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._case.mode_split import is_split
from spacetime._plan.route import Route
from spacetime._plan.schedule import Call, Itinerary
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import (
    Fleet,
    Tasks,
    Tour,
    direct_trips,
    fleet_of,
    fleet_rows,
    most_routes,
)

# In estimates, a base that no road leads to counts as this far away.
_MOST_KM = 1e6


class Trucks:
    """The trucks' fleets and tasks in one period.

    Attributes
    ----------
    vans
        The second echelon.
    depots, depot
        The sites from which trucks start, and the first of them.
    fleets, modes
        A fleet for each truck type and depot, and the number of modes. A fleet's `base` is its
        mode. Without a mode split the solver picks trucks by cost alone, and all types form one
        mode. With one, there is a single depot.
    tasks
        A task for each base of the vans, in their order. The search has a copy for each mode,
        numbered task × modes + mode.
    reached
        [task, mode]: whether a truck can call there. None calls at the base of direct vans.
    ready
        [task, mode]: the earliest minute at which its goods can be ready for the vans.
    """

    def __init__(self, vans: Deliveries, *depots: int) -> None:
        data, period = vans.data, vans.period
        self.data, self.period, self.vans = data, period, vans
        self.depots, self.depot = list(depots), depots[0]
        sites, split = np.array(vans.bases), is_split(data)
        self.fleets = [
            Fleet(vehicle, depot, depot if end < 0 else end, mode if split else 0)
            for mode, (vehicle, start, end) in enumerate(fleet_rows(data, "transport"))
            for depot in ([start] if start in depots else depots)
        ]
        self.modes = len(self.fleets) if split else 1
        self.tasks = Tasks(
            sites,
            demand=np.full(len(sites), vans.tasks.demand.sum()),
            ready=np.zeros(len(sites)),
            due=np.full(len(sites), math.inf),
            splittable=np.ones(len(sites), bool),
        )
        ends = direct_trips(data, period, self.tasks, self.fleets, self.modes)[0]
        self.reached: Array = np.isfinite(ends) & ~vans.direct[:, None]
        self.ready: Floats = self.ready_after(np.zeros(1))[0]

    def ready_after(self, releases: Floats) -> Floats:
        """Return [release, task, mode]: like `ready`, for goods that are released at some times."""
        data, bases = self.data, self.vans.bases
        arrival = np.full((len(releases), *self.reached.shape), math.inf)
        for fleet in self.fleets:
            legs = data.travel.bounds([fleet.start], bases, fleet.vehicle, self.period)
            own = arrival[:, :, fleet.base]
            np.minimum(own, legs.arrival(releases[:, None]), out=own)
        return np.where(self.reached, arrival + data.sites["transfer_time"][bases, None], math.inf)

    @property
    def capacity(self) -> float:
        """The quantity that all trucks together can carry in the period."""
        routes, capacity = most_routes(self.data, self.fleets), self.data.vehicles["capacity"]
        return float(sum(count * capacity[row] for row, count in routes.items()))

    def round_trip_costs(self, vehicle: int) -> Floats:
        """Estimate what a truck of a type costs to each base and back, from its nearest depot."""
        data, bases = self.data, self.vans.bases
        depots = [fleet.start for fleet in self.fleets if fleet.vehicle == vehicle] or self.depots
        out = np.minimum(data.travel.km(depots, bases, vehicle), _MOST_KM)
        back = data.travel.km(bases, depots, vehicle).T
        km = (out + np.where(np.isfinite(back), back, out)).min(axis=0)
        costs: Floats = data.vehicles["fixed_cost"][vehicle] + km * data.km_price[vehicle]
        return costs

    def calls(self, tour: Tour) -> list[Call]:
        """Return a truck's calls, from its start to its end, with no goods yet."""
        fleet = self.fleets[tour.fleet]
        sites = (fleet.start, *self.tasks.site[tour.tasks].tolist(), fleet.end)
        return [Call(site) for site in sites]

    def route(
        self,
        tour: Tour,
        calls: Sequence[Call],
        *,
        release: float = 0.0,
        leave_by: float = math.inf,
    ) -> Route:
        """Return a truck's timed route through its calls. See `Itinerary.route`."""
        vehicle = self.fleets[tour.fleet].vehicle
        mode = self.data.vehicles.ids[vehicle] if self.modes > 1 else None
        itinerary = Itinerary(self.data, self.period, vehicle, calls)
        return itinerary.route(release=release, mode=mode, leave_by=leave_by)

    def tours(self, routes: Iterable[Route]) -> list[Tour]:
        """Return the trucks among a checked plan's routes of this period as tours of the search."""
        found, names = [], self.data.sites.ids[self.tasks.site].tolist()
        for route in (r for r in routes if r.stage == "transport" and r.stops[0].load):
            fleet, drops = fleet_of(self.data, self.fleets, route), dict[int, float]()
            for stop in (stop for stop in route.stops if stop.unload):
                task = names.index(stop.site) * self.modes + self.fleets[fleet].base
                drops[task] = drops.get(task, 0.0) + sum(stop.unload.values())
            found.append(Tour(fleet, list(drops), list(drops.values())))
        return found
