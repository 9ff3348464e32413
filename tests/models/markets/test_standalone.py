"""The costs alone: found, proved, stored with the plan, and tested again."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._check.audit import Audit
from spacetime._check.tour_costs import TourCosts
from spacetime._routing.enumeration import TourEnumeration, VanTour
from spacetime.models.markets import _case_data
from spacetime.models.markets._check import check


@pytest.fixture
def large(monkeypatch):
    """Let no market count as small enough to enumerate."""
    monkeypatch.setattr(_case_data, "MOST_ENUMERATED", 0)


def alone(plan, column):
    return plan.tables["markets"][column].tolist()


def audited(case, plan, table):
    audit = Audit(case._data(), plan.routes, [1], {"standalone": table})
    check(audit)
    return {violation.rule for violation in audit.violations}


def test_enumeration_the_search_and_the_flow_model_agree(cases, alns, exact, request):
    enumerated = alone(alns(st.read_case(cases / "markets-1")), "cost_alone")
    request.getfixturevalue("large")
    case = st.read_case(cases / "markets-1")
    proof, found = exact(case, iterations=1000), alns(case)
    assert alone(proof, "cost_alone") == pytest.approx(enumerated) == alone(found, "cost_alone")
    assert (proof.status, alone(proof, "standalone")) == ("optimal", ["proved"] * 2)
    assert alone(found, "standalone") == ["not proved"] * 2
    assert 'the cost alone is not proved for "fish", "meat"' in found.reasons[0]


@pytest.mark.usefixtures("large")
def test_no_plan_is_optimal_on_a_cost_alone_that_is_not_proved(road, exact, monkeypatch):
    monkeypatch.setattr(
        "spacetime.models.markets._standalone_solver._prove", lambda *given: given[2]
    )
    plan = exact(road(), iterations=100)
    assert (plan.status, plan.cost, plan.bound) == ("feasible", 209, 209)


@pytest.mark.usefixtures("large")
def test_a_flow_model_proves_the_costs_alone(road):
    plan = st.FlowModel(road()).solve(threads=1, progress=False)
    assert (plan.status, alone(plan, "standalone")) == ("optimal", ["proved"] * 2)


@pytest.mark.usefixtures("large")
def test_the_checker_drives_the_saved_tours_again(road, alns, tmp_path):
    alns(case := road()).save(tmp_path, report=False)
    plan = st.read_plan(tmp_path)
    tours = plan.tables["standalone"]
    with warnings.catch_warnings(action="error"):
        assert st.check(case, plan).ok
    assert audited(case, plan, tours[1:]) == {"standalone"}
    assert audited(road(vehicles={"van": {"max_distance": 100}}), plan, tours) == {"standalone"}
    cheap = road(vehicles={"van": {"cost_per_km": 0.1}})
    # The routes state their costs at the old price, so those are wrong too.
    assert audited(cheap, plan, tours) == {"cost", "rationality"}
    with pytest.warns(st.InputWarning, match="rationality is not tested for"):
        audited(case, plan, tours[:0])


def test_markets_without_shared_customers_can_always_stay_apart(alns):
    case = st.build_markets(customers=30, mixing=[1], max_customer_loss=0, seed=1)
    plan = alns(case, iterations=100)
    assert plan.cost <= sum(alone(plan, "cost_alone")) + 1e-6


def random_market(seed, roads):
    """Return one market with two van types, whose limits and windows often bind."""
    rng = np.random.default_rng(seed)
    case = st.build_markets(roads, customers=int(rng.integers(1, 7)), markets=1, seed=seed)
    orders, vehicles = case.orders, case.vehicles
    orders["deliver_from"] = rng.uniform(0, 60, len(orders))
    orders["deliver_by"] = orders["deliver_from"] + rng.uniform(10, 80, len(orders))
    vehicles.loc[2] = vehicles.loc[1].replace({"van": "bike"})
    vehicles["speed"], vehicles["cost_per_km"] = [30, 30, 20], [1, 1, 0.5]
    vehicles["capacity"], vehicles["count"] = rng.integers(20, 80, 3), rng.integers(1, 4, 3)
    vehicles["max_distance"] = rng.uniform(5, 30, 3)
    vehicles["max_duration"] = rng.uniform(25, 80, 3) if seed % 4 else math.nan
    return case, rng


@pytest.mark.parametrize("rush", [False, True])
def test_the_checker_and_the_solver_price_tours_alike(rush):
    roads = st.synthetic_city("grid", size_km=6, nodes=50)
    slow = {"start": ["7:10", "7:45"], "end": ["7:30", "8:10"], "factor": [0.4, 0.6]}
    possible = []
    for seed in range(25):
        case, rng = random_market(seed, roads)
        if rush:
            case.network, case.clock_start = roads.with_speed_profiles(pd.DataFrame(slow)), "7:00"
        data = case._data()
        assert bool(data.travel.spans(1).changes) == rush
        problem = (data, 1, 0, np.arange(len(data.orders)))
        checker, solver = TourCosts(*problem), TourEnumeration(*problem)
        cost, tours = solver.cheapest()
        assert checker.least() == pytest.approx(cost) == checker.of_tours(tours)
        for _ in range(10):
            parts = np.array_split(rng.permutation(solver.customers), rng.integers(1, 4))
            tours = [VanTour(int(rng.integers(1, 3)), tuple(part)) for part in parts if len(part)]
            assert checker.of_tours(tours) == pytest.approx(solver.cost_of(tours))
            possible.append(solver.cost_of(tours) < math.inf)
    assert 0.1 < np.mean(possible) < 0.9


@pytest.mark.parametrize("most_enumerated", [0, 8])
def test_the_checker_catches_a_solver_that_overstates_a_cost(
    most_enumerated, road, alns, monkeypatch
):
    monkeypatch.setattr(_case_data, "MOST_ENUMERATED", most_enumerated)
    # The truck costs more than either market saves, so the case has no plan.
    dear = {"vehicles": {"truck": {"fixed_cost": 500}}}
    assert alns(road(**dear)).cost is None
    true_cost = TourEnumeration._cost
    monkeypatch.setattr(TourEnumeration, "_cost", lambda *given: true_cost(*given) + 1000)
    with pytest.raises(RuntimeError, match=r"rationality: .* more than its 190.00 alone"):
        alns(road(**dear))
