import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.tables import Table, find_table, read_table, write_table, write_text

EXPECT = ("site", "quantity")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sites.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, expect=EXPECT, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def column(*values):
    return Table.from_frame(pd.DataFrame({"a": values}), "t")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_forms_give_the_same_cells(read, encoding, delimiter, end):
    table = read(f"Site{delimiter}Quantity{end}亦庄{delimiter} 2{end}".encode(encoding))
    assert table.cells.to_dict("index") == {2: {"site": "亦庄", "quantity": "2"}}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("亦庄", "gbk"), ("A区", "gbk"), *((name, "cp1252") for name in ["Müller", "Größe", "Café"])],
)
def test_code_pages_are_read_with_a_warning(read, name, encoding):
    with pytest.warns(InputWarning, match=name):
        assert read(f"site\n{name}\n".encode(encoding)).ids("site")[0] == name


def test_another_code_page_needs_its_name(read):
    data = "site\nСклад\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(InputError, match=r"row 2.*encoding"):
        read(data)
    assert read(data, encoding="cp1251").ids("site")[0] == "Склад"


def test_rows_keep_their_numbers_under_a_title(read):
    table = read("Sites, May\n\n,site,quantity,,\n,a,1,,\n,,,,\n,b\n")
    assert table.headers == {"site": "site", "quantity": "quantity"}
    assert table.where(1) == "sites.csv row 6"


def test_ids_stay_text(read):
    assert read("site\n007\nNA\n1.0\n").ids("site").tolist() == ["007", "NA", "1.0"]
    assert column(12.0, None).ids("a").tolist() == ["12", ""]


def test_a_cell_may_be_very_long(read):
    assert len(read(f'site,quantity\n"{"1 2," * 100_000}",1\n').ids("site")[0]) == 400_000


def test_all_faults_of_shape_are_listed(read):
    with pytest.raises(InputError) as caught:
        read("site,Site\na,b,c\nsite,Site\n")
    assert len(caught.value.faults) == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ('site\n"a\nb\n', "row 2.*quote"),
        (b"PK\x03\x04broken", "workbook"),
        (bytes(range(128)), "not a text file"),
    ],
)
def test_an_unusable_file_is_explained(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("site;quantity\na;1,5\nb;1.234\nc;1.234,5", [1.5, 1234, 1234.5]),
        ('site,quantity\na,1.5\nb,"1,234"\nc,1 000', [1.5, 1234, 1000]),
        ("site;quantity;x\na;1,234;0,5", [1.234]),
        ("site,quantity\na,1.234\nb,", [1.234, np.nan]),
    ],
)
def test_separators_are_read_where_the_file_makes_them_plain(read, content, values):
    faults = Faults()
    np.testing.assert_array_equal(read(content).numbers("quantity", faults), values)
    assert not faults


@pytest.mark.parametrize("text", ["1,234", "1.234", "inf", "nan", "1e999", "1_0", "5 kg", "-"])
def test_a_doubtful_number_is_a_fault(read, text):
    faults = Faults()
    assert np.isnan(read(f"site;quantity\na;{text}").numbers("quantity", faults)).all()
    assert faults[0].startswith(f'sites.csv row 2: quantity "{text}"')


def test_clock_times_count_from_the_clock_start():
    table = column("8:30", "08:30:30", "1:00 PM", dt.time(9), 15)
    assert table.minutes("a", Faults(), 480).tolist() == [30, 30.5, 300, 60, 15]


def test_clock_times_need_a_clock_start():
    faults = Faults()
    column("8:30").minutes("a", faults, None)
    assert "clock_start" in faults[0]


def test_flags_take_the_usual_spellings():
    faults = Faults()
    flags = column("Yes", True, 1, "no", None, "maybe").flags("a", faults)
    assert flags.tolist() == [True] * 3 + [False] * 3
    assert len(faults) == 1


def test_a_missing_column_gets_a_suggestion(read):
    faults = Faults()
    read("site,Quantty\n").require(EXPECT, faults)
    assert faults == ['sites.csv: column "quantity" is missing (did you mean "Quantty"?)']


def test_a_sheet_is_found_in_a_folder_or_its_workbook(tmp_path):
    path = workbook(tmp_path / "case.xlsx", Sites=[[], ["site", "at"], [12.0, dt.time(8, 30)]])
    (tmp_path / "~$case.xlsx").write_bytes(b"lock")
    for place in tmp_path, path:
        table = find_table(place, ["sites"], expect=EXPECT)
        assert table.where(0) == 'case.xlsx sheet "Sites" row 3'
        assert table.cells.iloc[0].tolist() == ["12", "08:30:00"]
    assert find_table(tmp_path, ["orders"], expect=EXPECT) is None


def test_two_candidates_are_an_error(tmp_path):
    workbook(tmp_path / "case.xlsx", sites=[["site"]])
    (tmp_path / "SITES.csv").write_text("site\n")
    with pytest.raises(InputError, match="keep only one"):
        find_table(tmp_path, ["sites"], expect=EXPECT)


def test_writing_then_reading_loses_nothing(tmp_path):
    names = ["=1+1", "'=x", "'t Hof", "-5", "@a", '亦庄 "a",\nb']
    numbers = [0.1 + 0.2, -3.0, np.nan, 1e-300, 1e22, 1.234]
    write_table(pd.DataFrame({"site": names, "=q": numbers, "ok": True}), tmp_path / "t.csv")
    text = (tmp_path / "t.csv").read_text("utf-8")
    assert text.startswith("\ufeffsite,'=q,ok\n'=1+1,0.30000000000000004,true\n''=x,-3,true")
    table = read_table(tmp_path / "t.csv", expect=EXPECT)
    assert table.ids("site").tolist() == names
    np.testing.assert_array_equal(table.numbers("q", Faults()), numbers)


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        write_text(tmp_path / "taken", "text")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_failed_or_uncalculated_formula_is_not_taken_for_a_blank(tmp_path):
    rows = [["site", "quantity"], ["a", "#N/A"], [None, "=1+1"]]
    faults = Faults()
    read_table(workbook(tmp_path / "a.xlsx", a=rows), expect=EXPECT).numbers("quantity", faults)
    assert 'row 2: quantity "#N/A"' in faults[0]
    assert 'row 3: quantity "=1+1"' in faults[1]


def test_a_stray_byte_does_not_garble_a_utf8_file(read):
    with pytest.raises(InputError, match="row 3"):
        read("site\nMüller-Gräf\n".encode() + b"Caf\xe9\n")


def test_the_sheet_with_the_known_columns_is_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=[["site"], ["b"]])
    assert read_table(path, expect=EXPECT).ids("site").tolist() == ["b"]


def test_a_point_among_typed_decimal_commas_is_in_doubt():
    faults = Faults()
    column("850,5", "1.140").numbers("a", faults)
    assert "could be 1.14 or 1140" in faults[0]


def test_equal_cells_of_two_types_are_each_written_in_their_own_way(tmp_path):
    write_table(pd.DataFrame({"mixed": [1, True, 1.0], "text": ["=a", "b", "=a"]}), tmp_path / "t")
    assert (tmp_path / "t").read_text("utf-8-sig").split()[1:] == ["1,'=a", "true,b", "1,'=a"]
