import math
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime.network import _paths
from spacetime.network._driving import Driving


def proved(case):
    return st.solve(case, method="exact", iterations=0, threads=1, diagnose=False)


def searched(case, method="alns"):
    iterations = 3000 if method == "alns" else 20
    return st.solve(case, method=method, iterations=iterations, threads=1, diagnose=False)


@pytest.fixture
def street():
    """Make a case of a depot and a customer 10 minutes apart, at half speed from 7:20 to 8:00."""

    def make(van=(), order=(), **settings):
        nodes = pd.DataFrame({"node": ["a", "b"], "x": [0, 10], "y": 0})
        links = pd.DataFrame({"from_node": ["a", "b"], "to_node": ["b", "a"], "km": 10})
        peak = pd.DataFrame({"start": ["7:20"], "end": ["8:00"], "factor": 0.5})
        figures = {"stage": "delivery", "capacity": 9, "speed": 60, "cost_per_km": 1, **dict(van)}
        return st.Case(
            problem="multi_depot",
            sites=pd.DataFrame(
                {"site": ["D", "c"], "role": ["depot", "customer"], "node": ["a", "b"]}
            ),
            orders=pd.DataFrame([{"order": "o", "destination": "c", "quantity": 1, **dict(order)}]),
            vehicles=pd.DataFrame([{"vehicle": "van", **figures}]),
            network=st.RoadNetwork(nodes, links, crs="km").with_speed_profiles(peak),
            **{"clock_start": "7:00", "period_length": 120} | settings,
        )

    return make


def times(plan):
    (route,) = plan.routes
    return [route.stops[0].depart, route.stops[1].arrive, route.stops[2].arrive]


@pytest.mark.parametrize("solve", [proved, searched])
class TestOneStreet:
    def test_a_van_slows_down_on_the_way(self, street, solve):
        assert times(solve(street(order={"deliver_from": 15}))) == pytest.approx([5, 15, 30])

    def test_a_later_period_starts_later_in_the_day(self, street, solve):
        case = street(order={"period": 2}, clock_start="5:30", periods=2)
        assert times(solve(case)) == pytest.approx([0, 20, 35])

    def test_the_profile_repeats_the_next_day(self, street, solve):
        case = street(order={"period": 6}, clock_start="21:30", periods=6)
        assert times(solve(case)) == pytest.approx([0, 20, 35])

    def test_a_step_rounds_the_time_in_each_span(self, street, solve):
        assert times(solve(street(clock_start="7:20", step=7))) == pytest.approx(
            [0, 21, 41 + 1 / 3]
        )

    def test_a_van_sits_out_the_rush_to_keep_its_duration(self, street, solve):
        case = street(van={"max_duration": 25}, clock_start="7:20")
        assert times(solve(case)) == pytest.approx([30, 45, 55])

    def test_a_window_that_the_rush_puts_out_of_reach_is_proved_so(self, street, solve):
        plan = solve(street(order={"deliver_by": 15}, clock_start="7:20"))
        assert plan.status == "infeasible"
        assert "no vehicle is there before 20" in plan.reasons[0]


def test_the_checker_rejects_a_plan_for_empty_roads(street):
    plan = proved(street(clock_start="5:00"))
    assert st.check(street(clock_start="7:00"), plan).ok
    (violation,) = st.check(street(clock_start="7:05"), plan).violations
    assert "at minute 10 takes 15 minutes, not 10" in str(violation)


def test_a_case_without_a_clock_warns_and_has_the_usual_speeds(street):
    with pytest.warns(st.InputWarning, match="give a clock_start"):
        case = street(order={"deliver_from": 30}, clock_start=None)
    assert times(proved(case)) == pytest.approx([20, 30, 40])


@pytest.mark.parametrize(("length", "cause"), [(None, "needs a period_length"), (1e6, "a week")])
def test_changing_speeds_need_a_period_of_some_length(street, length, cause):
    with pytest.raises(st.InputError, match=cause):
        street(period_length=length)


def test_a_saved_case_keeps_its_rush_hours(street, tmp_path):
    street(clock_start="7:20").save(tmp_path)
    assert times(proved(st.read_case(tmp_path))) == pytest.approx([0, 20, 40])


def test_a_line_too_slow_in_the_rush_for_its_vehicle_is_refused(tiny, on_roads, rushed):
    case = rushed(on_roads(tiny()), (30, 60, 0.5, ""))
    case.vehicles["max_duration"] = [np.nan, 15, np.nan]
    with pytest.raises(st.InputError, match="minutes in the rush hour, over the vehicle's"):
        searched(case)


def link_by_link(case, origin, destination, time):
    """Drive the usual path with the road level's model, which the cases do not use."""
    roads = case.network
    driving = Driving(roads.links, roads.speed_profiles, 40, 7 * 60)
    rows = {link: row for row, link in enumerate(roads.links["link"])}
    for link in roads.route(origin, destination, speed=40)["link"]:
        time = float(driving.arrival(rows[link], time))
    return time


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("roads", "leave"), [("", 25), ("", 55), ("avenue", 100)])
def test_legs_agree_with_driving_link_by_link(
    classical, on_roads, rushed, monkeypatch, roads, leave, large
):
    """They do across a change that is alike on all links, and within any one span."""
    monkeypatch.setattr(_paths, "_LARGE", 1 if large else math.inf)
    span = (30, 60) if roads == "" else (90, 400)
    case = rushed(on_roads(classical("multi_depot", 1)), (*span, 0.4, roads))
    every, names = np.arange(len(case.sites)), case.sites["site"]
    expected = [[link_by_link(case, a, b, leave) for b in names] for a in names]
    travel = case._data().travel
    assert travel.legs(every, every, 0, 1).arrival(leave) == pytest.approx(np.array(expected))
    assert (travel.bounds(every, every, 0, 1).arrival(leave) <= np.array(expected) + 1e-9).all()


def by_enumeration(case):
    """Return the optimum of a multi-depot case, trying every tour every three seconds."""
    data, longest = case._data(), case.vehicles["max_duration"][0]
    every, orders = np.arange(len(case.sites)), case.orders.to_dict("records")
    legs, tours = data.travel.legs(every, every, 0, 1), {}
    for size in range(1, len(orders) + 1):
        for tour in permutations(range(len(orders)), size):
            if sum(orders[o]["quantity"] for o in tour) > 10:
                continue
            for depot in (0, 1):
                sites = [depot, *(2 + o for o in tour), depot]
                time = leave = np.arange(0, 200, 0.05)
                for ends, o in zip(pairwise(sites), tour, strict=False):
                    time = np.maximum(legs[ends].arrival(time), orders[o]["deliver_from"])
                    time = np.where(time <= orders[o]["deliver_by"], time + 3, np.inf)
                if (legs[sites[-2], depot].arrival(time) - leave <= longest).any():
                    cost = 15 + sum(legs.km[ends] for ends in pairwise(sites))
                    tours[frozenset(tour)] = min(cost, tours.get(frozenset(tour), math.inf))

    def cheapest(left):
        parts = (own for own in tours if own <= left and min(left) in own)
        return (
            min((tours[own] + cheapest(left - own) for own in parts), default=math.inf)
            if left
            else 0
        )

    return cheapest(frozenset(range(len(orders))))


@pytest.mark.parametrize("seed", range(6))
def test_both_methods_find_the_optimum_of_an_enumeration(classical, on_roads, rushed, seed):
    case = on_roads(classical("multi_depot", seed, customers=4), seed)
    case.vehicles["max_duration"] = 90
    rushed(case, (20, 130, 0.5, ""), (60, 170, 0.3, "avenue"))
    best = by_enumeration(case)
    for plan in (proved(case), searched(case)):
        assert (plan.cost or math.inf) == pytest.approx(best)


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("multimodal-1", ()),
        ("multimodal-3", ()),
        ("two_echelon", ()),
        ("markets-1", ("ti", "sequential")),
        ("hubs-1", ("sequential",)),
        ("coalition-1", ("memetic",)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_method_honours_a_rush(name, others, cases, classical, on_roads, rushed):
    case = on_roads(st.read_case(cases / name) if "-" in name else classical(name, 1))
    case.orders["deliver_by"] = 1.1 * case.orders.get("deliver_by", np.nan)
    blind = searched(case)
    end = max(route.stops[-1].arrive for route in blind.routes)
    rushed(case, (0.1 * end, 0.7 * end, 0.8, ""), (0, 0.5 * end, 0.6, "avenue"))
    assert "travel" in {violation.rule for violation in st.check(case, blind).violations}
    found = searched(case)
    best = st.solve(case, method="exact", warm_start=found, threads=1)
    assert best.status == "optimal"
    assert found.cost == pytest.approx(best.cost)
    for method in others:
        assert searched(case, method).cost >= best.cost - 1e-6


def test_a_study_compares_a_rush_with_empty_roads(tiny, on_roads, tmp_path):
    jam = {"speed_profiles": [{"start": "7:00", "end": "9:00", "factor": 0.5}]}
    scenarios = {"empty": {}, "rush": jam}
    study = st.Study(on_roads(tiny()), scenarios=scenarios, solve={"iterations": 100})
    empty, rush = study.run(tmp_path, workers=1).table["delivery_time"]
    assert rush == pytest.approx(2 * empty)
