"""The checker against a plan written by hand: each test breaks one rule."""

from dataclasses import replace

import pandas as pd
import pytest

import spacetime as st
from spacetime import Route, Stop

O1, O2, BOTH = {"o1": 4}, {"o2": 4}, {"o1": 4, "o2": 4}
TRAM = {"stage": "transport", "capacity": 50, "speed": 60, "cost_per_km": 1, "fixed_cost": 20}
TRAM_LINE = {"origin": "A", "destination": "B", "vehicle": "tram"}


def van(first=O1, second=O2):
    goods = {key: first.get(key, 0) + second.get(key, 0) for key in first | second}
    stops = Stop("D", 0, 0), Stop("s1", 1, 1, first), Stop("s2", 2, 2, second)
    return Route("pickup", 1, "van", 13, (*stops, Stop("A", 3, 3, {}, goods)))


def truck(goods=BOTH, vehicle="truck", to="B"):
    stops = Stop("A", 3, 3, goods), Stop(to, 13, 13, {}, goods)
    return Route("transport", 1, vehicle, 30, stops, mode=vehicle)


def courier(first=O1, second=O2):
    stops = Stop("c1", 14, 14, {}, first), Stop("c2", 15, 15, {}, second), Stop("B", 17, 17)
    stops = (Stop("B", 13, 13, first | second), *stops)
    return Route("delivery", 1, "courier", 14, stops, mode="truck")


def with_stop(route, position, **changes):
    stops = list(route.stops)
    stops[position] = replace(stops[position], **changes)
    return replace(route, stops=tuple(stops))


def plan_of(*routes, **changes):
    routes = routes or (van(), truck(), courier())
    fields = {"problem": "multimodal", "status": "feasible", "cost": sum(r.cost for r in routes)}
    return st.Plan(method="by hand", routes=routes, **fields | changes)


def broken(case, *routes, **changes):
    result = st.check(case, plan_of(*routes, **changes))
    assert bool(result) == (not result.violations)
    return {violation.rule for violation in result.violations}


def test_a_sound_plan_passes_with_its_cost(tiny):
    result = st.check(tiny(), plan_of())
    assert (result.ok, result.cost) == (True, 57)


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("travel", {"vehicles": {"van": {"speed": 59}}}),
        ("travel", {"step": 2}),
        ("service", {"sites": {"s1": {"service_time": 1}}}),
        ("period", {"period_length": 16}),
        ("max_duration", {"vehicles": {"courier": {"max_duration": 3.9}}}),
        ("max_distance", {"vehicles": {"courier": {"max_distance": 3.9}}}),
        ("base", {"vehicles": {"van": {"start": "A"}}}),
        ("base", {"vehicles": {"courier": {"end": "D"}}}),
        ("cost", {"vehicles": {"truck": {"fixed_cost": 21}}}),
        ("capacity", {"vehicles": {"van": {"capacity": 7}}}),
        ("capacity", {"services": {"truck": {"capacity": 7}}}),
        ("fleet", {"vehicles": {"van": {"count": 0}}}),
        ("fleet", {"vehicles": {"truck": {"total": 0}}}),
        ("order", {"orders": {"o1": {"quantity": 5}}}),
        ("order", {"orders": {"o1": {"origin": "s2"}}}),
        ("order", {"orders": {"o1": {"destination": "c2"}}}),
        ("order", {"orders": {"o1": {"period": 2}}, "periods": 2}),
        ("window", {"orders": {"o2": {"pickup_by": 1}}}),
        ("window", {"orders": {"o2": {"pickup_from": 3}}}),
        ("window", {"orders": {"o2": {"deliver_from": 16}}}),
        ("deadline", {"orders": {"o2": {"deliver_by": 14}}}),
        ("transfer", {"sites": {"A": {"transfer_time": 1}}}),
        ("transfer", {"sites": {"B": {"transfer_time": 1}}}),
        ("timetable", {"services": {"truck": {"headway": 2}}}),
        ("timetable", {"services": {"truck": {"first": 4}}}),
        ("timetable", {"services": {"truck": {"period": 2}}, "periods": 2}),
        ("overflow", {"services": {"truck": {"count": 0}}}),
    ],
)
def test_the_plan_fails_once_the_case_is_stricter(tiny, rule, changes):
    found = broken(tiny(**changes))
    assert rule in found
    assert found - {rule} <= {"split", "runs"}


@pytest.mark.parametrize(
    "route",
    [
        replace(van(), vehicle="lorry"),
        replace(van(), stage="delivery"),
        replace(van(), period=2),
        replace(van(), mode="boat"),
        replace(van(), stops=van().stops[:1]),
        with_stop(van(), 1, site="nowhere"),
        with_stop(van(), 1, arrive=float("nan")),
        van({"o9": 4}),
        van({"o1": -4}),
    ],
)
def test_format_a_route_names_what_the_case_lacks(tiny, route):
    assert broken(tiny(), route, truck(), courier()) == {"format"}


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("format", {"problem": "hubs"}),
        ("status", {"status": "unknown"}),
        ("cost", {"cost": 56.99}),
        ("cost", {"bound": 58}),
    ],
)
def test_the_plans_own_claims_are_tested(tiny, rule, changes):
    assert broken(tiny(), **changes) == {rule}


def test_goods_cannot_skip_the_line(tiny):
    assert broken(tiny(), van(), truck(O1), courier()) == {"goods"}


def test_goods_cannot_stay_on_board(tiny):
    assert "goods" in broken(tiny(), with_stop(van(), -1, unload=O1), truck(), courier())


def test_pieces_are_whole(tiny):
    parts = truck({"o1": 0.5}), truck({"o1": 3.5, "o2": 4})
    assert broken(tiny(), van(), *parts, courier()) == {"pieces"}


def test_runs_stay_within_the_services_count(tiny):
    case = tiny(services={"truck": {"count": 1}})
    assert broken(case, van(), truck(O1), truck(O2), courier()) == {"runs"}


def test_a_store_that_fits_a_van_has_one_visit(tiny):
    assert broken(tiny(), van({"o1": 1}), van({"o1": 3}, {}), truck(), courier()) == {"visit"}


def test_a_truck_makes_no_stops(tiny):
    first, last = truck().stops
    calling = replace(truck(), stops=(first, Stop("B", 13, 13), last))
    assert broken(tiny(), van(), calling, courier()) == {"stops"}


def test_a_van_with_a_blank_start_leaves_from_a_depot(tiny):
    route = replace(with_stop(van(), 0, site="s1"), cost=12)
    assert broken(tiny(), route, truck(), courier()) == {"base"}


def test_a_courier_with_a_blank_end_returns(tiny):
    route = replace(with_stop(courier(), -1, site="c2"), cost=12)
    assert broken(tiny(), van(), truck(), route) == {"base"}


def test_a_courier_names_its_mode(tiny):
    assert "mode" in broken(tiny(), van(), truck(), replace(courier(), mode=None))


def test_a_courier_mixes_modes_only_where_they_are_pooled(tiny):
    case = tiny(vehicles={"tram": TRAM}, services={"tram": TRAM_LINE})
    routes = van(), truck(O1), truck(O2, "tram"), courier()
    assert broken(case, *routes) == {"goods"}
    assert not broken(case.replace(options={"deliver_by_mode": False}), *routes)


def test_an_order_rides_the_modes_of_its_split(tiny):
    services = {"truck": {"share": 0.5}, "tram": TRAM_LINE | {"share": 0.5}}
    assert broken(tiny(vehicles={"tram": TRAM}, services=services)) == {"split"}


def test_an_order_rides_one_line(tiny):
    case = tiny(
        sites={"B2": {"role": "satellite", "x": 13, "y": 0}},
        services={"other": {"origin": "A", "destination": "B2", "vehicle": "truck"}},
    )
    trucks = truck({"o1": 2, "o2": 4}), truck({"o1": 2}, to="B2")
    other = with_stop(with_stop(courier({"o1": 2}, {}), 0, site="B2"), -1, site="B2")
    assert broken(case, van(), *trucks, courier({"o1": 2}), other) == {"line"}


def test_a_leg_needs_a_road(tiny):
    nodes = {"node": ["west", "east"]}
    links = {"from_node": ["west"], "to_node": ["east"], "km": [10]}
    sites = tiny().sites[["site", "role"]].assign(node=["east", *["west"] * 3, *["east"] * 3])
    roads = st.RoadNetwork(pd.DataFrame(nodes), pd.DataFrame(links), crs=None)
    assert "unreachable" in broken(tiny().replace(sites=sites, network=roads))


def test_a_violation_names_the_route_the_site_and_the_order(tiny):
    assert str(st.check(tiny(orders={"o2": {"deliver_by": 14}}), plan_of())) == (
        'deadline: route 3 ("courier", period 1): serves "c2" at minute 15, after deliver_by 14 '
        'of order "o2"'
    )
