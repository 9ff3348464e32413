"""Changing routes, keeping their totals, and undoing the changes."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.evaluation import evaluate
from spacetime._search.state.records import UNDO, Layer, extended
from spacetime._search.state.rng import below
from spacetime._search.state.trips import ENDS_TRIP, PLACE, STARTS_TRIP, km_between


@inlined
def penalised(state: Any) -> float:
    """Return a layer's cost, with the penalties for the rules that it breaks."""
    cost: float = state.cost + state.fleet_penalty * state.excess_vehicles
    if state.overloaded_routes:
        cost += state.load_penalty * state.excess_load
    if state.late_routes:
        cost += state.time_penalty * state.time_warp
    if state.overlong_routes:
        cost += state.km_penalty * state.excess_distance
    if state.overfull_bases:
        cost += state.base_penalty * state.excess_throughput
    return cost


@inlined
def broken_rules(state: Any) -> int:
    """Count the rules that a layer breaks: each rule for each route, and each vehicle too many."""
    count: int = (
        state.overloaded_routes + state.late_routes + state.overlong_routes + state.excess_vehicles
    )
    return count + int(state.overfull_bases)


@inlined
def _account(layer: Layer, r: int, sign: int) -> None:
    """Add a route to the layer's totals, or take it out."""
    state, route = layer.state[0], layer.routes[r]
    if route.size == 0:
        return
    state.routes += sign
    state.stops += sign * route.size
    state.cost += sign * route.cost
    state.excess_load += sign * route.excess_load
    state.time_warp += sign * route.time_warp
    state.excess_distance += sign * route.excess_distance
    state.overloaded_routes += sign * (route.excess_load > EPS)
    state.late_routes += sign * (route.time_warp > EPS)
    state.overlong_routes += sign * (route.excess_distance > EPS)
    base, fleet = layer.bases[route.base], layer.fleets[route.fleet]
    if extended(layer):
        state.cost -= sign * route.prize
        state.trips += sign * route.trips
        before = max(0.0, base.load - base.capacity)
        after = max(0.0, base.load + sign * route.load - base.capacity)
        state.excess_throughput += after - before
        state.overfull_bases += int(after > EPS) - int(before > EPS)
    base.load += sign * route.load
    base.routes += sign
    for index in (fleet.depot_limit, fleet.type_limit):
        limit = layer.limits[index]
        state.excess_vehicles += sign * (max(limit.used, limit.used + sign) > limit.most)
        limit.used += sign


@kernel
def refresh(layer: Layer, r: int) -> None:
    """Recompute a route after `edit`, and add it to the layer's totals again."""
    evaluate(layer, r)
    _claim_tasks(layer, r)
    layer.state[0].effort += 4 + layer.routes[r].size
    _account(layer, r, 1)


@inlined
def _keep_route(layer: Layer, copy: int, r: int) -> None:
    layer.kept_routes[copy, r] = layer.routes[r]
    for p in range(layer.routes[r].size + 2):
        layer.kept_stops[copy, r, p] = layer.stops[r, p]


@inlined
def _restore_route(layer: Layer, copy: int, r: int) -> None:
    layer.routes[r] = layer.kept_routes[copy, r]
    layer.routes[r].touched = False
    for p in range(layer.routes[r].size + 2):
        layer.stops[r, p] = layer.kept_stops[copy, r, p]


@inlined
def _claim_tasks(layer: Layer, r: int) -> None:
    """Record in each task of a route where it now is."""
    for p in range(1, layer.routes[r].size + 1):
        task = layer.tasks[layer.stops[r, p].task]
        task.route, task.position = r, p


@kernel
def edit(layer: Layer, r: int) -> None:
    """Prepare a route for a change: save it for `undo`, and take it out of the totals.

    Call `refresh` after the change.
    """
    state, route = layer.state[0], layer.routes[r]
    if not route.touched:
        _keep_route(layer, UNDO, r)
        route.touched = True
        layer.touched[state.touched] = r
        state.touched += 1
    _account(layer, r, -1)


@kernel
def open_route(layer: Layer, fleet: int) -> int:
    """Return an empty route of a fleet, or -1 if the arrays are full."""
    state = layer.state[0]
    # The scan for an unused route is needed only if there is one below `top`.
    r: int = state.top if state.routes == state.top - state.spares else state.spares
    while r < state.top and layer.routes[r].size:
        r += 1
    if r == len(layer.routes):
        return -1
    state.top = max(state.top, r + 1)
    edit(layer, r)
    layer.routes[r].fleet = fleet
    refresh(layer, r)
    return r


@kernel
def insert(layer: Layer, r: int, p: int, t: int, amount: float) -> None:
    """Insert an amount of a task after position p. If r is a spare route, open a new one.

    In an extended layer, p may be a place that also starts or ends a trip.
    """
    state, task = layer.state[0], layer.tasks[t]
    if 0 <= r < state.spares:
        r = open_route(layer, r)
    if r < 0:
        state.insertion_failed, task.unplaced = True, 0.0
        return
    edit(layer, r)
    route, stops = layer.routes[r], layer.stops[r]
    if extended(layer):
        cuts, p = p // PLACE, p % PLACE
    for q in range(route.size, p, -1):
        stops[q + 1] = stops[q]
    stop = stops[p + 1]
    if extended(layer):
        stop.reload, stops[p + 2].reload = cuts & STARTS_TRIP > 0, cuts & ENDS_TRIP > 0
    stop.task, stop.site, stop.amount = t, task.site, amount
    stop.ready, stop.service = task.ready, task.service
    route.size += 1
    task.unplaced -= amount
    if route.base != task.home:
        state.moved += amount
    refresh(layer, r)


@inlined
def make_pending(layer: Layer, t: int, amount: float) -> None:
    """Add an amount of a task to what waits for insertion."""
    state, task = layer.state[0], layer.tasks[t]
    if not task.splittable or task.unplaced <= EPS:
        layer.pending[state.pending] = t
        state.pending += 1
        task.unplaced = 0.0
    task.unplaced += amount


@kernel
def remove(layer: Layer, r: int, p: int, count: int) -> None:
    """Take out `count` stops from position p on. Their tasks become pending."""
    edit(layer, r)
    route, stops = layer.routes[r], layer.stops[r]
    for q in range(p, p + count):
        task = layer.tasks[stops[q].task]
        task.route, task.home = -1, route.base
        if stops[q].amount > EPS or not task.splittable:
            make_pending(layer, stops[q].task, stops[q].amount)
    if extended(layer):
        for q in range(p, p + count):
            stops[p + count].reload |= stops[q].reload
    for q in range(p + count, route.size + 1):
        stops[q - count] = stops[q]
    route.size -= count
    refresh(layer, r)


@inlined
def position(layer: Layer, r: int, t: int) -> int:
    """Return where a route holds a task, or 0."""
    for p in range(1, layer.routes[r].size + 1):
        if layer.stops[r, p].task == t:
            return p
    return 0


@kernel
def route_holding(layer: Layer, t: int) -> int:
    """Return a route that holds some of a task, or -1."""
    state = layer.state[0]
    if not layer.tasks[t].splittable:
        return int(layer.tasks[t].route)
    count = state.top - state.spares
    offset = below(state, count)
    for k in range(offset, offset + count):
        r: int = state.spares + (k if k < count else k - count)
        if layer.terms[t, layer.routes[r].base].assignment_cost < inf and position(layer, r, t):
            return r
    return -1


@inlined
def free_capacity(layer: Layer, r: int) -> float:
    """Return the load that a route could still take. It is negative for an overloaded route."""
    return float(layer.fleets[layer.routes[r].fleet].capacity - layer.routes[r].load)


@inlined
def saving(layer: Layer, r: int, p: int) -> float:
    """Return how much a route's cost would fall without the stop at position p."""
    route, stops = layer.routes[r], layer.stops[r]
    if route.size == 1:
        return float(route.cost)
    fleet = layer.fleets[route.fleet]
    if extended(layer):
        reload = 1 < p < route.size and (stops[p].reload or stops[p + 1].reload)
        direct = km_between(layer, fleet, stops[p - 1].site, stops[p + 1].site, reload)
        return float(fleet.per_km_driven * (stops[p].leg + stops[p + 1].leg - direct))
    direct = layer.km[fleet.profile, stops[p - 1].site, stops[p + 1].site]
    return float(fleet.per_km * (stops[p].leg + stops[p + 1].leg - direct))


@kernel
def commit(layer: Layer) -> None:
    """Accept the changes since the last commit, so that `undo` no longer reverts them."""
    state = layer.state[0]
    for k in range(state.touched):
        layer.routes[layer.touched[k]].touched = False
    state.touched, state.moved, state.insertion_failed = 0, 0.0, False
    while state.top > state.spares and layer.routes[state.top - 1].size == 0:
        state.top -= 1


@kernel
def undo(layer: Layer) -> None:
    """Go back to the last commit, copying only the routes that changed."""
    if extended(layer) and layer.state[0].has_optional:
        for r in layer.touched[: layer.state[0].touched]:
            for p in range(1, layer.routes[r].size + 1):
                layer.tasks[layer.stops[r, p].task].route = -1
    for k in range(layer.state[0].touched):
        changed = int(layer.touched[k])
        _account(layer, changed, -1)
        _restore_route(layer, UNDO, changed)
        _claim_tasks(layer, changed)
        _account(layer, changed, 1)
    commit(layer)


@kernel
def recount(layer: Layer) -> None:
    """Add up the totals afresh, which also clears their rounding errors."""
    state = layer.state[0]
    state.cost, state.trips, state.overfull_bases = state.skip_costs, 0, 0
    state.excess_load = state.time_warp = state.excess_distance = state.excess_throughput = 0.0
    state.routes = state.stops = state.overloaded_routes = state.late_routes = (
        state.overlong_routes
    ) = state.excess_vehicles = 0
    for b in range(len(layer.bases)):
        layer.bases[b].load, layer.bases[b].routes = 0.0, 0
    for k in range(len(layer.limits)):
        layer.limits[k].used = 0
    for t in range(len(layer.tasks)):
        layer.tasks[t].route = -1
    for r in range(state.spares, state.top):
        _claim_tasks(layer, r)
        _account(layer, r, 1)


@kernel
def keep(layer: Layer, copy: int) -> None:
    """Save all routes in a copy. The field `via` of the copy's first route holds their number."""
    state = layer.state[0]
    for r in range(state.spares, state.top):
        _keep_route(layer, copy, r)
    layer.kept_routes[copy, 0].via = state.top


@kernel
def restore(layer: Layer, copy: int) -> None:
    """Go back to the routes that `keep` saved in a copy."""
    commit(layer)
    state, top = layer.state[0], layer.kept_routes[copy, 0].via
    for r in range(top, state.top):
        layer.routes[r].size = 0
    state.top = top
    for r in range(state.spares, top):
        _restore_route(layer, copy, r)
    recount(layer)
