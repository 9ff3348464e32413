"""Split deliveries on routes that have several trips or several load measures.

The room for a task then depends on the trip and on the task. One route may bring parts of a task on
several trips, but no trip calls at a task twice.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import (
    cheapest_on_trip,
    gather_candidates,
    limits_reached,
)
from spacetime._search.operators.splitting import add_amount
from spacetime._search.operators.trip_insertion import NEW_TRIP
from spacetime._search.state.records import Layer
from spacetime._search.state.routes import insert, position, remove, route_holding
from spacetime._search.state.trips import room_for


@inlined
def _room_at(layer: Layer, r: int, p: int) -> float:
    """Return how many more units of its task a stop can take. It may be negative."""
    stop = layer.stops[r, p]
    return room_for(layer, r, int(stop.first), int(stop.last), int(stop.task))


@kernel
def _top_up(
    layer: Layer, t: int, base: int, amount: float, skip: int, skip_stop: int, trial: bool
) -> float:
    """Add an amount of a task to its stops, except one. Return what did not fit.

    With `trial`, nothing is changed.
    """
    state = layer.state[0]
    state.effort += 2 + (state.stops >> 3)
    for r in range(state.spares, state.top):
        for p in range(1, layer.routes[r].size + 1 if layer.routes[r].base == base else 0):
            if layer.stops[r, p].task == t and (r != skip or p != skip_stop):
                part = min(amount, _room_at(layer, r, p))
                if part > EPS:
                    amount -= part
                    if not trial:
                        add_amount(layer, r, p, part)
    return amount


@kernel
def _make_room(layer: Layer, t: int, base: int, amount: float) -> float:
    """Add an amount of a task to its stops, passing other tasks' loads on to their other stops.

    Return what did not fit.
    """
    state = layer.state[0]
    for r in range(state.spares, state.top):
        for p in range(1, layer.routes[r].size + 1 if layer.routes[r].base == base else 0):
            stop = layer.stops[r, p]
            for q in range(stop.first, stop.last + 1 if stop.task == t else 0):
                other = layer.stops[r, q]
                part = min(amount, other.amount)
                if q != p and part > EPS and other.amount < layer.tasks[other.task].demand - EPS:
                    left = _top_up(layer, int(other.task), base, part, r, q, False)
                    if left < part:
                        add_amount(layer, r, q, left - part)
                        part = max(0.0, min(amount, _room_at(layer, r, p)))
                        add_amount(layer, r, p, part)
                        amount -= part
    return amount


@kernel
def place_on_trips(layer: Layer, t: int) -> None:
    """Insert a splittable task as `place_split` does, trying each trip and each new trip."""
    state, task = layer.state[0], layer.tasks[t]
    holder = route_holding(layer, t)
    base = int(layer.routes[holder].base) if holder >= 0 else -1
    while task.unplaced > EPS:
        if base >= 0:
            task.unplaced = _top_up(layer, t, base, task.unplaced, -1, 0, False)
            if task.unplaced > EPS:
                task.unplaced = _make_room(layer, t, base, task.unplaced)
            if task.unplaced <= EPS:
                break
        count = 0 if state.frozen and holder >= 0 else gather_candidates(layer, t)
        best, best_route, best_place, best_amount = inf, -1, 0, 0.0
        unit, visit, may_overload = inf, 0.0, True
        if holder >= 0 and state.soft_capacity:
            best = state.load_penalty * task.unplaced
        for k in range(count - 1, -1, -1):
            r = int(layer.candidates[k])
            route = layer.routes[r]
            if base >= 0 and route.base != base:
                continue
            fleet, first = layer.fleets[route.fleet], 1
            while first <= route.size + 1:
                new = first > route.size
                last = first if new else int(layer.stops[r, first].last)
                room = room_for(layer, r, 1, 0, t) if new else room_for(layer, r, first, last, t)
                trip, first = NEW_TRIP if new else first, last + 1
                if r < state.spares:
                    may_overload &= state.soft_capacity or limits_reached(layer, r) > 0
                    km = layer.km[fleet.profile]
                    cost = fleet.fixed / fleet.trips + fleet.per_km_driven * (
                        km[fleet.start, task.site] + km[task.site, fleet.end]
                    )
                    if cost / room < unit:
                        unit, visit = cost / room, cost
                elif may_overload and (
                    room <= EPS
                    or state.load_penalty * (task.unplaced - room) < state.split_factor * visit
                ):
                    room = task.unplaced
                amount, rest = min(room, task.unplaced), 0.0
                if amount <= EPS:
                    continue
                if amount < task.unplaced - EPS:
                    left = task.unplaced - amount
                    rest = state.leftover_factor * unit * left + state.split_factor * visit
                    rest = min(rest, state.load_penalty * left) if state.soft_capacity else rest
                cost, place = cheapest_on_trip(layer, t, r, trip, amount, best - rest)
                if place >= 0:
                    best, best_route, best_place, best_amount = cost + rest, r, place, amount
        if best_route < 0 <= holder:
            add_amount(layer, holder, position(layer, holder, t), task.unplaced)
            break
        insert(layer, best_route, best_place, t, best_amount)
        if best_route >= 0:
            holder, base = int(task.route), int(layer.routes[best_route].base)
    task.unplaced = 0.0


@kernel
def consolidate_on_trips(layer: Layer) -> None:
    """Move excess load to other trips, and drop stops whose load fits their task's other stops."""
    state = layer.state[0]
    for r in range(state.spares, state.top):
        route = layer.routes[r]
        for p in range(route.size if route.touched or route.excess_load > EPS else 0, 0, -1):
            stop = layer.stops[r, p]
            t, amount = int(stop.task), float(stop.amount)
            if not layer.tasks[t].splittable or amount > layer.tasks[t].demand - EPS:
                continue
            if _top_up(layer, t, int(route.base), amount, r, p, True) > EPS:
                amount = min(amount, -_room_at(layer, r, p))
            if amount > EPS:
                add_amount(
                    layer, r, p, _top_up(layer, t, int(route.base), amount, r, p, False) - amount
                )
    for changed in layer.touched[: state.touched]:
        for p in range(layer.routes[changed].size, 0, -1):
            stop = layer.stops[changed, p]
            if stop.amount <= EPS and layer.tasks[stop.task].splittable:
                remove(layer, int(changed), p, 1)
