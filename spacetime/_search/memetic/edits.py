"""Changes to the solution in hand. Each is made in full, and undone unless it pays."""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.state import Genome
from spacetime._search.state.routes import commit, edit, open_route, penalised, refresh, undo


@inlined
def overhaul(genome: Genome, more: float) -> float:
    own = genome.state[0]
    return float(max(0.0, own.hauled + more - own.room))


@kernel
def waiting(genome: Genome) -> float:
    """Return the minutes by which vans should leave before their base lets them."""
    layer, minutes = genome.layer, 0.0
    for r in range(layer.state[0].spares, layer.state[0].top if genome.state[0].waits else 0):
        route = layer.routes[r]
        if route.size and genome.release[route.base] > 0:
            minutes += max(0.0, genome.release[route.base] - route.start_by)
    return minutes


@kernel
def energy(genome: Genome) -> float:
    own, state = genome.state[0], genome.layer.state[0]
    penalties = own.haul_penalty * overhaul(genome, 0.0) + state.time_penalty * waiting(genome)
    return float(penalised(state) + own.tolls + penalties)


@kernel
def retotal(genome: Genome) -> None:
    own, layer = genome.state[0], genome.layer
    own.tolls = own.hauled = 0.0
    for t in range(len(layer.tasks)):
        base = layer.routes[layer.tasks[t].route].base
        own.tolls += layer.terms[t, base].toll
        own.hauled += genome.hauled[t, base]


@inlined
def rebasing(genome: Genome, r: int, p: int, count: int, base: int) -> tuple[float, float]:
    """Return what moving some stops to a base adds to the tolls, and to the haul."""
    layer, tolls, hauled = genome.layer, 0.0, 0.0
    home = layer.routes[r].base
    for k in range(p, p + count):
        t = layer.stops[r, k].task
        tolls += layer.terms[t, base].toll - layer.terms[t, home].toll
        hauled += genome.hauled[t, base] - genome.hauled[t, home]
    return tolls, hauled


@kernel
def _draft(genome: Genome, at: int, r: int, p: int, count: int, backward: bool) -> int:
    for k in range(count):
        genome.draft[at + k] = genome.layer.stops[r, p + count - 1 - k if backward else p + k].task
    return at + count


@kernel
def write_route(genome: Genome, r: int, fleet: int, first: int, last: int) -> None:
    """Fill a route, which the totals do not count now, with some of the draft."""
    layer = genome.layer
    for k in range(first, last):
        stop, task = layer.stops[r, k - first + 1], layer.tasks[genome.draft[k]]
        stop.task, stop.site, stop.amount = genome.draft[k], task.site, task.demand
        stop.ready, stop.service = task.ready, task.service
    route = layer.routes[r]
    genome.state[0].clock += 1
    route.fleet, route.size, route.mark = fleet, last - first, genome.state[0].clock
    refresh(layer, r)


@kernel
def _settle(genome: Genome, before: float, tolls: float, hauled: float) -> bool:
    """Keep a change, with what it adds to the totals, if the energy is now below `before`."""
    own = genome.state[0]
    old_tolls, old_hauled = own.tolls, own.hauled
    own.tolls, own.hauled = own.tolls + tolls, own.hauled + hauled
    if energy(genome) * (1 + 1e-11) < before - EPS:
        commit(genome.layer)
        return True
    undo(genome.layer)
    own.tolls, own.hauled = old_tolls, old_hauled
    return False


@kernel
def exchange(
    genome: Genome, r: int, p: int, a: int, s: int, q: int, b: int, flip: bool, forced: bool
) -> bool:
    """Swap `a` stops of one route for `b` of another, or of a spare. `flip` reverses them."""
    layer = genome.layer
    one, other = layer.routes[r], layer.routes[s]
    tolls, hauled = rebasing(genome, r, p, a, other.base)
    tolls_back, hauled_back = rebasing(genome, s, q, b, one.base)
    longest = max(one.size + b - a, other.size + a - b)
    if tolls + tolls_back == inf or longest + 2 > layer.stops.shape[1]:
        return False
    middle = _draft(genome, _draft(genome, 0, r, 1, p - 1, False), s, q, b, flip)
    middle = _draft(genome, middle, r, p + a, one.size + 1 - p - a, False)
    end = _draft(genome, _draft(genome, middle, s, 1, q - 1, False), r, p, a, flip)
    end = _draft(genome, end, s, q + b, other.size + 1 - q - b, False)
    before = inf if forced else energy(genome)
    target = open_route(layer, s) if s < layer.state[0].spares else s
    if target < 0:
        return False
    edit(layer, r)
    edit(layer, target)
    write_route(genome, r, one.fleet, 0, middle)
    write_route(genome, target, other.fleet, middle, end)
    return _settle(genome, before, tolls + tolls_back, hauled + hauled_back)


@kernel
def reorder(
    genome: Genome, r: int, p: int, q: int, end: int, flips: int, fleet: int, forced: bool
) -> bool:
    """Drive the stops from q to before `end` ahead of those from p to before q, with a fleet.

    Bit 1 of `flips` reverses the earlier part, and bit 2 the later. With q = end that is a 2-opt
    move, else a 3-opt move.
    """
    layer, size = genome.layer, int(genome.layer.routes[r].size)
    tolls, hauled = rebasing(genome, r, 1, size, layer.fleets[fleet].base)
    at = _draft(genome, _draft(genome, 0, r, 1, p - 1, False), r, q, end - q, flips & 2 > 0)
    _draft(genome, _draft(genome, at, r, p, q - p, flips & 1 > 0), r, end, size + 1 - end, False)
    before = inf if forced else energy(genome)
    edit(layer, r)
    write_route(genome, r, fleet, 0, size)
    return _settle(genome, before, tolls, hauled)


@kernel
def sort_draft(genome: Genome, first: int, last: int) -> None:
    """Sort a part of the draft by its keys."""
    draft, keys = genome.draft, genome.keys
    for i in range(first + 1, last):
        item, key, j = draft[i], keys[i], i
        while j > first and keys[j - 1] > key:
            draft[j], keys[j] = draft[j - 1], keys[j - 1]
            j -= 1
        draft[j], keys[j] = item, key
