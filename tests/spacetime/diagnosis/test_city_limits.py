"""The obstacles and relaxations of trips, load measures, release times, skipping and siting."""

import pandas as pd
import pytest

import spacetime as st
from spacetime._routing.control import Outcome
from spacetime._routing.problem import problem_of
from spacetime._solve.solve import confirm, run

THIRD = {"o3": {"destination": "c3", "quantity": 4}}
C3 = {"c3": {"role": "customer", "x": 12, "y": 0}}
BULKY = {"o1": {"volume": 9}, "o2": {"volume": 2}}
DUE_AT_2 = {"o1": {"deliver_by": 2}, "o2": {"deliver_by": 2}}

# Changes to the multi-depot case, words of its obstacle, and a relaxation that must be found.
RULES = {
    "trips": (
        {
            "sites": C3,
            "orders": THIRD,
            "vehicles": {"van": {"capacity": 4, "total": 1, "trips": 2}},
        },
        "capacity of 8 on all of its trips, short of 12",
        ("van", "trips", 3),
    ),
    "measure": (
        {"orders": BULKY, "vehicles": {"van": {"capacity_volume": 7}}},
        'the 9 units of volume for "c1" exceed the capacity_volume',
        ("van", "capacity_volume", 9),
    ),
    "measure of the fleet": (
        {"orders": BULKY, "vehicles": {"van": {"capacity_volume": 10, "total": 1}}},
        "capacity_volume of 10, short of 11",
        ("van", "capacity_volume", 11),
    ),
    "release": (
        {"orders": {"o1": {"pickup_from": 30, "deliver_by": 21}}},
        "no vehicle is there before 31, as pickup_from is 30",
        ("o1", "pickup_from", 20),
    ),
    "site_capacity": (
        {"sites": {"D1": {"capacity": 5}, "D2": None}},
        '("D1") have a capacity of 5, short of 8',
        ("D1", "capacity", 8),
    ),
    "max_open": (
        {"orders": DUE_AT_2, "max_open": 1},
        "at least 2 depots to reach them all within their limits, but max_open is 1",
        ("", "max_open", 2),
    ),
    "the largest sites": (
        {"sites": {"D1": {"capacity": 5}, "D2": {"capacity": 6}}, "max_open": 1},
        "a capacity of 6 with a max_open of 1, short of 8",
        ("", "max_open", 2),
    ),
}


def obstacles(case):
    return problem_of(case._data()).obstacles(case._data())


@pytest.mark.parametrize("rule", RULES)
def test_a_limit_is_proved_to_be_in_the_way_and_relaxed_just_enough(rule, depots, alns):
    changes, words, expected = RULES[rule]
    plan = alns(depots(**changes), iterations=100, diagnose=True)
    assert plan.status == "infeasible"
    assert words in plan.reasons[0]
    table = plan.tables["relaxations"].groupby("relaxation")[["id", "column", "relaxed"]]
    assert [expected] in [list(own.itertuples(index=False, name=None)) for _, own in table]


def test_orders_that_may_be_skipped_are_no_obstacle(echelons, either):
    hopeless = {"quantity": 99, "deliver_by": 0, "skip_cost": 7}
    plan = either(echelons(orders={"o1": hopeless, "o2": hopeless}))
    assert (plan.cost, plan.routes) == (14, ())


def test_trucks_need_not_carry_what_a_direct_van_could(echelons):
    small = {"truck": {"capacity": 3, "total": 1}}
    assert "short of 8" in obstacles(echelons(vehicles=small))[0]
    assert obstacles(echelons(vehicles=small | {"van": {"start": "D"}})) == []


def test_the_satellites_of_the_lines_are_obstacles(tiny):
    assert "a line needs 2 satellites, but max_open is 1" in obstacles(tiny(max_open=1))[0]
    assert (
        "end have a capacity of 7, short of 8" in obstacles(tiny(sites={"B": {"capacity": 7}}))[0]
    )
    assert obstacles(tiny(sites={"B": {"capacity": 8}}, max_open=2)) == []


def test_a_way_by_another_customer_is_no_obstacle(depots, either):
    legs = [("D1", "c1", 1), ("c1", "c2", 1), ("c2", "D1", 1), ("D1", "c2", 50)]
    case = depots(
        sites={"D2": None},
        orders=DUE_AT_2,
        vehicles={"van": {"max_distance": 3}},
        travel=pd.DataFrame(legs, columns=["origin", "destination", "km"]),
    )
    assert either(case).cost == 13


def test_the_nearest_miss_names_a_leg_that_cannot_be_driven(depots):
    legs = [("D1", "c1", 1), ("c1", "c2", 1), ("c2", "D1", 1)]
    table = pd.DataFrame(legs, columns=["origin", "destination", "km"])
    data = depots(sites={"D2": None}, travel=table)._data()
    [vans] = data.derived(data.problem.part("_period.periods")).values()
    outcome = Outcome("unknown", [vans.itinerary(vans.fleets[0], [1, 0]).route()])
    confirm(data, outcome)
    assert 'from "D1" to "c2" there is no leg in the travel table' in outcome.reasons[0]


@pytest.mark.parametrize(
    ("limits", "plan_at", "expected"),
    [
        ({}, 1, [1]),
        ({}, 3, [1, 3]),
        ({}, None, [1, 3, 10]),
        ({"time_limit": 1}, None, [1]),
        ({"iterations": 5}, None, [None]),
    ],
)
def test_with_no_limit_given_a_search_without_a_plan_goes_on(limits, plan_at, expected, depots):
    case, seen = depots(), []
    routes = list(st.solve(case, method="exact", iterations=0, progress=False).routes)

    def search(_, control):
        seen.append(control.time_limit)
        found = plan_at and control.time_limit == plan_at
        return Outcome("feasible", routes) if found else Outcome("unknown")

    options = {"solver": "auto", "seed": 0, "threads": 1, "warm_start": None, "progress": False}
    plan = run(case, "alns", search, **{"time_limit": None} | options | limits)
    assert (seen, plan.cost) == (expected, plan_at and 24)
