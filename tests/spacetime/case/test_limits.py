"""Past a limit, input is refused by name. Where it is large, a test lowers the limit."""

import gzip
import io
import struct
import zipfile

import openpyxl
import pytest

import spacetime as st
from spacetime._base import limits
from spacetime._base.errors import suggest
from spacetime._routing.memory import refuse_unsearchable
from spacetime.network._paths import Router


@pytest.mark.parametrize(
    ("limit", "value", "fault"),
    [
        ("MOST_ROWS", 10, "sites.csv: has 13 rows, over the limit of 10"),
        ("MOST_COLUMNS", 7, "vehicles.csv: has 8 columns, over the limit of 7"),
        ("MOST_CELLS", 60, "sites.csv: has 78 cells (13 rows by 6 columns), over the limit of 60"),
        ("MOST_SITES", 11, "sites.csv: has 12 sites, over the limit of 11"),
        ("MOST_ORDERS", 7, "orders.csv: has 8 orders, over the limit of 7"),
        ("MOST_VEHICLE_TYPES", 4, "vehicles.csv: has 5 vehicles, over the limit of 4"),
        ("MOST_SETTINGS_BYTES", 50, "case.toml: is over"),
    ],
)
def test_a_table_past_a_limit(files, monkeypatch, limit, value, fault):
    monkeypatch.setattr(limits, limit, value)
    assert any(found.startswith(fault) for found in files.faults())


def test_a_huge_file_is_refused_unread(files):
    with (files.path / "orders.csv").open("r+b") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    assert files.faults()[0].startswith("orders.csv: is over 500 MB")


def test_short_rows_under_a_wide_header_are_not_padded_out(files):
    files.write("orders", [["order", *range(16_000)], *[["a"]] * 4000])
    assert "cells (4,001 rows by 16,001 columns), over the limit" in files.faults()[0]


def test_a_stream_is_read_no_further_than_the_limit():
    stream = gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(bytes(8_000_000))))
    with pytest.raises(st.InputError, match=r"a\.gz: unpacks to over 1 MB"):
        limits.read_limited(stream, "a.gz", most=1_000_000)
    assert stream.tell() < 3_000_000


def test_a_workbook_that_unpacks_too_large(files, monkeypatch):
    with zipfile.ZipFile(files.workbook("case.xlsx", files.tables()), "a", 8) as book:
        book.writestr("xl/padding.xml", b" " * 2_000_000)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1_000_000)
    assert [fault[:32] for fault in files.faults()] == ["case.xlsx: unpacks to over 1 MB,"]


def test_a_stray_cell_in_a_sheets_far_corner(files):
    clean, file = files.read(), files.workbook("case.xlsx", files.tables())
    book = openpyxl.load_workbook(file)
    book["orders"]["XFD9000"].number_format = "0.0"
    book.save(file)
    assert files.read() == clean
    book["orders"]["XFD9000"] = "x"
    book.save(file)
    assert 'sheet "orders": has 147,456,000 cells' in files.faults()[0]


def test_an_xls_sheet_that_would_fill_the_memory(files):
    file = files.workbook("case.xls", {"orders": [["order"], ["1.5"]]})
    # The record of the number in A2, moved to a column that no spreadsheet has.
    record = struct.pack("<4H", 0x027E, 10, 1, 0)
    data = file.read_bytes()
    assert data.count(record) == 1
    file.write_bytes(data.replace(record, struct.pack("<4H", 0x027E, 10, 65535, 65535)))
    assert files.faults()[0].startswith("case.xls")


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"periods": 10_001}, "periods must be at most 10,000"),
        ({"periods": 10**400}, "periods must be a finite number"),
        ({"step": 1e-9}, "step must be at least 0.001"),
        ({"services": {"truck": {"headway": 1e-300}}}, "headway 1e-300 must be 0 or at least"),
        ({"vehicles": {"van": {"speed": 1e-300}}}, "speed 1e-300 must be at least 0.001"),
        ({"vehicles": {"van": {"count": 1e13}}}, "must be at most 1,000,000,000,000"),
        ({"sites": {"s1": {"service_time": 1e8}}}, "must be at most 10,000,000"),
        ({"orders": {"o1": {"quantity": 1e9}}}, "1,000,000 loads for the stage pickup"),
        ({"choice": st.MixedLogit({"cost": -1e308})}, '"cost" must lie within'),
    ],
)
def test_a_value_that_would_blow_up_the_search(tiny, changes, fault):
    with pytest.raises(st.InputError, match=fault):
        tiny(**changes)


def test_too_many_sites_to_search_in_one_period(tiny, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SITES_SEARCHED", 3)
    refuse_unsearchable(tiny(orders={"o2": {"period": 2}}, periods=2)._data())
    with pytest.raises(st.InputError, match="period 1 has orders at 4 sites, over the limit of 3"):
        st.solve(tiny(), iterations=1)


def test_reading_finds_no_ways_but_those_between_satellites(monkeypatch):
    case = st.build_city(st.synthetic_city("grid", nodes=400), stores=60, periods=1)
    travel, sizes = Router.matrices, []

    def watched(router, origins, destinations):
        sizes.append(len(destinations))
        return travel(router, origins, destinations)

    monkeypatch.setattr(Router, "matrices", watched)
    case.replace()
    assert max(sizes) == 4


@pytest.mark.parametrize("typed", ["Store-1234", "tsore-1234", "store-1234x"])
def test_the_nearest_of_many_ids_is_found(typed):
    assert "store-1234" in suggest(typed, [f"store-{k}" for k in range(5000)])


def test_the_manual_states_every_limit(root):
    stated = (
        (root / "docs" / "reference" / "case-format.md")
        .read_text("utf-8")
        .partition("## Limits")[2]
    )
    for name, value in vars(limits).items():
        if name.startswith(("MOST_", "LEAST_")):
            shown = f"{value / 1e6:,g} MB" if name.endswith("BYTES") else f"{value:,.13g}"
            assert shown in stated, name
