"""Read a case folder."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from spacetime._arguments import known_keys, whole
from spacetime._case.case import Case
from spacetime._case.schema import COLUMNS, FORMAT
from spacetime._case.settings import attempt
from spacetime._choice.logit import choice_from_toml
from spacetime._registry import problem_named, problems
from spacetime.network._errors import Faults, InputError
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork
from spacetime.network._tables import find_table
from spacetime.network._tables._swap import last_whole

_NOT_A_CASE = "is not a case: a folder with a case.toml, a two-echelon .dat file or a Cordeau file"
_MOST_BENCHMARK_BYTES = 50_000_000
_PLAIN_KEYS = ("step", "periods", "period_length", "clock_start")
_NETWORK_KEYS = ("path", "box", "profile", "crs", "length_km", "length_unit", "encoding")


def read_case(path: str | PathLike[str]) -> Case:
    """Read a case from its folder, from the case.toml in it, or from a benchmark file.

    Raises
    ------
    InputError
        With every fault found, each with its file and row.
    """
    path = Path(path)
    file = last_whole(path / "case.toml" if path.is_dir() else path)
    if not file.is_file():
        raise InputError(f"{path} {_NOT_A_CASE if path.exists() else 'does not exist'}")
    if file.suffix != ".toml":
        return _read_benchmark(file)
    folder, settings = file.parent, _read_settings(file)
    problem = problem_named(settings["problem"], f"{file.name}: problem")

    faults = Faults()
    keys = ("format", "problem", *_PLAIN_KEYS, "encoding", "network", "choice", problem.name)
    attempt(faults, lambda: known_keys(file.name, settings, keys), None)
    before = len(faults)
    arguments: dict[str, Any] = {key: settings[key] for key in _PLAIN_KEYS if key in settings}
    for name in COLUMNS:
        expect = [column.name for column in problem.rules.columns(name)]
        find = partial(find_table, folder, [name], expect=expect, encoding=settings.get("encoding"))
        arguments[name] = attempt(faults, find, None)
    if "network" in settings:
        arguments["network"] = attempt(faults, partial(_network, file, settings["network"]), None)
    if "choice" in settings:
        read = partial(choice_from_toml, file.name, settings["choice"])
        arguments["choice"] = attempt(faults, read, None)
    if len(faults) > before:
        faults.raise_any()
    build = partial(Case, problem.name, options=settings.get(problem.name), **arguments)
    case = attempt(faults, build, None)
    faults.raise_any()
    assert case is not None
    return case


def _text(file: Path, errors: str = "strict") -> str:
    raw = file.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_benchmark(file: Path) -> Case:
    """The content decides the format. Only comments can hold text, so its encoding is no matter."""
    text = _text(file, "replace") if file.stat().st_size <= _MOST_BENCHMARK_BYTES else ""
    for problem in problems():
        if problem.read_benchmark and (case := problem.read_benchmark(file.name, text)):
            return case
    raise InputError(f"{file} {_NOT_A_CASE}")


def _read_settings(file: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(_text(file))
    except UnicodeError:
        raise InputError(f"{file.name}: is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file.name}: is not valid TOML: {error}") from None
    if whole(f"{file.name}: format", settings.get("format", FORMAT), least=1) > FORMAT:
        raise InputError(
            f"{file.name}: has format {settings['format']}, but this version reads formats up to "
            f"{FORMAT}; upgrade spacetime"
        )
    if "problem" not in settings:
        raise InputError(f'{file.name}: problem is missing; add, say, problem = "multimodal"')
    if not isinstance(settings.get("encoding", ""), str):
        raise InputError(f'{file.name}: encoding must be text, such as "gbk"')
    return settings


def _network(file: Path, table: Any) -> RoadNetwork:
    if not isinstance(table, Mapping) or not isinstance(table.get("path"), str):
        raise InputError(f'{file.name} [network]: needs path = "...", relative to the case')
    known_keys(f"{file.name} [network]", table, _NETWORK_KEYS)
    options = {key: value for key, value in table.items() if key != "path"}
    return read_network(file.parent / table["path"], **options)
