"""The command that runs the benchmarks, on scripts that measure nothing, and their baseline."""

import importlib
import os
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[1]
SCRIPT = """
import pathlib, signal, sys
import helper
data, task = pathlib.Path(sys.argv[2]), sys.argv[3]
with (data / "calls").open("a") as calls:
    print(task, file=calls)
print("\\nCosts:\\n\\n| Task |\\n|---|\\nA solver's licence\\n|", task, "|")
if task == "edit":
    (data / "models" / "model.py").write_text("edited")
if task == "wait":
    signal.pause()
sys.exit(task == "fail")
"""
PAGE = """Before.
<!-- benchmark: machine -->
- At commit `old`: the first machine.
<!-- end -->
<!-- benchmark: one -->
At commit `old`.
<!-- end -->
Between.
<!-- benchmark: two -->
At commit `old`.
<!-- end -->
After.
"""
pytestmark = pytest.mark.skipif(os.name == "nt", reason="the benchmarks need Linux or macOS")


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("run")


@pytest.fixture
def run(runner, tmp_path):
    files = {
        "benchmarks/script.py": SCRIPT,
        "benchmarks/helper.py": "",
        "models/model.py": "",
        f"docs/{runner.MAIN_PAGE}": PAGE,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    author = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    for words in ("init", "add .", f"{author} commit -m Start"):
        subprocess.run(["git", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    return runner.Run(tmp_path, tmp_path, tmp_path / "out")


@pytest.fixture
def job(runner):
    return lambda name, **options: runner.Job(name, 1, f"script.py {name}", "", **options)


def calls(run):
    return sorted((run.data / "calls").read_text().split())


@pytest.mark.parametrize("source", ["models/new.py", "benchmarks/helper.py"])
def test_a_finished_job_runs_again_only_after_a_change_of_its_source(run, job, source):
    run.measure([job("one")])
    (run.root / "benchmarks" / "other.py").write_text("")
    run.measure([job("one"), job("two")])
    assert calls(run) == ["one", "two"]
    (run.root / source).write_text("# Changed.")
    run.measure([job("one")])
    assert calls(run) == ["one", "one", "two"]


@pytest.mark.parametrize("task", ["fail", "edit"])
def test_a_job_that_fails_or_whose_source_changes_leaves_no_result(run, job, task):
    run.measure([job(task, alone=True), job("one")])
    assert list(run.results.glob("*.md")) == [run.result(job("one"))]


def test_an_interruption_ends_the_running_job_and_keeps_the_finished_one(
    runner, run, job, monkeypatch
):
    def sleep(seconds):
        time.sleep(seconds)
        if (run.data / "calls").exists() and "wait" in calls(run):
            raise KeyboardInterrupt

    monkeypatch.setattr(runner, "time", SimpleNamespace(sleep=sleep, monotonic=time.monotonic))
    with pytest.raises(KeyboardInterrupt):
        run.measure([first := job("one", alone=True), job("wait")])
    assert list(run.results.glob("*.md")) == [run.result(first)]


def test_the_tables_replace_only_what_is_between_their_markers(runner, run, job):
    docs, jobs = run.root / "docs", [job("one", alone=True), job("two")]
    page, commit = docs / runner.MAIN_PAGE, runner.git(run.root, "rev-parse", "--short=7", "HEAD")
    run.measure(jobs)
    run.publish(jobs[:1], docs)
    assert runner.place(page, "one")[1] == (
        "Costs:\n\n| Task |\n|---|\n| one |\n\n"
        f"Measured by `python benchmarks/script.py one` at commit `{commit}`, alone."
    )
    assert page.read_text().endswith(PAGE[PAGE.index("Between.") :])
    assert "the first machine" in page.read_text()
    run.publish(jobs, docs)
    assert page.read_text().startswith("Before.\n")
    assert runner.place(page, "machine")[1] == f"- At commit `{commit}`: {runner.machine()}."


def test_a_table_says_if_its_source_was_not_committed(runner, run, job):
    (run.root / "models" / "model.py").write_text("edited")
    run.measure([job("one")])
    run.publish([job("one")], run.root / "docs")
    assert "with changes`" in runner.place(run.root / "docs" / runner.MAIN_PAGE, "one")[1]


def test_a_marker_without_its_end_is_refused(runner, tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE.replace("<!-- end -->\nBetween.", "Between."))
    with pytest.raises(SystemExit, match="needs one line <!-- benchmark: one -->"):
        runner.fill(page, "one", "A table")


def test_two_jobs_share_the_machine_unless_one_needs_it_alone(runner, job):
    shared, alone = job("one"), job("two", alone=True)
    assert runner.may_start(alone, [])
    assert runner.may_start(shared, [shared])
    for new, running in ((alone, [shared]), (shared, [alone]), (shared, [shared, shared])):
        assert not runner.may_start(new, running)
    assert runner.expected_minutes([shared, shared, shared, alone, shared]) == 4


def test_every_script_has_a_job_and_every_job_a_place_in_the_docs(runner):
    scripts = {f.name for f in ROOT.glob("benchmarks/*.py") if '"__main__"' in f.read_text("utf-8")}
    assert {job.command.split()[0] for job in runner.JOBS} == scripts - {"run.py"}
    for job in runner.JOBS:
        assert runner.place(ROOT / "docs" / job.page, job.name)[1]
    assert runner.expected_minutes(runner.JOBS) <= 85


@pytest.mark.parametrize("fixture", ["tiny", "depots"])
def test_pyvrp_gives_a_checked_plan(runner, request, fixture):
    """The comparison builds on the solvers' private parts, so it has to follow their changes."""
    pytest.importorskip("pyvrp")
    baseline = importlib.import_module("baseline")
    case = request.getfixturevalue(fixture)()
    assert baseline.checked_cost(case, seconds=0, seed=1, enough=0) > 0
