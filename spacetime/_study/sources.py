"""The case that a run starts from, read or built, and the roads that it ends up on."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

import spacetime
from spacetime._base.arguments import known_keys
from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import read_table
from spacetime._case.case import Case
from spacetime._case.reading.folder import read_case
from spacetime._case.registry import problem_named
from spacetime._study.parameters import Memo, ParameterValue, Settings, placed, under, values_of
from spacetime.network._profiles import COLUMNS as PROFILE_COLUMNS
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

_READING = ("box", "profile", "crs", "length_km", "length_unit", "time_unit", "encoding")
_SYNTHETIC = ("synthetic", "size_km", "nodes", "seed")
# Every other problem's builder is the public function `build_<problem>`.
_BUILDERS = {"multimodal": "build_city"}


class Sources:
    """Reads each file and builds each case once. Paths are relative to `folder`."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name, self._memo = folder, name, Memo()

    def path(self, value: Any) -> Path:
        if not isinstance(value, str | PathLike) or not str(value):
            raise InputError(f"must be a path, not {value!r:.60}")
        return self._folder / Path(value).expanduser()

    def case(self, settings: Settings, seed: int, faults: Faults) -> Case:
        build = under(settings, "build")
        if ("case" in settings) == bool(build):
            raise InputError(
                f"{next(iter(build.values())).where}: give a case or a build, not both"
                if build
                else f'{self._name}: needs case = "PATH", or [build] with problem = "multimodal"'
            )
        if build:
            return self._built(build, settings, seed, faults)
        with settings["case"].placing_faults():
            return self._read(settings["case"].value)

    def roads(self, case: Case, settings: Settings, faults: Faults) -> RoadNetwork | None:
        """Return a case's roads with the closures and speeds of a run.

        They come after the build, so that the sites and orders stay as they are without them.
        """
        roads = case.network
        if "case" in settings:
            roads = self._network(settings, faults) or roads
        for name, change in (("closures", _closed), ("speed_profiles", self._slowed)):
            if name in settings:
                roads = self._changed(roads, settings[name], change)
        return roads

    def _changed(
        self, roads: RoadNetwork | None, setting: ParameterValue, change: Callable[..., RoadNetwork]
    ) -> RoadNetwork | None:
        value = [] if setting.value is None else setting.value
        if roads is None:
            if isinstance(value, list) and not value:
                return None
            raise setting.fault("the case has no road network; give one under [network]")
        with setting.placing_faults():
            return self._memo.get([setting.name, roads, value], lambda: change(roads, value))

    def _slowed(self, roads: RoadNetwork, value: Any) -> RoadNetwork:
        if isinstance(value, str | PathLike):
            value = read_table(self.path(value), expect=PROFILE_COLUMNS).cells
        elif not isinstance(value, pd.DataFrame):
            value = pd.DataFrame(_rows(value, '{ start = "7:00", end = "9:00", factor = 0.6 }'))
        return roads.with_speed_profiles(value if len(value) else None)

    def _read(self, value: Any) -> Case:
        if isinstance(value, Case):
            return value
        return self._memo.get(
            ["case", self.path(value).as_posix()], lambda: read_case(self.path(value))
        )

    def _network(self, settings: Settings, faults: Faults) -> RoadNetwork | None:
        own, source = under(settings, "network"), settings.get("network")
        if source is not None:
            options = values_of(own, ("path", *_READING), faults)
            with source.placing_faults():
                given = source.value
                path = given if isinstance(given, RoadNetwork) else str(self.path(given))
                return self._memo.get(
                    ["roads", path, options], lambda: read_network(path, **options)
                )
        if not own:
            return None
        options = values_of(own, ("path", *_SYNTHETIC), faults)
        if "synthetic" not in options:
            raise next(iter(own.values())).fault(
                'the network needs path = "...", or synthetic = "grid"'
            )
        with own["synthetic"].placing_faults():
            kind = options.pop("synthetic")
            return self._memo.get(["city", kind, options], lambda: synthetic_city(kind, **options))

    def _built(self, build: Settings, settings: Settings, seed: int, faults: Faults) -> Case:
        if "problem" not in build:
            where = next(iter(build.values())).where
            raise InputError(f'{where}: the build needs a problem, such as problem = "multimodal"')
        problem = build.pop("problem")
        with problem.placing_faults():
            builder = _builder(problem.value)
        known = inspect.signature(builder).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in known.values())
        names = [*(name for name in known if name != "roads"), *(build if takes_any else ())]
        arguments = values_of(build, names, faults)
        for name, value in arguments.items():
            if name in known and "Case" in str(known[name].annotation) and value is not None:
                with build[name].placing_faults():
                    arguments[name] = self._read(value)
        if "seed" in known:
            arguments.setdefault("seed", seed)
        roads = self._network(settings, faults)
        with placed(f"{self._name}: build"):
            return self._memo.get(
                ["build", builder, roads, arguments], lambda: _build(builder, roads, arguments)
            )


def _builder(problem: Any) -> Callable[..., Any]:
    if callable(problem):
        return problem  # type: ignore[no-any-return]
    name = problem_named(problem, "its value").name
    builder: Callable[..., Any] | None = getattr(
        spacetime, _BUILDERS.get(name, f"build_{name}"), None
    )
    if builder is None:
        raise InputError(f'{name} cases are not built; give case = "PATH" instead')
    return builder


def _build(
    builder: Callable[..., Any], roads: RoadNetwork | None, arguments: dict[str, Any]
) -> Case:
    leading = [] if roads is None else [roads]
    try:
        inspect.signature(builder).bind(*leading, **arguments)
    except TypeError as error:
        raise InputError(f"{error}; a network, if there is one, is its first argument") from None
    case = builder(*leading, **arguments)
    if not isinstance(case, Case):
        raise InputError(f"must return a Case, not {type(case).__name__}")
    return case


def _closed(roads: RoadNetwork, closures: Any) -> RoadNetwork:
    for number, closure in enumerate(_rows(closures, '{ links = ["12", "13"] }'), 1):
        known_keys(f"closure {number}", closure, ("links", "zone", "vehicles"))
        with placed(f"closure {number}"):
            roads = roads.with_closure(**closure)
    return roads


def _rows(value: Any, example: str) -> list[Mapping[str, Any]]:
    if not isinstance(value, list | tuple) or not all(isinstance(row, Mapping) for row in value):
        raise InputError(f"must be a list of tables, such as [{example}], not {value!r:.60}")
    return list(value)
