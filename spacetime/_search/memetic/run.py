"""One run of the memetic algorithm: its arrays, and the calls that Python makes on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._case.data import CaseData
from spacetime._routing.fleets import Tour
from spacetime._search.memetic import loop
from spacetime._search.memetic.state import (
    BEST,
    FEASIBLE,
    GENE,
    LABEL,
    MEMBER,
    POPULATIONS,
    SIZE,
    STATE,
    TABU,
    MemeticArrays,
)
from spacetime._search.pacing import Pacer
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import Layer
from spacetime.network._geometry import to_plane

_TABU_LENGTH = 64


@dataclass(frozen=True)
class MemeticProblem:
    """Vans that serve whole tasks from the bases that the plan's assignment costs allow.

    Attributes
    ----------
    data
        The case.
    plan
        The tasks, fleets and bases.
    start
        A solution to continue from, if any.
    hauled
        By [task, base], the units that must first be brought to that base.
    room
        The most units that can be hauled in all.
    release
        The minute from which each base's vans may leave.
    """

    data: CaseData
    plan: LayerPlan
    start: Sequence[Tour] = ()
    hauled: Floats | float = 0.0
    room: float = math.inf
    release: Floats | float = 0.0


@dataclass(frozen=True)
class MemeticSolution:
    """A solution's routes. `cost` includes the assignment costs, but no penalties."""

    infeasibility: float
    cost: float
    tours: list[Tour]

    @property
    def feasible(self) -> bool:
        return self.infeasibility == 0


class MemeticRun:
    """One run on one problem, with its own populations and random numbers."""

    def __init__(self, problem: MemeticProblem, seed: Sequence[int]) -> None:
        [random] = np.random.SeedSequence(list(seed)).generate_state(1, np.uint64).tolist()
        layer, count = problem.plan.new_plain_layer(random), problem.plan.size
        hauled, release = np.zeros(layer.terms.shape), np.zeros(len(layer.bases))
        hauled[:], release[:] = problem.hauled, problem.release
        self._genome = memetic = MemeticArrays(
            state=_first_state(problem, layer),
            layer=layer,
            hauled=hauled,
            release=release,
            points=np.ascontiguousarray(_plane(problem, layer)),
            genes=np.zeros((BEST + 1, count), GENE),
            members=np.zeros(BEST + 2, MEMBER),
            ranking=np.arange(BEST).reshape(POPULATIONS, SIZE),
            sizes=np.zeros(POPULATIONS, np.int64),
            tour=np.zeros(count, np.int64),
            draft=np.zeros(count + SIZE, np.int64),
            keys=np.zeros(count + SIZE),
            labels=np.zeros(count + 1, LABEL),
            used=np.zeros((count, len(layer.limits)), np.int32),
            tabu=np.zeros(_TABU_LENGTH, TABU),
        )
        memetic.members["infeasibility"] = math.inf
        if problem.start:
            memetic.genes[BEST] = [
                (task, -1 if position else tour.fleet)
                for tour in problem.start
                for position, task in enumerate(tour.tasks)
            ]
        self.pacer = Pacer()
        self._breed = loop.breed.bind(memetic)

    @property
    def steps(self) -> int:
        return int(self._genome.state[0].steps)

    @property
    def cost(self) -> float:
        """The lowest cost within the rules, or inf."""
        best = self._genome.members[BEST]
        return math.inf if best.infeasibility else float(best.cost)

    def run(self, steps: int) -> None:
        self._breed(steps)

    def solutions(self) -> list[MemeticSolution]:
        """Return the best solution so far, and then the feasible population."""
        memetic = self._genome
        return [
            self._solution(s) for s in (BEST, *memetic.ranking[FEASIBLE, : memetic.sizes[FEASIBLE]])
        ]

    def _solution(self, slot: int) -> MemeticSolution:
        memetic = self._genome
        genes, member = memetic.genes[slot], memetic.members[slot]
        tours = [
            Tour(
                int(own["fleet"][0]),
                own["task"].tolist(),
                memetic.layer.tasks["demand"][own["task"]].tolist(),
            )
            for own in np.split(genes, np.flatnonzero(genes["fleet"] >= 0)[1:])
        ]
        return MemeticSolution(float(member.infeasibility), float(member.cost), tours)


def _first_state(problem: MemeticProblem, layer: Layer) -> Array:
    states, scales = np.zeros(1, STATE), layer.state[0]
    state, tasks = states[0], layer.tasks
    state.room, state.lowest, state.given = problem.room, math.inf, bool(problem.start)
    state.load_weight = state.haul_weight = scales.trip_cost / scales.most_demand / 2
    state.time_weight = scales.trip_cost / scales.longest_km / 2
    state.strict, state.leg = scales.fleet_penalty, scales.trip_cost / 10
    state.fleets_differ = (
        layer.terms["assignment_cost"].any()
        or np.any(problem.hauled)
        or np.ptp(layer.fleets["per_km"]) > 0
    )
    state.waits = scales.timed and np.any(problem.release)
    state.windows = tasks["ready"].any() or (tasks["due"] < layer.fleets["due"].max()).any()
    return states


def _plane(problem: MemeticProblem, layer: Layer) -> Floats:
    """Return the sites on a plane. Without coordinates, place them by classical scaling."""
    travel = problem.data.travel
    points: Floats = travel.points[problem.plan.sites]
    if np.isfinite(points).all():
        return to_plane(points, points.mean(axis=0)) if travel.lonlat else points
    squares = ((layer.km[0] + layer.km[0].T) / 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    placed: Floats = vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))
    return placed
