"""Split a giant tour into routes: Algorithm 2 of Snoussi et al., after Vidal et al. (2014).

This is a shortest path over the tour's positions, in which each arc is a route. An arc is priced
with the best fleet, and with the base inserted at the best place among the route's tasks.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.moves import retotal, write_route
from spacetime._search.memetic.state import MemeticArrays
from spacetime._search.state.routes import recount
from spacetime._search.state.timing import gap

# No string is tried whose load or duration is more than this times the limit.
_MOST_RELAXED = 1.4


@inlined
def _extend(memetic: MemeticArrays, i: int, f: int) -> None:
    """Label the end of each string that a van of one fleet could serve from position i on."""
    own, layer, tour, label = memetic.state[0], memetic.layer, memetic.tour, memetic.labels[i]
    state, fleet, head = layer.state[0], layer.fleets[f], layer.tasks[tour[i]]
    km, minutes = layer.km[fleet.profile], layer.minutes[fleet.profile]
    flat = label.cost + fleet.fixed - own.haul_penalty * max(0.0, label.hauled - own.room)
    for limit in (fleet.depot_limit, fleet.type_limit):
        flat += state.fleet_penalty * int(memetic.used[i, limit] >= layer.limits[limit].most)
    load = inner = busy = warp = 0.0
    hauled, longest = label.hauled, min(fleet.max_duration, fleet.due)
    time = memetic.release[fleet.base] + minutes[fleet.start, head.site]
    # The cheapest leg of the string to put the base into, with the km and minutes that it adds.
    opening, opening_km, opening_minutes = i, inf, 0.0
    for j in range(i, min(len(tour), i + layer.stops.shape[1] - 2)):
        task = layer.tasks[tour[j]]
        flat += layer.terms[tour[j], fleet.base].assignment_cost
        load, hauled = load + task.demand, hauled + memetic.hauled[tour[j], fleet.base]
        if j > i:
            before = layer.tasks[tour[j - 1]]
            a, b, step = before.site, task.site, gap(layer, fleet.profile, before, task)
            inner, busy, time = inner + km[a, b], busy + step, time + step
            detour = km[a, fleet.end] + km[fleet.start, b] - km[a, b]
            if detour < opening_km and not own.windows:
                opening, opening_km = j, detour
                opening_minutes = minutes[a, fleet.end] + minutes[fleet.start, b] - minutes[a, b]
            if load > _MOST_RELAXED * fleet.capacity or busy > _MOST_RELAXED * longest:
                return
        if flat == inf:
            return
        warp += max(0.0, time - task.due)
        time = min(max(time, task.ready), task.due)
        first, ends = i, km[fleet.start, head.site] + km[task.site, fleet.end]
        driving = minutes[fleet.start, head.site] + minutes[task.site, fleet.end]
        if opening_km + km[task.site, head.site] < ends:
            first, ends = opening, opening_km + km[task.site, head.site]
            driving = opening_minutes + minutes[task.site, head.site]
        late = max(0.0, busy + task.service + driving - longest) + (warp if own.windows else 0.0)
        cost = flat + fleet.per_km * (inner + ends) + state.time_penalty * late
        cost += state.load_penalty * max(0.0, load - fleet.capacity)
        cost += state.km_penalty * max(0.0, inner + ends - fleet.max_km)
        cost += own.haul_penalty * max(0.0, hauled - own.room)
        end = memetic.labels[j + 1]
        if cost < end.cost:
            end.cost, end.hauled, end.before, end.fleet, end.first = cost, hauled, i, f, first


@kernel
def clear_routes(memetic: MemeticArrays) -> None:
    """Remove all routes of the current solution."""
    layer, state = memetic.layer, memetic.layer.state[0]
    for r in range(state.spares, state.top):
        layer.routes[r].size = 0
    state.top = state.spares
    recount(layer)


@kernel
def add_route(memetic: MemeticArrays, fleet: int, size: int) -> None:
    """Add the first tasks of the draft as a route."""
    state = memetic.layer.state[0]
    state.top += 1
    write_route(memetic, state.top - 1, fleet, 0, size)


@kernel
def split(memetic: MemeticArrays) -> None:
    """Split the giant tour into the cheapest routes, and make those the current solution."""
    layer, labels, used, count = memetic.layer, memetic.labels, memetic.used, len(memetic.tour)
    for j in range(1, count + 1):
        labels[j].cost = inf
    for i in range(count):
        if i:
            for limit in range(used.shape[1]):
                used[i, limit] = used[labels[i].before, limit]
            used[i, layer.fleets[labels[i].fleet].depot_limit] += 1
            used[i, layer.fleets[labels[i].fleet].type_limit] += 1
        for f in range(len(layer.fleets)):
            _extend(memetic, i, f)
    clear_routes(memetic)
    while count:
        label = labels[count]
        size = count - label.before
        for k in range(size):
            memetic.draft[k] = memetic.tour[label.before + (label.first - label.before + k) % size]
        add_route(memetic, label.fleet, size)
        count = int(label.before)
    retotal(memetic)
