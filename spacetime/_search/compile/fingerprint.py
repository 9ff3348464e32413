"""A digest of everything that goes into a kernel's compiled code.

Numba's own key holds only the kernel's file, so it serves stale code after an edit to a kernel in
another file. This digest follows the calls instead. It covers the bytecode of every kernel that the
first one can reach, the constants that those read, and the types of the arguments. Comments,
docstrings and code that no kernel calls are no part of it.
"""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numpy as np

from spacetime._search.compile.machine_code import processor
from spacetime._search.compile.registry import CLASS_TESTS, KERNELS, Function, Hook

_LIBRARIES = ("math", "numpy")


def fingerprint(kernel: Function, arguments: str, classes: Iterable[type]) -> str:
    """Return the digest of a kernel, for the text that describes its arguments.

    `classes` are those of the named tuples among the arguments. They pick the hooks' versions.
    """
    models = [object, *classes]
    lines = [_compiler(), f"bounds check: {checks_bounds()}", arguments]
    # The kernels are numbered in the order in which they are met.
    reached, numbers = [kernel], {kernel: 0}
    for function in reached:
        if isinstance(function, Hook):
            own, callees = "hook", tuple(map(function.version, models))
        else:
            own, callees = _own_part(function)
        for callee in callees:
            if callee not in numbers:
                numbers[callee] = len(reached)
                reached.append(callee)
        lines.append(f"{own} calls {[numbers[callee] for callee in callees]}")
    return digest("\n".join(lines))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def checks_bounds() -> bool:
    return os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")


@cache
def _compiler() -> str:
    """Describe the compiler and the processor. Each release of numba has an llvmlite of its own."""
    names = ("arguments.py", "machine_code.py", "reference.py", "translation.py")
    sources = [Path(__file__).with_name(name).read_text("utf-8") for name in names]
    return digest(repr((sys.version, llvmlite.__version__, processor(), sources)))


@cache
def _own_part(function: Function) -> tuple[str, tuple[Function, ...]]:
    """Return the digest of one function's code and constants, and the kernels that it calls."""
    code, callees = function.__code__, []

    def describe(value: Any) -> str:
        if callable(value) and value in KERNELS:
            callees.append(value)
            return "kernel"
        if callable(value) and value in CLASS_TESTS:
            return f"test for {describe(CLASS_TESTS[value])}"
        if isinstance(value, CodeType):
            raise TypeError(f"the kernel {code.co_name} has a function or a comprehension in it")
        if isinstance(value, type):
            return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
        if isinstance(value, np.ndarray):
            return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        if isinstance(value, tuple):
            return f"{describe(type(value))}({', '.join(map(describe, value))})"
        if isinstance(value, frozenset):
            return repr(sorted(map(describe, value)))
        if isinstance(value, ModuleType):
            return value.__name__ if value.__name__ in _LIBRARIES else f"{list(named_in(value))}"
        if isinstance(value, int | float | str | slice | np.generic):
            return repr(value)
        return getattr(value, "__name__", type(value).__name__)

    def named_in(module: ModuleType | None) -> Iterator[str]:
        """Describe what the function may read in a module: by default, its own."""
        names = function.__globals__ if module is None else vars(module)
        for name in code.co_names:
            if name in names and not (module and isinstance(names[name], ModuleType)):
                yield f"{name} = {describe(names[name])}"

    constants = [None if value is function.__doc__ else value for value in code.co_consts]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = [code.co_argcount, code.co_code, code.co_names, *named_in(None)]
    parts.append(describe((function.__defaults__, *constants, *cells)))
    return digest(repr(parts)), tuple(callees)
