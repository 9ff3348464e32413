"""Make and check the case and the limits of every run, before any is solved."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

from spacetime._base.arguments import one_of
from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.version import __version__
from spacetime._case.case import Case
from spacetime._case.registry import problem_named
from spacetime._routing.control import checked_control
from spacetime._routing.settings import SearchSettings
from spacetime._study.design import Design, Point
from spacetime._study.edits import changes, require_effect, with_tables
from spacetime._study.keys import case_key, key_of, network_key
from spacetime._study.parameters import Memo, Settings, noted, placed, under, values_of, within
from spacetime._study.sources import Sources
from spacetime.network._roads import RoadNetwork

# One thread each, so that a run gives the same plan on any machine.
_LIMITS = {"time_limit": None, "iterations": None, "threads": 1, "solver": "auto", "grid": "refine"}
_WEIGHTS = ("removals", "insertions")


@dataclass(frozen=True)
class Inputs:
    """A case, apart from its roads, which many cases share. Each has a key, "" for no roads."""

    case: Case
    key: str
    roads: RoadNetwork | None
    roads_key: str
    format: int  # The oldest format that can hold the case.


@contextmanager
def on_roads(bare: Case, roads: RoadNetwork | None) -> Iterator[Case]:
    """Yield a case with its roads put back."""
    case = copy.copy(bare)
    case.network = roads
    with warnings.catch_warnings():
        # The case gave its warnings when the study was made.
        warnings.simplefilter("ignore", InputWarning)
        yield case


@dataclass(frozen=True)
class StudyRun:
    """One row of the results. `arguments` are those of `solve`."""

    cells: dict[str, Any]
    inputs: Inputs
    arguments: dict[str, Any]
    key: str


def prepared_runs(design: Design, sources: Sources, name: str, faults: Faults) -> list[StudyRun]:
    cases, runs = _Cases(sources, faults), []
    for point in design.points():
        limits = _limits(point.settings, faults)
        for seed in design.seeds:
            inputs = cases.inputs(point, seed)
            if inputs is None:
                continue
            problem = problem_named(inputs.case.problem)
            for method in design.methods:
                with noted(faults):
                    one_of(
                        f"{name}: method",
                        method,
                        dict.fromkeys(["auto", "exact", *problem.part("_problem.PROBLEM").methods]),
                    )
                    cells = {**point.cells, "method": method, "seed": seed, "problem": problem.name}
                    arguments = {"method": method, "seed": seed, **limits}
                    key = key_of(__version__, inputs.key, arguments)
                    runs.append(StudyRun(cells, inputs, arguments, key))
    return runs


class _Cases:
    def __init__(self, sources: Sources, faults: Faults) -> None:
        self._sources, self._faults, self._memo = sources, faults, Memo()
        self._refused: set[str] = set()

    def inputs(self, point: Point, seed: int) -> Inputs | None:
        own = {name: s for name, s in point.settings.items() if not within(name, "solve")}
        with noted(self._faults):
            start = self._sources.case(own, seed, self._faults)
            values = [(name, setting.value) for name, setting in own.items()]
            return self._memo.get([start, values], lambda: self._edited(start, own, point.where))
        return None

    def _edited(self, case: Case, settings: Settings, where: str) -> Inputs:
        start, roads = case, case.network
        with noted(self._faults):
            roads = self._sources.roads(case, settings, self._faults)
        if tables := with_tables(case, settings, self._sources.path, self._faults):
            case = self._replaced(case, where, {**tables, "network": roads})
        case = self._replaced(
            case, where, {**changes(case, settings, self._faults), "network": roads}
        )
        require_effect(start, case, settings, self._faults)
        roads_key = "" if roads is None else self._memo.get([roads], lambda: network_key(roads))
        # A copy does not keep the checked arrays and the travel times, which saves memory.
        bare = copy.copy(case)
        bare.network = None
        return Inputs(bare, case_key(case, roads_key), roads, roads_key, case._data().format)

    def _replaced(self, case: Case, where: str, arguments: dict[str, Any]) -> Case:
        try:
            return case.replace(**arguments)
        except InputError as error:
            # One wrong value makes many runs invalid. Only the first of them is reported.
            new = [fault for fault in error.faults if fault not in self._refused]
            self._refused.update(new)
            raise InputError(*(f"{where}: {fault}" for fault in new)) from None


def _limits(settings: Settings, faults: Faults) -> dict[str, Any]:
    own = {k: s for k, s in under(settings, "solve").items() if not within(k, "search")}
    limits: dict[str, Any] = dict(_LIMITS)
    for key, value in values_of(own, [*_LIMITS, "search", "bound"], faults).items():
        if key == "bound" and value is not None:
            with noted(faults), placed(f"{own[key].where}: solve"):
                if not isinstance(value, bool):
                    raise InputError(f"bound must be true or false, not {value!r}")
                # A run without a bound has the same key, whether or not the study says so.
                limits |= {key: True} if value else {}
        elif value is not None:
            with noted(faults), placed(f"{own[key].where}: solve"):
                # The values are taken from the checked control, so that 10 and 10.0 give the same
                # key.
                limits[key] = getattr(checked_control(**{key: value}), key, value)
    with noted(faults):
        limits["search"] = _search(settings, faults)
    return limits


def _search(settings: Settings, faults: Faults) -> SearchSettings:
    search = SearchSettings()
    if preset := settings.get("solve.search"):
        with preset.placing_faults():
            search = checked_control(search=preset.value).search
    own = under(settings, "solve.search")
    if not own:
        return search
    plain = {
        key: s for key, s in own.items() if not key.startswith(tuple(f"{w}." for w in _WEIGHTS))
    }
    given = values_of(plain, ["preset", *(field.name for field in fields(search))], faults)
    for group in _WEIGHTS:
        if weights := under(own, group):
            given[group] = {**getattr(search, group), **{k: s.value for k, s in weights.items()}}
    with placed(f"{list(own.values())[-1].where}: solve.search"):
        return replace(search, **given)
