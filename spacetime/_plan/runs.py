"""Which of a case's listed runs each route of a plan is."""

from __future__ import annotations

import math
from collections.abc import Sequence

from spacetime._case.data import CaseData
from spacetime._case.runs import Run, ServiceKey, listed_rows, road_km, timetable
from spacetime._plan.route import Route

# Plans are saved with finite precision.
_SAME_TIME, _SAME_COST = 1e-6, 1e-4


def service_key_of(route: Route) -> ServiceKey:
    return route.stops[0].site, route.stops[-1].site, route.vehicle


def runs_taken(data: CaseData, routes: Sequence[Route]) -> dict[int, Run]:
    """Find the listed run that each route is, by the route's index. No run is found twice.

    A route is known by its two times. Runs that share both are told apart by their cost, and then
    the fullest route takes the largest.
    """
    listed, free, taken = data.derived(listed_rows), dict[tuple[ServiceKey, int], list[Run]](), {}
    on_lines = [k for k, route in enumerate(routes) if service_key_of(route) in listed]
    for index in sorted(on_lines, key=lambda k: -sum(routes[k].stops[0].load.values())):
        route = routes[index]
        if (key := (service_key_of(route), route.period)) not in free:
            free[key] = timetable(data, *key)
        if (run := _best_fit(route, free[key])) is not None:
            taken[index] = run
            free[key].remove(run)
    return taken


def route_km(data: CaseData, routes: Sequence[Route]) -> list[float]:
    """Return each route's length: a listed run's own, and the road's for any other."""
    taken, lengths = runs_taken(data, routes), []
    for index, route in enumerate(routes):
        if index in taken:
            lengths.append(taken[index].km)
            continue
        sites = data.sites.rows_of(stop.site for stop in route.stops)
        vehicle = data.vehicles.row_of[route.vehicle]
        lengths.append(float(data.travel.km(sites[:-1], sites[1:], vehicle).trace()))
    return lengths


def has_no_road(data: CaseData, route: Route) -> bool:
    """Say if a route is a listed run between sites that no road joins, such as a ferry's."""
    if (service := service_key_of(route)) not in data.derived(listed_rows):
        return False
    return road_km(data, service) == math.inf


def _best_fit(route: Route, runs: Sequence[Run]) -> Run | None:
    depart, arrive = route.stops[0].depart, route.stops[-1].arrive
    return max(
        (r for r in runs if max(abs(r.depart - depart), abs(r.arrive - arrive)) <= _SAME_TIME),
        key=lambda run: (abs(run.cost - route.cost) <= _SAME_COST, run.capacity),
        default=None,
    )
