"""SWAP* (Vidal 2022): two routes trade a task each, and put it wherever it fits best."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.insertion_costs import least_cost, price
from spacetime._search.operators.removal import any_stop, strings_near
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, remove, saving


@kernel
def _price_moves(layer: Layer, r: int, s: int, column: int) -> None:
    """Note in `options` what each stop of a route would cost more on another, but for its load."""
    other = layer.routes[s]
    for p in range(1, layer.routes[r].size + 1):
        t, least = int(layer.stops[r, p].task), inf
        if not layer.tasks[t].splittable and layer.terms[t, other.base].toll < inf:
            for q in range(other.size + 1):
                least = min(least, least_cost(layer, t, s, q))
        layer.options[p, column].cost = least - saving(layer, r, p)
    layer.state[0].effort += (layer.routes[r].size * other.size) >> 2


@inlined
def _room(layer: Layer, r: int) -> float:
    return float(layer.fleets[layer.routes[r].fleet].capacity - layer.routes[r].load)


@kernel
def _place_last(layer: Layer, r: int) -> None:
    state = layer.state[0]
    t = int(layer.pending[state.pending - 1])
    p = price(layer, t, r, layer.tasks[t].unplaced, inf)[1]
    if p >= 0:
        state.pending -= 1
        insert(layer, r, p, t, layer.tasks[t].unplaced)


@kernel
def swap_star(layer: Layer, settings: Any) -> None:
    """Make the best trade between two neighbouring routes, however far apart its tasks lie."""
    state = layer.state[0]
    r, p = any_stop(layer)
    near, s = layer.near[layer.stops[r, p].task], -1
    for k in near[below(state, min(len(near), 20)) :]:
        if k >= 0 and layer.tasks[k].route != r and not layer.tasks[k].splittable:
            s = int(layer.tasks[k].route)
            break
    if s < 0 or min(layer.routes[r].size, layer.routes[s].size) < 2:
        return
    _price_moves(layer, r, s, 0)
    _price_moves(layer, s, r, 1)
    least, one, other, noise = inf, 0, 0, 0.03 * state.trip * uniform(state)
    for p in range(1, layer.routes[r].size + 1):
        own = layer.options[p, 0].cost + noise * uniform(state)
        for q in range(1, layer.routes[s].size + 1):
            load = layer.stops[s, q].amount - layer.stops[r, p].amount
            overload = max(0.0, load - _room(layer, r)) + max(0.0, -load - _room(layer, s))
            cost = own + layer.options[q, 1].cost + state.load_penalty * overload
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
