import numpy as np
import pytest

import spacetime as st


@pytest.fixture(scope="module")
def roads():
    return st.synthetic_city("grid", nodes=300, seed=0)


@pytest.fixture(scope="module")
def city(roads):
    return st.build_city(roads, stores=120, periods=4, seed=1)


def having(case, role):
    return case.sites[case.sites["role"] == role]


def test_the_sites_are_the_papers(city):
    counts = {"store": 120, "community": 7, "satellite": 4, "depot": 2}
    assert city.sites["role"].value_counts().to_dict() == counts
    assert set(having(city, "store")["service_time"]) == {2}
    assert set(having(city, "community")["service_time"]) == {2}
    assert set(having(city, "satellite")["transfer_time"]) == {5}
    assert city.period_length == 180


def test_the_vehicles_are_the_papers(city):
    table = city.vehicles.set_index("vehicle")[["capacity", "speed", "cost_per_km", "fixed_cost"]]
    assert table.T.to_dict("list") == {
        "pickup_van": [30, 24, 1, 10],
        "delivery_van": [30, 24, 1, 10],
        "rigid": [50, 54, 4, 20],
        "trailer": [100, 42, 2, 30],
        "public": [50, 30, 1, 0],
    }


def test_each_store_ships_in_one_period_up_to_three_pieces_an_order(city):
    assert set(city.orders["quantity"]) == {1, 2, 3}
    assert set(city.orders.groupby("origin")["period"].nunique()) == {1}
    assert set(city.orders.groupby("period")["origin"].nunique()) == {30}


def test_public_room_is_smaller_in_the_first_and_last_period(city):
    public = city.services[city.services["vehicle"] == "public"]
    ends = public["period"].isin([1, 4])
    assert public["capacity"][ends].between(20, 30).all()
    assert public["capacity"][~ends].between(40, 60).all()


def test_users_choose_the_calibrated_shares(city, alns):
    chosen = alns(city, iterations=100).mode_split.groupby("mode")["chosen"].sum()
    expected = {"rigid": 0.17, "trailer": 0.65, "public": 0.18}
    assert (chosen / chosen.sum()).to_dict() == pytest.approx(expected, abs=0.03)


def test_the_seed_decides_the_case(roads, city):
    assert st.build_city(roads, stores=120, periods=4, seed=1) == city
    assert st.build_city(roads, stores=120, periods=4, seed=2) != city


def test_clustered_stores_lie_closer_together_and_ship_the_same(roads, city):
    def neighbours(case):
        points = having(case, "store")[["x", "y"]].to_numpy()
        return (np.linalg.norm(points[:, None] - points, axis=2) < 1).sum()

    clustered = st.build_city(roads, stores=120, periods=4, seed=1, layout="clustered")
    assert neighbours(clustered) > 1.5 * neighbours(city)
    assert clustered.orders["quantity"].equals(city.orders["quantity"])


def test_positions_may_be_given_as_nodes_or_points(roads):
    a, b, c = roads.nodes["node"].iloc[[0, 150, 250]]
    point = tuple(roads.nodes[["x", "y"]].iloc[250] + 0.001)
    case = st.build_city(
        roads, stores=5, periods=1, communities=[point, b], lines=[(a, point)], depots=(b, a)
    )
    assert case.sites["node"].tolist()[:6] == [b, a, a, c, c, b]


@pytest.mark.parametrize("kind", ["grid", "radial", "irregular"])
def test_each_kind_of_synthetic_city_has_a_plan(alns, kind):
    case = st.build_city(st.synthetic_city(kind, nodes=200, seed=3), stores=20, periods=2)
    assert alns(case, iterations=200).status == "feasible"


def test_a_city_too_large_for_the_papers_times_gets_longer_periods(alns):
    case = st.build_city(st.synthetic_city("grid", size_km=70, nodes=200), stores=20, periods=1)
    assert case.period_length > 180
    assert alns(case).status == "feasible"


def test_a_case_on_the_yizhuang_roads_has_a_plan(public_data, alns):
    case = st.build_city(public_data / "yizhuang", stores=60, periods=2, seed=1)
    assert alns(case, iterations=200).status == "feasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stores": 0}, "stores must be at least 1"),
        ({"layout": "cluster"}, 'did you mean "clustered"'),
        ({"communities": ["nowhere"]}, 'node "nowhere" is not in'),
        ({"communities": [(500, 500)]}, "km from the nearest junction"),
        ({"lines": [1, 2]}, "a pair of positions for each line"),
        ({"lines": ["12", "34"]}, "a pair of positions for each line"),
        ({"depots": [(1, 1)]}, "give two positions"),
    ],
)
def test_bad_options_are_explained(roads, options, message):
    with pytest.raises(st.InputError, match=message):
        st.build_city(roads, **{"stores": 5} | options)
