"""Local search: shift, swap, 2-opt and 3-opt moves between neighbours, and changes of base.

A move is first priced from the legs that it adds and removes, which takes constant time. It is made
only if that promises a saving. The arguments r, p, a, s, q, b and flip describe an exchange as in
`operators.exchange`.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.moves import base_change_costs, excess_haul, reorder, try_exchange
from spacetime._search.memetic.state import NEIGHBOURS, MemeticArrays
from spacetime._search.operators.insertion_costs import limits_reached
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below


@inlined
def edge_cost_change(
    layer: Layer, r: int, p: int, count: int, s: int, q: int, taken: int, flip: bool
) -> float:
    """Return the change in route r's cost if `taken` stops of route s replace `count` of its own.

    The legs within the two strings are left out, since they only move from one route to the other.
    """
    fleet = layer.fleets[layer.routes[r].fleet]
    before, after = layer.stops[r, p - 1], layer.stops[r, p + count]
    km = -after.leg - (layer.stops[r, p].leg if count else 0.0)
    if taken:
        head, tail = (q + taken - 1, q) if flip else (q, q + taken - 1)
        km += layer.km[fleet.profile, before.site, layer.stops[s, head].site]
        km += layer.km[fleet.profile, layer.stops[s, tail].site, after.site]
    else:
        km += layer.km[fleet.profile, before.site, after.site]
    return float(fleet.per_km * km)


@inlined
def van_saved(layer: Layer, r: int) -> float:
    """Return the fixed cost and the fleet penalties that dropping a route would save."""
    fleet = layer.fleets[layer.routes[r].fleet]
    depot, kind = layer.limits[fleet.depot_limit], layer.limits[fleet.type_limit]
    excess_vehicles = int(depot.used > depot.most) + int(kind.used > kind.most)
    return float(fleet.fixed + layer.state[0].fleet_penalty * excess_vehicles)


@inlined
def penalties(state: Any, route: Any) -> float:
    """Return the penalties that a route now pays."""
    excess_distance = (
        state.time_penalty * route.time_warp + state.km_penalty * route.excess_distance
    )
    return float(state.load_penalty * route.excess_load + excess_distance)


@inlined
def least_penalties(
    layer: Layer, r: int, p: int, count: int, s: int, q: int, taken: int, flip: bool
) -> float:
    """Return a route's penalties for load and duration, if stops of another replace some."""
    state, route, own, other = layer.state[0], layer.routes[r], layer.stops[r], layer.stops[s]
    fleet, before, after = layer.fleets[route.fleet], own[p - 1], own[p + count]
    load = route.load - own[p + count - 1].carried + before.carried
    load += other[q + taken - 1].carried - other[q - 1].carried
    cost: float = state.load_penalty * max(0.0, load - fleet.capacity)
    if state.timed:
        minutes = layer.minutes[fleet.profile]
        busy = own[route.size + 1].busy - after.busy + before.busy + before.service
        if taken:
            first, last = other[q], other[q + taken - 1]
            head, tail = (last.site, first.site) if flip else (first.site, last.site)
            busy += minutes[before.site, head] + minutes[tail, after.site]
            busy += last.busy + last.service - first.busy
        else:
            busy += minutes[before.site, after.site]
        cost += state.time_penalty * max(0.0, busy - min(fleet.max_duration, fleet.due))
    return cost


@inlined
def inner_km(layer: Layer, r: int, p: int, count: int) -> float:
    """Return the km between the `count` stops from position p on."""
    km = 0.0
    for k in range(p + 1, p + count):
        km += layer.stops[r, k].leg
    return km


@kernel
def fleet_difference_cost(
    memetic: MemeticArrays, r: int, p: int, a: int, s: int, q: int, b: int
) -> float:
    """Return what an exchange costs because bases and vans differ."""
    layer = memetic.layer
    one, other = layer.fleets[layer.routes[r].fleet], layer.fleets[layer.routes[s].fleet]
    assignment_costs, hauled = base_change_costs(memetic, r, p, a, other.base)
    tolls_back, hauled_back = base_change_costs(memetic, s, q, b, one.base)
    lacking = excess_haul(memetic, hauled + hauled_back) - excess_haul(memetic, 0.0)
    km = inner_km(layer, r, p, a) - inner_km(layer, s, q, b)
    driving = (other.per_km - one.per_km) * km
    return float(assignment_costs + tolls_back + memetic.state[0].haul_penalty * lacking + driving)


@kernel
def _examine(
    memetic: MemeticArrays,
    r: int,
    p: int,
    a: int,
    s: int,
    q: int,
    b: int,
    flip: bool,
    change: float,
) -> bool:
    """Add the penalties to an exchange's change in cost, and try it if it still promises a gain."""
    layer = memetic.layer
    change += least_penalties(layer, r, p, a, s, q, b, flip)
    change += least_penalties(layer, s, q, b, r, p, a, flip)
    return change < -memetic.layer.state[0].tolerance and try_exchange(
        memetic, r, p, a, s, q, b, flip, False
    )


@inlined
def _try(
    memetic: MemeticArrays,
    r: int,
    p: int,
    a: int,
    s: int,
    q: int,
    b: int,
    flip: bool,
    estimated_saving: float,
) -> bool:
    """Try an exchange if it promises a saving. `estimated_saving` is the penalties it may end."""
    layer = memetic.layer
    change = (
        edge_cost_change(layer, r, p, a, s, q, b, flip)
        + edge_cost_change(layer, s, q, b, r, p, a, flip)
        - estimated_saving
    )
    if b == 0 and a == layer.routes[r].size:
        change -= van_saved(layer, r)
    if memetic.state[0].fleets_differ and layer.routes[r].fleet != layer.routes[s].fleet:
        change += fleet_difference_cost(memetic, r, p, a, s, q, b)
    return change < -memetic.layer.state[0].tolerance and _examine(
        memetic, r, p, a, s, q, b, flip, change
    )


@kernel
def _between_routes(memetic: MemeticArrays, r: int, p: int, s: int, q: int) -> bool:
    """Shift one or two stops next to a neighbour, swap them with it, or exchange the ends."""
    state, one, other = memetic.layer.state[0], memetic.layer.routes[r], memetic.layer.routes[s]
    estimated_saving = penalties(state, one) + penalties(state, other)
    rest, others = one.size - p, other.size - q
    if _try(memetic, r, p, 1, s, q + 1, 0, False, estimated_saving) or _try(
        memetic, r, p, 1, s, q, 1, False, estimated_saving
    ):
        return True
    if q == 1 and _try(memetic, r, p, 1, s, 1, 0, False, estimated_saving):
        return True
    if rest and (
        _try(memetic, r, p, 2, s, q + 1, 0, False, estimated_saving)
        or _try(memetic, r, p, 2, s, q, 0, True, estimated_saving)
        or _try(memetic, r, p, 2, s, q, 1, False, estimated_saving)
        or (others > 0 and _try(memetic, r, p, 2, s, q, 2, False, estimated_saving))
    ):
        return True
    return _try(memetic, r, p, rest + 1, s, q + 1, others, False, estimated_saving) or _try(
        memetic, s, 1, q, r, p + 1, rest, True, estimated_saving
    )


@inlined
def _try_order(
    memetic: MemeticArrays, r: int, p: int, q: int, end: int, flips: int, estimated_saving: float
) -> bool:
    """Try a `reorder` of a route, if the km that it adds are below `estimated_saving`."""
    layer = memetic.layer
    stops, fleet = layer.stops[r], layer.routes[r].fleet
    km, at = layer.km[layer.fleets[fleet].profile], stops[p - 1].site
    change = -stops[p].leg - stops[end].leg
    if q < end:
        head, tail = (end - 1, q) if flips & 2 else (q, end - 1)
        change += km[at, stops[head].site] - stops[q].leg
        at = stops[tail].site
    head, tail = (q - 1, p) if flips & 1 else (p, q - 1)
    change += km[at, stops[head].site] + km[stops[tail].site, stops[end].site]
    return change < estimated_saving - memetic.layer.state[0].tolerance and reorder(
        memetic, r, p, q, end, flips, fleet, False
    )


@kernel
def _within_route(memetic: MemeticArrays, r: int, p: int, q: int) -> bool:
    """Reverse the stops between two neighbours, or move up to three from one to the other."""
    route = memetic.layer.routes[r]
    # Without windows, only a shorter route is less late.
    estimated_saving = inf if memetic.state[0].windows and route.time_warp > EPS else 0.0
    low, high = min(p, q), max(p, q)
    for k in range(2 if high - low > 1 else 0):
        if _try_order(memetic, r, low + k, high + k, high + k, 1, estimated_saving):
            return True
    for after in range(p + 1, min(p + 3, route.size + 1) + 1):
        for flip in range(2):
            if after <= q and _try_order(memetic, r, p, after, q + 1, flip, estimated_saving):
                return True
            if q < p and _try_order(memetic, r, q, p, after, 2 * flip, estimated_saving):
                return True
    return False


@kernel
def _to_new_route(memetic: MemeticArrays, t: int) -> bool:
    """Give a task, or the rest of its route, a van of its own."""
    layer = memetic.layer
    state, r, p = layer.state[0], int(layer.tasks[t].route), int(layer.tasks[t].position)
    for f in range(state.spares):
        estimated_saving = penalties(state, layer.routes[r]) - layer.fleets[f].fixed
        estimated_saving -= state.fleet_penalty * limits_reached(layer, f)
        for count in (1, layer.routes[r].size - p + 1):
            if _try(memetic, r, p, count, f, 1, 0, False, estimated_saving):
                return True
    return False


@kernel
def _change_base(memetic: MemeticArrays, r: int) -> bool:
    """Treat a route as a cycle, and give it the cheapest fleet and place for its base."""
    layer = memetic.layer
    state, route, stops = layer.state[0], layer.routes[r], layer.stops[r]
    size, around = int(route.size), inner_km(layer, r, 1, route.size)
    least, chosen, first = route.cost + penalties(state, route) - state.tolerance, -1, 1
    for f in range(state.spares):
        fleet = layer.fleets[f]
        km = layer.km[fleet.profile]
        assignment_costs, hauled = base_change_costs(memetic, r, 1, size, fleet.base)
        flat = (
            assignment_costs
            + fleet.fixed
            + state.load_penalty * max(0.0, route.load - fleet.capacity)
        )
        flat += memetic.state[0].haul_penalty * (
            excess_haul(memetic, hauled) - excess_haul(memetic, 0.0)
        )
        if f != route.fleet:
            depot = layer.limits[fleet.depot_limit]
            flat += state.fleet_penalty * int(depot.used >= depot.most)
            flat -= van_saved(layer, r) - layer.fleets[route.fleet].fixed
        flat += fleet.per_km * (around + km[stops[size].site, stops[1].site])
        for p in range(1, size + 1):
            last, site = stops[p - 1 if p > 1 else size].site, stops[p].site
            cost = flat + fleet.per_km * (
                km[fleet.start, site] + km[last, fleet.end] - km[last, site]
            )
            if cost < least and (p > 1 or f != route.fleet):
                least, chosen, first = cost, f, p
    return chosen >= 0 and reorder(memetic, r, 1, first, size + 1, 0, chosen, False)


@kernel
def descend(memetic: MemeticArrays) -> None:
    """Make improving moves until there are none. Pairs of unchanged routes are skipped."""
    own, layer = memetic.state[0], memetic.layer
    count, improving = len(layer.tasks), True
    while improving:
        improving, offset = False, below(layer.state[0], count)
        for k in range(offset, offset + count):
            t = k if k < count else k - count
            task = layer.tasks[t]
            seen, task.mark = task.mark, own.clock
            for near in layer.near[t, :NEIGHBOURS]:
                if near < 0:
                    break
                r, s = int(task.route), int(layer.tasks[near].route)
                if max(layer.routes[r].mark, layer.routes[s].mark) <= seen:
                    continue
                p, q = int(task.position), int(layer.tasks[near].position)
                if r == s:
                    improving |= _within_route(memetic, r, p, q)
                else:
                    improving |= _between_routes(memetic, r, p, s, q)
            if layer.routes[task.route].mark > seen:
                improving |= _to_new_route(memetic, t)
                if task.position == 1:
                    improving |= _change_base(memetic, int(task.route))
