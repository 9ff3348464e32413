"""The decorators that mark kernels, and the entry points through which Python calls them.

Kernels allocate nothing. Called from Python, a kernel that is no entry point runs as plain Python.
"""

from __future__ import annotations

import ctypes
import os
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from spacetime._search.compile.arguments import (
    INTEGER,
    Kind,
    classes_in,
    described,
    kind_of,
    packed,
)
from spacetime._search.compile.registry import CLASS_TESTS, KERNELS, Hook

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
R = TypeVar("R")

_LOADING = threading.RLock()
_ANNOUNCE: ContextVar[Callable[[], None]] = ContextVar("announce", default=lambda: None)


def kernel(function: F) -> F:
    KERNELS[function] = False
    return function


def inlined(function: F) -> F:
    """A kernel for the inner loops, where a call would cost as much as the work."""
    KERNELS[function] = True
    return function


def hook(default: Callable[P, R]) -> Hook[P, R]:
    """A kernel that a model may replace, by marking its own with `@the_hook.of(ItsClass)`."""
    return Hook(default)


def entry(function: Callable[P, R]) -> EntryPoint[P, R]:
    """A kernel that Python calls. It releases the GIL, and is cached on disk.

    It takes numbers, arrays and named tuples of those. It returns None, a number or some numbers.
    """
    return EntryPoint(function)


def class_test(wanted: type) -> Callable[[F], F]:
    """Mark a function that says if a named tuple is of a class, as decided at compile time.

    In a kernel, the test is true if any of the kernel's arguments is or holds such a tuple. The
    branch that is not taken is never compiled, so it may name fields that the records lack.
    """

    def register(test: F) -> F:
        CLASS_TESTS[test] = wanted
        return test

    return register


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` before any compiling, as opposed to loading from the cache."""
    token = _ANNOUNCE.set(announce)
    try:
        yield
    finally:
        _ANNOUNCE.reset(token)


class EntryPoint(Generic[P, R]):
    """A kernel with its machine code, for each set of argument kinds that it has met."""

    def __init__(self, function: Callable[P, R]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._loaded: dict[tuple[Kind, ...], tuple[Any, str]] = {}

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        return self.bind(*arguments)()

    def bind(self, *arguments: Any) -> Callable[..., R]:
        """Compile or load the code now, and return it as a function of the further arguments.

        Those must be integers. A call then takes microseconds, however many arrays are bound.
        """
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            return self.bind_as_python(*arguments)
        kinds = tuple(map(kind_of, arguments))
        further = (INTEGER,) * (self._function.__code__.co_argcount - len(arguments))
        block = b"".join(map(packed, arguments, kinds))
        # `arguments` goes along to keep the arrays alive.
        return partial(self._run, self._code(kinds + further), block, "".join(further), arguments)

    def bind_as_python(self, *arguments: Any) -> Callable[..., R]:
        """Like `bind`, but compile nothing. That is far slower, but it can be debugged."""
        # The random numbers overflow on purpose.
        return partial(np.errstate(all="ignore")(self._function), *arguments)

    def _run(self, code: tuple[Any, str], block: bytes, further: str, _: Any, *counts: int) -> Any:
        function, layout = code
        room = ctypes.create_string_buffer(struct.calcsize(layout))
        if function(block + struct.pack(further, *counts), room):
            raise IndexError(
                f"a kernel of {self._function.__module__} has left an array's bounds. With "
                "NUMBA_DISABLE_JIT=1, the kernels run as Python and show where."
            )
        results = struct.unpack(layout, room)
        return results if len(results) > 1 else next(iter(results), None)

    def _code(self, kinds: tuple[Kind, ...]) -> tuple[Any, str]:
        if kinds not in self._loaded:
            with _LOADING:
                if kinds not in self._loaded:
                    self._loaded[kinds] = self._load(kinds)
        return self._loaded[kinds]

    def _load(self, kinds: tuple[Kind, ...]) -> tuple[Any, str]:
        """Load the machine code from the cache, or compile it. Only compiling imports numba."""
        from spacetime._search.compile import cache, machine_code
        from spacetime._search.compile.fingerprint import fingerprint

        classes = [cls for kind in kinds for cls in classes_in(kind)]
        key = fingerprint(self._function, "\n".join(map(described, kinds)), classes)
        name = f"{self._function.__name__}-{key}.code"
        if (code := cache.read(name)) is None:
            _ANNOUNCE.get()()
            with cache.turn_to_write(name):
                if (code := cache.read(name)) is None:
                    from spacetime._search.compile.translation import compiled

                    cache.write(name, code := compiled(self._function, kinds))
        return machine_code.loaded(code), code.results
