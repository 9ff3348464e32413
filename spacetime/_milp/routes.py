"""Parts of MILPs that have one variable for each whole route."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._milp.model import Milp
from spacetime._routing.fleets import Fleet, Tour


def add_set_partitioning(milp: Milp, tours: Sequence[Tour], cost: Floats, task_count: int) -> Ints:
    """Add a binary for each tour, and require that each task is on exactly one selected tour."""
    driven = milp.add_variables("route", len(tours), upper=1, cost=cost, integer=True)
    tour_of, tasks = stops_of(tours)
    once = milp.add_rows("one_route", task_count, least=1, most=1)
    milp.put(once[tasks], driven[tour_of])
    return driven


def stops_of(tours: Sequence[Tour]) -> tuple[Ints, Ints]:
    """Return the index of the tour and the task, for every stop of the tours."""
    tour_of = np.repeat(np.arange(len(tours)), [len(tour.tasks) for tour in tours])
    return tour_of, np.concatenate([tour.tasks for tour in tours])


def limit_fleets(
    milp: Milp, data: CaseData, fleets: Sequence[Fleet], routes: Sequence[Ints], demand: float
) -> None:
    """Limit the selected routes to each vehicle type's `count` and `total`.

    `routes` holds the route variables of each fleet. A cut also requires at least as many routes
    as the largest vehicle needs to carry the total `demand`.
    """
    vehicles, shared = data.vehicles, dict[tuple[str, int, int], list[Ints]]()
    for fleet, own in zip(fleets, routes, strict=True):
        shared.setdefault(("count", fleet.vehicle, fleet.start), []).append(own)
        shared.setdefault(("total", fleet.vehicle, -1), []).append(own)
    for (column, vehicle, _), members in shared.items():
        if (most := vehicles[column][vehicle]) < math.inf:
            milp.constrain(f"fleet_{column}", [(own, 1) for own in members], most=most)
    largest = vehicles["capacity"][[fleet.vehicle for fleet in fleets]].max()
    least = math.ceil(demand / largest - 1e-9)
    milp.constrain("fleet_size", [(own, 1) for own in routes], least=least)
