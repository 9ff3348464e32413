"""Runs with the same `trip` are one vehicle. The bus holds 15, and each order has 15 pieces."""

from dataclasses import replace

import pandas as pd
import pytest

import spacetime as st


@pytest.fixture(scope="module")
def bus(root):
    return st.read_case(root / "tests" / "faults" / "one-bus-on-two-lines")


def by_bus(plan):
    return plan.orders["by_bus"].tolist()


def test_one_bus_is_not_counted_twice(bus, either):
    plan = either(bus)
    assert plan.cost == pytest.approx(57)
    assert by_bus(plan) == [0, 15]
    assert plan.tables["rides"][["trip", "destination", "pieces"]].to_numpy().tolist() == [
        ["t1", "C", 15]
    ]


def test_the_checker_refuses_an_overfilled_bus(bus, exact):
    two_buses = exact(bus.replace(runs=bus.runs.assign(trip=["t1", "t2"])), iterations=0)
    assert two_buses.cost == pytest.approx(29)
    (violation,) = st.check(bus, two_buses).violations
    assert violation.rule == "capacity"
    assert 'trip "t1" of "bus" carries 30 at minute 30' in violation.message


def test_room_is_free_again_once_goods_have_left(bus, either):
    runs = bus.runs.assign(depart=[30, 50], arrive=[50, 90])
    assert either(bus.replace(runs=runs)).cost == pytest.approx(29)


def test_buses_with_the_same_times_are_told_apart(bus, either):
    case = bus.replace(runs=pd.concat([bus.runs, bus.runs.assign(trip="t2")], ignore_index=True))
    plan = either(case)
    assert plan.cost == pytest.approx(29)
    assert set(plan.tables["rides"]["trip"]) == {"t1", "t2"}


@pytest.mark.parametrize(("opens", "expected"), [([0, 1], [10, 5]), ([1, 0], [0, 15])])
def test_orders_claim_a_shared_bus_first_in_first_out(bus, either, opens, expected):
    orders = bus.orders.assign(quantity=[10, 15], pickup_from=opens)
    services = bus.services.assign(share=[1, 1, 0, 0])
    # With one community in reach of each line, an order has no choice of line.
    vehicles = bus.vehicles.assign(max_distance=[None, None, None, 5])
    case = bus.replace(orders=orders, services=services, vehicles=vehicles)
    plan = either(case)
    assert by_bus(plan) == expected
    swapped = case.replace(orders=orders.assign(pickup_from=opens[::-1]))
    assert {v.rule for v in st.check(swapped, replace(plan, case=swapped)).violations} == {"split"}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"change_at": "near"}, 'change_at "near"'),
        ({"change_at": "C"}, "is an end of the run"),
        ({"first_minutes": None}, "first_minutes is blank"),
        ({"second_minutes": 16}, 'leave less than the transfer_time of "B"'),
        ({"second_trip": "t1"}, "the goods make no change"),
        ({"change_at": ""}, "would be ignored, as change_at is blank"),
    ],
)
def test_a_faulty_change_is_named(bus, cells, message):
    change = {"change_at": "B", "first_minutes": 20, "second_minutes": 15, "second_trip": "t2"}
    with pytest.raises(st.InputError, match=f"runs row 1: .*{message}"):
        bus.replace(runs=bus.runs[1:].assign(**change | cells))
