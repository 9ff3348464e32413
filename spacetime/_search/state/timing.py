"""The times along a route, kept so that testing an insertion takes constant time."""

from __future__ import annotations

from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state import rush
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.rush import opens


@inlined
def gap(layer: Layer, profile: int, before: Any, after: Any) -> float:
    """Return the minutes from the start of one service to the arrival for the next.

    This reads the site-level arc. Two tasks at a site are one visit, unless the second
    could make the vehicle wait.
    """
    if before.site == after.site and after.ready <= before.ready:
        return 0.0
    minutes: float = before.service + layer.minutes[profile, before.site, after.site]
    return minutes


@inlined
def _gap_to_stop(layer: Layer, fleet: Any, before: Any, stop: Any) -> float:
    """Like `gap`, for the next stop of a route, which may come after a reload."""
    if extended(layer) and stop.reload:
        back = before.service + layer.minutes[fleet.profile, before.site, fleet.start]
        return float(
            back + fleet.reload_time + layer.minutes[fleet.profile, fleet.start, stop.site]
        )
    return gap(layer, fleet.profile, before, stop)


@inlined
def _time_warp(fleet: Any, warp: float, busy: float, start_by: float, end: float) -> float:
    """Add to the time warp the minutes by which the shortest duration exceeds the limit."""
    time_warp: float = warp + max(0.0, max(busy, end - start_by - warp) - fleet.max_duration)
    return time_warp


@kernel
def schedule(layer: Layer, r: int) -> None:
    """Set the times of a route's stops, in one pass forward and one pass backward."""
    if len(layer.changes) and layer.routes[r].size:
        rush.schedule(layer, r)
        return
    route, stops = layer.routes[r], layer.stops[r]
    fleet, last = layer.fleets[route.fleet], route.size + 1
    first = stops[0]
    first.early = first.warp_before = first.busy = first.rest = 0.0
    first.start_by = fleet.due
    for p in range(1, last + 1):
        before, stop = stops[p - 1], stops[p]
        ready, due = (
            (opens(layer, stop), layer.tasks[stop.task].due) if p < last else (0.0, fleet.due)
        )
        minutes = _gap_to_stop(layer, fleet, before, stop) if route.size else 0.0
        time = max(before.early + minutes, ready)
        stop.early = min(time, due)
        stop.warp_before = before.warp_before + time - stop.early
        stop.busy = before.busy + minutes
        stop.start_by = min(before.start_by, due - stop.busy)
    end = stops[last]
    end.late, end.warp_after, end.end_from, end.rest = fleet.due, 0.0, 0.0, 0.0
    for p in range(last - 1, 0, -1):
        stop, after = stops[p], stops[p + 1]
        time = min(after.late - (after.busy - stop.busy), layer.tasks[stop.task].due)
        stop.late = max(time, opens(layer, stop))
        stop.warp_after = after.warp_after + stop.late - time
        stop.end_from = max(after.end_from, opens(layer, stop) + end.busy - stop.busy)
    route.start_by, route.end = end.start_by, max(stops[1].end_from, end.busy)
    route.time_warp = _time_warp(fleet, end.warp_before, end.busy, route.start_by, route.end)


@inlined
def times_with(layer: Layer, r: int, p: int, task: Any) -> tuple[float, float, float]:
    """Return a route's time warp, latest departure and earliest end, with a task added after p."""
    route, before, after = layer.routes[r], layer.stops[r, p], layer.stops[r, p + 1]
    fleet, end = layer.fleets[route.fleet], layer.stops[r, route.size + 1]
    if len(layer.changes):
        warp, busy, start_by, finish = rush.times_with(layer, r, p, task)
        return _time_warp(fleet, warp, busy, start_by, finish), start_by, finish
    there, onward = gap(layer, fleet.profile, before, task), gap(layer, fleet.profile, task, after)
    if layer.state[0].has_stop_times and (task.site != after.site or after.ready > task.ready):
        onward += fleet.stop_time
    time = max(before.early + there, task.ready)
    start = min(time, task.due)
    warp = before.warp_before + time - start
    finish = max(after.end_from, warp + start + onward + end.busy - after.busy)
    warp += max(0.0, start + onward - after.late) + after.warp_after
    latest = min(task.due, after.late - after.warp_after - onward)
    start_by = min(before.start_by, latest - there - before.busy)
    busy = before.busy + there + onward + end.busy - after.busy
    return _time_warp(fleet, warp, busy, start_by, finish), start_by, finish


@inlined
def soft_window(layer: Layer, r: int) -> tuple[float, float]:
    """Return the earliest departure and the latest end that suit the other stages."""
    route = layer.routes[r]
    release, cutoff = 0.0, layer.bases[route.base].cutoff
    for p in range(1, route.size + 1):
        terms = layer.terms[layer.stops[r, p].task, route.base]
        release, cutoff = max(release, terms.release), min(cutoff, terms.cutoff)
    return release, cutoff


@inlined
def soft_window_violation(release: float, cutoff: float, start_by: float, end: float) -> float:
    """Return the minutes by which a route misses its soft window."""
    return max(0.0, release - max(start_by, 0.0)) + max(0.0, end - cutoff)
