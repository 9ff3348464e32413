"""A network gives the roads of the profiles that it was not read with."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime.network._osm.tags import directions, size_limits

pytestmark = pytest.mark.filterwarnings("ignore:links with no usable maxspeed")

PROFILES = ("drive", "truck", "bicycle", "all")


@pytest.fixture
def file(town_of, tmp_path):
    """A ring of streets, with a cycleway that leaves the first street half way along it."""
    return town_of(
        ([11, 21, 31], {"name": "Main Street", "maxweight": "7.5"}),
        ([31, 33], {"hgv": "no"}),
        ([33, 23, 13], {}),
        ([13, 11], {"highway": "pedestrian", "motor_vehicle": "delivery"}),
        ([21, 22, 23], {"highway": "cycleway"}),
        ([31, 42, 33], {}),
        barriers={42: {"barrier": "height_restrictor", "maxheight": "2.6"}},
    ).write(tmp_path)


@pytest.fixture
def tables(tmp_path):
    (folder := tmp_path / "tables").mkdir()
    (folder / "node.csv").write_text("node_id,x_coord,y_coord\n1,0,0\n2,4,0\n3,2,1\n4,2,-2")
    (folder / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,allowed_uses,max_weight\n"
        "a,1,2,0,auto,\nb,1,3,0,bike,\nc,3,2,0,bike,\nd,1,4,0,all,12\ne,4,2,0,auto;truck,"
    )
    return folder


def ids(roads):
    return set(roads.links["link"])


def copies(roads, folder):
    roads.save(folder / "saved")
    return roads, st.read_network(folder / "saved"), pickle.loads(pickle.dumps(roads))


@pytest.mark.parametrize("first", PROFILES)
@pytest.mark.parametrize("source", ["file", "tables"])
def test_each_profile_is_as_if_it_had_been_read(request, tmp_path, source, first):
    path, options = request.getfixturevalue(source), {"crs": "km"} if source == "tables" else {}
    wanted = {name: st.read_network(path, profile=name, **options) for name in PROFILES}
    for roads in copies(wanted[first], tmp_path):
        assert roads == wanted[first]
        assert [roads.for_profile(name) == wanted[name] for name in PROFILES] == [True] * 4
        assert roads.for_profile("bicycle").for_profile("truck") == wanted["truck"]
    if first != "all":
        assert st.read_network(tmp_path / "saved", profile="bicycle") == wanted["bicycle"]


def test_gmns_uses_decide(tables):
    roads = st.read_network(tables, crs="km")
    assert ids(roads.for_profile("bicycle")) == {"b", "b-r", "c", "c-r", "d", "d-r"}
    assert ids(roads.for_profile("truck", weight=12)) == {"d", "d-r", "e", "e-r"}
    assert ids(roads.for_profile("truck", weight=18)) == {"e", "e-r"}
    with pytest.warns(st.InputWarning, match="no column max_height"):
        assert roads.for_profile("drive", height=4) == roads


def test_a_truck_keeps_to_its_own_limits(file):
    roads = st.read_network(file)

    def ways(profile, **size):
        return set(roads.for_profile(profile, **size).links["osm_way_id"])

    assert ways("truck") == ways("truck", weight=7.5, height=2.6) == {1, 3, 4, 6}
    assert (ways("truck", weight=12), ways("truck", height=3)) == ({3, 4, 6}, {1, 3, 4})
    assert ways("drive", height=2.8) == {1, 2, 3, 4}
    assert roads.for_profile("truck", weight=12).for_profile("drive") == roads
    with pytest.raises(st.InputError, match="weight is -1"):
        roads.for_profile("truck", weight=-1)


@pytest.mark.parametrize(
    ("tags", "tonnes", "metres"),
    [
        ({"maxweight": "3,5", "maxheight": "3.8 m"}, 3.5, 3.8),
        ({"maxweight": "7500 kg", "maxheight": "12'6\""}, 7.5, 3.81),
        ({"maxweight": "10 st", "maxheight": "14 ft"}, 9.072, 4.267),
        ({"maxweight": "10,000 lbs", "maxheight": "4", "maxheight:physical": "3.9"}, 4.536, 3.9),
        ({"maxweight": "none", "maxheight": "default"}, np.inf, np.inf),
        ({"maxweightrating:hgv": "12", "maxheight": "4|3.5"}, 12, 3.5),
        ({"maxweight:backward": "5", "maxheight:forward": "3"}, np.inf, 3),
    ],
)
def test_limits_in_their_spellings(tags, tonnes, metres):
    assert size_limits(tags, "truck", ":forward") == pytest.approx((tonnes, metres), abs=1e-3)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"hgv": "no"}, False),
        ({"hgv": "destination"}, True),
        ({"vehicle": "no", "hgv": "yes"}, True),
    ],
)
def test_hgv_decides_for_a_truck(tags, is_open):
    assert directions({"highway": "primary"} | tags, "truck") == (is_open, is_open)


def test_the_command_takes_a_trucks_size(file, run):
    out = run("network", file, "--profile", "truck", "--weight", 12, "--height", 3, "--json")[1]
    assert json.loads(out)["links"] == 4


def test_changes_carry_over_to_the_same_streets(file, tmp_path):
    roads = st.read_network(file)
    slow = {"start": "7:00", "end": "9:00", "factor": 0.5}
    changed = (
        roads.with_closure(["1-1"])
        .with_closure(["3-1"], vehicles=["bike"])
        .with_closure(zone=(10.0039, 60.0019, 10.0061, 60.0021))
        .with_speed_profiles(pd.DataFrame([slow | {"link": "1-1-r"}, slow | {"factor": 0.9}]))
    )
    for own in copies(changed, tmp_path):
        cycling = own.for_profile("bicycle")
        closed = ids(roads.for_profile("bicycle")) - ids(cycling)
        assert closed == {"1-1", "1-2", "2-1", "2-1-r", "5-1", "5-1-r"}
        assert ids(cycling) - ids(cycling.open_to("bike")) == {"3-1", "3-2"}
        assert sorted(cycling.speed_profiles["link"]) == ["", "1-1-r", "1-2-r"]


def test_edits_of_the_saved_links_carry_over(file, tmp_path):
    st.read_network(file).save(tmp_path / "saved")
    links = pd.read_csv(tmp_path / "saved" / "link.csv", dtype=str).set_index("link_id")
    links.loc["1-1", "free_speed"] = "5"
    links.loc["new"] = links.loc["2-1"].replace({"31": "11"})
    links.to_csv(tmp_path / "saved" / "link.csv")
    cycling = st.read_network(tmp_path / "saved").for_profile("bicycle")
    assert cycling.links.query("speed == 5")["link"].tolist() == ["1-1", "1-2"]
    assert "new" in ids(cycling)


def test_changes_carry_over_in_tables(tables, tmp_path):
    roads = st.read_network(tables, crs="km").with_closure(["d"], zone=(2.9, -0.1, 3.1, 0.6))
    for own in copies(roads, tmp_path):
        assert ids(own.for_profile("bicycle")) == {"b", "b-r", "d-r"}


def test_the_largest_component_closes_nothing_to_others(town_of, tmp_path):
    file = town_of(([11, 21], {}), ([21, 31], {"oneway": "yes", "oneway:bicycle": "no"}))
    roads = st.read_network(file.write(tmp_path))
    assert roads.largest_component().for_profile("bicycle") == roads.for_profile("bicycle")


def test_a_network_that_was_saved_without_its_ways_keeps_its_paths(file, tmp_path):
    roads = st.read_network(file)
    roads.save(tmp_path / "saved")
    (tmp_path / "saved" / "other_profiles.json").unlink()
    earlier = st.read_network(tmp_path / "saved")
    assert earlier.for_profile("drive") == roads
    for profile, lack in ("bicycle", "where the cycleways are"), ("truck", "closed to trucks"):
        with pytest.warns(st.InputWarning, match=lack):
            earlier.for_profile(profile)


def test_saving_another_network_leaves_no_stale_roads(file, tmp_path):
    st.read_network(file).save(tmp_path / "saved")
    (city := st.synthetic_city(nodes=9)).save(tmp_path / "saved")
    assert st.read_network(tmp_path / "saved").for_profile("bicycle") == city


@pytest.mark.parametrize("damage", [{"starts": [0, 99]}, {"points": []}, {"tags": 3}, None])
def test_a_damaged_file_is_named(file, tmp_path, damage):
    st.read_network(file).save(tmp_path / "saved")
    saved = json.loads((path := tmp_path / "saved" / "other_profiles.json").read_text("utf-8"))
    saved["openstreetmap"] |= damage or {}
    path.write_text(json.dumps(saved)[: None if damage else 50])
    with pytest.raises(st.InputError, match=r"other_profiles\.json: is damaged"):
        st.read_network(tmp_path / "saved")
