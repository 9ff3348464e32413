"""The solvers' shared terms, against the optimal plans of a plain enumeration."""

from dataclasses import replace

import pytest

from spacetime._check.check import check_routes
from spacetime._routing.problem import problem_of
from spacetime.models.multi_depot import _period as multi_depot
from spacetime.models.two_echelon import _period as two_echelon

from .brute_force import BruteForce
from .city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore:the network's speeds change")
# In the last six, a later trip waits for a later truck, or two trucks share an order.
SEEDS = [*range(5), 8, 14, 17, 20, 23, 32]


def rebuilt(data, plan, *, with_goods=False):
    """Turn a plan into tours, which have no times, and back."""
    if data.problem.name == "multi_depot":
        return [
            vans.itinerary(vans.fleets[tour.fleet], tour.tasks).route()
            for vans in multi_depot.periods(data).values()
            for tour in vans.tours(plan.routes)
        ]
    routes = []
    for number, period in two_echelon.periods(data).items():
        own = [route for route in plan.routes if route.period == number]
        trucks = period.trucks.tours(own)
        if with_goods:
            driven = [route.stops for route in own if route.stage == "transport"]
            trucks = [
                replace(tour, goods=[s.unload for s in stops[1:-1]], departure=stops[0].depart)
                for tour, stops in zip(trucks, driven, strict=True)
            ]
        routes += period.assemble(trucks, period.vans.tours(own))
    return routes


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("problem", ["multi_depot", "two_echelon"])
def test_the_tours_of_an_optimal_plan_meet_no_obstacle_and_are_timed_at_its_cost(problem, seed):
    case = draw_city(problem, seed)
    data, plan = case._data(), BruteForce(case).plan()
    obstacles = problem_of(data).obstacles(data)
    if plan is None:
        return
    assert obstacles == []
    for with_goods in (False, True):
        result = check_routes(data, rebuilt(data, plan, with_goods=with_goods))
        assert result.ok, result
        assert result.cost == pytest.approx(plan.cost, abs=1e-5)
