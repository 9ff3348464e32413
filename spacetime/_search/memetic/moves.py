"""Changes to the current solution. Each is made in full, and undone unless it lowers the cost."""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.state import MemeticArrays
from spacetime._search.operators.exchange import exchange
from spacetime._search.state.routes import commit, edit, open_route, penalised, refresh, undo


@inlined
def excess_haul(memetic: MemeticArrays, more: float) -> float:
    """Return the units that would not fit on the haul, if it had to carry `more` as well."""
    own = memetic.state[0]
    return float(max(0.0, own.hauled + more - own.room))


@kernel
def waiting(memetic: MemeticArrays) -> float:
    """Return the minutes by which vans would have to leave before their base releases them."""
    layer, minutes = memetic.layer, 0.0
    for r in range(layer.state[0].spares, layer.state[0].top if memetic.state[0].waits else 0):
        route = layer.routes[r]
        if route.size and memetic.release[route.base] > 0:
            minutes += max(0.0, memetic.release[route.base] - route.start_by)
    return minutes


@kernel
def penalised_cost(memetic: MemeticArrays) -> float:
    """Return the current solution's cost, with its assignment costs and all penalties."""
    own, state = memetic.state[0], memetic.layer.state[0]
    penalties = own.haul_penalty * excess_haul(memetic, 0.0) + state.time_penalty * waiting(memetic)
    return float(penalised(state) + own.assignment_costs + penalties)


@kernel
def retotal(memetic: MemeticArrays) -> None:
    """Add up the assignment costs and the hauled units again."""
    own, layer = memetic.state[0], memetic.layer
    own.assignment_costs = own.hauled = 0.0
    for t in range(len(layer.tasks)):
        base = layer.routes[layer.tasks[t].route].base
        own.assignment_costs += layer.terms[t, base].assignment_cost
        own.hauled += memetic.hauled[t, base]


@inlined
def base_change_costs(
    memetic: MemeticArrays, r: int, p: int, count: int, base: int
) -> tuple[float, float]:
    """Return what moving some stops to a base adds to the assignment costs and to the haul."""
    layer, assignment_costs, hauled = memetic.layer, 0.0, 0.0
    home = layer.routes[r].base
    for k in range(p, p + count):
        t = layer.stops[r, k].task
        assignment_costs += (
            layer.terms[t, base].assignment_cost - layer.terms[t, home].assignment_cost
        )
        hauled += memetic.hauled[t, base] - memetic.hauled[t, home]
    return assignment_costs, hauled


@kernel
def _draft(memetic: MemeticArrays, at: int, r: int, p: int, count: int, backward: bool) -> int:
    """Copy the tasks of `count` stops into the draft at `at`, and return where they end."""
    for k in range(count):
        memetic.draft[at + k] = memetic.layer.stops[
            r, p + count - 1 - k if backward else p + k
        ].task
    return at + count


@inlined
def _mark_changed(memetic: MemeticArrays, r: int) -> None:
    """Stamp a route with the clock, so that the local search examines its tasks again."""
    memetic.state[0].clock += 1
    memetic.layer.routes[r].mark = memetic.state[0].clock


@kernel
def write_route(memetic: MemeticArrays, r: int, fleet: int, first: int, last: int) -> None:
    """Fill a route with a part of the draft. The route must be outside the layer's totals."""
    layer = memetic.layer
    for k in range(first, last):
        stop, task = layer.stops[r, k - first + 1], layer.tasks[memetic.draft[k]]
        stop.task, stop.site, stop.amount = memetic.draft[k], task.site, task.demand
        stop.ready, stop.service = task.ready, task.service
    route = layer.routes[r]
    route.fleet, route.size = fleet, last - first
    _mark_changed(memetic, r)
    refresh(layer, r)


@kernel
def _settle(memetic: MemeticArrays, before: float, assignment_costs: float, hauled: float) -> bool:
    """Commit a change if the penalised cost is now below `before`, and otherwise undo it."""
    own = memetic.state[0]
    old_tolls, old_hauled = own.assignment_costs, own.hauled
    own.assignment_costs, own.hauled = own.assignment_costs + assignment_costs, own.hauled + hauled
    if penalised_cost(memetic) * (1 + 1e-11) < before - memetic.layer.state[0].tolerance:
        commit(memetic.layer)
        return True
    undo(memetic.layer)
    own.assignment_costs, own.hauled = old_tolls, old_hauled
    return False


@kernel
def try_exchange(
    memetic: MemeticArrays, r: int, p: int, a: int, s: int, q: int, b: int, flip: bool, forced: bool
) -> bool:
    """Make an `exchange`, and keep it if it lowers the cost or is `forced`. Say if it was kept.

    If s is a spare route, the stops go to a new route.
    """
    layer = memetic.layer
    one, other = layer.routes[r], layer.routes[s]
    assignment_costs, hauled = base_change_costs(memetic, r, p, a, other.base)
    tolls_back, hauled_back = base_change_costs(memetic, s, q, b, one.base)
    longest = max(one.size + b - a, other.size + a - b)
    if assignment_costs + tolls_back == inf or longest + 2 > layer.stops.shape[1]:
        return False
    before = inf if forced else penalised_cost(memetic)
    target = open_route(layer, s) if s < layer.state[0].spares else s
    if target < 0:
        return False
    exchange(layer, r, p, a, target, q, b, flip)
    _mark_changed(memetic, r)
    _mark_changed(memetic, target)
    return _settle(memetic, before, assignment_costs + tolls_back, hauled + hauled_back)


@kernel
def reorder(
    memetic: MemeticArrays, r: int, p: int, q: int, end: int, flips: int, fleet: int, forced: bool
) -> bool:
    """Swap the strings [p, q) and [q, end) of a route, and give the route to `fleet`.

    Bit 1 of `flips` reverses the first string, and bit 2 the second. With q = end this is a 2-opt
    move, and otherwise a 3-opt move. It is kept if it lowers the cost or is `forced`.
    """
    layer, size = memetic.layer, int(memetic.layer.routes[r].size)
    assignment_costs, hauled = base_change_costs(memetic, r, 1, size, layer.fleets[fleet].base)
    at = _draft(memetic, _draft(memetic, 0, r, 1, p - 1, False), r, q, end - q, flips & 2 > 0)
    _draft(memetic, _draft(memetic, at, r, p, q - p, flips & 1 > 0), r, end, size + 1 - end, False)
    before = inf if forced else penalised_cost(memetic)
    edit(layer, r)
    write_route(memetic, r, fleet, 0, size)
    return _settle(memetic, before, assignment_costs, hauled)


@kernel
def sort_draft(memetic: MemeticArrays, first: int, last: int) -> None:
    """Sort a part of the draft by its keys."""
    draft, keys = memetic.draft, memetic.keys
    for i in range(first + 1, last):
        item, key, j = draft[i], keys[i], i
        while j > first and keys[j - 1] > key:
            draft[j], keys[j] = draft[j - 1], keys[j - 1]
            j -= 1
        draft[j], keys[j] = item, key
