"""How the kernels are compiled and cached.

Kernels allocate nothing, so they are compiled without reference counting, which otherwise costs
two atomic operations per array in every call. Only entry points have a Python wrapper and a cache.
Called from Python, any other kernel runs as plain Python.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar, cast

import numba
from numba.core import event

from spacetime._search.compile.cache import use_cache
from spacetime._search.compile.fingerprint import fingerprint
from spacetime._search.compile.linking import CLASS_TESTS, make_callable

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_VERSIONS: dict[Callable[..., Any], dict[type, Any]] = {}


def kernel(function: F) -> F:
    make_callable(function, lambda _: function, inline=False)
    return function


def inlined(function: F) -> F:
    """A kernel for the inner loops, where a call would cost as much as the work."""
    make_callable(function, lambda _: function, inline=True)
    return function


def entry(function: F) -> F:
    """A kernel that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # It is the function itself under NUMBA_DISABLE_JIT.
        use_cache(dispatcher, lambda arguments: fingerprint(function, arguments, _VERSIONS))
    return cast(F, dispatcher)


def class_test(wanted: type) -> Callable[[F], F]:
    """Mark a function that says if a named tuple is of a class, as decided at compile time.

    In a kernel, the test is true if any of the kernel's arguments is or holds such a tuple. The
    branch that is not taken is never compiled, so it may name fields that the records lack.
    """

    def register(test: F) -> F:
        CLASS_TESTS[test] = wanted
        return test

    return register


class Hook(Generic[F]):
    """A kernel that a model may replace. The class of the first argument picks the version.

    The choice is made at compile time, so it costs nothing, and unlike a function passed as an
    argument it keeps the cache.
    """

    def __init__(self, default: F) -> None:
        self._versions: dict[type, F] = _VERSIONS.setdefault(default, {})
        make_callable(
            default,
            lambda kinds: self._versions.get(kinds[0].instance_class, default),
            inline=False,
        )

    def of(self, model: type) -> Callable[[F], F]:
        def register(version: F) -> F:
            self._versions[model] = version
            return version

        return register


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if numba starts to compile, as opposed to loading from its cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        heard = False

        def on_start(self, _: Any) -> None:
            if not self.heard:
                self.heard = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
