"""The split over a line's modes, and the overflow of a full service."""

import pytest

import spacetime as st

MODE = {"stage": "transport", "capacity": 50, "speed": 60, "cost_per_km": 1}


@pytest.fixture
def line(tiny):
    """Build the tiny case with a tram and a bus beside the truck."""

    def build(truck, tram, bus, **changes):
        given = {"truck": truck, "tram": tram, "bus": bus}
        services = {
            mode: {"origin": "A", "destination": "B", "vehicle": mode, **cells}
            for mode, cells in given.items()
        }
        return tiny(vehicles={"tram": MODE, "bus": MODE}, services=services, **changes)

    return build


def rides(plan):
    return plan.orders[["by_truck", "by_tram", "by_bus"]].to_numpy().tolist()


FULL_AT_5 = {"share": 1, "count": 1, "capacity": 5, "overflow_to": "truck"}


def test_room_goes_by_row_among_orders_that_open_together(line, alns):
    assert rides(alns(line({}, FULL_AT_5, {}))) == [[0, 4, 0], [3, 1, 0]]


def test_room_goes_first_to_the_earlier_pickup_from(line, alns):
    case = line({}, FULL_AT_5, {}, orders={"o1": {"pickup_from": 1}})
    assert rides(alns(case)) == [[3, 1, 0], [0, 4, 0]]


def test_each_period_has_its_own_room(line, alns):
    case = line({}, FULL_AT_5, {}, orders={"o2": {"period": 2}}, periods=2)
    assert rides(alns(case)) == [[0, 4, 0], [0, 4, 0]]


def test_overflow_goes_on_down_a_chain(line, alns):
    tram = {"share": 1, "count": 1, "capacity": 3, "overflow_to": "bus"}
    bus = {"count": 2, "capacity": 1, "overflow_to": "truck"}
    assert rides(alns(line({}, tram, bus))) == [[0, 3, 1], [3, 0, 1]]


def test_overflow_defaults_to_the_unlimited_service_with_the_largest_share(line, alns):
    tram = {"share": 0.75, "count": 1, "capacity": 3}
    assert rides(alns(line({"share": 0}, tram, {"share": 0.25}))) == [[0, 3, 1], [0, 0, 4]]


def test_the_mode_split_shows_the_overflow(line, alns):
    split = alns(line({}, FULL_AT_5, {})).mode_split.set_index("mode")
    assert split.loc["tram", ["chosen", "overflow", "carried", "runs"]].tolist() == [8, -3, 5, 1]
    assert split.loc["truck", ["chosen", "overflow", "carried", "runs"]].tolist() == [0, 3, 3, 1]


def test_tastes_differ_by_destination(line, alns):
    choice = st.MixedLogit({"cost": -9}, constants={"bus": -99}, destinations={"c2": {"cost": 9}})
    assert rides(alns(line({}, {}, {}, choice=choice))) == [[0, 4, 0], [4, 0, 0]]


def test_the_choice_model_divides_what_given_shares_leave(line, alns):
    case = line({"share": 0.5}, {}, {}, choice=st.MixedLogit({"cost": -1}))
    assert rides(alns(case)) == [[2, 1, 1], [2, 1, 1]]
