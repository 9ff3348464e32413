"""The trips of a route: their loads, their times, and what an insertion does to them.

A reload is no stop of its own, but the flag `reload` on the first stop of the next trip. A trip's
release time acts as a later opening of its first stop's window, since it makes no difference
whether the vehicle waits at the base or there.

`trip_start`, `trip_end` and `leave_by` serve any layer. The rest needs an extended one.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.timing import schedule

# An inserted task may be on another trip than the stop before it, the stop after it, or both.
STARTS_TRIP, ENDS_TRIP = 1, 2
OWN_TRIP = STARTS_TRIP | ENDS_TRIP
# A place for an insertion is the position before it, plus one of those three times this.
PLACE = 1 << 24


@inlined
def trip_start(layer: Layer, r: int, p: int) -> int:
    """Return the position of the first stop of the trip that has position p."""
    return int(layer.stops[r, p].first) if extended(layer) else 1


@inlined
def trip_end(layer: Layer, r: int, p: int) -> int:
    """Return the position of the last stop of the trip that has position p."""
    return int(layer.stops[r, p].last) if extended(layer) else int(layer.routes[r].size)


@inlined
def driving(layer: Layer, fleet: Any, origin: int, destination: int, leave: float) -> float:
    """Return the minutes of a leg that starts at a time."""
    if len(layer.changes):
        minutes = layer.by_span[fleet.profile, origin, destination]
        return rush.arrival(layer.changes, minutes, leave) - leave
    return float(layer.minutes[fleet.profile, origin, destination])


@inlined
def _driving_to(layer: Layer, fleet: Any, site: int, arrive: float) -> float:
    """Return the minutes of a leg from the fleet's start that ends at a time."""
    if len(layer.changes):
        minutes = layer.by_span[fleet.profile, fleet.start, site]
        return arrive - rush.departure(layer.changes, minutes, arrive)
    return float(layer.minutes[fleet.profile, fleet.start, site])


@inlined
def leave_by(layer: Layer, r: int, p: int) -> float:
    """Return the latest minute at which the trip that has position p can leave its base."""
    route = layer.routes[r]
    if extended(layer) and layer.stops[r, p].first > 1:
        stop = layer.stops[r, layer.stops[r, p].first]
        return float(
            stop.late - _driving_to(layer, layer.fleets[route.fleet], stop.site, stop.late)
        )
    return float(route.start_by)


@inlined
def excess_load(layer: Layer, r: int, first: int, last: int, t: int, amount: float) -> float:
    """Return the excess load of a trip of the stops `first` to `last` and an amount of task t."""
    fleet, before, stop = (
        layer.fleets[layer.routes[r].fleet],
        layer.stops[r, first - 1],
        layer.stops[r, last],
    )
    excess: float = max(0.0, stop.carried - before.carried + amount - fleet.capacity)
    for m in range(layer.state[0].measures):
        load = stop.measured[m] - before.measured[m] + amount * layer.tasks[t].per_unit[m]
        excess += max(0.0, load - fleet.capacities[m])
    return excess


@inlined
def room_for(layer: Layer, r: int, first: int, last: int, t: int) -> float:
    """Return how much of task t fits beside the stops `first` to `last`. It may be negative."""
    fleet, before, stop = (
        layer.fleets[layer.routes[r].fleet],
        layer.stops[r, first - 1],
        layer.stops[r, last],
    )
    room: float = fleet.capacity - (stop.carried - before.carried)
    for m in range(layer.state[0].measures):
        if layer.tasks[t].per_unit[m] > 0:
            free = fleet.capacities[m] - (stop.measured[m] - before.measured[m])
            room = min(room, free / layer.tasks[t].per_unit[m])
    return room


@inlined
def km_between(layer: Layer, fleet: Any, origin: int, destination: int, reload: bool) -> float:
    """Return the km between two sites, by way of the fleet's start if the vehicle reloads."""
    if reload:
        back = layer.km_to[fleet.profile, fleet.start, origin]
        return float(back + layer.km[fleet.profile, fleet.start, destination])
    return float(layer.km[fleet.profile, origin, destination])


@inlined
def detour_at(layer: Layer, t: int, r: int, p: int, cuts: int) -> float:
    """Return the km that task t adds after position p. `cuts` says if it starts or ends a trip."""
    route, site = layer.routes[r], layer.tasks[t].site
    fleet, before, after = layer.fleets[route.fleet], layer.stops[r, p], layer.stops[r, p + 1]
    if cuts & STARTS_TRIP and p > 0:
        there = km_between(layer, fleet, before.site, site, True)
    else:
        there = layer.km_to[fleet.profile, site, before.site]
    onward = km_between(layer, fleet, site, after.site, cuts & ENDS_TRIP > 0 and p < route.size)
    return float(there + onward - after.leg)


@inlined
def open_trip(layer: Layer, fleet: Any, stop: Any, release: float) -> None:
    """Keep a trip's first stop from starting before the vehicle can be there after a release."""
    stop.opens = stop.ready
    if release > 0:
        arrive = release + driving(layer, fleet, fleet.start, stop.site, release)
        stop.opens = max(stop.ready, arrive)


@inlined
def paid_minutes(layer: Layer, r: int) -> float:
    """Return a scheduled route's shortest duration."""
    route = layer.routes[r]
    end = layer.stops[r, route.size + 1]
    if len(layer.changes) and layer.fleets[route.fleet].per_minute > 0 and end.warp_before <= EPS:
        return rush.cheapest_departure(layer, r, inf)[0]
    return float(max(end.busy, route.end - route.start_by - end.warp_before))


@kernel
def time_trips(layer: Layer, r: int) -> None:
    """After `schedule`, note for each stop how its times depend on its trip's departure."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet, at_base, start_by = layer.fleets[route.fleet], 0.0, inf
    for p in range(1, route.size + 1):
        stop = stops[p]
        if stop.reload:
            at_base, start_by = stop.busy - _driving_to(layer, fleet, stop.site, stop.early), inf
        start_by = min(start_by, layer.tasks[stop.task].due - (stop.busy - at_base))
        stop.busy_at_base, stop.trip_start_by = at_base, start_by


@inlined
def _minutes_to(
    layer: Layer, fleet: Any, before: Any, after: Any, start: float, service: float, reload: bool
) -> float:
    """Return the minutes from the start of one service to the arrival for the next."""
    if reload:
        back = service + driving(layer, fleet, before.site, fleet.start, start + service)
        back += fleet.reload_time
        return float(back + driving(layer, fleet, fleet.start, after.site, start + back))
    if before.site == after.site and after.ready <= before.ready:
        return 0.0
    return service + driving(layer, fleet, before.site, after.site, start + service)


@inlined
def times_at(layer: Layer, t: int, r: int, p: int, cuts: int) -> tuple[float, float, float, float]:
    """Return a route's times with task t added after position p.

    They are its time warp, its duration, the latest departure of the task's trip, and its earliest
    end. At steady speeds they are exact for a route without time warp, except that both halves of
    a trip that is cut in two keep its release time. In a rush hour they are estimates.
    """
    route, task, stops = layer.routes[r], layer.tasks[t], layer.stops[r]
    fleet, before, after, end = (
        layer.fleets[route.fleet],
        stops[p],
        stops[p + 1],
        stops[route.size + 1],
    )
    starts, ends = cuts & STARTS_TRIP > 0, cuts & ENDS_TRIP > 0
    release, early, warp = layer.terms[t, route.base].available, before.early, before.warp_before
    if not starts and release > before.release:
        too_late = max(0.0, release - max(before.trip_start_by, before.release))
        early = max(early, release - too_late + before.busy - before.busy_at_base)
        warp += too_late
    there = _minutes_to(layer, fleet, before, task, early, before.service, starts and p > 0)
    time = max(early + there, task.ready)
    if starts:
        release = release if ends else max(release, after.release)
        from_base, trip_start_by = (
            driving(layer, fleet, fleet.start, task.site, max(release, early)),
            inf,
        )
        time = max(time, release + from_base)
    else:
        from_base, trip_start_by = before.busy - before.busy_at_base + there, before.trip_start_by
    start = min(time, task.due)
    warp += time - start
    service = task.service + fleet.stop_time
    onward = _minutes_to(layer, fleet, task, after, start, service, ends and p < route.size)
    busy = before.busy + there + onward + end.busy - after.busy
    finish = warp + start + onward + end.busy - after.busy
    warp += max(0.0, start + onward - after.late) + after.warp_after
    latest = min(task.due, after.late - after.warp_after - onward)
    if len(layer.changes) and route.size:
        finish = max(finish, route.end)
        start_by = min(route.start_by, latest - there - before.busy)
        shortest = busy + min(0.0, route.duration - end.busy)
    else:
        finish = max(finish, after.end_from)
        start_by, shortest = min(before.start_by, latest - there - before.busy), busy
    duration = max(shortest, finish - start_by - warp)
    warp += max(0.0, duration - fleet.max_duration)
    return warp, duration, min(trip_start_by, latest - from_base), finish


@kernel
def _reschedule(layer: Layer, r: int, waiting: bool) -> None:
    """Schedule a route whose trips wait for `goods_ready`, or else only for their own release."""
    route, stops = layer.routes[r], layer.stops[r]
    p = 1
    while p <= route.size:
        stop = stops[p]
        release = max(stop.release, stop.goods_ready) if waiting else stop.release
        open_trip(layer, layer.fleets[route.fleet], stop, release)
        p = stop.last + 1
    schedule(layer, r)


@kernel
def wait_for_goods(layer: Layer, r: int) -> tuple[float, float]:
    """Return the wage and the time warp that arise if each trip waits for its `goods_ready`."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet, end = layer.fleets[route.fleet], stops[route.size + 1]
    if not layer.state[0].timed:
        return 0.0, 0.0
    p, waits, finish, late = 1, False, route.end, 0.0
    while p <= route.size:
        stop = stops[p]
        if stop.goods_ready > stop.release + EPS:
            waits, finish = True, max(finish, stop.goods_ready + end.busy - stop.busy_at_base)
            late = max(late, stop.goods_ready - leave_by(layer, r, p))
        p = stop.last + 1
    if not waits:
        return 0.0, 0.0
    if len(layer.changes):
        warp = route.time_warp
        _reschedule(layer, r, True)
        duration, late = paid_minutes(layer, r), max(0.0, route.time_warp - warp)
        _reschedule(layer, r, False)
    else:
        duration = max(route.duration, finish - route.start_by - end.warp_before - late)
        late += max(0.0, duration - max(route.duration, fleet.max_duration))
    return fleet.per_minute * max(0.0, duration - route.duration), late if late > EPS else 0.0
