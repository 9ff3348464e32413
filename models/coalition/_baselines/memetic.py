"""The method of Snoussi et al.: evolve each period's van routes, then plan their haul."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.memetic.driver import evolve
from spacetime._search.memetic.run import MemeticProblem
from spacetime._search.state.layers import LayerPlan
from spacetime.models.coalition._baselines.haul import HaulPlanner
from spacetime.models.coalition._centres import fees
from spacetime.models.coalition._period import CoalitionPeriod, periods
from spacetime.models.coalition._search.schedules import Schedules

# The share of the time for the vans. In the rest, a haul is planned for their solutions, the best
# first.
_BREEDING_SHARE = 0.95


def memetic(data: CaseData, control: Control) -> Outcome:
    parts = list(data.derived(periods).values())
    if not parts:
        return Outcome("feasible", cost=float(fees(data).sum()))
    schedules, planners = (
        Schedules(parts, control.warm_start),
        [HaulPlanner(period, control.seed) for period in parts],
    )
    with announcing_compilation(lambda: control.progress(COMPILING, None)):
        problems = [
            (k, h)
            for k, period in enumerate(parts)
            for h in _problems(period, planners[k], control)
        ]

    def vans_cost(costs: list[float]) -> float:
        own = [
            [c for c, (k, _) in zip(costs, problems, strict=True) if k == n]
            for n in range(len(parts))
        ]
        return sum(map(min, own))

    found, history = evolve([own for _, own in problems], control, vans_cost, _BREEDING_SHARE)
    for rank in range(max(map(len, found))):
        for (index, _), solutions in zip(problems, found, strict=True):
            wanted = not schedules.plans[index] or control.runs_before(
                control.time_limit or math.inf
            )
            wanted &= rank < len(solutions) and solutions[rank].feasible
            if wanted and (routes := planners[index].plan(solutions[rank].tours)):
                schedules.add(index, routes)
    schedules.choose()
    tables = {"breeding": history.rename(columns={"cost": "vans_cost"})}
    if schedules.best:
        return Outcome("feasible", schedules.routes, schedules.cost, tables=tables)
    nearest: dict[int, list[Route]] = {
        index: list(schedules.plans[index][0].routes)
        if schedules.plans[index]
        else parts[index].assemble([], solutions[0].tours)
        for (index, _), solutions in zip(problems, found, strict=True)
    }
    return Outcome("unknown", [route for own in nearest.values() for route in own], tables=tables)


def _problems(
    period: CoalitionPeriod, planner: HaulPlanner, control: Control
) -> Iterator[MemeticProblem]:
    """Yield the period's vans. If the haul could break a limit, also yield them without it."""
    data, vans = period.data, period.vans
    start = vans.tours(control.warm_start)

    def plan(assignment_costs: Floats) -> LayerPlan:
        return LayerPlan(
            data,
            vans.period,
            vans.tasks,
            vans.fleets,
            vans.bases,
            assignment_costs=assignment_costs,
        )

    if not period.suppliable.any():
        yield MemeticProblem(data, plan(period.handling_costs), start)
        return
    # The algorithm knows only one capacity. So an order counts with the largest share that it takes
    # of any mode's capacity.
    capacities = planner.capacities_by_mode
    room = float(capacities.min())
    hauled = (period.by_mode * (room / capacities if room < math.inf else 0.0)).max(axis=2)
    release = planner.latest_ready() if period.timed else 0.0
    yield MemeticProblem(data, plan(period.handling_costs), start, hauled, room, release)
    trucks = [truck.vehicle for truck in period.trucks.fleets]
    limited = any(
        np.isfinite(data.vehicles[c][trucks]).any() for c in ("max_distance", "max_duration")
    )
    without_haul = np.where(period.hauled, math.inf, period.handling_costs)
    if (period.timed or limited) and np.isfinite(without_haul).any(axis=1).all():
        yield MemeticProblem(data, plan(without_haul))
