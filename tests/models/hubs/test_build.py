import numpy as np
import pytest

import spacetime as st
from spacetime.models.hubs._build import FAMILIES


def points(case, role):
    return case.sites.loc[case.sites["role"] == role, ["x", "y"]].to_numpy()


def test_the_default_has_the_size_of_isere():
    case = st.build_hubs()
    assert case.sites["role"].value_counts().to_dict() == {
        "customer": 188,
        "supplier": 61,
        "hub": 5,
    }
    assert case.orders["commodity"].nunique() == 8
    truck, van = case.vehicles["capacity"]
    assert van == 2 * truck
    assert case == st.build_hubs() != st.build_hubs(seed=1)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_a_fifth_more_supply_than_demand(family):
    case = st.build_hubs(family=family, seed=len(family))
    supply, demand = (t.groupby("commodity")["quantity"].sum() for t in (case.supply, case.orders))
    assert ((supply >= 1.2 * demand) & (supply <= 1.2 * demand + 12)).all()
    assert (
        case.orders.groupby("destination")["quantity"].sum().max() <= case.vehicles["capacity"][1]
    )


@pytest.mark.parametrize(("family", "first"), [("base", 4), ("suppliers_1", 6), ("suppliers_2", 8)])
def test_suppliers_lie_around_one_hub_each(family, first):
    case = st.build_hubs(family=family)
    near = np.linalg.norm(points(case, "supplier")[:, None] - points(case, "hub"), axis=2) <= 30
    assert near.sum(axis=0).tolist() == [first, 8 - first]


def test_half_of_the_customers_mirror_the_others():
    first, second = np.split(points(st.build_hubs(family="customers_3"), "customer"), 2)
    assert (first + second)[:, 0] == pytest.approx([-5] * 10 + [30] * 5, abs=0.02)


def test_uneven_supply_is_nine_to_one():
    supply = st.build_hubs(family="uneven_supply").supply.pivot(index="site", columns="commodity")
    apples, potatoes = supply.to_numpy().T
    assert apples[0] / apples[-1] == pytest.approx(9, rel=0.1)
    assert potatoes[-1] / potatoes[0] == pytest.approx(9, rel=0.1)


@pytest.mark.parametrize("family", ["isere", "base"])
def test_a_case_on_roads_has_a_plan(family, alns):
    roads = st.synthetic_city("irregular", nodes=80, seed=1)
    case = st.build_hubs(roads, family=family, customers=8, suppliers=5, windows=True)
    assert case.sites["node"].isin(roads.nodes["node"]).all()
    assert alns(case, iterations=200, search=st.SearchSettings(phases=5)).status == "feasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "bas"}, 'did you mean "base"'),
        ({"customers": 0}, "customers must be at least 1"),
        ({"family": "base", "hubs": 3}, "has two hubs"),
        ({"customers": 100_000, "periods": 1000}, "build fewer"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.build_hubs(**arguments)


def test_the_commands_build_solve_and_check(run):
    sizes = ["--customers", 3, "--canteens", 2, "--suppliers", 3, "--hubs", 2, "--commodities", 2]
    code, out, _ = run("build", "hubs", *sizes, "--periods", 2, "--out", "case")
    assert (code, out) == (0, "Built case: 3 suppliers, 2 hubs, 5 customers, 20 orders.\n")
    method = ["--method", "sequential:full_truck", "--iterations", 100, "--threads", 1]
    assert run("solve", "case", *method, "--out", "plan")[0] == 0
    assert run("check", "case", "plan/plan.json")[0] == 0
