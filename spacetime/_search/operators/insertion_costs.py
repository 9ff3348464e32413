"""What it would cost to put a task on a route."""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.refitting import best_size
from spacetime._search.operators.trip_insertion import (
    ANY_TRIP,
    NEW_TRIP,
    UNMARKED_TRIP,
    cheapest_on_trips,
)
from spacetime._search.state.records import MANY_TASKS, Layer, extended
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import penalised
from spacetime._search.state.timing import soft_window, soft_window_violation, times_with


@inlined
def limits_reached(layer: Layer, f: int) -> int:
    """Return how many of a fleet's two limits one more route would exceed."""
    fleet = layer.fleets[f]
    depot, kind = layer.limits[fleet.depot_limit], layer.limits[fleet.type_limit]
    return int(depot.used >= depot.most) + int(kind.used >= kind.most)


@inlined
def _guiding_cost(layer: Layer, t: int, b: int, amount: float) -> float:
    """Estimate what serving a task from a base costs the other stages, and the base itself."""
    state, base = layer.state[0], layer.bases[b]
    cost: float = layer.terms[t, b].assignment_cost + base.price * amount
    if base.surcharge > 0:
        cost += base.surcharge * min(amount, max(0.0, base.load + amount - base.limit))
    if b != layer.tasks[t].home:
        cost += state.base_change_penalty
    if base.closed:
        cost += state.fleet_penalty / 2
    if extended(layer):
        cost += state.base_penalty * min(amount, max(0.0, base.load + amount - base.capacity))
    return cost


@inlined
def _vehicle_cost(layer: Layer, f: int) -> float:
    """Return what one more route of a fleet costs before it drives, with penalties."""
    state, fleet = layer.state[0], layer.fleets[f]
    cost: float = fleet.fixed + state.fleet_penalty * limits_reached(layer, f)
    if state.favoured >= 0 and layer.fleets[state.favoured].type_limit != fleet.type_limit:
        cost += state.fleet_penalty / 4
    return cost


@inlined
def _cheapest_on_trip(
    layer: Layer, t: int, r: int, trip: int, amount: float, bound: float
) -> tuple[float, int]:
    """Like `cheapest_position`, for the trips of an extended route that `trip` selects."""
    route = layer.routes[r]
    layer.state[0].effort += 1
    flat = _guiding_cost(layer, t, route.base, amount)
    if route.size == 0:
        flat += _vehicle_cost(layer, route.fleet)
    if flat == inf or route.size + 3 > layer.stops.shape[1]:
        return bound, -1
    return cheapest_on_trips(layer, t, r, trip, amount, flat, bound)


@inlined
def _time_cost(layer: Layer, t: int, r: int, p: int) -> float:
    """Price the time warp and the violation of the soft window that an insertion adds."""
    state, route = layer.state[0], layer.routes[r]
    time_warp, start_by, end = times_with(layer, r, p, layer.tasks[t])
    cost: float = state.time_penalty * max(0.0, time_warp - route.time_warp)
    if state.has_soft_windows:
        release, cutoff = soft_window(layer, r)
        before = (
            soft_window_violation(release, cutoff, route.start_by, route.end) if route.size else 0.0
        )
        terms = layer.terms[t, route.base]
        after = soft_window_violation(
            max(release, terms.release), min(cutoff, terms.cutoff), start_by, end
        )
        cost += state.soft_window_penalty * max(0.0, after - before)
    return cost


@inlined
def _detour(layer: Layer, t: int, r: int, p: int) -> float:
    """Return the km that inserting task t after position p adds to route r."""
    site, profile = layer.tasks[t].site, layer.fleets[layer.routes[r].fleet].profile
    before, after = layer.stops[r, p], layer.stops[r, p + 1]
    km: float = layer.km_to[profile, site, before.site] + layer.km[profile, site, after.site]
    return km - float(after.leg)


@inlined
def least_cost(layer: Layer, t: int, r: int, p: int) -> float:
    """Return a quick lower bound on an insertion's cost.

    It counts the detour, and the time warp that would arise even if driving took no time.
    """
    state, route, task = layer.state[0], layer.routes[r], layer.tasks[t]
    cost: float = layer.fleets[route.fleet].per_km * _detour(layer, t, r, p)
    if state.timed:
        late = max(layer.stops[r, p].early - task.due, task.ready - layer.stops[r, p + 1].late)
        cost += state.time_penalty * max(0.0, late - route.time_warp)
    return cost


@inlined
def _cheapest_position(
    layer: Layer, t: int, r: int, amount: float, bound: float
) -> tuple[float, int]:
    """Return the cost of a task's cheapest insertion in a route, and the position before it.

    If no insertion costs less than `bound`, return `bound` and -1. Each position is skipped with a
    small probability: the blink of Christiaens and Vanden Berghe (2020).
    """
    state, route = layer.state[0], layer.routes[r]
    if extended(layer) and not state.plain_routes:
        return _cheapest_on_trip(layer, t, r, ANY_TRIP, amount, bound)
    fleet = layer.fleets[route.fleet]
    flat = state.load_penalty * (max(0.0, route.load + amount - fleet.capacity) - route.excess_load)
    state.effort += 1
    # A larger vehicle is priced only for the routes of neighbours, and for those that have changed.
    if state.resizes and flat > 0 and route.size and (route.mark == state.stamp or route.touched):
        flat = max(0.0, best_size(layer, r, amount, False)[0])
    if flat >= bound or route.size + 3 > layer.stops.shape[1]:
        return bound, -1
    flat += _guiding_cost(layer, t, route.base, amount)
    if route.size == 0:
        flat += _vehicle_cost(layer, route.fleet)
    if flat >= bound:
        return bound, -1
    state.effort += 1 + (route.size >> 2)
    # Most routes are ruled out by this loop, which has no branch to mispredict.
    least = inf
    for p in range(route.size + 1):
        least = min(least, least_cost(layer, t, r, p))
    if flat + least >= bound:
        return bound, -1
    first = 0
    while first < route.size and least_cost(layer, t, r, first) > least:
        first += 1
    best = -1
    for k in range(-1, route.size + 1):
        p = first if k < 0 else k
        if k == first or flat + least_cost(layer, t, r, p) >= bound:
            continue
        detour = _detour(layer, t, r, p)
        cost = flat + fleet.per_km * detour
        if state.has_max_km:
            cost += state.km_penalty * (
                max(0.0, route.km + detour - fleet.max_km) - route.excess_distance
            )
        if state.timed:
            cost += _time_cost(layer, t, r, p)
        if cost < bound and (route.size == 0 or uniform(state) >= state.blink):
            bound, best = cost, p
            if cost <= flat + least:
                break
    return bound, best


@kernel
def gather_candidates(layer: Layer, t: int) -> int:
    """List the routes whose base may serve a task, the spares last, and return how many."""
    state, count = layer.state[0], 0
    for k in range(state.top):
        r = k + state.spares if k + state.spares < state.top else k + state.spares - state.top
        route = layer.routes[r]
        if (route.size or r < state.spares) and layer.terms[t, route.base].assignment_cost < inf:
            layer.candidates[count] = r
            count += 1
    state.effort += count >> 1
    return count


@kernel
def _cheapest_place_by_trip(layer: Layer, t: int, best: float) -> tuple[int, int]:
    """Do the work of `cheapest_place` for routes that are not plain, one trip at a time."""
    state, task = layer.state[0], layer.tasks[t]
    km, best_route, best_place = layer.km[0, task.site], -1, 0
    # Wherever the task goes, its service is paid.
    visit = inf
    for f in range(state.spares):
        fleet = layer.fleets[f]
        if not layer.bases[fleet.base].unavailable:
            visit = min(visit, fleet.per_minute * (task.service + fleet.stop_time))
    seen, others = 0, UNMARKED_TRIP
    for k in layer.near[t, : layer.near.shape[1] if state.nearest else 0]:
        if k < 0:
            break
        neighbour = layer.tasks[k]
        seen += 1
        if seen > state.nearest and visit + km[neighbour.site] * state.per_km > best:
            others = NEW_TRIP
            break
        r = int(neighbour.route)
        if r >= 0 and not neighbour.splittable:
            first = int(layer.stops[r, neighbour.position].first)
            head = layer.tasks[layer.stops[r, first].task]
            if head.mark != state.stamp:
                head.mark = state.stamp
                best, place = _cheapest_on_trip(layer, t, r, first, task.unplaced, best)
                if place >= 0:
                    best_route, best_place = r, place
    state.effort += seen >> 1
    if others == NEW_TRIP and visit + task.remoteness * state.per_km > best:
        return best_route, best_place
    if seen and len(layer.tasks) > MANY_TASKS and best < task.remoteness * state.per_km * 4 + visit:
        others = NEW_TRIP
    for r in range(
        state.top - 1 if state.has_trips or others != NEW_TRIP else state.spares - 1, -1, -1
    ):
        if layer.routes[r].size or r < state.spares:
            best, place = _cheapest_on_trip(layer, t, r, others, task.unplaced, best)
            if place >= 0:
                best_route, best_place = r, place
    return best_route, best_place


@kernel
def cheapest_place(layer: Layer, t: int) -> tuple[int, int]:
    """Return the cheapest route and position for a whole task. The route is -1 if there is none.

    The routes of the task's neighbours are tried from the nearest on. The search stops when driving
    to the next neighbour would cost more than the cheapest insertion so far. If that never happens,
    all routes are tried. An optional task has no place if skipping it is cheaper.
    """
    state, task = layer.state[0], layer.tasks[t]
    best, best_route, best_position = inf, -1, 0
    if state.cost_bound > 0 and state.unguided:
        best = state.cost_bound - penalised(state)
    if extended(layer) and task.skip_cost < inf:
        best = min(best, task.skip_cost * state.skip_factor + state.skip_margin)
    state.stamp += 1
    if extended(layer) and not state.plain_routes:
        return _cheapest_place_by_trip(layer, t, best)
    km, others, seen = layer.km[0, task.site], state.top, 0
    for k in layer.near[t, : layer.near.shape[1] if state.nearest else 0]:
        if k < 0:
            break
        neighbour = layer.tasks[k]
        seen += 1
        if seen > state.nearest and km[neighbour.site] * state.per_km > best:
            others = 0 if task.remoteness * state.per_km > best else state.spares
            break
        r = neighbour.route
        if r >= 0 and layer.routes[r].mark != state.stamp:
            layer.routes[r].mark = state.stamp
            best, p = _cheapest_position(layer, t, r, task.unplaced, best)
            if p >= 0:
                best_route, best_position = r, p
    for r in range(others - 1, -1, -1):
        if layer.routes[r].mark != state.stamp and (layer.routes[r].size or r < state.spares):
            best, p = _cheapest_position(layer, t, r, task.unplaced, best)
            if p >= 0:
                best_route, best_position = r, p
    state.effort += seen >> 1
    return best_route, best_position


@kernel
def cheapest_position(
    layer: Layer, t: int, r: int, amount: float, bound: float
) -> tuple[float, int]:
    """Call `_cheapest_position`. Only the hottest loops inline it, as each copy compiles slowly."""
    return _cheapest_position(layer, t, r, amount, bound)
