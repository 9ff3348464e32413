import json
import subprocess
import sys

import pytest

import spacetime as st

SEARCH = ("--method", "alns", "--iterations", 500, "--seed", 1, "--threads", 1)
BUILD = ("build", "multimodal", "--stores", 8, "--periods", 1, "--out", "built")


@pytest.fixture
def roads(tmp_path):
    city = st.synthetic_city("grid", nodes=100)
    city.save(tmp_path / "roads")
    return city


def test_demo_builds_solves_and_reports(run, monkeypatch, tmp_path):
    solve, untimed = st.solve, {"method": "alns", "iterations": 100, "seed": 1, "threads": 1}
    monkeypatch.setattr(st, "solve", lambda case, **_: solve(case, **untimed))
    assert run("demo")[0] == 0
    assert (tmp_path / "demo" / "report.html").is_file()
    assert run("check", "demo/case", "demo/plan.json")[0] == 0
    assert run("demo")[0] == 0


def test_build_solve_and_check_follow_one_another(run, roads):
    code, out, _ = run(*BUILD, "--network", "roads")
    assert (code, out.endswith(", 1 period.\n")) == (0, True)
    code, out, errors = run("solve", "built", *SEARCH, "--out", "out")
    assert (code, "checked: cost" in out, "Searching" in errors) == (0, True, True)
    code, out, _ = run("check", "built", "out/plan.json")
    assert (code, "keeps every rule" in out) == (0, True)


def test_build_replaces_another_case_only_by_force(run, roads):
    build = (*BUILD, "--network", "roads")
    assert [run(*build)[0], run(*build)[0]] == [0, 0]
    assert [run(*build, "--seed", 2)[0], run(*build, "--seed", 2, "--force")[0]] == [2, 0]


def test_solve_exits_with_1_and_names_the_order_where_there_is_no_plan(run, tiny, tmp_path):
    tiny(orders={"o2": {"pickup_by": 1}}).save("case")
    code, _, errors = run("solve", "case", *SEARCH, "--out", "out")
    assert code == 1
    assert 'orders.csv row 3: order "o2" cannot be served' in errors
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["status"] == "infeasible"
    assert run("check", "case", "out/plan.json")[0] == 1


def test_check_exits_with_1_and_names_the_rule(run, tiny, alns):
    alns(tiny()).save("out", report=False)
    tiny(vehicles={"van": {"capacity": 7}}).save("case")
    code, out, _ = run("check", "case", "out/plan.json")
    assert (code, out.startswith("capacity: route 1")) == (1, True)


def test_a_bad_case_exits_with_2_and_writes_nothing(run, folder, tmp_path):
    orders = folder / "orders.csv"
    orders.write_text(orders.read_text().replace("o2,store1", "o2,shop"))
    code, out, errors = run("solve", folder, *SEARCH, "--out", "out")
    assert (code, out) == (2, "")
    assert errors.startswith('error: orders.csv row 3: origin "shop" is not in sites.csv')
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve nowhere --out out", "nowhere does not exist"),
        ("solve case --out case", "holds a case"),
        ("solve case --out case/sites.csv", "is a file"),
        ("solve case --out case/sites.csv/out --method alns --iterations 1", "is a file"),
        ("solve case --out out --time-limit -1", "must be above 0"),
        ("solve case --out out --preset wang", "is not one of"),
        ("solve case", "--out"),
        ("check case nowhere.json", "does not exist"),
        ("check case case/sites.csv", "is not a plan in JSON"),
        ("demo --out case", "holds a case"),
        ("build multimodal --stores 0 --out new", "stores must be at least 1"),
        ("build multimodal --stores 2 --out case/sites.csv", "is a file"),
        ("build multimodal --network nowhere --out new", "nowhere"),
        ("network nowhere", "nowhere"),
    ],
)
def test_bad_arguments_exit_with_2_before_any_search(run, folder, command, message):
    code, _, errors = run(*command.split())
    assert (code, message in errors, "Searching" in errors) == (2, True, False), errors


def test_solve_refuses_a_strangers_folder_before_the_search(run, folder, tmp_path):
    (tmp_path / "orders.csv").write_text("mine")
    code, _, errors = run("solve", folder, *SEARCH, "--out", ".")
    assert (code, "belongs to no plan" in errors, "Searching" in errors) == (2, True, False)


def test_network_describes_the_roads_and_measures_a_route(run, roads):
    ends = roads.nodes["node"].iloc[[0, -1]].tolist()
    code, out, _ = run("network", "roads", "--route", *ends, "--json")
    facts = json.loads(out)
    assert (code, facts["nodes"], facts["links"]) == (0, len(roads.nodes), len(roads.links))
    assert facts["route_km"] == pytest.approx(roads.route(*ends)["km"].sum())
    assert "largest_component" in run("network", "roads")[1]
    assert run("network", "roads", "--route", ends[0], "nowhere")[0] == 2


def test_version(run):
    assert run("--version")[:2] == (0, f"spacetime {st.__version__}\n")


def test_help_imports_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "spacetime", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "scipy", "igraph"}
