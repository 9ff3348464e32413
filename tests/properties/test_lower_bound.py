"""The lower bound never exceeds a proved optimum or a checked plan, however early it is stopped."""

import math
from itertools import permutations

import numpy as np
import pytest

import spacetime as st
from spacetime._exact.bounds.labelling import Network, cheapest_trips
from spacetime._routing.control import Control

from ..planted.test_planted import GENERATORS
from .brute_force import BruteForce
from .city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")


def bound(case, **options):
    defaults = {"time_limit": 60, "solver": "highs", "threads": 1, "progress": False}
    return st.lower_bound(case, **defaults | options)


@pytest.mark.parametrize("name", ["multi_depot", "two_echelon"])
def test_the_bound_is_close_below_the_enumerated_optimum(name):
    ratios = []
    for seed in range(7):
        case = draw_city(name, seed)
        if plan := BruteForce(case).plan():
            ratios.append(bound(case) / plan.cost)
    assert 0.9999 < max(ratios) <= 1
    assert np.mean(ratios) > 0.85


@pytest.mark.parametrize("seed", [0, 1])
def test_the_bound_is_below_the_proved_optimum(drawn, proved, problem, seed):
    optimum = proved(problem, seed).cost
    assert 0.5 * optimum < bound(drawn(problem, seed)) <= optimum


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_bound_holds_wherever_the_work_stops(monkeypatch, name, seed):
    case, plan = GENERATORS[name](7, seed)
    found = []
    for readings in (0, 15, 90):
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
    bit = 1 << np.argsort(neighbours, axis=1)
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
    value, trip = cheapest_trips(network, cost, None, False, lambda: True)[0]
    assert value == pytest.approx(best) == price(trip)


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
