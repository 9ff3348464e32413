"""The removal operators. They take stops off their routes, and leave the tasks pending.

The first operators choose single tasks, strings of stops or whole routes. `change_vehicle` gives a
route another type of vehicle. The last three, `reassign_routes`, `close_base` and `open_base`,
change which bases the routes use.
"""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import cheapest_position
from spacetime._search.operators.refitting import is_available, resize, set_fleet
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import (
    insert,
    open_route,
    position,
    remove,
    route_holding,
    saving,
)
from spacetime._search.state.trips import trip_end, trip_start

# Worst removal looks at no more stops than this for each one that it takes.
_WORST_SAMPLE = 64
# Where vehicles reload, this share of the removals treats each trip as a route of its own.
_BY_TRIP = 0.85
# Of a route with more stops than this, `reassign` mostly moves only one trip.
_LONG_ROUTE = 30


@kernel
def any_route(layer: Layer) -> int:
    """Return a route in use, at random. There must be one."""
    state = layer.state[0]
    while True:
        r: int = state.spares + below(state, state.top - state.spares)
        if layer.routes[r].size:
            return r


@kernel
def any_stop(layer: Layer) -> tuple[int, int]:
    """Return a route and a position, about evenly over the stops."""
    state = layer.state[0]
    t = below(state, state.focused or len(layer.tasks))
    t = int(layer.tasks[t].focus) if state.focused else t
    r = int(layer.tasks[t].route)
    if r >= 0 and not layer.tasks[t].splittable:
        return r, int(layer.tasks[t].position)
    r, other = any_route(layer), any_route(layer)
    if layer.routes[other].size > layer.routes[r].size:
        r = other
    return r, 1 + below(state, layer.routes[r].size)


@kernel
def remove_task(layer: Layer, t: int) -> bool:
    """Remove one stop of a task, or all of its stops if it is tied. Say if it had any."""
    r = route_holding(layer, t)
    found = r >= 0
    while r >= 0:
        remove(layer, r, position(layer, r, t), 1)
        r = route_holding(layer, t) if layer.tasks[t].tied else -1
    return found


@inlined
def _by_trip(layer: Layer) -> bool:
    """Draw whether a removal works on trips, and not on whole routes."""
    if extended(layer):
        return bool(layer.state[0].has_trips and uniform(layer.state[0]) < _BY_TRIP)
    return False


@inlined
def _remove_trip(layer: Layer, r: int, p: int) -> None:
    """Remove the trip that has position p."""
    first = trip_start(layer, r, p)
    remove(layer, r, first, trip_end(layer, r, p) - first + 1)


@inlined
def how_many(layer: Layer, settings: Any, wanted: float) -> int:
    """Return the number of stops to remove: `wanted`, within the settings' limit.

    A small number is raised at random to as many as five, so that a tiny layer can lose all stops.
    """
    state = layer.state[0]
    count: int = min(
        max(int(wanted + 0.5), 1 + below(state, 5)), settings.most_removed, state.stops
    )
    return count


@kernel
def random_removal(layer: Layer, settings: Any) -> None:
    """Remove a random share of the stops, each chosen at random."""
    state = layer.state[0]
    share = settings.random_least + uniform(state) * (settings.random_most - settings.random_least)
    for _ in range(how_many(layer, settings, share * state.stops)):
        if state.stops:
            r, p = any_stop(layer)
            remove_task(layer, int(layer.stops[r, p].task))


@kernel
def worst_removal(layer: Layer, settings: Any) -> None:
    """Remove the stops whose removal saves most, with noise (Ropke and Pisinger 2006)."""
    state = layer.state[0]
    wanted = settings.worst_least + below(state, settings.worst_most - settings.worst_least + 1)
    for _ in range(how_many(layer, settings, float(wanted))):
        r, seen = any_route(layer), 0
        worst, worst_route, worst_position = -inf, r, 1
        while seen < min(state.stops, _WORST_SAMPLE):
            for p in range(1, layer.routes[r].size + 1):
                cost = saving(layer, r, p) * (0.6 + 0.8 * uniform(state))
                if cost > worst:
                    worst, worst_route, worst_position = cost, r, p
            seen += layer.routes[r].size
            r = r + 1 if r + 1 < state.top else int(state.spares)
        state.effort += seen >> 1
        remove(layer, worst_route, worst_position, 1)


@kernel
def shaw_removal(layer: Layer, settings: Any) -> None:
    """Take out tasks that are alike in place, time and load (Shaw 1998)."""
    state = layer.state[0]
    count = how_many(layer, settings, settings.shaw_share * state.stops)
    r, p = any_stop(layer)
    remove(layer, r, p, 1)
    for _ in range(count - 1):
        t = layer.pending[below(state, state.pending)]
        task, closest, least = layer.tasks[t], -1, inf
        for k in layer.near[t]:
            if k < 0:
                break
            other = layer.tasks[k]
            if other.route < 0:
                continue
            unlike = (
                settings.shaw_km * layer.km[0, task.site, other.site] / state.longest_km
                + settings.shaw_time * abs(task.ready - other.ready) / state.latest_ready
                + settings.shaw_load * abs(task.demand - other.demand) / state.most_demand
            ) * (1 + uniform(state))
            if unlike < least:
                closest, least = int(k), unlike
        state.effort += layer.near.shape[1] >> 1
        if closest >= 0:
            remove_task(layer, closest)


@kernel
def route_removal(layer: Layer, settings: Any) -> None:
    """Empty the route that takes longest, out of a sample of random size."""
    state = layer.state[0]
    for _ in range(min(settings.routes, state.routes)):
        if extended(layer) and _by_trip(layer):
            r, p = any_stop(layer)
            _remove_trip(layer, r, p)
            continue
        chosen, longest = -1, -inf
        for _ in range(1 + int(uniform(state) ** 2 * state.routes)):
            r = any_route(layer)
            route = layer.routes[r]
            length = layer.stops[r, route.size + 1].busy if state.timed else route.km
            if length > longest:
                chosen, longest = r, length
        remove(layer, chosen, 1, int(layer.routes[chosen].size))


@kernel
def redistribution_removal(layer: Layer, settings: Any) -> None:
    """Empty the routes that pass nearest to another base (Hemmelmayr, Cordeau and Crainic 2012)."""
    state = layer.state[0]
    for _ in range(min(1 + below(state, settings.redistributed), state.routes)):
        chosen, at, nearest = any_route(layer), 1, inf
        for _ in range(min(state.routes, 12)):
            r = any_route(layer)
            route, noise = layer.routes[r], 1 + uniform(state)
            for p in range(1, route.size + 1):
                stop = layer.stops[r, p]
                for b in range(len(layer.bases)):
                    km = noise * layer.km[0, stop.site, layer.bases[b].site]
                    if (
                        km < nearest
                        and b != route.base
                        and layer.terms[stop.task, b].assignment_cost < inf
                    ):
                        chosen, at, nearest = r, p, km
            state.effort += (route.size * len(layer.bases)) >> 2
        if extended(layer) and _by_trip(layer):
            _remove_trip(layer, chosen, at)
        else:
            remove(layer, chosen, 1, int(layer.routes[chosen].size))


@kernel
def _remove_string(layer: Layer, r: int, p: int, start: int, end: int, longest: float) -> None:
    """Remove consecutive stops around position p, within the positions `start` to `end`.

    Half of the time, keep some in the middle.
    """
    state, size = layer.state[0], end - start + 1
    length = min(int(1 + uniform(state) * min(size, longest)), size)
    spared = 0
    if 1 < length < size and uniform(state) < 0.5:
        spared = 1
        while length + spared < size and uniform(state) > 0.1:
            spared += 1
    lowest, highest = max(start, p - length - spared + 1), min(p, end - length - spared + 1)
    first = lowest + below(state, highest - lowest + 1)
    if spared:
        head = 1 + below(state, length - 1)
        remove(layer, r, first + head + spared, length - head)
        length = head
    remove(layer, r, first, length)


@kernel
def strings_near(layer: Layer, settings: Any, seed: int) -> None:
    """Take strings from the routes nearest to a task (Christiaens and Vanden Berghe 2020)."""
    state = layer.state[0]
    if state.routes == 0:
        return
    by_trip = _by_trip(layer)
    routes = state.trips if by_trip else state.routes
    longest = min(float(settings.string_length), state.stops / routes)
    removed = min(settings.string_removed, 1 + 0.4 * state.stops, 2.2 * state.stops / routes)
    strings = int(1 + uniform(state) * max(4 * removed / (1 + longest) - 1, 2.0))
    state.stamp += 1
    for k in range(-1, layer.near.shape[1]):
        t = seed if k < 0 else int(layer.near[seed, k])
        if t < 0 or strings == 0:
            break
        r = route_holding(layer, t) if layer.tasks[t].demand > 0 or k < 0 else -1
        if extended(layer) and by_trip:
            if r >= 0 and layer.tasks[t].mark != state.stamp:
                p = position(layer, r, t)
                first, last = trip_start(layer, r, p), trip_end(layer, r, p)
                for q in range(first, last + 1):
                    layer.tasks[layer.stops[r, q].task].mark = state.stamp
                _remove_string(layer, r, p, first, last, longest)
                strings -= 1
        elif r >= 0 and layer.routes[r].mark != state.stamp:
            _remove_string(layer, r, position(layer, r, t), 1, int(layer.routes[r].size), longest)
            layer.routes[r].mark = state.stamp
            strings -= 1


@kernel
def string_removal(layer: Layer, settings: Any) -> None:
    """Remove strings of stops from the routes around a random stop, or a skipped task."""
    state = layer.state[0]
    if extended(layer) and state.has_optional and not state.focused and uniform(state) < 0.3:
        strings_near(layer, settings, below(state, len(layer.tasks)))
        return
    r, p = any_stop(layer)
    strings_near(layer, settings, int(layer.stops[r, p].task))


@kernel
def light_route_removal(layer: Layer, settings: Any) -> None:
    """Empty a lightly loaded route, and remove strings nearby to make room for its tasks."""
    if extended(layer) and _by_trip(layer):
        least, chosen, at = inf, 0, 0
        for _ in range(1 + below(layer.state[0], 16)):
            r, p = any_stop(layer)
            stops = layer.stops[r]
            load = stops[stops[p].last].carried - stops[stops[p].first - 1].carried
            if load < least:
                least, chosen, at = load, r, p
        seed = int(layer.stops[chosen, at].task)
        _remove_trip(layer, chosen, at)
        strings_near(layer, settings, seed)
        return
    chosen = any_route(layer)
    for _ in range(below(layer.state[0], 8)):
        r = any_route(layer)
        if layer.routes[r].load < layer.routes[chosen].load:
            chosen = r
    size = int(layer.routes[chosen].size)
    seed = int(layer.stops[chosen, 1 + below(layer.state[0], size)].task)
    remove(layer, chosen, 1, size)
    strings_near(layer, settings, seed)


@kernel
def _remove_load(layer: Layer, r: int, p: int, load: float) -> None:
    """Remove a string of stops around position p that has at least some load, or else all stops."""
    stops, size, first, last = layer.stops[r], layer.routes[r].size, p, p
    while stops[last].carried - stops[first - 1].carried < load and last - first + 1 < size:
        if first > 1 and (last == size or uniform(layer.state[0]) < 0.5):
            first -= 1
        else:
            last += 1
    if load > 0:
        remove(layer, r, first, last - first + 1)


@inlined
def _another_size(layer: Layer, own: int) -> int:
    """Draw a fleet of the same base with another capacity, more often a similar one, or -1."""
    state, old, chosen, least = layer.state[0], layer.fleets[own], -1, inf
    for f in range(state.spares):
        fleet = layer.fleets[f]
        if fleet.base == old.base and fleet.capacity != old.capacity:
            key = abs(fleet.capacity - old.capacity) * uniform(state)
            if key < least:
                chosen, least = f, key
    return chosen


@inlined
def _stop_nearby(layer: Layer, t: int, r: int, f: int) -> tuple[int, int]:
    """Draw a stop on a route other than r, if possible near task t.

    The route must be of fleet f, unless that is -1. If none is found, the route returned is -1.
    """
    state, near, s, q = layer.state[0], layer.near[t], -1, 0
    for k in range(len(near) + 4 * state.spares):
        other = layer.tasks[near[k] if k < len(near) else below(state, len(layer.tasks))]
        if (
            other.route >= 0
            and other.route != r
            and (f < 0 or layer.routes[other.route].fleet == f)
        ):
            s, q = int(other.route), int(other.position)
            if uniform(state) < 0.5:
                break
    return s, q


@kernel
def change_vehicle(layer: Layer, settings: Any) -> None:
    """Give a route a vehicle of another size, and remove the stops that must then move.

    The vehicle is an unused one, or two routes swap theirs. A route loses the load that no longer
    fits, which may split it in two. For a route that has gained room, a neighbouring route gives up
    as much load, which may merge the two. No task may be splittable.
    """
    state = layer.state[0]
    r, p = any_stop(layer)
    route, t = layer.routes[r], int(layer.stops[r, p].task)
    own = int(route.fleet)
    f = _another_size(layer, own)
    if f >= 0:
        swaps = not is_available(layer, f) or uniform(state) < 0.2
        s, q = _stop_nearby(layer, t, r, f if swaps else -1)
        if s >= 0 or not swaps:
            set_fleet(layer, r, f)
            room = layer.fleets[f].capacity - route.load
            _remove_load(layer, r, p, route.excess_load)
            if swaps:
                other = int(layer.stops[s, q].task)
                set_fleet(layer, s, own)
                _remove_load(layer, s, q, layer.routes[s].excess_load)
                if uniform(state) < 0.3:
                    strings_near(layer, settings, other)
            elif s >= 0 and room > 0:
                _remove_load(layer, s, q, room)
                resize(layer, s, False)
    if f < 0 or uniform(state) < 0.5:
        strings_near(layer, settings, t)


@kernel
def _available(layer: Layer, drawn: int, other_than: int) -> int:
    """Return a drawn base. If its site is not open, draw again, or return `other_than` at last."""
    for _ in range(4 * len(layer.bases)):
        if drawn != other_than and not layer.bases[drawn].unavailable:
            return drawn
        drawn = below(layer.state[0], len(layer.bases))
    return other_than


@kernel
def _another_base(layer: Layer, base: int) -> int:
    """Return a base other than this one, more often a near one."""
    state, count = layer.state[0], len(layer.bases)
    one = _available(layer, (base + 1 + below(state, count - 1)) % count, base)
    other = _available(layer, (base + 1 + below(state, count - 1)) % count, base)
    km = layer.km[0, layer.bases[base].site]
    return one if km[layer.bases[one].site] <= km[layer.bases[other].site] else other


@kernel
def _move_route(layer: Layer, r: int, base: int) -> None:
    """Move a route's tasks to a new route at another base. Those that may not go stay pending."""
    state, old = layer.state[0], layer.fleets[layer.routes[r].fleet]
    fleet, best = -1, -inf
    for f in range(state.spares):
        new = layer.fleets[f]
        likeness = uniform(state) + (new.type_limit == old.type_limit)
        if new.base == base and likeness > best:
            fleet, best = f, likeness
    if fleet < 0:
        return
    first = state.pending
    if extended(layer) and layer.routes[r].size > _LONG_ROUTE and _by_trip(layer):
        _remove_trip(layer, r, 1 + below(state, layer.routes[r].size))
    else:
        remove(layer, r, 1, int(layer.routes[r].size))
    target = open_route(layer, fleet)
    if target < 0:
        return
    last, state.pending = state.pending, first
    for i in range(first, last):
        t = int(layer.pending[i])
        task = layer.tasks[t]
        p = -1 if task.tied else cheapest_position(layer, t, target, task.unplaced, inf)[1]
        if p >= 0:
            insert(layer, target, p, t, task.unplaced)
        else:
            layer.pending[state.pending] = t
            state.pending += 1
    for i in range(first, state.pending):
        remove_task(layer, int(layer.pending[i]))


@kernel
def reassign_routes(layer: Layer, settings: Any) -> None:
    """Move some or all routes of one base to another, starting with those nearest to it."""
    state = layer.state[0]
    source = int(layer.routes[any_route(layer)].base)
    target = _another_base(layer, source)
    if target == source:
        string_removal(layer, settings)
        return
    count = layer.bases[source].routes
    if uniform(state) < 0.9:
        count = 1 + int(uniform(state) ** 3 * min(count, 6))
    here, there = layer.bases[source].site, layer.bases[target].site
    seed, state.blink = -1, 0.0
    for _ in range(count):
        chosen, least = -1, inf
        for r in range(state.spares, state.top):
            route = layer.routes[r]
            if route.size and route.base == source:
                site = layer.stops[r, 1 + below(state, route.size)].site
                further = layer.km[0, site, there] - layer.km[0, site, here]
                further += 0.5 * uniform(state) * layer.km[0, here, there]
                if further < least:
                    chosen, least = r, further
        if chosen >= 0:
            seed = int(layer.stops[chosen, 1].task)
            _move_route(layer, chosen, target)
    if uniform(state) < 0.5:
        strings_near(layer, settings, seed)


@kernel
def close_base(layer: Layer, settings: Any) -> None:
    """Empty a base, preferably one with few routes, and close it for this iteration."""
    state = layer.state[0]
    base = layer.routes[any_route(layer)].base
    other = below(state, len(layer.bases))
    if 0 < layer.bases[other].routes < layer.bases[base].routes:
        base = other
    layer.bases[base].closed = True
    for r in range(state.spares, state.top):
        if layer.routes[r].size and layer.routes[r].base == base:
            remove(layer, r, 1, int(layer.routes[r].size))


@kernel
def open_base(layer: Layer, settings: Any) -> None:
    """Start a route at a random base with a task near it, and remove that task's neighbours."""
    state = layer.state[0]
    fleet = below(state, state.spares)
    for _ in range(4 * state.spares):
        if not layer.bases[layer.fleets[fleet].base].unavailable:
            break
        fleet = below(state, state.spares)
    base = layer.fleets[fleet].base
    seed, least = -1, inf
    for _ in range(1 + below(state, 16)):
        t = below(state, len(layer.tasks))
        task = layer.tasks[t]
        km = layer.km[0, task.site, layer.bases[base].site]
        if km < least and layer.terms[t, base].assignment_cost < inf and task.demand > 0:
            seed, least = t, km
    if seed < 0 or not remove_task(layer, seed):
        return
    task = layer.tasks[seed]
    if task.unplaced <= layer.fleets[fleet].capacity:
        state.pending -= 1
        insert(layer, fleet, 0, seed, task.unplaced)
    for k in range(min(how_many(layer, settings, 20 * uniform(state)), layer.near.shape[1])):
        if layer.near[seed, k] >= 0:
            remove_task(layer, int(layer.near[seed, k]))
