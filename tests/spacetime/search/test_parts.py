"""The search of large periods in parts, on cases that are made to count as large."""

import math

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._routing.settings import SearchSettings
from spacetime._search.parts import driver
from spacetime._search.parts.division import divided
from spacetime._search.parts.period import _shared
from spacetime._search.state import layers
from spacetime.models.multi_depot._period import periods

VAN = {"vehicle": "van", "stage": "delivery", "capacity": 20, "speed": 30, "cost_per_km": 1}


def city(customers=120, bases=("depot", "depot"), vehicles=(VAN,), orders=(), **settings):
    rng = np.random.default_rng(1)
    names = [f"c{k}" for k in range(customers)]
    sites = pd.DataFrame({"site": [f"b{k}" for k in range(len(bases))] + names})
    sites["role"] = [*bases, *["customer"] * customers]
    sites[["x", "y"]] = rng.uniform(0, 10, (len(sites), 2))
    quantity = rng.integers(1, 6, customers)
    return st.Case(
        "two_echelon" if "satellite" in bases else "multi_depot",
        sites=sites,
        orders={"order": names, "destination": names, "quantity": quantity, **dict(orders)},
        vehicles=pd.DataFrame(vehicles),
        **settings,
    )


def with_trucks(*trucks, **settings):
    usual = {**VAN, "vehicle": "truck", "stage": "transport", "capacity": 100, "fixed_cost": 5}
    vehicles = (VAN, *(usual | own for own in trucks or [{}]))
    return city(bases=("depot", *["satellite"] * 3), vehicles=vehicles, **settings)


def vans_of(case):
    return case._data().derived(periods)[1]


CASES = {
    "depots": city,
    "periods": lambda: city(orders={"period": np.arange(120) // 100 + 1}, periods=2),
    "sizes": lambda: city(vehicles=(VAN, VAN | {"vehicle": "lorry", "capacity": 40, "total": 3})),
    "prizes": lambda: city(orders={"skip_cost": np.tile([0.3, 2, np.nan], 40)}),
    "trucks": with_trucks,
    "modes": lambda: with_trucks(
        {}, {"vehicle": "tram", "speed": 20}, choice=st.MixedLogit({"time": -0.1})
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_parts_come_near_the_search_of_whole_periods(name, request):
    case = CASES[name]()
    whole = st.solve(case, method="alns", iterations=4000, seed=1, threads=1)
    plan = request.getfixturevalue("in_parts")(case)
    assert plan.cost <= 1.04 * whole.cost
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


@pytest.mark.parametrize("name", ["sizes", "trucks"])
def test_the_threads_have_no_effect_on_the_plan(name, in_parts):
    case = CASES[name]()
    assert (
        in_parts(case, iterations=1500).routes == in_parts(case, iterations=1500, threads=3).routes
    )


def test_no_matrix_holds_all_sites(in_parts, monkeypatch):
    sizes = []
    monkeypatch.setattr(layers, "matrix_bytes", lambda *given: sizes.append(given[2]) or 0)
    plan = in_parts(city(300), iterations=1000)
    assert plan.status == "feasible"
    assert 0 < max(sizes) < 100
    assert plan.tables["convergence"]["iterations"].iloc[-1] == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("name", ["depots", "trucks"])
def test_a_warm_start_is_where_the_search_begins(name, in_parts):
    first = in_parts(case := CASES[name]())
    again = in_parts(case, warm_start=first, iterations=500, seed=2)
    assert again.tables["convergence"]["cost"].iloc[0] == pytest.approx(first.cost, rel=0.02)


@pytest.mark.parametrize("limit", [{"iterations": 0}, {"iterations": None, "time_limit": 1e-6}])
def test_the_smallest_limits_still_give_a_plan(limit, in_parts):
    assert in_parts(with_trucks(), **limit).status == "feasible"


def test_the_search_stops_at_a_cost(in_parts):
    plan = in_parts(city(), search=SearchSettings(stop_at_cost=1e6))
    assert len(plan.tables["convergence"]) == 1


def test_whole_periods_take_over_if_the_parts_find_no_plan(in_parts, monkeypatch):
    monkeypatch.setattr(driver, "has_room_for_matrices", lambda data: True)
    case = city(vehicles=[VAN | {"total": 100}], orders={"quantity": 11})
    plan = in_parts(case, iterations=1000)
    assert plan.status == "unknown"
    assert len(plan.tables["convergence"]) == SearchSettings().phases


def test_only_large_periods_with_many_routes_are_divided():
    usual, large = SearchSettings(), vans_of(city(700))
    assert driver.pays([large], usual)
    assert not driver.pays([vans_of(city(500))], usual)
    assert not driver.pays([vans_of(city(700, vehicles=[VAN | {"capacity": 1000}]))], usual)
    assert not driver.pays([large], SearchSettings.preset("wang2024"))


def test_parts_are_compact_and_of_equal_size():
    vans, tasks = vans_of(city(800)), np.arange(800)
    parts = list(divided(vans, tasks, tasks, np.full(800, 0.01), np.random.default_rng(1)))
    assert sorted(np.concatenate(parts)) == tasks.tolist()
    assert all(95 <= len(part) <= 105 for part in parts)
    points = vans.data.travel.points[vans.tasks.site]
    spreads = [points[part].var(axis=0).sum() for part in parts]
    assert np.mean(spreads) < points.var(axis=0).sum() / 4


def test_the_parts_together_keep_a_limit_or_are_asked_to_return_to_it():
    used, left = np.array([[3.0, 3, 3], [1, 1, 1], [0, 0, 0]]), np.array([2, -1, math.inf])
    for seed in range(10):
        shares = _shared(left, used, np.ones((3, 3)), np.random.default_rng(seed), whole=True)
        assert shares[:, 0].sum() == 6
        assert (shares[:, 0] >= used[:, 0]).all()
        assert shares[:, 1].tolist() == [1, 0, 0]
        assert np.isinf(shares[:, 2]).all()


def test_the_first_plan_leaves_a_base_the_room_that_packing_its_vans_takes(in_parts):
    """The nearer depot's vans could hold 40 orders in sum, but one by one only 36."""
    case = city(60, vehicles=(VAN | {"capacity": 10, "count": 12},), orders={"quantity": 3})
    sites = case.sites.copy()
    sites.loc[1, "x"] = 100
    assert in_parts(case.replace(sites=sites), iterations=0).status == "feasible"


def test_the_first_plan_moves_the_borders_between_full_bases(in_parts):
    """Two depots near the left end of a street are full, so a third must serve its right end.

    Without prices, the third is left with customers at the left end.
    """
    van = VAN | {"capacity": 2, "count": 21}
    case = city(120, ("depot",) * 3, (van,), orders={"quantity": 1})
    sites = case.sites.assign(x=[0, 4, 20, *np.linspace(0, 10, 120)], y=[0, 0, 3, *[2] * 120])
    plan = in_parts(case.replace(sites=sites), iterations=0)
    x = sites.set_index("site")["x"]
    from_afar = [x[stop.site] for r in plan.routes if r.stops[0].site == "b2" for stop in r.stops]
    assert min(from_afar) > 6
