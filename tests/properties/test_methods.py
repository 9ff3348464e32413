"""Whatever a method returns passes the checker, also from its file, and never beats the optimum."""

import pytest

import spacetime as st
from spacetime._case.registry import problems
from spacetime.models.markets._baselines import second_echelon

METHODS = [
    (p.name, method)
    for p in problems()
    for method in p.part("_problem.PROBLEM").methods
    if method != "exact"
]


@pytest.fixture(autouse=True)
def _papers_methods_as_plain_python(monkeypatch):
    monkeypatch.setattr(second_echelon.iterate, "bind", second_echelon.iterate.bind_as_python)
    monkeypatch.setattr(second_echelon, "_PRICING_ROUNDS", 1)


def from_file(plan, folder):
    plan.save(folder, report=False)
    return st.read_plan(folder)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("name", "method"), METHODS)
# Compiled, the random generator wraps round in silence.
@pytest.mark.filterwarnings("ignore:overflow encountered in scalar multiply")
def test_a_methods_plan_passes(name, method, seed, drawn, proved, tmp_path):
    case, optimum = drawn(name, seed), proved(name, seed)
    limits = {"iterations": 100 if method == "alns" else 10, "seed": seed, "threads": 1}
    plan = st.solve(case, method=method, progress=False, diagnose=False, **limits)
    result = st.check(case, from_file(plan, tmp_path))
    assert result.ok, result
    assert result.cost == pytest.approx(plan.costs["cost"].sum())
    assert result.cost >= optimum.cost - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_proved_plan_passes(problem, seed, drawn, proved, tmp_path):
    plan = proved(problem, seed)
    assert st.check(drawn(problem, seed), from_file(plan, tmp_path)).ok
    assert plan.bound == pytest.approx(plan.costs["cost"].sum())
