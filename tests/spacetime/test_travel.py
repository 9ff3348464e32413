"""Travel between sites: from tables, on each profile's roads, and its lower bounds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import floyd_warshall

import spacetime as st
from spacetime._travel import bounds
from spacetime._travel.table import TravelMatrices, TravelTable
from spacetime._travel.travel import Travel

pytestmark = pytest.mark.filterwarnings("ignore:.*the nearest usable junction")

NAN, INF = np.nan, np.inf
SITES = np.arange(4)
RUSH = [
    {"start": "7:10", "end": "7:30", "factor": 0.4},
    {"start": "7:20", "end": "7:50", "factor": 0.2, "road_class": "arterial"},
]


def table(*rows):
    origin, destination, km, minutes, vehicle = map(np.array, zip(*rows, strict=True))
    return TravelTable.from_rows(4, origin, destination, km, minutes, vehicle)


@pytest.fixture
def data_of(depots):
    """The sites D1, D2, c1 and c2, with two vehicle types at 60 and 30 km/h."""

    def data(**changes):
        base = depots()
        second = base.vehicles.iloc[[0]].assign(vehicle="slow", speed=30)
        vehicles = pd.concat([base.vehicles.iloc[[0]].assign(speed=60), second])
        return depots(**changes).replace(vehicles=vehicles)._data()

    return data


@pytest.fixture
def in_town(data_of):
    def data(network, **changes):
        places = {"D1": (1, 1), "D2": (9.3, 2), "c1": (5, 5.2), "c2": (2.2, 9)}
        sites = {name: {"x": x, "y": y} for name, (x, y) in places.items()}
        return data_of(network=network, sites=sites, **changes)

    return data


def test_a_table_is_used_as_given(data_of):
    rows = (0, 1, 1, 7, -1), (1, 2, 1, NAN, -1), (0, 2, 9, 20, -1), (0, 2, 4, NAN, 1)
    travel = Travel(data_of(), table=table(*rows))
    km, minutes = travel.unrounded([0, 1], SITES, 0)
    assert km.tolist() == [[0, 1, 9, INF], [INF, 0, 1, INF]]
    assert minutes.tolist() == [[0, 7, 20, INF], [INF, 0, 1, INF]]
    assert travel.unrounded([0, 1], [2], 1)[1].ravel().tolist() == [8, 2]
    assert not travel.metric
    assert travel.bounds([0], [2, 3], 0, 1).least.tolist() == [[8, INF]]
    assert travel.least_km([0], [2], 0).item() == 2


def test_types_of_one_speed_differ_if_the_table_tells_them_apart(data_of):
    data = data_of()
    data.vehicles["speed"][:] = 30
    assert Travel(data).kind(0) == Travel(data).kind(1)
    travel = Travel(data, table=table((0, 1, 1, 1, 1)))
    assert travel.kind(0) != travel.kind(1)


def test_a_missing_pair_follows_the_roads_and_the_table_holds_all_day(in_town):
    city = st.synthetic_city(size_km=10, nodes=100).with_speed_profiles(pd.DataFrame(RUSH))
    data = in_town(city, clock_start="7:00", period_length=300)
    travel = Travel(data, table=table((0, 2, 3, 5, -1), (2, 0, INF, NAN, -1)))
    wanted = data.travel.legs(SITES, SITES, 0, 1).minutes
    wanted[0, 2], wanted[2, 0] = 5, INF
    assert travel.legs(SITES, SITES, 0, 1).minutes.tolist() == wanted.tolist()
    assert "keep their minutes" in travel.warnings[0]


@pytest.mark.parametrize("network", [None, st.synthetic_city(size_km=10, nodes=100)])
def test_a_site_of_the_table_needs_no_position(in_town, network):
    data = in_town(network)
    data.sites["x"][3] = data.sites["y"][3] = NAN
    travel = Travel(data, table=table((0, 3, 2, 4, -1), (3, 1, 1, 1, -1)))
    assert travel.km(SITES, [3], 0).ravel().tolist() == [2, INF, INF, 0]
    assert travel.least_km([0], [1], 0).item() == 3
    assert (travel.lonlat, travel.strays(data.sites)) == (False, [])
    if network is not None:
        assert [len(links) > 0 for links, _ in travel.paths([(0, 3), (0, 1)], 0)] == [False, True]


def test_access_is_charged_at_the_vehicles_speed(in_town):
    data = in_town(st.synthetic_city(size_km=10, nodes=36))
    travel, off_road = Travel(data, access=True), data.travel.snap_km
    km, minutes = np.subtract(*(t.unrounded(SITES, SITES, 1) for t in (travel, data.travel)))
    np.testing.assert_allclose(km, (off_road[:, None] + off_road) * (1 - np.eye(4)))
    np.testing.assert_allclose(minutes, 2 * km)
    ((links, times),) = travel.paths([(0, 2)], 1)
    assert travel.roads.links["km"][links].sum() == pytest.approx(travel.km([0], [2], 1).item())
    assert times.sum() == pytest.approx(travel.usual_minutes([0], [2], 1).item())


def test_the_warning_about_a_far_site_names_access(data_of):
    data = data_of(network=st.synthetic_city(size_km=21), sites={"c2": {"x": 30, "y": 4}})
    assert "access = true" in data.travel.strays(data.sites)[0]


@pytest.mark.parametrize("rush", [False, True])
@pytest.mark.parametrize("rule", ["table", "turns", "access", "turns access table"])
def test_no_route_by_other_sites_beats_the_bounds(depots, rule, rush):
    rng, city = np.random.default_rng(3), st.synthetic_city(size_km=10, nodes=25, seed=1)
    if "turns" in rule:
        turns = city.links.merge(city.links, left_on="to_node", right_on="from_node")
        turns = turns.sample(frac=0.35, random_state=0)[["link_x", "link_y"]]
        city = city.with_turn_restrictions(turns.set_axis(["from_link", "to_link"], axis=1))
    city = city.with_speed_profiles(pd.DataFrame(RUSH) if rush else None)
    more = {
        f"s{k}": {"role": "customer", "x": x, "y": y}
        for k, (x, y) in enumerate(rng.uniform(0, 10, (16, 2)))
    }
    data = depots(network=city, sites=more, clock_start="7:00", period_length=300)._data()
    km, minutes = np.where(rng.random((20, 20)) < 0.3, rng.uniform(0, 15, (2, 20, 20)), NAN)
    given = TravelTable(TravelMatrices(km, minutes)) if "table" in rule else None
    travel, sites = Travel(data, table=given, access="access" in rule), np.arange(20)
    travel = pickle.loads(pickle.dumps(travel))
    legs, least = travel.legs(sites, sites, 0, 1), travel.bounds(sites, sites, 0, 1)
    assert travel.metric == (rule == "access")
    for start in 0.0, 8.0, 25.0:
        earliest = direct = legs.arrival(np.full((20, 20), start))
        for _ in range(5):
            earliest = np.nanmin(legs[None].arrival(earliest[:, :, None]), axis=1)
        assert (least.arrival(start) <= earliest + 1e-9).all()
        assert travel.metric or (earliest < direct - 1e-6).any()
    shortest = floyd_warshall(legs.km + 1e-30)
    assert (travel.least_km(sites, sites, 0) <= shortest + 1e-9).all()
    np.testing.assert_allclose(
        travel.least_km(sites, [2], 0), travel.least_km(sites, sites, 0)[:, [2]]
    )


def test_many_sites_get_exact_rows_and_a_true_bound_on_the_rest(monkeypatch):
    rng, sites = np.random.default_rng(0), np.arange(60)
    points = rng.random((60, 2))
    legs = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(1, 2, (60, 60))
    legs[rng.random(legs.shape) < 0.2] = legs[:, 7] = INF
    np.fill_diagonal(legs, 0)
    wanted = floyd_warshall(legs)
    np.testing.assert_allclose(bounds.OverLegs(legs).between(sites, sites), wanted)
    monkeypatch.setattr(bounds, "_FEW_SITES", 0)
    paths = bounds.OverLegs(legs)
    np.testing.assert_allclose(paths.between(sites[:2], sites), wanted[:2])
    np.testing.assert_allclose(paths.between(sites, sites[6:8]), wanted[:, 6:8])
    weaker, finite = paths.between(sites, sites), np.isfinite(wanted)
    assert (weaker <= wanted + 1e-12).all()
    assert weaker[finite].sum() > 0.8 * wanted[finite].sum()


@pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")
def test_in_helsinki_each_vehicle_has_its_own_roads(public_data, data_of):
    file = public_data / "osm" / "Helsinki.osm.pbf"
    given = pd.read_csv(public_data / "helsinki-parcels" / "sites.csv").iloc[::50][:4]
    blank = {"x": None, "y": None}
    places = given[["lon", "lat"]].to_dict("records")
    sites = {n: p | blank for n, p in zip(("D1", "D2", "c1", "c2"), places, strict=True)}
    data = data_of(network=st.read_network(file), sites=sites)
    travel = Travel(data, profile=["", "bicycle"])
    cycling = st.read_network(file, profile="bicycle")
    stops = cycling.snap(given["lon"], given["lat"])["node"]
    assert travel.km(SITES, SITES, 1).tolist() == cycling.travel(stops, stops, speed=30)[0].tolist()
    assert travel.km(SITES, SITES, 0).tolist() == data.travel.km(SITES, SITES, 0).tolist()
    pairs = [(a, b) for a in range(4) for b in range(4)]
    van, bike = (
        travel.roads.links.iloc[np.concatenate([rows for rows, _ in travel.paths(pairs, vehicle)])]
        for vehicle in (0, 1)
    )
    assert ["cycleway" in set(own["road_class"]) for own in (van, bike)] == [False, True]
    assert bike["km"].sum() == pytest.approx(travel.km(SITES, SITES, 1).sum())
    assert (bike["name"] != "").any()
    assert travel.roads.links["link"].is_unique


def plan_of(case, **tours):
    """Return a plan in which each vehicle type drives by some sites, and the km of each."""
    data, routes, lengths = case._data(), [], {}
    for name, sites in tours.items():
        rows, vehicle = data.sites.rows_of(sites), data.vehicles.row_of[name]
        km, minutes = (m.diagonal() for m in data.travel.unrounded(rows[:-1], rows[1:], vehicle))
        times = np.r_[0, minutes.cumsum()].tolist()
        stops = tuple(map(st.Stop, sites, times, times))
        routes.append(st.Route(data.vehicles["stage"][vehicle], 1, name, 0.0, stops))
        lengths[name] = km.sum()
    found = {"method": "alns", "status": "feasible", "cost": 0.0, "routes": tuple(routes)}
    return st.Plan(problem=case.problem, case=case, **found), lengths


@pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")
def test_helsinkis_bikes_use_cycleways_and_its_truck_does_not(public_data, tmp_path):
    case = st.read_case(public_data / "helsinki-parcels")
    case.save(tmp_path / "saved")
    sites, loads = case.sites["site"].tolist(), []
    for own in case, st.read_case(tmp_path / "saved"), pickle.loads(pickle.dumps(case)):
        plan, km = plan_of(own, truck=sites[:7], cargo_bike=sites[1::9])
        loads.append(plan.link_loads)
    assert all(map(loads[0].equals, loads))
    assert loads[0].groupby("vehicle")["vehicle_km"].sum().to_dict() == pytest.approx(km)
    driven = loads[0].merge(own._data().travel.roads.links, on="link")
    classes = driven.groupby("vehicle")["road_class"].agg(set)
    assert "cycleway" in classes["cargo_bike"]
    assert classes["truck"].isdisjoint({"cycleway", "footway", "path"})
    assert driven.groupby("link")["vehicle"].nunique().max() == 2
    assert len(st.plot_link_loads(plan).collections[-1].get_segments()) > 100


@pytest.mark.parametrize("on_roads", [False, True])
def test_the_link_loads_of_table_legs_add_up_to_their_km(depots, on_roads):
    ends = {"origin": ["D1", "c1", "c2"], "destination": ["c1", "c2", "D1"]}
    nodes = pd.DataFrame({"node": ["a", "b", "c", "d"], "x": [10, 10.5, 11, 19], "y": 0})
    links = pd.DataFrame({"from_node": list("abcb"), "to_node": list("bcba"), "km": 0.5})
    sites = {"c2": {"x": None, "y": None, "node": "d"}} if on_roads else {}
    network = st.RoadNetwork(nodes, links, crs="km") if on_roads else None
    case = depots(travel=pd.DataFrame(ends).assign(km=[3, 5, 7]), network=network, sites=sites)
    plan, _ = plan_of(case, **{case.vehicles["vehicle"][0]: ["D1", "c1", "c2", "D1"]})
    first = {"1": 1.5, "2": 1.5} if on_roads else {"D1>c1": 3}
    loads = plan.link_loads.set_index("link")["vehicle_km"].to_dict()
    assert loads == first | {"c1>c2": 5, "c2>D1": 7}
    assert len(st.plot_link_loads(plan).collections[-1].get_segments()) == len(loads)
