"""An order that cannot be served is named, with the reason."""

import pandas as pd
import pytest

import spacetime as st

ALSO_AT_S1 = {"origin": "s1", "destination": "c2", "quantity": 1}


@pytest.mark.parametrize(
    ("changes", "named", "reason"),
    [
        ({"orders": {"o2": {"pickup_by": 1}}}, 'row 2: order "o2"', "closes at minute 1"),
        ({"orders": {"o2": {"deliver_by": 14}}}, 'row 2: order "o2"', "deliver_by 14"),
        ({"orders": {"o2": {"pickup_from": 170}}}, 'row 2: order "o2"', "period's end at 180"),
        ({"orders": {"o2": {"deliver_from": 179}}}, 'row 2: order "o2"', "ends at minute 181"),
        ({"vehicles": {"courier": {"max_distance": 3}}}, 'order "o2"', "4 km, over max_distance"),
        ({"vehicles": {"courier": {"max_duration": 3}}}, 'order "o2"', "over max_duration"),
        ({"vehicles": {"van": {"count": 0}}}, 'orders "o1", "o2"', "no pickup vehicle"),
        ({"vehicles": {"van": {"total": 1, "capacity": 5}}}, '"o1", "o2"', "5, short of 8"),
        ({"vehicles": {"truck": {"count": 0}}}, 'orders "o1", "o2"', "count or total"),
        ({"vehicles": {"truck": {"total": 1, "capacity": 5}}}, '"o1", "o2"', "5, short of 8"),
        ({"services": {"truck": {"count": 1, "capacity": 5}}}, '"o1", "o2"', "room for 5"),
        ({"services": {"truck": {"first": 175}}}, 'order "o1"', "early enough"),
        ({"services": {"truck": {"period": 2}}, "periods": 2}, '"o1", "o2"', "no service runs"),
        (
            {"orders": {"o1": {"pickup_by": 5}, "o3": ALSO_AT_S1 | {"pickup_from": 9}}},
            'orders "o1", "o3"',
            "one window opens at 9 and another closes at 5",
        ),
    ],
)
def test_the_order_is_named_with_the_reason(tiny, alns, changes, named, reason):
    plan = alns(tiny(**changes))
    assert (plan.status, plan.cost, plan.routes) == ("infeasible", None, ())
    assert named in plan.reasons[0]
    assert reason in plan.reasons[0]


def test_a_store_off_the_roads_is_unreachable(tiny, alns):
    nodes = pd.DataFrame({"node": ["in", "out", "island"]})
    links = pd.DataFrame({"from_node": ["in", "out"], "to_node": ["out", "in"], "km": 1})
    sites = tiny().sites[["site", "role"]].assign(node=["in", "island", *["in"] * 2, *["out"] * 3])
    plan = alns(tiny().replace(sites=sites, network=st.RoadNetwork(nodes, links, crs=None)))
    assert plan.status == "infeasible"
    assert 'order "o1" cannot be served: "s1" is unreachable' in plan.reasons[0]


def test_without_a_proof_the_status_is_unknown_and_the_nearest_miss_is_explained(tiny, alns):
    window = {"pickup_from": 2, "pickup_by": 2}
    plan = alns(tiny(orders={"o1": window, "o2": window}, vehicles={"van": {"count": 1}}))
    assert (plan.status, plan.cost) == ("unknown", None)
    assert "the nearest miss breaks" in plan.reasons[0]
