"""The cache of compiled kernels."""

import os
import subprocess
import sys
from importlib import import_module
from pkgutil import walk_packages
from types import FunctionType

import pytest

import spacetime as st

FILES = {
    "constants.py": "STEP = 1\nSCALES = (1, 10)\n",
    "deep/callee.py": """
from spacetime._search.compile.jit import Hook, inlined, kernel
import constants
from constants import STEP

@inlined
def inner(x, extra):
    return x + STEP + extra

@kernel
def outer(x):
    '''Scale it.'''
    return inner(x, 0) * constants.SCALES[1]

def bonus(model):
    return 0

bonuses = Hook(bonus)

def not_a_kernel():
    return 1
""",
    "main.py": """
import sys
from typing import NamedTuple
from spacetime._search.compile.jit import announcing_compilation, entry
from deep.callee import bonus, bonuses, outer

class Ours(NamedTuple):
    value: int

class Theirs(NamedTuple):
    value: int

@bonuses.of(Ours)
def ours(model):
    return model.value + 100

@bonuses.of(Theirs)
def theirs(model):
    return model.value + 200

@entry
def run(x, model):
    return outer(x) + bonus(model)

def main():
    compiled = []
    with announcing_compilation(lambda: compiled.append(1)):
        return run(1, Ours(3)), bool(compiled)
""",
}


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Run the program afresh, after some edits. Return its result, and whether it compiled."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "deep").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def run(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        try:
            return import_module("main").main()
        finally:
            for name in ("main", "deep", "deep.callee", "constants"):
                sys.modules.pop(name, None)

    return run


def test_an_edit_to_anything_that_is_compiled_gives_new_code(program):
    assert program() == (123, True)
    assert program("x + STEP", "x - STEP") == (103, True)
    assert program("inner(x, 0)", "inner(x, 1)") == (133, True)
    assert program("STEP = 1", "STEP = 2") == (133, True)
    assert program("(1, 10)", "(1, 20)") == (143, True)
    assert program("+ 100", "+ 300") == (323, True)
    assert program("outer(x) + bonus", "outer(x) - bonus") == (-83, True)
    assert program() == (123, False)


def test_other_edits_compile_nothing(program):
    program()
    assert program("Scale it.", "Multiply.\n\n    By ten.") == (123, False)
    assert program("return 1\n", "return 2\n") == (123, False)
    assert program("+ 200", "+ 400") == (123, False)


def test_the_bounds_check_has_code_of_its_own(program, monkeypatch):
    program()
    config = import_module("numba").config
    monkeypatch.setattr(config, "BOUNDSCHECK", not config.BOUNDSCHECK)
    assert program() == (123, True)


def test_code_that_is_loaded_needs_no_second_fingerprint(monkeypatch, tmp_path):
    from spacetime._search.compile import jit

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    double = jit.entry(lambda x: 2 * x)
    assert double(2) == 4
    monkeypatch.delattr(jit, "fingerprint")
    assert double.compile(double.signatures[0])(3) == 6


def test_a_damaged_file_is_compiled_again(program, tmp_path):
    program()
    (file,) = (tmp_path / "cache").glob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert program() == (123, True)
    assert program() == (123, False)
    assert len(file.name) < 30


def test_a_cache_that_cannot_be_written_ends_nothing(program, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert program() == (123, True)


def test_processes_that_start_together_share_one_file(program, tmp_path):
    paths = os.pathsep.join([str(tmp_path), os.path.dirname(st.__path__[0])])
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": paths}
    script = "import main; print(main.main()[0], len(main.run.stats.cache_misses))"
    command = [sys.executable, "-c", script]
    both = [subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(one.communicate()[0].split() for one in both) == [[b"123", b"0"], [b"123", b"1"]]


def test_an_edit_to_any_of_our_kernels_changes_a_fingerprint(monkeypatch):
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing.templates import builtin_registry

    from spacetime._search.compile import jit
    from spacetime._search.compile.fingerprint import _CallGraph

    names = [m.name for m in walk_packages(st.__path__, "spacetime.") if "__main__" not in m.name]
    values = [value for name in names for value in vars(import_module(name)).values()]
    entries = {v.py_func for v in values if isinstance(v, Dispatcher) and "_Cache" in str(v._cache)}
    versions = list(jit._VERSIONS.values())
    kernels = {f for f, _ in builtin_registry.globals} | {f for v in versions for f in v.values()}
    kernels = {f for f in kernels | entries if isinstance(f, FunctionType)}
    kernels = {f for f in kernels if f.__module__.startswith("spacetime.")}
    models = tuple(m for own in versions for m in own if m.__module__.startswith("spacetime."))

    def described():
        graph = _CallGraph(jit._VERSIONS)
        graph.describe((*entries, *models))
        return list(graph.kernels()), set(graph._functions)

    before, reached = described()
    assert len(kernels) > 200
    assert not {f"{f.__module__}.{f.__name__}" for f in kernels - reached}
    for kernel in sorted(kernels, key=lambda f: f.__name__)[::40]:
        with monkeypatch.context() as patch:
            patch.setattr(kernel, "__code__", (lambda: None).__code__)
            assert described()[0] != before
