import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime.network._driving import Driving

RUSH = {"start": "7:00", "end": "9:00", "factor": 0.5}


@pytest.fixture(scope="module")
def roads():
    links = pd.DataFrame(
        [
            ("main", "a", "b", 10, 60, "arterial"),
            ("ring", "b", "c", 10, 60, "arterial"),
            ("lane", "c", "a", 10, 60, "street"),
            ("spur", "c", "d", 0, np.nan, "track"),
        ],
        columns=["link", "from_node", "to_node", "km", "speed", "road_class"],
    )
    return st.RoadNetwork(pd.DataFrame({"node": list("abcd")}), links, crs=None)


def profiled(roads, *rows):
    return roads.with_speed_profiles(pd.DataFrame(rows))


def minutes(roads, leave, speed=None):
    driving = Driving(roads.links, roads.speed_profiles, speed, 0)
    return (driving.arrival(np.arange(3), leave) - leave).round(9).tolist()


@pytest.mark.parametrize(
    ("leave", "takes"), [(400, 10), (415, 15), (420, 20), (530, 15), (540, 10), (1440 + 420, 20)]
)
def test_the_speed_changes_on_the_way(roads, leave, takes):
    assert minutes(profiled(roads, RUSH), leave) == [takes] * 3


def test_a_links_row_beats_its_class_and_that_the_network(roads):
    link = {"start": "7:00", "end": "8:00", "speed": 10, "link": "ring"}
    busy = profiled(roads, link, RUSH | {"road_class": "arterial", "factor": 0.25}, RUSH)
    assert minutes(busy, 420) == [40, 60, 20]
    assert minutes(busy, 480) == [40, 40, 20]


def test_a_factor_slows_a_slow_vehicle_too_but_speeds_none_past_its_own(roads):
    night = {"start": "22:00", "end": "5:00", "factor": 2}
    busy = profiled(roads, RUSH, night)
    assert minutes(busy, 420, speed=30) == [40] * 3
    assert minutes(busy, 1438) == [5] * 3
    assert minutes(busy, 1438, speed=100) == [6] * 3


def test_leaving_later_never_arrives_earlier_and_departure_undoes_arrival(roads):
    rng = np.random.default_rng(1)
    rows = [
        {"start": f"{h}:00", "end": f"{h}:37:30", "factor": rng.uniform(0.02, 3), "link": link}
        for h in range(24)
        for link in ("main", "ring", "spur")
    ]
    driving = Driving(roads.links, profiled(roads, *rows).speed_profiles, None, 95)
    links, times = np.arange(4)[:, None], np.arange(-100, 3000, 0.5)
    arrivals = driving.arrival(links, times)
    assert (np.diff(arrivals) > 0).all()
    assert (arrivals >= times).all()
    assert np.abs(driving.departure(links, arrivals) - times).max() < 1e-7


def test_profiles_are_saved_whole_and_saving_none_clears_them(roads, tmp_path):
    night = {"start": "10:00 pm", "end": "5:00:30", "speed": 1.125, "link": "ring"}
    busy = profiled(roads, RUSH | {"factor": 1 / 3}, RUSH | {"road_class": "street"}, night)
    busy.save(tmp_path)
    assert st.read_network(tmp_path) == busy != roads
    roads.save(tmp_path)
    assert st.read_network(tmp_path) == roads == busy.with_speed_profiles(None)


def test_rows_go_with_their_links(roads):
    busy = profiled(roads, RUSH | {"link": "spur"}, RUSH | {"road_class": "track"}, RUSH)
    assert busy.largest_component() == profiled(roads.largest_component(), RUSH)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": 7}, 'row 2: start "7" is not a time of day'),
        ({"end": "25:00"}, 'row 2: end "25:00" is not a time of day'),
        ({"end": "12:00"}, "row 2: ends when it starts"),
        ({"factor": 0}, "row 2: stops the traffic"),
        ({"speed": 20}, "row 2: needs a factor or a speed"),
        ({"link": "mian"}, 'row 2: the network has no link "mian" .did you mean "main"'),
        ({"link": "main", "road_class": "street"}, "row 2: names a link and a road_class"),
        ({"end": "7:30"}, "row 1: overlaps row 2"),
        ({"links": "main"}, 'unknown column "links" .did you mean "link"'),
    ],
)
def test_a_bad_row_is_named(roads, change, message):
    with pytest.raises(st.InputError, match=message):
        profiled(roads, RUSH, {"start": "12:00", "end": "13:00", "factor": 0.8} | change)


@pytest.fixture
def gmns(tmp_path):
    tables = {
        "node": "node_id\na\nb",
        "link": "link_id,from_node_id,to_node_id,directed,length,free_speed\n1,a,b,false,1,40",
        "config": "long_length,speed\nmile,mph",
        "time_set_definitions": "timeday_id,wednesday,start_time,end_time\npm,1,16:00,18:30",
        "link_tod": "link_tod_id,link_id,time_day,timeday_id,free_speed,lanes\n"
        "1,1,01111100_0700_0930,,10,\n2,1,,pm,20,\n3,1,10000011_0700_0930,,30,\n"
        "4,1,11111111_0000_2400,,,2",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_gmns_speeds_of_a_weekday_are_read_for_both_directions(gmns):
    roads = st.read_network(gmns)
    assert roads.speed_profiles[["link", "start", "end", "speed"]].to_numpy().tolist() == [
        [link, start, end, pytest.approx(mph * 1.609344)]
        for link in ("1", "1-r")
        for start, end, mph in (("07:00", "09:30", 10), ("16:00", "18:30", 20))
    ]
    assert any("not for Wednesdays: 1" in warning for warning in roads.warnings)
    roads.save(gmns)
    assert st.read_network(gmns) == roads


def test_an_unknown_gmns_time_is_named(gmns):
    (gmns / "time_set_definitions.csv").unlink()
    with pytest.raises(st.InputError, match=r"link_tod\.csv row 3: the time is unknown"):
        st.read_network(gmns)


def test_a_link_id_that_pandas_wrote_as_a_float_is_found(gmns):
    (gmns / "speed_profile.csv").write_text("start,end,link,factor\n7:00,9:00,1.0,0.5")
    assert st.read_network(gmns).speed_profiles["link"].tolist() == ["1", "1-r"]
