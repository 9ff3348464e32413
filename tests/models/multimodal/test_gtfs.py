"""GTFS feeds as listed runs. The stops lie at the equator, where 0.03° is 3.34 km."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._plan.runs import run_shapes

pytest.importorskip("gtfs_kit")

MONDAY = "2026-03-02"
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
FILES = {
    "agency": "agency_name,agency_url,agency_timezone\nBuses,https://example.org,Europe/Berlin",
    "stops": """stop_id,stop_name,stop_lat,stop_lon,parent_station
a,West,0,0,hall
a2,West Gate,0,0.002,
m,Middle,0,0.03,
x,North,0.03,0.03,
b2,East Gate,0,0.088,
b,East,0,0.09,
hall,West Hall,0.0001,0,""",
    "routes": "route_id,route_short_name,route_type\nr,07,3",
    "calendar": f"""{WEEK}
work,1,1,1,1,1,0,0,20260101,20261231
sun,0,0,0,0,0,0,1,20260101,20261231""",
}
PLACED = {"A": {"lon": 0, "lat": 0}, "B": {"lon": 0.09, "lat": 0}}
ONE_TRIP = {"t": "a 8:10, m 8:20, b 8:40"}


@pytest.fixture
def feed(tmp_path):
    """Write a feed. A call is "stop arrival/departure pickup_type drop_off_type", or less."""

    def write(calls=ONE_TRIP, days=None, **files):
        trips = ["route_id,service_id,trip_id,shape_id"]
        trips += [f"r,{(days or {}).get(trip, 'work')},{trip},{trip}" for trip in calls]
        rows = []
        for trip, listed in calls.items():
            for position, call in enumerate(listed.split(", ")):
                stop, time, on, off = [*call.split(), "", "", ""][:4]
                times = [f"{t}:00" if t else "" for t in (time.split("/") * 2)[:2]]
                rows.append(",".join([trip, *times, stop, str(5 * position), on, off]))
        header = (
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
        )
        tables = {"trips": "\n".join(trips), "stop_times": "\n".join([header, *reversed(rows)])}
        (tmp_path / "feed").mkdir()
        for name, text in (FILES | tables | files).items():
            if text is not None:
                (tmp_path / "feed" / f"{name}.txt").write_text(text, "utf-8")
        return tmp_path / "feed"

    return write


@pytest.fixture
def read(tiny):
    def with_feed(
        path, date=MONDAY, stops=None, within_km=0.3, vehicle="truck", change_at=None, **changes
    ):
        case = tiny(**{"sites": PLACED, "clock_start": "8:00"} | changes)
        return case.with_gtfs(
            path, date=date, vehicle=vehicle, stops=stops, within_km=within_km, change_at=change_at
        )

    return with_feed


def rows(case, columns="depart arrive"):
    return [tuple(row) for row in case.runs[columns.split()].to_numpy().tolist()]


def test_trips_become_runs_that_a_plan_takes(feed, read, alns, tmp_path):
    trips = {
        "t": "a 8:08/8:10, m 8:20, b 8:40/8:45",
        "back": "b 8:00, a 8:30",
        "u": "a 9:00, m 9:09",
    }
    packed = shutil.make_archive(tmp_path / "feed", "zip", feed(trips))
    case = read(packed, services={"truck": {"first": 5, "headway": 10, "count": 1}})
    assert rows(case, "period depart arrive km route trip") == [(1, 10, 40, 10.019, "07", "t")]
    assert case.services["count"].tolist() == [1]
    assert alns(case).cost == pytest.approx(27 + 20 + 10.019)
    case.save(tmp_path / "case")
    assert st.read_case(tmp_path / "case") == case


def test_each_trip_goes_to_its_period(feed, read):
    times = ["7:55 8:20", "8:00 8:20", "10:50 11:10", "11:00 11:30", "13:40 14:00", "14:00 14:10"]
    trips = {f"t{k}": "a {}, b {}".format(*own.split()) for k, own in enumerate(times)}
    case = read(feed(trips), periods=2)
    assert rows(case, "period depart arrive") == [(1, 0, 20), (2, 0, 30), (2, 160, 180)]


def test_exceptions_change_the_calendar(feed, read):
    dates = "service_id,date,exception_type\nwork,20260303,2\nsun,20260303,1"
    path = feed(ONE_TRIP | {"s": "a 9:00, b 9:30"}, {"s": "sun"}, calendar_dates=dates)
    days = (MONDAY, "20260303", dt.date(2026, 3, 4), pd.Timestamp("2026-03-08"))
    assert [read(path, day).runs["trip"].item() for day in days] == ["t", "s", "t", "s"]


def test_dates_alone_are_a_calendar(feed, read):
    path = feed(calendar=None, calendar_dates="service_id,date,exception_type\nwork,20260302,1")
    assert rows(read(path)) == [(10, 40)]


def test_the_night_has_trips_of_two_service_days(feed, read):
    trips = {"late": "a 23:50, b 24:20", "owl": "a 24:40, b 25:00", "early": "a 1:10, b 1:30"}
    path = feed(trips, {"late": "sun", "owl": "sun"})
    assert rows(read(path, clock_start="0:00"), "trip depart") == [("owl", 40), ("early", 70)]
    assert rows(read(path, "2026-03-01", clock_start="23:00")) == [(50, 80), (100, 120), (130, 150)]


def test_a_day_without_service_may_have_the_last_nights_trips(feed, read):
    path = feed({"owl": "a 24:40, b 25:00"})
    assert rows(read(path, "2026-03-07", clock_start="0:00")) == [(40, 60)]


def test_the_hour_that_the_clocks_skip_does_not_pass(feed, read):
    path = feed({"t": "a 3:30, b 3:50"}, {"t": "sun"})
    assert rows(read(path, "2026-03-29", clock_start="1:00")) == [(90, 110)]


def test_frequencies_repeat_a_trip_from_its_first_stop(feed, read):
    spans = "trip_id,start_time,end_time,headway_secs\nt,07:40:00,08:20:00,600\n"
    path = feed({"t": "x 0:00, a 0:12, b 0:32"}, frequencies=f"{spans}t,08:20:00,09:00:00,1800")
    assert rows(read(path)) == [(t, t + 20) for t in (2, 12, 22, 32, 62)]


def test_blank_times_are_interpolated_by_distance(feed, read):
    path = feed({"t": "a 8:00/8:10, m, b 8:40/8:50"})
    assert rows(read(path, stops={"B": "m"})) == [(10, 20)]


def test_goods_get_on_and_off_only_where_passengers_may(feed, read):
    trips = {
        "no pickup": "a 8:00 1 0, b 8:20",
        "no drop": "a 8:10, b 8:30 0 1",
        "on request": "a 8:20 2 1, b 8:40 1 3",
        "next stop": "a 8:30 1 0, a2 8:31, b 8:50",
    }
    assert rows(read(feed(trips)), "trip depart") == [("on request", 20), ("next stop", 31)]


def test_the_nearest_stop_is_used_unless_others_are_named(feed, read):
    path, ends = feed({"t": "a 8:00, a2 8:02, b2 8:20, b 8:22"}), "from_stop to_stop"
    assert rows(read(path), ends) == [("a", "b")]
    assert rows(read(path, within_km=20), ends) == [("a", "b")]
    assert rows(read(path, stops={"A": "hall", "B": ["b", "b2"]}, sites={}), ends) == [("a", "b2")]


def test_a_loop_is_ridden_the_short_way_each_time(feed, read):
    trips = {
        "spur": "a 8:00, x 8:05, a 8:10, b 8:20, m 8:25, b 8:30",
        "twice": "b 8:50, a 9:00, b 9:10, a 9:20, b 9:30, a 9:40",
    }
    assert rows(read(feed(trips))) == [(10, 20), (60, 70), (80, 90)]


def test_km_follow_the_shape_on_the_right_pass(feed, read):
    """The shape runs from b past a, back to a, and round by the north to b."""
    points = [(0.09, 0), (-0.03, 0), (0, 0), (0, 0.03), (0.09, 0.03), (0.09, 0)]
    shapes = ["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence"]
    shapes += [f"t,{x},{y},{k}" for k, (x, y) in enumerate(points)]
    shapes += ["astray,1,1,1", "astray,1,2,2"]
    trips = {"t": "b 8:00, w 8:10, a 8:20, b 8:50", "astray": "a 9:00, x 9:10, b 9:30"}
    path = feed(trips, shapes="\n".join(shapes), stops=FILES["stops"] + "\nw,Far West,0,-0.03,")
    assert read(path).runs["km"].tolist() == pytest.approx([16.65, 12.16], abs=0.01)


def test_other_vehicles_keep_their_runs(feed, read):
    tram = {"origin": "A", "destination": "B", "vehicle": "tram"}
    typed = pd.DataFrame([tram, tram | {"vehicle": "truck"}]).assign(depart=1, arrive=2)
    vehicles = {"tram": {"stage": "transport", "speed": 20}}
    case = read(feed(), vehicles=vehicles, services={"tram": tram}, runs=typed)
    assert rows(case, "vehicle depart") == [("tram", 1), ("truck", 10)]


def test_periods_past_the_feeds_end_draw_a_warning(feed, read):
    with pytest.warns(st.InputWarning, match="reach 2027-01-01, on which nothing runs"):
        read(feed(), "2026-12-31", periods=8)


@pytest.mark.parametrize(
    ("files", "changes", "message"),
    [
        (
            {},
            {"date": "2027-03-01"},
            "Monday 2027-03-01; its calendar covers 2026-01-01 to 2026-12-31",
        ),
        ({}, {"date": "2/3/2026"}, "date must be a day such as"),
        ({}, {"clock_start": None}, "clock_start="),
        ({}, {"clock_start": "12:00"}, "between 12:00 and 15:00 .* leave from 8:10 to 8:10"),
        ({}, {"vehicle": "van"}, 'vehicle "van" is not one of truck'),
        ({}, {"vehicles": {"truck": {"max_duration": 20}}}, "keeps the max_distance and max_dur"),
        ({}, {"sites": {}}, 'row 4, "A": has no lon and lat'),
        (
            {},
            {"sites": PLACED | {"B": {"lon": 0.1, "lat": 0}}},
            r'row 5, "B": no stop of feed is within 0.3 km. The nearest is "b" \(East\), 1.11 km',
        ),
        ({}, {"stops": {"A": "Hall"}}, '"Hall" is not a stop_id of feed .*"hall"'),
        ({}, {"stops": {"s1": "a"}}, 'stops: unknown key "s1"'),
        ({}, {"stops": {"A": "b", "B": "a"}}, 'no trip goes from "A" to "B" without a change'),
        (
            {"calls": ONE_TRIP | {"s": "a 9:00, m 9:10"}, "days": {"t": "sun"}},
            {},
            "though some do on other days",
        ),
        ({"calls": {"t": "a 8:10, b"}}, {}, 'trip "t" needs a time at its first stop and at its'),
        ({"calls": {"t": "a 23:50, b 0:10"}}, {}, 'trip "t" goes back in time'),
        ({"calls": {"t": "a 8:10, b 8.40"}}, {}, 'stop_times.txt row 2: arrival_time "8.40:00"'),
        ({"calls": {"t": "a 8:10, q 8:20, b 8:40"}}, {}, 'row 3: stop_id "q" must be in stops.txt'),
        ({"calendar": None}, {}, "has no calendar.txt or calendar_dates.txt"),
        ({"calendar": f"{WEEK}\nwork,1,1,1,1,1,0,0,2026-01-01,20261231"}, {}, "must be YYYYMMDD"),
        ({"stops": "stop_id,stop_lat\na,0"}, {}, 'stops.txt: column "stop_lon" is missing'),
        ({"stops": "stop_id,stop_lat,stop_lon\na,north,0"}, {}, 'row 2: stop_lat "north"'),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\nt,8:00:00,9:00:00,0"},
            {},
            "frequencies.txt row 2: headway_secs",
        ),
    ],
)
def test_a_fault_is_named(feed, read, files, changes, message):
    with pytest.raises(st.InputError, match=message):
        read(feed(**files), **changes)


def test_what_is_no_feed_is_refused(read, echelons, tmp_path):
    with pytest.raises(st.InputError, match="does not exist"):
        read(tmp_path / "feed.zip")
    (tmp_path / "feed.zip").write_text("Not found")
    with pytest.raises(st.InputError, match=r"is not a whole \.zip file"):
        read(tmp_path / "feed.zip")
    with pytest.raises(st.InputError, match="two_echelon problem has no listed runs"):
        echelons().with_gtfs(tmp_path, date=MONDAY, vehicle="truck")


def test_cairns_has_its_day_and_night_buses(public_data, read):
    """From the Pier to Smithfield, from Friday 8:00 until Saturday 2:00."""
    path, stops = public_data / "gtfs" / "cairns_gtfs.zip", {"A": "750450", "B": "750073"}
    runs = read(path, "2014-06-06", stops, periods=6).runs
    first = runs.query("period == 1 and route == '110'")
    assert first["depart"].tolist() == [10, 40, 70, 100, 130]
    assert (first["arrive"] - first["depart"] == 29).all()
    night = runs[runs["trip"].str.endswith("4166103")]
    assert night[["route", "period", "depart", "arrive"]].to_numpy().tolist() == [
        ["110N", 6, 100, 120]
    ]
    # The stops are 12.9 km apart as the crow flies.
    assert first["km"].between(13, 18).all()


WITH_M = PLACED | {
    "M": {"role": "satellite", "x": 8, "y": 0, "lon": 0.03, "lat": 0, "transfer_time": 5}
}
FEEDERS = {
    "in": "a 8:10, m 8:20",
    "soon": "m 8:24, b 8:40",
    "out": "m 8:25, b 8:50",
    "last": "m 9:00, b 9:20",
}


def test_goods_change_after_the_transfer_time(feed, read, either, tmp_path):
    path = feed(FEEDERS)
    with pytest.raises(st.InputError, match=r"without a change.* name a satellite in change_at"):
        read(path, sites=WITH_M)
    case = read(path, sites=WITH_M, change_at="M")
    assert rows(case, "depart arrive trip second_trip") == [
        (10, 50, "in", "out"),
        (10, 80, "in", "last"),
    ]
    case.save(tmp_path / "case")
    assert st.read_case(tmp_path / "case") == case
    assert "format = 2" in (tmp_path / "case" / "case.toml").read_text()
    rides = either(case.replace(orders=case.orders.assign(deliver_by=70))).tables["rides"]
    columns = [
        "origin",
        "destination",
        "depart",
        "arrive",
        "pieces",
        "transit_route",
        "trip",
        "from_stop",
        "to_stop",
    ]
    assert rides[columns].to_numpy().tolist() == [
        ["A", "M", 10, 20, 8, "07", "in", "a", "m"],
        ["M", "B", 25, 50, 8, "07", "out", "m", "b"],
    ]


def test_two_journeys_share_the_first_bus(feed, read, exact):
    case = read(feed(FEEDERS), sites=WITH_M, change_at=["M"], vehicles={"truck": {"capacity": 5}})
    assert exact(case, iterations=0).status == "infeasible"


def test_no_change_is_offered_where_a_bus_goes_through(feed, read):
    case = read(feed(ONE_TRIP | {"out": "m 8:30, b 8:50"}), sites=WITH_M, change_at="M")
    assert rows(case, "trip") == [("t",)]
    assert "change_at" not in case.runs


def test_a_change_must_be_at_a_satellite(feed, read):
    with pytest.raises(st.InputError, match="change_at"):
        read(feed(), change_at="s1")


def test_each_departure_of_a_repeated_trip_is_a_vehicle(feed, read):
    path = feed(frequencies="trip_id,start_time,end_time,headway_secs\nt,08:10:00,08:30:00,600")
    assert read(path).runs["trip"].tolist() == ["t@08:10:00", "t@08:20:00"]


def test_a_run_keeps_its_part_of_the_shape(feed, read, alns):
    points = [(-0.01, 0), (0, 0), (0.03, 0), (0.06, 0.02), (0.09, 0), (0.1, 0)]
    lines = [f"t,{lon},{lat},{k}" for k, (lon, lat) in enumerate(points)]
    case = read(
        feed(shapes="\n".join(["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence", *lines]))
    )
    shapes = run_shapes(case._data(), alns(case).routes)
    assert shapes[1] == pytest.approx(np.array(points[1:-1]), abs=1e-4)
