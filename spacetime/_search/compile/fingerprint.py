"""A digest of everything that goes into the machine code of an entry point.

Numba's own key holds only the entry point's file, so it serves stale code after an edit to a kernel
in another file. This digest follows the calls instead. It covers the bytecode of every kernel that
the entry point can reach, the constants that those read, and the types of the arguments. Comments,
docstrings and code that no kernel calls are no part of it.
"""

from __future__ import annotations

import dis
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.registry import cpu_target

# For each hook's default kernel, the versions that replace it, by the class of a model's arrays.
Versions = Mapping[Callable[..., Any], Mapping[type, Callable[..., Any]]]

_LIBRARIES = ("builtins", "math", "numba", "numpy")


def fingerprint(entry: Callable[..., Any], arguments: Iterable[Any], versions: Versions) -> str:
    """Return the digest of an entry point that is compiled for arguments of these numba types."""
    walk = _CallGraph(versions)
    lines = [
        *_compiler(),
        f"{entry.__module__}.{entry.__qualname__}",
        *map(walk.describe_type, arguments),
        walk.describe(entry),
        *walk.kernels(),
    ]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:20]


def _compiler() -> Iterator[str]:
    """Describe the compiler, its target and its settings, and our own extensions of it."""
    config = numba.config
    yield f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}"
    yield repr(cpu_target.target_context.codegen().magic_tuple())
    yield f"{config.BOUNDSCHECK} {config.OPT} {config.DEBUGINFO_DEFAULT}"
    for name in ("jit.py", "linking.py", "reference.py"):
        yield Path(__file__).with_name(name).read_text("utf-8")


class _CallGraph:
    """The kernels and classes that an entry point reaches, in the order in which they are met."""

    def __init__(self, versions: Versions) -> None:
        self._versions = versions
        self._functions: dict[Any, int] = {}
        self._classes: dict[type, None] = {}

    def kernels(self) -> Iterator[str]:
        """Describe each function met so far, and all that those call."""
        done = 0
        while done < len(self._functions):
            function = list(self._functions)[done]
            done += 1
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            yield self.describe((function.__defaults__, *cells))
            yield from self._instructions(function.__code__, function.__globals__)
            if done == len(self._functions):
                yield from self._hook_versions()

    def describe(self, value: Any) -> str:
        """Describe a value that a kernel reads, and note any function or class in it."""
        value = getattr(value, "py_func", value)
        if isinstance(value, FunctionType) and value.__module__.split(".")[0] not in _LIBRARIES:
            return f"kernel {self._functions.setdefault(value, len(self._functions))}"
        if isinstance(value, type):
            self._classes[value] = None
            return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
        if isinstance(value, np.ndarray):
            return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
        if isinstance(value, tuple):
            return f"{self.describe(type(value))}({', '.join(map(self.describe, value))})"
        if isinstance(value, frozenset):
            return repr(sorted(map(self.describe, value)))
        if isinstance(value, ModuleType):
            return "module" if _is_ours(value) else value.__name__
        return getattr(value, "__name__", None) or repr(value)

    def describe_type(self, kind: Any) -> str:
        if isinstance(kind, types.BaseNamedTuple):
            members = ", ".join(map(self.describe_type, kind))
            return f"{self.describe(kind.instance_class)}({members})"
        return str(kind)

    def _instructions(self, code: CodeType, names: Mapping[str, Any]) -> Iterator[str]:
        yield f"{code.co_argcount} {code.co_freevars}"
        module = None
        for step in dis.get_instructions(code):
            value = step.argval
            if step.opname == "LOAD_GLOBAL":
                value = names.get(value, value)
            elif module is not None and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                value = getattr(module, value)
            elif step.opname == "KW_NAMES" and step.arg is not None:
                value = code.co_consts[step.arg]
            elif step.opname == "EXTENDED_ARG":
                continue
            module = value if isinstance(value, ModuleType) and _is_ours(value) else None
            if isinstance(value, CodeType):
                yield from self._instructions(value, names)
            else:
                yield f"{step.opname} {self.describe(value)}"

    def _hook_versions(self) -> Iterator[str]:
        for function, number in list(self._functions.items()):
            for model in list(self._classes):
                if version := self._versions.get(function, {}).get(model):
                    yield f"kernel {number} for {self.describe(model)}: {self.describe(version)}"


def _is_ours(module: ModuleType) -> bool:
    return module.__name__.split(".")[0] not in _LIBRARIES
