"""The operator `trips`: move or swap whole trips, and add or drop reloads.

Such a change often costs nothing, but frees time where another operator needs it.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.exchange import may_go
from spacetime._search.operators.removal import any_route, any_stop, strings_near
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import edit, open_route, refresh


@kernel
def _cut(layer: Layer, r: int, p: int, count: int, at: int) -> None:
    """Move whole trips, of `count` stops from position p on, to the buffer from `at` on."""
    edit(layer, r)
    route, stops = layer.routes[r], layer.stops[r]
    for k in range(count):
        layer.buffer[at + k] = stops[p + k]
    for q in range(p + count, route.size + 1):
        stops[q - count] = stops[q]
    route.size -= count
    refresh(layer, r)


@kernel
def _paste(layer: Layer, r: int, p: int, count: int, at: int) -> None:
    """Put the trips that `_cut` took before position p, which starts a trip or ends the route."""
    edit(layer, r)
    route, stops = layer.routes[r], layer.stops[r]
    for q in range(route.size, p - 1, -1):
        stops[q + count] = stops[q]
    for k in range(count):
        stops[p + k] = layer.buffer[at + k]
    stops[p].reload = stops[p + count].reload = True
    route.size += count
    refresh(layer, r)


@inlined
def _trips_among(layer: Layer, r: int, p: int, count: int) -> int:
    """Count the trips that start among `count` stops from position p on."""
    trips = 0
    for q in range(p, p + count):
        trips += layer.stops[r, q].first == q
    return trips


@kernel
def _swap_trips(layer: Layer, r: int, p: int, a: int, s: int, q: int, b: int) -> None:
    """Swap the trips of `a` stops in route r for those of `b` stops in route s, if allowed."""
    state, one, other = layer.state[0], layer.routes[r], layer.routes[s]
    gained = _trips_among(layer, s, q, b) - _trips_among(layer, r, p, a)
    if (
        one.trips + gained > layer.fleets[one.fleet].trips
        or other.trips - gained > layer.fleets[other.fleet].trips
        or max(one.size + b - a, other.size + a - b) + 2 > layer.stops.shape[1]
    ):
        return
    if one.base != other.base:
        if not (may_go(layer, r, p, a, other.base) and may_go(layer, s, q, b, one.base)):
            return
        state.moved += (a + b) * state.most_demand
    _cut(layer, r, p, a, 0)
    _cut(layer, s, q, b, a)
    _paste(layer, r, p, b, a)
    _paste(layer, s, q, a, 0)


@inlined
def _trip_near(layer: Layer, r: int, time: float) -> int:
    """Return the first stop of the trip that starts nearest to a time, or sometimes of any trip."""
    state, size = layer.state[0], layer.routes[r].size
    if not state.timed or uniform(state) < 0.25:
        return int(layer.stops[r, 1 + below(state, size)].first)
    nearest, chosen, p = inf, 1, 1
    while p <= size:
        if abs(layer.stops[r, p].early - time) < nearest:
            nearest, chosen = abs(layer.stops[r, p].early - time), p
        p = layer.stops[r, p].last + 1
    return chosen


@inlined
def _change_reload(layer: Layer, r: int, p: int) -> None:
    """Reload before position p, drop the reload before its trip, or do both."""
    state, stops = layer.state[0], layer.stops[r]
    draw = uniform(state)
    edit(layer, r)
    if draw < 0.7:
        stop = stops[p]
        stops[stop.first if uniform(state) < 0.5 else stop.last + 1].reload = False
        layer.routes[r].trips -= 1
    if draw > 0.3 and layer.routes[r].trips < layer.fleets[layer.routes[r].fleet].trips:
        stops[p].reload = True
    refresh(layer, r)


@kernel
def move_trips(layer: Layer, settings: Any) -> None:
    """Change one route's reloads, or move some of its trips. Often remove strings there too."""
    state = layer.state[0]
    r, at = any_stop(layer)
    route, t = layer.routes[r], int(layer.stops[r, at].task)
    p, kind = int(layer.stops[r, at].first), uniform(state)
    a, time = layer.stops[r, at].last - p + 1, layer.stops[r, p].early
    s = any_route(layer)
    for _ in range(below(state, 4)):
        s = s if layer.routes[s].base == route.base and s != r else any_route(layer)
    if kind < 0.2:
        _change_reload(layer, r, at)
    elif kind < 0.25:
        s = open_route(
            layer, int(route.fleet) if uniform(state) < 0.5 else below(state, state.spares)
        )
        if s >= 0:
            _swap_trips(layer, r, p, a if uniform(state) < 0.5 else route.size - p + 1, s, 1, 0)
    elif s == r:
        _cut(layer, r, p, a, 0)
        _paste(layer, r, int(layer.stops[r, 1 + below(state, route.size + 1)].first), a, 0)
    else:
        q, size = _trip_near(layer, s, time), int(layer.routes[s].size)
        b = layer.stops[s, q].last - q + 1
        if kind < 0.5:
            _swap_trips(layer, r, p, a, s, q, b)
        else:
            q += b * (uniform(state) < 0.5)
            if kind < 0.75:
                _swap_trips(layer, r, p, a, s, q, 0)
            else:
                _swap_trips(layer, r, p, route.size - p + 1, s, q, size - q + 1)
    if uniform(state) < 0.5:
        strings_near(layer, settings, t)
