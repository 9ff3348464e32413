"""The checker accepts the enumerated plans, and names each rule of format 2 that a plan breaks.

A rule is broken by making the case a little stricter than the plan, or by editing the plan.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._check.tour_costs import TourCosts

from .brute_force import BruteForce
from .city_cases import draw_city

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
SEVEN = ["trips-1", "trips-2", "trips-3", "siting-1", "siting-2", "siting-3", "siting-4"]


@cache
def enumerated():
    cases = [draw_city(p, seed) for p in ("multi_depot", "two_echelon") for seed in range(12)]
    return [plan for case in cases if (plan := BruteForce(case).plan())]


def with_cell(case, table, key, column, value):
    rows = getattr(case, table).copy()
    rows[column] = rows[column].mask(rows.iloc[:, 0] == key, value)
    # The name keeps the case in format 2, whatever the edit takes away.
    return case.replace(**{table: rows}, name="edited")


def with_route(plan, route, stops):
    routes = tuple(replace(r, stops=tuple(stops)) if r is route else r for r in plan.routes)
    return replace(plan, routes=routes)


def vans(plan):
    return [route for route in plan.routes if route.stage == "delivery"]


def reloads(plan):
    return [(r, k) for r in vans(plan) for k, stop in enumerate(r.stops) if k and stop.load]


def loads(plan, role=None):
    roles = plan.case.sites.set_index("site")["role"]
    stops = [(r, stop) for r in plan.routes for stop in r.stops if stop.load]
    return [(r, stop) for r, stop in stops if role in (None, roles[stop.site])]


def bases(plan):
    return loads(plan, "satellite" if plan.problem == "two_echelon" else "depot")


def skipped(plan):
    return sorted(set(plan.case.orders["order"]) - {o for _, s in loads(plan) for o in s.load})


# Each of these yields cases that the plan breaks, or edited plans that break its case.


def fewer_trips(plan):
    for route, _ in reloads(plan):
        trips = sum(bool(stop.load) for stop in route.stops)
        yield with_cell(plan.case, "vehicles", route.vehicle, "trips", trips - 1)


def longer_reload(plan):
    for route, k in reloads(plan):
        stay = route.stops[k].depart - route.stops[k].arrive
        yield with_cell(plan.case, "vehicles", route.vehicle, "reload_time", stay + 0.01)


def goods_kept_for_the_next_trip(plan):
    for route, k in reloads(plan):
        stops = list(route.stops)
        half = {order: quantity / 2 for order, quantity in stops[k].load.items()}
        stops[0], stops[k] = (
            replace(stops[0], load=stops[0].load | half),
            replace(stops[k], load=half),
        )
        yield with_route(plan, route, stops)


def longer_stop(plan):
    service = plan.case.sites.set_index("site")["service_time"]
    for route in vans(plan):
        spare = route.stops[1].depart - route.stops[1].arrive - service[route.stops[1].site]
        yield with_cell(plan.case, "vehicles", route.vehicle, "stop_time", max(spare, 0) + 0.01)


def less_volume(plan):
    orders = plan.case.orders.set_index("order")
    for route, stop in loads(plan):
        volume = (pd.Series(stop.load) * orders["volume"] / orders["quantity"]).sum()
        if volume > 0.1:
            yield with_cell(plan.case, "vehicles", route.vehicle, "capacity_volume", volume - 0.01)


def shorter_range(plan):
    """The limit is on all trips together."""
    for route, _ in reloads(plan):
        km = replace(plan, routes=(route,)).vehicles["km"].item()
        yield with_cell(plan.case, "vehicles", route.vehicle, "max_distance", km - 0.01)


def shorter_shift(plan):
    for route, _ in reloads(plan):
        minutes = route.stops[-1].arrive - route.stops[0].depart
        yield with_cell(plan.case, "vehicles", route.vehicle, "max_duration", minutes - 0.01)


def later_release(plan):
    for _, stop in loads(plan, "depot"):
        yield with_cell(plan.case, "orders", min(stop.load), "pickup_from", stop.depart + 0.01)


def slower_transfer(plan):
    for _, stop in loads(plan, "satellite"):
        yield with_cell(plan.case, "sites", stop.site, "transfer_time", stop.depart + 0.01)


def no_skipping(plan):
    for order in skipped(plan):
        yield with_cell(plan.case, "orders", order, "skip_cost", np.nan)


def half_skipped(plan):
    def halved(goods):
        return {order: quantity / 2 for order, quantity in goods.items()}

    optional = set(plan.case.orders.dropna(subset="skip_cost")["order"])
    for route in (route for route in vans(plan) if optional & set(route.stops[0].load)):
        stops = [replace(s, load=halved(s.load), unload=halved(s.unload)) for s in route.stops]
        yield with_route(plan, route, stops)


def dearer_skipping(plan):
    for order in skipped(plan):
        yield with_cell(plan.case, "orders", order, "skip_cost", 99)


def other_wages(plan):
    for route in plan.routes:
        yield with_cell(plan.case, "vehicles", route.vehicle, "cost_per_hour", 99)


def other_co2_price(plan):
    if any(route.vehicle != "bike" for route in plan.routes):
        yield plan.case.replace(co2_price=9)


def dearer_opening(plan):
    for _, stop in bases(plan):
        yield with_cell(plan.case, "sites", stop.site, "opening_cost", 99)


def smaller_site(plan):
    for route, stop in bases(plan):
        there = [s for r, s in bases(plan) if (r.period, s.site) == (route.period, stop.site)]
        quantity = sum(sum(s.load.values()) for s in there)
        yield with_cell(plan.case, "sites", stop.site, "capacity", quantity - 0.01)


def fewer_sites(plan):
    if (count := len({stop.site for _, stop in bases(plan)})) > 1:
        yield plan.case.replace(max_open=count - 1)


def no_direct_vans(plan):
    for route, _ in loads(plan, "depot") if plan.problem == "two_echelon" else ():
        if route.stage == "delivery":
            yield with_cell(plan.case, "vehicles", route.vehicle, "start", "")


def missing_leg(plan):
    legs = plan.case.travel
    for route in plan.routes if legs is not None and plan.case.network is None else ():
        a, b = route.stops[0].site, route.stops[1].site
        yield plan.case.replace(travel=legs[(legs["origin"] != a) | (legs["destination"] != b)])


def idle_call(plan):
    for route in plan.routes:
        first, second, *rest = route.stops
        idle = st.Stop(second.site, second.arrive, second.depart)
        yield with_route(plan, route, [first, idle, second, *rest])


def second_call(plan):
    for route in (route for route in plan.routes if route.stage == "transport"):
        first, second, *rest = route.stops
        half = replace(second, unload={order: n / 2 for order, n in second.unload.items()})
        yield with_route(plan, route, [first, half, half, *rest])


BREACHES = {
    fewer_trips: "trips",
    longer_reload: "reload",
    goods_kept_for_the_next_trip: "reload",
    longer_stop: "service",
    less_volume: "capacity",
    shorter_range: "max_distance",
    shorter_shift: "max_duration",
    later_release: "release",
    slower_transfer: "transfer",
    no_skipping: "order",
    half_skipped: "order",
    dearer_skipping: "cost",
    other_wages: "cost",
    other_co2_price: "cost",
    dearer_opening: "cost",
    smaller_site: "site_capacity",
    fewer_sites: "max_open",
    no_direct_vans: "base",
    missing_leg: "unreachable",
    idle_call: "stops",
    second_call: "visit",
}


@pytest.mark.parametrize("name", SEVEN)
def test_the_enumeration_and_the_checker_give_the_known_optimum(name, cases):
    case = st.read_case(cases / name)
    result = st.check(case, BruteForce(case).plan())
    assert result.ok, result
    optima = pd.read_csv(cases / "optima.csv", index_col="case")["optimum"]
    assert result.cost == pytest.approx(float(optima[name]))


def test_the_enumerated_plans_pass():
    assert len(enumerated()) >= 18
    for plan in enumerated():
        assert (result := st.check(plan.case, plan)).ok, result


@pytest.mark.parametrize("breach", BREACHES, ids=lambda breach: breach.__name__)
def test_a_broken_rule_is_named(breach):
    tried = 0
    for plan in enumerated()[::-1]:
        if tried < 4 and (edited := next(breach(plan), None)) is not None:
            pair = (edited, plan) if isinstance(edited, st.Case) else (plan.case, edited)
            assert BREACHES[breach] in {v.rule for v in st.check(*pair).violations}
            tried += 1
    assert tried


def test_a_case_of_format_1_still_allows_idle_and_repeated_calls(echelons):
    """The truck passes S1 without unloading, and then unloads there in two calls."""
    case, stop = echelons(), st.Stop
    truck = [stop("D", 0, 0, load={"o1": 4, "o2": 4}), stop("S1", 10, 10)]
    truck += [stop("S1", 10, 10, unload={order: 4}) for order in ("o1", "o2")]
    van = [stop("S1", 10, 10, load={"o1": 4, "o2": 4}), stop("c1", 11, 11, unload={"o1": 4})]
    van += [stop("c2", 19, 19, unload={"o2": 4}), stop("S1", 28, 28)]
    routes = (
        st.Route("transport", 1, "truck", 20, (*truck, stop("D", 20, 20))),
        st.Route("delivery", 1, "van", 28, tuple(van)),
    )
    plan = st.Plan(problem="two_echelon", method="", status="feasible", cost=48, routes=routes)
    assert st.check(case, plan).ok
    assert {v.rule for v in st.check(case.replace(max_open=1), plan).violations} == {
        "stops",
        "visit",
    }


@pytest.mark.parametrize("seed", range(8))
def test_the_checkers_cheapest_tours_have_stop_times_co2_and_tables(seed):
    """These tours are what a market's rationality is tested against."""
    case = draw_city("multi_depot", seed)
    vans = case.vehicles.drop(columns=["trips", "reload_time", "cost_per_hour", "capacity_volume"])
    case = case.replace(
        sites=case.sites.drop(columns=["opening_cost", "capacity"]),
        orders=case.orders.drop(columns=["skip_cost", "pickup_from", "volume"]).assign(period=1),
        vehicles=vans.assign(start="D1", stop_time=[25, 10]),
        co2_price=0.5,
    )
    plan, tours = BruteForce(case).plan(), TourCosts(case._data(), 1, 0, case.orders.index)
    assert tours.least() == pytest.approx(plan.cost if plan else np.inf)
