"""Local processes and Dask, with workers and parents that die."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

import spacetime as st
from spacetime._parallel.pool import DIED, Failure, Task
from spacetime._parallel.workers import open_pool

COSTS = {"vehicles.truck.fixed_cost": [20, 21, 22, 23, 24, 25]}
SCRIPT = f"""
import os, signal
import spacetime as st

def die(message, done):
    if done and done > 0.3:
        os.kill(os.getpid(), signal.SIGKILL)

study = st.Study("case", methods=["exact"], solve=dict(iterations=0), sweep={COSTS})
study.run("out", workers=2, progress=die)
"""


@pytest.fixture
def environment(root):
    return os.environ | {"PYTHONPATH": str(root)}


def test_a_dying_process_costs_only_its_own_task(tmp_path):
    def work(shared, job):
        if job == "always" or (job == "once" and not (tmp_path / job).exists()):
            (tmp_path / job).touch()
            os._exit(1)
        return 1 / 0 if job == "wrong" else shared

    tasks = [Task(work, 0, job) for job in ("always", "once", "wrong", "sound")]
    with open_pool(["roads"], 2, None, lambda *_: None) as pool:
        found = {task.job: result for task, result in pool.results(tasks)}
    wrong = Failure("ZeroDivisionError: division by zero")
    assert found == {"always": DIED, "once": "roads", "wrong": wrong, "sound": "roads"}


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGKILL")
def test_a_killed_script_resumes_without_redoing_a_run(solved, solves, tiny, tmp_path, environment):
    """The script has no `__main__` guard, and modules of the user's lie beside it."""
    tiny().save(tmp_path / "case")
    (tmp_path / "script.py").write_text(SCRIPT)
    for module in ("models", "network"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('not this one')")
    # The output ends only when the workers have ended too.
    script = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        timeout=600,
    )
    assert script.returncode == -signal.SIGKILL, script.stderr
    assert solved(tmp_path / "case", sweep=COSTS).table["cost"].tolist() == [*range(57, 63)]
    assert len(solves) == 4


@pytest.fixture
def cluster(tmp_path, environment):
    """A client, and its two worker processes by name. Each has a folder of its own."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
        )
        client, workers = stack.enter_context(distributed.Client(scheduler)), {}
        for name in ("one", "two"):
            (tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                client.scheduler.address,
            ]
            command += f"--name {name} --nthreads 1 --no-nanny --no-dashboard".split()
            command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            workers[name] = subprocess.Popen(command, cwd=tmp_path / name, env=environment)
            stack.callback(workers[name].wait)
            stack.callback(workers[name].kill)
        client.wait_for_workers(2, timeout=600)
        yield client, workers


def test_dask_gives_the_local_table_though_a_worker_is_killed(cluster, tmp_path):
    client, workers = cluster
    study = st.Study(
        build={"problem": "multimodal", "stores": 6, "periods": 1},
        network=st.synthetic_city(nodes=49),
        scenarios={"by mode": {}, "pooled": {"options.deliver_by_mode": False}},
        methods=["alns"],
        seeds=range(4),
        solve={"iterations": 200},
    )
    local = study.run(tmp_path / "local", workers=1).table
    killed = []

    def kill_the_busier(message, done):
        if done and done > 0.3 and not killed:
            tasks = client.processing()
            busier = max(tasks, key=lambda address: len(tasks[address]))
            killed.append(client.scheduler_info()["workers"][busier]["name"])
            workers[killed[0]].kill()

    address = client.scheduler.address
    remote = study.run(tmp_path / "remote", scheduler=address, progress=kill_the_busier).table
    assert [name for name, worker in workers.items() if worker.poll() is not None] == killed != []
    assert remote["status"].tolist() == ["feasible"] * 8
    pd.testing.assert_frame_equal(
        remote.drop(columns="seconds"), local.drop(columns="seconds"), check_exact=True
    )
    assert not [file for name in workers for file in (tmp_path / name).rglob("*.json")]
