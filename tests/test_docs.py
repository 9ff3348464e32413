"""The examples run, and the reference pages keep up with the code."""

import re
import runpy
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import spacetime as st
from spacetime._case.schema import COLUMNS

ROOT = Path(__file__).resolve().parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def quoted(page):
    return set(re.findall(r"`(\w+)`", (ROOT / page).read_text("utf-8")))


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda file: file.name)
def test_an_example_runs(example, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out


def test_the_city_example_solves_helsinki(public_data, capsys, monkeypatch, tmp_path):
    example = str(ROOT / "examples" / "osm_city.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example, str(public_data / "osm" / "Helsinki.osm.pbf")])
    with pytest.warns(st.InputWarning, match="default speed"):
        runpy.run_path(example, run_name="__main__")
    assert "feasible" in capsys.readouterr().out
    case = st.read_case("out/case")
    assert case.network.credit == "© OpenStreetMap contributors"
    assert st.check(case, st.read_plan("out/plan.json")).ok
    assert case.network.credit in Path("out/report.html").read_text("utf-8")


def test_the_bus_example_rides_the_buses_of_cairns(public_data, monkeypatch, tmp_path):
    pytest.importorskip("gtfs_kit")
    example = str(ROOT / "examples" / "cairns_buses.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example, str(public_data / "gtfs" / "cairns_gtfs.zip")])
    runpy.run_path(example, run_name="__main__")
    case, plan = st.read_case("out/case"), st.read_plan("out/plan.json")
    assert st.check(case, plan).ok
    assert {"110", "111"} <= set(case.runs["route"])
    assert plan.orders["by_bus"].sum() > 0


@pytest.mark.parametrize("block", [0, 1])
def test_the_documented_benchmark_file_is_read(tmp_path, block):
    (tmp_path / "a.dat").write_text(blocks("docs/reference/benchmark-files.md", "text")[block])
    assert len(st.read_case(tmp_path / "a.dat").orders) == 2


def test_the_documented_matrix_is_read(tmp_path):
    sites = {"site": ["depot", "shop", "school"], "role": ["depot", "customer", "customer"]}
    orders = [{"order": "o", "destination": "shop", "quantity": 1}]
    vehicles = [{"vehicle": "van", "stage": "delivery", "speed": 30}]
    km = [[0, 2.4, 3.1], [2.6, 0, 1.2], [3.1, None, 0]]
    case = st.Case("multi_depot", sites=sites, orders=orders, vehicles=vehicles, km=km)
    case.save(tmp_path)
    (tmp_path / "km.csv").write_text(blocks("docs/reference/case-format.md", "csv")[0])
    assert st.read_case(tmp_path) == case


def test_the_documented_choice_model_is_read(folder):
    with (folder / "case.toml").open("a") as file:
        file.write(
            next(b for b in blocks("docs/reference/case-format.md", "toml") if "[choice]" in b)
        )
    assert st.read_case(folder).choice.destinations == {"community1": {"time": -0.3}}


def test_the_documented_runs_are_read(tiny, tmp_path):
    tiny(clock_start="8:00", periods=2).save(tmp_path)
    runs = blocks("docs/guides/transit.md", "csv")[0]
    (tmp_path / "runs.csv").write_text(runs.replace("tram", "truck"))
    assert st.read_case(tmp_path).runs["depart"].tolist() == [10, 20, 15]


@pytest.mark.parametrize("table", COLUMNS)
def test_every_column_is_documented(table):
    page = "docs/guides/transit.md" if table == "runs" else "docs/reference/case-format.md"
    assert {column.name for column in COLUMNS[table]} <= quoted(page)


def test_every_search_setting_is_documented():
    assert {field.name for field in fields(st.SearchSettings)} <= quoted("docs/guides/search.md")
