import bz2
import gzip
import json

import networkx as nx
import osmium
import osmnx
import pytest

import spacetime as st
from spacetime.network._osm.speeds import parse_limit, speed_of
from spacetime.network._osm.tags import WAY_KEYS, blocks, directions

pytestmark = pytest.mark.filterwarnings("ignore:links with no usable maxspeed")

CREDIT = "© OpenStreetMap contributors"
BOTH, ALONG, AGAINST, NEITHER = (True, True), (True, False), (False, True), (False, False)


def tags(text):
    return {"highway": "residential"} | dict(pair.split("=") for pair in text.split())


def write_other_forms(path):
    (path.parent / "a.osm.bz2").write_bytes(bz2.compress(path.read_bytes()))
    (path.parent / "a.osm.gz").write_bytes(gzip.compress(path.read_bytes()))
    with osmium.SimpleWriter(str(path.parent / "a.osm.pbf")) as writer:
        osmium.apply(str(path), writer)


def ends(roads):
    return set(roads.links["from_node"] + ">" + roads.links["to_node"])


@pytest.mark.parametrize(
    ("text", "drive", "bicycle"),
    [
        ("", BOTH, BOTH),
        ("highway=footway", NEITHER, NEITHER),
        ("highway=footway access=yes", NEITHER, NEITHER),
        ("highway=footway bicycle=yes", NEITHER, BOTH),
        ("highway=cycleway", NEITHER, BOTH),
        ("highway=steps bicycle=yes", NEITHER, NEITHER),
        ("highway=construction", NEITHER, NEITHER),
        ("highway=pedestrian motor_vehicle=delivery", BOTH, NEITHER),
        ("highway=service area=yes", NEITHER, NEITHER),
        ("highway=service service=parking_aisle", NEITHER, NEITHER),
        ("highway=motorway", ALONG, NEITHER),
        ("highway=motorway oneway=no", BOTH, NEITHER),
        ("highway=trunk motorroad=yes", BOTH, NEITHER),
        ("oneway=yes", ALONG, ALONG),
        ("oneway=-1", AGAINST, AGAINST),
        ("oneway=reversible", NEITHER, NEITHER),
        ("oneway=alternating", BOTH, BOTH),
        ("junction=roundabout", ALONG, ALONG),
        ("oneway=yes oneway:bicycle=no", ALONG, BOTH),
        ("oneway=yes cycleway:left=opposite_lane", ALONG, BOTH),
        ("oneway:motor_vehicle=yes", ALONG, BOTH),
        ("motor_vehicle:forward=no", AGAINST, BOTH),
        ("access=private", NEITHER, NEITHER),
        ("access=destination", BOTH, BOTH),
        ("access=no bicycle=yes", NEITHER, BOTH),
        ("vehicle=no goods=yes", BOTH, NEITHER),
        ("motor_vehicle=agricultural;delivery", BOTH, BOTH),
        ("bicycle=use_sidepath", BOTH, NEITHER),
        ("impassable=yes", NEITHER, NEITHER),
        ("smoothness=impassable motor_vehicle=yes", NEITHER, NEITHER),
        ("oneway=yes cycleway:left=lane cycleway:left:oneway=-1", ALONG, BOTH),
        ("oneway=yes cycleway:right=track cycleway:right:oneway=no", ALONG, BOTH),
        ("oneway=yes cycleway:right=lane cycleway:right:oneway=yes", ALONG, ALONG),
        ("oneway=-1 cycleway:right=lane cycleway:right:oneway=yes", AGAINST, BOTH),
        ("oneway=yes cycleway:left=separate cycleway:left:oneway=no", ALONG, ALONG),
        ("oneway=yes oneway:bicycle=yes cycleway:left:oneway=-1", ALONG, ALONG),
        ("hgv=no", BOTH, BOTH),
    ],
)
def test_who_may_use_a_way(text, drive, bicycle):
    assert (directions(tags(text), "drive"), directions(tags(text), "bicycle")) == (drive, bicycle)


@pytest.mark.parametrize(
    ("text", "van", "bicycle"),
    [
        ("barrier=bollard", True, False),
        ("barrier=bollard motor_vehicle=delivery", False, False),
        ("barrier=gate", False, False),
        ("barrier=gate access=private", True, True),
        ("barrier=stile", True, True),
        ("barrier=gate locked=yes", True, True),
        ("barrier=gate locked=yes bicycle=yes", True, False),
        ("barrier=sump_buster", True, False),
        ("barrier=debris", True, True),
        ("barrier=toll_booth", False, False),
        ("barrier=kerb kerb=raised", True, False),
    ],
)
def test_whom_a_barrier_stops(text, van, bicycle):
    assert (blocks(tags(text), "drive"), blocks(tags(text), "bicycle")) == (van, bicycle)


@pytest.mark.parametrize(
    ("text", "kmh"),
    {
        "50": 50,
        "50 km/h": 50,
        "7,5": 7.5,
        "30 mph": 48.28,
        "30MPH": 48.28,
        "10 knots": 18.52,
        "50;30": 30,
        "50,30": 30,
        "80|60|": 60,
        "25; 35 mph": 40.23,
        "signals;70": 70,
        "none": 130,
        "walk": 6,
        "DE:urban": 50,
        "DE:rural": 100,
        "RU:urban": 60,
        "BE-BRU:urban": 30,
        "DE:zone30": 30,
        "DE:zone:20": 20,
        "FR:30": 30,
        "GB:zone20": 32.19,
        "GB:nsl_single": 96.56,
        "FR:motorway": 130,
        "NL:motorway": 100,
        "PL:rural": 90,
    }.items(),
)
def test_maxspeed_in_its_spellings(text, kmh):
    assert parse_limit(text) == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize(
    "text", ["", "0", "-5", "signals", "variable", "XX:urban", "5 furlongs", "5000"]
)
def test_an_unusable_maxspeed_gets_the_default_of_the_class(text):
    assert speed_of({"highway": "primary", "maxspeed": text}, along=True) == (50, True)


def test_a_limit_may_hold_for_one_direction_or_come_from_the_zone():
    way = tags("maxspeed:backward=20 maxspeed:type=DE:rural")
    assert [speed_of(way, along=along) for along in (True, False)] == [(100, False), (20, False)]


def test_a_file_gives_links_between_junctions(town, tmp_path):
    with pytest.warns(st.InputWarning, match="default speed of their road class: 2 of 6"):
        roads = st.read_network(town.write(tmp_path))
    assert ends(roads) == {"11>31", "31>11", "31>33", "33>13", "13>11", "11>13"}
    (link,) = roads.route("31", "11").to_dict("records")
    assert (link["road_class"], link["name"], link["osm_way_id"]) == ("primary", "Åsgatan", 1)
    assert (link["km"], link["speed"]) == pytest.approx((0.2232, 48.28), rel=1e-3)
    assert roads.links.query("speed_is_default")["link"].tolist() == ["4-1", "4-1-r"]


def test_a_bicycle_rides_against_traffic_and_past_the_bollard(town, tmp_path):
    drive, bicycle = (
        st.read_network(town.write(tmp_path), profile=name) for name in ("drive", "bicycle")
    )
    assert ends(bicycle) - ends(drive) == {"33>31", "31>51", "51>31"}


def test_every_form_of_the_file_reads_alike(town, tmp_path):
    path = town.write(tmp_path)
    roads = st.read_network(path)
    write_other_forms(path)
    (tmp_path / "UNPACKED.OSM.BZ2").write_bytes(path.read_bytes())
    town.write(tmp_path, nodes_last=True)
    assert [st.read_network(file) == roads for file in tmp_path.iterdir()] == [True] * 5


def test_a_way_that_leaves_the_extract_keeps_its_parts(town_of, tmp_path):
    town = town_of(([11, 12, 13, 14, 15], {"oneway": "yes"}))
    del town.nodes[2]
    assert ends(st.read_network(town.write(tmp_path))) == {"11>12", "14>15"}


def test_roads_drawn_in_an_editor_are_read(town_of, tmp_path):
    town = town_of(([11, -12, -13], {"oneway": "yes"}))
    assert ends(st.read_network(town.write(tmp_path))) == {"11>-13"}


def test_a_roundabout_is_split_where_streets_meet_it(town_of, tmp_path):
    town = town_of(([11, 21, 22, 12, 11], {"junction": "roundabout"}), ([22, 33], {}))
    assert ends(st.read_network(town.write(tmp_path))) == {"11>22", "22>11", "22>33", "33>22"}


def test_a_box_cuts_a_file(town, tmp_path):
    roads = st.read_network(town.write(tmp_path), box=(10.001, 60.0005, 10.003, 60.0015))
    assert ends(roads) == {"11>21", "21>11", "11>12", "12>11"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a whole"),
        (b"<html>Not found</html>", "not a whole"),
        (b'<osm version="0.6"><node id="1" lat="x" lon="1"/></osm>', "not a whole"),
        (b'<osm version="0.6"><node id="1"', "not a whole"),
        (b"\0\0\0\r\n\tOSMHeader\x18", "not a whole"),
        (b'<osm version="0.6"/>', "no road"),
    ],
)
def test_an_unusable_file_is_explained(tmp_path, content, cause):
    (tmp_path / "town.osm").write_bytes(content)
    with pytest.raises(st.InputError, match=f"town.osm: .*{cause}"):
        st.read_network(tmp_path / "town.osm")


@pytest.mark.parametrize("profile", ["drive", "bicycle"])
@pytest.mark.parametrize("form", ["plain", "simplified", "projected", "undirected", "all_oneway"])
def test_an_osmnx_graph_and_its_graphml_agree_with_the_file(
    town, tmp_path, monkeypatch, form, profile
):
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", list(WAY_KEYS))
    monkeypatch.setattr(osmnx.settings, "useful_tags_node", ["barrier"])
    monkeypatch.setattr(osmnx.settings, "all_oneway", form == "all_oneway")
    path = town.write(tmp_path)
    graph = osmnx.graph_from_xml(path, simplify=False)
    if form == "simplified":
        graph = osmnx.simplify_graph(
            graph, node_attrs_include=["barrier"], edge_attrs_differ=["osmid"]
        )
    convert = {"projected": osmnx.project_graph, "undirected": osmnx.convert.to_undirected}
    graph = convert.get(form, lambda same: same)(graph)
    osmnx.save_graphml(graph, tmp_path / "town.graphml")
    wanted = st.read_network(path, profile=profile)
    ids = wanted.nodes["node"]
    for source in graph, tmp_path / "town.graphml":
        roads = st.read_network(source, profile=profile)
        assert (roads.km, roads.credit) == (pytest.approx(wanted.km, rel=0.01), CREDIT)
        minutes = roads.travel(ids, ids, speed=45)[1]
        assert minutes == pytest.approx(wanted.travel(ids, ids, speed=45)[1], rel=0.01)


def test_a_simplified_edge_is_as_closed_and_as_slow_as_its_worst_way():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": 10 + node / 100, "y": 60}) for node in range(4))
    graph.add_edge(0, 1, highway=["primary", "residential"], maxspeed="['50', '20 mph']")
    graph.add_edge(1, 0, highway="primary", maxspeed="50", speed_kph=17)
    graph.add_edge(1, 2, highway=["residential", "steps"])
    graph.add_edge(1, 3, highway="service", access=["destination", "private"])
    roads = st.read_network(graph)
    assert roads.links["speed"].tolist() == pytest.approx([32.19, 17], abs=0.01)
    assert (len(roads.nodes), len(st.read_network(graph, profile="all").nodes)) == (2, 4)


def test_broken_graphml_is_explained(tmp_path):
    (tmp_path / "town.graphml").write_text("<graphml>")
    with pytest.raises(st.InputError, match="GraphML"):
        st.read_network(tmp_path / "town.graphml")


def test_the_credit_follows_the_network(town, tmp_path):
    roads = st.read_network(town.write(tmp_path), profile="all")
    roads.save(tmp_path / "saved")
    assert st.read_network(tmp_path / "saved") == roads
    assert st.read_network(roads.to_networkx()) == roads
    credits = roads.largest_component().credit, roads.to_igraph()["credit"]
    assert {*credits, roads.to_geojson()["attribution"]} == {CREDIT}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give the path"),
        ({"source": "a.pbf", "profile": "bike"}, "bicycle"),
        ({"source": "a.pbf", "place": "Town"}, "no path"),
        ({"source": "tables", "box": (1, 2, 3, 4)}, "only OpenStreetMap"),
        ({"source": "a.pbf", "box": (3, 2, 1, 4)}, "west, south"),
        ({"source": "a.pbf", "box": (39, 116, 40, 117)}, "longitude first"),
        ({"source": "a.pbf", "box": "1,2,3"}, "west, south"),
        ({"source": "Helsinki, Finland"}, "--place NAME"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.read_network(**options)


@pytest.mark.parametrize("name", ["town.osm", "a.osm.bz2", "a.osm.gz", "a.osm.pbf", "a.graphml"])
def test_the_commands_take_every_form_of_file(town_of, tmp_path, run, name):
    lines = [[10 * column + row for row in range(1, 8)] for column in range(1, 8)]
    path = town_of(*((list(nodes), {}) for nodes in (*lines, *zip(*lines, strict=True)))).write(
        tmp_path
    )
    write_other_forms(path)
    osmnx.save_graphml(osmnx.graph_from_xml(path, simplify=False), tmp_path / "a.graphml")
    code, out, _ = run("network", name, "--profile", "bicycle", "--json")
    assert (code, json.loads(out)["km"]) == (0, pytest.approx(18.7, abs=0.1))
    sizes = ("--stores", 4, "--periods", 1, "--communities", 2, "--lines", 1)
    assert run("build", "multimodal", "--network", name, *sizes, "--out", "case")[0] == 0
    assert st.read_case("case").network.credit == CREDIT


def test_the_command_converts_and_overwrites_nothing(town, tmp_path, run):
    path = town.write(tmp_path)
    command = ("network", path, "--profile", "bicycle", "--out", "gmns", "--geojson", "a.json")
    code, out, errors = run(*command)
    assert (code, CREDIT in out, "default speed" in errors) == (0, True, True)
    assert st.read_network("gmns") == st.read_network(path, profile="bicycle")
    assert len(json.loads((tmp_path / "a.json").read_text("utf-8"))["features"]) == 9
    assert (run(*command)[0], run(*command, "--force")[0]) == (2, 0)
    out = run("network", path, "--box", -1, -1, 10.003, 60.0015, "--json")[1]
    assert json.loads(out)["links"] == 4
