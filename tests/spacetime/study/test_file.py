"""Study files, their faults, and the command."""

import re
import tomllib

import pandas as pd
import pytest

import spacetime as st

PLAIN = """format = 1
case = "case"
methods = ["exact"]
solve.iterations = 0
[scenarios."现状"]
[scenarios.dear]
vehicles.truck.fixed_cost = 30
"""


@pytest.fixture
def file(tiny, tmp_path):
    tiny().save(tmp_path / "case")
    (tmp_path / "study.toml").write_text(PLAIN, "utf-8")
    return tmp_path / "study.toml"


def faults_of(file, text):
    file.write_text(text, "utf-8")
    with pytest.raises(st.InputError) as caught:
        st.read_study(file)
    return caught.value.faults


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_command_solves_prints_and_saves(file, run, encoding):
    file.write_bytes(PLAIN.replace("\n", "\r\n").encode(encoding))
    code, output, _ = run("study", file, "--out", "out", "--workers", 1)
    assert code == 0
    assert "+17.5%" in output
    table = pd.read_csv("out/results.csv")
    assert table[["scenario", "cost"]].to_numpy().tolist() == [["现状", 57], ["dear", 67]]
    assert run("check", f"out/{table['case_folder'][1]}", f"out/{table['plan_folder'][1]}")[0] == 0


def test_the_command_exits_with_1_if_a_run_has_no_plan(file, run):
    file.write_text(f"{PLAIN}period_length = 5\n", "utf-8")
    code, output, errors = run("study", file, "--out", "out", "--workers", 1)
    assert (code, "1 of 2 runs have a plan" in output) == (1, True)
    assert "run 2 (dear), infeasible" in errors


def test_every_fault_is_reported_at_once_with_the_nearest_key(file):
    text = """case = "case"
    seed = [1]
    methods = ["alsn"]
    reference = "Basic"
    solve = { iteration = 5, time_limit = -1, search.coolng = 1 }
    [scenarios.basic]
    vehicle.van.speed = 1
    options.deliver_by_modes = false
    vehicles.vann.speed = 1
    vehicles.van.capasity = 1
    [scenarios.slow]
    vehicles.van.speed = -1
    [sweep]
    step = [1, 2]
    periods = 3
    """
    faults = faults_of(file, text)
    meant = re.findall(r'did you mean "(\w+)"', "\n".join(faults))
    keys = "seeds alns basic iterations cooling vehicles deliver_by_mode van capacity"
    assert sorted(meant) == sorted(keys.split())
    assert set(faults) >= {
        "study.toml [sweep]: periods must be a list, such as [3]",
        "study.toml: solve: time_limit must be above 0, not -1",
        'study.toml, scenario "slow", step = 1: vehicles row 1: speed -1 must be above 0',
    }
    assert len(faults) == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\nnew = 1", "has format 2, but this version reads formats up to 1; upgrade"),
        ("case = ", "is not valid TOML"),
        ("[scenarios.今天]", "put a name with spaces or other signs between quotes"),
        ("", 'needs case = "PATH", or'),
        ('problem = "hubs"', "is a case; name its folder"),
        ('case = "nowhere"', "nowhere does not exist"),
        ('case = "case"\nbuild.problem = "hubs"', "a case or a build, not both"),
        ("build.stores = 3", "the build needs a problem"),
        ('build.problem = "multi_depot"', "are not built"),
        ('build = { problem = "multimodal", stores = 0 }', "build: stores must be at least 1"),
        ('case = "case"\nseeds = [1, 1]', "seeds lists 1 twice"),
        ('case = "case"\nsweep.step = []', "step is empty"),
        ('case = "case"\nsweep.step = [1]\nscenarios.a.step = 2', "step is also swept"),
        ('case = "case"\nscenarios.a = 1', "must be a table of parameters"),
        ('case = "case"\nbase.vehicles.capacity = 2', "write it like vehicles.ROW.COLUMN"),
        ('case = "case"\nbase.vehicles.van.speed = [1, 2]', "belongs under [sweep]"),
        ('case = "case"\nbase.vehicles.van.count.times = 2', "no count to multiply"),
        ('case = "case"\nbase.supply.a.quantity = 2', "has no table supply"),
        ('case = "case"\nbase.closures = [{ links = ["1"] }]', "has no road network"),
        ('case = "case"\nbase.choice.taste.cost = -1', 'did you mean "tastes"'),
    ],
)
def test_a_fault_names_its_cause(file, text, message):
    [fault] = faults_of(file, text)
    assert message in fault


@pytest.mark.parametrize("name", ["results.csv", "report.html", "results.json", "case.toml"])
def test_a_folder_with_the_users_own_files_is_refused(file, run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    code, _, errors = run("study", file, "--out", ".")
    assert (code, "choose another folder" in errors) == (2, True)
    assert (tmp_path / name).read_text() == "mine"


def test_workers_and_a_scheduler_exclude_each_other(file, run):
    code, _, errors = run("study", file, "--out", "o", "--workers=2", "--scheduler=127.0.0.1:1")
    assert (code, "not both" in errors) == (2, True)


def test_the_quick_example_finds_that_pooling_saves_vans(root, tmp_path):
    text = (root / "examples" / "studies" / "scenarios.toml").read_text("utf-8")
    (tmp_path / "one-seed.toml").write_text(text.replace("[1, 2, 3]", "[1]"))
    results = st.read_study(tmp_path / "one-seed.toml").run(tmp_path, workers=1)
    assert results.table["status"].tolist() == ["feasible"] * 5
    assert results.summary("delivery_vehicles")["difference"][1] < 0


def test_the_manuals_study_is_sound(root, file):
    page = (root / "docs" / "guides" / "studies.md").read_text("utf-8")
    text = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    file.write_text(text.replace("[1, 2, 3]", "[1]").replace("stores = 120", "stores = 2"))
    assert len(st.read_study(file)) == 3 * 3


def test_the_yizhuang_examples_make_sound_cases(root):
    roads, files = st.synthetic_city(nodes=49), sorted(root.glob("examples/studies/yizhuang-*"))
    assert len(files) == 6
    for file in files:
        given = tomllib.loads(file.read_text("utf-8"))
        del given["format"]
        given["build"] |= {"stores": 2, "periods": 1}
        given.get("sweep", {}).pop("build", None)
        study = st.Study(**given | {"network": roads, "seeds": [1]})
        assert len({run.key for run in study._runs}) == len(study) > 1


def test_the_network_is_overridden_from_the_working_folder(run, tmp_path):
    st.synthetic_city(nodes=25).save("roads")
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "s.toml").write_text(
        'network.path = "absent"\nbuild = { problem = "multimodal", stores = 1, periods = 1 }'
    )
    assert "no such file" in run("study", "in/s.toml", "--out", "out")[2]
    [only] = st.read_study("in/s.toml", network="roads")._runs
    assert only.inputs.roads == st.read_network("roads")


def test_a_study_and_the_command_can_ask_for_a_bound(file, run):
    file.write_text(
        PLAIN.replace('"exact"', '"alns"').replace("= 0", "= 50\nsolve.bound = true"), "utf-8"
    )
    assert run("study", file, "--out", "out", "--workers", 1)[0] == 0
    assert pd.read_csv("out/results.csv")["gap"].between(0, 0.2).all()
    limits = ("--method", "alns", "--iterations", 50, "--bound")
    assert ", gap " in run("solve", file.parent / "case", *limits, "--out", "plan")[1]
    faults = faults_of(file, PLAIN.replace("iterations = 0", "bound = 1"))
    assert list(faults) == ["study.toml: solve: bound must be true or false, not 1"]
