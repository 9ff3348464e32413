"""The facts that come with the public data. test_gmns.py has those of the GMNS networks."""

import networkx as nx
import numpy as np
import osmnx
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")


def test_sioux_falls(public_data):
    roads = st.read_network(public_data / "tntp")
    assert (len(roads.nodes), len(roads.links)) == (24, 76)
    assert roads.route("1", "20")["minutes"].sum() == pytest.approx(22)


def test_west_oakland_keeps_only_its_roads(public_data):
    path = public_data / "osm" / "West-Oakland.osm.bz2"
    graph = osmnx.graph_from_xml(path, simplify=False, retain_all=True)
    ways, edges = st.read_network(path, profile="all"), st.read_network(graph, profile="all")
    steps = ways.links.assign(steps=[len(shape) - 1 for shape in ways._link_shapes()])
    assert steps["steps"].sum() == len(edges.links) == 872 - 476
    assert steps.query("road_class in ('footway', 'cycleway')")["steps"].sum() == 142
    roads = st.read_network(path)
    assert set(roads.links["road_class"]) == {"residential", "secondary", "service", "unclassified"}
    assert st.read_network(graph).km == pytest.approx(roads.km, rel=0.005)


@pytest.mark.parametrize("name", ["yizhuang", "osm/Helsinki.osm.pbf"])
def test_paths_agree_with_networkx(public_data, name):
    roads = st.read_network(public_data / name).with_turn_restrictions(None)
    graph, ids = roads.to_networkx(), roads.nodes["node"].tolist()
    for _, _, link in graph.edges(data=True):
        link["minutes"] = link["km"] / min(35, link.get("speed", 35)) * 60
    origins = ids[:: len(ids) // 12]
    # At a crawl no limit binds, so the fastest path is the shortest.
    for weight, found in (
        ("km", roads.travel(origins, ids, speed=1)[0]),
        ("minutes", roads.travel(origins, ids, speed=35)[1]),
    ):
        for origin, row in zip(origins, found, strict=True):
            wanted = nx.single_source_dijkstra_path_length(graph, origin, weight=weight)
            np.testing.assert_allclose(row, [wanted.get(node, np.inf) for node in ids])
