from dataclasses import replace

import pytest

import spacetime as st

BARGE = {"barge": {"stage": "transport", "capacity": 50, "speed": 30, "cost_per_km": 2}}


def shares(truck, barge):
    return {
        (site, mode): {"origin": "D", "destination": site, "vehicle": mode, "share": share}
        for site in ("S1", "S2")
        for mode, share in (("truck", truck), ("barge", barge))
    }


def carried(plan):
    return plan.mode_split.groupby("mode")["carried"].sum().to_dict()


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        pytest.param({}, 48, id="plain"),
        pytest.param({"sites": {"S1": {"handling_cost": 1}}}, 56, id="handling is paid"),
        pytest.param({"sites": {"S1": {"handling_cost": 5}}}, 68, id="handling is avoided"),
        pytest.param({"vehicles": {"truck": {"capacity": 5}}}, 68, id="trucks split a load"),
        pytest.param({"vehicles": {"van": {"capacity": 4}}}, 60, id="two vans"),
        pytest.param({"vehicles": {"van": {"capacity": 4, "count": 1}}}, 64, id="count"),
        pytest.param({"vehicles": {"van": {"capacity": 4, "total": 1}}}, None, id="total"),
        pytest.param({"vehicles": BARGE}, 48, id="modes by cost"),
        pytest.param(
            {"orders": {"o1": {"deliver_from": 30, "deliver_by": 30}, "o2": {"deliver_by": 20}}},
            48,
            id="windows reverse the tour",
        ),
        pytest.param(
            {"sites": {"S1": {"transfer_time": 5}}, "orders": {"o2": {"deliver_by": 22}}},
            64,
            id="transfer",
        ),
        pytest.param({"orders": {"o1": {"deliver_by": 10}}}, None, id="too soon"),
    ],
)
def test_both_methods_find_the_optimum(echelons, either, changes, cost):
    plan = either(echelons(**changes))
    assert plan.cost == pytest.approx(cost)
    assert cost is None or plan.costs["cost"].sum() == pytest.approx(cost)


def test_given_shares_split_the_first_echelon_unrounded(echelons, either):
    plan = either(echelons(vehicles=BARGE, services=shares(0.7, 0.3)))
    assert plan.cost == pytest.approx(88)
    assert carried(plan) == pytest.approx({"truck": 5.6, "barge": 2.4})


def test_a_choice_model_splits_the_first_echelon(echelons, either):
    plan = either(echelons(vehicles=BARGE, choice=st.MixedLogit({"time": -0.1})))
    # To S1 the barge takes 10 minutes more, so the odds are e to 1.
    assert carried(plan) == pytest.approx({"truck": 5.8485, "barge": 2.1515}, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": {"c1": {"handling_cost": 1}}}, "at satellites only"),
        ({"vehicles": {"truck": None}}, "no vehicle has the stage transport"),
        ({"vehicles": {"van": {"start": "c1"}}}, "is not a .*satellite"),
        ({"vehicles": BARGE, "services": shares(0.7, 0.1)}, "add up to 0.8"),
        ({"vehicles": BARGE, "choice": st.MixedLogit({"frequency": 0.1})}, "has no headway"),
    ],
)
def test_a_faulty_case_is_explained(echelons, changes, message):
    with pytest.raises(st.InputError, match=message):
        echelons(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": {"S2": {"role": "depot"}}}, "second depot"),
        ({"vehicles": {"van": {"start": "D"}}}, "is not a satellite"),
    ],
)
def test_format_1_still_refuses_what_it_did(echelons, tmp_path, changes, message):
    echelons(**changes).save(tmp_path)
    settings = tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("format = 2", "format = 1"))
    with pytest.raises(st.InputError, match=f"{message}.*format = 2"):
        st.read_case(tmp_path)


@pytest.fixture(scope="module")
def plan(echelons, exact):
    return exact(echelons(), iterations=0)


def broken(case, plan):
    return {violation.rule for violation in st.check(case, plan).violations}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"sites": {"S1": {"handling_cost": 1}}}, "cost"),
        ({"sites": {"S1": {"transfer_time": 1}}}, "transfer"),
        ({"sites": {"S1": {"role": "customer"}}}, "stops"),
        ({"vehicles": {"truck": {"capacity": 7}}}, "capacity"),
        ({"vehicles": {"van": {"total": 0}}}, "fleet"),
        ({"vehicles": {"van": {"start": "S2"}}}, "base"),
        ({"orders": {"o2": {"deliver_by": 18}}}, "deadline"),
        ({"orders": {"o2": {"quantity": 5}}}, "order"),
        ({"vehicles": BARGE, "services": shares(0.7, 0.3)}, "split"),
    ],
)
def test_the_checker_names_the_rule_that_a_changed_case_breaks(echelons, plan, changes, rule):
    assert rule in broken(echelons(**changes), plan)


def test_the_checker_misses_a_truck(echelons, plan):
    assert "goods" in broken(echelons(), replace(plan, routes=plan.routes[1:]))


@pytest.mark.parametrize("split", [False, True])
def test_the_report_shows_a_mode_split_only_where_there_is_one(echelons, alns, tmp_path, split):
    alns(echelons(vehicles=BARGE, services=shares(0.7, 0.3) if split else {})).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("<h2>Mode split" in page, "Overflow" in page) == (split, False)
