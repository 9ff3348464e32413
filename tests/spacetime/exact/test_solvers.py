"""Gurobi and HiGHS, both for real: their limits, and the way from one to the other."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

import spacetime as st
from spacetime._milp import gurobi as on_gurobi
from spacetime._milp import highs
from spacetime._milp.model import Limits, Matrices

EXACT = ("--method", "exact", "--iterations", "0", "--threads", "1", "--out", "out")
# The command line, with every model swapped for one that no solver finishes.
ENDLESS = """
import runpy, sys
from spacetime._cli import main
from spacetime._exact.routes import formulation
from spacetime._milp.backend import Backend
from spacetime._milp.model import Solution

model, real = runpy.run_path(sys.argv[1])["market_split"]()[0], Backend.solve

def solve(self, *_, **__):
    print("solving", flush=True)
    real(self, model, 1e6)
    return Solution(False, 0.0)

Backend.solve = solve
# The LP of the route model would prove the plan before any MILP.
formulation.route_model_of = lambda _: None
main(sys.argv[2:])
"""


def market_split():
    """Return a tiny model of Cornuéjols and Dawande that defeats branching, and its optimum."""
    rng, rows, items = np.random.default_rng(1), 8, 70
    weights, planted = rng.integers(0, 100, (rows, items)), rng.integers(0, 2, items)
    slack, sums = np.arange(items + 2 * rows) >= items, (weights @ planted).astype(float)
    matrix = csr_array(np.hstack([weights, np.eye(rows), -np.eye(rows)]))
    model = Matrices(
        1.0 * slack, 0.0 * slack, np.where(slack, np.inf, 1), ~slack, matrix, sums, sums
    )
    return model, np.r_[planted, np.full(2 * rows, np.nan)]


def one_row(cost, row, least, *, integer=True):
    cost = np.array(cost, float)
    columns = cost, 0 * cost, 0 * cost + np.inf, np.full(len(cost), integer)
    return Matrices(*columns, csr_array([row], dtype=float), np.r_[float(least)], np.r_[np.inf])


def limits(seconds, **more):
    return replace(Limits(time.perf_counter() + seconds, 1, 0, threading.Event()), **more)


@pytest.fixture
def solve(solver):
    licence = on_gurobi.Gurobi()
    function = highs.solve if solver == "highs" else licence.solve
    yield lambda model, start, seconds, **more: function(model, start, limits(seconds, **more))
    licence.close()


@pytest.fixture
def over_the_size_limit(gurobi, depots):
    """Customers in a row: over 2,000 variables for the vans alone, yet soon proved."""
    with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as model:
        model.addVars(2001)
        try:
            model.optimize()
        except gurobi.GurobiError:
            pass
        else:
            pytest.skip("this Gurobi licence has no size limit")
    sites = {f"c{k}": {"role": "customer", "x": 10 - k, "y": 0} for k in range(1, 47)}
    orders = {f"o{k}": {"destination": f"c{k}", "quantity": 1} for k in range(1, 47)}
    return depots(sites=sites | {"D2": None}, orders=orders, vehicles={"van": {"capacity": 46}})


@pytest.fixture
def unlicensed(tiny, tmp_path):
    """Solve in a process whose licence file is invalid."""
    pytest.importorskip("gurobipy")
    tiny().save(tmp_path / "case")
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    return lambda *options: subprocess.run(
        [sys.executable, "-m", "spacetime", "solve", "case", *EXACT, *options],
        env=os.environ | {"GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )


def test_a_solver_stops_at_the_time_limit_with_a_bound(solve):
    solution = solve(market_split()[0], None, 0.2)
    assert not solution.proved
    assert -math.inf < solution.bound < 1e-6


def test_a_solver_completes_a_warm_start_that_it_could_not_find(solve):
    solution = solve(*market_split(), 30)
    assert (solution.proved, solution.bound) == (True, pytest.approx(0, abs=1e-6))


def test_a_solver_stops_at_the_node_limit_with_a_bound(solve):
    solution = solve(market_split()[0], None, math.inf, nodes=1)
    assert not solution.proved
    assert -math.inf < solution.bound < 1e-6


def test_a_solver_takes_a_deadline_that_has_just_passed(solve):
    assert not solve(market_split()[0], None, -1e-3).proved


@pytest.mark.parametrize("integer", [True, False])
def test_a_solver_tells_infeasible_from_unbounded(solve, integer):
    assert solve(one_row([1, 1], [-1, -1], 1, integer=integer), None, 30).bound == math.inf
    unbounded = solve(one_row([-1, 0], [1, -1], 0, integer=integer), None, 30)
    assert (unbounded.proved, unbounded.bound) == (False, -math.inf)


@pytest.mark.parametrize("start", [[0, 0], [0, 5], [-1, np.nan], [np.nan, np.nan]])
def test_a_bad_warm_start_changes_no_optimum(solve, start):
    solution = solve(one_row([1, 2], [1, 1], 1), np.array(start, float), 30)
    assert (solution.proved, solution.bound, solution.values.tolist()) == (True, 1, [1, 0])


def test_a_solver_closes_the_gap_on_a_large_cost(solve):
    """Both stop within 0.01% by default, which any start is here."""
    model = one_row([1e9, 5, 7, 11], [0, 4, 6, 10], 37)
    solution = solve(replace(model, lower=np.r_[1.0, 0, 0, 0]), np.r_[1.0, 10, 0, 0], 30)
    assert solution.bound - 1e9 == pytest.approx(43)


def test_time_spent_on_a_warm_start_gives_no_false_bound(solve):
    model, start = market_split()[0], np.full(86, np.nan)
    dear = replace(model, cost=np.r_[1000.0, model.cost[1:]])
    start[0] = 1
    # The first item adds at most 100 to each of the 8 rows, so the optimum is below 800.
    assert solve(dear, start, 0.2).bound < 800


def test_highs_keeps_our_deadline_whatever_its_own_clock_says(monkeypatch):
    """It starts its clock afresh after filling in a warm start. Here it is told of a minute."""
    readings, loaded, instances = iter([60.0]), highs.loaded, []
    monkeypatch.setattr(Limits, "seconds", property(lambda _: next(readings, 0.0)))
    monkeypatch.setattr(highs, "loaded", lambda m: instances.append(loaded(m)) or instances[0])
    highs.solve(market_split()[0], np.r_[1.0, np.full(85, np.nan)], limits(60))
    assert instances[0].getModelStatus() == highspy.HighsModelStatus.kInterrupt


def test_a_solver_stops_once_its_bound_reaches_the_cutoff(solve):
    model = market_split()[0]
    costly = replace(model, lower=np.where(np.arange(86) == 70, 5.0, 0.0))
    solution = solve(costly, None, 60, cutoff=4.0)
    assert solution.proved
    assert solution.bound >= 4


def test_highs_knows_every_option_that_we_set():
    for name, value in (highs._FOR_PROOFS | highs._WITH_A_PLAN).items():
        assert highspy.Highs().setOptionValue(name, value) == highspy.HighsStatus.kOk, name


def test_highs_explains_a_model_that_it_refuses():
    with pytest.raises(st.InputError, match="larger units"):
        highs.solve(one_row([1, 1], [1e16, 1], 1), None, limits(30))


def test_highs_solves_on_several_threads_at_once():
    def bound(least):
        model = one_row([5, 7, 11], [4, 6, 10], least)
        return highs.solve(model, None, limits(30, threads=1 + least % 2)).bound

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(bound, [10, 37] * 6)) == pytest.approx([11, 43] * 6)


def test_highs_leaves_a_users_own_model_its_threads():
    # Other tests run HiGHS on this thread, which fixes its number of workers.
    highspy.Highs.resetGlobalScheduler(True)
    model = one_row([1, 2], [1, 1], 1)
    highs.solve(model, None, limits(30))
    own = highs.loaded(model)
    own.setOptionValue("threads", 2)
    try:
        assert own.run() == highspy.HighsStatus.kOk
        assert highs.solve(model, None, limits(30)).proved
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("line", ["MIPGapAbs 1e6", "Cutoff 1"])
def test_a_users_gurobi_env_spoils_no_proof(gurobi, monkeypatch, tmp_path, line):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gurobi.env").write_text(f"Presolve 0\nHeuristics 0\n{line}\n")
    with closing(on_gurobi.Gurobi()) as licence:
        solution = licence.solve(one_row([5, 7, 11], [4, 6, 10], 37), np.r_[10.0, 0, 0], limits(30))
    assert (solution.proved, solution.bound) == (True, 43)


@pytest.mark.parametrize("threads", [2, 1])
def test_a_solver_is_given_the_threads(tiny, exact, monkeypatch, solver, threads):
    seen, loaded, optimise = set(), highs.loaded, on_gurobi._solve
    instances = []

    def spy_on_highs(model):
        instances.append(loaded(model))
        return instances[-1]

    def spy_on_gurobi(model, *rest):
        seen.add(model.Params.Threads)
        return optimise(model, *rest)

    monkeypatch.setattr(highs, "loaded", spy_on_highs)
    monkeypatch.setattr(on_gurobi, "_solve", spy_on_gurobi)
    assert exact(tiny(), solver=solver, threads=threads, iterations=0).status == "optimal"
    assert seen | {one.getOptions().threads for one in instances} == {threads}


def test_a_warm_start_is_kept_when_there_is_no_time(scattered, alns, exact, solver):
    case = scattered(12)
    start = alns(case, iterations=1)
    plan = exact(case, solver=solver, warm_start=start, time_limit=1e-6)
    assert (plan.status, plan.routes) == ("feasible", start.routes)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_solver_and_keeps_the_plan(tiny, exact, tmp_path, solver):
    tiny().save(tmp_path / "case")
    exact(tiny(), iterations=0).save(tmp_path / "start", report=False)
    words = ["solve", "case", *EXACT, "--solver", solver, "--warm-start", "start/plan.json"]
    command = [sys.executable, "-c", ENDLESS, __file__, *words]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.wait(120) == 0
            assert child.stdout.read().startswith("Feasible plan")
        finally:
            child.kill()
    plan = st.read_plan(tmp_path / "out")
    assert (plan.interrupted, plan.cost, plan.solver) == (True, 57, solver)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_solver_lets_an_unhandled_ctrl_c_through(solve):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    key = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    try:
        key.start()
        with pytest.raises(KeyboardInterrupt):
            solve(market_split()[0], None, 600)
    finally:
        key.cancel()
        signal.signal(signal.SIGINT, previous)


def test_a_solver_prints_nothing(cases, exact, capfd, solver):
    exact(st.read_case(cases / "multimodal-2"), solver=solver)
    assert capfd.readouterr() == ("", "")


def test_gurobi_is_the_first_choice(gurobi, tiny, exact):
    assert exact(tiny()).solver == "gurobi"


def test_no_solver_is_named_where_none_ran(tiny, exact):
    plan = exact(tiny(orders={"o1": None, "o2": None}))
    assert (plan.status, plan.cost, plan.solver) == ("optimal", 0, None)


def test_a_model_over_the_size_limit_goes_to_highs(over_the_size_limit, exact):
    plan = exact(over_the_size_limit, iterations=200)
    assert (plan.status, plan.cost, plan.solver) == ("optimal", 102, "highs")


def test_explicit_gurobi_names_the_size_limit(over_the_size_limit, exact):
    with pytest.raises(st.InputError, match=r"size-limited, and this model has 2,\d+ variables"):
        exact(over_the_size_limit, solver="gurobi", iterations=0)


def test_an_invalid_licence_leads_to_highs(unlicensed, tmp_path):
    done = unlicensed()
    assert (done.returncode, done.stdout.startswith("Optimal plan")) == (0, True)
    assert st.read_plan(tmp_path / "out").solver == "highs"


def test_explicit_gurobi_explains_an_invalid_licence(unlicensed):
    done = unlicensed("--solver", "gurobi")
    assert (done.returncode, done.stdout) == (2, "")
    assert "Gurobi cannot run" in done.stderr
    assert "highs needs no licence" in done.stderr


def test_without_gurobipy_highs_runs(tiny, exact, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    plan = exact(tiny())
    assert (plan.status, plan.solver) == ("optimal", "highs")


def test_explicit_gurobi_says_that_gurobipy_is_missing(tiny, exact, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(st.InputError, match="gurobipy cannot be imported"):
        exact(tiny(), solver="gurobi")
