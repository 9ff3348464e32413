"""The lower bound never exceeds a proved optimum or a checked plan, however early it is stopped."""

import math
from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._exact.bounds import generation, relaxation, trip_columns
from spacetime._exact.bounds.labelling import Arcs, LoadSteps, Network, label
from spacetime._exact.bounds.method import route_bound
from spacetime._milp.growing import GrowingLp
from spacetime._milp.gurobi import Gurobi, GurobiUnavailableError
from spacetime._routing.control import Control, checked_control

from ..planted.test_planted import GENERATORS
from .brute_force import BruteForce
from .city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")


def bound(case, **options):
    defaults = {"time_limit": 60, "solver": "highs", "threads": 1, "progress": False}
    return st.lower_bound(case, **defaults | options)


@pytest.fixture(params=["simplex", "steps", "legs"])
def method(request, monkeypatch):
    """Give small cases the methods of large ones too: proximal steps, and legs for columns."""
    if request.param == "steps":
        monkeypatch.setattr(relaxation, "_MOST_FOR_SIMPLEX", 0)
    monkeypatch.setattr(generation, "_kinds_of_column", lambda _: [request.param == "legs"])
    return request.param


@cache
def enumerated(name):
    cases = (draw_city(name, seed) for seed in range(7))
    return [(case, plan) for case in cases if (plan := BruteForce(case).plan())]


@pytest.mark.parametrize("name", ["multi_depot", "two_echelon"])
def test_the_bound_is_close_below_the_enumerated_optimum(name, method):
    ratios = [bound(case) / plan.cost for case, plan in enumerated(name)]
    best, mean = {"simplex": (0.9999, 0.85), "steps": (0.999, 0.85), "legs": (0.9, 0.75)}[method]
    assert best < max(ratios) <= 1
    assert np.mean(ratios) > mean


@pytest.mark.parametrize("seed", [0, 1])
def test_the_bound_is_below_the_proved_optimum(drawn, proved, problem, seed, method):
    optimum = proved(problem, seed).cost
    assert 0.5 * optimum < bound(drawn(problem, seed)) <= optimum


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_bound_holds_wherever_the_work_stops(monkeypatch, name, seed, method):
    case, plan = GENERATORS[name](7, seed)
    found = []
    for readings in (0, 40, 250):
        left = iter(range(readings))
        monkeypatch.setattr(Control, "runs_before", lambda *_, left=left: next(left, -1) >= 0)
        found.append(bound(case))
    assert 0 < found[0] == min(found)
    assert max(found) <= plan.cost


@pytest.mark.parametrize("seed", range(24))
def test_labelling_finds_the_cheapest_trip(seed):
    """With five tasks, each remembers all others, so ng-routes are the true trips."""
    rng, count = np.random.default_rng(seed), 5
    cost, minutes, km = rng.uniform([[[-9]], [[0]], [[0]]], 6, (3, count + 1, count + 1))
    minutes *= seed % 3 == 0
    ready = np.r_[rng.uniform(0, 12, count), 0] * (seed % 3 < 2)
    due = np.r_[ready[:count] + rng.uniform(0, 9, count), math.inf]
    load, most_km = rng.integers(1, 5, count).astype(float), 12.0 if seed % 2 else math.inf
    neighbours = (np.arange(count)[:, None] + np.arange(count)) % count
    bit = (1 << np.argsort(neighbours, axis=1)).astype(np.int32)
    np.fill_diagonal(cost, math.inf)
    for via in range(count):
        minutes = np.minimum(minutes, minutes[:, via, None] + minutes[via])
    uses, limits = (km[None], [most_km]) if seed % 2 else (np.zeros((0, *km.shape)), [])
    network = Network(
        cost, minutes, ready, due, load, 10.0, uses, np.array(limits), neighbours, bit
    )

    def price(trip):
        arcs, time = ([count, *trip], [*trip, count]), 0.0
        for tail, head in zip(*arcs, strict=True):
            if (time := max(time + minutes[tail, head], ready[head])) > due[head]:
                return math.inf
        return (
            cost[arcs].sum()
            if load[[*trip]].sum() <= 10 and km[arcs].sum() <= most_km
            else math.inf
        )

    best = min(price(trip) for size in range(1, 6) for trip in permutations(range(count), size))
    arcs = Arcs.of(network, np.ones(cost.shape, bool))
    labels = label(network, arcs, arcs.cost, lambda: True)
    assert labels.trip_cost.min() == pytest.approx(best) == labels.cost_by_steps.min()
    assert price(labels.trip(labels.trip_cost.argmin())) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_a_load_that_fits_also_fits_in_whole_steps(seed):
    rng = np.random.default_rng(seed)
    load = (rng.lognormal(0, 3, 60) * 10.0 ** rng.integers(-3, 6)).round(seed % 6)
    for size in (1, 2, 10, 59, 60):
        steps = LoadSteps(Network(*[None] * 4, load, load[:size].sum(), *[None] * 4))
        assert steps.of_task.min() >= 1
        assert steps.of_task[:size].sum() <= steps.within(load[:size].sum()) < 2500


@pytest.mark.parametrize("method", ["simplex", "steps"], indirect=True)
@pytest.mark.parametrize("seed", range(3))
def test_no_trip_is_cheaper_than_its_prices_or_its_completion_bound(seed, method):
    data = GENERATORS["multi_depot"](6, seed)[0]._data()
    control = checked_control(time_limit=60, threads=1, solver="highs")
    group = route_bound(data, control).groups[0]
    period, prices = group.periods[0], group.prices
    assert 0 < prices.value <= group.bound * (1 + 1e-5)
    network, completion = prices.network(period, 0), prices.completion(period, 0)
    end = len(network.load)
    for trip in (list(t) for size in range(1, 5) for t in permutations(range(end), size)):
        arcs, time = ([end, *trip], [*trip, end]), 0.0
        for tail, head in zip(*arcs, strict=True):
            time = max(time + network.minutes[tail, head], network.ready[head])
            time = time if time <= network.due[head] else math.inf
        loads = network.load[trip].cumsum()
        within = (network.uses[:, arcs[0], arcs[1]].sum(axis=1) <= network.limits).all()
        if within and time < math.inf and loads[-1] <= network.capacity:
            rest = network.cost[arcs][::-1].cumsum()[::-1]
            assert rest[0] >= -1e-9
            assert (completion(np.array(trip), loads) <= rest[1:] + 1e-9).all()


@pytest.mark.parametrize("name", ["multi_depot", "two_echelon"])
def test_gurobi_gives_the_bound_of_highs(name, monkeypatch):
    pytest.importorskip("gurobipy")
    case = enumerated(name)[0][0]
    expected = bound(case)
    monkeypatch.setattr(GrowingLp, "_solve_with_highs", None)
    try:
        assert bound(case, solver="gurobi") == pytest.approx(expected, rel=1e-3)
    except st.InputError as error:
        pytest.skip(str(error))


def test_an_lp_that_outgrows_the_licence_goes_on_with_highs(monkeypatch):
    case, run, calls = enumerated("multi_depot")[0][0], Gurobi.run, iter(range(2))

    def run_twice(*arguments):
        if next(calls, None) is None:
            raise GurobiUnavailableError("its licence is size-limited")
        return run(*arguments)

    monkeypatch.setattr(Gurobi, "run", run_twice)
    assert bound(case, solver="auto") == pytest.approx(bound(case), rel=1e-3)
    with pytest.raises(st.InputError, match="size-limited"):
        bound(case, solver="gurobi")


def test_no_model_is_built_after_the_time_limit(monkeypatch):
    monkeypatch.setattr(Control, "elapsed", 61.0)
    monkeypatch.setattr(generation.Generation, "__init__", None)
    assert bound(draw_city("multi_depot", 0)) == 0


@pytest.mark.parametrize("factor", [1e-6, 1e7])
def test_the_bound_does_not_depend_on_the_currency(drawn, factor):
    case = drawn("multi_depot", 0)
    costs = {name: case.vehicles[name] * factor for name in ("fixed_cost", "cost_per_km")}
    scaled = case.replace(vehicles=case.vehicles.assign(**costs))
    assert bound(scaled) == pytest.approx(factor * bound(case), rel=1e-3)


def test_without_vans_every_order_is_skipped_or_there_is_no_plan():
    case = draw_city("multi_depot", 1)
    case = case.replace(vehicles=case.vehicles.assign(count=0))
    skipped = case.replace(orders=case.orders.assign(skip_cost=3))
    assert bound(skipped) == pytest.approx(3 * len(case.orders), rel=1e-5)
    assert bound(case.replace(orders=case.orders.assign(skip_cost=math.nan))) == math.inf


def test_solve_adds_the_bound_to_a_plan_of_the_search():
    case = st.build_city(stores=2, periods=2, seed=1)
    options = {"method": "alns", "iterations": 200, "threads": 1, "progress": False}
    plain, bounded = (st.solve(case, bound=asked, **options) for asked in (False, True))
    assert plain.bound is None
    assert bounded.routes == plain.routes
    assert 0.8 * plain.cost < bounded.bound <= plain.cost
    assert st.check(case, bounded)
    assert bound(case, plan=plain, threads=2) == pytest.approx(bounded.bound, rel=1e-3)


def test_an_unknown_status_has_a_reason(exact):
    plan = exact(st.build_city(stores=4, periods=1, seed=1), iterations=0, time_limit=1e-9)
    assert plan.status == "unknown"
    assert "allow more time" in plan.reasons[0]


def test_bad_arguments_are_named():
    case, plan = GENERATORS["multi_depot"](7, 1)
    for call, message in (
        (lambda: bound("case"), "takes a Case"),
        (lambda: bound(case, time_limit=None), "time_limit"),
        (lambda: bound(case, time_limit=-1), "time_limit"),
        (lambda: bound(case, plan="plan.json"), "takes a Plan"),
        (lambda: bound(draw_city("multi_depot", 1), plan=plan), "no plan of this case"),
        (lambda: st.solve(case, bound="yes"), "bound must be True or False"),
    ):
        with pytest.raises(st.InputError, match=message):
            call()


def test_a_leg_costs_its_own_km_where_a_detour_is_shorter(method):
    """A van has room for one order, so it cannot reach b by way of a."""
    km = pd.DataFrame([[0, 1, 9], [1, 0, 1], [9, 1, 0]], index=[*"Dab"], columns=[*"Dab"])
    van = {"vehicle": "van", "stage": "delivery", "capacity": 1, "speed": 60, "cost_per_km": 1}
    case = st.Case(
        "multi_depot",
        sites=pd.DataFrame({"site": [*"Dab"], "role": ["depot", "customer", "customer"]}),
        orders=pd.DataFrame({"order": [*"ab"], "destination": [*"ab"], "quantity": 1}),
        vehicles=pd.DataFrame([van]),
        travel=km.rename_axis(index="origin", columns="destination").stack().reset_index(name="km"),
    )
    assert 19.9 < bound(case) <= 20


def test_legs_take_over_if_pricing_runs_out_of_memory(monkeypatch):
    case = enumerated("multi_depot")[0][0]
    monkeypatch.setattr(trip_columns, "label", lambda *_: None)
    found = bound(case)
    monkeypatch.setattr(generation, "_kinds_of_column", lambda _: [True])
    assert found == pytest.approx(bound(case), rel=1e-3)
    monkeypatch.setattr(generation, "_kinds_of_column", lambda _: [])
    assert 0 < bound(case) < found
