from dataclasses import replace

import pytest

import spacetime as st

ONE_VAN = {"van": {"total": 1}}


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        pytest.param({}, 24, id="plain"),
        pytest.param({"vehicles": ONE_VAN}, 28, id="total"),
        pytest.param({"vehicles": {"van": {"start": "D1", "end": "D2"}}}, 20, id="a given end"),
        pytest.param({"vehicles": {"van": {"fixed_cost": 50}}}, 68, id="fixed cost"),
        pytest.param(
            {"vehicles": {"van": {"fixed_cost": 50, "max_duration": 17}}}, 104, id="duration"
        ),
        pytest.param(
            {"vehicles": {"van": {"max_duration": 2}}, "orders": {"o1": {"deliver_from": 60}}},
            24,
            id="a van leaves late",
        ),
        pytest.param({"orders": {"o1": {"quantity": 11}}}, None, id="no split delivery"),
    ],
)
def test_both_methods_find_the_optimum(depots, either, changes, cost):
    assert either(depots(**changes)).cost == pytest.approx(cost)


@pytest.fixture(scope="module")
def plan(depots, exact):
    return exact(depots(vehicles={"van": {"total": 1, "start": "D1"}}), iterations=0)


def broken(case, plan):
    return {violation.rule for violation in st.check(case, plan).violations}


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"sites": {"D1": {"role": "customer"}}}, "base"),
        ({"sites": {"c1": {"service_time": 1}}}, "service"),
        ({"vehicles": {"van": {"capacity": 7}}}, "capacity"),
        ({"vehicles": {"van": {"count": 0}}}, "fleet"),
        ({"vehicles": {"van": {"max_duration": 17}}}, "max_duration"),
        ({"orders": {"o2": {"deliver_from": 30}}}, "window"),
        ({"orders": {"o2": {"deliver_by": 8}}}, "deadline"),
        ({"period_length": 17}, "period"),
    ],
)
def test_the_checker_names_the_rule_that_a_changed_case_breaks(depots, plan, changes, rule):
    assert broken(depots(**changes), plan) == {rule}


def test_the_checker_refuses_an_end_at_another_depot(depots, plan):
    (route,) = plan.routes
    astray = replace(route, stops=(*route.stops[:-1], replace(route.stops[-1], site="D2")))
    assert "base" in broken(depots(), replace(plan, routes=(astray,)))


def test_the_checker_refuses_a_second_visit(depots, plan):
    double = {"quantity": 8}
    twice = replace(plan, routes=plan.routes * 2, cost=56, bound=None)
    assert broken(depots(orders={"o1": double, "o2": double}), twice) == {"visit"}


def test_a_path_given_to_the_checker_is_explained(depots, plan):
    with pytest.raises(st.InputError, match="read_plan"):
        st.check(depots(), "out/plan.json")
    with pytest.raises(st.InputError, match="read_case"):
        st.check("case", plan)
