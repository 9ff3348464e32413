"""A travel table is read as it is given, in each of its forms, or refused with place and cause."""

import pickle
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spacetime as st
from spacetime._study.keys import case_key

pytestmark = pytest.mark.filterwarnings("error::spacetime.InputWarning")

IDS = ["D", "a", "b"]
KM = np.array([[0, 1.5, 2], [3, 0, 4.25], [5, 6, 0]])
MINUTES = 3 * KM
KM_CSV = ",D,a,b\nD,0,1.5,2\na,3,0,4.25\nb,5,6,0\n"


def build(ids=IDS, **changes):
    roles = ["depot", *["customer"] * (len(ids) - 1)]
    tables = {
        "sites": {"site": ids, "role": roles},
        "orders": {"order": ids[1:], "destination": ids[1:], "quantity": 1},
        "vehicles": {"vehicle": ["van", "bike"], "stage": "delivery", "speed": [30, 15]},
    }
    return st.Case("multi_depot", **tables | changes)


def long_form(km=KM, minutes=MINUTES, ids=IDS):
    ends = {"origin": np.repeat(ids, len(ids)), "destination": np.tile(ids, len(ids))}
    return pd.DataFrame(ends | {"km": km.ravel(), "minutes": minutes.ravel()})


def legs(case, vehicle=0):
    rows = np.arange(len(case.sites))
    return [figure.tolist() for figure in case._data().travel.unrounded(rows, rows, vehicle)]


def labelled(values):
    return pd.DataFrame(values, IDS, IDS)


@pytest.fixture
def folder(tmp_path):
    """A case that has everything but its travel table."""
    build(km=KM).save(tmp_path)
    (tmp_path / "km.csv").unlink()
    return tmp_path


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        pd.DataFrame,
        labelled,
        lambda values: labelled(values).iloc[[2, 0, 1], [1, 2, 0]],
        lambda values: labelled(values).astype(str),
        lambda values: labelled(values).astype("Float64"),
        lambda values: labelled(values).reset_index(),
        lambda values: pd.DataFrame(values, columns=IDS),
        lambda values: {"": values},
    ],
)
def test_every_form_of_a_matrix_gives_the_same_case(form):
    case = build(km=form(KM), minutes=form(MINUTES))
    assert legs(case) == [KM.tolist(), MINUTES.tolist()]
    assert case == build(km=KM, minutes=MINUTES)


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.astype(str),
        lambda frame: frame.iloc[::-1].set_index(["origin", "destination"]),
        lambda frame: frame.rename(columns={"km": "Km", "minutes": "Minutes (min)"}),
        lambda frame: frame.assign(vehicle=None, note_source="router"),
        lambda frame: frame.to_dict("records"),
    ],
)
def test_the_long_form_gives_the_same_legs(form):
    assert legs(build(travel=form(long_form()))) == [KM.tolist(), MINUTES.tolist()]


def test_blank_minutes_and_missing_pairs():
    km = np.where(KM == 6, np.nan, KM)
    driven = np.where(KM == 6, np.inf, KM)
    assert legs(build(km=km), 1) == [driven.tolist(), (4 * driven).tolist()]


def test_rows_and_matrices_of_a_vehicle_replace_the_general_ones():
    row = [{"origin": "D", "destination": "a", "vehicle": "bike", "km": 1}]
    case = build(km=KM, minutes=MINUTES, travel=row)
    assert legs(case, 0) == [KM.tolist(), MINUTES.tolist()]
    assert [figure[0] for figure in legs(case, 1)] == [[0, 1, 2], [0, 4, 6]]
    case = build(km=KM, minutes={"": MINUTES, "bike": 2 * MINUTES})
    assert legs(case, 1) == [KM.tolist(), (2 * MINUTES).tolist()]


def test_a_matrix_follows_its_sites_when_they_are_reordered():
    case = build(km=KM)
    assert legs(case.replace(sites=case.sites.iloc[::-1]))[0] == KM[::-1, ::-1].tolist()


ODD_IDS = ["=D", 'a "1", b', "007"]
ODD_KM = np.array([[0, np.pi, np.inf], [1e-7, 0, 10], [100, np.nan, 0]])


@pytest.mark.parametrize(
    ("travel", "files"),
    [
        ({"km": ODD_KM, "minutes": ODD_KM * 3}, {"km", "minutes"}),
        ({"km": {"": ODD_KM, "bike": KM}}, {"km", "km_bike"}),
        ({"travel": long_form(ODD_KM, ODD_KM * 3, ODD_IDS).dropna()}, {"travel"}),
    ],
)
def test_it_is_saved_in_its_form_and_read_back(travel, files, tmp_path):
    case = build(ODD_IDS, **travel)
    case.save(tmp_path)
    assert {file.stem for file in tmp_path.glob("*.csv")} == {"sites", "orders", "vehicles", *files}
    for again in (st.read_case(tmp_path), pickle.loads(pickle.dumps(case)), case.replace()):
        assert (again, case_key(again, "")) == (case, case_key(case, ""))
        assert legs(again, 1) == legs(case, 1)


def test_an_edited_cell_changes_the_case_and_its_key():
    given = KM.copy()
    case, other = build(km=given), build(km=KM)
    given[0, 1] = 99
    assert case == other
    case.km.loc["D", "a"] = 7.0
    assert legs(case)[0][0][1] == 7
    assert case != other
    assert case_key(case, "") != case_key(other, "")


@pytest.mark.parametrize(
    "text",
    [
        KM_CSV,
        KM_CSV.replace(",", ";").replace(".", ","),
        KM_CSV.replace(",", "\t").replace("\n", "\r"),
        f"Distances\n\n{KM_CSV}\n,,,\n",
        f"Made on,Monday\n{KM_CSV}",
        KM_CSV[1:],
        "".join(f",{line}\n" for line in KM_CSV.splitlines()),
        'from/to, "b", "a", "D"\na, 4.25, , 3\nD, 2, 1.5,\nb,, 6, 5\n',
    ],
)
def test_a_matrix_as_people_save_it(folder, text):
    (folder / "KM.csv").write_bytes(text.encode("utf-16"))
    assert legs(st.read_case(folder))[0] == KM.tolist()


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), None),
        (lambda text: text.replace("\ns59,", "\n s59 ,"), None),
        (lambda text: text.replace("\ns7,", "\nx,"), 'row 9: "x" is not in sites.csv'),
        (lambda text: text.replace(",0\n", "\n"), "row 61: has 59 values"),
        (lambda text: text.replace(",0\n", ",0,1\n"), 'row 61: "1" lies beyond the header'),
        (lambda text: text.replace(",0\n", ",nan\n"), 'row 61, column "s59": "nan" is not a'),
        (lambda text: text.replace(",0\n", ",-1\n"), 'row 61, from "s59" to "s59": km -1'),
    ],
)
def test_a_larger_matrix_is_read_as_strictly(tmp_path, edit, fault):
    km = np.random.default_rng(1).uniform(1, 9, (60, 60)) * (1 - np.eye(60))
    km[3, 4:6] = np.nan, np.inf
    case = build([f"s{k}" for k in range(60)], km=km)
    case.save(tmp_path)
    file = tmp_path / "km.csv"
    file.write_text(edit(file.read_text("utf-8")), "utf-8")
    if fault is None:
        assert st.read_case(tmp_path) == case
    else:
        with pytest.raises(st.InputError, match=fault):
            st.read_case(tmp_path)


def test_matrices_as_sheets(folder):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, values in (("km", KM), ("Minutes", MINUTES)):
        sheet = book.create_sheet(name)
        for row in [[None, *IDS], *([site, *row] for site, row in zip(IDS, values, strict=True))]:
            sheet.append(row)
    book.save(folder / "router.xlsx")
    assert st.read_case(folder) == build(km=KM, minutes=MINUTES)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("b,5,6,0\n", "", "km.csv: is not square: it has 2 rows and 3 columns"),
        ("a,3,0,4.25", "a,3,0", "km.csv row 3: has 2 values, but the header has 3"),
        ("4.25", "4.25,7", 'km.csv row 3: "7" lies beyond the header'),
        ("\na,", "\nA,", 'km.csv row 3: "A" is not in sites.csv (did you mean "a"?)'),
        (",D,a,b", ",D,a,c", 'km.csv header: "c" is not in sites.csv'),
        (",D,a,b", ",D,a,a", 'km.csv header: site "a" has 2 columns'),
        ("\nb,", "\na,", 'km.csv row 4: site "a" has 2 rows'),
        ("4.25", "-1", 'km.csv row 3, from "a" to "b": km -1 must not be negative'),
        ("4.25", "far", 'km.csv row 3, column "b": "far" is not a number'),
        ("4.25", "nan", 'km.csv row 3, column "b": "nan" is not a number'),
        (KM_CSV, "0,1,2\n3,0,4\n5,6,0\n", "km.csv: its header has no site's id"),
        (KM_CSV, "", "km.csv: its header has no site's id"),
        (KM_CSV, ";D;a;b\nD;0;1.500;2\na;3;0;4\nb;5;6;0", '"1.500" could be 1.5 or 1500'),
    ],
)
def test_a_fault_in_a_matrix_names_its_place_and_cause(folder, old, new, fault):
    (folder / "km.csv").write_text(KM_CSV.replace(old, new))
    with pytest.raises(st.InputError) as caught:
        st.read_case(folder)
    assert fault in caught.value.faults[0]
    assert not any("needs x and y" in other for other in caught.value.faults)


@pytest.mark.parametrize(
    ("travel", "fault"),
    [
        ({"km": KM[:2]}, "km: has 2 rows and 3 columns, but a square matrix"),
        ({"km": KM[:2, :2]}, "needs one of each for the 3 sites"),
        ({"km": [[0, 1], [1]]}, "km: is not square"),
        ({"km": 5}, "km: must be a square matrix, not 5"),
        ({"km": "km.csv"}, "km: give a matrix, not a path"),
        ({"km": {"bik": KM}}, 'vehicle "bik" is not in vehicles (did you mean "bike"?)'),
        ({"km": labelled(KM).iloc[:2, 1:]}, 'km: site "D" has no column'),
        ({"minutes": MINUTES}, 'minutes: needs a matrix "km" too'),
        ({"km": np.where(KM == 6, np.nan, KM), "minutes": MINUTES}, 'no km from "b" to "a"'),
        ({"travel": long_form().drop(columns="km")}, 'travel: column "km" is missing'),
        ({"travel": long_form().rename(columns={"minutes": "minuts"})}, 'mean "minutes"'),
        ({"travel": long_form().assign(vehicle="bus")}, 'row 1: vehicle "bus" is not in'),
    ],
)
def test_a_fault_in_python_names_its_place_and_cause(travel, fault):
    with pytest.raises(st.InputError) as caught:
        build(**travel)
    assert fault in caught.value.faults[0]


@pytest.mark.parametrize("size", [3, 9], ids=["general reader", "quick reader"])
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("s0,s1,2,4", "repeats the leg of row 3"),
        ("s0,x,2,4", 'destination "x" is not in sites.csv'),
        (",s1,2,4", "origin is blank"),
        ("s0,s1,,4", "km is blank"),
        ("s0,s1,2,-4", "minutes -4 must not be negative"),
        ("s0,s1,two,4", 'km "two" is not a number'),
        ("s0,s1,2,nan", 'minutes "nan" is not a number'),
        ("s0,s1,2,4,5", '"5" lies beyond the header'),
    ],
)
def test_a_fault_in_a_row_is_the_only_one(tmp_path, size, row, fault):
    ids, km = [f"s{k}" for k in range(size)], 1.5 - 1.5 * np.eye(size)
    case = build(ids, travel=long_form(km, 2 * km, ids))
    case.save(tmp_path)
    assert st.read_case(tmp_path) == case
    with (tmp_path / "travel.csv").open("a") as file:
        file.write(f"\n{row}\n")
    with pytest.raises(st.InputError) as caught:
        st.read_case(tmp_path)
    (only,) = caught.value.faults
    assert only.startswith(f"travel.csv row {size**2 + 3}: {fault}")


@pytest.mark.parametrize(
    ("travel", "warning"),
    [
        ({"km": KM, "minutes": 60 * MINUTES}, "are its minutes in seconds"),
        ({"km": 1000 * KM, "minutes": MINUTES}, "are km in metres"),
        ({"km": 1000 * KM, "minutes": 60 * MINUTES}, "are km in metres"),
        ({"km": KM, "minutes": np.where(KM == 6, 1, MINUTES)}, '"b" to "a" takes 1 minutes'),
        ({"km": KM + np.eye(3)}, '1 km from "D" to itself'),
        ({"km": labelled(KM).iloc[:2, :2]}, 'no leg to site "b"'),
    ],
)
def test_an_unlikely_table_is_warned_of(travel, warning):
    with pytest.warns(st.InputWarning, match=warning):
        build(**travel)


def test_km_in_metres_are_noticed_from_the_positions():
    with pytest.warns(st.InputWarning, match="times the straight lines; are they in metres"):
        build(km=1000 * KM, sites=build(km=KM).sites.assign(x=[0, 1, 2], y=0))


def test_an_older_table_is_not_read_with_a_new_case(tmp_path):
    build(km=KM, minutes=MINUTES).save(tmp_path)
    with pytest.raises(st.InputError, match=r"minutes\.csv: would be read with the saved tables"):
        build(km=KM).save(tmp_path)


@pytest.mark.parametrize("problem", ["multimodal", "markets", "hubs", "coalition"])
def test_every_problem_takes_a_table_in_place_of_positions(problem, cases):
    with warnings.catch_warnings(action="ignore"):
        case = st.read_case(cases / f"{problem}-1")
        km = np.array(legs(case)[0]) * 1.5
        tabled = case.replace(sites=case.sites.drop(columns=["x", "y"]), km=km)
    assert legs(tabled)[0] == km.tolist()
