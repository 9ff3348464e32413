"""Kernels: the removal and insertion operators of Li et al. (section 4.2), and 2-opt*."""

from __future__ import annotations

from math import inf
from typing import Any

from spacetime._base.arrays import Array
from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.exchange import exchange, may_go
from spacetime._search.operators.insertion_costs import cheapest_position
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import insert, penalised, remove, saving

REMOVALS = ("random", "worst", "shaw", "demand", "distance", "time", "route")
INSERTIONS = ("greedy", "regret", "noise", "sequential")
RANDOM, WORST, SHAW, DEMAND, DISTANCE, TIME, ROUTE = range(7)
GREEDY, REGRET, NOISE, SEQUENTIAL = range(4)
# Table 4's weights of distance, demand and opening time, and those of the three special cases.
_LIKENESS = ((0.6, 0.3, 0.1), (0.0, 1.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
# The noise of an insertion, as a share of the longest distance (Ropke and Pisinger 2006).
_NOISE = 0.025


@kernel
def _take(layer: Layer, t: int) -> None:
    remove(layer, int(layer.tasks[t].route), int(layer.tasks[t].position), 1)


@inlined
def _random_removal(layer: Layer, count: int) -> None:
    """Remove `count` customers at random."""
    while layer.state[0].pending < count:
        t = below(layer.state[0], len(layer.tasks))
        if layer.tasks[t].route >= 0:
            _take(layer, t)


@inlined
def _worst_removal(layer: Layer, count: int) -> None:
    """Remove, `count` times, the customer whose removal saves most."""
    for _ in range(count):
        worst, most = 0, -inf
        for t in range(len(layer.tasks)):
            task = layer.tasks[t]
            cost = saving(layer, task.route, task.position) if task.route >= 0 else -inf
            if cost > most:
                worst, most = t, cost
        _take(layer, worst)


@inlined
def _related_removal(layer: Layer, count: int, code: int) -> None:
    """Remove `count` customers, each the most similar to one that is already removed."""
    state, (by_km, by_demand, by_time) = layer.state[0], _LIKENESS[code - SHAW]
    _take(layer, below(state, len(layer.tasks)))
    for _ in range(count - 1):
        task, closest, least = layer.tasks[layer.pending[below(state, state.pending)]], 0, inf
        for t in range(len(layer.tasks)):
            other = layer.tasks[t]
            unlike = (
                by_km * layer.km[0, task.site, other.site]
                + by_demand * abs(task.demand - other.demand)
                + by_time * abs(task.ready - other.ready)
            )
            if other.route >= 0 and unlike < least:
                closest, least = t, unlike
        _take(layer, closest)


@inlined
def _route_removal(layer: Layer) -> None:
    """Empty a route with fewer customers than the mean, or any if there is none."""
    state, chosen, least = layer.state[0], 0, inf
    for r in range(state.spares, state.top):
        key = uniform(state) + int(layer.routes[r].size * state.routes >= state.stops)
        if layer.routes[r].size and key < least:
            chosen, least = r, key
    remove(layer, chosen, 1, int(layer.routes[chosen].size))


@kernel
def destroy(layer: Layer, code: int, count: int) -> None:
    """Apply the removal operator `code`."""
    if code == RANDOM:
        _random_removal(layer, count)
    elif code == WORST:
        _worst_removal(layer, count)
    elif code == ROUTE:
        _route_removal(layer)
    else:
        _related_removal(layer, count, code)


@kernel
def count_customers(layer: Layer, markets: Array) -> int:
    """Note how many customers each market lacks, and return their sum."""
    for m in range(len(markets)):
        markets[m].short = markets[m].least
    for r in range(layer.state[0].spares, layer.state[0].top):
        markets[layer.routes[r].base].short -= layer.routes[r].size
    total = 0
    for m in range(len(markets)):
        markets[m].short = max(markets[m].short, 0)
        total += markets[m].short
    return total


@kernel
def objective(layer: Layer, markets: Array, run: Any) -> float:
    """Return the vans' penalised cost, plus the penalty for markets that lack customers."""
    return float(penalised(layer.state[0]) + run.balance_penalty * count_customers(layer, markets))


@kernel
def _best_place(
    layer: Layer, markets: Array, t: int, pull: float, noise: float
) -> tuple[int, int, float]:
    """Return a customer's cheapest route and position, and how much more the next route costs.

    A market's routes count as cheaper by `pull` for each customer that it lacks.
    """
    state, best, second, route, position = layer.state[0], inf, inf, -1, 0
    for r in range(state.top - 1, -1, -1):
        if layer.routes[r].size or r < state.spares:
            shift = -pull * markets[layer.routes[r].base].short
            shift += noise * (2 * uniform(state) - 1) if noise else 0.0
            cost, p = cheapest_position(layer, t, r, layer.tasks[t].demand, second - shift)
            if p >= 0 and cost + shift < best:
                best, second, route, position = cost + shift, best, r, p
            elif p >= 0:
                second = cost + shift
    return route, position, second - best


@kernel
def repair(layer: Layer, markets: Array, run: Any, code: int) -> None:
    """Insert the pending customers: at random, by regret, at random with noise, or by number."""
    state, pending = layer.state[0], layer.pending
    noise = _NOISE * state.longest_km * state.per_km if code == NOISE else 0.0
    while state.pending:
        count_customers(layer, markets)
        chosen, most = below(state, state.pending), -inf
        for i in range(state.pending if code in (REGRET, SEQUENTIAL) else 0):
            urgency = -1.0 * pending[i]
            if code == REGRET:
                urgency = _best_place(layer, markets, pending[i], run.balance_penalty, 0.0)[2]
            if urgency > most:
                chosen, most = i, urgency
        t = int(pending[chosen])
        state.pending -= 1
        pending[chosen] = pending[state.pending]
        r, p, _ = _best_place(layer, markets, t, run.balance_penalty, noise)
        insert(layer, r, p, t, layer.tasks[t].demand)


@inlined
def _tail_cost_change(layer: Layer, r: int, p: int, s: int, q: int) -> float:
    """Return the change in route r's cost if the stops of s after q replace its own after p.

    The legs within the tails are left out. Return inf if the load or the arrival would not fit.
    """
    route, other, last = layer.routes[r], layer.routes[s], layer.stops[r, p]
    fleet, first, end = (
        layer.fleets[route.fleet],
        layer.stops[s, q + 1],
        layer.stops[s, other.size + 1],
    )
    km, size = layer.km[fleet.profile], p + other.size - q
    if last.carried + other.load - layer.stops[s, q].carried > fleet.capacity + EPS:
        return inf
    change: float = -fleet.per_km * first.leg
    if size == 0:
        return change - float(fleet.fixed)
    if q == other.size:
        return change + float(fleet.per_km * km[last.site, fleet.end])
    arrive = last.early + last.service + layer.minutes[fleet.profile, last.site, first.site]
    if size + 3 > layer.stops.shape[1] or (layer.state[0].timed and arrive > first.late + EPS):
        return inf
    more = km[last.site, first.site] + km[layer.stops[s, other.size].site, fleet.end] - end.leg
    return change + float(fleet.per_km * more)


@kernel
def _try_tails(layer: Layer, markets: Array, run: Any, r: int, p: int, s: int, q: int) -> bool:
    """Exchange the stops after positions p and q, if that is allowed and lowers the objective."""
    one, other = layer.routes[r], layer.routes[s]
    a, b = one.size - p, other.size - q
    if not (may_go(layer, r, p + 1, a, other.base) and may_go(layer, s, q + 1, b, one.base)):
        return False
    before = objective(layer, markets, run)
    exchange(layer, r, p + 1, a, s, q + 1, b, False)
    if objective(layer, markets, run) < before - 1e-5:
        return True
    exchange(layer, r, p + 1, b, s, q + 1, a, False)
    return False


@inlined
def _improve_pair(layer: Layer, markets: Array, run: Any, r: int, s: int) -> bool:
    """Make the first exchange of two routes' tails that pays. Say if there was one."""
    for p in range(layer.routes[r].size + 1):
        for q in range(layer.routes[s].size + 1):
            change = _tail_cost_change(layer, r, p, s, q)
            if change < inf:
                change += _tail_cost_change(layer, s, q, r, p)
            if change < -EPS and _try_tails(layer, markets, run, r, p, s, q):
                return True
    return False


@kernel
def two_opt_star(layer: Layer, markets: Array, run: Any) -> None:
    """Exchange the tails of two routes for as long as that pays (Potvin and Rousseau 1995)."""
    state, improved = layer.state[0], True
    while improved:
        improved = False
        for r in range(state.spares, state.top):
            for s in range(r + 1, state.top):
                if layer.routes[r].size and layer.routes[s].size:
                    improved |= _improve_pair(layer, markets, run, r, s)
