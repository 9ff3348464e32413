"""Cases in which a search with equal weights on the markets' rules stays one market too late."""

import pytest

import spacetime as st
from spacetime.models.markets._search import method

from .markets import planted


@pytest.mark.parametrize("seed", [1, 9])
def test_a_plan_is_found_under_tight_deadlines_and_budgets(seed, alns):
    case, plan = planted(200, seed)
    search = st.SearchSettings(stop_at_cost=plan.cost + 1e-6)
    found = alns(case, search=search, iterations=60_000)
    assert found.status == "feasible"
    assert found.cost <= plan.cost + 1e-6


def test_reading_the_best_plan_does_not_choose_its_trucks_again(alns, monkeypatch):
    """Pricing a solution sometimes swaps its trucks for cheaper ones that break a rule."""
    monkeypatch.setattr(method, "_LEAST_RELAXED", 0.8)
    monkeypatch.setattr(method, "_MOST_RELAXED", 0.8)
    for seed in range(12):
        case, plan = planted(40, seed)
        found = alns(case, iterations=300, warm_start=plan)
        assert found.cost == pytest.approx(found.tables["convergence"]["cost"].iloc[-1])
