"""Files as tools and people leave them: each reads as the clean one does, or its fault is named."""

import bz2
import shutil

import networkx as nx
import osmium
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings(
    "error::spacetime._base.errors.InputWarning", "ignore:links with no usable maxspeed"
)

FIXED = {"cost": "fixed", "time": "fixed"}


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("config", "4326", "4326.0"),
        ("config", "4326", "NaN"),
        ("link", "motor,1,", "motor,1.0,"),
        ("link_tod", "3,13,weekend,,10", "3,13,peak,,0.0"),
        ("use_group", "\ncars,", '\nmotor,"cars, truck"\ncars,'),
    ],
)
def test_gmns_reads_the_same(samples, edit, name, old, new):
    clean = st.read_network(samples / "gmns")
    roads = st.read_network(edit(f"gmns/{name}.csv", old, new).parent)
    assert roads.links.drop(columns="geometry_id").equals(clean.links.drop(columns="geometry_id"))
    assert roads.speed_profiles.equals(clean.speed_profiles)


def test_gmns_ids_saved_as_decimals_are_whole_unless_declared_text(samples, edit):
    clean = st.read_network(samples / "gmns")
    for name, ids in ("node", range(1, 5)), ("link", range(11, 15)):
        for own in ids:
            edit(f"gmns/{name}.csv", f"\n{own},", f"\n{own}.0,")
    assert st.read_network(samples / "gmns") == clean
    (samples / "gmns" / "config.csv").write_text("id_type\nstring")
    (samples / "gmns" / "link_tod.csv").unlink()
    assert st.read_network(samples / "gmns").links["from_node"][0] == "1.0"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("link", ",length,", ",lenght,", '"lenght" has no effect .did you mean "length"'),
        ("link", "free_speed", "Free Sped", '"Free Sped" has no effect'),
        ("link", "allowed_uses", "allowed_use", '"allowed_use" has no effect'),
        ("config", ",speed,", ",sped,", '"sped" has no effect'),
        ("link_tod", "free_speed", "free_spead", '"free_spead" has no effect'),
        ("link", "motor,1,", "motor,7,", "geometry_id is unknown: 1, such as link.csv row 2"),
        ("link", "10.016 ", "1e308 ", "geometry is not a line: 1, such as link.csv row 3"),
        pytest.param("geometry", "[[10.02", "[" * 5000, "not a line: .* row 4", id="nested"),
    ],
)
def test_gmns_warns(edit, name, old, new, message):
    with pytest.warns(st.InputWarning, match=message):
        st.read_network(edit(f"gmns/{name}.csv", old, new).parent)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("gmns/geometry.csv", "\n2,", "\n1,", 'row 3: geometry_id "1" is repeated'),
        ("gmns/time_set_definitions.csv", "weekend", "peak", 'timeday_id "peak" is repeated'),
        ("gmns/config.csv", "4326", "mars", 'config.csv row 2: crs "mars"'),
        ("gmns/node.csv", "10.02", "1e300", "row 4: the position is out of all range"),
        ("gmns/link.csv", "0.56", "1e308", "row 2: the length is 1e"),
        ("gmns/link.csv", "42.5", "1e-320", "row 3: the speed is"),
        ("tntp/Town_net.tntp", "0.6\t1.5", "0.6\t-1.5", "row 8: free_flow_time is negative"),
    ],
)
def test_a_table_is_refused(edit, name, old, new, message):
    with pytest.raises(st.InputError, match=message):
        st.read_network(edit(name, old, new).parent)


def test_use_groups_that_all_hold_each_other_are_resolved(samples):
    names = ["motor", *(f"g{k}" for k in range(30))]
    rows = [f'{name},"{",".join({*names} - {name})},truck"' for name in names]
    (samples / "gmns" / "use_group.csv").write_text("\n".join(["use_group,uses", *rows]))
    assert st.read_network(samples / "gmns").links["allowed_uses"][0] == "truck"


def test_an_encoding_can_be_given(samples, edit):
    for file in edit("gmns/node.csv", "Höfe", "Двор"), edit("survey.csv", "Fähre", "Паром"):
        file.write_bytes(file.read_text("utf-8").encode("cp1251", "replace"))
    assert st.read_network(samples / "gmns", encoding="cp1251").nodes["name"][0] == "Двор"
    model = st.MixedLogit.estimate(samples / "survey.csv", FIXED, encoding="cp1251")
    assert list(model.constants) == ["road", "Паром"]


def test_graphml_keeps_its_defaults_and_edges_that_share_an_id(samples):
    assert st.read_network(samples / "town.graphml").links["speed"].tolist() == [40, 20, 40]


def test_graphml_may_declare_a_code_page(samples, edit):
    edit("town.graphml", "Åsgatan", "荣华路")
    path = edit("town.graphml", "utf-8", "GBK")
    path.write_bytes(path.read_text("utf-8").encode("gbk"))
    assert st.read_network(path).links["name"][0] == "荣华路"


@pytest.mark.parametrize(
    ("old", "new"),
    [(' target="1"', ""), (">40<", "><"), (">true<", ">perhaps<"), (">600<", ">far<")],
)
def test_faulty_graphml_is_refused(edit, old, new):
    edit("town.graphml", 'maxspeed" attr.type="string"', 'maxspeed" attr.type="int"')
    with pytest.raises(st.InputError, match="cannot be read as GraphML"):
        st.read_network(edit("town.graphml", old, new))


@pytest.mark.parametrize("text", ["[{[]}]", "[" * 3000, "[" + "-" * 9000 + "1]"], ids=len)
def test_a_tag_that_only_looks_like_a_list_is_text(text):
    graph = nx.MultiDiGraph([(1, 2, {"highway": "primary", "length": 5, "maxspeed": text})])
    assert st.read_network(graph).links["speed_is_default"].all()


@pytest.mark.parametrize(
    "way",
    [
        "<way id='9' action='delete' visible='true'>{}</way>",
        '<way action="delete" uid="3" id="-9">{}</way>',
        '<way id="9" visible="false">{}</way>',
        '<way id="1">{}</way>',
    ],
)
def test_deleted_and_repeated_ways_are_left_out(samples, edit, way):
    clean = st.read_network(samples / "town.osm")
    way = way.format('<nd ref="2"/><nd ref="4"/><tag k="highway" v="primary"/>')
    assert st.read_network(edit("town.osm", "</osm>", f"{way}</osm>")) == clean


def test_a_file_packed_in_parts_is_read_whole(samples):
    content = (samples / "town.osm").read_bytes()
    (samples / "a.osm.bz2").write_bytes(bz2.compress(content[:300]) + bz2.compress(content[300:]))
    assert st.read_network(samples / "a.osm.bz2") == st.read_network(samples / "town.osm")


@pytest.mark.parametrize("form", ["osm", "pbf"])
def test_ways_may_hold_their_own_positions(samples, form):
    path = samples / f"placed.{form}"
    with osmium.SimpleWriter(osmium.io.File(str(path), f"{form},locations_on_ways=true")) as writer:
        for item in osmium.FileProcessor(samples / "town.osm").with_locations():
            if item.tags:
                writer.add(item)
    assert st.read_network(path) == st.read_network(samples / "town.osm")


def test_half_an_overpass_result_is_not_taken_for_the_town(edit):
    remark = "<remark> runtime error: Query timed out </remark></osm>"
    with pytest.raises(st.InputError, match=r"stopped before the end .*timed out"):
        st.read_network(edit("town.osm", "</osm>", remark))


def test_a_file_of_changes_is_not_taken_for_a_map(edit):
    edit("town.osm", '<osm version="0.6">', '<osmChange version="0.6"><modify>')
    with pytest.raises(st.InputError, match="changes or history"):
        st.read_network(edit("town.osm", "</osm>", "</modify></osmChange>"))


@pytest.mark.parametrize("name", ["NA", "null", "None", "nan", "1e3"])
def test_a_stops_id_is_text(edit, read_feed, name):
    edit("gtfs/stops.txt", "\n001,", f"\n{name},")
    runs = read_feed(edit("gtfs/stop_times.txt", ",001,", f",{name},").parent)
    assert runs["from_stop"].tolist() == [name] * 5


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("stops", "stop_id,stop_name", " Stop_ID , stop_name"),
        ("stops", "hall\n", "hall,\n\n,,,\n"),
        ("stops", "0.0001,0.0", "NaN,"),
        ("stop_times", "\n10,", "\n10.0,"),
        ("stop_times", "\n30,10:00", "\n20,09:05:00,09:05:00,001,1,0,0\n30,10:00"),
        ("frequencies", "1800\n", "1800\n10,08:00:00,09:00:00,1800\n"),
        ("routes", ",3\n", ",bus\n"),
    ],
)
def test_a_feed_reads_the_same(samples, edit, read_feed, name, old, new):
    clean = read_feed(samples / "gtfs")
    assert clean["depart"].tolist() == [0, 30, 60, 65, 80]
    assert read_feed(edit(f"gtfs/{name}.txt", old, new).parent).equals(clean)


def test_a_zip_may_hold_the_feed_in_a_folder_but_not_two_feeds(samples, read_feed):
    assert len(read_feed(shutil.make_archive(samples.parent / "a", "zip", samples))) == 5
    shutil.copytree(samples / "gtfs", samples / "old")
    with pytest.raises(st.InputError, match="give one feed alone"):
        read_feed(shutil.make_archive(samples.parent / "a", "zip", samples))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("trips", "extra", "Extra", 'service_id is unknown.* row 3 ."Extra"'),
        ("trips", "bend", "bent", "shape_id is unknown"),
        ("frequencies", "\n10,09", "\n010,09", "trip_id is unknown"),
        ("agency", "Berlin", "Berlim", 'time zone "Europe/Berlim" is unknown'),
    ],
)
def test_a_feed_warns(edit, read_feed, name, old, new, message):
    with pytest.warns(st.InputWarning, match=f"{name}.txt: .*{message}"):
        read_feed(edit(f"gtfs/{name}.txt", old, new).parent)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stops", "Höfe,0.0005", "Höfe,0,0005", "row 2: has more cells"),
        ("stops", "0.09", "0,09", "row 4: has more cells"),
        ("stops", "Höfe", '"Höfe', "row 2: a quote"),
        ("stops", "stop_lat", "1e8", 'column "stop_lat" is missing'),
        ("stops", "stop_name", "stop_id", '"stop_id" is there twice'),
        ("stops", "\nhall,", "\n001,", 'row 5: stop_id "001" must be unique'),
        ("stops", "0.09", "190", 'row 4: stop_lon "190" must be a longitude'),
        ("stops", ",", ";", "with commas between them"),
        ("trips", "off,30", "off,20", 'row 4: trip_id "20" must be unique'),
        ("stop_times", "002,2,", "002,1,", 'row 3: stop_sequence "1" must be unique within'),
        ("calendar", "work,1", "work,", 'row 2: monday "" must be 0 or 1'),
        ("calendar", "20261231", "20263112", "row 2: end_date"),
        ("calendar_dates", "20260302,2", "20260302,0", "row 3: exception_type"),
        ("frequencies", "10,09:00", "10,08:45", "row 3: start_time .* other spans"),
    ],
)
def test_a_feed_is_refused(edit, read_feed, name, old, new, message):
    with pytest.raises(st.InputError, match=f"{name}.txt.* {message}"):
        read_feed(edit(f"gtfs/{name}.txt", old, new).parent)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,1,road", "2,1,Road", 'row 6: the mode "Road" is also written "road"'),
        ("6.25", "1e308", "row 4: cost is beyond"),
    ],
)
def test_a_survey_is_refused(edit, old, new, message):
    with pytest.raises(st.InputError, match=message):
        st.MixedLogit.estimate(edit("survey.csv", old, new), FIXED)


def test_a_survey_warns_of_a_misspelt_optional_column(edit):
    edit("survey.csv", "false,,", "false,9,90")
    with pytest.warns(st.InputWarning, match='did you mean "available"'):
        st.MixedLogit.estimate(edit("survey.csv", "available", "availble"), FIXED)
