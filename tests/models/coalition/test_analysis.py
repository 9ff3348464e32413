import errno
import os
import signal

import pandas as pd
import pytest

import spacetime as st

FEES = {"L": {"standalone_cost": 1, "member_cost": 2}, "A": {"standalone_cost": 3}}


def analysed(case, **options):
    defaults = {"method": "exact", "iterations": 0, "workers": 1, "progress": False}
    return st.analyse_coalitions(case, **defaults | options)


def test_two_centres_share_their_saving(pair):
    """Alone they pay 24 + 1 and 18 + 3. With L's VIP they pay 24 + 2, and without 16 + 2."""
    result = analysed(pair(sites=FEES, orders={"of_l": {"vip": True}}))
    assert result.coalitions.set_index("coalition")["cost"].to_dict() == {
        "L": 25,
        "A": 21,
        "L + A": 26,
    }
    assert result.scenarios["cost"].tolist() == [46, 26, 18]
    assert result.scenarios["reassigned"].tolist() == [0, 1, 2]
    for rule in ("shapley", "nucleolus"):
        assert result.shares[rule].tolist() == pytest.approx([15, 11])
    assert (result.core_is_empty, result.shapley_in_core) == (False, True)
    assert (result.plan().cost, result.plan([]).cost) == (26, 46)


def test_a_dear_member_is_left_out(pair):
    dear = {"role": "centre", "x": 5, "y": 9, "member_cost": 50, "standalone_cost": 2}
    result = analysed(pair(sites={"B": dear}))
    assert result.structure["coalition"].tolist() == ["L + A", "L + A", "B"]
    assert result.structure["nucleolus"].tolist() == pytest.approx([11, 5, 2])
    assert result.core_is_empty
    plan = result.plan()
    assert (plan.case.options["members"], plan.cost) == (["L", "A"], 18)
    assert st.check(plan.case, plan)
    with pytest.raises(st.InputError, match='"b" is not a centre of this analysis'):
        result.plan(["b"])


def test_each_cost_is_that_of_the_case_with_those_members(random_case, exact):
    case = random_case(1, plain=True)
    direct = exact(case.replace(options={"members": ["A", "B"]}), iterations=0)
    assert analysed(case).plan(["A", "B"]).cost == pytest.approx(direct.cost)


@pytest.mark.parametrize("method", ["alns", "memetic"])
def test_a_short_search_is_repeatable_and_no_coalition_loses(method, cases):
    case = st.read_case(cases / "coalition-1")
    case.sites["member_cost"] = case.sites["standalone_cost"]
    one, other = (analysed(case, method=method, iterations=0) for _ in range(2))
    pd.testing.assert_frame_equal(one.coalitions, other.coalitions)
    assert (one.coalitions["saving"] > -1e-9).all()
    assert one.scenarios["cost"].round(6).is_monotonic_decreasing


def test_processes_give_the_same_analysis(pair):
    here, there = (analysed(pair(sites=FEES), workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(here.coalitions, there.coalitions)
    assert here.plan().routes == there.plan().routes


def test_a_dask_client_gives_the_same_analysis(pair):
    distributed = pytest.importorskip("distributed")
    case, local = pair(sites=FEES), {"host": "127.0.0.1", "dashboard_address": None}
    local |= {"protocol": "tcp://", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, **local) as client:
        there = analysed(case, workers=None, scheduler=client)
        assert client.status == "running"
    pd.testing.assert_frame_equal(analysed(case).coalitions, there.coalitions)


def test_ctrl_c_leaves_a_whole_analysis(cases):
    heard = []

    def interrupt(message, done):
        if done is not None and not heard:
            heard.append(message)
            signal.raise_signal(signal.SIGINT)

    case = st.read_case(cases / "coalition-1")
    result = analysed(case, method="alns", iterations=100, progress=interrupt)
    assert result.interrupted
    assert result.coalitions["cost"].notna().all()


def test_a_centre_that_cannot_work_alone_leaves_the_shares_blank(pair):
    result = analysed(pair(orders={"of_a": {"deliver_by": 5}}))
    assert result.reasons[0].startswith('A: orders row 2: order "of_a" cannot be served')
    assert result.shares["shapley"].isna().all()
    assert result.core_is_empty is None
    assert result.plan().cost == 16


def test_what_cannot_be_analysed_is_refused(pair, depots):
    many = {f"D{k}": {"role": "centre", "x": k, "y": 1} for k in range(9)}
    for case, message in (
        (pair(sites=many), "11 centres form 2,047 coalitions.* at most 10 as members"),
        (pair(options={"members": []}), "members is empty"),
        (pair(vehicles={"van": {"total": 2}}), "row 2: all centres share the total"),
        (depots(), "this is a multi_depot case"),
    ):
        with pytest.raises(st.InputError, match=message):
            analysed(case)


def test_a_full_disk_leaves_no_part_of_an_analysis(pair, tmp_path):
    def files():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    def fsync(_):
        if any(tmp_path.rglob("new/best/report.html")):
            raise OSError(errno.ENOSPC, "full")

    for result in (analysed(pair()), analysed(pair(sites=FEES))):
        before = files()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            with pytest.raises(st.InputError, match="free some space"):
                result.save(tmp_path)
        assert files() == before
        result.save(tmp_path)
        assert st.read_plan(tmp_path / "best").cost == result.plan().cost


def test_the_command_prints_and_saves(pair, run, tmp_path):
    pair(sites=FEES).save("case")
    for _ in range(2):
        code, output, _ = run("coalitions", "case", "--out", "out", "--iterations=0", "--workers=1")
        assert code == 0
    assert "L + A" in output
    assert "The core is not empty" in output
    assert pd.read_csv("out/shares.csv")["shapley"].sum() == 18
    assert run("check", "out/best/case", "out/best/plan.json")[0] == 0
    (tmp_path / "shares.csv").write_text("mine")
    assert run("coalitions", "case", "--out", ".")[0] == 2
    assert (tmp_path / "shares.csv").read_text() == "mine"
