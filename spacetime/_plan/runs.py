"""Which of a case's listed runs each route of a plan is, and the trips that it rides."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.runs import (
    Run,
    ServiceKey,
    TripKey,
    listed_rows,
    ride_times,
    road_km,
    timetable,
    trip_capacities,
)
from spacetime._plan.route import Route, Stop
from spacetime.network._geometry import off_globe, parse_line

# Plans are saved with finite precision.
_SAME_TIME, _SAME_COST = 1e-6, 1e-4
_LEGS_AT_ONCE = 256
# The most steps in choosing among runs that a plan cannot tell apart.
_MOST_CHOICES = 20_000


def service_key_of(route: Route) -> ServiceKey:
    return route.stops[0].site, route.stops[-1].site, route.vehicle


def runs_taken(data: CaseData, routes: Sequence[Route]) -> dict[int, Run]:
    """Find the listed run that each route is, by the route's index. No run is found twice.

    A route is known by its two times. Runs that share both are told apart by their cost, and then
    the fullest route takes the largest. If that overfills a trip, other runs with the same times
    and cost are tried.
    """
    listed, free, taken = data.derived(listed_rows), dict[tuple[ServiceKey, int], list[Run]](), {}
    on_lines = [k for k, route in enumerate(routes) if service_key_of(route) in listed]
    runs, alike = dict(free), {}
    for index in sorted(on_lines, key=lambda k: -_pieces(routes[k])):
        route = routes[index]
        if (key := (service_key_of(route), route.period)) not in free:
            runs[key] = timetable(data, *key)
            free[key] = list(runs[key])
        if (run := _best_fit(route, free[key])) is not None:
            taken[index] = run
            free[key].remove(run)
            others = [r for r in runs[key] if _is_like(r, run) and r.capacity >= _pieces(route)]
            if any(other.on_board != run.on_board for other in others):
                alike[index] = [run, *(other for other in others if other is not run)]
    for period in {routes[index].period for index in alike}:
        own = {index: run for index, run in taken.items() if routes[index].period == period}
        taken |= _within_trips(data, routes, own, alike) or {}
    return taken


def overfilled_trips(
    routes: Sequence[Route], taken: Mapping[int, Run], capacities: Mapping[TripKey, float]
) -> Iterator[tuple[TripKey, float, list[int]]]:
    """Yield each trip that holds too much, the first minute when, and the routes then on board.

    The routes in `taken` must be of one period.
    """
    rides = defaultdict(list)
    for index, run in taken.items():
        for trip, start, end in run.on_board:
            rides[trip].append((start, end, index))
    for trip, own in rides.items():
        for now, _, _ in sorted(own):
            aboard = [index for start, end, index in own if start == now or start < now < end]
            if (
                len(aboard) > 1
                and sum(_pieces(routes[k]) for k in aboard) > capacities[trip] + 1e-6
            ):
                yield trip, now, sorted(aboard)
                break


def _within_trips(
    data: CaseData, routes: Sequence[Route], taken: dict[int, Run], alike: Mapping[int, list[Run]]
) -> dict[int, Run] | None:
    """Choose among `alike` runs so that a period's trips hold their goods, by backtracking."""
    capacities = trip_capacities(data, routes[next(iter(taken))].period)
    undecided = [index for index in taken if index in alike]
    partial = [{index: run for index, run in taken.items() if index not in alike}]
    for _ in range(_MOST_CHOICES):
        if not partial:
            break
        chosen = partial.pop()
        if next(overfilled_trips(routes, chosen, capacities), None):
            continue
        if len(chosen) == len(taken):
            return chosen
        index, rows = undecided[len(chosen) - len(taken)], {run.row for run in chosen.values()}
        partial += [chosen | {index: run} for run in reversed(alike[index]) if run.row not in rows]
    return None


def with_changes(data: CaseData, routes: Sequence[Route]) -> list[Route]:
    """Return the routes with a further stop wherever a listed run's goods change vehicle."""
    changed = list(routes)
    for index, run in runs_taken(data, routes).items() if data.runs["change_at"].any() else ():
        if run.change_at >= 0:
            first, last = routes[index].stops[0], routes[index].stops[-1]
            (_, arrive), (depart, _) = ride_times(data.runs, run.row)
            change = Stop(data.sites.ids[run.change_at], arrive, depart, first.load, first.load)
            changed[index] = replace(routes[index], stops=(first, change, last))
    return changed


def ride_table(data: CaseData, routes: Sequence[Route]) -> pd.DataFrame:
    """Return a row for each ride of goods on a listed run's vehicle. A change makes two."""
    rows = []
    for index, run in sorted(runs_taken(data, routes).items()):
        route, cells = routes[index], data.runs.cells(run.row)
        names = ["origin", "destination", "route", "trip", "from_stop", "to_stop"]
        rides = [names]
        if run.change_at >= 0:
            rides = [
                ["origin", "change_at", "route", "trip", "from_stop", "change_from_stop"],
                [
                    "change_at",
                    "destination",
                    "second_route",
                    "second_trip",
                    "change_to_stop",
                    "to_stop",
                ],
            ]
        for ride, times in zip(rides, ride_times(data.runs, run.row), strict=True):
            origin, destination, *named = (cells[name] for name in ride)
            which = (index + 1, route.period, route.vehicle, origin, destination)
            rows.append((*which, *times, round(_pieces(route)), *named))
    columns = "route period vehicle origin destination depart arrive pieces"
    return pd.DataFrame(
        rows, columns=[*columns.split(), "transit_route", "trip", "from_stop", "to_stop"]
    )


def run_shapes(data: CaseData, routes: Sequence[Route]) -> dict[int, Floats]:
    """Return the lon/lat points of each route that is a listed run with a `geometry`."""
    shapes = {}
    for index, run in runs_taken(data, routes).items() if data.runs["geometry"].any() else ():
        points = parse_line(data.runs["geometry"][run.row])
        if points is not None and not off_globe(points).any():
            shapes[index] = points
    return shapes


def route_km(data: CaseData, routes: Sequence[Route]) -> list[float]:
    """Return each route's length: a listed run's own, and the road's for any other."""
    taken, lengths = runs_taken(data, routes), []
    for index, route in enumerate(routes):
        if index in taken:
            lengths.append(taken[index].km)
            continue
        sites = data.sites.rows_of(stop.site for stop in route.stops)
        vehicle = data.vehicles.row_of[route.vehicle]
        # The legs are the diagonal of a matrix, so a long route is measured in parts.
        parts = (sites[k : k + _LEGS_AT_ONCE + 1] for k in range(0, len(sites) - 1, _LEGS_AT_ONCE))
        km = (data.travel.km(part[:-1], part[1:], vehicle).trace() for part in parts)
        lengths.append(float(sum(km)))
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


def _is_like(one: Run, other: Run) -> bool:
    """Say if a plan cannot tell two runs of a service apart."""
    same_times = max(abs(one.depart - other.depart), abs(one.arrive - other.arrive)) <= _SAME_TIME
    return same_times and abs(one.cost - other.cost) <= _SAME_COST


def _pieces(route: Route) -> float:
    return sum(route.stops[0].load.values())
