"""Bad input is named by its row, and so is whatever makes a case impossible."""

import pytest

import spacetime as st

SHARE = {"origin": "F1", "destination": "H1", "vehicle": "truck", "share": 0.5}
UTE = {"stage": "transport", "speed": 60}
FAULTS = [
    ({"orders": {"o2": {"commodity": ""}}}, "orders row 2: commodity is blank"),
    ({"orders": {"o2": {"origin": "F1"}}}, "orders row 2: .* would ignore origin"),
    ({"supply": {"F1 pear": {"site": "H1"}}}, 'supply row 2: site "H1" has the role hub'),
    ({"supply": {"F1 pear": {"site": "f1"}}}, 'supply row 2: .*did you mean "F1"'),
    ({"supply": {"F1 pear": {"commodity": "apple"}}}, "supply row 2: repeats .* row 1"),
    ({"supply": {"F1 pear": {"quantity": -1}}}, "supply row 2: quantity -1 must be at least 0"),
    ({"supply": {"F1 pear": {"period": 2}}}, "supply row 2: period 2 is past the last"),
    ({"vehicles": {"truck": {"start": "H1"}}}, 'vehicles row 1: start "H1" is not a supplier'),
    ({"vehicles": {"van": {"start": "F1"}}}, 'vehicles row 2: start "F1" is not a hub'),
    ({"vehicles": {"truck": {"end": "H1"}}}, "vehicles row 1: a truck returns to its supplier"),
    ({"vehicles": {"truck": {"group": "a"}}}, "vehicles row 1: trucks collect for every group"),
    ({"vehicles": {"van": {"group": "a"}}}, 'vehicles row 2: no customer .* the group "a"'),
    ({"sites": {"H1": {"group": "a"}}}, "sites row 3: only customers have a group"),
    ({"sites": {"F2": {"handling_cost": 1}}}, "sites row 2: handling_cost applies at hubs only"),
    ({"sites": {"H1": None, "H2": None}}, "no site has the role hub"),
    ({"services": {"a": SHARE | {"origin": "H2"}}}, 'services row 1: origin "H2" has the role'),
    ({"services": {"a": SHARE}, "vehicles": {"ute": UTE}}, 'from "F1" to "H1" add up to 0.5'),
    ({"choice": st.MixedLogit({"cost": -1}, destinations={"c1": {"cost": -2}})}, "hubs only"),
    ({"options": {"nearest_hubs": "two"}}, "nearest_hubs must be a finite number"),
]
OBSTACLES = [
    (
        {"supply": {"F1 apple": {"quantity": 2}, "F2 apple": {"quantity": 3.5}}},
        'orders row 1: "apple" is 1.5 short in period 1: 7 are ordered, and the supply is 5.5',
    ),
    ({"orders": {"o3": {"commodity": "pears"}}}, 'no row of supply has it (did you mean "pear"?)'),
    (
        {"supply": {"F1 pear": None}, "vehicles": {"truck": {"max_distance": 30}}},
        '"pear" is 2 short in period 1, as its other suppliers have no truck',
    ),
    ({"orders": {"o1": {"deliver_by": 5}}}, "a van must leave by minute 4, but collection"),
    ({"orders": {"o1": {"quantity": 11}}}, "exceed the capacity of every vehicle"),
    ({"vehicles": {"truck": {"capacity": 4, "total": 2}}}, "has a capacity of 8, short of 9"),
    ({"vehicles": {"truck": {"count": 0}}}, "there is no transport vehicle"),
    (
        {"sites": {"c1": {"group": "a"}}, "vehicles": {"van": {"group": "a"}}},
        "no delivery vehicle for customers without a group",
    ),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS)
def test_a_fault_is_named(changes, message, farms):
    with pytest.raises(st.InputError, match=message):
        farms(**changes)


@pytest.mark.parametrize(("changes", "message"), OBSTACLES)
def test_an_obstacle_is_named(changes, message, farms, exact):
    plan = exact(farms(**changes))
    assert plan.status == "infeasible"
    assert message in plan.reasons[0]


def test_each_commodity_that_is_short_is_listed(farms):
    case = farms(
        supply={"F1 apple": {"quantity": 1}, "F1 pear": None, "F2 apple": None, "F2 pear": None}
    )
    reasons = st.solve(case, progress=False, diagnose=False).reasons
    assert [reason.split(": ")[1] for reason in reasons] == [
        '"apple" is 6 short in period 1',
        '"pear" is 2 short in period 1',
    ]
