"""Cases in which a search with equal weights on the markets' rules stays one market too late."""

import pytest

import spacetime as st

from .markets import planted


@pytest.mark.parametrize("seed", [1, 9])
def test_a_plan_is_found_under_tight_deadlines_and_budgets(seed, alns):
    case, plan = planted(200, seed)
    search = st.SearchSettings(stop_at_cost=plan.cost + 1e-6)
    found = alns(case, search=search, iterations=60_000)
    assert found.status == "feasible"
    assert found.cost <= plan.cost + 1e-6
