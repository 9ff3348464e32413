"""Split deliveries: the insertion of tasks that several routes may share.

With one load measure, a route's free capacity is the same for all tasks, and load moves between
the existing stops along augmenting paths. With several, the room depends on the task, and load is
passed on by one step only. No problem lets a vehicle reload if its tasks are split.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import (
    cheapest_position,
    gather_candidates,
    limits_reached,
)
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import (
    edit,
    free_capacity,
    insert,
    make_pending,
    position,
    refresh,
    remove,
    route_holding,
    saving,
)
from spacetime._search.state.trips import room_for

# A task of at least this many vehicle loads repeats its cheapest new route without a search.
_MANY_LOADS = 8


@kernel
def add_amount(layer: Layer, r: int, p: int, amount: float) -> None:
    """Add an amount, which may be negative, to an existing stop."""
    edit(layer, r)
    layer.stops[r, p].amount += amount
    refresh(layer, r)


@inlined
def _room(layer: Layer, r: int, t: int) -> float:
    """Return how many more units of task t a route can take. It may be negative."""
    if extended(layer):
        return room_for(layer, r, 1, int(layer.routes[r].size), t)
    return free_capacity(layer, r)


@kernel
def _find_room(layer: Layer, t: int, base: int, skip: int) -> bool:
    """Search for free capacity that task t can reach without a new stop. Say if there is any.

    A full route can take more of t if it passes some load of another split task to a route that
    also visits that task, and so on. This is an augmenting path, as in a maximum flow, and it
    changes no route's cost. The search runs breadth first from the routes with free capacity, and
    leaves the path in the `via` fields. The stop of t on the route `skip` is not used.
    """
    state, count = layer.state[0], 0
    state.stamp += 1
    queue, relays = layer.candidates, len(layer.candidates)
    for r in range(state.spares, state.top):
        route = layer.routes[r]
        if route.base == base and route.size:
            if free_capacity(layer, r) > EPS:
                route.via, queue[count] = 0, r
                count += 1
            elif route.size > 1:
                relays -= 1
                queue[relays] = r
    state.effort += 2 + (state.top >> 3)
    done = 0
    while done < count:
        for r in queue[done:count]:
            for p in range(1, layer.routes[r].size + 1):
                k = layer.stops[r, p].task
                task = layer.tasks[k]
                if task.splittable and task.mark != state.stamp and (k != t or r != skip):
                    task.mark, task.via_route, task.via_stop = state.stamp, r, p
                    if k == t:
                        return True
        done = count
        for j in range(relays, len(queue)):
            r = queue[j]
            for p in range(1, layer.routes[r].size + 1):
                stop = layer.stops[r, p]
                if layer.tasks[stop.task].mark == state.stamp and stop.amount > EPS:
                    queue[j] = queue[relays]
                    relays += 1
                    layer.routes[r].via, queue[count] = p, r
                    count += 1
                    break
    return False


@kernel
def _fill_existing_stops(layer: Layer, t: int, base: int, amount: float, skip: int) -> float:
    """Add an amount of a task to its stops, except on the route `skip`. Return what did not fit."""
    while amount > EPS and _find_room(layer, t, base, skip):
        flow, r = amount, int(layer.tasks[t].via_route)
        while layer.routes[r].via:
            stop = layer.stops[r, layer.routes[r].via]
            flow, r = min(flow, stop.amount), int(layer.tasks[stop.task].via_route)
        flow = min(flow, free_capacity(layer, r))
        amount -= flow
        k = t
        while k >= 0:
            r = int(layer.tasks[k].via_route)
            edit(layer, r)
            layer.stops[r, layer.tasks[k].via_stop].amount += flow
            k, via = -1, layer.routes[r].via
            if via:
                layer.stops[r, via].amount -= flow
                k = int(layer.stops[r, via].task)
            refresh(layer, r)
    return amount


@kernel
def _top_up(layer: Layer, t: int, base: int, amount: float, skip: int, trial: bool) -> float:
    """Like `_fill_existing_stops`, but no other task's load moves. With `trial`, change nothing."""
    state = layer.state[0]
    state.effort += 2 + (state.stops >> 3)
    for r in range(state.spares, state.top):
        p = position(layer, r, t) if layer.routes[r].base == base and r != skip else 0
        part = min(amount, _room(layer, r, t)) if p else 0.0
        if part > EPS:
            amount -= part
            if not trial:
                add_amount(layer, r, p, part)
    return amount


@kernel
def _fill_with_measures(layer: Layer, t: int, base: int, amount: float) -> float:
    """Add an amount of a task to its stops, passing other tasks' loads on to their other stops.

    Return what did not fit.
    """
    state = layer.state[0]
    amount = _top_up(layer, t, base, amount, -1, False)
    for r in range(state.spares, state.top):
        p = position(layer, r, t) if layer.routes[r].base == base else 0
        for q in range(1, layer.routes[r].size + 1 if p else 0):
            other = layer.stops[r, q]
            part = min(amount, other.amount)
            if q != p and part > EPS and other.amount < layer.tasks[other.task].demand - EPS:
                left = _top_up(layer, int(other.task), base, part, r, False)
                if left < part:
                    add_amount(layer, r, q, left - part)
                    part = max(0.0, min(amount, _room(layer, r, t)))
                    add_amount(layer, r, p, part)
                    amount -= part
    return amount


@kernel
def place_split(layer: Layer, t: int) -> None:
    """Insert a splittable task, in several parts if that is cheaper.

    If a route can take only a part, the rest is priced as a share of a new route. As a last resort,
    the task overloads a route that already has some of it.
    """
    state, task = layer.state[0], layer.tasks[t]
    holder = route_holding(layer, t)
    base = int(layer.routes[holder].base) if holder >= 0 else -1
    while task.unplaced > EPS:
        if base >= 0:
            if extended(layer) and state.measures:
                task.unplaced = _fill_with_measures(layer, t, base, task.unplaced)
            else:
                task.unplaced = _fill_existing_stops(layer, t, base, task.unplaced, -1)
            if task.unplaced <= EPS:
                break
        count = 0 if state.frozen and holder >= 0 else gather_candidates(layer, t)
        best, best_route, best_position, best_amount = inf, -1, 0, 0.0
        unit, visit, may_overload = inf, 0.0, True
        if holder >= 0 and state.soft_capacity:
            best = state.load_penalty * task.unplaced
        for k in range(count - 1, -1, -1):
            r = int(layer.candidates[k])
            route = layer.routes[r]
            if base >= 0 and route.base != base:
                continue
            fleet, room = layer.fleets[route.fleet], _room(layer, r, t)
            if r < state.spares:
                may_overload &= state.soft_capacity or limits_reached(layer, r) > 0
                km = layer.km[fleet.profile]
                per_km = fleet.per_km_driven if extended(layer) else fleet.per_km
                trip = fleet.fixed + per_km * (
                    km[fleet.start, task.site] + km[task.site, fleet.end]
                )
                if trip / room < unit:
                    unit, visit = trip / room, trip
            elif may_overload and (
                room <= EPS
                or state.load_penalty * (task.unplaced - room) < state.split_factor * visit
            ):
                room = task.unplaced
            amount = min(room, task.unplaced)
            if amount <= EPS or position(layer, r, t):
                continue
            rest = 0.0
            if amount < task.unplaced - EPS:
                left = task.unplaced - amount
                rest = state.leftover_factor * unit * left + state.split_factor * visit
                rest = min(rest, state.load_penalty * left) if state.soft_capacity else rest
            cost, p = cheapest_position(layer, t, r, amount, best - rest)
            if p >= 0:
                best, best_route, best_position, best_amount = cost + rest, r, p, amount
        if best_route < 0 <= holder:
            add_amount(layer, holder, position(layer, holder, t), task.unplaced)
            break
        insert(layer, best_route, best_position, t, best_amount)
        while (
            0 <= best_route < state.spares
            and task.unplaced >= _MANY_LOADS * best_amount
            and not limits_reached(layer, best_route)
        ):
            insert(layer, best_route, best_position, t, best_amount)
        if best_route >= 0:
            holder, base = int(task.route), int(layer.routes[best_route].base)
    task.unplaced = 0.0


@inlined
def _consolidate_with_measures(layer: Layer) -> None:
    """Move the load of `consolidate_splits` where there are several load measures."""
    state = layer.state[0]
    for r in range(state.spares, state.top):
        route = layer.routes[r]
        for p in range(route.size if route.touched or route.excess_load > EPS else 0, 0, -1):
            t, amount = int(layer.stops[r, p].task), float(layer.stops[r, p].amount)
            if not layer.tasks[t].splittable or amount > layer.tasks[t].demand - EPS:
                continue
            if _top_up(layer, t, int(route.base), amount, r, True) > EPS:
                amount = min(amount, -_room(layer, r, t))
            if amount > EPS:
                left = _top_up(layer, t, int(route.base), amount, r, False)
                add_amount(layer, r, p, left - amount)


@inlined
def _consolidate_along_paths(layer: Layer) -> None:
    """Move the load of `consolidate_splits` where there is one load measure."""
    state, k = layer.state[0], 0
    for r in range(state.spares, state.top if state.overloaded_routes else 0):
        route = layer.routes[r]
        for p in range(1, route.size + 1):
            stop = layer.stops[r, p]
            task, amount = layer.tasks[stop.task], min(route.excess_load, stop.amount)
            shared = task.splittable and stop.amount < task.demand - EPS
            if amount > EPS and shared and _find_room(layer, stop.task, route.base, r):
                add_amount(
                    layer,
                    r,
                    p,
                    _fill_existing_stops(layer, stop.task, route.base, amount, r) - amount,
                )
    while k < state.touched:
        r = int(layer.touched[k])
        route = layer.routes[r]
        for p in range(route.size, 0, -1):
            t, amount = int(layer.stops[r, p].task), float(layer.stops[r, p].amount)
            task = layer.tasks[t]
            if not task.splittable or amount > task.demand - EPS:
                continue
            if amount > EPS:
                if route.excess_load > EPS or (route.size == 1 and free_capacity(layer, r) <= EPS):
                    continue
                add_amount(layer, r, p, -amount)
                amount = _fill_existing_stops(layer, t, int(route.base), amount, r)
            if amount > EPS:
                add_amount(layer, r, p, _fill_existing_stops(layer, t, int(route.base), amount, -1))
            if layer.stops[r, p].amount <= EPS:
                remove(layer, r, p, 1)
        k += 1


@kernel
def consolidate_splits(layer: Layer) -> None:
    """Move excess load to other routes, and drop stops whose load fits their task's other stops."""
    state = layer.state[0]
    if extended(layer) and state.measures:
        _consolidate_with_measures(layer)
    else:
        _consolidate_along_paths(layer)
    # Moving a load may have emptied a stop on any of the changed routes.
    for r in layer.touched[: state.touched]:
        for p in range(layer.routes[r].size, 0, -1):
            stop = layer.stops[r, p]
            if stop.amount <= EPS and layer.tasks[stop.task].splittable:
                remove(layer, int(r), p, 1)


@kernel
def _remove_surplus(layer: Layer, t: int, surplus: float) -> None:
    """Take a surplus off a task's stops: whole stops first, and then from the emptiest route."""
    state = layer.state[0]
    while surplus > EPS:
        best, best_route, best_position = -inf, -1, 0
        for r in range(state.spares, state.top):
            p = (
                position(layer, r, t)
                if layer.terms[t, layer.routes[r].base].assignment_cost < inf
                else 0
            )
            if p:
                whole = layer.stops[r, p].amount <= surplus + EPS
                score = saving(layer, r, p) if whole else -layer.routes[r].load - uniform(state)
                score += state.fleet_penalty * (layer.routes[r].excess_load > EPS)
                if score > best:
                    best, best_route, best_position = score, r, p
        amount = min(surplus, layer.stops[best_route, best_position].amount)
        add_amount(layer, best_route, best_position, -amount)
        if layer.stops[best_route, best_position].amount <= EPS:
            remove(layer, best_route, best_position, 1)
        surplus -= amount


@kernel
def match_demand(layer: Layer) -> None:
    """After the demands have changed, remove any surplus and make any shortfall pending."""
    state = layer.state[0]
    for t in range(len(layer.tasks)):
        layer.tasks[t].unplaced = layer.tasks[t].demand
    for r in range(state.spares, state.top):
        for p in range(1, layer.routes[r].size + 1):
            layer.tasks[layer.stops[r, p].task].unplaced -= layer.stops[r, p].amount
    for t in range(len(layer.tasks)):
        task = layer.tasks[t]
        missing, task.unplaced = task.unplaced, 0.0
        if missing > EPS:
            make_pending(layer, t, missing)
        elif missing < -EPS:
            _remove_surplus(layer, t, -missing)
