import json
import re
from dataclasses import replace

import pandas as pd
import pytest

import spacetime as st


@pytest.fixture(scope="module")
def plan(cases, alns):
    return alns(st.read_case(cases / "multimodal-1"))


@pytest.fixture
def saved(plan, tmp_path):
    plan.save(tmp_path, report=False)
    return tmp_path / "plan.json"


def test_a_plan_comes_back_the_same(plan, saved):
    read = st.read_plan(saved.parent)
    for name in ("problem", "method", "status", "cost", "bound", "seed", "seconds", "routes"):
        assert getattr(read, name) == getattr(plan, name)
    assert read.tables.keys() == plan.tables.keys()
    for name, table in plan.tables.items():
        pd.testing.assert_frame_equal(read.tables[name], table, check_dtype=False)


def test_saving_what_was_read_gives_the_same_file(saved):
    st.read_plan(saved).save(saved.parent / "again")
    assert (saved.parent / "again" / "plan.json").read_bytes() == saved.read_bytes()


def test_cells_that_json_has_no_number_for_come_back_blank(plan, tmp_path):
    gaps = pd.DataFrame({"gap": [float("inf"), pd.NA, 0.5]})
    replace(plan, tables={"gaps": gaps}).save(tmp_path, report=False)
    assert st.read_plan(tmp_path).tables["gaps"]["gap"].isna().tolist() == [True, True, False]


def test_the_folder_has_the_tables_and_the_report(plan, tmp_path):
    plan.save(tmp_path)
    tables = ("costs", "orders", "mode_split", "stops", "convergence", "operators")
    expected = {"plan.json", "report.html", *(f"{name}.csv" for name in tables)}
    assert {file.name for file in tmp_path.iterdir()} == expected


def test_the_tables_tell_each_orders_way(tiny, alns):
    plan = alns(tiny(orders={"o1": {"deliver_by": 14}}))
    columns = ["first_satellite", "last_satellite", "by_truck", "picked_up", "delivered"]
    assert plan.orders[columns].to_numpy().tolist() == [["A", "B", 4, 1, 14], ["A", "B", 4, 2, 15]]
    assert plan.stops["on_board"].tolist() == [0, 4, 8, 0, 8, 0, 8, 4, 0, 0]
    assert plan.costs["cost"].tolist() == [13, 30, 14]


def test_no_plan_is_saved_too_and_clears_the_earlier_tables(tiny, alns, saved):
    plan = alns(tiny(orders={"o2": {"pickup_by": 1}}))
    plan.save(saved.parent)
    read = st.read_plan(saved)
    assert (read.status, read.cost, read.reasons) == ("infeasible", None, plan.reasons)
    assert not (saved.parent / "costs.csv").exists()


def test_a_plan_does_not_replace_a_cases_orders(plan, folder):
    with pytest.raises(st.InputError, match="holds a case"):
        plan.save(folder)


@pytest.mark.parametrize("name", ["orders.csv", "report.html"])
@pytest.mark.parametrize("report", [True, False])
def test_a_plan_leaves_a_strangers_file_alone(plan, tmp_path, name, report):
    (tmp_path / name).write_text("mine")
    with pytest.raises(st.InputError, match="belongs to no plan"):
        plan.save(tmp_path, report=report)
    assert (tmp_path / name).read_text() == "mine"


def test_a_file_with_only_the_required_keys_is_checked(plan, saved):
    content = json.loads(saved.read_text())
    saved.write_text(
        json.dumps({k: content[k] for k in ("format", "problem", "status", "cost", "routes")})
    )
    assert st.check(plan.case, st.read_plan(saved)).ok


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_is_read(plan, saved, encoding):
    saved.write_text(saved.read_text(), encoding=encoding, newline="\r\n")
    assert st.read_plan(saved).routes == plan.routes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 3', ": has format 3, but this version reads formats up to 2"),
        ('"format": 1,', "", ": format is missing"),
        ('"format": 1,', '"format": 1', ": is not a plan in JSON"),
        ('"feasible"', '"good"', ': status "good" is not one of'),
        ('"period": 1', '"period": "one"', " route 1: period must be a finite number"),
        ('"site": "west"', '"site": 5', " route 1 stop 1: site must be text"),
        ('"arrive"', '"arrival"', " route 1 stop 1: arrive is missing"),
        ('"load": {}', '"load": {"o1": NaN}', ' route 1 stop 1: the quantity of "o1" must be'),
        ('"load": {}', '"load": {"o1": 1, "o1": 2}', ': the key "o1" is twice in one object'),
        ('"costs": {', '"../costs": {', ': "../costs" is not the name of a table'),
        ('"period": [1,', '"period": [', ": the table costs must have columns of equal length"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(saved, old, new, message):
    saved.write_text(saved.read_text().replace(old, new, 1))
    with pytest.raises(st.InputError, match=f"^{re.escape('plan.json' + message)}"):
        st.read_plan(saved)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(st.InputError, match=r"plan\.json does not exist"):
        st.read_plan(tmp_path)
