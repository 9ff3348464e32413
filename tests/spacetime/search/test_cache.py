"""The cache of compiled kernels."""

import os
import subprocess
import sys
from importlib import import_module
from pkgutil import walk_packages

import pytest

import spacetime as st
from spacetime._search.compile import fingerprint, jit, registry, translation

FILES = {
    "constants.py": "STEP = 1\nSCALES = (1, 10)\n",
    "deep/callee.py": """
from spacetime._search.compile.jit import hook, inlined, kernel
import constants
from constants import STEP

@inlined
def inner(x, extra):
    return x + STEP + extra

@kernel
def outer(x):
    '''Scale it.'''
    return inner(x, 0) * constants.SCALES[1]

@hook
def bonus(model):
    return 0

def not_a_kernel():
    return 1
""",
    "main.py": """
import sys
from typing import NamedTuple
from spacetime._search.compile.jit import announcing_compilation, entry
from deep.callee import bonus, outer

class Ours(NamedTuple):
    value: int

class Theirs(NamedTuple):
    value: int

@bonus.of(Ours)
def ours(model):
    return model.value + 100

@bonus.of(Theirs)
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
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(translation, "_TRANSLATIONS", {})
    monkeypatch.setattr(translation, "_SYMBOLS", {})
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "deep").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def run(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        translation._TRANSLATIONS.clear()
        translation._SYMBOLS.clear()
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
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0" if fingerprint.checks_bounds() else "1")
    assert program() == (123, True)


def test_code_that_is_loaded_needs_no_second_fingerprint(monkeypatch):
    double = jit.entry(lambda x: 2 * x)
    assert double(2) == 4
    monkeypatch.delattr(fingerprint, "fingerprint")
    assert double(3) == 6


@pytest.fixture
def translated(monkeypatch):
    """The names of the kernels that numba translates."""
    names, translate = [], translation._translated

    def noting(kernel, *arguments):
        names.append(kernel.__name__)
        return translate(kernel, *arguments)

    monkeypatch.setattr(translation, "_translated", noting)
    return names


def test_a_second_model_translates_only_what_is_its_own(program, translated):
    program()
    assert sorted(translated) == ["inner", "ours", "outer", "run"]
    translated.clear()
    assert program("Ours(3)", "Theirs(3)") == (223, True)
    assert sorted(translated) == ["run", "theirs"]


def test_a_kernel_is_translated_again_if_one_that_it_calls_is_lost(program, translated, tmp_path):
    program()
    (file,) = (tmp_path / "cache").glob("kernels/inner-*")
    file.unlink()
    translated.clear()
    assert program("+ 100", "+ 300") == (323, True)
    assert sorted(translated) == ["inner", "ours", "outer", "run"]


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b[:-99] + bytes(99)])
def test_a_damaged_file_is_compiled_again(program, tmp_path, damage):
    program()
    for file in (*(tmp_path / "cache").glob("*.code"), *(tmp_path / "cache").glob("kernels/*")):
        file.write_bytes(damage(file.read_bytes()))
    assert program() == (123, True)
    assert program() == (123, False)


def test_a_cache_that_cannot_be_written_ends_nothing(program, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert program() == (123, True)


def test_of_processes_that_start_together_only_one_imports_the_compiler(program, tmp_path):
    paths = os.pathsep.join([str(tmp_path), os.path.dirname(st.__path__[0])])
    script = "import main, sys; print(main.main()[0], 'numba.core.compiler' in sys.modules)"
    command, variables = [sys.executable, "-c", script], os.environ | {"PYTHONPATH": paths}
    both = [subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) for _ in range(2)]
    results, compilers = zip(*(one.communicate()[0].split() for one in both), strict=True)
    assert results == (b"123", b"123")
    # Elsewhere, loading the code takes numba's C functions.
    assert sorted(compilers) == [b"False", b"True"] or sys.platform != "linux"


def test_without_the_compiler_the_kernels_run_as_python(program, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert program() == (123, False)
    assert not (tmp_path / "cache").exists()


def test_each_of_our_kernels_is_in_the_fingerprint_of_an_entry_point(monkeypatch):
    names = [m.name for m in walk_packages(st.__path__, "spacetime.") if "__main__" not in m.name]
    values = [value for name in names for value in vars(import_module(name)).values()]
    entries = {value._function for value in values if isinstance(value, jit.EntryPoint)}
    ours = {kernel for kernel in registry.KERNELS if kernel.__module__.startswith("spacetime.")}
    hooks = {kernel for kernel in ours if isinstance(kernel, registry.Hook)}
    models = {model for hook in hooks for model in hook._versions}
    kernels = ours - hooks | {hook.version(model) for hook in hooks for model in models}
    reached, own_part = set(), fingerprint._own_part
    monkeypatch.setattr(fingerprint, "_own_part", lambda f: reached.add(f) or own_part(f))
    for function in entries:
        fingerprint.fingerprint(function, "", models)
    assert len(kernels) > 200
    assert not {f"{f.__module__}.{f.__name__}" for f in kernels - reached}
