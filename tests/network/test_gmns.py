import pandas as pd
import pytest

from spacetime._base.errors import InputError, InputWarning
from spacetime.network._read import read_network

pytestmark = pytest.mark.filterwarnings("error::spacetime._base.errors.InputWarning")

# 0.558 km apart.
NODES = "node_id,x_coord,y_coord\n1,10,60\n2,10.01,60\n"
BARE = "node_id\n1\n2\n"


def links(**columns):
    row = {"link_id": "a", "from_node_id": 1, "to_node_id": 2} | columns
    return pd.DataFrame([row]).to_csv(index=False)


@pytest.fixture
def folder(tmp_path):
    def write(**tables):
        for name, text in ({"node": NODES, "link": links()} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path

    return write


def test_length_comes_from_geometry_before_nodes(folder):
    assert read_network(folder()).km == pytest.approx(0.558, abs=1e-3)
    bend = links(geometry="LINESTRING (10 60, 10 60.01, 10.01 60.01, 10.01 60)")
    assert read_network(folder(link=bend)).km == pytest.approx(2.786, abs=1e-3)


def test_geometry_may_have_its_own_table(folder):
    shapes = 'geometry_id,geometry\ng,"LINESTRING (10 60, 10.02 60, 10.01 60)"'
    roads = read_network(folder(link=links(geometry_id="g"), geometry=shapes))
    assert roads.km == pytest.approx(1.674, abs=1e-3)


def test_without_coordinates_a_length_is_needed(folder):
    with pytest.raises(InputError, match="length_km"):
        read_network(folder(node=BARE))
    assert read_network(folder(node=BARE), length_km=2).km == 2


def test_a_file_or_a_workbook_reads_like_the_folder(folder):
    path = folder()
    roads = read_network(path)
    assert read_network(path / "link.csv") == roads
    with pd.ExcelWriter(path / "roads.xlsx") as book:
        for name in "node", "link":
            pd.read_csv(path / f"{name}.csv").to_excel(book, sheet_name=f"input_{name}")
    assert read_network(path / "roads.xlsx") == roads


@pytest.mark.parametrize(("directed", "count"), [("", 1), ("TRUE", 1), ("false", 2), (0, 2)])
def test_only_undirected_links_run_both_ways(folder, directed, count):
    assert len(read_network(folder(link=links(directed=directed))).links) == count


def test_config_gives_the_units(folder):
    path = folder(link=links(length=0.35, free_speed=25), config="long_length,speed\nmile,mph")
    link = read_network(path).links.iloc[0]
    assert (link["km"], link["speed"]) == pytest.approx((0.5633, 40.23), rel=1e-3)


@pytest.mark.parametrize(("length", "unit"), [(560, "metres"), (1837, "feet"), (0.348, "miles")])
def test_a_plain_unit_is_corrected_with_a_warning(folder, length, unit):
    with pytest.warns(InputWarning, match=f"fit {unit}"):
        roads = read_network(folder(link=links(length=length)))
    assert roads.km == pytest.approx(0.56, abs=1e-3)
    assert unit in roads.warnings[0]


def test_lengths_that_fit_no_unit_need_one(folder):
    path = folder(link=links(length=30))
    with pytest.raises(InputError, match="length_unit"):
        read_network(path)
    roads = read_network(path, length_unit="km")
    assert roads.km == 30
    assert "kept" in roads.warnings[0]


def test_projected_coordinates_become_lonlat(folder):
    path = folder(node="node_id,x_coord,y_coord\n1,500000,0\n2,501000,0", config="crs\n32631")
    roads = read_network(path)
    assert (roads.crs, roads.nodes["x"][0]) == ("lonlat", pytest.approx(3))
    assert roads.km == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("far", [3, 3000])
def test_a_plane_is_not_taken_for_degrees(folder, far):
    path = folder(node=f"node_id,x_coord,y_coord\n1,0,0\n2,{far},0")
    with pytest.raises(InputError, match="crs"):
        read_network(path)
    assert read_network(path, crs="m").km == far / 1000
    assert read_network(path, crs="none", length_km=1).crs is None


def test_faults_of_both_files_come_together(folder):
    path = folder(node=NODES + "2,10,60\n", link=links(to_node_id=9, length="far"))
    with pytest.raises(InputError) as caught:
        read_network(path)
    places = sorted(fault.split(":")[0] for fault in caught.value.faults)
    assert places == ["link.csv row 2", "link.csv row 2", "node.csv row 4"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"link": "from_node_id,to_node_id\n"}, "no links"),
        ({"node": "node_id\n"}, "not in node.csv"),
        ({"node": "node_id,x_coord\n1,1\n"}, "y_coord"),
        ({"node": "node_id,x_coord,y_coord\n1,39.8,116.5\n2,39.8,116.6"}, "swapped"),
        ({"config": "crs\nmars"}, "mars"),
        ({"config": "long_length\nli"}, "config.csv row 2"),
    ],
)
def test_an_unusable_network_is_explained(folder, tables, cause):
    with pytest.raises(InputError, match=cause):
        read_network(folder(**tables))


def test_another_format_is_told_what_is_read(tmp_path):
    (tmp_path / "town.shp").touch()
    with pytest.raises(InputError, match="GMNS"):
        read_network(tmp_path / "town.shp")


def test_yizhuang(public_data):
    roads = read_network(public_data / "yizhuang")
    assert repr(roads) == "<RoadNetwork: 1,954 nodes, 4,807 links, 989.7 km>"
    assert len(roads.largest_component().nodes) == 1855
    assert ": 5," in roads.warnings[0]
    assert roads.route("10", "1500")["km"].sum() == pytest.approx(11.205, abs=5e-4)
    assert roads.route("1500", "10")["km"].sum() == pytest.approx(11.208, abs=5e-4)


def test_lima_is_in_feet(public_data):
    with pytest.warns(InputWarning, match="feet"):
        roads = read_network(public_data / "gmns-lima")
    assert repr(roads) == "<RoadNetwork: 2,232 nodes, 6,095 links, 3,519.0 km>"


@pytest.mark.parametrize(("name", "km"), [("2-2", 20), ("4-2", 26), ("6-3", 38)])
def test_paper_networks(public_data, name, km):
    with pytest.raises(InputError, match="no lengths"):
        read_network(public_data / "paper-networks" / name)
    assert read_network(public_data / "paper-networks" / name, length_km=1).km == km


def test_a_link_end_saved_as_a_float_finds_its_node(folder):
    assert read_network(folder(link=links(to_node_id=2.0))).links["to_node"][0] == "2"


MIXED = """link_id,from_node_id,to_node_id,directed,facility_type,allowed_uses
street,1,2,0,arterial,
all,1,2,1,arterial,ALL
lorry,1,2,1,arterial,"truck, bus"
busway,1,2,1,arterial,bus;hov2
trail,2,3,0,,"WALK, BIKE"
pavement,1,2,1,Sidewalk,NaN
freeway,1,2,1,freeway,
"""


@pytest.mark.parametrize(
    ("profile", "kept", "nodes"),
    [
        (None, "street all lorry freeway street-r", 2),
        ("bicycle", "street all trail street-r trail-r", 3),
        ("all", "street all lorry busway trail pavement freeway street-r trail-r", 3),
    ],
)
def test_allowed_uses_and_then_the_class_decide(folder, profile, kept, nodes):
    path = folder(node=NODES + "3,10.02,60\n", link=MIXED)
    roads = read_network(path, profile=profile)
    assert (roads.links["link"].tolist(), len(roads.nodes)) == (kept.split(), nodes)
    assert roads.links["road_class"][0] == "arterial"
    assert any("left out" in message for message in roads.warnings) == (profile != "all")
    roads.save(path / "saved")
    assert read_network(path / "saved") == roads


def test_use_groups_are_resolved(folder):
    groups = 'use_group,uses\nslow,"walk, wheels"\nwheels,"bike, slow"'
    path = folder(link=links(allowed_uses="wheels"), use_group=groups)
    assert "walk" in read_network(path, profile="bicycle").links["allowed_uses"][0]
    folder(use_group="use_group,uses\nwheels,bike", link=links(allowed_uses="wheels"))
    with pytest.raises(InputError, match="every link is closed"):
        read_network(path)


def test_an_unknown_use_keeps_its_link_with_a_warning(folder):
    with pytest.warns(InputWarning, match="link.csv row 2"):
        assert len(read_network(folder(link=links(allowed_uses="c"))).links) == 1


def test_the_specifications_other_spellings_are_read(folder):
    line = '{"type": "LineString", "coordinates": [[10, 60], [10.02, 60], [10.01, 60]]}'
    path = folder(
        link=links(geometry=line, length="NaN", directed="NULL", free_speed=25, row_width=50),
        config="short_length,speed\nfeet,Miles per hour",
    )
    (link,) = read_network(path).links[["km", "speed", "row_width"]].to_numpy().tolist()
    assert link == pytest.approx([1.674, 40.23, 15.24], rel=1e-3)


def test_written_tables_use_the_specifications_names(folder):
    path = folder(link=links(facility_type="local", allowed_uses="auto"))
    read_network(path).save(path / "saved")
    wanted = "link_id from_node_id to_node_id directed length free_speed geometry facility_type"
    assert list(pd.read_csv(path / "saved" / "link.csv")) == [*wanted.split(), "allowed_uses"]
