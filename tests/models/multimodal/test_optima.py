"""Cases whose optimum is known: the four of tests/cases, and variations of `tiny` worked by hand.

A cost below is written as pickup + transport + delivery.
"""

import pandas as pd
import pytest

import spacetime as st

BIKE = {"capacity": 4, "speed": 60, "cost_per_km": 1, "fixed_cost": 1}
TRAM = {"stage": "transport", "capacity": 50, "speed": 60, "cost_per_km": 1}
TRAM_LINE = {"origin": "A", "destination": "B", "vehicle": "tram"}
POOLED = {"deliver_by_mode": False}
# Together the orders reach A at minute 11, and o1 reaches c1 at 22. Alone it is there at 14.
JUST_IN_TIME = {"o1": {"deliver_by": 22}, "o2": {"pickup_from": 10}}
APART = 26 + 60 + 26


@pytest.fixture
def cost(tiny, alns):
    return lambda **changes: pytest.approx(alns(tiny(**changes)).cost)


@pytest.mark.parametrize("name", [f"multimodal-{number}" for number in range(1, 5)])
def test_alns_reaches_the_enumerated_optimum(cases, alns, name):
    optimum = float(pd.read_csv(cases / "optima.csv", index_col="case")["optimum"][name])
    plan = alns(st.read_case(cases / name), iterations=20_000)
    assert plan.cost == pytest.approx(optimum, abs=1e-4)


def test_one_vehicle_serves_each_stage_where_nothing_binds(cost):
    assert cost() == 13 + 30 + 14


def test_a_period_needs_no_end(cost):
    assert cost(period_length=None) == 57


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_vehicle_needs_no_capacity(cost):
    unlimited = {name: {"capacity": None} for name in ("van", "truck", "courier")}
    assert cost(vehicles=unlimited, orders={"o1": {"quantity": 500}}) == 57


def test_pickup_windows_turn_the_van_round(cost):
    assert cost(orders={"o1": {"pickup_from": 20}, "o2": {"pickup_by": 2}}) == 15 + 30 + 14


def test_pickup_windows_at_one_moment_need_two_vans(cost):
    window = {"pickup_from": 2, "pickup_by": 2}
    assert cost(orders={"o1": window, "o2": window}) == 26 + 30 + 14


def test_a_deadline_that_is_just_met_costs_nothing(cost):
    assert cost(orders=JUST_IN_TIME) == 57


def test_a_deadline_forces_an_extra_truck(cost):
    assert cost(orders=JUST_IN_TIME | {"o1": {"deliver_by": 21.9}}) == APART


def test_runs_leave_only_on_the_timetable(tiny, alns):
    plan = alns(tiny(orders=JUST_IN_TIME, services={"truck": {"first": 7, "headway": 10}}))
    assert plan.cost == pytest.approx(APART)
    assert [r.stops[0].depart for r in plan.routes if r.stage == "transport"] == [7, 17]


@pytest.mark.parametrize("satellite", ["A", "B"])
def test_transfer_time_delays_the_goods(cost, satellite):
    assert cost(orders=JUST_IN_TIME, sites={satellite: {"transfer_time": 1}}) == APART


def test_the_step_rounds_each_leg_up_but_no_cost(tiny, alns):
    plan = alns(tiny(step=4))
    assert plan.cost == pytest.approx(57)
    assert plan.orders["delivered"].min() >= 3 * 4 + 12 + 4


def test_deliver_from_keeps_a_courier_from_serving_both(cost):
    window = {"deliver_from": 30, "deliver_by": 30}
    assert cost(orders={"o1": window, "o2": window}) == 13 + 30 + (12 + 14)


def test_the_periods_end_needs_a_second_courier(cost):
    # One courier would be back at 13 + 4 + 10; two are back by 13 + 4 + 5.
    slow = {"service_time": 5}
    assert cost(sites={"c1": slow, "c2": slow}, period_length=22) == 13 + 30 + (12 + 14)


@pytest.mark.parametrize(
    ("limit", "depots", "pickup"),
    [
        ({}, 1, 4 + 4),
        ({"count": 1}, 1, 4 + 13),
        ({"count": 1}, 2, 4 + 4),
        ({"total": 1}, 2, 4 + 13),
    ],
)
def test_count_limits_vans_per_depot_and_total_over_all(cost, limit, depots, pickup):
    vehicles = {"van": {"capacity": 4}, "bike": {"stage": "pickup", **BIKE, **limit}}
    sites = {"D2": {"role": "depot", "x": 0, "y": 0}} if depots == 2 else {}
    assert cost(vehicles=vehicles, sites=sites) == pickup + 30 + 14


@pytest.mark.parametrize(
    ("limit", "delivery"), [({}, 3 + 5), ({"count": 1}, 11 + 6), ({"total": 1}, 11 + 6)]
)
def test_count_and_total_limit_delivery_vans(cost, limit, delivery):
    vehicles = {"courier": {"capacity": 4}, "bike": {"stage": "delivery", **BIKE, **limit}}
    assert cost(vehicles=vehicles) == 13 + 30 + delivery


@pytest.mark.parametrize(
    ("fleet", "service", "transport"),
    [({}, {}, 10 + 10), ({"count": 1}, {}, 30), ({"total": 1}, {}, 30), ({}, {"count": 1}, 30)],
)
def test_count_and_total_limit_trucks(cost, fleet, service, transport):
    vehicles, services = {"tram": TRAM | {"capacity": 4} | fleet}, {"tram": TRAM_LINE | service}
    assert cost(vehicles=vehicles, services=services, options=POOLED) == 13 + transport + 14


@pytest.mark.parametrize(("limit", "pickup"), [(13, 13), (12.9, 26)])
def test_max_duration_counts_service_times(cost, limit, pickup):
    sites = {"s1": {"service_time": 5}, "s2": {"service_time": 5}}
    assert cost(sites=sites, vehicles={"van": {"max_duration": limit}}) == pickup + 30 + 14


def test_a_van_leaves_late_to_keep_its_max_duration(cost):
    assert cost(orders={"o2": {"pickup_from": 60}}, vehicles={"van": {"max_duration": 3}}) == 57


@pytest.mark.parametrize(("limit", "delivery"), [(3.5, 12 + 2**0.5), (3.4, 12 + 12)])
def test_max_distance_cuts_a_tour_in_two(cost, limit, delivery):
    changes = {"sites": {"c2": {"x": 13, "y": 1}}, "vehicles": {"courier": {"max_distance": limit}}}
    assert cost(**changes) == 13 + 30 + delivery


def test_splitting_a_community_saves_a_courier(cost):
    # 7, 7 and 6 pieces fill two couriers only if c2 is shared.
    third = {"origin": "s2", "destination": "c3", "quantity": 6}
    assert cost(
        sites={"c3": {"role": "community", "x": 16, "y": 0}},
        orders={"o1": {"quantity": 7}, "o2": {"quantity": 7}, "o3": third},
        vehicles={"van": {"capacity": 50}},
    ) == 13 + 30 + (14 + 16)


def test_a_store_that_fits_a_van_is_not_split_to_save_one(cost):
    third = {"origin": "s3", "destination": "c2", "quantity": 6}
    assert (
        cost(
            sites={"s3": {"role": "store", "x": 2.5, "y": 0}},
            orders={"o1": {"quantity": 7}, "o2": {"quantity": 7}, "o3": third},
            vehicles={"courier": {"capacity": 50}},
        )
        == 3 * 13 + 30 + 14
    )


def test_a_store_above_a_van_has_two_visits(cost):
    third = {"origin": "s1", "destination": "c1", "quantity": 8}
    assert cost(orders={"o1": {"quantity": 8}, "o3": third}) == 26 + 30 + (12 + 14)


def test_an_order_above_a_van_is_shared(cost):
    assert cost(orders={"o1": {"quantity": 16}}) == 26 + 30 + (12 + 14)


def test_a_large_van_without_a_line_in_the_period_does_not_forbid_two_visits(cost):
    big = {"stage": "pickup", **BIKE, "capacity": 99, "end": "B"}
    back = {"origin": "B", "destination": "A", "vehicle": "truck", "period": 2}
    changes = {"vehicles": {"big": big}, "services": {"back": back}, "periods": 2}
    assert cost(orders={"o1": {"quantity": 16}}, **changes) == 26 + 30 + (12 + 14)


def test_the_van_starts_at_the_nearer_depot(cost):
    assert cost(sites={"D2": {"role": "depot", "x": 0.5, "y": 0}}) == 12.5 + 30 + 14


def test_each_store_gets_the_van_type_that_fits(cost):
    vehicles = {"bike": {"stage": "pickup", **BIKE}, "courier": {"capacity": 50}}
    assert cost(orders={"o1": {"quantity": 8}}, vehicles=vehicles) == (13 + 4) + 30 + 14


def test_one_van_feeds_two_lines_from_its_satellite(cost):
    assert cost(
        sites={"B2": {"role": "satellite", "x": -7, "y": 0}, "c2": {"x": -9}},
        services={"west": {"origin": "A", "destination": "B2", "vehicle": "truck"}},
        vehicles={"truck": {"fixed_cost": 0}},
    ) == 13 + (10 + 10) + (12 + 14)


def test_the_line_is_picked_on_the_cost_of_all_stages(cost):
    # Pickup to A2 is 1 km shorter, but its line is 1 km longer at 5 a km.
    assert (
        cost(
            sites={"A2": {"role": "satellite", "x": 2, "y": 0}},
            services={"other": {"origin": "A2", "destination": "B", "vehicle": "truck"}},
            vehicles={"truck": {"cost_per_km": 5}},
        )
        == 13 + 70 + 14
    )


@pytest.mark.parametrize(("orders", "transport"), [({}, 10), ({"o1": {"deliver_by": 20}}, 30)])
def test_without_shares_the_cheapest_mode_in_time_is_picked(cost, orders, transport):
    slow = {"vehicles": {"tram": TRAM | {"speed": 6}}, "services": {"tram": TRAM_LINE}}
    assert cost(orders=orders, **slow) == 13 + transport + 14


@pytest.mark.parametrize(("options", "delivery"), [({}, 14 + 14), (POOLED, 14)])
def test_pooling_the_modes_saves_a_courier(cost, options, delivery):
    services = {"truck": {"share": 0.5}, "tram": TRAM_LINE | {"share": 0.5}}
    assert cost(vehicles={"tram": TRAM}, services=services, options=options) == 13 + 40 + delivery


def test_periods_share_no_vehicle(cost):
    assert cost(orders={"o2": {"period": 3}}, periods=3) == APART


def test_a_service_of_one_period_replaces_that_of_every_period(cost):
    small = {"origin": "A", "destination": "B", "vehicle": "truck", "period": 1, "capacity": 4}
    assert cost(services={"small": small}) == 13 + 60 + 14
