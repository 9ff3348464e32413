"""Local improvement: shift, swap, 2-opt and 3-opt moves between neighbours, and a change of base.

A move is first priced at its joints, in constant time. Only one that promises a gain is made.
"""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.edits import exchange, overhaul, rebasing, reorder
from spacetime._search.memetic.pricing import (
    inner_km,
    joints,
    least_penalties,
    penalties,
    unevenness,
    van_saved,
)
from spacetime._search.memetic.state import NEIGHBOURS, Genome
from spacetime._search.operators.insertion_costs import limits_reached
from spacetime._search.state.rng import below


@kernel
def _examine(
    genome: Genome, r: int, p: int, a: int, s: int, q: int, b: int, flip: bool, change: float
) -> bool:
    """Add the penalties to an exchange's change in cost, and try it if it still promises a gain."""
    layer = genome.layer
    change += least_penalties(layer, r, p, a, s, q, b, flip)
    change += least_penalties(layer, s, q, b, r, p, a, flip)
    return change < -EPS and exchange(genome, r, p, a, s, q, b, flip, False)


@inlined
def _try(
    genome: Genome, r: int, p: int, a: int, s: int, q: int, b: int, flip: bool, hope: float
) -> bool:
    layer = genome.layer
    change = joints(layer, r, p, a, s, q, b, flip) + joints(layer, s, q, b, r, p, a, flip) - hope
    if b == 0 and a == layer.routes[r].size:
        change -= van_saved(layer, r)
    if genome.state[0].uneven and layer.routes[r].fleet != layer.routes[s].fleet:
        change += unevenness(genome, r, p, a, s, q, b)
    return change < -EPS and _examine(genome, r, p, a, s, q, b, flip, change)


@kernel
def _between_routes(genome: Genome, r: int, p: int, s: int, q: int) -> bool:
    """Shift one or two stops next to a neighbour, swap them with it, or exchange the ends."""
    state, one, other = genome.layer.state[0], genome.layer.routes[r], genome.layer.routes[s]
    hope = penalties(state, one) + penalties(state, other)
    rest, others = one.size - p, other.size - q
    if _try(genome, r, p, 1, s, q + 1, 0, False, hope) or _try(
        genome, r, p, 1, s, q, 1, False, hope
    ):
        return True
    if q == 1 and _try(genome, r, p, 1, s, 1, 0, False, hope):
        return True
    if rest and (
        _try(genome, r, p, 2, s, q + 1, 0, False, hope)
        or _try(genome, r, p, 2, s, q, 0, True, hope)
        or _try(genome, r, p, 2, s, q, 1, False, hope)
        or (others > 0 and _try(genome, r, p, 2, s, q, 2, False, hope))
    ):
        return True
    return _try(genome, r, p, rest + 1, s, q + 1, others, False, hope) or _try(
        genome, s, 1, q, r, p + 1, rest, True, hope
    )


@inlined
def _try_order(genome: Genome, r: int, p: int, q: int, end: int, flips: int, hope: float) -> bool:
    layer = genome.layer
    stops, fleet = layer.stops[r], layer.routes[r].fleet
    km, at = layer.km[layer.fleets[fleet].profile], stops[p - 1].site
    change = -stops[p].leg - stops[end].leg
    if q < end:
        head, tail = (end - 1, q) if flips & 2 else (q, end - 1)
        change += km[at, stops[head].site] - stops[q].leg
        at = stops[tail].site
    head, tail = (q - 1, p) if flips & 1 else (p, q - 1)
    change += km[at, stops[head].site] + km[stops[tail].site, stops[end].site]
    return change < hope - EPS and reorder(genome, r, p, q, end, flips, fleet, False)


@kernel
def _within_route(genome: Genome, r: int, p: int, q: int) -> bool:
    """Reverse the stops between two neighbours, or move up to three from one to the other."""
    route = genome.layer.routes[r]
    # Without windows, only a shorter route is less late.
    hope = inf if genome.state[0].windows and route.lateness > EPS else 0.0
    low, high = min(p, q), max(p, q)
    for k in range(2 if high - low > 1 else 0):
        if _try_order(genome, r, low + k, high + k, high + k, 1, hope):
            return True
    for after in range(p + 1, min(p + 3, route.size + 1) + 1):
        for flip in range(2):
            if after <= q and _try_order(genome, r, p, after, q + 1, flip, hope):
                return True
            if q < p and _try_order(genome, r, q, p, after, 2 * flip, hope):
                return True
    return False


@kernel
def _to_new_route(genome: Genome, t: int) -> bool:
    """Give a task, or the rest of its route, a van of its own."""
    layer = genome.layer
    state, r, p = layer.state[0], int(layer.tasks[t].route), int(layer.tasks[t].position)
    for f in range(state.spares):
        hope = penalties(state, layer.routes[r]) - layer.fleets[f].fixed
        hope -= state.fleet_penalty * limits_reached(layer, f)
        for count in (1, layer.routes[r].size - p + 1):
            if _try(genome, r, p, count, f, 1, 0, False, hope):
                return True
    return False


@kernel
def _change_base(genome: Genome, r: int) -> bool:
    """Give a route the fleet, and the place for its base in the round, that cost least."""
    layer = genome.layer
    state, route, stops = layer.state[0], layer.routes[r], layer.stops[r]
    size, around = int(route.size), inner_km(layer, r, 1, route.size)
    least, chosen, first = route.cost + penalties(state, route) - EPS, -1, 1
    for f in range(state.spares):
        fleet = layer.fleets[f]
        km = layer.km[fleet.profile]
        tolls, hauled = rebasing(genome, r, 1, size, fleet.base)
        flat = tolls + fleet.fixed + state.load_penalty * max(0.0, route.load - fleet.capacity)
        flat += genome.state[0].haul_penalty * (overhaul(genome, hauled) - overhaul(genome, 0.0))
        if f != route.fleet:
            depot = layer.limits[fleet.depot_limit]
            flat += state.fleet_penalty * int(depot.used >= depot.most)
            flat -= van_saved(layer, r) - layer.fleets[route.fleet].fixed
        flat += fleet.per_km * (around + km[stops[size].site, stops[1].site])
        for p in range(1, size + 1):
            last, site = stops[p - 1 if p > 1 else size].site, stops[p].site
            cost = flat + fleet.per_km * (
                km[fleet.start, site] + km[last, fleet.end] - km[last, site]
            )
            if cost < least and (p > 1 or f != route.fleet):
                least, chosen, first = cost, f, p
    return chosen >= 0 and reorder(genome, r, 1, first, size + 1, 0, chosen, False)


@kernel
def descend(genome: Genome) -> None:
    """Make improving moves until there are none. Pairs of unchanged routes are passed over."""
    own, layer = genome.state[0], genome.layer
    count, improving = len(layer.tasks), True
    while improving:
        improving, offset = False, below(layer.state[0], count)
        for k in range(offset, offset + count):
            t = k if k < count else k - count
            task = layer.tasks[t]
            seen, task.mark = task.mark, own.clock
            for near in layer.near[t, :NEIGHBOURS]:
                if near < 0:
                    break
                r, s = int(task.route), int(layer.tasks[near].route)
                if max(layer.routes[r].mark, layer.routes[s].mark) <= seen:
                    continue
                p, q = int(task.position), int(layer.tasks[near].position)
                if r == s:
                    improving |= _within_route(genome, r, p, q)
                else:
                    improving |= _between_routes(genome, r, p, s, q)
            if layer.routes[task.route].mark > seen:
                improving |= _to_new_route(genome, t)
                if task.position == 1:
                    improving |= _change_base(genome, int(task.route))
