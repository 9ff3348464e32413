"""Travel tables, stop times and a price of CO₂ in the methods of markets, hubs and coalition.

The tables are not symmetric, and often make a detour shorter.
"""

import pytest

import spacetime as st

from .city_cases import with_table
from .test_methods import METHODS, _papers_methods_as_plain_python  # noqa: F401

# Seeds whose tables lack pairs would compile a second search for each problem.
SEEDS = [1, 10]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["markets", "hubs", "coalition"])
@pytest.mark.filterwarnings("ignore:overflow encountered in scalar multiply")
def test_no_method_beats_the_proved_optimum_and_the_search_finds_it(name, seed, drawn, exact, alns):
    case = with_table(drawn(name, seed), seed)
    optimum, found = exact(case, iterations=0), alns(case)
    assert optimum.status in ("optimal", "infeasible")
    assert found.cost == (optimum.cost and pytest.approx(optimum.cost))
    for method in (m for problem, m in METHODS if problem == name and m != "alns"):
        limits = {"iterations": 10, "seed": seed, "threads": 1}
        plan = st.solve(case, method=method, progress=False, diagnose=False, **limits)
        assert plan.cost is None or plan.cost >= optimum.cost - 1e-6
