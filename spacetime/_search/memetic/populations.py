"""The three populations: who gets in, and who becomes a parent."""

from __future__ import annotations

from math import atan2
from typing import Any

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.edits import overhaul, retotal, sort_draft, waiting
from spacetime._search.memetic.split import add_route, clear_routes
from spacetime._search.memetic.state import BEST, FEASIBLE, FULLER_VANS, MORE_VANS, SIZE, Genome
from spacetime._search.state.rng import below
from spacetime._search.state.routes import recount

# Two solutions count as the same unless they differ in more than this share of their legs.
_LEAST_DIFFERENCE = 0.1
# The slot in which the solution in hand is described.
_IN_HAND = BEST + 1


@kernel
def describe(genome: Genome) -> Any:
    """Return the figures of the solution in hand."""
    state, member = genome.layer.state[0], genome.members[_IN_HAND]
    recount(genome.layer)
    member.cost, member.overload = state.cost + genome.state[0].tolls, state.overload
    member.lateness = state.lateness + state.overrun + waiting(genome)
    member.overhaul, member.excess = overhaul(genome, 0.0), state.excess
    fault = member.overload + member.lateness + member.overhaul + member.excess
    member.fault = fault if fault > EPS else 0.0
    return member


@inlined
def _fitness(genome: Genome, slot: int) -> float:
    own, member = genome.state[0], genome.members[slot]
    broken = own.load_weight * member.overload + own.time_weight * member.lateness
    return float(member.cost + broken + own.haul_weight * member.overhaul + own.leg * member.excess)


@kernel
def _store(genome: Genome, slot: int) -> None:
    """Write the routes as a giant tour, round one base after another: parts are then districts."""
    layer, points, count = genome.layer, genome.points, 0
    for r in range(layer.state[0].spares, layer.state[0].top):
        route, x, y = layer.routes[r], 0.0, 0.0
        for p in range(1, route.size + 1):
            x += points[layer.stops[r, p].site, 0] - points[layer.stops[r, 0].site, 0]
            y += points[layer.stops[r, p].site, 1] - points[layer.stops[r, 0].site, 1]
        if route.size:
            genome.draft[count], genome.keys[count] = r, 10 * route.base + atan2(y, x)
            count += 1
    sort_draft(genome, 0, count)
    at = 0
    for r in genome.draft[:count]:
        for p in range(1, layer.routes[r].size + 1):
            gene = genome.genes[slot, at]
            gene.task, gene.fleet = layer.stops[r, p].task, layer.routes[r].fleet if p == 1 else -1
            at += 1
    genome.members[slot] = genome.members[_IN_HAND]


@kernel
def take_in_hand(genome: Genome, slot: int) -> None:
    genes, size = genome.genes[slot], 0
    clear_routes(genome)
    for k in range(len(genes)):
        genome.draft[size] = genes[k].task
        size += 1
        if k + 1 == len(genes) or genes[k + 1].fleet >= 0:
            add_route(genome, genes[k + 1 - size].fleet, size)
            size = 0
    retotal(genome)


@inlined
def _is_alike(genome: Genome, slot: int) -> bool:
    """Say if the solution in hand drives nearly all legs of a member, in either direction."""
    layer, genes = genome.layer, genome.genes[slot]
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
def sort_population(genome: Genome, population: int) -> None:
    ranking, size = genome.ranking[population], genome.sizes[population]
    for rank in range(size):
        genome.draft[rank], genome.keys[rank] = ranking[rank], _fitness(genome, ranking[rank])
    sort_draft(genome, 0, size)
    for rank in range(size):
        ranking[rank] = genome.draft[rank]


@kernel
def admit(genome: Genome) -> bool:
    """Offer the solution in hand to the population where it belongs, and say if it is feasible.

    It gets in if it beats the worst, and all that are like it. Those then leave.
    """
    own, member, best = genome.state[0], describe(genome), genome.members[BEST]
    if member.fault < best.fault or (member.fault == best.fault and member.cost < best.cost - EPS):
        _store(genome, BEST)
    if member.fault == 0 and member.cost < own.lowest - EPS:
        own.lowest, own.improved = member.cost, own.steps
    population = MORE_VANS if member.excess else FULLER_VANS if member.fault else FEASIBLE
    ranking, size, kept = genome.ranking[population], genome.sizes[population], 0
    fitness = _fitness(genome, _IN_HAND)
    for rank in range(size):
        slot = ranking[rank]
        if not _is_alike(genome, slot):
            ranking[rank], ranking[kept] = ranking[kept], slot
            kept += 1
        elif kept == rank and _fitness(genome, slot) <= fitness + EPS:
            return bool(member.fault == 0)
    if kept < SIZE or fitness < _fitness(genome, ranking[SIZE - 1]):
        genome.sizes[population] = min(kept + 1, SIZE)
        _store(genome, ranking[min(kept, SIZE - 1)])
        sort_population(genome, population)
    return bool(member.fault == 0)


@kernel
def parents(genome: Genome, population: int) -> tuple[int, int]:
    """Return a slot from each half of a population, or of the largest if it is nearly empty."""
    state, sizes = genome.layer.state[0], genome.sizes
    if sizes[population] < SIZE // 3:
        for other in range(len(sizes)):
            population = other if sizes[other] > sizes[population] else population
    ranking, size = genome.ranking[population], sizes[population]
    better, worse = below(state, (size + 1) // 2), size // 2 + below(state, (size + 1) // 2)
    return int(ranking[better]), int(ranking[worse])
