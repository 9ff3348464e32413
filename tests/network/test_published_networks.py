"""Networks as other tools publish them. The folders in tests/faults each have an EXPECTED.md."""

import json
import shutil

import osmnx
import pandas as pd
import pytest
from typer.testing import CliRunner

import spacetime as st
from spacetime._cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")

STANDARD = "init_node term_node capacity length free_flow_time b power speed toll link_type"
NODES = "node_id,x_coord,y_coord\n1,8,50\n2,8.01,50\n3,8.01,50.006\n"


@pytest.fixture
def fault(root, tmp_path):
    """Read a folder's network, which must also survive saving."""

    def read(name, path="net", **options):
        roads = st.read_network(root / "tests" / "faults" / name / path, **options)
        roads.save(tmp_path / "saved")
        assert st.read_network(tmp_path / "saved") == roads
        return roads

    return read


@pytest.fixture
def tntp(tmp_path):
    def read(*rows, header=STANDARD, nodes=None, **options):
        lines = ["<END OF METADATA>", f"~\t{header}\t;", *(f"\t{row}\t;" for row in rows)]
        (tmp_path / "Town_net.tntp").write_text("\n".join(lines))
        if nodes:
            (tmp_path / "Town_node.tntp").write_text(nodes)
        return st.read_network(tmp_path, **options)

    return read


@pytest.fixture
def gmns(tmp_path):
    """Read the links 1-2 and 2-3, which are 0.72 and 0.67 km long as drawn."""

    def read(tables=None, **columns):
        links = pd.DataFrame({"from_node_id": [1, 2], "to_node_id": [2, 3]} | columns)
        for name, text in (
            {"node": NODES, "link": links.to_csv(index=False)} | (tables or {})
        ).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return st.read_network(tmp_path)

    return read


def says(roads, text):
    return any(text in message for message in roads.warnings)


def speeds(roads):
    return pytest.approx(roads.links["speed"].tolist(), rel=1e-3, nan_ok=True)


def test_dated_file_names(fault):
    for path in ("net", "net/town_network_2020_05.tntp", "net/town_nodes_2020_05.tntp"):
        roads = fault("tntp-dated-file-names", path, length_unit="km")
        assert roads.nodes["x"].tolist() == [8, 8.01, 8.01]
        assert roads.links[["critical_speed", "lanes"]].iloc[0].tolist() == [38, 2]
        assert roads.links["toll"].isna().all()
        assert set(roads.links["road_class"]) == {""}


def test_infinite_time(fault):
    roads = fault("tntp-infinite-time", "town_net.tntp", length_unit="km")
    assert speeds(roads) == [45] * 6
    assert says(roads, "infinite, and which were kept without it: 2")
    assert roads.route("1", "4")["minutes"].sum() == pytest.approx(2)


def test_placeholder_times(fault):
    roads = fault("tntp-placeholder-times", "town_net.tntp", length_unit="km")
    assert speeds(roads) == [30, 30, 50, 50, 100, 100]
    assert says(roads, "every free-flow time is 0.5")


def test_times_that_are_not_minutes(fault):
    with pytest.warns(st.InputWarning, match="cannot be minutes.*time_unit"):
        roads = fault("tntp-times-not-minutes", "town_net.tntp", length_unit="m")
    assert roads.links["speed"].isna().all()
    for unit, speed in ("s", 90), ("minutes", 1.5), ("none", float("nan")):
        roads = fault("tntp-times-not-minutes", "town_net.tntp", length_unit="m", time_unit=unit)
        assert roads.links["speed"][0] == pytest.approx(speed, nan_ok=True)
        assert says(roads, "check `time_unit`") == (unit == "minutes")
    with pytest.raises(st.InputError, match='time_unit "days" is unknown'):
        fault("tntp-times-not-minutes", "town_net.tntp", time_unit="days")


def test_zero_time_connector(fault):
    roads = fault("tntp-zero-time-connector", "town_net.tntp", length_unit="km")
    assert roads.route("2", "3")[["km", "minutes"]].sum().tolist() == [12, 8]
    assert roads.route("1", "3")["minutes"].sum() == pytest.approx(8)


def test_the_command_and_a_case_take_the_time_unit(root, tmp_path):
    path = root / "tests" / "faults" / "tntp-times-not-minutes" / "town_net.tntp"
    options = ["--length-unit", "m", "--time-unit", "seconds", "--json", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, ["network", str(path), *options])
    assert json.loads(result.stdout)["warnings"] == []
    assert st.read_network(tmp_path).links["speed"][0] == pytest.approx(90)
    case = shutil.copytree(path.parents[1] / "gtfs-flex-trip" / "case", tmp_path / "case")
    roles = ["yard,depot,1", "A,satellite,1", "B,satellite,2", "shop,store,3", "homes,community,3"]
    (case / "sites.csv").write_text("\n".join(["site,role,node", *roles]))
    with (case / "case.toml").open("a") as file:
        file.write(f"[network]\npath = '{path}'\nlength_unit = 'm'\ntime_unit = 'seconds'\n")
    assert st.read_case(case).network.links["speed"][0] == pytest.approx(90)


@pytest.mark.parametrize(
    ("rows", "wanted", "message"),
    [
        (["1 2 9 2 0.04 1 3 50", "2 1 9 3 0.1 1 3 30"], [50, 30], "as hours"),
        (["1 2 9 1 72 1 3 50", "2 1 9 2 240 1 3 30"], [50, 30], "as seconds"),
        (["1 2 9 0.5 90 1 3 45", "2 1 9 0.1 650 1 3 65"], [45, 65], "cannot be minutes"),
        (["1 2 9 1 6 1 3 50", "2 1 9 2 8 1 3 80"], [10, 15], "contradict the file's speeds"),
        (["1 2 9 1 2", "2 1 9 2 4", "2 3 9 9 0.1"], [30, 30, 5400], "above 300 km/h"),
        (["1 2 9 1 2", "2 1 9 2 2", "2 3 9 4 2"], [30, 60, 120], "the speeds mean little"),
        (["1 2 9 1 2", "2 1 9 1 inf"], [30], "left out, as their time is infinite"),
        (["1 2 9 1 2 1 3 30", "2 3 9 2 3 1 3 40", "2 1 0 1 0 1 3 0"], [30, 40], "are all 0"),
        (["1 2 lots 1 2"], [30], 'capacity "lots"'),
        (["1 2 9 1 2 1", "2 3 9 1 2 1", "2 1 1 2 1"], [30, 30, 120], "wrong columns"),
    ],
)
def test_tntp_speeds_are_checked(tntp, rows, wanted, message):
    roads = tntp(*rows, length_unit="km")
    assert speeds(roads) == wanted
    assert says(roads, message)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Tail\tHead\tCapacity (veh/h)\tLength (ft)\tFree Flow Time (min)", "1 2 9 5280 2"),
        ("from\tto\tcapacity\tlength (miles)\tfftt(sec)", "1 2 9 1 120"),
        ("from\tto\tcapacity\tlength\tfftt\tB\tPower\tspeed limit (mph)", "1 2 9 1 2 1 4 30"),
        (STANDARD, "1 2 9 5280 2 1 4 30 0 1"),
        (STANDARD, "1 2 9 1609.344 2 1 4 48.28 0 1"),
        ("link_id init_node term_node length(mi) capacity free_flow_time", "7 1 2 1 900 2"),
    ],
)
def test_tntp_headers_and_speeds_settle_the_units(tntp, header, row):
    roads = tntp(row, header=header)
    link = roads.links.iloc[0]
    assert link[["km", "speed"]].tolist() == pytest.approx([1.609, 48.28], rel=1e-3)
    assert (link["from_node"], link["to_node"]) == ("1", "2")
    assert not says(roads, "Town_net.tntp:")


@pytest.mark.parametrize("nodes", ["1 690309 1976022\n2 695589 1976022", "1 1.2 1.9\n2 2.2 1.9"])
def test_unknown_coordinates_are_ignored_where_lengths_are_given(tntp, nodes):
    roads = tntp("1 2 9 1 2", nodes=nodes, length_unit="mile")
    assert (roads.crs, roads.km) == (None, pytest.approx(1.609344))
    assert says(roads, "so they were ignored")


def test_a_tntp_file_that_is_not_read_is_named(tntp, tmp_path):
    for name in ("Town_nodes.geojson", "Town_turn_prohibitions.txt", "Township_nodes.csv"):
        (tmp_path / name).touch()
    unread = [own.split()[0] for own in tntp("1 2 9 1 2").warnings if "was not read" in own]
    assert unread == ["Town_nodes.geojson", "Town_turn_prohibitions.txt"]


def test_dtalite_direction_and_speed(fault):
    links = fault("dtalite-direction-and-speed").links[["from_node", "to_node", "speed"]]
    wanted = [["1", "2", 30], ["1", "3", 20], ["2", "1", 30], ["3", "2", 50]]
    assert sorted(links.to_numpy().tolist()) == wanted


@pytest.mark.parametrize("name", ["dtalite-kml-geometry", "gmns-repeated-unused-column"])
def test_three_links_are_read(fault, name):
    roads = fault(name)
    assert (len(roads.nodes), len(roads.links), roads.km) == (3, 3, pytest.approx(2.37))
    if "kml" in name:
        assert roads.links["geometry"][0] == "LINESTRING (8.0 50.0, 8.01 50.0)"


def test_aequilibrae_export(fault):
    roads = fault("gmns-aequilibrae-export")
    assert roads.links["link"].tolist() == ["1", "2", "1-r", "2-r"]
    assert roads.route("1", "3")["km"].sum() == pytest.approx(1.39)
    assert not says(roads, "unknown")
    assert len(fault("gmns-aequilibrae-export", profile="bicycle").links) == 6


def test_gmns_plus_states_its_units_twice(fault):
    roads = fault("gmns-metres-read-as-feet")
    assert roads.links["km"].tolist() == pytest.approx([2.575, 2.414, 3.541], abs=1e-3)
    assert speeds(roads) == [80.47] * 3


def test_speeds_with_units(fault):
    assert speeds(fault("gmns-speed-with-unit")) == [32.19, float("nan"), 48.28]


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        ({"length_in_mile": [0.45, 0.42], "speed_limit_in_mph": [25, 50]}, [40.23, 80.47]),
        ({"free_speed": [25, 50], "vdf_free_speed_mph": [25, 50]}, [40.23, 80.47]),
        ({"length": [0.72, 0.67], "free_speed": [25, 50], "vdf_fftt": [1.07, 0.5]}, [40.23, 80.47]),
        ({"length": [0.72, 0.67], "vdf_fftt": [1, 2]}, [43.2, 20.1]),
        ({"free_speed": ["['25 mph', '30 mph']", "50 km/h"]}, [40.23, 50]),
        ({"direction": ["NB", "EB"], "free_speed": [30, 50]}, [30, 50]),
    ],
)
def test_other_columns_give_the_speeds(gmns, columns, wanted):
    roads = gmns(**columns)
    assert speeds(roads) == wanted
    assert roads.km == pytest.approx(1.39, abs=0.02)
    assert not says(roads, "link.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"free_speed": [0.5, 0.8]}, "below 3 or above 300"),
        ({"free_speed": [30, 5000]}, "above 300 km/h (check the units): 1, such as link.csv row 3"),
        ({"free_speed": [30, 50], "vdf_free_speed_mph": [18.6, 3]}, "speed contradicts"),
        ({"length": [0.72, 0.67], "vdf_length_mi": [0.45, 4]}, "length contradicts"),
        ({"free_speed": ["20 mph", "30"]}, "no unit, unlike others"),
        ({"oneway": ["yes", "no"]}, '"oneway" has no effect'),
        ({"dir_flag": [0, 1]}, '"dir_flag" has no effect'),
        ({"directed": [1, 1], "direction": [0, 1]}, '"direction" has no effect'),
        ({"mode_code": ["w", ""]}, '"mode_code" has no effect'),
        ({"maxspeed": [30, 50]}, '"maxspeed" has no effect'),
        ({"link_id": [0, 0]}, "numbered by row"),
        ({"tables": {"config": "long_length,speed"}}, "no row of settings"),
        ({"length_m": [0.72, 0.67]}, "they fit km"),
        ({"distance": [1, 2]}, '"distance" has no effect'),
        ({"tables": {"segment": "link_id,free_speed\n1,10"}}, '"free_speed" has no effect'),
        (
            {"tables": {"node": NODES + "4,,\n"}},
            "no position and no link: 1, such as node.csv row 5",
        ),
        ({"tables": {"node": NODES + "node_id,x_coord,y_coord"}}, "header is repeated"),
        ({"length": [0.72, 0.67], "geometry": ["LINESTRING (500 0, 600 0)", ""]}, "drawn straight"),
    ],
)
def test_gmns_warns(gmns, columns, message):
    with pytest.warns(st.InputWarning) as caught:
        assert len(gmns(**columns).links) == 2
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"geometry": ["<Point/>", ""]}, "row 2: geometry"),
        ({"free_speed": ["20 furlongs", "30"]}, "not a number"),
        ({"link_id": [1, 1], "dir_flag": [1, -1]}, "is repeated"),
        ({"tables": {"link": "from_node_id,to_node_id,length,length\n1,2,1,2"}}, "same name"),
    ],
)
def test_what_the_result_depends_on_is_still_refused(gmns, columns, message):
    with pytest.raises(st.InputError, match=message):
        gmns(**columns)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("projected", [False, True])
def test_a_geopackage_reads_as_its_graph(town, tmp_path, directed, projected):
    graph = osmnx.graph_from_xml(town.write(tmp_path), retain_all=True)
    saved = osmnx.project_graph(graph) if projected else graph
    osmnx.save_graph_geopackage(saved, tmp_path / "town.gpkg", directed=directed)
    for profile in ("drive", "bicycle"):
        read, wanted = (
            st.read_network(own, profile=profile) for own in (tmp_path / "town.gpkg", graph)
        )
        columns = ["from_node", "to_node", "km", "speed", "road_class"]
        rows = [sorted(own.links[columns].round(6).to_numpy().tolist()) for own in (read, wanted)]
        assert rows[0] == rows[1]
        assert read.crs == "lonlat"
        assert sorted(read.nodes["x"]) == pytest.approx(sorted(wanted.nodes["x"]))


def test_another_geopackage_is_refused(town, tmp_path):
    path = tmp_path / "town.gpkg"
    graph = osmnx.graph_from_xml(town.write(tmp_path))
    osmnx.graph_to_gdfs(graph, edges=False).to_file(path, layer="shops")
    with pytest.raises(st.InputError, match='no layer "nodes", only shops'):
        st.read_network(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(st.InputError, match="cannot be read"):
        st.read_network(path)
    path.write_text("Not found")
    with pytest.raises(st.InputError, match="is not a GeoPackage"):
        st.read_network(path)
