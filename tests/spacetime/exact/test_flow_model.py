import highspy
import pytest

import spacetime as st

QUIET = {"threads": 1, "progress": False}


@pytest.fixture
def two_days(depots):
    again = {f"p{k}": {"destination": f"c{k}", "quantity": 4, "period": 2} for k in (1, 2)}
    return depots(orders=again, periods=2)


def test_an_unchanged_model_gives_the_optimum(tiny):
    plan = st.FlowModel(tiny()).solve(**QUIET)
    assert (plan.status, plan.cost) == ("optimal", 57)


def test_a_constraint_binds_its_own_period_only(two_days):
    model = st.FlowModel(two_days)
    model.add_constraint(model.legs["first"] & (model.legs["period"] == 2), at_most=1)
    plan = model.solve(**QUIET)
    assert plan.status == "optimal"
    assert plan.costs.groupby("period")["cost"].sum().tolist() == [24, 28]


def test_a_constraint_may_span_periods(two_days):
    model = st.FlowModel(two_days)
    model.add_constraint(model.legs["first"], at_most=3)
    plan = model.solve(**QUIET)
    assert (plan.status, plan.cost, len(plan.routes)) == ("optimal", 52, 3)


def test_a_constraint_added_after_a_solve_counts(depots):
    model = st.FlowModel(depots())
    assert model.solve(**QUIET).cost == 24
    model.add_constraint(model.legs["start"] == "D2", at_most=0)
    assert model.solve(**QUIET).cost == 28


def test_an_impossible_constraint_is_proved_so(depots):
    model = st.FlowModel(depots())
    model.add_constraint(model.legs["first"], at_most=0)
    plan = model.solve(**QUIET)
    assert (plan.status, plan.reasons[-1]) == ("infeasible", "the model has added constraints")


def test_an_added_cost_steers_the_plan_but_is_no_part_of_its_cost(depots):
    model = st.FlowModel(depots())
    model.add_cost(100 * (model.legs["origin"] == "D2"))
    plan = model.solve(**QUIET)
    assert (plan.status, plan.cost) == ("optimal", 28)
    assert "D2" not in set(plan.stops["site"])


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_export_after_the_proof_has_the_plans_cost(cases, tmp_path, name):
    model = st.FlowModel(st.read_case(cases / "multimodal-2"))
    plan = model.solve(**QUIET)
    model.write(tmp_path / name)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / name))
    highs.resetGlobalScheduler(True)
    highs.setOptionValue("threads", 1)
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(plan.cost)


def test_an_export_prints_nothing(tiny, tmp_path, capfd):
    st.FlowModel(tiny()).write(tmp_path / "model.lp")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda m: m.add_constraint({0: 1}), "needs at_least or at_most"),
        (lambda m: m.add_constraint({0: 1}, at_least=2, at_most=1), "at_most must be at least 2"),
        (lambda m: m.add_constraint({999: 1}, at_most=1), "999 is not a row of legs"),
        (lambda m: m.add_constraint([1, 2], at_most=1), "a Series or a dict"),
        (lambda m: m.add_constraint(m.legs["vehicle"] == "Van", at_most=1), "check the selection"),
        (lambda m: m.add_cost({0: float("nan")}), "leg 0"),
        (lambda m: m.add_cost({0: -1000}), "fall below 0"),
        (lambda m: m.write("model.txt"), r"must end in \.lp or \.mps"),
        (lambda m: m.solve(solver="cplex"), "is not one of"),
        (lambda m: m.solve(warm_start="out"), "takes a Plan"),
        (lambda _: st.FlowModel("case"), "takes a Case"),
    ],
)
def test_bad_input_is_explained(depots, misuse, message):
    with pytest.raises(st.InputError, match=message):
        misuse(st.FlowModel(depots()))
