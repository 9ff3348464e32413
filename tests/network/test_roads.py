import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from spacetime._base.errors import InputError, InputWarning
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city


@pytest.fixture
def roads():
    """A slow street and a fast bypass from a to b, and a dead end at d."""
    nodes = pd.DataFrame({"node": list("abcd"), "x": [0, 2, 2, 5], "y": [0, 0, 1, 1]})
    links = pd.DataFrame(
        [
            ("street", "a", "b", 2, 20, ""),
            ("bypass", "a", "b", 3, 60, "LINESTRING (2 0, 1 -1, 0 0)"),
            ("up", "b", "c", 1, np.nan, ""),
            ("back", "c", "a", 2.5, 30, ""),
            ("out", "c", "d", 3, 30, ""),
        ],
        columns=["link", "from_node", "to_node", "km", "speed", "geometry"],
    )
    return RoadNetwork(nodes, links, crs="km")


@pytest.mark.parametrize(
    ("speed", "first", "minutes"), [(60, "bypass", 4), (20, "street", 9), (np.inf, "bypass", 3)]
)
def test_the_fastest_path_depends_on_the_vehicle(roads, speed, first, minutes):
    route = roads.route("a", "c", speed=speed)
    assert route["link"].tolist() == [first, "up"]
    assert route["minutes"].sum() == pytest.approx(minutes)


def test_the_path_is_the_shortest_while_a_speed_is_unknown(roads):
    assert roads.route("a", "c")["km"].sum() == 3


def test_a_route_to_the_same_node_is_empty(roads):
    assert roads.route("a", "a").empty


def test_a_route_needs_known_nodes_and_a_road(roads):
    with pytest.raises(InputError, match='did you mean "a"'):
        roads.route("A", "b")
    with pytest.raises(InputError, match="no road"):
        roads.route("d", "a")


@pytest.mark.parametrize("speed", [0, -1, np.nan, "fast"])
def test_a_speed_must_be_positive(roads, speed):
    with pytest.raises(InputError, match="speed"):
        roads.travel(["a"], ["b"], speed=speed)


@pytest.mark.parametrize(("speed", "length"), [(10, 2), (60, 3)])
def test_travel_allows_repeats_and_marks_the_unreachable(roads, speed, length):
    km, minutes = roads.travel(["d", "a", "a"], ["b", "a"], speed=speed)
    assert km.tolist() == [[np.inf, np.inf], [length, 0], [length, 0]]
    np.testing.assert_allclose(minutes, km / speed * 60)


def test_a_link_of_no_length_is_still_a_road(roads):
    flat = RoadNetwork(roads.nodes, roads.links.assign(km=0), crs="km")
    assert flat.travel(["a"], ["d"], speed=50)[0] == 0


@pytest.mark.parametrize("speed", [25, 45])
def test_travel_agrees_with_networkx(speed):
    city = synthetic_city("irregular", nodes=400)
    graph, ids = city.to_networkx(), city.nodes["node"].tolist()
    for _, _, link in graph.edges(data=True):
        link["minutes"] = link["km"] / min(speed, link["speed"]) * 60
    km, minutes = city.travel(ids, ids, speed=speed)
    for row in 0, 177, 399:
        times, paths = nx.single_source_dijkstra(graph, ids[row], weight="minutes")
        np.testing.assert_allclose(minutes[row], [times[node] for node in ids])
        np.testing.assert_allclose(km[row], [nx.path_weight(graph, paths[n], "km") for n in ids])


def test_travel_and_route_agree_where_paths_tie():
    grid = synthetic_city(nodes=49)
    speeds = np.random.default_rng(0).choice([30, 60], len(grid.links))
    city = RoadNetwork(grid.nodes, grid.links.assign(speed=speeds, km=speeds / 60), crs="km")
    ids = city.nodes["node"].tolist()
    km, _ = city.travel(ids, ids, speed=60)
    assert km[30].tolist() == [city.route(ids[30], node, speed=60)["km"].sum() for node in ids]


def test_the_largest_component_drops_dead_ends(roads):
    core = roads.largest_component()
    assert (core.nodes["node"].tolist(), core.km) == (list("abc"), 8.5)


def test_warnings_name_repeats_and_dead_ends(roads):
    repeats, outside = roads.warnings
    assert '"bypass"' in repeats
    assert '"d"' in outside


def test_snapping_avoids_dead_ends(roads):
    assert roads.snap([5], [1]).to_dict("records") == [{"node": "c", "snap_km": 3}]


def test_snapping_measures_km_and_not_degrees(roads):
    nodes = roads.nodes.assign(x=[10.015, 10, 11, 12], y=[60, 60.01, 60, 60])
    snapped = RoadNetwork(nodes, roads.links, crs="lonlat").snap([10], [60])
    assert snapped.iloc[0].tolist() == ["a", pytest.approx(0.837, abs=1e-3)]


def test_snapping_needs_a_position(roads):
    with pytest.raises(InputError, match="point 2"):
        roads.snap([0, np.nan], [0, 0])


def test_the_constructor_lists_every_fault(roads):
    links = roads.links
    links.loc[0, "km"], links.loc[1, "to_node"], links.loc[2, "link"] = -1, "z", "street"
    links.loc[3, "geometry"], links.loc[4, "speed"] = "POINT (0 0)", 0
    with pytest.raises(InputError) as caught:
        RoadNetwork(roads.nodes, links, crs="km")
    assert sorted(f[:11] for f in caught.value.faults) == [f"links row {n}" for n in range(1, 6)]


@pytest.mark.parametrize("crs", ["km", "lonlat", None])
def test_saving_loses_nothing(roads, tmp_path, crs):
    nodes = roads.nodes.assign(Name=["=仓", "007", "", "x"], lon=1.5)
    links = roads.links.assign(lanes=2, toll=True, length="long", directed=False)
    network = RoadNetwork(nodes if crs else nodes[["node"]], links, crs=crs)
    network.save(tmp_path / "roads")
    again = read_network(tmp_path / "roads")
    assert again == network
    pd.testing.assert_frame_equal(again.links, network.links)


def test_networkx_and_pickle_lose_nothing(roads):
    assert RoadNetwork.from_networkx(roads.to_networkx()) == roads
    assert pickle.loads(pickle.dumps(roads)) == roads
    assert roads != roads.largest_component()


def test_an_undirected_osmnx_graph_gives_a_link_each_way():
    graph = nx.Graph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 10, "y": 60}), (2, {"x": 10.01, "y": 60})])
    graph.add_edge(1, 2, length=600, speed_kph=30, osmid=[7, 8])
    (link,) = read_network(graph).route("2", "1").to_dict("records")
    assert (link["km"], link["minutes"], link["osmid"]) == (0.6, 1.2, [7, 8])


@pytest.mark.parametrize("graph", [nx.Graph(), nx.path_graph(2), 5])
def test_an_unusable_graph_is_refused(graph):
    with pytest.raises(InputError):
        RoadNetwork.from_networkx(graph)


def test_igraph_finds_nodes_by_id(roads):
    assert roads.to_igraph().distances("a", "d", weights="km") == [[6]]


def test_threads_get_the_same_answers(roads):
    def measure(speed):
        return roads.travel(["a"], ["c"], speed=speed)[0].item()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(measure, [20, 60] * 10)) == [3, 4] * 10


@pytest.mark.parametrize("speed", [25, 45])
def test_the_search_for_large_networks_agrees_with_scipy(monkeypatch, speed):
    city = synthetic_city("irregular", nodes=400)
    rng = np.random.default_rng(0)
    links = city.links.sample(frac=0.85, random_state=0)
    # Links of no length, very long ones, and nodes that cannot be reached.
    links["km"] *= rng.choice([0, 1, 1000], len(links), p=[0.1, 0.85, 0.05])
    city, ids = RoadNetwork(city.nodes, links, crs="km"), city.nodes["node"].tolist()
    wanted = city.travel(ids[::9], ids, speed=speed)
    monkeypatch.setattr("spacetime.network._paths._LARGE", 0)
    km, minutes = city.travel(ids[::9], ids, speed=speed)
    assert np.isinf(km).any()
    np.testing.assert_allclose((km, minutes), wanted)
    for column in np.flatnonzero(np.isfinite(km[20]))[::20]:
        route = city.route(ids[180], ids[column], speed=speed)
        assert route["km"].sum() == pytest.approx(km[20, column])


def test_geojson_is_strict_json_in_the_direction_of_travel(roads, tmp_path):
    network = RoadNetwork(roads.nodes, roads.links.assign(lanes=2), crs="lonlat")
    collection = network.to_geojson(tmp_path / "roads.geojson", nodes=True)
    assert json.loads((tmp_path / "roads.geojson").read_text()) == collection
    _, bypass, up, *_, last = collection["features"]
    assert bypass["geometry"] == {"type": "LineString", "coordinates": [[0, 0], [1, -1], [2, 0]]}
    assert (up["properties"]["speed"], up["properties"]["lanes"]) == (None, 2)
    assert last["geometry"] == {"type": "Point", "coordinates": [5, 1]}


def test_geojson_needs_a_place_on_earth(roads):
    with pytest.warns(InputWarning, match="plane"):
        roads.to_geojson()
    with pytest.raises(InputError, match="no coordinates"):
        RoadNetwork(roads.nodes[["node"]], roads.links, crs=None).to_geojson()


@pytest.mark.parametrize("kept_cells", [0, 200, 10_000])
def test_paths_are_the_same_whether_or_not_their_trees_were_kept(monkeypatch, kept_cells):
    monkeypatch.setattr("spacetime.network._paths._KEPT_CELLS", kept_cells)
    roads = synthetic_city("grid", nodes=36, seed=1)
    nodes, used = np.arange(len(roads.nodes)), roads._router(30)
    km = np.vstack([used.matrices(part, nodes)[0] for part in np.array_split(nodes, 6)])
    for origin in nodes.tolist():
        paths, fresh = (r.paths(origin, nodes.tolist()) for r in (used, roads._router(30)))
        assert [path.tolist() for path in paths] == [path.tolist() for path in fresh]
        assert [roads._links["km"].to_numpy()[path].sum() for path in paths] == pytest.approx(
            km[origin]
        )
