"""The times along a route in a period whose speeds change.

The changes divide the period into spans. A vehicle that is on a leg when a span ends drives the
rest of the leg at the next span's speed, so leaving later never means arriving earlier.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer, extended

# In minutes: how far the first step of a search for a departure overshoots. Each next is twice it.
_FIRST_MARGIN = 0.05
# The shortest duration is exact if stops × changes of speed is at most the first number. For a
# longer route, only about the second number of departures are tried.
_EXACT_UP_TO, _DEPARTURES = 60, 12


@inlined
def arrival(changes: Array, minutes: Array, time: float) -> float:
    """Return when a leg ends that starts at a time. `minutes` has its time in each span."""
    left = 1.0
    for span in range(len(changes)):
        if time < changes[span]:
            if time + left * minutes[span] <= changes[span]:
                return float(time + left * minutes[span])
            left -= (changes[span] - time) / minutes[span]
            time = changes[span]
    return float(time + left * minutes[len(changes)])


@inlined
def departure(changes: Array, minutes: Array, time: float) -> float:
    """Return when a leg must start, to end at a time."""
    left = 1.0
    for span in range(len(changes), 0, -1):
        if time > changes[span - 1]:
            if time - left * minutes[span] >= changes[span - 1]:
                return float(time - left * minutes[span])
            left -= (time - changes[span - 1]) / minutes[span]
            time = changes[span - 1]
    return float(time - left * minutes[0])


@inlined
def _reach(layer: Layer, profile: int, before: Any, after: Any, start: float) -> float:
    """Return the arrival for a service, from the start of the one before."""
    if before.site == after.site and after.ready <= before.ready:
        return start
    minutes = layer.by_span[profile, before.site, after.site]
    return arrival(layer.changes, minutes, start + before.service)


@inlined
def _start_for(layer: Layer, profile: int, before: Any, after: Any, arrive: float) -> float:
    """Return when a service must start, to arrive for the next at a time."""
    if before.site == after.site and after.ready <= before.ready:
        return arrive
    minutes = layer.by_span[profile, before.site, after.site]
    return departure(layer.changes, minutes, arrive) - float(before.service)


@inlined
def opens(layer: Layer, stop: Any) -> float:
    """Return the minute before which a stop's service cannot start, however early the route is."""
    return float(stop.opens if extended(layer) else stop.ready)


@inlined
def _reach_stop(layer: Layer, fleet: Any, before: Any, stop: Any, start: float) -> float:
    """Like `_reach`, for the next stop of a route, which may come after a reload."""
    if extended(layer) and stop.reload:
        spans = layer.by_span[fleet.profile]
        back = arrival(layer.changes, spans[before.site, fleet.start], start + before.service)
        return arrival(layer.changes, spans[fleet.start, stop.site], back + fleet.reload_time)
    return _reach(layer, fleet.profile, before, stop, start)


@inlined
def _start_for_stop(layer: Layer, fleet: Any, before: Any, stop: Any, arrive: float) -> float:
    """Like `_start_for`, for the next stop of a route, which may come after a reload."""
    if extended(layer) and stop.reload:
        spans = layer.by_span[fleet.profile]
        back = departure(layer.changes, spans[fleet.start, stop.site], arrive) - fleet.reload_time
        leave = departure(layer.changes, spans[before.site, fleet.start], back)
        return leave - float(before.service)
    return _start_for(layer, fleet.profile, before, stop, arrive)


@kernel
def _earliest_times(layer: Layer, r: int, leave: float) -> None:
    """Set each stop's earliest start of service, for a route that leaves at `leave`."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet, last = layer.fleets[route.fleet], route.size + 1
    stops[0].early, stops[0].warp_before, stops[0].busy = leave, 0.0, 0.0
    for p in range(1, last + 1):
        before, stop = stops[p - 1], stops[p]
        ready, due = (
            (opens(layer, stop), layer.tasks[stop.task].due) if p < last else (0.0, fleet.due)
        )
        arrive = _reach_stop(layer, fleet, before, stop, before.early)
        stop.early = min(max(arrive, ready), due)
        stop.warp_before = before.warp_before + max(arrive, ready) - stop.early
        stop.busy = before.busy + arrive - before.early
    route.end = stops[last].early + stops[last].warp_before


@inlined
def _latest_times(layer: Layer, r: int) -> None:
    """Set each stop's latest start of service, working back from the route's end."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet, end = layer.fleets[route.fleet], stops[route.size + 1]
    end.late, end.warp_after, end.rest = fleet.due, 0.0, 0.0
    for p in range(route.size, -1, -1):
        stop, after = stops[p], stops[p + 1]
        start = _start_for_stop(layer, fleet, stop, after, after.late)
        time = min(start, layer.tasks[stop.task].due) if p else start
        stop.late = max(time, opens(layer, stop))
        stop.warp_after = after.warp_after + stop.late - time
        stop.rest = after.rest + after.late - start
    route.start_by = stops[0].late - stops[0].warp_after


@kernel
def _end(layer: Layer, r: int, time: float) -> float:
    """Return when a route ends that leaves at a time."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet = layer.fleets[route.fleet]
    for p in range(route.size + 1):
        time = _reach_stop(layer, fleet, stops[p], stops[p + 1], max(time, opens(layer, stops[p])))
    return time


@kernel
def _leave_by(layer: Layer, r: int, time: float) -> float:
    """Return the latest departure that keeps the windows, and ends by a time."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet = layer.fleets[route.fleet]
    for p in range(route.size, -1, -1):
        time = _start_for_stop(layer, fleet, stops[p], stops[p + 1], min(time, stops[p + 1].late))
    return time


@kernel
def start_at(layer: Layer, r: int, p: int, time: float) -> float:
    """Return when the service at position p starts, if the route leaves at a time."""
    stops, fleet = layer.stops[r], layer.fleets[layer.routes[r].fleet]
    for q in range(1, p + 1):
        time = max(_reach_stop(layer, fleet, stops[q - 1], stops[q], time), opens(layer, stops[q]))
    return time


@kernel
def departure_for(layer: Layer, r: int, p: int, time: float) -> float:
    """Return when a route must leave to be at position p by a time, ignoring the windows."""
    stops, fleet = layer.stops[r], layer.fleets[layer.routes[r].fleet]
    for q in range(p, 0, -1):
        time = _start_for_stop(layer, fleet, stops[q - 1], stops[q], time)
    return time


@kernel
def _keep_duration(layer: Layer, r: int, longest: float) -> float:
    """Narrow a route's departures to those within its longest duration. Return any excess.

    If the route takes d minutes too long, then it also does so for the departures in the next d
    minutes, so the search can skip them. Such steps can be tiny. Each therefore goes a little
    further than it must, and may miss a very short interval of feasible departures.
    """
    route = layer.routes[r]
    leave, end = _leave_by(layer, r, route.end), route.end
    shortest, margin = end - leave, _FIRST_MARGIN
    if shortest > longest + EPS:
        while end - leave > longest + EPS:
            if leave >= route.start_by:
                return float(shortest - longest)
            leave = min(end - longest + margin, route.start_by)
            end = _end(layer, r, leave)
            shortest, margin = min(shortest, end - leave), 2 * margin
        _earliest_times(layer, r, leave)
    last, margin = route.start_by, _FIRST_MARGIN
    while last > leave and _end(layer, r, last) > last + longest + EPS:
        last, margin = min(_leave_by(layer, r, last + longest), last) - margin, 2 * margin
    route.start_by = max(last, leave)
    return 0.0


@kernel
def _drive(
    changes: Array, minutes: Array, time: float, slope: float, step: float
) -> tuple[float, float, float]:
    """Drive a leg, and follow how its arrival depends on the route's departure.

    `slope` is the minutes by which `time` rises for each minute that the route leaves later. It
    holds for the next `step` minutes. Return the same three for the leg's end.
    """
    end, first = arrival(changes, minutes, time), 0
    while first < len(changes) and changes[first] <= time + EPS:
        first += 1
    last = first
    while last < len(changes) and changes[last] <= end + EPS:
        last += 1
    if slope > 0 and first < len(changes):
        step = min(step, (changes[first] - time) / slope)
    if minutes[first] > 0:
        slope *= minutes[last] / minutes[first]
    if slope > 0 and last < len(changes):
        step = min(step, (changes[last] - end) / slope)
    return end, slope, step


@kernel
def _end_and_step(layer: Layer, r: int, time: float) -> tuple[float, float]:
    """Return a route's end for a departure, and for how many more minutes that end is linear."""
    route, stops = layer.routes[r], layer.stops[r]
    fleet, changes = layer.fleets[route.fleet], layer.changes
    spans, slope, step = layer.by_span[fleet.profile], 1.0, inf
    for p in range(route.size + 1):
        stop, after = stops[p], stops[p + 1]
        if time < stop.opens - EPS and slope > 0:
            slope, step = 0.0, min(step, (stop.opens - time) / slope)
        time = max(time, stop.opens)
        if after.reload:
            minutes = spans[stop.site, fleet.start]
            time, slope, step = _drive(changes, minutes, time + stop.service, slope, step)
            minutes = spans[fleet.start, after.site]
            time, slope, step = _drive(changes, minutes, time + fleet.reload_time, slope, step)
        elif stop.site != after.site or after.ready > stop.ready:
            minutes = spans[stop.site, after.site]
            time, slope, step = _drive(changes, minutes, time + stop.service, slope, step)
    return time, step


@kernel
def cheapest_departure(layer: Layer, r: int, last: float) -> tuple[float, float]:
    """Return the shortest duration of a route that leaves by `last`, and its departure.

    The duration is piecewise linear in the departure, so its minimum is at a breakpoint.
    """
    route = layer.routes[r]
    leave = min(_leave_by(layer, r, route.end), route.start_by)
    shortest, best, least_step = route.end - leave, leave, EPS
    last = min(last, route.start_by, max(leave, layer.changes[-1]))
    if route.size * len(layer.changes) > _EXACT_UP_TO:
        least_step = max(EPS, (last - leave) / _DEPARTURES)
    step = _end_and_step(layer, r, leave)[1] if leave < last else 0.0
    while leave < last:
        leave = min(leave + max(step, least_step), last)
        end, step = _end_and_step(layer, r, leave)
        if end - leave < shortest - EPS:
            shortest, best = end - leave, leave
        layer.state[0].effort += route.size
    return shortest, best


@kernel
def schedule(layer: Layer, r: int) -> None:
    """Set the exact times of a route that has stops."""
    route = layer.routes[r]
    longest, end = layer.fleets[route.fleet].max_duration, layer.stops[r, route.size + 1]
    _earliest_times(layer, r, 0.0)
    _latest_times(layer, r)
    route.time_warp = end.warp_before
    if route.time_warp > EPS:
        route.time_warp += max(0.0, min(end.busy, layer.stops[r, 0].rest) - longest)
    elif longest < inf:
        route.time_warp += _keep_duration(layer, r, longest)


@kernel
def times_with(layer: Layer, r: int, p: int, task: Any) -> tuple[float, float, float, float]:
    """Return a route's warp, busy minutes, latest departure and earliest end, with a task added.

    Whether it keeps the windows is exact. The rest assumes that no other leg changes its time.
    """
    route, before, after = layer.routes[r], layer.stops[r, p], layer.stops[r, p + 1]
    first, end = layer.stops[r, 0], layer.stops[r, route.size + 1]
    profile = layer.fleets[route.fleet].profile
    arrive = _reach(layer, profile, before, task, before.early)
    start = min(max(arrive, task.ready), task.due)
    warp = before.warp_before + max(arrive, task.ready) - start
    one_visit = task.site == after.site and after.ready <= task.ready
    stop_time = 0.0 if one_visit else layer.fleets[route.fleet].stop_time
    onward = _reach(layer, profile, task, after, start + stop_time)
    finish = max(route.end, warp + onward + end.busy - after.busy)
    warp += max(0.0, onward - after.late) + after.warp_after
    busy = before.busy + arrive - before.early + onward - start + end.busy - after.busy

    leaving = _start_for(layer, profile, task, after, after.late) - stop_time
    latest = min(task.due, leaving - after.warp_after)
    there = latest - _start_for(layer, profile, before, task, latest) + first.rest - before.rest
    busy = min(busy, there + after.late - leaving + after.rest)
    return warp, busy, min(route.start_by, latest - there), finish
