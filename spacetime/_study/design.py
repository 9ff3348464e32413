"""Check a study's description, and list the settings of each of its runs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spacetime._base.arguments import one_of, whole
from spacetime._base.errors import Faults, InputError
from spacetime._study.parameters import (
    Settings,
    flattened,
    label,
    merged,
    noted,
    settings_of,
    within,
)

_MOST_RUNS = 100_000
_SOURCES = ("case", "build", "network", "solve")
KEYS = (*_SOURCES, "base", "scenarios", "sweep", "methods", "seeds", "reference", "title")


@dataclass(frozen=True)
class Point:
    """A scenario at one value of each swept parameter. `cells` are its columns of the results."""

    settings: Settings
    cells: dict[str, Any]
    where: str


class Design:
    """`given` has the arguments of `Study`, and `name` says where they were written."""

    def __init__(self, given: Mapping[str, Any], name: str, faults: Faults) -> None:
        self._name, self._faults = name, faults
        sources = {key: given[key] for key in _SOURCES if given.get(key) is not None}
        self._base = merged(
            settings_of(sources, name, faults),
            settings_of(self._table(given, "base"), f"{name} [base]", faults),
        )
        self._scenarios = {
            str(scenario): settings_of(table, f"{name} [scenarios.{scenario}]", faults)
            for scenario, table in (self._table(given, "scenarios") or {"base": {}}).items()
        }
        if any(not scenario.strip() for scenario in self._scenarios):
            faults.append(f"{name} [scenarios]: a scenario's name is blank; give it one")
        self._axes = {
            # The results have columns of these two names already.
            f"{parameter}.*" if parameter in ("vehicles", "orders") else parameter: axis
            for parameter, values in flattened(self._table(given, "sweep"))
            if (axis := self._axis(parameter, values))
        }
        self.methods: list[Any] = ["auto"]
        self.seeds, self.reference = [0], next(iter(self._scenarios))
        self.title = given.get("title", "")
        with noted(faults):
            self.methods = _listed(f"{name}: methods", given.get("methods", self.methods))
        with noted(faults):
            seeds = _listed(f"{name}: seeds", given.get("seeds", self.seeds))
            self.seeds = [whole(f"{name}: each of seeds", seed) for seed in seeds]
        if given.get("reference") is not None:
            with noted(faults):
                self.reference = one_of(f"{name}: reference", given["reference"], self._scenarios)
        if not isinstance(self.title, str):
            faults.append(f"{name}: title must be text, not {self.title!r}")
        sizes = map(len, (self._scenarios, self.methods, self.seeds, *self._axes.values()))
        if (runs := math.prod(sizes)) > _MOST_RUNS:
            raise InputError(
                *faults, f"{name}: has {runs:,} runs, over {_MOST_RUNS:,}; split it, or sweep less"
            )

    @property
    def swept(self) -> list[str]:
        return list(self._axes)

    @property
    def scenarios(self) -> dict[str, dict[str, Any]]:
        """What each scenario changes."""
        return {scenario: _labels(own) for scenario, own in self._scenarios.items()}

    def points(self) -> Iterator[Point]:
        for scenario, own in self._scenarios.items():
            for choices in itertools.product(*self._axes.values()):
                swept = dict(zip(self._axes, (cell for cell, _ in choices), strict=True))
                settings = merged(self._base, own, *(layer for _, layer in choices))
                # The base's paths would tie the table to one machine.
                shown = {
                    name: setting
                    for name, setting in settings.items()
                    if name not in swept
                    and (name in own or name not in ("case", "network", "build.problem"))
                }
                places = [f'scenario "{scenario}"'] * bool(own)
                places += [f"{parameter} = {cell}" for parameter, cell in swept.items()]
                cells = {"scenario": scenario, **swept, **_labels(shown)}
                yield Point(settings, cells, ", ".join([self._name, *places]))

    def _table(self, given: Mapping[str, Any], key: str) -> Mapping[Any, Any]:
        table = given.get(key)
        if not isinstance(table, Mapping | None):
            self._faults.append(f"{self._name}: {key} must be a table, not {table!r:.60}")
        return table if isinstance(table, Mapping) else {}

    def _axis(self, parameter: str, values: Any) -> list[tuple[Any, Settings]]:
        """Return each value of a swept parameter, as a cell and as settings."""
        where, axis = f"{self._name} [sweep]", []
        with noted(self._faults):
            for number, value in enumerate(_items(f"{where}: {parameter}", values), 1):
                cell = label(value, f"no. {number}")
                axis.append(
                    (cell, settings_of({parameter: value}, where, self._faults, swept=True))
                )
            _listed(f"{where}: {parameter}", [cell for cell, _ in axis])
        swept = {name for _, layer in axis for name in layer}
        self._faults.extend(
            f"{setting.where}: {name} is also swept, which would undo it; keep one"
            for own in self._scenarios.values()
            for name, setting in own.items()
            if any(within(name, other) for other in swept)
        )
        return axis


def _labels(settings: Settings) -> dict[str, Any]:
    return {name: label(setting.value) for name, setting in settings.items()}


def _items(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping | pd.DataFrame) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, such as [{values!r:.40}]")
    items = values.tolist() if hasattr(values, "tolist") else list(values)
    if not items:
        raise InputError(f"{name} is empty; list at least one value")
    return items


def _listed(name: str, values: Any) -> list[Any]:
    items = _items(name, values)
    for index, item in enumerate(items):
        if item in items[:index]:
            raise InputError(f"{name} lists {item!r} twice; keep one")
    return items
