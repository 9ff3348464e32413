"""Feeds as agencies publish them. The folders in tests/faults each have an EXPECTED.md."""

import shutil

import pytest

import spacetime as st

pytest.importorskip("gtfs_kit")
pytestmark = pytest.mark.filterwarnings("error::spacetime._base.errors.InputWarning")

DEPARTURES = [0, 30, 60, 65, 80]


@pytest.fixture
def runs_of(root):
    def read(name, **changes):
        folder = root / "tests" / "faults" / name
        case = st.read_case(folder / "case").replace(**changes)
        case = case.with_gtfs(folder / "feed", date="2025-05-14", vehicle="bus")
        return case.runs[["depart", "arrive"]].to_numpy().tolist()

    return read


@pytest.fixture
def add(samples):
    def append(**rows):
        for name, text in rows.items():
            with (samples / "gtfs" / f"{name}.txt").open("a", encoding="utf-8") as file:
                file.write(f"{text}\n")
        return samples / "gtfs"

    return append


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gtfs-flex-trip", 'on demand .* "oncall"'),
        ("gtfs-night-trip-blocks-morning", 'trip "late" goes back in time'),
        ("gtfs-stop-names-not-utf8", "encoding is not UTF-8.* Windows-1252"),
    ],
)
def test_the_morning_runs_are_read(runs_of, name, message):
    with pytest.warns(st.InputWarning, match=message):
        assert runs_of(name) == [[30, 50], [90, 110]]


def test_a_night_trip_that_is_needed_arrives_the_next_day(runs_of):
    with pytest.warns(st.InputWarning, match='read as 24:10: 1, such as "late"'):
        assert runs_of("gtfs-night-trip-blocks-morning", clock_start="23:00") == [[50, 70]]


def trip(first, second, service="work"):
    return {"trips": f"r,{service},40,", "stop_times": f"40,{first}\n40,{second}"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"stops": "far,Far,north,0,"}, 'row 6: stop_lat "north"'),
        ({"stops": "far,Mill, North,1,1,x"}, "row 6: has more cells"),
        ({"stops": "far,Far,1,1,\nfar,Other,2,2,"}, "must be unique"),
        ({"stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station"}, "header is repeated"),
        ({"calendar": "other,1,1,1,1,1,0,0,2026-01-01,20261231"}, "must be YYYYMMDD"),
        ({"calendar_dates": "wrok,20260302,2"}, 'service_id "wrok"'),
        ({"shapes": "bend,,,5"}, "must be a latitude"),
        ({"shapes": "bnd,0,0.1,5"}, 'shapes.txt row 6: shape_id "bnd"'),
        (trip("20:00:00,,001,1", "late,,003,2"), 'arrival_time "late"'),
        (trip("20:00:00,,001,1", ",,003,2"), "needs a time"),
        (trip("20:00:00,,001,1", "20:30:00,,003,x"), 'stop_sequence "x"'),
        (trip("9:00:00,,001,1", "8:30:00,,003,2", service="off"), "goes back in time"),
        (trip("9:00:00,,01,1", "9:30:00,,003,2"), 'stop_id "01" must be in stops.txt'),
    ],
)
def test_a_fault_that_the_case_can_do_without_is_a_warning(add, read_feed, rows, message):
    path = add(**rows)
    with pytest.warns(st.InputWarning) as caught:
        assert read_feed(path)["depart"].tolist() == DEPARTURES
    assert any(message in str(warning.message) for warning in caught)


def test_a_faulty_trip_within_the_periods_is_refused(add, read_feed):
    with pytest.raises(st.InputError, match='trip "40" goes back in time'):
        read_feed(add(**trip("9:00:00,,001,1", "8:30:00,,003,2")))


def test_a_trip_that_deviates_on_demand_keeps_its_fixed_calls(edit, add, read_feed):
    edit("gtfs/stop_times.txt", "drop_off_type", "drop_off_type,location_id")
    with pytest.warns(st.InputWarning, match="on demand"):
        assert read_feed(add(stop_times="10,,,,5,2,2,zone"))["depart"].tolist() == DEPARTURES


def test_names_in_an_unknown_code_page_do_no_harm(edit, read_feed):
    file = edit("gtfs/stops.txt", "Höfe", "Большой двор")
    file.write_bytes(file.read_text("utf-8").encode("cp1251", "replace"))
    with pytest.warns(st.InputWarning, match="shown as codes"):
        assert read_feed(file.parent)["depart"].tolist() == DEPARTURES


def test_misspelt_files_and_columns_are_named(edit, read_feed):
    folder = edit("gtfs/stop_times.txt", "pickup_type", "pick_up_type").parent
    (folder / "frequencies.txt").rename(folder / "frequencies.csv")
    with pytest.warns(st.InputWarning) as caught:
        read_feed(folder)
    meant = [str(warning.message).split('"')[-2] for warning in caught]
    assert meant == ["frequencies.txt", "pickup_type"]


def test_an_unpacked_feed_may_be_nested(samples, tmp_path, read_feed):
    shutil.copytree(samples / "gtfs", tmp_path / "download" / "town" / "2026")
    assert read_feed(tmp_path / "download")["depart"].tolist() == DEPARTURES
    shutil.copytree(samples / "gtfs", tmp_path / "download" / "town" / "2025")
    with pytest.raises(st.InputError, match="give one feed alone"):
        read_feed(tmp_path / "download")


def test_feeds_packed_in_a_feed_are_named(samples, tmp_path, read_feed):
    shutil.make_archive(tmp_path / "outer" / "buses", "zip", samples / "gtfs")
    with pytest.raises(st.InputError, match=r"such as buses\.zip"):
        read_feed(shutil.make_archive(tmp_path / "all", "zip", tmp_path / "outer"))
