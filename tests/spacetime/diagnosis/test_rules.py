"""Each rule is named, with the least change. The figures follow from the sketches of the cases."""

import pandas as pd
import pytest

import spacetime as st

ONE_SMALL_VAN = {"van": {"capacity": 6, "count": 1}}
LINE = {"origin": "A", "destination": "B", "vehicle": "truck"}


@pytest.fixture
def found(alns):
    """Return each relaxation of a case as a set of (id, column, new value)."""

    def relaxations(case):
        plan = alns(case, iterations=100, diagnose=True)
        assert plan.cost is None
        table = plan.tables["relaxations"].fillna({"relaxed": -1})
        changes = table.groupby("relaxation")[["id", "column", "relaxed"]]
        return [set(own.itertuples(index=False, name=None)) for _, own in changes]

    return relaxations


MULTIMODAL = {
    "deadline": ({"orders": {"o2": {"deliver_by": 9}}}, ("o2", "deliver_by", 15)),
    "window": ({"orders": {"o2": {"pickup_by": 1}}}, ("o2", "pickup_by", 2)),
    "late opening": ({"orders": {"o2": {"pickup_from": 170}}}, ("o2", "pickup_from", 165)),
    "fleet": ({"vehicles": ONE_SMALL_VAN}, ("van", "count", 2)),
    "no van": ({"vehicles": {"van": {"total": 0}}}, ("van", "total", 1)),
    "capacity": ({"vehicles": ONE_SMALL_VAN}, ("van", "capacity", 8)),
    "range": ({"vehicles": {"courier": {"max_distance": 3.5}}}, ("courier", "max_distance", 4)),
    "duration": ({"vehicles": {"van": {"max_duration": 1}}}, ("van", "max_duration", 3)),
    "period": ({"period_length": 12}, ("", "period_length", 17)),
    "runs": (
        {"services": {"truck": {"count": 1, "capacity": 3}}},
        ("truck from A to B", "count", 3),
    ),
    "room": (
        {"services": {"truck": {"count": 1, "capacity": 3}}},
        ("truck from A to B", "capacity", 8),
    ),
    "first run": ({"services": {"truck": {"first": 175}}}, ("truck from A to B", "first", 166)),
}


@pytest.mark.parametrize("rule", MULTIMODAL)
def test_one_cell_is_relaxed_just_enough(rule, tiny, found):
    changes, expected = MULTIMODAL[rule]
    assert {expected} in found(tiny(**changes))


def test_the_last_departure_waits_for_the_goods(tiny, found):
    runs = pd.DataFrame([LINE | {"depart": t, "arrive": t + 10} for t in (1, 2)])
    case = tiny(runs=runs, orders={"o2": {"pickup_from": 20, "deliver_by": 45}})
    assert {("truck from A to B", "depart", 21), ("truck from A to B", "arrive", 31)} in found(case)


def test_two_rules_are_relaxed_together_where_neither_will_do(tiny, found):
    case = tiny(orders={"o1": {"pickup_by": 0}, "o2": {"deliver_by": 9}})
    assert found(case)[0] == {("o1", "pickup_by", 1), ("o2", "deliver_by", 15)}


def test_an_unreachable_order_can_only_be_left_out(depots, found):
    nodes = pd.DataFrame({"node": ["a", "b", "island"], "x": [10, 11, 19], "y": 0})
    links = pd.DataFrame({"from_node": ["a", "b", "island"], "to_node": ["b", "a", "a"], "km": 1})
    sites = {"D1": {"node": "a"}, "D2": None, "c1": {"node": "b"}, "c2": {"node": "island"}}
    case = depots(sites=sites, network=st.RoadNetwork(nodes, links, crs="km"))
    assert found(case) == [{("o2", "", -1)}]


def test_the_one_order_in_the_way_of_two_is_left_out(depots, found):
    orders = {
        "o1": {"deliver_by": 1, "quantity": 1},
        "o2": {"deliver_by": 1},
        "o3": {"destination": "c3", "quantity": 4, "deliver_by": 2},
    }
    sites = {"c3": {"role": "customer", "x": 18, "y": 0}}
    case = depots(sites=sites, orders=orders, vehicles={"van": {"total": 1}})
    assert found(case)[-1] == {("o1", "", -1)}


def test_small_quantities_get_small_steps(depots, found):
    orders = {"o1": {"quantity": 0.25}, "o2": {"quantity": 0.42}}
    case = depots(orders=orders, vehicles={"van": {"capacity": 0.3}})
    assert {("van", "capacity", 0.42)} in found(case)


def test_a_trucks_range_in_two_echelon(echelons, found):
    assert {("truck", "max_distance", 20)} in found(
        echelons(vehicles={"truck": {"max_distance": 15}})
    )


def test_supply_in_hubs(cases, found):
    case = st.read_case(cases / "hubs-1")
    case.supply.loc[0, "quantity"] = 9
    assert found(case)[0] in (
        {("apple at farm1", "quantity", 15)},
        {("apple at farm3", "quantity", 13)},
    )


@pytest.fixture
def markets(edited):
    """Two markets 10 km apart, and one customer 1 km beyond B who buys from both."""
    van = {"stage": "delivery", "speed": 60, "cost_per_km": 1}
    sites = {"A": ("market", 0), "B": ("market", 10), "c": ("customer", 11)}
    tables = {
        "sites": {name: {"role": role, "x": x, "y": 0} for name, (role, x) in sites.items()},
        "orders": {m: {"origin": m, "destination": "c", "quantity": 1} for m in "AB"},
        "vehicles": {"van": van, "truck": van | {"stage": "transport"}},
    }
    return lambda **cells: edited("markets", tables, sites=cells)


def test_balance_in_markets(markets, found):
    case = markets(A={"max_customer_loss": 0}, B={"max_customer_loss": 0})
    assert found(case)[0] == {("A", "max_customer_loss", 1)}


def test_rationality_in_markets(markets, found):
    case = markets(A={"standalone_cost": 15}, B={"standalone_cost": 2})
    assert found(case)[0] == {("A", "standalone_cost", 20)}


def test_a_vip_and_the_members_in_a_coalition(edited, found):
    sites = {"L": ("logistics_centre", 0), "A": ("centre", 10), "c": ("customer", 1)}
    van = {"stage": "delivery", "speed": 60, "max_distance": 5}
    tables = {
        "sites": {name: {"role": role, "x": x, "y": 0} for name, (role, x) in sites.items()},
        "orders": {"o": {"origin": "A", "destination": "c", "quantity": 1}},
        "vehicles": {"van": van, "semi": {"stage": "transport", "speed": 60}},
    }
    assert {("o", "vip", 0)} in found(edited("coalition", tables, orders={"o": {"vip": True}}))
    assert {("", "members", -1)} in found(edited("coalition", tables, options={"members": ["L"]}))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_van_too_small_for_one_order_in_hubs(cases, found):
    case = st.read_case(cases / "hubs-1")
    case.vehicles["capacity"], case.vehicles["max_distance"] = [14, 8], [None, 70]
    assert found(case)[0] == {("van", "capacity", 9)}
