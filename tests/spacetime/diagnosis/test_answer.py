"""What the diagnosis says, where it appears, and how it is limited."""

import json
import re
import signal
from functools import partial
from itertools import count

import pandas as pd
import pytest

import spacetime as st
from spacetime._case.registry import problems
from spacetime._routing.control import Outcome
from spacetime._routing.problem import problem_of
from spacetime._solve.diagnosis import budget, trials
from spacetime._solve.diagnosis.limits import SHARED, own_limits

SEARCH = ("--method", "alns", "--iterations", 100, "--threads", 1)


@pytest.fixture
def diagnosed(alns):
    return partial(alns, iterations=100, diagnose=True)


@pytest.fixture
def late(tiny):
    return tiny(orders={"o2": {"deliver_by": 9}})


@pytest.fixture
def clash(depots):
    """One van for two deadlines. Each order alone can be served, so no obstacle shows."""
    orders = {"o1": {"deliver_by": 2}, "o2": {"deliver_by": 2}}
    return depots(vehicles={"van": {"total": 1}}, orders=orders)


def test_a_proof_is_followed_by_the_relaxations(late, diagnosed):
    plan = diagnosed(late)
    assert (plan.status, plan.routes) == ("infeasible", ())
    assert 'order "o2" cannot be served' in plan.reasons[0]
    assert plan.reasons[1] == (
        'relaxation 1 (deadline): deliver_by of order "o2" 6 minutes later (orders row 2: from 9 '
        "to 15) gives a checked plan that costs 57.00; it is proved that no part of this change "
        "can be spared"
    )
    assert plan.reasons[2].startswith('relaxation 2 (orders): leaving out order "o2" gives')
    assert plan.reasons[3].startswith("no plan was found by relaxing one of these alone: capacity")


def test_what_is_not_proved_is_said(clash, diagnosed, exact):
    searched, proved = diagnosed(clash), exact(clash, iterations=0, diagnose=True)
    assert (searched.status, proved.status) == ("unknown", "infeasible")
    assert searched.reasons[1].startswith("it is not proved that there is no plan")
    assert "not proved" not in " ".join(proved.reasons)
    for plan in (searched, proved):
        changes = plan.tables["relaxations"]
        assert changes["change"].tolist() == ["7 minutes later", "raised by 1", "left out"]
        assert set(changes["smallest"]) == {"found"}


def test_the_case_is_left_as_it_was(late, diagnosed, alns):
    before = late.replace()
    diagnosed(late)
    assert late == before
    assert alns(late).status == "infeasible"


def test_it_repeats_under_iterations_whatever_the_clock_does(clash, diagnosed, monkeypatch):
    one = diagnosed(clash)
    monkeypatch.setattr(budget, "perf_counter", partial(next, count(step=1000)))
    other = diagnosed(clash)
    assert one.reasons == other.reasons
    pd.testing.assert_frame_equal(one.tables["relaxations"], other.tables["relaxations"])


@pytest.mark.parametrize(("time_limit", "seconds"), [(0.5, 2), (6, 6), (3600, 10)])
def test_it_ends_with_its_time(late, diagnosed, monkeypatch, time_limit, seconds):
    """On this clock each test for obstacles takes two seconds, and nothing else takes any."""
    tests, variant = [], trials.Cells.variant
    monkeypatch.setattr(trials.Cells, "variant", lambda *own: tests.append(1) or variant(*own))
    monkeypatch.setattr(budget, "perf_counter", lambda: 2.0 * len(tests))
    plan = diagnosed(late, time_limit=time_limit)
    assert 2 * len(tests) == seconds
    assert plan.reasons[-1].startswith("the diagnosis ended with no answer for: deadline")


def test_a_relaxation_that_is_cut_short_says_so_and_still_holds(clash, diagnosed, monkeypatch):
    monkeypatch.setattr(budget, "_SEARCHES", 6)
    deadlines = diagnosed(clash).tables["relaxations"].query("rule == 'deadline'")
    assert set(deadlines["smallest"]) == {"unfinished"}
    assert deadlines["relaxed"].max() >= 9


def test_ctrl_c_keeps_what_was_found(clash, diagnosed):
    rules = count()

    def press(message, _):
        if message.startswith("No plan") and next(rules) == 1:
            signal.raise_signal(signal.SIGINT)

    plan = diagnosed(clash, progress=press)
    assert plan.interrupted
    assert plan.tables["relaxations"]["rule"].tolist() == ["deadline"]
    assert plan.reasons[-1].endswith("orders")


def test_it_can_be_switched_off(late, diagnosed):
    plan = diagnosed(late, diagnose=False)
    assert (len(plan.reasons), dict(plan.tables)) == (1, {})
    with pytest.raises(st.InputError, match="diagnose must be True or False"):
        diagnosed(late, diagnose="no")


def test_a_case_with_a_plan_gets_no_diagnosis(tiny, diagnosed):
    assert "relaxations" not in diagnosed(tiny()).tables


@pytest.mark.parametrize("method", ["exact", "unlucky"])
def test_a_plan_that_the_method_missed_is_not_blamed_on_the_case(tiny, monkeypatch, method):
    case = tiny()
    monkeypatch.setitem(problem_of(case._data()).methods, method, lambda *_: Outcome("unknown"))
    plan = st.solve(case, method=method, iterations=1, threads=1, progress=False)
    assert "relaxations" not in plan.tables
    if method == "exact":
        assert st.check(case, plan).ok
        assert plan.costs["cost"].sum() == pytest.approx(plan.cost)
    else:
        assert (plan.status, plan.reasons[-1][:20]) == ("unknown", "the case has a plan:")


def test_the_command_prints_it_and_saves_it(run, late, tmp_path):
    late.save("case")
    code, _, errors = run("solve", "case", *SEARCH, "--out", "out")
    assert code == 1
    assert '"o2" 6 minutes later (orders.csv row 3: from 9 to 15)' in errors
    saved = json.loads((tmp_path / "out" / "plan.json").read_text())["tables"]["relaxations"]
    assert (saved["row"], saved["relaxed"]) == ([3, 3], [15, None])
    assert "6 minutes later" in (tmp_path / "out" / "relaxations.csv").read_text("utf-8")

    code, _, errors = run("solve", "case", *SEARCH, "--out", "out", "--no-diagnose")
    assert (code, "relaxation" in errors) == (1, False)
    assert not (tmp_path / "out" / "relaxations.csv").exists()


def test_the_command_shortens_a_long_list_but_keeps_the_diagnosis(run, tiny):
    order = {"origin": "s1", "destination": "c1", "quantity": 1, "deliver_by": 9}
    tiny(orders={f"late{k}": order for k in range(40)}).save("case")
    errors = run("solve", "case", *SEARCH, "--out", "out")[2]
    assert "more, in plan.json and the report" in errors
    assert "deliver_by in 37 more rows" in errors


def test_the_documented_example_prints_what_the_page_shows(root, monkeypatch, capsys):
    page = (root / "docs" / "guides" / "no-plan.md").read_text("utf-8")
    code, shown = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(root)
    exec(code, {})
    costs = re.compile(r"costs [\d.]+")
    assert costs.sub("", capsys.readouterr().out) == costs.sub("", shown)


def test_every_rule_is_documented(root):
    limits = [*SHARED, *(limit for problem in problems() for limit in own_limits(problem))]
    page = (root / "docs" / "guides" / "no-plan.md").read_text("utf-8")
    assert all(f"`{limit.rule}`" in page for limit in limits)
