"""Seeded random cases, on which the two grids, the search and the checker must agree."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest

from spacetime._exact.method import blueprints, proofs_for
from spacetime._milp import highs
from spacetime._milp.model import Limits

pytestmark = pytest.mark.usefixtures("on_arcs")
CASES = [(p, seed) for p in ("multimodal", "two_echelon", "multi_depot") for seed in range(8)]


def cost_when_fixed(case, plan, full_grid):
    """Fix the plan's vehicles on the arcs of the MILP, and let it find the goods."""
    (proof,) = proofs_for(blueprints(case._data()), full_grid)
    proof.offer(plan.routes)
    milp, flows = proof.build()
    start, model = proof.start(milp, flows), milp.matrices()
    free = np.isnan(start)
    fixed = replace(model, lower=np.where(free, 0, start), upper=np.where(free, model.upper, start))
    assert (fixed.upper <= model.upper).all()
    return highs.solve(fixed, None, Limits(math.inf, 1, 0, threading.Event())).bound


@pytest.mark.parametrize(("problem", "seed"), CASES)
def test_refinement_and_the_full_grid_agree(random_case, exact, problem, seed):
    case = random_case(problem, seed)
    refined, full = exact(case, iterations=0), exact(case, grid="full", iterations=2000)
    assert refined.status in ("optimal", "infeasible")
    assert full.status == refined.status
    assert full.cost == pytest.approx(refined.cost, abs=1e-4)


@pytest.mark.parametrize(("problem", "seed"), CASES)
def test_the_search_never_beats_a_proved_optimum(random_case, exact, alns, problem, seed):
    case = random_case(problem, seed)
    proved, found = exact(case, iterations=0, solver="highs"), alns(case, iterations=5000)
    if proved.status == "infeasible":
        assert found.cost is None
    else:
        assert proved.status == "optimal"
        assert found.cost >= proved.cost - 1e-4


@pytest.mark.parametrize("problem", ["multimodal", "two_echelon", "multi_depot"])
@pytest.mark.parametrize("full_grid", [False, True])
def test_a_searched_plan_fixed_into_the_milp_costs_the_same(random_case, alns, problem, full_grid):
    plans = [
        (case, alns(case, iterations=300)) for case in (random_case(problem, s) for s in range(12))
    ]
    plans = [(case, plan) for case, plan in plans if plan.cost is not None]
    assert len(plans) >= 6
    for case, plan in plans:
        assert cost_when_fixed(case, plan, full_grid) == pytest.approx(plan.cost, abs=1e-4)


def test_timetables_and_deadlines_bind_in_the_random_cases(random_case, exact):
    by_timetable = by_deadline = 0
    for seed in range(8):
        case = random_case("multimodal", seed)
        cost = exact(case).cost or np.inf
        any_time = case.replace(services=case.services.drop(columns=["first", "headway"]))
        no_deadline = case.replace(orders=case.orders.drop(columns="deliver_by"))
        by_timetable += (exact(any_time).cost or np.inf) < cost - 1e-4
        by_deadline += (exact(no_deadline).cost or np.inf) < cost - 1e-4
    assert by_timetable >= 2
    assert by_deadline >= 2


@pytest.mark.parametrize("problem", ["multimodal", "two_echelon", "multi_depot"])
def test_the_search_can_go_on_from_a_proved_plan(random_case, exact, alns, problem):
    cases = [random_case(problem, seed) for seed in range(6)]
    proved = [(case, plan) for case in cases if (plan := exact(case, iterations=1000)).cost]
    assert len(proved) >= 3
    for case, plan in proved:
        resumed = alns(case, iterations=0, warm_start=plan)
        assert resumed.tables["convergence"]["cost"].iloc[0] == pytest.approx(plan.cost)


def test_a_deadline_binds_although_other_orders_and_the_period_have_no_end(tiny, exact):
    orders = {"o1": {"deliver_by": 21.9}, "o2": {"pickup_from": 10}}
    case = tiny(orders=orders, period_length=None)
    for grid in ("refine", "full"):
        plan = exact(case, iterations=0, grid=grid)
        assert (plan.status, plan.cost) == ("optimal", pytest.approx(112))
