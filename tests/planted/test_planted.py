"""A planted plan passes the checker, so no obstacle may be found, and the search must match it."""

import pytest

import spacetime as st
from spacetime._routing.problem import problem_of

from . import coalition, hubs, markets, multi_depot, multimodal, two_echelon

GENERATORS = {
    module.__name__.rpartition(".")[2]: module.planted
    for module in (multimodal, multi_depot, two_echelon, markets, hubs, coalition)
}


@pytest.mark.parametrize("problem", GENERATORS)
def test_a_planted_plan_passes_and_meets_no_obstacle(problem):
    for seed in range(6):
        case, plan = GENERATORS[problem](12, seed)
        result = st.check(case, plan)
        assert result.ok, result
        assert problem_of(case._data()).obstacles(case._data()) == []


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("problem", GENERATORS)
def test_the_search_is_no_dearer_than_the_planted_plan(problem, seed, alns):
    case, plan = GENERATORS[problem](12, seed)
    found = alns(case, search=st.SearchSettings(stop_at_cost=plan.cost + 1e-6), iterations=5000)
    assert found.cost <= plan.cost + 1e-6


@pytest.mark.parametrize(
    ("problem", "seed"), [("multi_depot", 0), ("multi_depot", 1), ("two_echelon", 0)]
)
def test_the_search_in_parts_keeps_the_tight_limits_that_they_share(problem, seed, in_parts):
    case, plan = GENERATORS[problem](80, seed)
    assert in_parts(case, iterations=10_000).cost <= 1.05 * plan.cost
