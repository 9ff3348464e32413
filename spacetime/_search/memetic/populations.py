"""The three populations: which solutions enter them, and which become parents."""

from __future__ import annotations

from math import atan2
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.moves import excess_haul, retotal, sort_draft, waiting
from spacetime._search.memetic.split import add_route, clear_routes
from spacetime._search.memetic.state import (
    BEST,
    FEASIBLE,
    FULLER_VANS,
    MORE_VANS,
    SIZE,
    MemeticArrays,
)
from spacetime._search.state.rng import below
from spacetime._search.state.routes import recount

# Two solutions count as the same unless they differ in more than this share of their legs.
_LEAST_DIFFERENCE = 0.1
# The slot that holds the figures of the current solution.
_CURRENT = BEST + 1


@kernel
def describe(memetic: MemeticArrays) -> Any:
    """Return the figures of the current solution, as a MEMBER."""
    state, member = memetic.layer.state[0], memetic.members[_CURRENT]
    recount(memetic.layer)
    member.cost, member.excess_load = (
        state.cost + memetic.state[0].assignment_costs,
        state.excess_load,
    )
    member.time_warp = state.time_warp + state.excess_distance + waiting(memetic)
    member.excess_haul, member.excess_vehicles = excess_haul(memetic, 0.0), state.excess_vehicles
    infeasibility = (
        member.excess_load + member.time_warp + member.excess_haul + member.excess_vehicles
    )
    member.infeasibility = infeasibility if infeasibility > EPS else 0.0
    return member


@inlined
def _fitness(memetic: MemeticArrays, slot: int) -> float:
    """Return a member's cost with the adaptive penalties. Lower is better."""
    own, member = memetic.state[0], memetic.members[slot]
    broken = own.load_weight * member.excess_load + own.time_weight * member.time_warp
    return float(
        member.cost
        + broken
        + own.haul_weight * member.excess_haul
        + own.leg * member.excess_vehicles
    )


@kernel
def _store(memetic: MemeticArrays, slot: int) -> None:
    """Store the current solution as a giant tour.

    The routes are sorted by base, and then by their angle around it. A part of the tour therefore
    covers one district, which is what crossover should pass on.
    """
    layer, points, count = memetic.layer, memetic.points, 0
    for r in range(layer.state[0].spares, layer.state[0].top):
        route, x, y = layer.routes[r], 0.0, 0.0
        for p in range(1, route.size + 1):
            x += points[layer.stops[r, p].site, 0] - points[layer.stops[r, 0].site, 0]
            y += points[layer.stops[r, p].site, 1] - points[layer.stops[r, 0].site, 1]
        if route.size:
            memetic.draft[count], memetic.keys[count] = r, 10 * route.base + atan2(y, x)
            count += 1
    sort_draft(memetic, 0, count)
    at = 0
    for r in memetic.draft[:count]:
        for p in range(1, layer.routes[r].size + 1):
            gene = memetic.genes[slot, at]
            gene.task, gene.fleet = layer.stops[r, p].task, layer.routes[r].fleet if p == 1 else -1
            at += 1
    memetic.members[slot] = memetic.members[_CURRENT]


@kernel
def load_member(memetic: MemeticArrays, slot: int) -> None:
    """Make a stored solution the current one."""
    genes, size = memetic.genes[slot], 0
    clear_routes(memetic)
    for k in range(len(genes)):
        memetic.draft[size] = genes[k].task
        size += 1
        if k + 1 == len(genes) or genes[k + 1].fleet >= 0:
            add_route(memetic, genes[k + 1 - size].fleet, size)
            size = 0
    retotal(memetic)


@inlined
def _is_alike(memetic: MemeticArrays, slot: int) -> bool:
    """Say if the current solution drives nearly all legs of a member, in either direction."""
    layer, genes = memetic.layer, memetic.genes[slot]
    spare = int(_LEAST_DIFFERENCE * len(genes))
    for k in range(len(genes)):
        task = layer.tasks[genes[k].task]
        if genes[k].fleet >= 0:
            route = layer.routes[task.route]
            spare -= int(route.fleet != genes[k].fleet or 1 < task.position < route.size)
        else:
            before = layer.tasks[genes[k - 1].task]
            spare -= int(before.route != task.route or abs(before.position - task.position) != 1)
        if spare < 0:
            return False
    return True


@kernel
def sort_population(memetic: MemeticArrays, population: int) -> None:
    """Sort a population by fitness."""
    ranking, size = memetic.ranking[population], memetic.sizes[population]
    for rank in range(size):
        memetic.draft[rank], memetic.keys[rank] = ranking[rank], _fitness(memetic, ranking[rank])
    sort_draft(memetic, 0, size)
    for rank in range(size):
        ranking[rank] = memetic.draft[rank]


@kernel
def admit(memetic: MemeticArrays) -> bool:
    """Offer the current solution to the population where it belongs, and say if it is feasible.

    It enters if it is better than the worst member and than all similar members. Those then leave.
    """
    own, member, best = memetic.state[0], describe(memetic), memetic.members[BEST]
    if member.infeasibility < best.infeasibility or (
        member.infeasibility == best.infeasibility
        and member.cost < best.cost - memetic.layer.state[0].tolerance
    ):
        _store(memetic, BEST)
    if member.infeasibility == 0 and member.cost < own.lowest - memetic.layer.state[0].tolerance:
        own.lowest, own.improved = member.cost, own.steps
    population = (
        MORE_VANS if member.excess_vehicles else FULLER_VANS if member.infeasibility else FEASIBLE
    )
    ranking, size, kept = memetic.ranking[population], memetic.sizes[population], 0
    fitness = _fitness(memetic, _CURRENT)
    for rank in range(size):
        slot = ranking[rank]
        if not _is_alike(memetic, slot):
            ranking[rank], ranking[kept] = ranking[kept], slot
            kept += 1
        elif kept == rank and _fitness(memetic, slot) <= fitness + memetic.layer.state[0].tolerance:
            return bool(member.infeasibility == 0)
    if kept < SIZE or fitness < _fitness(memetic, ranking[SIZE - 1]):
        memetic.sizes[population] = min(kept + 1, SIZE)
        _store(memetic, ranking[min(kept, SIZE - 1)])
        sort_population(memetic, population)
    return bool(member.infeasibility == 0)


@kernel
def parents(memetic: MemeticArrays, population: int) -> tuple[int, int]:
    """Return a slot from each half of a population, or of the largest if it is nearly empty."""
    state, sizes = memetic.layer.state[0], memetic.sizes
    if sizes[population] < SIZE // 3:
        for other in range(len(sizes)):
            population = other if sizes[other] > sizes[population] else population
    ranking, size = memetic.ranking[population], sizes[population]
    better, worse = below(state, (size + 1) // 2), size // 2 + below(state, (size + 1) // 2)
    return int(ranking[better]), int(ranking[worse])
