"""The table, the comparison, the report, and what is saved."""

import errno
import json
import math
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import spacetime as st
from spacetime._study import work
from spacetime._study.compare import compared

SAVED = Path(__file__).parent / "format-1"
COSTS = {"vehicles.truck.fixed_cost": [20, 21, 22]}


def test_a_row_itemises_its_plan(solved, tiny):
    [row] = solved(tiny(vehicles={"truck": {"co2_per_km": 0.5}})).table.to_dict("records")
    expected = {"cost": 57, "pickup_cost": 13, "transport_cost.truck": 30, "delivery_cost": 14}
    expected |= {"fixed_cost": 40, "delivery_travel_cost": 4, "vehicles": 3, "km": 17, "co2": 5}
    expected |= {"carried.truck": 8, "first_delivery": 14, "delivery_time": 14.5, "bound": 57}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_differences_are_paired_and_spreads_are_over_seeds():
    costs = {"a": [10, 20, 110, 120], "b": [9, 17, 109, None]}
    table = pd.DataFrame(
        {"scenario": name, "size": k // 2, "method": "alns", "seed": k % 2, "cost": cost}
        for name, own in costs.items()
        for k, cost in enumerate(own)
    )
    a, b = compared(table, "cost", ["size"], [], "a").to_dict("records")
    assert (a["mean"], a["sd"], a["pairs"]) == (65, pytest.approx(10 / math.sqrt(2)), 0)
    assert (b["runs"], b["count"], b["pairs"], b["lower"]) == (4, 3, 3, 3)
    assert (b["difference"], b["difference_share"]) == pytest.approx((-5 / 3, -5 / 140))
    # The seeds differ by -1 and -3: a standard error of 1, times Student's t for two samples.
    assert b["difference_high"] - b["difference"] == pytest.approx(12.706, abs=1e-3)


def test_one_scenario_is_compared_by_method(solved, tiny):
    results = solved(tiny(), methods=["exact", "alns"], solve={"iterations": 50})
    assert results.summary()["pairs"].tolist() == [0, 1]
    with pytest.raises(st.InputError, match='did you mean "cost"'):
        results.summary("costs")


def test_only_changed_inputs_are_solved_again(solved, solves, tiny, tmp_path):
    first = solved(tiny(), sweep=COSTS).table
    tiny().save(tmp_path / "elsewhere")
    again = solved(tmp_path / "elsewhere", sweep=COSTS, scenarios={"base": {}, "twin": {}}).table
    pd.testing.assert_frame_equal(again[:3], first)
    assert len(solves) == 3
    wider = solved(tiny(), sweep={"vehicles.truck.fixed_cost": [22.0, 23]}).table
    assert (wider["cost"].tolist(), len(solves)) == ([59, 60], 4)
    tiny(sites={"c2": {"x": 16}}).save(tmp_path / "elsewhere")
    assert solved(tmp_path / "elsewhere", sweep=COSTS).table["cost"].tolist() == [59, 60, 61]


def test_a_damaged_run_is_solved_again(solved, solves, tiny):
    results = solved(tiny(), sweep=COSTS)
    (results.folder / results.table["plan_folder"][1] / "plan.json").write_text("{")
    assert solved(tiny(), sweep=COSTS).plan(2).cost == 58
    assert len(solves) == 4


def test_a_failed_run_is_a_row_and_is_tried_again(solved, tiny, monkeypatch):
    def solve(case, **options):
        if 21 in case.vehicles["fixed_cost"].tolist():
            raise MemoryError("too large")
        return st.solve(case, **options)

    with monkeypatch.context() as patch:
        patch.setattr(work, "solve", solve)
        results = solved(tiny(), sweep=COSTS)
    assert results.table["status"].tolist() == ["optimal", "failed", "optimal"]
    assert "MemoryError: too large" in (results.folder / "report.html").read_text("utf-8")
    with pytest.raises(st.InputError, match="no plan: MemoryError"):
        results.plan(2)
    assert solved(tiny(), sweep=COSTS).table["cost"].tolist() == [57, 58, 59]


def test_a_run_cut_short_by_ctrl_c_is_not_kept(solved, tiny, monkeypatch, tmp_path):
    def solve(case, **options):
        plan = st.solve(case, **options)
        return replace(plan, interrupted=plan.cost == 58)

    monkeypatch.setattr(work, "solve", solve)
    with pytest.raises(KeyboardInterrupt):
        solved(tiny(), sweep=COSTS)
    statuses = st.read_results(tmp_path / "out").table["status"]
    assert statuses.tolist() == ["optimal", "pending", "pending"]


def test_a_full_disk_leaves_the_earlier_results_whole(solved, tiny, monkeypatch):
    folder = solved(tiny(), sweep=COSTS).folder
    names = ("results.json", "results.csv", "summary.csv", "report.html")
    before, room = [(folder / name).read_bytes() for name in names], [1, 1]

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, "full")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(st.InputError, match="free some space"):
        solved(tiny(), sweep={key: values[:2] for key, values in COSTS.items()})
    assert [(folder / name).read_bytes() for name in names] == before


def test_results_on_roads_are_moved_and_read_back(solved, tmp_path):
    build = {"problem": "multimodal", "stores": 1, "periods": 1, "communities": 1, "lines": 1}
    roads = {"synthetic": "grid", "nodes": 25}
    results = solved(build=build, network=roads, sweep={"step": [1, 2]})
    moved = st.read_results(shutil.move(results.folder, tmp_path / "moved"))
    pd.testing.assert_frame_equal(moved.table, results.table)
    plan = moved.plan(2)
    assert plan.case.step == 2
    assert st.check(plan.case, plan).cost == pytest.approx(moved.table["cost"][1])
    assert len(list((moved.folder / "networks").iterdir())) == 1


def test_results_of_format_1_still_open():
    results = st.read_results(SAVED)
    assert results.table[["scenario", "cost"]].to_numpy().tolist() == [["a", 57], ["b", 57]]
    assert results.summary()["difference"][1] == 0
    assert st.check(results.plan(1).case, results.plan(1)).ok


def test_newer_results_are_neither_read_nor_replaced(proving, tiny, tmp_path):
    index = json.loads((SAVED / "results.json").read_bytes())
    (tmp_path / "results.json").write_text(json.dumps(index | {"format": 3}))
    for use in (st.read_results, proving(tiny()).run):
        with pytest.raises(st.InputError, match=r"has format 3.*upgrade"):
            use(tmp_path)


def test_users_text_stays_text(solved, tiny):
    name, mode = "=1+1<script>上海", "<b>&{{7*7}}"
    truck = {"stage": "transport", "speed": 60}
    service = {"origin": "A", "destination": "B", "vehicle": mode, "count": 1, "capacity": 4}
    results = solved(
        tiny(vehicles={mode: truck}, services={mode: service}),
        title=name,
        scenarios={name: {}, "other": {"step": 1}},
        sweep={f"vehicles.{mode}.speed": [50, 60]},
    )
    page = (results.folder / "report.html").read_text("utf-8")
    assert "=1+1&lt;script&gt;上海" in page
    assert "&lt;b&gt;&amp;{{7*7}}" in page
    assert not re.search(r"<script|<b>&|https?:|\bnan\b", page)
    for table in ("results.csv", "summary.csv"):
        assert pd.read_csv(results.folder / table)["scenario"][0] == f"'{name}"
    assert st.read_results(results.folder).table["scenario"][0] == name
