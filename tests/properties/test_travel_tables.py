"""Travel tables, profiles, access, stop times and a price of CO₂ in markets, hubs and coalition.

The tables are not symmetric, and often make a detour shorter.
"""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import spacetime as st

from .city_cases import with_table
from .test_methods import METHODS, _papers_methods_as_plain_python  # noqa: F401

# Seeds whose tables lack pairs would compile a second search for each problem.
SEEDS = [1, 10]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["markets", "hubs", "coalition"])
@pytest.mark.filterwarnings("ignore:overflow encountered in scalar multiply")
def test_no_method_beats_the_proved_optimum_and_the_search_finds_it(name, seed, drawn, exact, alns):
    case = with_table(drawn(name, seed), seed)
    optimum, found = exact(case, iterations=0), alns(case)
    assert optimum.status in ("optimal", "infeasible")
    assert found.cost == (optimum.cost and pytest.approx(optimum.cost))
    for method in (m for problem, m in METHODS if problem == name and m != "alns"):
        limits = {"iterations": 10, "seed": seed, "threads": 1}
        plan = st.solve(case, method=method, progress=False, diagnose=False, **limits)
        assert plan.cost is None or plan.cost >= optimum.cost - 1e-6


# Each site lies this far from its junction.
OFF_ROAD = 0.25


def on_roads(case):
    """Join the sites' junctions by streets to one crossing, and to each other by cycleways."""
    nodes = case.sites[["site", "x", "y"]].rename(columns={"site": "node"})
    nodes["x"] += OFF_ROAD
    rows = [
        (a.node, b.node, np.hypot(a.x - b.x, a.y - b.y), "bike")
        for a, b in permutations(nodes.itertuples(), 2)
    ]
    for a in nodes.itertuples():
        km = np.hypot(a.x - 10.25, a.y - 10.5)
        rows += [(a.node, "crossing", km, "auto"), ("crossing", a.node, km, "auto")]
    nodes.loc[len(nodes)] = "crossing", 10.25, 10.5
    links = pd.DataFrame(rows, columns=["from_node", "to_node", "km", "allowed_uses"])
    return case.replace(network=st.RoadNetwork(nodes, links, crs="km"))


def same_as_table(case, cycling, access):
    """Work out the legs of `on_roads` by hand, and give them to the case as a travel table."""
    rows = []
    for vehicle in case.vehicles.itertuples():
        for a, b in permutations(case.sites.itertuples(), 2):
            km = np.hypot(a.x - 10, a.y - 10.5) + np.hypot(b.x - 10, b.y - 10.5)
            if vehicle.stage == cycling:
                km = np.hypot(a.x - b.x, a.y - b.y)
            rows.append((a.site, b.site, vehicle.vehicle, km + 2 * OFF_ROAD * access))
    return case.replace(
        travel=pd.DataFrame(rows, columns=["origin", "destination", "vehicle", "km"])
    )


@pytest.mark.parametrize("name", ["markets", "hubs", "coalition"])
@pytest.mark.filterwarnings("ignore:.*the nearest usable junction")
def test_profiles_and_access_cost_what_their_legs_cost_in_a_table(name, drawn, exact):
    case, costs = drawn(name, 0), []
    case = case.replace(vehicles=case.vehicles.assign(cost_per_km=[0.2, 1]))
    for cycling, access in ("delivery", False), ("transport", False), ("delivery", True):
        profile = np.where(case.vehicles["stage"] == cycling, "bicycle", "drive")
        own = on_roads(case).replace(vehicles=case.vehicles.assign(profile=profile), access=access)
        plan = exact(own, iterations=0)
        wanted = exact(same_as_table(case, cycling, access), iterations=0)
        assert (plan.status, wanted.status) == ("optimal", "optimal")
        assert plan.cost == pytest.approx(wanted.cost)
        costs.append(round(plan.cost, 3))
    assert len(set(costs)) == 3
    assert not st.check(own.replace(access=False), plan)


def test_the_coalition_analysis_uses_the_table_and_the_price_of_co2(edited):
    """A km costs 1 + 0.5 * 2 by van, and 0.5 + 0.5 * 1 by semi-trailer.

    Alone, L drives 11 + 13 km and A drives 7 + 8. Together they swap their orders: the vans drive
    1 + 2 and 3 + 1 km, and the semi-trailer 4 + 5.
    """
    van = {"stage": "delivery", "capacity": 10, "speed": 60, "cost_per_km": 1, "co2_per_km": 2}
    roles = {"L": "logistics_centre", "A": "centre", "near_l": "customer", "near_a": "customer"}
    tables = {
        "sites": {site: {"role": role, "x": 0, "y": 0} for site, role in roles.items()},
        "orders": {
            "of_l": {"origin": "L", "destination": "near_a", "quantity": 4},
            "of_a": {"origin": "A", "destination": "near_l", "quantity": 4},
        },
        "vehicles": {
            "semi": van | {"stage": "transport", "count": 1, "cost_per_km": 0.5, "co2_per_km": 1},
            "van": van,
        },
    }
    km = np.array([[0, 4, 1, 11], [5, 0, 7, 3], [2, 8, 0, 30], [13, 1, 30, 0]])
    case = edited("coalition", tables, km=km, co2_price=0.5)
    result = st.analyse_coalitions(case, method="exact", iterations=0, workers=1, progress=False)
    costs = result.coalitions.set_index("coalition")["cost"].to_dict()
    assert costs == pytest.approx({"L": 48, "A": 30, "L + A": 23})
    for plan in result.plan(), result.plan([]):
        assert st.check(plan.case, plan)
    assert (result.plan().cost, result.plan([]).cost) == pytest.approx((23, 78))
