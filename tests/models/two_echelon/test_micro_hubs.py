"""The builder of micro-hub studies."""

import pytest

import spacetime as st


@pytest.fixture(scope="module")
def roads():
    return st.synthetic_city(size_km=4, nodes=200)


def test_the_command_builds_what_the_function_builds(run, roads, tmp_path):
    roads.save(tmp_path / "roads")
    sizes = ("--customers", 30, "--candidates", 4, "--rent", 80)
    code, out, _ = run("build", "two_echelon", "--network", "roads", *sizes, "--out", "case")
    assert (code, "30 parcels" in out) == (0, True)
    case = st.read_case("case")
    assert case == st.build_two_echelon("roads", customers=30, candidates=4, rent=80)
    hubs = case.sites[case.sites["role"] == "satellite"]
    assert (hubs["node"].nunique(), hubs["opening_cost"].mean()) == (4, pytest.approx(80, abs=0.01))


def test_the_customers_stay_when_the_hubs_change(roads):
    one = st.build_two_echelon(roads, candidates=2)
    other = st.build_two_echelon(roads, candidates=9, max_open=1, direct_vans=False)
    assert one.orders.equals(other.orders)
    assert one.sites["node"].tolist()[-200:] == other.sites["node"].tolist()[-200:]
    assert other.sites["capacity"].min() > other.orders["quantity"].sum()
    assert not one.orders.equals(st.build_two_echelon(roads, seed=1).orders)


@pytest.mark.parametrize(
    ("options", "vehicles"),
    [({"max_open": 0}, {"van"}), ({"direct_vans": False}, {"truck", "cargo_bike"})],
)
def test_vans_alone_and_hubs_alone_have_plans(roads, exact, options, vehicles):
    plan = exact(st.build_two_echelon(roads, customers=2, candidates=1, **options), iterations=0)
    assert {route.vehicle for route in plan.routes} == vehicles


def test_a_study_calls_the_builder(roads):
    build = {"problem": "two_echelon", "customers": 5, "candidates": 2}
    st.Study(build=build, network=roads)
    with pytest.raises(st.InputError, match="rent"):
        st.Study(build=build | {"rent": -1}, network=roads)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"customers": 0}, "customers"),
        ({"candidates": 900}, "candidates is 900, but the roads have"),
        ({"direct_vans": "no"}, "direct_vans must be True or False"),
        ({"max_open": 0, "direct_vans": False}, "nothing can deliver"),
    ],
)
def test_bad_arguments_are_refused(roads, options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.build_two_echelon(roads, **options)
