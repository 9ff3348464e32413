"""The result tables, and the format of plan.json, for the rules of format 2."""

import json
from dataclasses import replace

import pandas as pd
import pytest

import spacetime as st
from spacetime._plan.results import results_of
from spacetime._plan.runs import route_km


def planned(case, *routes):
    """Return the plan of some routes, with the checker's cost and the problem's tables."""
    plan = st.Plan(problem=case.problem, method="", status="feasible", cost=0, routes=routes)
    tables = results_of(case._data()).tables(case._data(), routes)
    plan = replace(plan, cost=st.check(case, plan).cost, tables=tables, case=case)
    assert (result := st.check(case, plan)).ok, result
    return plan


@pytest.fixture(scope="module")
def plan(echelons):
    """In period 1 a van makes two trips from S1, and in period 2 one. The order o4 is skipped."""
    van = {"trips": 2, "reload_time": 4, "cost_per_hour": 30, "co2_per_km": 0.25, "stop_time": 3}
    case = echelons(
        sites={
            "S1": {"opening_cost": 7, "handling_cost": 0.5, "capacity": 9},
            "S2": {"opening_cost": 100},
        },
        orders={
            "o3": {"destination": "c1", "quantity": 2, "period": 2},
            "o4": {"destination": "c2", "quantity": 2, "period": 2, "skip_cost": 6},
        },
        vehicles={"van": van},
        periods=2,
        co2_price=2,
    )
    stop = st.Stop

    def truck(period, goods):
        stops = stop("D", 0, 0, load=goods), stop("S1", 10, 10, unload=goods), stop("D", 20, 20)
        return st.Route("transport", period, "truck", 20, stops)

    def to_c1(goods):
        return stop("S1", 10, 10, load=goods), stop("c1", 11, 14, unload=goods)

    second = stop("S1", 15, 19, load={"o2": 4}), stop("c2", 28, 31, unload={"o2": 4})
    return planned(
        case,
        truck(1, {"o1": 4, "o2": 4}),
        st.Route("delivery", 1, "van", 55, (*to_c1({"o1": 4}), *second, stop("S1", 40, 40))),
        truck(2, {"o3": 2}),
        st.Route("delivery", 2, "van", 15.5, (*to_c1({"o3": 2}), stop("S1", 15, 15))),
    )


def format_saved(plan, folder):
    plan.save(folder, report=False)
    return json.loads((folder / "plan.json").read_text())["format"]


def test_the_costs_are_itemised_and_add_up(plan):
    costs = plan.costs
    released = "period stage mode vehicle routes km travel_cost fixed_cost cost"
    assert list(costs.columns[:9]) == released.split()
    by_stage = {"transport": 40, "delivery": 70.5, "handling": 5, "skipping": 6, "opening": 7}
    assert costs.groupby("stage")["cost"].sum().to_dict() == by_stage
    assert costs["cost"].sum() == plan.cost
    parts = ["travel_cost", "fixed_cost", "wage_cost", "co2_cost"]
    assert costs.query("stage == 'delivery'")[parts].sum().tolist() == [22, 20, 17.5, 11]
    assert costs.query("stage == 'opening'")["period"].tolist() == [0]


def test_vehicles_and_trips_are_counted_apart(plan):
    expected = {"stage": "delivery", "vehicles": 1, "routes": 2, "trips": 3, "km": 22}
    expected |= {"hours": pytest.approx(35 / 60), "co2": 5.5, "cost": 70.5}
    assert plan.vehicles.set_index("vehicle").loc["van"].to_dict() == expected
    pd.testing.assert_frame_equal(replace(plan, tables={}).vehicles, plan.vehicles)


def test_orders_and_stops_name_their_trip(plan):
    assert plan.orders["trip"].fillna(0).tolist() == [1, 2, 1, 0]
    assert plan.orders["skipped"].tolist() == [False, False, False, True]
    assert plan.orders["base"].tolist() == ["S1", "S1", "S1", ""]
    assert plan.stops.query("route == 2")["trip"].tolist() == [1, 1, 2, 2, 2]


def test_the_sites_tell_which_are_open(plan):
    columns = ["site", "open", "load", "peak_load", "opening_cost", "handling_cost", "cost"]
    expected = [["S1", True, 10, 8, 7, 5, 12], ["S2", False, 0, 0, 0, 0, 0]]
    assert plan.sites[columns].to_numpy().tolist() == expected


def test_a_plan_may_skip_every_order(depots, tmp_path):
    plan = planned(depots(orders={"o1": {"skip_cost": 1}, "o2": {"skip_cost": 2}}))
    assert plan.cost == plan.costs["cost"].sum() == 3
    assert plan.orders["skipped"].all()
    assert not plan.sites["open"].any()
    assert len(plan.vehicles) == len(plan.stops) == len(plan.link_loads) == 0
    assert format_saved(plan, tmp_path) == 2
    assert st.check(plan.case, st.read_plan(tmp_path)).ok


def test_a_plan_keeps_format_2_without_its_case(plan, tmp_path):
    assert format_saved(replace(plan, case=None), tmp_path) == 2
    read = st.read_plan(tmp_path)
    assert read.routes == plan.routes
    for name in ("costs", "orders", "sites", "vehicles"):
        pd.testing.assert_frame_equal(getattr(read, name), getattr(plan, name), check_dtype=False)
    assert format_saved(read, tmp_path) == 2


@pytest.fixture(scope="module")
def route():
    stops = st.Stop("D1", 0, 0, load={"o1": 4}), st.Stop("c1", 1, 1, unload={"o1": 4})
    return st.Route("delivery", 1, "van", 12, (*stops, st.Stop("D1", 2, 2)))


def test_a_plan_that_uses_nothing_new_has_format_1(depots, route, tmp_path):
    case = depots(orders={"o2": None})
    assert format_saved(planned(case, route), tmp_path) == 1
    assert format_saved(planned(case.replace(max_open=1), route), tmp_path) == 2
    assert format_saved(st.read_plan(tmp_path), tmp_path) == 2


@pytest.mark.parametrize("on_roads", [False, True])
@pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
def test_a_leg_that_only_the_table_has_is_a_straight_link(depots, route, on_roads):
    """The one road leads from D1 to c1, and none leads back. The table's km count."""
    legs = pd.DataFrame({"origin": ["D1", "c1"], "destination": ["c1", "D1"], "km": 1})
    nodes = pd.DataFrame({"node": ["a", "b"], "x": [10, 11], "y": 0})
    links = pd.DataFrame({"link": ["ab"], "from_node": "a", "to_node": "b", "km": 3})
    case = depots(
        sites={"D2": None, "c2": None}
        | ({"D1": {"node": "a"}, "c1": {"node": "b"}} if on_roads else {}),
        orders={"o2": None},
        travel=legs,
        network=st.RoadNetwork(nodes, links, crs="km") if on_roads else None,
    )
    loads = planned(case, route).link_loads.set_index("link")
    assert loads["load"].to_dict() == {"ab" if on_roads else "D1>c1": 4, "c1>D1": 0}
    assert loads["vehicle_km"].sum() == 2


@pytest.mark.parametrize("legs", [256, 257, 600])
def test_a_long_route_has_the_km_of_all_its_legs(depots, legs):
    stops = tuple(st.Stop(("D1", "c1")[k % 2], k, k) for k in range(legs + 1))
    assert route_km(depots()._data(), [st.Route("delivery", 1, "van", 0, stops)]) == [legs]
