"""Exchanges of stops within a route or between two routes.

`exchange` and `reverse` are the basic moves, which walks and the papers' methods also use.
`cross_tails` (2-opt*) and `swap_star` (SWAP*) are operators of the ALNS.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import cheapest_position, least_cost
from spacetime._search.operators.removal import any_stop, strings_near
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import edit, insert, refresh, remove, saving
from spacetime._search.state.trips import ENDS_TRIP, STARTS_TRIP, detour_at, trip_end, trip_start

_TAIL_NEIGHBOURS = 20


@inlined
def may_go(layer: Layer, r: int, p: int, count: int, base: int) -> bool:
    """Say if the `count` stops from position p on are whole tasks that `base` may serve."""
    for k in range(p, p + count):
        t = layer.stops[r, k].task
        if layer.tasks[t].splittable or layer.terms[t, base].assignment_cost == inf:
            return False
    return True


@inlined
def _splice(layer: Layer, r: int, p: int, count: int, first: int, taken: int, flip: bool) -> None:
    """Replace `count` stops by `taken` tasks, which `pending` holds from `first` on.

    A reload before position p stays there. Those between the tasks come along, from `buffer`.
    """
    route, stops = layer.routes[r], layer.stops[r]
    if extended(layer):
        reload = count > 0 and stops[p].reload
    if taken > count:
        for k in range(route.size, p + count - 1, -1):
            stops[k + taken - count] = stops[k]
    elif taken < count:
        for k in range(p + count, route.size + 1):
            stops[k + taken - count] = stops[k]
    for k in range(taken):
        stop, t = stops[p + k], layer.pending[first + (taken - 1 - k if flip else k)]
        task = layer.tasks[t]
        stop.task, stop.site, stop.amount = t, task.site, task.demand
        stop.ready, stop.service = task.ready, task.service
        if extended(layer):
            stop.reload = (
                reload if k == 0 else layer.buffer[first + (taken - k if flip else k)].reload
            )
    if extended(layer) and taken == 0:
        stops[p].reload |= reload
    route.size += taken - count


@kernel
def exchange(layer: Layer, r: int, p: int, a: int, s: int, q: int, b: int, flip: bool) -> None:
    """Swap `a` stops of route r, from position p on, for `b` stops of route s, from q on.

    Either count may be 0, which makes this a relocation. If both strings reach the ends of their
    routes, it is a 2-opt* move. `flip` reverses both strings. A second call with `a` and `b`
    swapped undoes the first. The tasks must be whole, and none may be pending.
    """
    for k in range(a):
        layer.pending[k] = layer.stops[r, p + k].task
    for k in range(b):
        layer.pending[a + k] = layer.stops[s, q + k].task
    if extended(layer):
        for k in range(a + b):
            layer.buffer[k].reload = (
                layer.stops[r, p + k] if k < a else layer.stops[s, q + k - a]
            ).reload
    edit(layer, r)
    edit(layer, s)
    _splice(layer, r, p, a, a, b, flip)
    _splice(layer, s, q, b, 0, a, flip)
    refresh(layer, r)
    refresh(layer, s)


@kernel
def reverse(layer: Layer, r: int, p: int, q: int) -> None:
    """Reverse the stops from position p to position q (2-opt). The start serves as a buffer."""
    edit(layer, r)
    stops, spare = layer.stops[r], layer.stops[r, 0]
    for k in range((q - p + 1) // 2):
        stops[0] = stops[p + k]
        stops[p + k] = stops[q - k]
        stops[q - k] = spare
    spare.amount = 0.0
    if extended(layer):
        # A reload lies between two stops, so it now comes after the stop that has its flag.
        reload = stops[q].reload
        for k in range(q, p, -1):
            stops[k].reload = stops[k - 1].reload
        stops[p].reload = reload
    refresh(layer, r)


@inlined
def _trip_load(layer: Layer, r: int, p: int) -> tuple[float, float]:
    """Return the load of the trips before the one that has position p, and that trip's own."""
    if extended(layer):
        earlier = layer.stops[r, trip_start(layer, r, p) - 1].carried
        return earlier, layer.stops[r, trip_end(layer, r, p)].carried - earlier
    return 0.0, layer.routes[r].load


@inlined
def _tail_exchange_cost(layer: Layer, r: int, p: int, s: int, q: int, turned: bool) -> float:
    """Estimate the cost of driving from position p of route r to q of route s, and on to its end.

    If `turned`, route s is driven in reverse.
    """
    one, other, state = layer.routes[r], layer.routes[s], layer.state[0]
    here, there = layer.stops[r, p], layer.stops[s, q]
    after, before = layer.stops[r, p + 1], layer.stops[s, q + 1 if turned else q - 1]
    fleet, km = layer.fleets[one.fleet], layer.km[0]
    detour = km[here.site, there.site] + km[before.site, after.site]
    detour -= after.leg + km[before.site, there.site]
    if extended(layer) and state.has_trips:
        onward = fleet.start if after.reload else after.site
        back = before.site if before.first == there.first else layer.fleets[other.fleet].start
        detour = km[here.site, there.site] + km[back, onward]
        detour -= km[here.site, onward] + km[back, there.site]
    (earlier, own), (other_earlier, others) = _trip_load(layer, r, p), _trip_load(layer, s, q)
    load = here.carried - earlier
    load += there.carried - other_earlier if turned else other_earlier + others - before.carried
    excess_load = max(
        0.0,
        load - fleet.capacity,
        own + others - load - layer.fleets[other.fleet].capacity,
    )
    cost = fleet.per_km * (detour + km[fleet.start, layer.fleets[other.fleet].start])
    cost += 0.5 * state.load_penalty * excess_load
    if state.timed:
        late = max(0.0, here.early - there.late, before.early - after.late)
        cost += 0.5 * state.time_penalty * late
    return float(cost)


@kernel
def cross_tails(layer: Layer, settings: Any) -> None:
    """Swap the tails of two routes that pass near each other (2-opt*).

    Where vehicles reload, the tails end with either their trips or their routes.
    Usually also remove strings around that place, so that insertion can repair the new routes.
    """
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
                cost = _tail_exchange_cost(layer, r, p, other.route, other.position, turn)
                cost += state.trip_cost * 0.05 * uniform(state)
                if cost < least:
                    least, s, q, turned = cost, int(other.route), int(other.position), turn
    state.effort += _TAIL_NEIGHBOURS
    if s >= 0:
        one, two = layer.routes[r], layer.routes[s]
        if turned:
            first, last = trip_start(layer, s, q), trip_end(layer, s, q)
            reverse(layer, s, first, last)
            q = first + last - q
        a, b = one.size - p, two.size - q + 1
        if extended(layer) and state.has_trips and uniform(state) < 0.5:
            a, b = trip_end(layer, r, p) - p, trip_end(layer, s, q) - q + 1
        if (
            max(one.size - a + b, two.size - b + a) + 2 <= layer.stops.shape[1]
            and may_go(layer, r, p + 1, a, two.base)
            and may_go(layer, s, q, b, one.base)
        ):
            exchange(layer, r, p + 1, a, s, q, b, False)
            state.moved += (one.base != two.base) * state.most_demand
    if uniform(state) < 0.8:
        strings_near(layer, settings, t)


@kernel
def _price_moves(layer: Layer, r: int, at: int, s: int, to: int, column: int) -> None:
    """Note in `options` the cost of moving each stop of a trip to another, ignoring capacity.

    The trips are those that have position `at` of route r, and position `to` of route s.
    """
    other, first, last = layer.routes[s], trip_start(layer, s, to), trip_end(layer, s, to)
    start, end = trip_start(layer, r, at), trip_end(layer, r, at)
    for p in range(start, end + 1):
        t, least = int(layer.stops[r, p].task), inf
        if not layer.tasks[t].splittable and layer.terms[t, other.base].assignment_cost < inf:
            for q in range(first - 1, last + 1):
                cost = least_cost(layer, t, s, q)
                if extended(layer) and not layer.state[0].plain_routes:
                    fleet = layer.fleets[other.fleet]
                    cuts = STARTS_TRIP * (q < first) + ENDS_TRIP * (q == last)
                    cost += fleet.per_km_driven * detour_at(layer, t, s, q, cuts)
                    cost -= fleet.per_km * detour_at(layer, t, s, q, 0)
                least = min(least, cost)
        layer.options[p, column].cost = least - saving(layer, r, p)
    layer.state[0].effort += ((end - start + 1) * (last - first + 1)) >> 2


@kernel
def _place_last(layer: Layer, r: int) -> None:
    """Insert the last pending task at its cheapest position in route r, if it has one."""
    state = layer.state[0]
    t = int(layer.pending[state.pending - 1])
    p = cheapest_position(layer, t, r, layer.tasks[t].unplaced, inf)[1]
    if p >= 0:
        state.pending -= 1
        insert(layer, r, p, t, layer.tasks[t].unplaced)


@kernel
def swap_star(layer: Layer, settings: Any) -> None:
    """Swap the best pair of tasks between two neighbouring routes (SWAP*, Vidal 2022).

    Each task goes to its cheapest position in the other route, and not to its partner's position.
    """
    state = layer.state[0]
    r, at = any_stop(layer)
    near, s, to = layer.near[layer.stops[r, at].task], -1, 0
    for k in near[below(state, min(len(near), 20)) :]:
        if k >= 0 and layer.tasks[k].route != r and not layer.tasks[k].splittable:
            s, to = int(layer.tasks[k].route), int(layer.tasks[k].position)
            if s >= 0:
                break
    if s < 0 or min(layer.routes[r].size, layer.routes[s].size) < 2:
        return
    _price_moves(layer, r, at, s, to, 0)
    _price_moves(layer, s, to, r, at, 1)
    room = layer.fleets[layer.routes[r].fleet].capacity - _trip_load(layer, r, at)[1]
    other_room = layer.fleets[layer.routes[s].fleet].capacity - _trip_load(layer, s, to)[1]
    least, one, other, noise = inf, 0, 0, 0.03 * state.trip_cost * uniform(state)
    for p in range(trip_start(layer, r, at), trip_end(layer, r, at) + 1):
        own = layer.options[p, 0].cost + noise * uniform(state)
        for q in range(trip_start(layer, s, to), trip_end(layer, s, to) + 1):
            load = layer.stops[s, q].amount - layer.stops[r, p].amount
            excess_load = max(0.0, load - room) + max(0.0, -load - other_room)
            cost = own + layer.options[q, 1].cost + state.load_penalty * excess_load
            if cost < least:
                least, one, other = cost, p, q
    if one:
        t, state.blink = int(layer.stops[r, one].task), 0.0
        remove(layer, r, one, 1)
        remove(layer, s, other, 1)
        _place_last(layer, r)
        if state.pending == 1:
            _place_last(layer, s)
        if uniform(state) < 0.3:
            strings_near(layer, settings, t)
