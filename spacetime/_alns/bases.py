"""The removal operators that change which bases serve the tasks."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._alns.chance import below, uniform
from spacetime._alns.jit import kernel
from spacetime._alns.layout import Layer
from spacetime._alns.offers import price
from spacetime._alns.removal import any_route, how_many, remove_task, strings_near
from spacetime._alns.routes import insert, open_route, remove


@kernel
def _another_base(layer: Layer, base: int) -> int:
    """Return a base other than this one, more often a near one."""
    state, count = layer.state[0], len(layer.bases)
    one = (base + 1 + below(state, count - 1)) % count
    other = (base + 1 + below(state, count - 1)) % count
    km = layer.km[0, layer.bases[base].site]
    return one if km[layer.bases[one].site] <= km[layer.bases[other].site] else other


@kernel
def _move_route(layer: Layer, r: int, base: int) -> None:
    """Serve a route's tasks together from another base. Any that may not go there stay pending."""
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
    remove(layer, r, 1, int(layer.routes[r].size))
    target = open_route(layer, fleet)
    last, state.pending = state.pending, first
    for i in range(first, last):
        t = int(layer.pending[i])
        task = layer.tasks[t]
        p = -1 if task.tied else price(layer, t, target, task.unplaced, inf)[1]
        if p >= 0:
            insert(layer, target, p, t, task.unplaced)
        else:
            layer.pending[state.pending] = t
            state.pending += 1
    for i in range(first, state.pending):
        remove_task(layer, int(layer.pending[i]))


@kernel
def reassign_routes(layer: Layer, settings: Any) -> None:
    """Move some routes of a base, or all, to another base, those that pass nearest to it first."""
    state = layer.state[0]
    source = int(layer.routes[any_route(layer)].base)
    target = _another_base(layer, source)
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
    """Empty a base, the less used the likelier, and keep its tasks from going back."""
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
    """Start a route at a base with a task near it, and free the tasks around that one."""
    state = layer.state[0]
    fleet = below(state, state.spares)
    base = layer.fleets[fleet].base
    seed, least = -1, inf
    for _ in range(1 + below(state, 16)):
        t = below(state, len(layer.tasks))
        task = layer.tasks[t]
        km = layer.km[0, task.site, layer.bases[base].site]
        if km < least and layer.terms[t, base].toll < inf and task.demand > 0:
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
