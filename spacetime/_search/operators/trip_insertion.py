"""The cost of an insertion under the rules of an extended layer.

A task may join a trip, cut a trip in two, or be a trip of its own. The cost counts wages, release
times and all load measures. Tasks that must share a visit stay side by side.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import uniform
from spacetime._search.state.timing import soft_window_violation
from spacetime._search.state.trips import (
    ENDS_TRIP,
    OWN_TRIP,
    PLACE,
    STARTS_TRIP,
    detour_at,
    excess_load,
    leave_by,
    times_at,
)

# Which trips an insertion may use. A positive number selects the trip that starts at that position.
# An unmarked trip is one whose first task lacks the present stamp.
ANY_TRIP, UNMARKED_TRIP, NEW_TRIP = 0, -1, -2
# A place is ruled out on the assumption that a detour takes at least this share of its usual time.
_QUICKEST = 0.8


@inlined
def holds(layer: Layer, r: int, first: int, last: int, t: int) -> bool:
    """Say if task t is among the stops `first` to `last`."""
    found = False
    for p in range(first, last + 1):
        found |= layer.stops[r, p].task == t
    return found


@inlined
def _route_of_visit(layer: Layer, t: int, r: int) -> int:
    """Return the route that already makes a task's visit, or -1. A split task asks only route r."""
    task = layer.tasks[t]
    if task.splittable:
        for p in range(1, layer.routes[r].size + 1):
            if layer.tasks[layer.stops[r, p].task].visit == task.visit:
                return r
        return -1
    k = task.sibling
    while k != t and layer.tasks[k].route < 0:
        k = layer.tasks[k].sibling
    return int(layer.tasks[k].route) if k != t else -1


@inlined
def _keeps_visits(layer: Layer, t: int, r: int, p: int, cuts: int, joins: bool) -> bool:
    """Say if an insertion cuts no visit in two, and joins the task's own visit if it must.

    In a visit, the task whose window opens last comes first, so that the service starts only once.
    """
    task, before, after = layer.tasks[t], layer.stops[r, p], layer.stops[r, p + 1]
    left = layer.tasks[before.task].visit if before.task >= 0 else -1
    right = layer.tasks[after.task].visit if after.task >= 0 else -1
    if left == right >= 0 and (cuts or left != task.visit):
        return False
    if not joins:
        return True
    if left == task.visit and (cuts & STARTS_TRIP or before.ready < task.ready):
        return False
    if right == task.visit and (cuts & ENDS_TRIP or task.ready < after.ready):
        return False
    return bool(left == task.visit or right == task.visit)


@inlined
def _soft_window_cost(
    layer: Layer, t: int, r: int, p: int, cuts: int, start_by: float, end: float
) -> float:
    """Price the violation of the soft window that an insertion adds to the task's trip."""
    route, before = layer.routes[r], 0.0
    release, cutoff = 0.0, layer.bases[route.base].cutoff
    if cuts != OWN_TRIP:
        q = p + 1 if cuts & STARTS_TRIP else p
        for k in range(layer.stops[r, q].first, layer.stops[r, q].last + 1):
            terms = layer.terms[layer.stops[r, k].task, route.base]
            release, cutoff = max(release, terms.release), min(cutoff, terms.cutoff)
        before = soft_window_violation(release, cutoff, leave_by(layer, r, q), route.end)
    terms = layer.terms[t, route.base]
    after = soft_window_violation(
        max(release, terms.release), min(cutoff, terms.cutoff), start_by, end
    )
    return float(layer.state[0].soft_window_penalty * max(0.0, after - before))


@kernel
def _route_cost_change(layer: Layer, t: int, r: int, p: int, cuts: int, joins: bool) -> float:
    """Return what an insertion adds in km, wages and their penalties. Inf if it is ruled out."""
    state, route = layer.state[0], layer.routes[r]
    if state.has_visits and not _keeps_visits(layer, t, r, p, cuts, joins):
        return inf
    if route.size and not joins and uniform(state) < state.blink:
        return inf
    fleet, detour = layer.fleets[route.fleet], detour_at(layer, t, r, p, cuts)
    cost: float = fleet.per_km * detour
    if state.has_max_km:
        excess = max(0.0, route.km + detour - fleet.max_km)
        cost += state.km_penalty * (excess - route.excess_distance)
    if state.timed:
        state.effort += 1
        warp, duration, start_by, end = times_at(layer, t, r, p, cuts)
        warp -= route.time_warp
        cost += state.time_penalty * (warp if state.has_missing_legs else max(0.0, warp))
        cost += fleet.per_minute * (duration - route.duration)
        if state.has_soft_windows:
            cost += _soft_window_cost(layer, t, r, p, cuts, start_by, end)
    return cost


@inlined
def _least_change(layer: Layer, t: int, r: int, p: int, cuts: int, per_km: float) -> float:
    """Price a detour, and the time warp that arises even if driving takes no time."""
    route, task = layer.routes[r], layer.tasks[t]
    cost = per_km * detour_at(layer, t, r, p, cuts)
    if layer.state[0].timed:
        ready = max(task.ready, layer.terms[t, route.base].available)
        late = max(layer.stops[r, p].early - task.due, ready - layer.stops[r, p + 1].late)
        cost += layer.state[0].time_penalty * max(0.0, late - route.time_warp)
    return cost


@inlined
def _least_inner_change(
    layer: Layer, t: int, r: int, first: int, last: int, per_km: float
) -> float:
    """Return the lowest `_least_change` between the stops of one trip. This is the hottest loop."""
    state, route, task, stops = layer.state[0], layer.routes[r], layer.tasks[t], layer.stops[r]
    profile = layer.fleets[route.fleet].profile
    there, onward = layer.km_to[profile, task.site], layer.km[profile, task.site]
    penalty, least = state.time_penalty if state.timed else 0.0, inf
    due = task.due + route.time_warp
    ready = max(task.ready, layer.terms[t, route.base].available) - route.time_warp
    for p in range(first, last):
        before, after = stops[p], stops[p + 1]
        late = max(0.0, before.early - due, ready - after.late)
        detour = there[before.site] + onward[after.site] - after.leg
        least = min(least, per_km * detour + penalty * late)
    return least


@kernel
def cheapest_on_trips(
    layer: Layer, t: int, r: int, trip: int, amount: float, flat: float, bound: float
) -> tuple[float, int]:
    """Return the cost and the place of a task's cheapest insertion, or `bound` and -1.

    `flat` is the part of the cost that is the same at all places.
    """
    state, route, task, stops = layer.state[0], layer.routes[r], layer.tasks[t], layer.stops[r]
    fleet, size = layer.fleets[route.fleet], int(route.size)
    holder = _route_of_visit(layer, t, r) if task.visit >= 0 else -1
    joins = holder >= 0
    if joins and holder != r:
        return bound, -1
    # No insertion costs less than `least`, plus its excess load and its `_least_change`.
    least, per_km = flat, fleet.per_km
    if fleet.per_minute > 0 and state.nearest and not state.splits and not joins:
        waiting = max(0.0, route.duration - stops[size + 1].busy)
        if waiting < task.service + fleet.stop_time + 1e-3:
            per_km += _QUICKEST * (fleet.per_km_driven - per_km)
            least += fleet.per_minute * (task.service + fleet.stop_time - waiting)
    if state.has_missing_legs:
        least -= (state.time_penalty + fleet.per_minute) * route.time_warp
    elif least >= bound:
        return bound, -1
    may_reload = route.trips < fleet.trips and not joins
    may_stand_alone = may_reload and trip <= ANY_TRIP
    alone = state.load_penalty * excess_load(layer, r, 1, 0, t, amount)
    release, best, first = layer.terms[t, route.base].available, -1, max(trip, 1)
    while True:
        p = first - 1
        if (
            may_stand_alone
            and least + alone + _least_change(layer, t, r, p, OWN_TRIP, per_km) < bound
        ):
            cost = flat + alone + _route_cost_change(layer, t, r, p, OWN_TRIP, joins)
            if cost < bound:
                bound, best = cost, p + OWN_TRIP * PLACE
        if first > size or 0 < trip < first or (trip == NEW_TRIP and not may_reload):
            return bound, best
        last = int(stops[first].last)
        state.effort += 1
        marked = trip == UNMARKED_TRIP and layer.tasks[stops[first].task].mark == state.stamp
        if not (
            trip == NEW_TRIP or marked or (task.splittable and holds(layer, r, first, last, t))
        ):
            before = excess_load(layer, r, first, last, t, 0.0)
            load = state.load_penalty * (excess_load(layer, r, first, last, t, amount) - before)
            inner = inf
            if least + load < bound or (may_reload and least - state.load_penalty * before < bound):
                state.effort += (last - first + 2) >> 2
                inner = _least_inner_change(layer, t, r, first, last, per_km)
            if least + load < bound:
                # If no place between two stops can win, only the trip's two ends are tried.
                step = 1 if least + load + inner < bound else last - first + 1
                for p in range(first - 1, last + 1, step):
                    cuts = STARTS_TRIP * (p < first) + ENDS_TRIP * (p == last)
                    if least + load + _least_change(layer, t, r, p, cuts, per_km) < bound:
                        cost = flat + load + _route_cost_change(layer, t, r, p, cuts, joins)
                        if cost < bound:
                            bound, best = cost, p + cuts * PLACE
            relief = state.load_penalty * before
            helps = (load > 0 or release > stops[first].release) and least - relief + inner < bound
            if may_reload and helps:
                state.effort += last - first
                for p in range(first, last):
                    for cuts in range(STARTS_TRIP, ENDS_TRIP + 1):
                        if least - relief + _least_change(layer, t, r, p, cuts, per_km) >= bound:
                            continue
                        head = amount if cuts == ENDS_TRIP else 0.0
                        excess = excess_load(layer, r, first, p, t, head)
                        excess += excess_load(layer, r, p + 1, last, t, amount - head)
                        cost = flat - relief + state.load_penalty * excess
                        cost += _route_cost_change(layer, t, r, p, cuts, joins)
                        if cost < bound:
                            bound, best = cost, p + cuts * PLACE
        first = last + 1
