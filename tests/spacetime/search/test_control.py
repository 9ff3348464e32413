"""Warm starts, stopping rules and the choice of operators."""

import pytest

import spacetime as st


@pytest.fixture(scope="module")
def city():
    return st.build_city(st.synthetic_city("grid", nodes=100), stores=24, periods=2, seed=3)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_search_takes_up_a_warm_start(city, alns, pooled):
    case = city.replace(options={"deliver_by_mode": not pooled})
    good = alns(case, iterations=3000)
    assert alns(case, iterations=0).cost > good.cost + 1
    resumed = alns(case, iterations=0, warm_start=good)
    assert resumed.tables["convergence"]["cost"].iloc[0] == pytest.approx(good.cost)


def test_a_warm_start_from_another_case_is_refused(city, tiny, alns):
    with pytest.raises(st.InputError, match="the warm start is no plan of this case"):
        alns(city, warm_start=alns(tiny()))


def test_the_search_stops_at_a_cost(tiny, alns):
    plan = alns(tiny(), search=st.SearchSettings(stop_at_cost=57.5))
    assert plan.cost == pytest.approx(57)
    assert len(plan.tables["convergence"]) == 1


def test_the_search_stops_after_a_stall(tiny, alns):
    plan = alns(tiny(), search=st.SearchSettings(stop_after_stall=0.1))
    assert len(plan.tables["convergence"]) == 11


def test_every_iteration_is_run(city, alns):
    assert alns(city, iterations=777).tables["convergence"]["iterations"].iloc[-1] == 2 * 777


def test_only_the_chosen_operators_run(city, alns):
    chosen = st.SearchSettings(removals={"shaw": 1}, insertions={"regret": 1}, walk_share=0)
    operators = alns(city, iterations=300, search=chosen).tables["operators"]
    assert set(operators.query("calls > 0")["operator"]) == {"shaw", "regret"}


def test_a_slight_overload_of_a_large_van_is_mended(tiny, alns):
    large = {"capacity": 100_000}
    case = tiny(
        orders={"o1": {"quantity": 50_000}, "o2": {"quantity": 50_001}},
        vehicles={"van": large, "courier": large, "truck": {"capacity": 200_000}},
    )
    assert [route.stage for route in alns(case).routes].count("pickup") == 2


def test_one_large_van_replaces_several_small_ones(tiny, alns):
    lorry = {"stage": "delivery", "capacity": 40, "speed": 60, "cost_per_km": 1, "fixed_cost": 25}
    case = tiny(
        orders={"o1": {"quantity": 10}, "o2": {"quantity": 30, "destination": "c1"}},
        vehicles={"lorry": lorry, "van": {"capacity": 40}},
    )
    assert [route.vehicle for route in alns(case).routes] == ["van", "truck", "lorry"]
