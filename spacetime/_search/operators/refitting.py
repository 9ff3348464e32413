"""The choice of a route's vehicle, where its base has several fleets.

Fleets of one `series` differ only in their capacity, fixed cost and cost per km. A change among
them can thus be priced from the route's load and km, which is quick enough to do during insertion.
A change to any other fleet is priced by making it.
"""

from __future__ import annotations

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer, extended
from spacetime._search.state.routes import edit, penalised, refresh


@inlined
def is_available(layer: Layer, f: int) -> bool:
    """Say if a fleet has a vehicle left."""
    fleet = layer.fleets[f]
    depot, kind = layer.limits[fleet.depot_limit], layer.limits[fleet.type_limit]
    return bool(depot.used < depot.most and kind.used < kind.most)


@kernel
def set_fleet(layer: Layer, r: int, f: int) -> None:
    """Give a route a vehicle of fleet f."""
    edit(layer, r)
    layer.routes[r].fleet = f
    refresh(layer, r)


@inlined
def _cost_with(layer: Layer, r: int, f: int, amount: float) -> float:
    """Price a route's vehicle, km and excess load, if it had fleet f and a further load."""
    route, fleet = layer.routes[r], layer.fleets[f]
    excess = max(0.0, route.load + amount - fleet.capacity)
    return float(fleet.fixed + fleet.per_km * route.km + layer.state[0].load_penalty * excess)


@kernel
def best_size(layer: Layer, r: int, amount: float, anywhere: bool) -> tuple[float, int, int]:
    """Find the cheapest fleet of a route's series, if the route carried a further amount.

    If a better fleet has no vehicle left, two routes may swap their vehicles. The partner is a
    route that has changed since the last commit, or any route with `anywhere`.

    Return the change in the penalised cost, the fleet, and the partner or -1.
    """
    state, own = layer.state[0], int(layer.routes[r].fleet)
    series, used_up = layer.fleets[own].series, False
    least, best, partner = _cost_with(layer, r, own, amount), own, -1
    for f in range(state.spares):
        cost = _cost_with(layer, r, f, amount)
        if cost < least and layer.fleets[f].series == series:
            if is_available(layer, f):
                least, best = cost, f
            else:
                used_up = True
    if used_up:
        for k in range(state.top if anywhere else state.touched):
            s = k if anywhere else int(layer.touched[k])
            f = int(layer.routes[s].fleet)
            if layer.routes[s].size and f != own and layer.fleets[f].series == series:
                cost = _cost_with(layer, r, f, amount)
                cost += _cost_with(layer, s, own, 0.0) - _cost_with(layer, s, f, 0.0)
                if cost < least:
                    least, best, partner = cost, f, s
    state.effort += 1 + (state.spares >> 2)
    return least - _cost_with(layer, r, own, 0.0), best, partner


@kernel
def resize(layer: Layer, r: int, anywhere: bool) -> None:
    """Give a route the fleet that `best_size` finds, unless it has no stops."""
    if layer.routes[r].size:
        own = int(layer.routes[r].fleet)
        _, f, partner = best_size(layer, r, 0.0, anywhere)
        if f != own:
            set_fleet(layer, r, f)
        if partner >= 0:
            set_fleet(layer, partner, own)


@kernel
def refit(layer: Layer) -> None:
    """Give each changed route the cheapest fleet of its base: another depot, or another type."""
    state = layer.state[0]
    for k in range(state.touched):
        r = int(layer.touched[k])
        route = layer.routes[r]
        if state.has_sizes:
            resize(layer, r, True)
        for f in range(state.spares if route.size else 0):
            own, fleet = int(route.fleet), layer.fleets[f]
            if fleet.base != route.base or f == own:
                continue
            # `resize` has tried the route's own series, but without pricing vehicles above a limit.
            tried = state.has_sizes and fleet.series == layer.fleets[own].series
            if tried and not state.excess_vehicles:
                continue
            if extended(layer) and route.trips > fleet.trips:
                continue
            cost = penalised(state)
            set_fleet(layer, r, f)
            if penalised(state) >= cost:
                set_fleet(layer, r, own)
