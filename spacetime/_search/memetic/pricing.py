"""What a move promises, before it is made."""

from __future__ import annotations

from typing import Any

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.edits import overhaul, rebasing
from spacetime._search.memetic.state import Genome
from spacetime._search.state.records import Layer


@inlined
def joints(
    layer: Layer, r: int, p: int, count: int, s: int, q: int, taken: int, flip: bool
) -> float:
    """Return a route's change in cost at the joints, if stops of another replace some."""
    fleet = layer.fleets[layer.routes[r].fleet]
    before, after = layer.stops[r, p - 1], layer.stops[r, p + count]
    km = -after.leg - (layer.stops[r, p].leg if count else 0.0)
    if taken:
        head, tail = (q + taken - 1, q) if flip else (q, q + taken - 1)
        km += layer.km[fleet.profile, before.site, layer.stops[s, head].site]
        km += layer.km[fleet.profile, layer.stops[s, tail].site, after.site]
    else:
        km += layer.km[fleet.profile, before.site, after.site]
    return float(fleet.per_km * km)


@inlined
def van_saved(layer: Layer, r: int) -> float:
    """Return what doing without a route saves beside its km."""
    fleet = layer.fleets[layer.routes[r].fleet]
    depot, kind = layer.limits[fleet.depot_limit], layer.limits[fleet.type_limit]
    excess = int(depot.used > depot.most) + int(kind.used > kind.most)
    return float(fleet.fixed + layer.state[0].fleet_penalty * excess)


@inlined
def penalties(state: Any, route: Any) -> float:
    overrun = state.time_penalty * route.lateness + state.km_penalty * route.overrun
    return float(state.load_penalty * route.overload + overrun)


@inlined
def least_penalties(
    layer: Layer, r: int, p: int, count: int, s: int, q: int, taken: int, flip: bool
) -> float:
    """Return a route's penalties for load and duration, if stops of another replace some."""
    state, route, own, other = layer.state[0], layer.routes[r], layer.stops[r], layer.stops[s]
    fleet, before, after = layer.fleets[route.fleet], own[p - 1], own[p + count]
    load = route.load - own[p + count - 1].carried + before.carried
    load += other[q + taken - 1].carried - other[q - 1].carried
    cost: float = state.load_penalty * max(0.0, load - fleet.capacity)
    if state.timed:
        minutes = layer.minutes[fleet.profile]
        busy = own[route.size + 1].busy - after.busy + before.busy + before.service
        if taken:
            first, last = other[q], other[q + taken - 1]
            head, tail = (last.site, first.site) if flip else (first.site, last.site)
            busy += minutes[before.site, head] + minutes[tail, after.site]
            busy += last.busy + last.service - first.busy
        else:
            busy += minutes[before.site, after.site]
        cost += state.time_penalty * max(0.0, busy - min(fleet.max_duration, fleet.due))
    return cost


@inlined
def inner_km(layer: Layer, r: int, p: int, count: int) -> float:
    km = 0.0
    for k in range(p + 1, p + count):
        km += layer.stops[r, k].leg
    return km


@kernel
def unevenness(genome: Genome, r: int, p: int, a: int, s: int, q: int, b: int) -> float:
    """Return what an exchange costs because bases and vans differ."""
    layer = genome.layer
    one, other = layer.fleets[layer.routes[r].fleet], layer.fleets[layer.routes[s].fleet]
    tolls, hauled = rebasing(genome, r, p, a, other.base)
    tolls_back, hauled_back = rebasing(genome, s, q, b, one.base)
    lacking = overhaul(genome, hauled + hauled_back) - overhaul(genome, 0.0)
    km = inner_km(layer, r, p, a) - inner_km(layer, s, q, b)
    driving = (other.per_km - one.per_km) * km
    return float(tolls + tolls_back + genome.state[0].haul_penalty * lacking + driving)
