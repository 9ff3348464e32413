"""Compiling ahead of a solve."""

import subprocess
import threading
from pathlib import Path

import pytest

import spacetime as st
from spacetime._base.progress import COMPILING
from spacetime._case.reading import folder
from spacetime._case.registry import problems
from spacetime._cli import main
from spacetime._search.compile import cache
from spacetime._search.strategies import loop
from spacetime._solve import precompile

TUTORIAL = Path(__file__).parents[3] / "examples" / "tutorial"


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


@pytest.mark.parametrize("problem", [problem.name for problem in problems()])
def test_every_problem_has_samples_that_can_be_searched(problem):
    samples = precompile.samples(problem)
    assert samples
    for data in samples:
        assert data.problem.name == problem
        assert not data.problem.part("_problem.PROBLEM").obstacles(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: st.build_two_echelon(customers=30, seed=4),
        lambda: st.build_city(stores=12, periods=2, seed=4),
        lambda: st.build_city(stores=12, periods=2, seed=4, deadlines=45),
    ],
)
def test_after_compile_another_case_of_the_problem_needs_no_further_code(
    build, monkeypatch, capsys
):
    case, asked, read = build(), [], cache.read
    monkeypatch.setattr(cache, "read", lambda name: asked.append(name) or read(name))
    monkeypatch.setattr(loop.iterate, "_loaded", {})
    assert run("compile", case.problem) == 0
    assert f"{case.problem}: ready" in capsys.readouterr().out
    assert asked
    asked.clear()
    messages = []
    st.solve(case, method="alns", iterations=5, progress=lambda text, _: messages.append(text))
    assert not asked
    assert COMPILING not in messages


def test_compile_names_a_misspelt_problem(capsys):
    assert run("compile", "hubs", "multimodel") == 2
    assert 'did you mean "multimodal"' in capsys.readouterr().err


def test_compile_refuses_a_cache_that_cannot_be_written(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert run("compile") == 2
    assert "file: cannot be written; set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.fixture
def processes(monkeypatch):
    """The processes that are started, and an event that is set at the first."""
    started, event, popen = [], threading.Event(), subprocess.Popen

    def noting(*arguments, **options):
        started.append(popen(*arguments, **options))
        event.set()
        return started[-1]

    monkeypatch.setattr(precompile.subprocess, "Popen", noting)
    return started, event


@pytest.mark.slow
def test_another_process_compiles_while_slow_roads_are_read(processes, monkeypatch, tmp_path):
    (started, event), read = processes, folder.read_network

    def slowly(*arguments, **options):
        assert event.wait(60)
        assert started[0].wait() == 0
        return read(*arguments, **options)

    monkeypatch.setattr(precompile, "_SECONDS_OF_READING", 0.0)
    monkeypatch.setattr(folder, "read_network", slowly)
    assert run("solve", TUTORIAL, "--out", tmp_path) == 0
    # The tutorial has deadlines, so it is like the last sample.
    assert started[0].args[-2:] == ["multimodal", "-1"]


def test_the_process_ends_with_the_command(processes, monkeypatch, tmp_path):
    started, event = processes

    def failing(*_, **__):
        assert event.wait(60)
        raise st.InputError("these roads are broken")

    monkeypatch.setattr(precompile, "_SECONDS_OF_READING", 0.0)
    monkeypatch.setattr(folder, "read_network", failing)
    assert run("solve", TUTORIAL, "--out", tmp_path) == 2
    assert started[0].returncode not in (None, 0)


def test_roads_that_are_read_quickly_start_no_process(processes, monkeypatch):
    monkeypatch.setattr(precompile, "_SECONDS_OF_READING", 600.0)
    folder.read_described(TUTORIAL, None, None, None, precompile.BackgroundCompiler().while_reading)
    assert processes[0] == []
