"""What the decorators of `jit.py` have marked."""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

Function = Callable[..., Any]
P = ParamSpec("P")
R = TypeVar("R")

# Every kernel and hook, and whether it is always inlined.
KERNELS: dict[Function, bool] = {}
# The functions that test for a class at compile time, each with its class.
CLASS_TESTS: dict[Function, type] = {}


class Hook(Generic[P, R]):
    """A kernel that a model may replace. The class of the first argument picks the version.

    In compiled code the choice is made at compile time, so it costs nothing.
    """

    def __init__(self, default: Callable[P, R]) -> None:
        update_wrapper(self, default)
        self._default = default
        self._versions: dict[type, Callable[P, R]] = {}
        KERNELS[self] = False

    def of(self, model: type) -> Callable[[Callable[P, R]], Callable[P, R]]:
        """Mark the version for one class of model."""

        def register(version: Callable[P, R]) -> Callable[P, R]:
            self._versions[model] = version
            return version

        return register

    def version(self, model: type) -> Callable[P, R]:
        return self._versions.get(model, self._default)

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        return self.version(type(arguments[0]))(*arguments, **keywords)
