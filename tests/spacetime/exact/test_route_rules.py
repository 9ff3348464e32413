"""The model of arcs under the rules of format 2, with no first plan from the search."""

from itertools import pairwise

import highspy
import pandas as pd
import pytest

import spacetime as st
from spacetime._exact.method import is_small

pytestmark = pytest.mark.usefixtures("on_arcs")
QUIET = {"threads": 1, "progress": False}
COSTS = ["cost_per_km", "fixed_cost", "cost_per_hour", "handling_cost", "opening_cost", "skip_cost"]


@pytest.fixture(scope="session")
def optimum(exact):
    def prove(case, **options):
        plan = exact(case, iterations=0, **options)
        assert plan.status == "optimal"
        return plan

    return prove


def calls(plan, stage="delivery"):
    return sorted(" ".join(s.site for s in r.stops) for r in plan.routes if r.stage == stage)


def table(legs):
    """Make a travel table from {"a b": km}. A km takes a minute, and other pairs are missing."""
    rows = [(*pair.split(), km) for pair, km in legs.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "km"])


@pytest.mark.parametrize("name", ["trips-1", "trips-2", "siting-4"])
def test_the_known_optimum_is_proved(cases, optimum, name):
    known = float(pd.read_csv(cases / "optima.csv", index_col="case")["optimum"][name])
    assert optimum(st.read_case(cases / name)).cost == pytest.approx(known, abs=1e-3)


def test_auto_is_exact_for_one_small_period_with_reloads(cases):
    case = st.read_case(cases / "trips-2")
    again = case.orders.assign(order=case.orders["order"] + "b", period=2)
    twice = case.replace(orders=pd.concat([case.orders.assign(period=1), again]), periods=2)
    assert is_small(case._data())
    assert not is_small(twice._data())


@pytest.mark.parametrize("grid", ["refine", "full"])
def test_a_van_reloads_and_is_paid_for_the_whole_route(depots, optimum, solver, grid):
    van = {"capacity": 4, "start": "D1", "count": 1, "trips": 2, "reload_time": 7}
    case = depots(vehicles={"van": van | {"cost_per_hour": 60, "stop_time": 2}})
    # 20 km, and 20 + 7 + 2 * 2 minutes.
    assert optimum(case, solver=solver, grid=grid).cost == pytest.approx(10 + 20 + 31)


def test_too_few_trips_are_proved_infeasible(depots, exact):
    van = {"capacity": 7, "start": "D1", "count": 1, "trips": 2}
    case = depots(
        sites={"c3": {"role": "customer", "x": 12, "y": 0}},
        orders={"o3": {"destination": "c3", "quantity": 4}},
        vehicles={"van": van},
    )
    assert exact(case, iterations=0).status == "infeasible"


def test_a_route_leaves_late_and_pays_only_for_the_wait_that_is_left(depots, optimum):
    case = depots(
        orders={"o1": {"deliver_by": 30}, "o2": {"deliver_from": 50}},
        vehicles={"van": {"start": "D1", "count": 1, "cost_per_hour": 60}},
    )
    plan = optimum(case)
    assert (plan.routes[0].stops[0].depart, plan.cost) == pytest.approx((29, 10 + 18 + 30))


def test_a_trip_waits_for_its_own_release_times_only(depots, optimum):
    case = depots(
        orders={"o1": {"deliver_by": 5}, "o2": {"pickup_from": 30}},
        vehicles={"van": {"start": "D1", "count": 1, "trips": 2}},
    )
    assert calls(optimum(case)) == ["D1 c1 D1 c2 D1"]


def test_a_later_trip_waits_for_a_later_truck(echelons, optimum):
    case = echelons(
        sites={"S2": None},
        orders={"o1": {"deliver_by": 15}, "o2": {"pickup_from": 30}},
        vehicles={"van": {"count": 1, "trips": 2, "cost_per_hour": 60}},
    )
    # The van leaves at 14, is back at 16, waits for the second truck until 40, and ends at 58.
    assert optimum(case).cost == pytest.approx(2 * 20 + 10 + 20 + 44)


def test_a_delivery_van_of_multimodal_reloads(tiny, optimum):
    case = tiny(vehicles={"courier": {"capacity": 4, "count": 1, "trips": 2}})
    assert optimum(case).cost == pytest.approx(57 + 2)


@pytest.mark.parametrize(
    ("rush", "minutes"), [(("7:00", "7:50"), 3 + 10), (("8:00", "10:00"), 6 + 10)]
)
def test_wages_in_rush_hours_choose_a_run_that_the_pickup_van_catches(tiny, optimum, rush, minutes):
    """The van's streets are slow until 8:00. It sits that out only if later runs are quick."""
    x = {"D": 0, "s1": 1, "s2": 2, "A": 3, "B": 13, "c1": 14, "c2": 15}
    kinds = ["street"] * 3 + ["avenue", "lane", "lane"]
    rows = [
        (*ends, x[b] - x[a], kind)
        for (a, b), kind in zip(pairwise(x), kinds, strict=True)
        for ends in ((a, b), (b, a))
    ]
    nodes = pd.DataFrame({"node": list(x), "x": list(x.values()), "y": 0})
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "km", "road_class"])
    slow = [("7:00", "8:00", 0.5, "street"), (*rush, 0.5, "avenue")]
    profiles = pd.DataFrame(slow, columns=["start", "end", "factor", "road_class"])
    case = tiny(
        network=st.RoadNetwork(nodes, links, crs="km").with_speed_profiles(profiles),
        clock_start="7:00",
        vehicles={"van": {"cost_per_hour": 60}, "truck": {"cost_per_hour": 60}},
        services={"truck": {"headway": 20}},
    )
    assert optimum(case).cost == pytest.approx(57 + minutes)


def test_a_truck_keeps_to_each_load_measure(echelons, optimum):
    case = echelons(
        orders={"o1": {"volume": 5}, "o2": {"volume": 1}},
        vehicles={"truck": {"capacity_volume": 3}},
    )
    assert calls(optimum(case), "transport") == ["D S1 D", "D S1 D"]


def test_a_truck_takes_no_shortcut_through_a_satellite(echelons, optimum):
    legs = {"D S1": 50, "D S2": 1, "S2 S1": 1, "S1 D": 5, "S1 c1": 1, "c1 c2": 1, "c2 S1": 1}
    plan = optimum(echelons(travel=table(legs)))
    assert (calls(plan, "transport"), plan.cost) == (["D S1 D"], pytest.approx(55 + 13))


def test_a_customer_may_be_in_time_only_by_way_of_another(depots, optimum):
    legs = {"D1 c1": 1, "c1 c2": 1, "D1 c2": 50, "c2 D1": 1}
    case = depots(sites={"D2": None}, travel=table(legs), orders={"o2": {"deliver_by": 3}})
    assert calls(optimum(case)) == ["D1 c1 c2 D1"]


def test_a_plan_may_skip_every_order(depots, optimum):
    plan = optimum(depots(orders={"o1": {"skip_cost": 1}, "o2": {"skip_cost": 2}}))
    assert (plan.routes, plan.cost, plan.bound) == ((), 3, 3)


@pytest.mark.parametrize("problem", ["depots", "echelons"])
def test_orders_are_skipped_where_there_is_no_van(request, optimum, problem):
    orders = {"o1": {"skip_cost": 1}, "o2": {"skip_cost": 2}}
    case = request.getfixturevalue(problem)(orders=orders, vehicles={"van": {"count": 0}})
    assert optimum(case).cost == 3


def test_a_customers_served_orders_come_in_one_visit(depots, optimum):
    second = {"destination": "c1", "quantity": 1, "deliver_from": 50, "skip_cost": 100}
    plan = optimum(depots(orders={"o1": {"deliver_by": 10}, "o2": second}))
    assert plan.cost == pytest.approx(12 + 100)


@pytest.mark.parametrize(
    ("opening_cost", "max_open", "cost"), [(5, None, 24 + 10), (20, None, 40 + 20), (0, 1, 40)]
)
def test_one_choice_of_sites_holds_for_all_periods(depots, optimum, opening_cost, max_open, cost):
    sites = {depot: {"opening_cost": opening_cost} for depot in ("D1", "D2")}
    case = depots(sites=sites, orders={"o2": {"period": 2}}, periods=2, max_open=max_open)
    assert optimum(case).cost == pytest.approx(cost)


def test_a_full_satellite_sends_an_order_by_a_direct_van(echelons, optimum):
    direct = {"stage": "delivery", "start": "D", "capacity": 4, "speed": 60, "cost_per_km": 2}
    case = echelons(sites={"S1": {"capacity": 4}, "S2": None}, vehicles={"direct": direct})
    assert calls(optimum(case)) == ["D c1 D", "S1 c2 S1"]


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("name", ["multimodal-2", "trips-1"])
def test_the_optimum_is_the_same_in_any_currency(cases, optimum, solver, name, factor):
    case = st.read_case(cases / name)
    known = float(pd.read_csv(cases / "optima.csv", index_col="case")["optimum"][name])
    tables = {key: getattr(case, key) for key in ("sites", "orders", "vehicles")}
    scaled = {
        key: own.assign(**{column: own[column] * factor for column in COSTS if column in own})
        for key, own in tables.items()
    }
    plan = optimum(case.replace(**scaled), solver=solver)
    assert plan.cost / factor == pytest.approx(known, abs=1e-3)


def test_a_huge_penalty_does_not_hide_the_small_costs(depots, optimum, solver):
    case = depots(orders={"o1": {"skip_cost": 1e12}, "o2": {"skip_cost": 1e12}})
    assert optimum(case, solver=solver).cost == pytest.approx(24)


@pytest.fixture
def reloading(depots):
    van = {"capacity": 4, "start": "D1", "trips": 2, "reload_time": 5, "cost_per_hour": 6}
    return depots(sites={"D1": {"opening_cost": 3}}, vehicles={"van": van}, period_length=60)


def test_a_reload_is_an_arc_of_the_network(reloading):
    reloads = st.expand(reloading).arcs.query("kind == 'reload'")
    assert set(reloads["origin"]) == set(reloads["destination"]) == {"D1"}
    assert set(reloads["arrive"] - reloads["depart"]) == {5}


def test_a_flow_model_constrains_trips_and_exports_the_new_rules(reloading, tmp_path):
    model = st.FlowModel(reloading)
    first = model.solve(**QUIET)
    assert first.cost == pytest.approx(3 + 10 + 20 + 2.5)
    model.add_constraint(model.legs["trip"] == 2, at_most=0)
    plan = model.solve(warm_start=first, **QUIET)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(3 + 20 + 20 + 2))
    model.write(tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.resetGlobalScheduler(True)
    highs.setOptionValue("threads", 1)
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(plan.cost)
