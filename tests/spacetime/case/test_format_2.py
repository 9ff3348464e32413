"""What format 2 adds takes effect, and what format 1 meant stays true."""

import datetime as dt
import math
import pickle
import shutil
import tomllib

import openpyxl
import pandas as pd
import pytest

import spacetime as st
from spacetime._study.keys import case_key

pytestmark = pytest.mark.filterwarnings("error::spacetime.InputWarning")


def state_format(files, number):
    files.edit("case.toml", "format = 1", f"format = {number}" if number else "")


def saved_format(case, folder):
    case.save(folder)
    return tomllib.loads((folder / "case.toml").read_text("utf-8"))["format"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_case_of_every_new_rule(cases):
    data = st.read_case(cases / "siting-4")._data()
    assert (data.format, data.max_open, data.measures) == (2, 1, ("quantity", "volume"))
    assert data.capacities.tolist() == [[100, math.inf], [12, 12], [10, 6]]
    assert data.order_loads[:2].tolist() == [[3, 6], [4, 3]]
    assert data.orders["skip_cost"][:2].tolist() == [math.inf, 9]
    assert data.vehicles["trips"].tolist() == [1, 2, 3]
    assert data.sites["capacity"][:2].tolist() == [math.inf, 20]


@pytest.mark.parametrize(
    "change",
    [
        {"name": 'Töölö "north"'},
        {"currency": "€"},
        {"co2_price": 0.25},
        {"max_open": 0},
        {"clock_start": "2026-05-04 08:00"},
    ],
)
def test_a_setting_is_carried_everywhere(depots, change, tmp_path):
    plain, case = depots(), depots(**change)
    assert case != plain
    assert case_key(case, "") != case_key(plain, "")
    assert saved_format(case, tmp_path) == 2
    for again in (st.read_case(tmp_path), pickle.loads(pickle.dumps(case)), case.replace()):
        assert again == case
        assert {key: getattr(again, key) for key in change} == change


def test_access_is_saved_with_the_network(tmp_path):
    case = st.build_city(stores=5, periods=1, seed=1).replace(access=True)
    assert saved_format(case, tmp_path) == 2
    assert st.read_case(tmp_path).access is True


def test_the_price_of_co2_is_added_to_a_km(depots):
    case = depots(co2_price=0.5)
    case.vehicles["co2_per_km"] = 0.2
    assert case._data().km_price == pytest.approx(case.vehicles["cost_per_km"] + 0.1)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"name": 7}, "name must be text"),
        ({"co2_price": -1}, "co2_price must be at least 0"),
        ({"max_open": 1.5}, "max_open must be a whole number"),
        ({"access": True}, "needs a network"),
        ({"notes": "orders.phone"}, "notes must be a list"),
        ({"notes": ["order.phone"]}, 'did you mean "orders"'),
        ({"notes": ["vehicles.capacity"]}, "is always read"),
    ],
)
def test_a_bad_setting_is_refused(depots, change, fault):
    with pytest.raises(st.InputError, match=fault):
        depots(**change)


def test_defaults_are_nothing_new(depots, tmp_path):
    case = depots(co2_price=0, max_open=math.inf, name="")
    case = case.replace(vehicles=case.vehicles.assign(trips=1, cost_per_hour=None))
    assert saved_format(case, tmp_path) == 1
    assert st.read_case(tmp_path) == case


def test_format_1_keeps_new_columns_and_tables_as_notes(files_of, tmp_path):
    files = files_of("multi_depot")
    plain = files.read()._data()
    files.put("vehicles", 2, trips="3", capacity_volume="1", **{"Stop Time (min)": "5.0"})
    files.put("orders", 2, volume="9")
    before = contents(files.path)
    (files.path / "travel.csv").write_text("origin,destination,km\nD1,c1,99\n")
    with pytest.warns(st.InputWarning, match="set format = 2") as caught:
        case = files.read()
    (warning,) = caught
    for name in ("trips", "capacity_volume", '"volume"', "Stop Time (min)", "travel.csv"):
        assert name in str(warning.message)
    assert case.vehicles["trips"][0] == "3"

    with pytest.warns(st.InputWarning, match='"volume"'):  # noqa: PT031
        assert saved_format(case, tmp_path / "same") == 1
        assert st.read_case(tmp_path / "same") == case
        # With something new beside them, they are saved as notes of format 2.
        priced = case.replace(co2_price=1)
        assert saved_format(priced, tmp_path / "priced") == 2
        assert st.read_case(tmp_path / "priced") == priced
        copies = [case.replace(), pickle.loads(pickle.dumps(case)), priced]
        for data in (own._data() for own in (case, *copies)):
            assert (data.measures, data.travel_table) == (("quantity",), None)
            for column in ("trips", "stop_time"):
                assert data.vehicles[column].tolist() == plain.vehicles[column].tolist()
    for name, content in contents(tmp_path / "same").items():
        assert content.removeprefix(b"\xef\xbb\xbf") == before[name].removeprefix(b"\xef\xbb\xbf")
    with pytest.raises(st.InputError, match=r"travel\.csv: would be read with the saved tables"):
        priced.save(files.path)
    with pytest.warns(st.InputWarning, match='take "vehicles.trips" out of the case.s notes'):
        case.replace(vehicles=case.vehicles.assign(trips=2))
    assert case.replace(notes=())._data().vehicles["trips"][0] == 3


def test_a_column_added_in_python_to_a_case_of_format_1_takes_effect(files_of):
    case = files_of("multi_depot").read()
    case.vehicles["trips"] = 2
    assert case._data().vehicles["trips"][0] == 2


@pytest.mark.parametrize("number", [None, 2])
def test_new_columns_take_effect_in_other_formats(files_of, number):
    files = files_of("multi_depot")
    state_format(files, number)
    files.put("vehicles", 2, **{"Stop Time (min)": "1:30", "Capacity Pallets": "4"})
    files.put("orders", 2, Pallets="2")
    data = files.read()._data()
    assert (data.vehicles["stop_time"][0], data.capacities[0, 1]) == (90, 4)
    assert data.orders["pallets"][:2].tolist() == [2, 0]


UNUSABLE = [
    ("multi_depot", "vehicles", {"trips": "0"}, "trips 0 must be above 0"),
    ("multi_depot", "vehicles", {"trips": "many"}, 'trips "many" is not a number'),
    ("multi_depot", "vehicles", {"profile": "bicycel"}, 'did you mean "bicycle"'),
    ("multi_depot", "vehicles", {"capacity_volume": "4"}, 'has no column "volume"'),
    ("multi_depot", "vehicles", {"capacity_quantity": "4"}, "not a further load measure"),
    ("multi_depot", "vehicles", {"reload_tme": "4"}, 'did you mean "reload_time"'),
    ("two_echelon", "vehicles", {"trips": "2"}, "trips is for the stage delivery only"),
    ("two_echelon", "sites", {"opening_cost": "2"}, "is for the role satellite only, not depot"),
    ("multimodal", "orders", {"skip_cost": "2"}, "multimodal problem would ignore skip_cost"),
    ("multimodal", "vehicles", {"capacity_volume": "2"}, "would ignore capacity_volume"),
    ("markets", "vehicles", {"trips": "2"}, "markets problem would ignore trips"),
    ("hubs", "sites", {"capacity": "2"}, "hubs problem would ignore capacity"),
    ("coalition", "sites", {"opening_cost": "2"}, "coalition problem would ignore opening_cost"),
]


@pytest.mark.parametrize(("problem", "table", "cells", "cause"), UNUSABLE)
def test_an_unusable_column_is_refused_in_format_2_and_a_note_elsewhere(
    files_of, problem, table, cells, cause, tmp_path
):
    files = files_of(problem)
    files.put(table, 2, **cells)
    state_format(files, None)
    with pytest.warns(st.InputWarning, match=cause):  # noqa: PT031
        case = files.read()
        assert saved_format(case, tmp_path / "plain") == 1
        assert st.read_case(tmp_path / "plain") == case
        named = case.replace(name="named")
    assert saved_format(named, tmp_path / "named") == 2
    assert st.read_case(tmp_path / "named") == named
    files.set("format = 2")
    (fault,) = files.faults()
    assert fault.startswith(f"{table}.csv")
    assert cause in fault


def test_a_case_of_format_2_stays_strict(cases):
    case = st.read_case(cases / "trips-1")
    with pytest.raises(st.InputError, match="trips 0 must be above 0"):
        case.replace(vehicles=case.vehicles.assign(trips=0))
    with pytest.raises(st.InputError, match="orders row 1: volume -1 must be at least 0"):
        case.replace(orders=case.orders.assign(volume=-1))


def test_max_open_is_refused_where_sites_are_not_chosen(cases):
    with pytest.raises(st.InputError, match="the hubs problem would ignore max_open"):
        st.read_case(cases / "hubs-1").replace(max_open=1)


@pytest.mark.parametrize(
    "change",
    [
        {"sites": {"D2": {"role": "depot", "x": 1, "y": 1}}},
        {"vehicles": {"direct": {"stage": "delivery", "speed": 30, "start": "D"}}},
        {"orders": {"o1": {"pickup_from": 5}}},
        {"clock_start": "2026-05-04 8:00"},
        {"co2_price": 1},
    ],
)
def test_what_format_1_refused_needs_format_2(echelons, change, tmp_path):
    assert saved_format(echelons(**change), tmp_path) == 2
    file = tmp_path / "case.toml"
    file.write_text(file.read_text().replace("format = 2", "format = 1"))
    with pytest.raises(st.InputError, match="needs format 2; set format = 2") as caught:
        st.read_case(tmp_path)
    assert len(caught.value.faults) == 1


def test_several_depots_leave_an_orders_origin_open(echelons):
    depot = {"D2": {"role": "depot", "x": 1, "y": 1}}
    with pytest.raises(st.InputError, match="any depot may supply any order"):
        echelons(sites=depot, orders={"o1": {"origin": "D2"}})
    rail = {"rail": {"stage": "transport", "speed": 30}}
    with pytest.raises(st.InputError, match="has several depots, so the modes cannot be split"):
        echelons(sites=depot, vehicles=rail, choice=st.MixedLogit({"cost": -1}))


def test_one_warning_lists_all_that_has_no_effect(files_of):
    files = files_of("multi_depot")
    state_format(files, None)
    files.put("vehicles", 2, cost_per_minute="1", max_trips="2", note_plate="A1", empty="")
    files.put("orders", 2, phone="12")
    for name in ("matrix.csv", "README.txt", "note_old.csv", "minutes.txt"):
        (files.path / name).write_text("We met on Monday.\n")
    with pytest.warns(st.InputWarning) as caught:
        files.read()
    (warning,) = caught
    assert [line.strip() for line in str(warning.message).splitlines()[1:-1]] == [
        'orders.csv: column "phone"',
        'vehicles.csv: column "cost_per_minute" (did you mean "cost_per_hour"?)',
        'vehicles.csv: column "max_trips" (did you mean "trips"?)',
        "minutes.txt: its header has no site's id; a matrix has the ids along both edges (so it "
        "stays a note)",
        'matrix.csv (did you mean "travel", "km" or "minutes"?)',
    ]
    files.set(
        'notes = ["orders.Phone", "vehicles.cost_per_minute", "vehicles.max_trips", "matrix.csv", '
        '"minutes.txt"]'
    )
    case = files.read()
    case.save(files.path / "saved")
    assert st.read_case(files.path / "saved") == case
    assert case.orders["phone"][0] == "12"


def test_the_columns_that_a_feed_gives_are_notes(files):
    service = dict(zip(*files.tables()["services"][:2], strict=True))
    files.put("services", 2, first="", headway="")
    run = {key: service[key] for key in ("origin", "destination", "vehicle")}
    run |= {"depart": 1, "arrive": 9, "route": "4", "trip": "t", "from_stop": "a", "to_stop": "b"}
    files.write("runs", [list(run), list(run.values())])
    case = files.read()
    assert (case.runs["trip"][0], case._data().format) == ("t", 1)


def test_weight_and_volume(cases, tmp_path):
    folder = shutil.copytree(cases.parent / "faults/weight-and-volume/case", tmp_path / "case")
    with pytest.warns(st.InputWarning, match='"capacity_volume", with format = 2'):
        case = st.read_case(folder)
    case = case.replace(vehicles=case.vehicles.rename(columns={"volume": "capacity_volume"}))
    assert case._data().capacities.tolist() == [[1000, 6]]
    assert case._data().order_loads.tolist() == [[100, 4], [100, 4]]
    plan = st.solve(case, method="exact", iterations=0, threads=1, progress=False)
    assert (plan.status, plan.cost, len(plan.routes)) == ("optimal", pytest.approx(14), 2)


@pytest.mark.parametrize(
    "start",
    [
        "2026-05-04 8:00",
        "2026-05-04T08:00:00",
        dt.datetime(2026, 5, 4, 8),
        pd.Timestamp("2026-05-04 8:00"),
    ],
)
@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        ("2026-05-04 14:30", 390),
        ("2026/5/5 1:30 am", 1050),
        (pd.Timestamp("2026-05-04 14:29:59.9997"), 390),
        ("14:30", 390),
    ],
)
def test_a_window_may_have_a_date(depots, start, cell, minutes):
    case = depots(clock_start=start, orders={"o1": {"deliver_by": cell}})
    assert (case.clock_start, case._data().clock) == ("2026-05-04 08:00", 480)
    assert case.orders["deliver_by"][0] == minutes


def test_a_date_counts_from_the_start_of_its_period(depots):
    order = {"o1": {"period": 2, "deliver_by": "2026-05-05 9:00"}}
    case = depots(clock_start="2026-05-04 8:00", periods=2, period_length=1440, orders=order)
    assert case.orders["deliver_by"][0] == 60


def test_time_zones_are_followed(depots):
    start = pd.Timestamp("2026-05-04 8:00", tz=dt.timezone(dt.timedelta(hours=3)))
    case = depots(clock_start=start, orders={"o1": {"deliver_by": "2026-05-04T06:00Z"}})
    assert (case.clock_start, case.orders["deliver_by"][0]) == ("2026-05-04 08:00+03:00", 60)


def test_a_spreadsheets_dates(files_of):
    files = files_of("multi_depot")
    state_format(files, 2)
    files.set("clock_start = 2026-05-04 08:00:00")
    orders = files.read().orders.assign(deliver_by=dt.datetime(2026, 5, 4, 14, 30))
    (files.path / "orders.csv").unlink()
    orders.to_excel(files.path / "orders.xlsx", index=False)
    assert set(files.read().orders["deliver_by"]) == {390}


@pytest.mark.parametrize(
    ("start", "cell", "cause"),
    [
        ("8:00", "2026-05-04 14:30", 'such as clock_start = "2026-05-04 8:00"'),
        (None, "2026-05-04 14:30", "has a date, so clock_start needs one"),
        ("2026-05-04 8:00", "2026-05-03 14:30", "is before clock_start"),
        ("2026-05-04 8:00", "04/05/2026 14:30", "write it as 2026-05-04 14:30"),
        ("2026-05-04 8:00", "2026-05-04", "is not a date with a time"),
        ("2026-05-04 8:00", "2026-02-30 14:30", "is not a date with a time"),
        ("2026-05-04 8:00", "2026-05-04 14:30Z", "must both have a time zone, or neither"),
    ],
)
def test_an_unclear_date_is_refused(depots, start, cell, cause):
    with pytest.raises(st.InputError) as caught:
        depots(clock_start=start, orders={"o1": {"deliver_by": cell}})
    (fault,) = caught.value.faults
    assert fault.startswith("orders row 1: deliver_by ")
    assert cause in fault


def test_only_a_sheet_with_cells_is_said_to_have_no_effect(folder):
    book = openpyxl.Workbook()
    book.create_sheet("prices").append(["diesel", 1.8])
    book.save(folder / "more.xlsx")
    with pytest.warns(st.InputWarning, match='sheet "prices"') as caught:
        st.read_case(folder)
    assert '"Sheet"' not in str(caught[0].message)
