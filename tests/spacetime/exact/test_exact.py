from math import hypot

import pandas as pd
import pytest

import spacetime as st


@pytest.mark.parametrize("name", [f"multimodal-{k}" for k in (1, 2, 3, 4)])
def test_the_known_optimum_is_proved(cases, exact, solver, name):
    optimum = float(pd.read_csv(cases / "optima.csv", index_col="case")["optimum"][name])
    plan = exact(st.read_case(cases / name), solver=solver, iterations=2000)
    assert (plan.status, plan.solver, plan.bound) == ("optimal", solver, plan.cost)
    assert plan.cost == pytest.approx(optimum, abs=1e-4)


def test_at_the_limit_the_command_gives_a_plan_a_bound_and_the_gap(scattered, run):
    scattered(45).save("case")
    limits = ("--time-limit", 0.5, "--iterations", 100, "--threads", 1)
    code, out, _ = run("solve", "case", "--method", "exact", *limits, "--out", "out")
    plan = st.read_plan("out")
    assert (code, plan.status) == (0, "feasible")
    assert 0 <= plan.bound < plan.cost
    assert f"Bound {plan.bound:,.2f}, gap {1 - plan.bound / plan.cost:.2%}" in out


def test_too_large_a_flow_model_is_refused_with_advice(scattered):
    with pytest.raises(st.InputError, match=r"too large for the exact method.*the method alns"):
        st.FlowModel(scattered(600))


def test_too_large_a_case_gets_the_plan_of_the_search_and_a_bound(scattered, exact):
    plan = exact(scattered(600), iterations=50, time_limit=0.5)
    assert plan.status == "feasible"
    assert 0.5 * plan.cost < plan.bound < plan.cost
    assert "too large for a proof" in plan.reasons[0]


@pytest.mark.parametrize(("customers", "method"), [(6, "exact"), (14, "exact"), (40, "alns")])
def test_auto_is_exact_where_the_model_is_small(scattered, customers, method):
    assert st.solve(scattered(customers), iterations=50, threads=1).method == method


@pytest.mark.parametrize("problem", ["tiny", "echelons", "depots"])
def test_auto_explains_a_case_without_vehicles(request, problem):
    plan = st.solve(request.getfixturevalue(problem)(vehicles={"van": {"count": 0}}))
    assert plan.status == "infeasible"
    assert "cannot be served" in plan.reasons[0]


def test_infeasibility_that_no_single_order_shows_is_proved(depots, exact, solver):
    soon = {"deliver_by": 2}
    case = depots(orders={"o1": soon, "o2": soon}, vehicles={"van": {"total": 1}})
    plan = exact(case, solver=solver, iterations=100)
    assert (plan.status, plan.cost) == ("infeasible", None)
    assert plan.reasons[0] == "period 1 is proved to have no plan"


@pytest.mark.usefixtures("on_arcs")
def test_goods_do_not_swap_vans_at_a_community(tiny, exact):
    """One van could empty itself at c0, and take the other's goods for c2 when they meet at c1."""
    communities = {"c0": (13, 10, 3), "c1": (23, 0, 1), "c2": (43, 20, 2), "c3": (43, -20, 2)}
    case = tiny(
        sites={c: {"role": "community", "x": x, "y": y} for c, (x, y, _) in communities.items()},
        orders={
            f"o{c[1]}": {"origin": "s1", "destination": c, "quantity": pieces}
            for c, (*_, pieces) in communities.items()
        },
        vehicles={"courier": {"capacity": 4, "count": 2, "max_distance": 90}},
    )
    plan = exact(case, iterations=0)
    assert plan.tables["refinement"]["bound"][0] < plan.cost - 1, "the swap must tempt"
    # Instead both vans call at c0: B c0 c2 B, and B c0 c1 c3 B.
    km = 20 + hypot(30, 10) + hypot(10, 10) + hypot(20, 20) + 2 * hypot(30, 20)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(13 + 30 + 20 + km))


@pytest.mark.parametrize("grid", ["refine", "full"])
def test_a_cycle_that_takes_no_time_serves_nobody(depots, exact, grid):
    far = {"x": 50}
    plan = exact(depots(sites={"c1": far, "c2": far}, step=5), grid=grid, iterations=0)
    assert (plan.status, plan.cost) == ("optimal", 70)


def test_a_van_may_not_end_at_another_base(depots, exact):
    """From D1 through both customers to D2 would cost 20."""
    plan = exact(depots(), iterations=0)
    assert plan.cost == 24
    assert all(route.stops[0].site == route.stops[-1].site for route in plan.routes)
