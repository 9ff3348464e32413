"""Which package defines each problem. `spacetime.models` fills this in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from spacetime._base.errors import InputError, suggest

if TYPE_CHECKING:
    from spacetime._case.schema import CaseRules


@dataclass(frozen=True)
class ProblemPackage:
    """A problem as a case knows it: its name, and the rules of its tables.

    Every other layer loads its own part of the package, such as the check or the formulation. So
    reading or checking a case does not wait for numba and the solvers.
    """

    name: str
    package: str

    @property
    def rules(self) -> CaseRules:
        rules: CaseRules = self.part("_schema.RULES")
        return rules

    def part(self, path: str) -> Any:
        """Return `module.name` from the package."""
        return _imported(self.package, path)

    def optional_part(self, path: str) -> Any:
        """Like `part`, but return None if the package has no such module or name."""
        module, _, name = f"{self.package}.{path}".rpartition(".")
        return getattr(import_module(module), name, None) if find_spec(module) else None


_PROBLEMS: dict[str, ProblemPackage] = {}


def register(name: str, package: str) -> None:
    """Name the package that defines a problem. Its parts are imported on first use."""
    _PROBLEMS[name] = ProblemPackage(name, package)


def problem_named(name: object, where: str = "problem") -> ProblemPackage:
    if not isinstance(name, str) or name not in _PROBLEMS:
        raise InputError(
            f'{where}: "{name}" is not a known problem{suggest(str(name), _PROBLEMS)}; '
            f"choose from {', '.join(_PROBLEMS)}"
        )
    return _PROBLEMS[name]


def problems() -> list[ProblemPackage]:
    return list(_PROBLEMS.values())


def lazily(package: str | None, path: str) -> Callable[..., Any]:
    """Return the function `module.function` of a package, imported when first called."""
    return lambda *arguments: _imported(package, path)(*arguments)


def _imported(package: str | None, path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{package}.{module}"), name)
