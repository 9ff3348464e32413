"""The generations: Algorithm 1 of Snoussi et al. A step makes one solution for one population."""

from __future__ import annotations

from math import inf

from spacetime._base.tolerances import EPS
from spacetime._search.compile.jit import entry, inlined, kernel
from spacetime._search.memetic.construction import construct_tour
from spacetime._search.memetic.crossover import cross
from spacetime._search.memetic.local_search import descend
from spacetime._search.memetic.populations import (
    admit,
    describe,
    load_member,
    parents,
    sort_population,
)
from spacetime._search.memetic.split import split
from spacetime._search.memetic.state import (
    BEST,
    FEASIBLE,
    MORE_VANS,
    POPULATIONS,
    SIZE,
    VNS_EVERY,
    MemeticArrays,
)
from spacetime._search.memetic.vns import vns
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import refresh

# The weights adapt after this many solutions, so that this share of them keeps each rule.
_SEGMENT, _KEEPS = 40, 0.4
# The multiples of the weights for the feasible population, and for repairing a solution.
_FEASIBLE_FACTOR, _REPAIR_FACTOR = 3.0, 12.0
# The search restarts after this many steps without improvement, plus so many for each task.
_PATIENCE, _PATIENCE_PER_TASK = 500, 10


@kernel
def _set_penalties(memetic: MemeticArrays, multiple: float, more_vans: bool) -> None:
    """Set the penalties to a multiple of the weights, and mark every task for examination."""
    own, layer = memetic.state[0], memetic.layer
    state, own.haul_penalty = layer.state[0], multiple * own.haul_weight
    state.load_penalty = multiple * own.load_weight
    state.time_penalty = state.km_penalty = multiple * own.time_weight
    state.fleet_penalty = own.leg if more_vans else own.strict
    for t in range(len(layer.tasks)):
        layer.tasks[t].mark = 0


@inlined
def _adapted(weight: float, kept: int, most: float) -> float:
    """Raise a weight if its rule was kept too seldom, and lower it otherwise."""
    factor = 2.0 if kept == 0 else 1 + 0.6 * (_KEEPS - kept / _SEGMENT)
    return min(max(weight * factor, 1e-9 * most), most)


@inlined
def _adapt_weights(memetic: MemeticArrays) -> None:
    """Count the rules that the current solution keeps, and adapt the weights after a segment."""
    own, member = memetic.state[0], describe(memetic)
    own.judged += 1
    own.kept_load += member.excess_load <= EPS
    own.kept_time += member.time_warp <= EPS
    own.kept_haul += member.excess_haul <= EPS
    if own.judged == _SEGMENT:
        most = own.strict / 1000
        own.load_weight = _adapted(own.load_weight, own.kept_load, most)
        own.time_weight = _adapted(own.time_weight, own.kept_time, most)
        own.haul_weight = _adapted(own.haul_weight, own.kept_haul, most)
        own.judged = own.kept_load = own.kept_time = own.kept_haul = 0
        for population in range(POPULATIONS):
            sort_population(memetic, population)


@kernel
def _repair(memetic: MemeticArrays) -> None:
    """Repeat the local search with higher penalties.

    This is done once. While no feasible solution is known, it is done up to four times.
    """
    for power in range(1, 5):
        _set_penalties(memetic, _REPAIR_FACTOR**power, False)
        descend(memetic)
        if admit(memetic) or memetic.members[BEST].infeasibility == 0:
            return


@inlined
def _diversify(memetic: MemeticArrays) -> None:
    """Empty the populations if the search has stalled. The best solution is kept."""
    own = memetic.state[0]
    if own.steps - own.improved > _PATIENCE + _PATIENCE_PER_TASK * len(memetic.tour):
        own.founded, own.improved, own.lowest = own.steps, own.steps, inf
        for population in range(POPULATIONS):
            memetic.sizes[population] = 0


@inlined
def _step(memetic: MemeticArrays) -> None:
    """Make a giant tour, split it into routes, improve those, and offer them to a population."""
    own, state = memetic.state[0], memetic.layer.state[0]
    generation, population = divmod(own.steps - own.founded, POPULATIONS)
    if generation < SIZE:
        construct_tour(memetic)
    else:
        better, worse = parents(memetic, population)
        one, other = (better, worse) if uniform(state) < 0.5 else (worse, better)
        cross(memetic, one, other)
    _set_penalties(
        memetic, _FEASIBLE_FACTOR if population == FEASIBLE else 1.0, population == MORE_VANS
    )
    split(memetic)
    descend(memetic)
    if own.steps == 0:
        own.leg = max(state.cost / (state.stops + state.routes), state.tolerance)
    if population != FEASIBLE:
        _adapt_weights(memetic)
    elif generation % VNS_EVERY == 0:
        admit(memetic)
        vns(memetic)
    if not admit(memetic) and (population == FEASIBLE or uniform(state) < 0.5):
        _repair(memetic)
    own.steps += 1
    _diversify(memetic)


@entry
def breed(memetic: MemeticArrays, steps: int) -> None:
    """Make `steps` more solutions."""
    own, layer = memetic.state[0], memetic.layer
    for f in range(layer.state[0].spares if own.steps == 0 else 0):
        layer.routes[f].fleet = f
        refresh(layer, f)
    if own.given:
        own.given = False
        load_member(memetic, BEST)
        admit(memetic)
    for _ in range(steps):
        _step(memetic)
