"""The route model agrees with the model of arcs and with known optima, wherever it is stopped."""

import math
import os
import subprocess
import sys
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._exact import method
from spacetime._exact.routes import proof
from spacetime._exact.routes.enumeration import enumerate_trips
from spacetime._exact.routes.formulation import route_model_of
from spacetime._milp import wide
from spacetime._milp.backend import Backend
from spacetime._routing.control import Control, Outcome, checked_control
from spacetime._routing.problem import problem_of

from ...models.multimodal import test_city_rules, test_listed_runs
from ...planted.test_planted import GENERATORS
from ...properties.brute_force import BruteForce
from ...properties.city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
PROBLEMS = ("multimodal", "two_echelon", "multi_depot")


def control(**options):
    return checked_control(time_limit=120, threads=1, solver="highs", iterations=0, **options)


def on_routes(case):
    """Solve by the route model alone, with no first plan."""
    data, own = case._data(), control()
    proofs = [proof.RouteProof(data, group, route_model_of(data)) for group in method.groups(data)]
    method.advance_all(proofs, proofs, Backend(own), own, math.inf)
    return method.outcome_of(proofs, Outcome("unknown"))


def count_proofs(cases, optimum):
    """Hold the route model to each case's optimum, or None. Return how many it has proved."""
    proved = 0
    for case in (case for case in cases if not problem_of(case._data()).obstacles(case._data())):
        found = on_routes(case)
        known = optimum(case, found)
        if found.status in ("optimal", "infeasible"):
            assert found.cost == pytest.approx(known, abs=1e-3)
            proved += 1
        elif known is not None:
            assert found.bound <= known + 1e-4
    return proved


def by_arcs(case, found):
    own = control()
    own.warm_start = tuple(found.routes)
    outcome = method.exact(case._data(), own)
    assert outcome.status in ("optimal", "infeasible")
    return outcome.cost


def by_brute_force(case, _):
    plan = BruteForce(case).plan()
    return plan and plan.cost


def city(problem, seed, customers=11):
    """Draw a case that needs several vans, and whose LP is fractional."""
    rng, count = np.random.default_rng(seed), customers + 3
    bases = ["depot", "satellite", "satellite"] if problem == "two_echelon" else ["depot"] * 3
    sites = pd.DataFrame({"site": [f"s{k}" for k in range(count)]})
    sites = sites.assign(role=bases + ["customer"] * customers, service_time=2)
    sites[["x", "y"]] = rng.uniform(0, 30, (count, 2))
    orders = pd.DataFrame({"order": sites["site"][3:], "destination": sites["site"][3:]})
    orders["quantity"] = rng.integers(1, 9, customers)
    orders["deliver_by"] = rng.uniform(70, 140, customers) if seed % 2 else np.nan
    vehicles = pd.DataFrame({"vehicle": ["van", "truck"], "stage": ["delivery", "transport"]})
    vehicles = vehicles.assign(capacity=[17, 35], speed=60, cost_per_km=1, fixed_cost=4)
    vehicles = vehicles[: 1 + (problem == "two_echelon")]
    return st.Case(problem, sites=sites, orders=orders, vehicles=vehicles)


def test_routes_prove_the_known_optima(cases):
    optima = pd.read_csv(cases / "optima.csv").set_index("case")["optimum"]
    for name in [f"{stem}-{k}" for stem in ("multimodal", "siting") for k in range(1, 5)]:
        count_proofs([st.read_case(cases / name)], lambda *_, name=name: float(optima[name]))
    assert on_routes(st.read_case(cases / "multimodal-2")).status == "optimal"


@pytest.mark.parametrize("problem", PROBLEMS)
def test_routes_and_arcs_agree(random_case, problem):
    assert count_proofs([random_case(problem, seed) for seed in range(8)], by_arcs) >= 6


def test_routes_and_arcs_agree_on_listed_runs_wages_reloading_and_siting(tiny):
    listed = [test_listed_runs.random_case(tiny, seed) for seed in range(5)]
    assert count_proofs(listed + [test_city_rules.draw(seed) for seed in (1, 2, 3)], by_arcs) >= 6


@pytest.mark.parametrize("problem", PROBLEMS[1:])
def test_routes_and_brute_force_agree_on_the_rules_of_format_2(problem):
    assert count_proofs([draw_city(problem, seed) for seed in range(7)], by_brute_force) >= 4


@pytest.mark.parametrize("problem", PROBLEMS[1:])
def test_the_bound_is_below_a_planted_plan(problem):
    for case, plan in (GENERATORS[problem](6, seed) for seed in range(4)):
        assert on_routes(case).bound <= plan.cost + 1e-4


def test_a_deadline_is_added_where_a_van_cannot_wait_for_the_last_pickup(tiny, exact):
    orders = {"o1": {"deliver_by": 21.9}, "o2": {"pickup_from": 10}}
    plan = exact(tiny(orders=orders), iterations=0)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(112))
    assert plan.tables["refinement"]["bound"][0] < 100
    assert on_routes(tiny(orders=orders)).status == "optimal"


@pytest.mark.parametrize("seed", range(4))
def test_enumeration_finds_the_cheapest_trip_of_each_set(seed):
    case = city("multi_depot", seed, customers=5)
    opens = np.random.default_rng(seed).uniform(0, 60, 5)
    case = case.replace(
        orders=case.orders.assign(deliver_from=opens, deliver_by=opens + 45),
        vehicles=case.vehicles.assign(cost_per_hour=30 * (seed % 2), max_duration=80, start="s0"),
    )
    data, cheapest = case._data(), {}
    (stage,) = route_model_of(data).stages(data, 1)
    vans = data.problem.part("_period.periods")(data)[1]
    for tasks in (order for size in range(1, 6) for order in permutations(range(5), size)):
        route, own = vans.itinerary(vans.fleets[0], tasks).route(), vans.tasks[[*tasks]]
        in_time = all(np.array([stop.depart - 2 for stop in route.stops[1:-1]]) <= own.due + 1e-6)
        lasts = route.stops[-1].arrive - route.stops[0].depart
        if in_time and lasts <= 80 and own.demand.sum() <= 17:
            key = frozenset(tasks)
            cheapest[key] = min(route.cost - 4, cheapest.get(key, math.inf))
    trips = enumerate_trips(stage, 1000, lambda: True)
    found = {frozenset(trips.tasks_of(k)): trips.cost[k] for k in range(len(trips))}
    assert found == pytest.approx(cheapest)


@pytest.mark.parametrize("problem", PROBLEMS[1:])
@pytest.mark.parametrize("seed", [0, 1])
def test_branching_and_prices_leave_out_no_optimum(monkeypatch, exact, alns, problem, seed):
    case = city(problem, seed)
    optimum, poor = on_routes(case), alns(case, iterations=0)
    assert optimum.status == "optimal"
    monkeypatch.setattr(wide, "_FEW", 10)
    assert on_routes(case).cost == pytest.approx(optimum.cost)
    # With too many trips, and no arcs to turn to, only the prices can lead to a proof.
    whole = proof.enumerate_trips

    def only_with_prices(stage, most, goes_on, reduced=None):
        return whole(stage, most if reduced or stage.is_split else 0, goes_on, reduced)

    monkeypatch.setattr(proof, "enumerate_trips", only_with_prices)
    monkeypatch.setattr(method, "MOST_MOVES", 0)
    plan = exact(case, warm_start=poor, bound=True, solver="highs")
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(optimum.cost))


def test_a_part_of_the_gap_gives_a_bound_and_no_proof(monkeypatch, exact, alns):
    case = city("two_echelon", 0)
    optimum, poor = on_routes(case).cost, alns(case, iterations=0)
    monkeypatch.setattr(proof, "_MOST_TRIPS", 150)
    monkeypatch.setattr(proof, "_SHARES_OF_GAP", [0.001])
    monkeypatch.setattr(method, "MOST_MOVES", 0)
    plan = exact(case, warm_start=poor, bound=True, solver="highs")
    assert 0.8 * optimum < plan.bound <= optimum + 1e-6 <= plan.cost + 2e-6
    assert plan.status == "feasible" or plan.cost == pytest.approx(optimum)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_bound_holds_wherever_the_work_stops(monkeypatch, exact, alns, problem):
    case = (
        city(problem, 1)
        if problem != "multimodal"
        else st.build_city(stores=4, periods=1, communities=3)
    )
    optimum, poor = on_routes(case).cost, alns(case, iterations=0)
    monkeypatch.setattr(wide, "_FEW", 10)
    for readings, start in zip((0, 9, 20, 24, 28, 33, 40, 50), [None, poor] * 4, strict=True):
        left = iter(range(readings))
        monkeypatch.setattr(Control, "runs_before", lambda *_, left=left: next(left, -1) >= 0)
        plan = exact(case, iterations=0, warm_start=start, solver="highs")
        assert plan.bound <= optimum + 1e-4
        assert plan.status != "optimal" or plan.cost == pytest.approx(optimum)
        assert plan.status != "unknown" or plan.reasons


def test_with_a_bound_the_search_returns_the_cheaper_plan_of_the_routes(alns):
    case = city("multi_depot", 0)
    plain, bounded = (alns(case, iterations=0, bound=asked) for asked in (False, True))
    assert bounded.cost == pytest.approx(on_routes(case).cost)
    assert bounded.cost < plain.cost - 0.1
    assert bounded.status == "feasible"
    assert bounded.gap == pytest.approx(0, abs=1e-5)
    assert st.check(case, bounded)


@pytest.mark.parametrize(
    "folder", ["examples/tutorial", "tests/cases/hubs-1", "tests/cases/siting-3"]
)
def test_a_small_case_is_proved_without_compiling(root, tmp_path, folder):
    code = f"import spacetime as st; print(st.solve(st.read_case({folder!r})).status)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    # A busy machine must not use up the time before the search.
    patient = "from spacetime._exact import method as m; m.end_without_a_plan = lambda _: 1e6; "
    command = [sys.executable, "-c", patient + code]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.stdout == "optimal\n", done.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_case_that_routes_prove_infeasible_still_names_its_nearest_miss(exact):
    case = city("multi_depot", 0, customers=3)
    orders, vehicles = case.orders.assign(quantity=10), case.vehicles.assign(total=2)
    plan = exact(case.replace(orders=orders, vehicles=vehicles), iterations=200)
    assert plan.status == "infeasible"
    assert plan.reasons[0] == "period 1 is proved to have no plan"
    assert plan.reasons[1].startswith("the nearest miss breaks")
