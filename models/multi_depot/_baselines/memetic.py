"""The memetic algorithm of Snoussi et al., on the vans of each period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._search.memetic.driver import evolve
from spacetime._search.memetic.run import MemeticProblem
from spacetime.models.multi_depot._period import periods
from spacetime.models.multi_depot._search.method import VanRouting


def memetic(data: CaseData, control: Control) -> Outcome:
    if rules := list(_unknown_rules(data)):
        raise InputError(
            f'the method "memetic" follows a paper that has no {" and no ".join(rules)}; use '
            'the method "alns" or "exact"'
        )
    all_vans = list(data.derived(periods).values())
    problems = [
        MemeticProblem(data, VanRouting(vans).lead, start=vans.tours(control.warm_start))
        for vans in all_vans
    ]
    found, history = evolve(problems, control, enough=control.search.stop_at_cost)
    best = [solutions[0] for solutions in found]
    return Outcome(
        "feasible" if all(solution.feasible for solution in best) else "unknown",
        [
            vans.itinerary(vans.fleets[tour.fleet], tour.tasks).route()
            for vans, solution in zip(all_vans, best, strict=True)
            for tour in solution.tours
        ],
        sum(solution.cost for solution in best),
        tables={"convergence": history},
    )


def _unknown_rules(data: CaseData) -> Iterator[str]:
    """Yield the columns and settings that the case uses, and that the algorithm cannot honour."""
    vehicles, orders, sites = data.vehicles, data.orders, data.sites
    used: dict[str, Array | bool] = {
        "trips": vehicles["trips"] > 1,
        "cost_per_hour": vehicles["cost_per_hour"] > 0,
        "pickup_from": orders["pickup_from"] > 0,
        "skip_cost": np.isfinite(orders["skip_cost"]),
        "opening_cost": sites["opening_cost"] > 0,
        "capacity of a site": np.isfinite(sites["capacity"]),
        "max_open": data.max_open < len(sites.having("role", "depot")),
    }
    yield from (name for name, cells in used.items() if np.any(cells))
    yield from data.capacity_columns[1:]
