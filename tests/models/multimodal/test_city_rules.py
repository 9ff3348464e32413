"""Tiny seeded cases that mix travel tables, wages, reloading, siting, shared trips and changes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spacetime as st

LINES = [("A0", "B0"), ("A0", "B1"), ("A1", "B1")]


def draw(seed):
    rng = np.random.default_rng(seed)

    def maybe(chance, low, high):
        return int(rng.integers(low, high + 1)) if rng.random() < chance else None

    roles = {"D": "depot", "s": "store", "A": "satellite", "B": "satellite", "c": "community"}
    siting = 0.5 * (seed % 2)
    sites = [
        {
            "site": name,
            "role": roles[name[0]],
            "x": rng.integers(0, 5) + 8 * (name[0] in "Bc"),
            "y": rng.integers(0, 5),
            "service_time": maybe(0.5 * (name[0] in "sc"), 1, 3),
            "transfer_time": maybe(0.5 * (name[0] in "AB"), 1, 4),
            "opening_cost": maybe(siting * (name[0] in "AB"), 1, 20),
            "capacity": maybe(0.6 * siting * (name[0] in "AB"), 4, 8),
        }
        for name in ("D", "s0", "s1", "A0", "A1", "B0", "B1", "c0", "c1")
    ]
    periods = 1 + (seed % 5 == 0)
    orders = [
        {
            "order": f"o{k}",
            "origin": f"s{rng.integers(2)}",
            "destination": f"c{rng.integers(2)}",
            "period": rng.integers(1, periods + 1),
            "quantity": rng.integers(1, 4),
            "pickup_from": maybe(0.5, 0, 40),
            "deliver_from": maybe(0.3, 50, 70),
            "deliver_by": maybe(0.4, 70, 120),
        }
        for k in range(3)
    ]
    vehicles = [
        {"vehicle": "van", "stage": "pickup", "capacity": 6, "stop_time": maybe(0.5, 1, 3)},
        {"vehicle": "truck", "stage": "transport", "capacity": 6, "cost_per_km": 2},
        {
            "vehicle": "bus",
            "stage": "transport",
            "capacity": 3,
            "cost_per_km": 0.2,
            "fixed_cost": 0,
        },
        {
            "vehicle": "bike",
            "stage": "delivery",
            "capacity": rng.integers(3, 6),
            "stop_time": maybe(0.5, 1, 3),
            "trips": maybe(0.7, 2, 3),
            "reload_time": maybe(0.6, 1, 8),
            "total": maybe(0.4, 1, 2),
            "max_duration": maybe(0.2, 25, 60),
        },
    ]
    usual = {"speed": 40, "cost_per_km": 1, "fixed_cost": 10}
    vehicles = [
        usual | {"cost_per_hour": maybe(0.5, 5, 40), "co2_per_km": maybe(0.5, 1, 2)} | own
        for own in vehicles
    ]
    share = 0.6 if seed % 3 == 0 else None
    services = [
        {"origin": a, "destination": b, "vehicle": mode, "headway": headway, "share": own}
        for a, b in LINES
        for mode, headway, own in (
            ("truck", maybe(0.8, 10, 25), share and 1 - share),
            ("bus", None, share),
        )
    ]
    runs = []
    for trip in range(2):
        # A bus calls at A0, A1, B0 and B1. At B0, goods may change to a faster bus.
        times = dict(
            zip(
                ("A0", "A1", "B0", "B1"),
                rng.integers(0, 45) + np.array([0, 5, 20, 35]),
                strict=True,
            )
        )
        runs += [
            {
                "origin": a,
                "destination": b,
                "depart": times[a],
                "arrive": times[b],
                "trip": f"t{trip}",
            }
            for a, b in LINES
        ]
        if rng.random() < 0.5:
            change = {
                "change_at": "B0",
                "first_minutes": 15,
                "second_minutes": 4,
                "second_trip": "fast",
            }
            runs.append(runs[-1] | change | {"arrive": times["B0"] + 9, "km": 6})
    arguments = {}
    if seed % 4 == 2:
        points = np.array([(site["x"], site["y"]) for site in sites])
        km = np.hypot(*(points[:, None] - points).T)
        arguments["km"] = (km * rng.uniform(0.5, 2, km.shape)).round(2)
    return st.Case(
        "multimodal",
        sites=pd.DataFrame(sites),
        orders=pd.DataFrame(orders),
        vehicles=pd.DataFrame(vehicles),
        services=pd.DataFrame(services),
        runs=pd.DataFrame(runs).assign(vehicle="bus"),
        periods=periods,
        period_length=150,
        co2_price=maybe(0.5, 1, 2),
        max_open=maybe(siting, 2, 3),
        options={"deliver_by_mode": bool(rng.random() < 0.4)},
        **arguments,
    )


@pytest.mark.parametrize("seed", range(12))
def test_both_methods_agree(exact, alns, seed):
    case = draw(seed)
    proved, found = exact(case, iterations=0), alns(case, iterations=20_000)
    assert proved.status in ("optimal", "infeasible")
    assert found.cost == pytest.approx(proved.cost)
    if found.cost is not None:
        assert found.costs["cost"].sum() == pytest.approx(found.cost)


ONE_BIKE = {"capacity": 4, "total": 1, "trips": 2, "reload_time": 3}
SECOND_LINE = {
    "sites": {"B2": {"role": "satellite", "x": 13, "y": 3}},
    "services": {"other": {"origin": "A", "destination": "B2", "vehicle": "truck"}},
}


def test_a_later_trip_waits_for_a_later_run(tiny, either):
    orders = {"o1": {"deliver_by": 20}, "o2": {"pickup_from": 40}}
    plan = either(tiny(orders=orders, vehicles={"courier": ONE_BIKE | {"cost_per_hour": 60}}))
    (bike,) = (route for route in plan.routes if route.stage == "delivery")
    assert [(stop.site, stop.depart) for stop in bike.stops if stop.load] == [("B", 19), ("B", 51)]
    assert plan.cost == pytest.approx(2 * 13 + 2 * 30 + 16 + (55 - 19))


def test_a_satellite_is_paid_for_once(tiny, either):
    sites = SECOND_LINE["sites"] | {"B": {"opening_cost": 15}}
    orders = {"o2": {"period": 2}, "o1": {"period": 1}}
    case = tiny(**SECOND_LINE | {"sites": sites}, orders=orders, periods=2)
    dear = either(case)
    assert dear.sites.set_index("site")["open"].to_dict() == {"A": True, "B": False, "B2": True}
    # B saves over 3 in each period, so it pays at 6 only if both periods share that.
    cheap = either(case.replace(sites=case.sites.replace({"opening_cost": {15: 6}})))
    assert cheap.cost == pytest.approx(55 + 57 + 6)


@pytest.fixture(scope="module")
def sound(tiny, exact):
    case = tiny(**SECOND_LINE, vehicles={"courier": ONE_BIKE})
    return case, exact(case, iterations=0)


@pytest.mark.parametrize(
    ("table", "row", "cells", "rule"),
    [
        ("vehicles", "courier", {"trips": 1}, "trips"),
        ("vehicles", "courier", {"reload_time": 9}, "reload"),
        ("vehicles", "courier", {"capacity": 3}, "capacity"),
        ("vehicles", "courier", {"stop_time": 1}, "service"),
        ("vehicles", "van", {"stop_time": 1}, "service"),
        ("vehicles", "van", {"cost_per_hour": 6}, "cost"),
        ("vehicles", "truck", {"cost_per_hour": 6}, "cost"),
        ("vehicles", "courier", {"cost_per_hour": 6}, "cost"),
        ("sites", "A", {"capacity": 7}, "site_capacity"),
        ("sites", "B", {"capacity": 7}, "site_capacity"),
        ("sites", "B", {"opening_cost": 1}, "cost"),
    ],
)
def test_the_checker_holds_a_plan_to_each_rule(sound, table, row, cells, rule):
    case, plan = sound
    changed = getattr(case, table).copy()
    for column, value in cells.items():
        changed.loc[changed.iloc[:, 0] == row, column] = value
    assert {v.rule for v in st.check(case.replace(**{table: changed}), plan).violations} == {rule}


def test_the_checker_holds_a_plan_to_the_settings(sound):
    case, plan = sound
    assert {v.rule for v in st.check(case.replace(max_open=1), plan).violations} == {"max_open"}
    priced = case.replace(vehicles=case.vehicles.assign(co2_per_km=1), co2_price=1)
    assert {v.rule for v in st.check(priced, plan).violations} == {"cost"}
    points = case.sites[["x", "y"]].to_numpy(float)
    km = np.hypot(*(points[:, None] - points).T)
    assert st.check(case.replace(km=km), plan).ok
    assert "travel" in {
        v.rule for v in st.check(case.replace(km=km, minutes=2 * km), plan).violations
    }


def test_a_trip_does_not_divide_a_visit_to_take_a_shortcut(tiny, exact):
    case = tiny()
    km = abs(case.sites["x"].to_numpy(float)[:, None] - case.sites["x"].to_numpy(float))
    km[6, 4] = 30  # From c2, the way back to B is shorter by c1.
    case = case.replace(km=km)
    plan = exact(case, iterations=0)
    stops = [
        ("B", 13, {"o1": 4, "o2": 4}, {}),
        ("c1", 14, {}, {"o1": 2}),
        ("c2", 15, {}, {"o2": 4}),
        ("c1", 16, {}, {"o1": 2}),
        ("B", 17, {}, {}),
    ]
    twice = replace(plan.routes[-1], stops=tuple(st.Stop(s, t, t, a, b) for s, t, a, b in stops))
    result = st.check(case, replace(plan, routes=(*plan.routes[:-1], twice)))
    assert {violation.rule for violation in result.violations} == {"visit"}
