"""Files as planners save them give the case that clean files give."""

import csv
import datetime as dt
import json
import re

import openpyxl
import pandas as pd
import pytest

import spacetime as st
from spacetime._choice.survey import read_survey

TIMES = ("pickup_from", "pickup_by", "deliver_from", "deliver_by", "first")


def each_cell(rows, change, columns=None):
    def changed(name, cell):
        return change(cell) if cell and (columns is None or name in columns) else cell

    return [rows[0], *(list(map(changed, rows[0], row)) for row in rows[1:])]


def numbers(spell):
    def change(cell):
        return spell(float(cell)) if re.fullmatch(r"-?[\d.]+", cell) else cell

    return lambda rows: each_cell(rows, change)


def headers(spell):
    return lambda rows: [list(map(spell, rows[0])), *rows[1:]]


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def untidy(rows):
    wide = [["", row[0], "", *row[1:], "", ""] for row in rows]
    return [["Deliveries; May, 2024"], [], wide[0], [""] * 4, *wide[1:], [], [""] * 9]


# How to change a table's rows, and how to save them.
FORMS = {
    **{name: (list, {"encoding": name}) for name in ("utf-8-sig", "utf-16", "utf-16-le")},
    "semicolons": (list, {"delimiter": ";"}),
    "tabs": (list, {"delimiter": "\t"}),
    "sep line": (lambda rows: [["sep=", ""], *rows], {"delimiter": ";"}),
    "all quoted": (list, {"quoting": csv.QUOTE_ALL}),
    **{f"ends {end!r}": (list, {"lineterminator": end}) for end in ("\n", "\r", "\r\r\n")},
    "decimal commas": (numbers(german), {"delimiter": ";"}),
    "quoted decimal commas": (numbers(german), {}),
    "thousands": (numbers(lambda value: f"{value:,.2f}"), {}),
    "spaced thousands": (numbers(lambda v: german(v).replace(".", "\xa0")), {"delimiter": "\t"}),
    "capitals": (headers(str.upper), {}),
    "spaced headers": (headers(lambda name: f" {name.replace('_', ' ').title()} "), {}),
    "joined headers": (headers(lambda name: name.replace("_", "").upper()), {}),
    "padded cells": (lambda rows: each_cell(rows, lambda cell: f" {cell}\xa0"), {}),
    "title and gaps": (untidy, {}),
    "reversed columns": (lambda rows: [row[::-1] for row in rows], {}),
    "saved index": (lambda rows: [[str(k or ""), *row] for k, row in enumerate(rows)], {}),
}


@pytest.fixture(params=FORMS)
def save(request):
    change, dialect = FORMS[request.param]
    return lambda files, name, rows: files.write(name, change(rows), **dialect)


def same(a, b):
    """Compare two cases, whatever the order of their columns, and their own."""
    for name in ("sites", "orders", "vehicles", "services", "supply"):
        tables = (pd.DataFrame(getattr(case._data(), name).columns) for case in (a, b))
        pd.testing.assert_frame_equal(*tables)


def test_a_case_in_any_text_form(files, save):
    files.put("vehicles", 4, fixed_cost="1234.5")
    clean = files.read()
    for name, rows in files.tables().items():
        save(files, name, rows)
    same(files.read(), clean)


def test_gmns_tables_in_any_text_form(files, save):
    nodes = [["node_id", "x_coord", "y_coord"], ["007", "0.5", "0"], ["NA", "1200.5", "0"]]
    links = [["link_id", "from_node_id", "to_node_id", "length"], ["a", "007", "NA", "1200.25"]]
    for name, rows in (("node", nodes), ("link", links)):
        # Spelling the numbers another way must leave the ids alone.
        save(files, name, each_cell(rows, lambda cell: cell.replace("007", "n007")))
    roads = st.read_network(files.path, crs="km", length_unit="km")
    assert roads.links[["from_node", "to_node", "km"]].to_numpy().tolist() == [
        ["n007", "NA", 1200.25]
    ]


SURVEY = [
    ["situation", "mode", "chosen", "run_cost"],
    *[["a", "van", "yes", "1200.5"], ["a", "bus", "no", "2"]],
    *[["b", "van", "No", "3"], ["b", "bus", "TRUE", "4.25"]],
]


def survey_of(file):
    roles = dict.fromkeys(["situation", "mode", "chosen", "respondent", "available"])
    survey = read_survey(file, ["run_cost"], roles, None)
    return survey.values.ravel().tolist(), survey.chosen.ravel().tolist()


def test_a_survey_in_any_text_form(files, save):
    save(files, "survey", SURVEY)
    assert survey_of(files.path / "survey.csv") == ([1200.5, 2, 3, 4.25], [1, 0, 0, 1])


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_a_survey_and_a_network_in_one_workbook(files, kind):
    link = [["Link ID", "From Node ID", "To Node ID", "Length"], ["1", "007", "12", "2.5"]]
    sheets = {"Answers": untidy(SURVEY), "Node": [["Node ID"], ["007"], ["12"]], "Link": link}
    book = files.workbook(f"data.{kind}", sheets)
    assert survey_of(book)[0] == [1200.5, 2, 3, 4.25]
    assert st.read_network(book, length_unit="km").route("007", "12")["km"].sum() == 2.5


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_one_workbook_holds_the_whole_case(any_files, kind):
    clean = any_files.read()
    sheets = {name.title(): untidy(rows) for name, rows in any_files.tables().items()}
    book = any_files.workbook(f"May.{kind}", {"Notes": [["Read me"]], **sheets})
    assert st.read_case(book if kind == "xls" else any_files.path) == clean


def test_each_table_may_be_a_workbook_of_its_own(files):
    clean, tables = files.read(), files.tables()
    for name, kind in (("sites", "xlsx"), ("orders", "xls")):
        (files.path / f"{name}.csv").unlink()
        files.workbook(f"{name.title()}.{kind}", {"Sheet1": tables[name]})
    assert files.read() == clean


def test_a_cell_merged_down_its_column_holds_for_each_row(files):
    clean, file = files.read(), files.workbook("case.xlsx", files.tables())
    book = openpyxl.load_workbook(file)
    book["orders"].merge_cells("F2:F3")
    book.save(file)
    assert files.read() == clean


def test_another_workbook_that_does_not_open_is_only_warned_of(files):
    clean = files.read()
    (files.path / "budget.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.warns(st.InputWarning, match="budget.xlsx: cannot be opened"):
        assert files.read() == clean
    (files.path / "orders.csv").unlink()
    assert [fault[:29] for fault in files.faults()] == ["budget.xlsx: cannot be opened"]


def test_extra_columns_change_nothing(files):
    clean = files.read()
    for name in files.tables():
        files.put(name, 2, **{"Remarks": "1,5 h; ring twice", "code": "1.1", "Zone (new)": "#N/A"})
    same(files.read(), clean)


def test_a_header_may_name_our_unit_but_no_other(files):
    clean = files.read()
    files.edit("sites.csv", "x,y,service_time", "X (km),Y [km],Service time (min)")
    files.edit("vehicles.csv", "speed", "Speed (km/h)")
    assert files.read() == clean
    files.edit("sites.csv", "(min)", "(h)")
    assert 'column "Service time (h)" (did you mean "service_time"?)' in files.faults()[0]


def renamed(files, name, encoding):
    for table, rows in files.tables().items():
        rows = each_cell(rows, lambda cell: name if cell == "store1" else cell)
        files.write(table, rows, encoding)


@pytest.mark.parametrize(("name", "encoding"), [("亦庄店", "gbk"), ("Café Müller", "cp1252")])
def test_gbk_and_windows_1252_are_told_apart(files, name, encoding):
    renamed(files, name, encoding)
    with pytest.warns(st.InputWarning, match="read as"):
        assert files.read().orders["origin"][0] == name


@pytest.mark.filterwarnings("error")
def test_encoding_overrides_the_guess(files):
    renamed(files, "Łódź", "cp1250")
    files.set('encoding = "cp1250"')
    assert files.read().orders["origin"][0] == "Łódź"
    assert files.read(encoding="cp1252").orders["origin"][0] == "£ódŸ"
    with pytest.raises(st.InputError, match='encoding "hex" is unknown'):
        files.read(encoding="hex")


def test_an_unknown_encoding_is_one_fault(files):
    files.set('encoding = "ansii"')
    assert [fault.split(";")[0] for fault in files.faults()] == [
        'case.toml: encoding "ansii" is unknown'
    ]


@pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
@pytest.mark.parametrize("end", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "gbk", "cp1251"])
def test_case_toml_as_an_editor_saves_it(files, encoding, end):
    clean, file = files.read(), files.path / "case.toml"
    head = '# Склад\nencoding = "cp1251"\n' if encoding == "cp1251" else "# 亦庄\n"
    file.write_bytes((head + file.read_text()).replace("\n", end).encode(encoding))
    assert files.read() == clean


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls"])
@pytest.mark.parametrize("name", ["007", "NA", "null", "12"])
def test_an_id_is_not_taken_for_a_number_or_a_blank(files, name, kind):
    renamed(files, name, "utf-8")
    if kind != "csv":
        files.workbook(f"case.{kind}", {"orders": files.tables()["orders"]})
    assert files.read().orders["origin"][0] == name


@pytest.mark.parametrize(("site", "reference"), [("12", "12.0"), ("12.0", "12"), ("12", "12,0")])
def test_an_id_saved_as_a_decimal_finds_its_site(files, site, reference):
    files.put("sites", 2, site=site)
    files.put("vehicles", 2, start=reference)
    assert files.read().vehicles["start"][0] == site


def test_an_id_that_lost_its_zeros_is_explained(files):
    files.put("sites", 2, site="007")
    files.put("vehicles", 2, start="7")
    assert '(did you mean "007"?); a spreadsheet drops leading zeros' in files.faults()[0]


def at(minutes):
    return dt.time(*divmod(8 * 60 + int(minutes), 60))


CLOCKS = {
    "short": lambda m: f"{at(m).hour}:{at(m):%M}",
    "seconds": lambda m: f"{at(m)}",
    "twelve hours": lambda m: f"{at(m):%I:%M} AM",
    "xlsx": at,
    "xls": at,
}


@pytest.mark.parametrize("form", CLOCKS)
def test_times_on_the_clock(files, form):
    clean = files.read()
    tables = {name: each_cell(rows, CLOCKS[form], TIMES) for name, rows in files.tables().items()}
    for name, rows in tables.items():
        files.write(name, rows)
    if form.startswith("xls"):
        files.workbook(f"case.{form}", tables)
    assert all("is a clock time; set `clock_start`" in fault for fault in files.faults())
    files.set('clock_start = "8:00 am"' if form == "short" else "clock_start = 08:00:00")
    same(files.read(), clean)


def test_a_wide_colon_counts_from_its_own_period_too(tiny):
    orders = {"o2": {"period": 2, "pickup_by": "11\uff1a45"}}
    assert tiny(orders=orders, periods=2, clock_start="8:00").orders["pickup_by"][1] == 45


def test_a_time_cell_that_lost_its_format_is_warned_of(tiny):
    with pytest.warns(st.InputWarning, match="deliver_by 0.375 is read as minutes"):
        tiny(orders={"o1": {"deliver_by": 9 / 24}}, clock_start="8:00")


@pytest.mark.parametrize(
    "words", ["Yes No", "Y n", "TRUE FALSE", "1 0", "1.0 0.0", "x ", "WAHR FALSCH", "是 否"]
)
def test_yes_and_no_in_a_coalition(files_of, words):
    files = files_of("coalition")
    clean, spelt = files.read(), dict(zip(["true", "false"], words.split(" "), strict=True))
    files.write("orders", each_cell(files.tables()["orders"], spelt.get, ["vip"]))
    assert files.read() == clean


def test_a_share_may_be_a_percentage(files):
    clean, rows = files.read(), files.tables()["services"]
    files.write("services", each_cell(rows, lambda cell: f"{float(cell):.0%}", ["share"]))
    assert files.read() == clean


def test_a_number_in_doubt_is_not_settled_by_a_note(files):
    files.put("vehicles", 2, fixed_cost="1,250", version="1.1")
    assert 'fixed_cost "1,250" could be 1.25 or 1250' in files.faults()[0]


def test_a_dataframe_may_have_empty_rows(tiny):
    case = tiny()
    assert case.replace(orders=case.orders.reindex([0, 7, 1])) == case


def test_an_untidy_case_gets_the_clean_ones_plan(files, run):
    def plan(*options):
        limits = ("--method", "alns", "--iterations", 300, "--threads", 1)
        assert run("solve", files.path, "--out", "out", *limits, *options)[0] == 0
        assert run("check", files.path, "out/plan.json", *options)[0] == 0
        saved = json.loads((files.path.parent / "out" / "plan.json").read_text("utf-8"))
        return saved["cost"], saved["routes"]

    renamed(files, "Łódź", "utf-8")
    clean, tables = plan(), files.tables()
    files.set('clock_start = "8:00"')
    files.workbook("old.xls", {"Services": each_cell(tables.pop("services"), at, TIMES)})
    for name, rows in tables.items():
        rows = numbers(german)(each_cell(rows, CLOCKS["short"], TIMES))
        files.write(name, untidy(headers(str.upper)(rows)), "cp1250", delimiter=";")
    assert plan("--encoding", "cp1250") == clean


def test_no_break_spaces_from_a_web_page_are_spaces(files):
    renamed(files, "Big store", "utf-8")
    clean = files.read()
    files.edit("orders.csv", "Big store", "Big\xa0store")
    files.edit("case.toml", "step = 5", "step\xa0=\xa05")
    assert files.read() == clean


def test_cyrillic_is_not_taken_for_chinese(files):
    renamed(files, "Суну Лурени", "cp1251")
    assert "give its `encoding`" in files.faults()[0]


def test_two_spellings_of_a_commodity_at_hubs_are_warned_of(files_of):
    files = files_of("hubs")
    files.put("supply", 3, commodity="Apple")
    with pytest.warns(st.InputWarning, match='row 3: commodity "Apple" is read as another than'):
        files.read()


def test_a_web_page_saved_as_xls_is_explained(files):
    (files.path / "orders.csv").unlink()
    (files.path / "orders.xls").write_text("<html><table><tr><td>order")
    assert files.faults()[0].startswith("orders.xls: this is a web page")


def test_a_cell_cannot_steer_the_terminal(files):
    files.put("orders", 2, origin="\x1b[2J")
    assert 'origin "\\x1b[2J"' in str(st.InputError(*files.faults()))


def test_a_time_typed_with_a_point_is_pointed_out(tiny):
    orders = {"o1": {"deliver_by": "9.30"}, "o2": {"deliver_by": "10.45"}}
    with pytest.warns(st.InputWarning, match="9.30 is read as minutes; .* with a colon"):
        tiny(orders=orders, clock_start="8:00")
