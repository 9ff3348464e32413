"""The memetic algorithm of Snoussi et al., on the vans of each period."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime._search.memetic.driver import evolve
from spacetime._search.memetic.run import MemeticProblem
from spacetime.models.multi_depot._period import periods
from spacetime.models.multi_depot._search.method import VanRouting


def memetic(data: CaseData, control: Control) -> Outcome:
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
