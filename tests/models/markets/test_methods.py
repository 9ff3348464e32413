"""The methods against known optima, one another, and brute force."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._check.check import check_routes
from spacetime.models.markets._assemble import assemble
from spacetime.models.markets._baselines.first_echelon import FirstEchelon
from spacetime.models.markets._period import periods

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered:RuntimeWarning")
OPTIMA = {"markets-1": 200.7599, "markets-2": 175.4257, "markets-3": 259.6506}


def random_case(seed, markets=2, customers=4):
    rng = np.random.default_rng(seed)
    names = [f"m{k}" for k in range(markets)] + [f"c{k}" for k in range(customers)]
    sites = pd.DataFrame({"site": names, "role": ["market"] * markets + ["customer"] * customers})
    sites[["x", "y"]] = np.r_[rng.uniform(10, 20, (markets, 2)), rng.uniform(0, 30, (customers, 2))]
    sites["service_time"] = rng.integers(0, 5, len(sites))
    for column, most in (("handling_cost", 1), ("transfer_time", 4), ("max_customer_loss", 2)):
        sites[column] = pd.Series(rng.integers(0, most, markets, endpoint=True))
    sites["handling_cost"] /= 10
    sites["max_customer_loss"] += 1
    orders = [
        (market + customer, market, customer, rng.integers(1, 8), opens, opens + 40)
        for customer, opens in zip(names[markets:], rng.integers(10, 70, customers), strict=True)
        for market in rng.permutation(names[:markets])[: rng.integers(1, markets + 2)]
    ]
    vehicles = {
        "vehicle": ["truck", "van"],
        "stage": ["transport", "delivery"],
        "count": [rng.integers(1, 3), 3],
        "capacity": [rng.choice([10, 40]), 25],
        "speed": 60,
        "cost_per_km": [0.5, 1],
        "fixed_cost": [3, 15],
        "max_duration": [rng.choice([30, 200]), rng.choice([70, 200])],
    }
    columns = ["order", "origin", "destination", "quantity", "deliver_from", "deliver_by"]
    return st.Case(
        "markets",
        sites=sites,
        orders=pd.DataFrame(orders, columns=columns),
        vehicles=vehicles,
        step=rng.choice([None, 5]),
        options={"rationality": bool(seed % 2)},
    )


def brute_force(case):
    """Try every way to tour the customers, with the labelled optimum of the trucks for each."""
    data = case._data()
    period, best = data.derived(periods)[1], math.inf
    vans, trucks = period.vans, FirstEchelon(period, lambda: None)
    count, markets = len(vans.tasks.site), range(len(period.markets))
    for order, marks in itertools.product(
        itertools.permutations(range(count)), itertools.product([-1, *markets], repeat=count)
    ):
        starts = [k for k in range(count) if marks[k] >= 0]
        tours = [(marks[a], order[a:b]) for a, b in itertools.pairwise([*starts, count])]
        if marks[0] < 0 or [t for _, t in tours] != sorted(t for _, t in tours):
            continue
        amounts, deadlines = np.zeros((len(markets), len(markets))), np.full(len(markets), np.inf)
        for base, tasks in tours:
            amounts[base] += period.supply[list(tasks), base].sum(axis=0)
            latest = vans.itinerary(vans.fleets[base], tasks).latest_departure
            deadlines[base] = min(deadlines[base], latest)
        found = trucks.solve(amounts.ravel(), deadlines, np.full(2, np.inf), math.inf)
        if found and deadlines.min() >= 0:
            routes = assemble(period, found[1], [(vans.fleets[b], tasks) for b, tasks in tours])
            if result := check_routes(data, routes):
                best = min(best, result.cost)
    return best


@pytest.mark.parametrize("name", OPTIMA)
def test_the_search_reaches_the_optimum(cases, alns, name):
    plan = alns(st.read_case(cases / name), iterations=8000)
    assert plan.cost == pytest.approx(OPTIMA[name], abs=1e-4)


@pytest.mark.parametrize("name", ["markets-1", "markets-2"])
def test_the_exact_method_proves_the_optimum(cases, exact, name):
    """markets-3 takes too long for a test, so the benchmark proves it."""
    plan = exact(st.read_case(cases / name), iterations=2000)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(OPTIMA[name], abs=1e-4))


def test_markets_4_is_proved_to_have_no_plan(cases, exact):
    plan = exact(st.read_case(cases / "markets-4"), iterations=2000)
    assert plan.status == "infeasible"
    assert 'rationality: "meat" pays' in plan.reasons[-1]


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_method_and_the_search_agree(exact, alns, seed):
    proof, found = exact(case := random_case(seed), iterations=0), alns(case, iterations=5000)
    assert proof.status in ("optimal", "infeasible")
    assert found.cost == pytest.approx(proof.cost)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_exact_method_agrees_with_brute_force(exact, seed):
    case = random_case(seed, customers=3)
    assert (exact(case, iterations=0).cost or math.inf) == pytest.approx(brute_force(case))


def test_the_full_grid_gives_the_same_optimum(road, exact):
    case = road(orders={"Aa": {"deliver_by": 60}, "Bb": {"deliver_by": 60}})
    assert exact(case, grid="full", iterations=0).cost == pytest.approx(234)
    assert {"transfer", "service"} <= set(st.expand(case, step=5, horizon=120).arcs["kind"])


def test_a_flow_model_takes_constraints_on_trucks(road):
    model = st.FlowModel(road())
    legs = model.legs
    model.add_constraint(legs["first"] & (legs["stage"] == "transport"), at_least=2)
    plan = model.solve(threads=1, progress=False)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(234))


def test_the_search_repeats_and_goes_on_from_a_warm_start(cases, alns):
    case = st.read_case(cases / "markets-3")
    plan = alns(case)
    assert alns(case).routes == plan.routes
    again = alns(case, iterations=100, warm_start=plan, seed=2)
    assert again.tables["convergence"]["cost"].iloc[0] == pytest.approx(plan.cost)


@pytest.mark.usefixtures("uncompiled")
def test_ti_finds_the_plan_that_sequential_misses(road):
    # One van from A is the cheapest second echelon, but A cannot afford it.
    sites = {
        "a": {"x": 2},
        "b": {"x": 7.5},
        "A": {"standalone_cost": 20},
        "B": {"standalone_cost": 99},
    }
    case = road(sites=sites, vehicles={"van": {"capacity": 20}, "truck": {"cost_per_km": 0}})
    limits = {"iterations": 40, "threads": 1, "progress": False}
    ti, sequential = (st.solve(case, method=method, **limits) for method in ("ti", "sequential"))
    assert ti.status == "feasible"
    assert ti.tables["stages"]["solved"].item() > 1
    assert ti.tables["operators"].groupby("kind").size().to_dict() == {"insertion": 4, "removal": 7}
    assert sequential.status == "unknown"
    assert 'rationality: "A"' in sequential.reasons[0]


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("method", ["ti", "sequential"])
def test_the_papers_methods_repeat_and_keep_a_warm_start(cases, alns, method):
    case = st.read_case(cases / "markets-1")
    limits = {"method": method, "iterations": 10, "threads": 1, "progress": False}
    one, other = (st.solve(case, warm_start=alns(case), **limits) for _ in range(2))
    assert one.routes == other.routes
    assert one.cost == pytest.approx(OPTIMA["markets-1"], abs=1e-4)
