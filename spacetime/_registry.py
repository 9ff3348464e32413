"""Which package defines each problem. `spacetime.models` fills this in."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from spacetime.network._errors import InputError, suggest

if TYPE_CHECKING:
    from spacetime._problem import Problem

_MODULES: dict[str, str] = {}


def register(name: str, module: str) -> None:
    """Name the module whose `PROBLEM` defines a problem. It is imported on first use."""
    _MODULES[name] = module


def problem_named(name: object, where: str = "problem") -> Problem:
    if not isinstance(name, str) or name not in _MODULES:
        raise InputError(
            f'{where}: "{name}" is not a known problem{suggest(str(name), _MODULES)}; '
            f"choose from {', '.join(_MODULES)}"
        )
    problem: Problem = import_module(_MODULES[name]).PROBLEM
    return problem


def problems() -> list[Problem]:
    return [problem_named(name) for name in _MODULES]
