"""Moving runs of stops as they are, within a route or between two."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.removal import any_stop, strings_near
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import edit, refresh

_TAIL_NEIGHBOURS = 20


@inlined
def may_go(layer: Layer, r: int, p: int, count: int, base: int) -> bool:
    for k in range(p, p + count):
        t = layer.stops[r, k].task
        if layer.tasks[t].splittable or layer.terms[t, base].toll == inf:
            return False
    return True


@inlined
def _splice(layer: Layer, r: int, p: int, count: int, first: int, taken: int) -> None:
    """Replace `count` stops by the tasks that `pending` holds from `first` on."""
    route, stops = layer.routes[r], layer.stops[r]
    if taken > count:
        for k in range(route.size, p + count - 1, -1):
            stops[k + taken - count] = stops[k]
    elif taken < count:
        for k in range(p + count, route.size + 1):
            stops[k + taken - count] = stops[k]
    for k in range(taken):
        stop, t = stops[p + k], layer.pending[first + k]
        task = layer.tasks[t]
        stop.task, stop.site, stop.amount = t, task.site, task.demand
        stop.ready, stop.service = task.ready, task.service
    route.size += taken - count


@kernel
def exchange(layer: Layer, r: int, p: int, a: int, s: int, q: int, b: int) -> None:
    """Swap `a` stops of one route for `b` of another. With a and b swapped, it undoes itself."""
    for k in range(a):
        layer.pending[k] = layer.stops[r, p + k].task
    for k in range(b):
        layer.pending[a + k] = layer.stops[s, q + k].task
    edit(layer, r)
    edit(layer, s)
    _splice(layer, r, p, a, a, b)
    _splice(layer, s, q, b, 0, a)
    refresh(layer, r)
    refresh(layer, s)


@kernel
def reverse(layer: Layer, r: int, p: int, q: int) -> None:
    edit(layer, r)
    stops, spare = layer.stops[r], layer.stops[r, 0]
    for k in range((q - p + 1) // 2):
        stops[0] = stops[p + k]
        stops[p + k] = stops[q - k]
        stops[q - k] = spare
    spare.amount = 0.0
    refresh(layer, r)


@inlined
def _crossing_cost(layer: Layer, r: int, p: int, s: int, q: int, turned: bool) -> float:
    """Guess the cost of going on from position p of one route to q of another, and to its end.

    If that route is `turned`, it is driven the other way round.
    """
    one, other, state = layer.routes[r], layer.routes[s], layer.state[0]
    here, there = layer.stops[r, p], layer.stops[s, q]
    after, before = layer.stops[r, p + 1], layer.stops[s, q + 1 if turned else q - 1]
    fleet, km = layer.fleets[one.fleet], layer.km[0]
    detour = km[here.site, there.site] + km[before.site, after.site]
    detour -= after.leg + km[before.site, there.site]
    load = here.carried + (there.carried if turned else other.load - before.carried)
    overload = max(
        0.0,
        load - fleet.capacity,
        one.load + other.load - load - layer.fleets[other.fleet].capacity,
    )
    cost = fleet.per_km * (detour + km[fleet.start, layer.fleets[other.fleet].start])
    cost += 0.5 * state.load_penalty * overload
    if state.timed:
        late = max(0.0, here.early - there.late, before.early - after.late)
        cost += 0.5 * state.time_penalty * late
    return float(cost)


@kernel
def cross_tails(layer: Layer, settings: Any) -> None:
    """Swap the ends of two routes that pass each other (2-opt*), and loosen them there."""
    state = layer.state[0]
    r, p = any_stop(layer)
    t = int(layer.stops[r, p].task)
    least, s, q, turned = inf, -1, 0, False
    for k in layer.near[t, :_TAIL_NEIGHBOURS]:
        if k < 0:
            break
        other = layer.tasks[k]
        if other.route >= 0 and other.route != r and not other.splittable:
            for turn in (False, True):
                cost = _crossing_cost(layer, r, p, other.route, other.position, turn)
                cost += state.trip * 0.05 * uniform(state)
                if cost < least:
                    least, s, q, turned = cost, int(other.route), int(other.position), turn
    state.effort += _TAIL_NEIGHBOURS
    if s >= 0:
        one, two = layer.routes[r], layer.routes[s]
        if turned:
            reverse(layer, s, 1, int(two.size))
            q = two.size + 1 - q
        a, b = one.size - p, two.size - q + 1
        if (
            max(p + b, q - 1 + a) + 2 <= layer.stops.shape[1]
            and may_go(layer, r, p + 1, a, two.base)
            and may_go(layer, s, q, b, one.base)
        ):
            exchange(layer, r, p + 1, a, s, q, b)
            state.moved += (one.base != two.base) * state.most_demand
    if uniform(state) < 0.8:
        strings_near(layer, settings, t)
