"""The one evaluation of a route: its load, its km, its times and its cost.

Every rule that concerns a single route is applied here. The operators only estimate.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.timing import schedule
from spacetime._search.state.trips import (
    excess_load,
    km_between,
    open_trip,
    paid_minutes,
    time_trips,
)


@inlined
def _add_up_trips(layer: Layer, r: int) -> None:
    """Set the loads, the legs and the release times of an extended route's trips.

    A reload before the first stop is dropped, and so are those beyond the fleet's `trips`.
    """
    state, route, stops = layer.state[0], layer.routes[r], layer.stops[r]
    fleet, start, end = layer.fleets[route.fleet], stops[0], stops[route.size + 1]
    start.reload = end.reload = stops[1].reload = False
    start.opens, start.release, start.first, start.last = -inf, 0.0, 0, 0
    end.opens, end.first, end.last = inf, route.size + 1, route.size + 1
    for m in range(state.measures):
        start.measured[m] = 0.0
    route.trips, route.excess_load, route.prize = 0, 0.0, 0.0
    first, release = 1, 0.0
    for p in range(1, route.size + 1):
        before, stop, after = stops[p - 1], stops[p], stops[p + 1]
        task = layer.tasks[stop.task]
        for m in range(state.measures):
            stop.measured[m] = before.measured[m] + stop.amount * task.per_unit[m]
        if task.skip_cost < inf:
            route.prize += task.skip_cost
        stop.opens = stop.ready
        release = max(release, layer.terms[stop.task, fleet.base].available)
        after.reload = after.reload and route.trips + 1 < fleet.trips
        if after.reload:
            leg = km_between(layer, fleet, stop.site, after.site, True)
            route.km += leg - after.leg
            after.leg = leg
        if after.reload or p == route.size:
            route.trips += 1
            route.excess_load += excess_load(layer, r, first, p, 0, 0.0)
            open_trip(layer, fleet, stops[first], release)
            for q in range(first, p + 1):
                stops[q].first, stops[q].last, stops[q].release = first, p, release
            first, release = p + 1, 0.0


@inlined
def evaluate(layer: Layer, r: int) -> None:
    """Compute all about a route from its fleet, and its stops' tasks, amounts and reloads."""
    state, route, stops = layer.state[0], layer.routes[r], layer.stops[r]
    fleet = layer.fleets[route.fleet]
    first, end = stops[0], stops[route.size + 1]
    first.task, first.site, first.ready, first.service = -1, fleet.start, -inf, 0.0
    end.task, end.site, end.ready, end.amount, end.leg = -1, fleet.end, inf, 0.0, 0.0
    km = load = first.carried = end.carried = 0.0
    if route.size:
        for p in range(1, route.size + 2):
            stop = stops[p]
            stop.leg = layer.km[fleet.profile, stops[p - 1].site, stop.site]
            km += stop.leg
            load += stop.amount
            stop.carried = load
    route.base, route.km, route.load = fleet.base, km, load
    if extended(layer):
        _add_up_trips(layer, r)
    else:
        route.excess_load = max(0.0, load - fleet.capacity)
    route.excess_distance = max(0.0, route.km - fleet.max_km)
    route.cost = fleet.fixed + fleet.per_km * route.km if route.size else 0.0
    if state.timed:
        for p in range(1, route.size + 1 if state.has_stop_times else 0):
            stops[p].service = layer.tasks[stops[p].task].service + fleet.stop_time
        schedule(layer, r)
        if extended(layer):
            route.duration = paid_minutes(layer, r) if route.size else 0.0
            route.cost += fleet.per_minute * route.duration
            if not state.plain_routes or state.has_soft_windows:
                time_trips(layer, r)
