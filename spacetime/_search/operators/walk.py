"""A walk: thousands of small exchanges between routes, each accepted by simulated annealing.

Where routes are short and full, removal and insertion mostly rebuild what was there, and an
exchange is a hundred times cheaper to try. A walk prices the other stages only by the model's
estimate. The loop then accepts or undoes the whole walk on its true cost.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.hooks import estimate, shift, tally
from spacetime._search.operators.exchange import exchange, may_go, reverse
from spacetime._search.state.records import CHECKPOINT, Layer, extended
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import broken_rules, edit, keep, open_route, refresh
from spacetime._search.state.timing import soft_window, soft_window_violation

# The target shares of a walk's steps without excess load, and without a step discount.
_WITHIN_CAPACITY, _WITHOUT_DISCOUNT = 0.6, 0.4
# An exchange between bases is tried if it could pay with a saving of one temperature in the other
# stages. A close estimate shows more savings, so it allows this many temperatures more.
_CLOSE_SAVING = 3.0
# With a close estimate, a unit of excess load costs at least this many times a unit's mean cost.
_LEAST_PENALTY = 2.0
_SWEEP, _ALL = 16, 1_000_000
# The shapes of an exchange. Each gives the most stops that leave a route, the most that it gets
# back (-1 if they leave for a new route), and 1 if the exchange is after the neighbour and not at
# it. A shape that is listed more often is drawn more often.
_SHAPES = (
    *[(1, 1, 0)] * 12,
    *[(2, 1, 0)] * 5,
    *[(1, 0, 0), (1, 0, 1), (2, 2, 0), (_ALL, _ALL, 0), (_ALL, _ALL, 1)] * 2,
    (1, -1, 0),
    (_ALL, -1, 0),
)
# Quantiles of the exponential distribution: a logarithm would cost as much as a step.
_EXPONENTIAL = -np.log((np.arange(256) + 0.5) / 256)


@inlined
def _penalised_cost(layer: Layer, r: int) -> float:
    """Return a route's cost, with the penalties that apply during a walk."""
    state, route = layer.state[0], layer.routes[r]
    penalised_cost: float = route.cost + state.walk_penalty * route.excess_load
    penalised_cost += (
        state.time_penalty * route.time_warp + state.km_penalty * route.excess_distance
    )
    if state.has_soft_windows and route.size:
        release, cutoff = soft_window(layer, r)
        penalised_cost += state.soft_window_penalty * soft_window_violation(
            release, cutoff, route.start_by, route.end
        )
    if extended(layer):
        penalised_cost -= route.prize
    return float(penalised_cost)


@inlined
def _shared_penalties(layer: Layer) -> float:
    """Return the penalties for the limits that routes share: on vehicles, and on bases."""
    state = layer.state[0]
    cost: float = state.fleet_penalty * state.excess_vehicles
    if extended(layer):
        cost += state.base_penalty * state.excess_throughput
    return cost


@inlined
def _edge_cost_change(
    layer: Layer, r: int, p: int, count: int, s: int, q: int, taken: int
) -> float:
    """Return the change in route r's cost if `taken` stops of route s replace `count` of its own.

    The legs within the two strings are left out, since they only move from one route to the other.
    """
    route, stops = layer.routes[r], layer.stops[r]
    fleet, before, after = layer.fleets[route.fleet], stops[p - 1], stops[p + count]
    km = -after.leg - (stops[p].leg if count else 0.0)
    if taken:
        km += layer.km[fleet.profile, before.site, layer.stops[s, q].site]
        km += layer.km[fleet.profile, layer.stops[s, q + taken - 1].site, after.site]
    elif count < route.size:
        km += layer.km[fleet.profile, before.site, after.site]
    opened = int(route.size == 0) - int(route.size + taken == count)
    return float(fleet.per_km * km + fleet.fixed * opened)


@inlined
def _overloading(layer: Layer, r: int, change: float) -> float:
    """Return the change in a route's excess load if its load changes by `change`."""
    route = layer.routes[r]
    return float(
        max(0.0, route.load + change - layer.fleets[route.fleet].capacity) - route.excess_load
    )


@kernel
def _shift_stops(
    model: Any, layer: Layer, r: int, p: int, count: int, source: int, target: int
) -> None:
    """Tell the model that some stops move from one base to another."""
    for k in range(p, p + count):
        shift(model, layer.stops[r, k].task, source, target)


@inlined
def _estimate_change(layer: Layer, r: int, p: int, a: int, s: int, q: int, b: int) -> float:
    """Estimate an exchange's change in penalised cost, assuming that it leaves no time warp."""
    state, one, other = layer.state[0], layer.stops[r], layer.stops[s]
    load = (
        other[q + b - 1].carried
        - other[q - 1].carried
        - one[p + a - 1].carried
        + one[p - 1].carried
    )
    estimated_change: float = state.walk_penalty * (
        _overloading(layer, r, load) + _overloading(layer, s, -load)
    )
    estimated_change += _edge_cost_change(layer, r, p, a, s, q, b) + _edge_cost_change(
        layer, s, q, b, r, p, a
    )
    if state.late_routes:
        estimated_change -= state.time_penalty * (
            layer.routes[r].time_warp + layer.routes[s].time_warp
        )
    return estimated_change


@kernel
def _try_exchange(
    model: Any,
    layer: Layer,
    r: int,
    p: int,
    a: int,
    s: int,
    q: int,
    b: int,
    estimated_change: float,
    limit: float,
) -> None:
    """Make an exchange, and undo it if it raises the penalised cost by more than `limit`.

    If s is a spare route, the stops go to a new route.
    """
    state, one, other = layer.state[0], layer.routes[r], layer.routes[s]
    changes_base = one.base != other.base
    if (
        changes_base and state.base_changes_left <= 0 and state.step_discount <= state.tolerance
    ) or max(one.size + b - a, other.size + a - b) + 2 > layer.stops.shape[1]:
        return
    if not (may_go(layer, r, p, a, other.base) and may_go(layer, s, q, b, one.base)):
        return
    state.effort += 4
    estimated, step_discount = state.estimate, state.step_discount
    here, there = one.base, other.base
    if changes_base:
        if state.keeps_bases and a == one.size and b == 0 and layer.bases[here].routes == 1:
            return
        _shift_stops(model, layer, r, p, a, here, there)
        _shift_stops(model, layer, s, q, b, there, here)
        state.allowance = limit - estimated_change
        estimated = estimate(model, layer)
        limit -= estimated - state.step_discount - (state.estimate - step_discount)
    target = s if s >= state.spares or estimated_change > limit else open_route(layer, s)
    if estimated_change <= limit and target >= 0:
        limit += (
            _penalised_cost(layer, r) + _penalised_cost(layer, target) + _shared_penalties(layer)
        )
        exchange(layer, r, p, a, target, q, b, False)
        if (
            _penalised_cost(layer, r) + _penalised_cost(layer, target) + _shared_penalties(layer)
            <= limit
        ):
            state.estimate = estimated
            state.base_changes_left -= changes_base
            state.moved += changes_base * state.most_demand / 4
            return
        exchange(layer, r, p, b, target, q, a, False)
    if changes_base:
        _shift_stops(model, layer, r, p, a, there, here)
        _shift_stops(model, layer, s, q, b, here, there)
        state.step_discount = step_discount


@kernel
def _try_reversal(layer: Layer, r: int, p: int, q: int, limit: float) -> None:
    """Reverse the stops from p to q, unless that raises the penalised cost by more than `limit`."""
    stops, fleet = layer.stops[r], layer.fleets[layer.routes[r].fleet]
    km = layer.km[fleet.profile]
    estimated_change = km[stops[p - 1].site, stops[q].site] + km[stops[p].site, stops[q + 1].site]
    if fleet.per_km * (estimated_change - stops[p].leg - stops[q + 1].leg) <= limit:
        limit += _penalised_cost(layer, r)
        reverse(layer, r, p, q)
        if _penalised_cost(layer, r) > limit:
            reverse(layer, r, p, q)


@inlined
def _sweep(model: Any, layer: Layer, temperature: float) -> None:
    """Try one shape of exchange for some tasks in a row, each with one of its neighbours."""
    state, count = layer.state[0], len(layer.tasks)
    most, most_back, after = _SHAPES[below(state, len(_SHAPES))]
    estimated_saving = (
        state.trip_cost
        if state.step_discount > state.tolerance and uniform(state) < 0.25
        else temperature * (1 + _CLOSE_SAVING * state.has_close_estimate)
    )
    t = below(state, count)
    for _ in range(_SWEEP):
        t = t + 1 if t + 1 < count else 0
        chance = uniform(state)
        near = layer.near[t, int(chance * chance * layer.near.shape[1])]
        if near < 0:
            continue
        task, other = layer.tasks[t], layer.tasks[near]
        if task.splittable or other.splittable:
            continue
        if extended(layer) and min(task.route, other.route) < 0:
            continue
        r, p, s, q = int(task.route), int(task.position), int(other.route), int(other.position)
        limit = temperature * _EXPONENTIAL[state.random & np.uint64(255)]
        if most_back < 0:
            s, q = below(state, state.spares), 1
            p = 1 if most > 1 else p
        elif r == s:
            _try_reversal(layer, r, min(p, q), max(p, q), limit)
            continue
        q += after
        a, b = (
            min(most, layer.routes[r].size - p + 1),
            max(0, min(most_back, layer.routes[s].size - q + 1)),
        )
        own, others = layer.routes[r], layer.routes[s]
        if a == own.size and b == others.size and own.fleet == others.fleet:
            continue
        estimated_change = _estimate_change(layer, r, p, a, s, q, b)
        if estimated_change <= limit + estimated_saving * (
            layer.routes[r].base != layer.routes[s].base
        ):
            _try_exchange(model, layer, r, p, a, s, q, b, estimated_change, limit)


@inlined
def _go_back(layer: Layer) -> None:
    """Go back to the routes in the checkpoint. Unlike after `restore`, `undo` still works."""
    top = layer.kept_routes[CHECKPOINT, 0].via
    for k in range(layer.state[0].touched):
        r = int(layer.touched[k])
        route, kept = layer.routes[r], layer.kept_routes[CHECKPOINT, r]
        edit(layer, r)
        route.size = 0
        if r < top:
            route.fleet, route.size = kept.fleet, kept.size
        for p in range(1, route.size + 1):
            layer.stops[r, p] = layer.kept_stops[CHECKPOINT, r, p]
        refresh(layer, r)


@kernel
def walk(model: Any, layer: Layer, temperature: float, steps: int) -> tuple[float, bool]:
    """Try about `steps` exchanges, and return the change in the routes' cost plus the estimate.

    Excess load is allowed at a penalty, and a nearly empty vehicle of another stage gets a
    discount. The penalty and the discount adapt. While either applies, the walk goes on for up to
    twice its steps, so that it is likely to end at a feasible solution with a true cost.

    With a close estimate, a walk that passes the chain's lowest cost so far goes back there at its
    end. The second result says whether it did.
    """
    state = layer.state[0]
    tally(model, layer)
    state.allowance = inf
    state.estimate = estimate(model, layer)
    start = state.cost + state.estimate
    lowest = before = state.lowest_estimate or inf
    within = whole = taken = 0
    while taken < steps or (
        taken < 2 * steps and (state.overloaded_routes or state.step_discount > state.tolerance)
    ):
        _sweep(model, layer, temperature)
        taken += _SWEEP
        if (
            state.has_close_estimate
            and state.cost + state.estimate < lowest - state.tolerance
            and state.step_discount <= state.tolerance
            and broken_rules(state) == 0
        ):
            lowest = state.cost + state.estimate
            keep(layer, CHECKPOINT)
        within += _SWEEP * (state.overloaded_routes == 0)
        whole += _SWEEP * (state.step_discount <= state.tolerance)
    pace = min(1.0, taken / 5000)
    state.walk_penalty *= 1 + pace * 0.5 * (_WITHIN_CAPACITY - within / taken)
    least, load = 1e-9 * state.fleet_penalty, 0.0
    if state.has_close_estimate:
        for b in range(len(layer.bases)):
            load += layer.bases[b].load
        least = max(least, _LEAST_PENALTY * state.cost / load)
    state.walk_penalty = min(max(state.walk_penalty, least), state.fleet_penalty)
    state.discount_threshold = min(
        max(
            state.discount_threshold * (1 - pace * 0.5 * (_WITHOUT_DISCOUNT - whole / taken)), 1e-3
        ),
        0.5,
    )
    state.effort += taken
    if lowest < before:
        _go_back(layer)
        state.lowest_estimate, state.estimate = lowest, lowest - state.cost
    return float(state.cost + state.estimate - start), bool(lowest < before)
