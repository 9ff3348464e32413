"""Cases whose windows, deadlines and fleets leave little choice."""

import pytest

import spacetime as st
from spacetime._routing.control import checked_control
from spacetime.models.multimodal._alns import _BothSearches


@pytest.mark.parametrize("stores", [9, 12, 14, 20])
def test_the_search_is_no_dearer_than_the_planted_plan(root, alns, stores):
    folder = root / "tests" / "faults" / f"tight-{stores}-stores"
    case = st.read_case(folder)
    planted = st.check(case, st.read_plan(folder / "planted.json"))
    assert planted.ok
    search = st.SearchSettings(stop_at_cost=planted.cost + 1e-6)
    assert alns(case, iterations=150_000, search=search).cost <= planted.cost + 1e-6


def test_a_warm_start_is_improved(root, alns):
    folder = root / "tests" / "faults" / "tight-9-stores"
    case, planted = st.read_case(folder), st.read_plan(folder / "planted.json")
    plan = alns(case, iterations=200, warm_start=planted)
    assert plan.tables["convergence"]["cost"].iloc[0] <= planted.cost + 1e-6
    assert plan.cost < planted.cost


def test_a_seed_repeats_on_threads(root, alns):
    case = st.read_case(root / "tests" / "faults" / "tight-12-stores")
    assert alns(case, threads=2).routes == alns(case, threads=2).routes


def test_a_built_case_with_deadlines_has_a_plan(alns):
    plain = st.build_city(stores=12, periods=2, seed=3)
    case = st.build_city(stores=12, periods=2, seed=3, deadlines=20)
    assert case.orders.drop(columns="deliver_by").equals(plain.orders)
    assert case.orders.groupby("destination")["deliver_by"].nunique().min() > 1
    assert alns(case, iterations=500).status == "feasible"
    with pytest.raises(st.InputError, match="deadlines"):
        st.build_city(deadlines=-1)


@pytest.mark.parametrize(("time_limit", "searches_routes"), [(0.2, False), (2, True), (None, True)])
def test_a_short_time_limit_is_not_spent_on_handing_plans_over(time_limit, searches_routes):
    data = st.build_city(stores=100, periods=1, seed=3, deadlines=20)._data()
    searches = _BothSearches(data, checked_control(time_limit=time_limit, threads=1))
    assert bool(searches._routings) == searches_routes
