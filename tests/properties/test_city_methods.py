"""The exact method, ALNS and a plain enumeration agree on cases that mix the rules of format 2."""

from functools import cache

import pytest

import spacetime as st

from .brute_force import BruteForce
from .city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
# In two_echelon 4 and 9 use direct vans beside satellites, 14 and 20 split an order over two
# trucks, and in 20 a later trip waits for a later truck. Seeds that 4 divides have rush hours.
SEEDS = {"multi_depot": range(1, 7), "two_echelon": [1, 4, 6, 9, 14, 20]}


@cache
def optimum(name, seed):
    plan = BruteForce(draw_city(name, seed)).plan()
    return plan and plan.cost


def assert_is_consistent(plan, folder):
    assert plan.costs["cost"].sum() == pytest.approx(plan.cost)
    assert plan.link_loads["vehicle_km"].sum() == pytest.approx(plan.vehicles["km"].sum())
    plan.save(folder, report=False)
    assert st.check(plan.case, st.read_plan(folder)).ok


@pytest.mark.parametrize(("name", "seed"), [(name, s) for name in SEEDS for s in SEEDS[name]])
def test_a_method_finds_the_enumerated_optimum(name, seed, either, tmp_path):
    plan = either(draw_city(name, seed))
    assert plan.cost == pytest.approx(optimum(name, seed), abs=1e-3)
    if plan.cost is not None:
        assert_is_consistent(plan, tmp_path)


@pytest.mark.parametrize(("name", "seed"), [(name, s) for name in SEEDS for s in SEEDS[name][:4]])
def test_the_search_in_parts_keeps_every_rule(name, seed, in_parts):
    plan = in_parts(draw_city(name, seed), iterations=2000)
    assert (plan.cost is None) == (optimum(name, seed) is None)
    if plan.cost is not None:
        assert plan.cost >= optimum(name, seed) - 1e-3
