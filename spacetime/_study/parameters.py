"""The parameters that a study can set, each with a dotted name such as `vehicles.van.capacity`."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any, TypeAlias, TypeVar

import numpy as np

from spacetime._base.arguments import known_keys
from spacetime._base.errors import Faults, InputError
from spacetime._case.schema import COLUMNS, MATRICES

T = TypeVar("T")
TIMES = ("step", "periods", "period_length", "clock_start")
# The settings that are arguments of `Case` under the same names.
SETTINGS = (*TIMES, "name", "currency", "co2_price", "max_open", "rounding", "access")
_PLAIN = ("case", *SETTINGS, "closures", "speed_profiles")
_GROUPS = {
    "build": "build.stores",
    "options": "options.deliver_by_mode",
    "solve": "solve.iterations",
    "tables": "tables.orders",
    **{table: f"{table}.ROW.COLUMN" for table in (*COLUMNS, "travel")},
    **{matrix: f"{matrix}.times" for matrix in MATRICES},
}
_HEADS = (*_PLAIN, "network", "choice", *_GROUPS)
_OTHER_NAMES = {
    "network.path": "network",
    "network.access": "access",
    "solve.search.preset": "solve.search",
    **{name: f"tables.{name}" for name in ("travel", *MATRICES)},
}
# If both parameters of a pair are given, the first replaces the second.
_RIVALS = (("build.problem", "case"), ("network.synthetic", "network"))


@dataclass(frozen=True)
class ParameterValue:
    """A parameter's value, and the part of the study that gave it."""

    name: str
    value: Any
    where: str
    swept: bool = False

    @contextmanager
    def placing_faults(self) -> Iterator[None]:
        """Put the place where this value was given before any fault that is raised."""
        with placed(f"{self.where}: {self.name}"):
            yield

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {self.name}: {cause}")


Settings: TypeAlias = dict[str, ParameterValue]


@contextmanager
def placed(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{where}: {fault}" for fault in error.faults)) from None


@contextmanager
def noted(faults: Faults) -> Iterator[None]:
    """Note any fault, and go on."""
    try:
        yield
    except InputError as error:
        faults.extend(error.faults)


def flattened(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value.item() if isinstance(value, np.generic) else value


def settings_of(table: Any, where: str, faults: Faults, *, swept: bool = False) -> Settings:
    """Return the parameters that a table sets, whether its keys are nested or dotted."""
    if not isinstance(table, Mapping):
        faults.append(f"{where} must be a table of parameters, not {table!r:.60}")
        return {}
    found: Settings = {}
    for given, value in flattened(table):
        name = _OTHER_NAMES.get(given, given)
        if name == "build" and callable(value):
            name = "build.problem"
        with noted(faults):
            _check_name(name, where)
            if name in found:
                raise InputError(f"{where}: {name} is set twice; keep one")
            found[name] = ParameterValue(name, value, where, swept)
    return found


def _check_name(name: str, where: str) -> None:
    head, _, rest = name.partition(".")
    known_keys(where, [head], _HEADS)
    if head in _PLAIN and rest:
        hint = "; write a list of tables, [{ ... }]" * (head in ("closures", "speed_profiles"))
        raise InputError(f"{where}: {head} has no keys, such as {rest}{hint}")
    if head in _GROUPS and (not rest or (head in (*COLUMNS, "travel") and "." not in rest)):
        raise InputError(f"{where}: {name} is not a whole name; write it like {_GROUPS[head]}")


def merged(*layers: Settings) -> Settings:
    """Lay settings over one another. A later one replaces the parts of an earlier one too."""
    result: Settings = {}
    for layer in layers:
        groups = [*layer, *["build"] * ("case" in layer)]
        replaced = {name for name in result if any(within(name, group) for group in groups)}
        replaced |= {rival for name, rival in _RIVALS if name in layer}
        result = {name: s for name, s in result.items() if name not in replaced} | layer
    return result


def within(name: str, group: str) -> bool:
    return name == group or name.startswith(f"{group}.")


def under(settings: Settings, group: str) -> Settings:
    """Return a group's settings, by the rest of their names."""
    start = f"{group}."
    return {name.removeprefix(start): s for name, s in settings.items() if name.startswith(start)}


def values_of(settings: Settings, known: Any, faults: Faults) -> dict[str, Any]:
    """Return the values of the known keys, and note the others."""
    for key, setting in settings.items():
        with noted(faults):
            known_keys(f"{setting.where}: {setting.name}", [key], known)
    return {key: unblanked(setting.value) for key, setting in settings.items() if key in known}


def unblanked(value: Any) -> Any:
    """TOML has no None, so "" stands for it."""
    return None if isinstance(value, str) and not value else value


def label(value: Any, otherwise: str = "given in Python") -> str | float | bool:
    """Return a value as a cell of the results."""
    if unblanked(value) is None:
        return "none"
    if isinstance(value, str | bool | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    if isinstance(value, PathLike):
        return str(fspath(value))
    if isinstance(value, list | tuple | Mapping):
        return json.dumps(value, ensure_ascii=False, default=lambda item: label(item, otherwise))
    return otherwise if hasattr(value, "__dict__") else str(value)


class Memo:
    """A cache that computes each value once. If that failed, it raises the same error again."""

    def __init__(self) -> None:
        self._made: dict[str, tuple[Any, Any]] = {}

    def get(self, inputs: Any, make: Callable[[], T]) -> T:
        key = json.dumps(inputs, default=id)
        if key not in self._made:
            # The inputs are kept alive, so that Python cannot reuse their ids for other objects.
            try:
                self._made[key] = inputs, make()
            except InputError as error:
                self._made[key] = inputs, error
        result: T = self._made[key][1]
        if isinstance(result, InputError):
            raise InputError(*result.faults)
        return result
