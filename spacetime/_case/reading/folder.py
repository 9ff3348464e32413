"""Read a case folder."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from spacetime._base.errors import Faults, InputError, InputWarning, Speller
from spacetime._base.tables import Folder, Table
from spacetime._base.tables.decode import checked_encoding
from spacetime._base.tables.swap import last_whole
from spacetime._base.tables.workbook import WORKBOOKS
from spacetime._case.case import Case
from spacetime._case.checked import CaseSource
from spacetime._case.reading.benchmark import FORMATS, read_benchmark
from spacetime._case.reading.notes import is_file_name, unread_files
from spacetime._case.reading.toml import read_choice, read_settings
from spacetime._case.reading.travel_files import read_travel
from spacetime._case.registry import ProblemPackage, problem_named, problems
from spacetime._case.schema import COLUMNS
from spacetime._case.settings import (
    FORMAT_2_KEYS,
    PLAIN_KEYS,
    attempt,
    checked_times,
    clock_minutes,
    respelled,
    setting,
)
from spacetime._case.validation.invalid_cells import Unreadable
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork

# Makes the context in which the roads are read, from the problem and the columns that have values.
RoadsContext = Callable[[str, Iterable[str]], AbstractContextManager[None]]

_NOT_A_CASE = "is not a case: a folder with a case.toml, or a benchmark file"
_KEYS = ("format", "problem", *PLAIN_KEYS, "encoding", "network", "choice")
_NETWORK_KEYS = (
    "access",
    "path",
    "box",
    "profile",
    "crs",
    "length_km",
    "length_unit",
    "time_unit",
    "encoding",
)


def read_case(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    rounding: str | None = None,
    fleet: Mapping[str, float] | None = None,
) -> Case:
    """Read a case, and check it.

    Parameters
    ----------
    path
        The case's folder, its case.toml, a workbook beside that which holds every table, or a
        benchmark file.
    encoding
        That of the case's text files, such as "cp1251". It overrides `encoding` in case.toml.
    rounding
        How distances are rounded: "none", "nearest", "down" or "up", or with decimals, as in
        "down-0.1". By default, as case.toml says, or as the best known costs of a benchmark
        file's family assume.
    fleet
        For Dellaert's files, what they do not state: `truck_capacity` (200), `truck_cost` (50),
        `van_capacity` (50), `van_cost` (25), the most `trucks` and `vans` (no limit), and the
        number of `depots` (the last rows, which have no service time).

    Returns
    -------
    Case
        The case, with the network that case.toml names.

    Raises
    ------
    InputError
        With every fault found, each with its file and row.

    Examples
    --------
    >>> case = st.build_city(stores=10, periods=1, seed=1)
    >>> case.save("case")
    >>> st.read_case("case") == case
    True
    """
    return read_described(path, encoding, rounding, fleet)[0]


def read_described(
    path: str | os.PathLike[str],
    encoding: str | None,
    rounding: str | None,
    fleet: Mapping[str, float] | None,
    while_reading_roads: RoadsContext | None = None,
) -> tuple[Case, str]:
    """Return the case, and what was assumed in reading it, if it is a benchmark file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_case takes a path, not a {type(path).__name__}")
    path, encoding = Path(os.path.expanduser(path)), checked_encoding("read_case", encoding)
    if path.is_dir():
        path = last_whole(path / "case.toml").parent
    elif path.suffix.lower() == ".toml":
        path = last_whole(path)
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist")
    if path.is_dir():
        file, tables = _settings_file(path, path), path
    elif path.suffix.lower() in WORKBOOKS:
        file, tables = _settings_file(path.parent, path), path
    elif path.suffix.lower() == ".toml":
        file, tables = path, path.parent
    elif found := read_benchmark(path, rounding, fleet):
        return found
    else:
        raise InputError(f"{path} {_NOT_A_CASE} ({FORMATS})")
    if fleet:
        raise InputError(f"{path}: a case states its own vehicles, so it takes no fleet")
    faults = Faults()
    read = partial(_read_folder, file, tables, encoding, faults, while_reading_roads)
    case = attempt(faults, read, None)
    faults.raise_any()
    assert case is not None
    return (case if rounding is None else case.replace(rounding=rounding)), ""


def _settings_file(folder: Path, given: Path) -> Path:
    if os.path.isfile(folder / "case.toml"):
        return folder / "case.toml"
    # Notepad adds .txt, and Windows hides that.
    for near in sorted(folder.glob("[cC][aA][sS][eE].[tT][oO][mM][lL]*")):
        if near.suffix.lower() == ".toml":
            return near
        raise InputError(f"{given} {_NOT_A_CASE}; is {near.name} meant? Rename it case.toml")
    remedy = '; put a case.toml beside it that says, for example, problem = "multimodal"'
    raise InputError(f"{given} {_NOT_A_CASE}{remedy * (given != folder)}")


def _read_folder(
    file: Path,
    tables: Path,
    encoding: str | None,
    faults: Faults,
    while_reading_roads: RoadsContext | None,
) -> Case:
    where, given = file.name, read_settings(file, encoding, faults)
    problem, settings = _problem(where, given, faults)
    stated = setting(faults, settings.get("encoding"), partial(checked_encoding, where), None)
    arguments = {key: settings[key] for key in PLAIN_KEYS if key in settings}
    version = next((known for known in (1, 2) if settings.get("format") == known), None)
    if version == 1:
        _refuse_newer_keys(where, settings, faults)
    noted_files = []
    if isinstance(notes := arguments.get("notes"), list):
        noted_files = list(filter(is_file_name, notes))
        arguments["notes"] = [entry for entry in notes if not is_file_name(entry)]
    folder = Folder(tables)
    arguments |= _tables(folder, problem, encoding or stated, faults)
    travel = read_travel(folder, arguments, noted_files, version, encoding or stated)
    arguments |= travel.arguments
    roads = None
    if "network" in settings:
        section = settings["network"]
        read = partial(_network, file, section, encoding or stated, faults)
        context = while_reading_roads or (lambda *_: nullcontext())
        with context(problem.name, _filled_columns(arguments.values())):
            arguments["network"] = _or_unreadable(read)
        if isinstance(section, Mapping):
            arguments["access"], roads = section.get("access", False), section.get("path")
    if "choice" in settings:
        arguments["choice"] = read_choice(where, settings["choice"], faults)
    arguments |= {"problem": problem.name, "options": settings.get(problem.name)}
    unread = unread_files(folder, [*COLUMNS, *travel.names], noted_files, roads)
    return Case._from_source(CaseSource(version, (*travel.notes, *unread)), arguments)


def _filled_columns(arguments: Iterable[Any]) -> Iterator[str]:
    for table in (argument for argument in arguments if isinstance(argument, Table)):
        yield from (str(name) for name, cells in table.cells.items() if any(cells.tolist()))


def _refuse_newer_keys(where: str, settings: Mapping[str, Any], faults: Faults) -> None:
    keys = [key for key in FORMAT_2_KEYS if key in settings]
    if isinstance(settings.get("network"), Mapping) and "access" in settings["network"]:
        keys.append("[network] access")
    faults.extend(f"{where}: {key} needs format 2; set format = 2" for key in keys)


def _problem(
    where: str, given: dict[str, Any], faults: Faults
) -> tuple[ProblemPackage, dict[str, Any]]:
    """Return the problem, or the one most likely meant, and the settings that apply to it."""
    names = [problem.name for problem in problems()]
    settings = respelled(where, given, (*_KEYS, *names), faults)
    named = settings.get("problem")
    if named is None:
        faults.append(f'{where}: problem is missing; add, say, problem = "multimodal"')
    else:
        setting(faults, named, partial(problem_named, where=f"{where}: problem"), None)
    sections = [name for name in names if name in settings]
    meant = Speller(names).nearest(named) if isinstance(named, str) else None
    if meant is None and len(sections) != 1:
        # The problem decides what the tables must hold, so only the settings can be checked.
        times = (settings.get("step"), settings.get("periods", 1), settings.get("period_length"))
        checked_times(where, *times, faults)
        setting(faults, settings.get("clock_start"), partial(clock_minutes, where), None)
        faults.raise_any()
    problem = problem_named(meant or sections[0])
    faults.extend(
        f"{where}: the {problem.name} problem would ignore [{name}]; remove it"
        for name in sections
        if name != problem.name
    )
    return problem, settings


def _tables(
    folder: Folder, problem: ProblemPackage, encoding: str | None, faults: Faults
) -> dict[str, Table | Unreadable | None]:
    found: dict[str, Table | Unreadable | None] = {}
    for name in COLUMNS:
        expect = [column.name for column in problem.rules.columns(name)]
        read = partial(folder.read, [name], expect=expect, encoding=encoding, faults=faults)
        found[name] = _or_unreadable(read)
    absent = [name for name in problem.rules.tables if found[name] is None]
    labels = folder.labels() if absent else {}
    needed = set(absent) - set(problem.rules.optional)
    for name in absent:
        # An optional table under a wrong name would silently be left out.
        if near := Speller(labels).nearest(name, cutoff=0.75 if name in needed else 0.85):
            cause = f'is not read (did you mean "{name}"?); rename it, or move it away'
            found[name] = Unreadable((f"{labels[near]}: {cause}",))
        elif needed and folder.unopened:
            found[name] = Unreadable(tuple(folder.unopened))
    for fault in () if needed else folder.unopened:
        if not any(isinstance(table, Unreadable) for table in found.values()):
            warnings.warn(f"{fault}, if it holds a table of the case", InputWarning, stacklevel=2)
    return found


def _or_unreadable(read: Callable[[], Any]) -> Any:
    try:
        return read()
    except InputError as error:
        return Unreadable(error.faults)


def _network(file: Path, table: Any, encoding: str | None, faults: Faults) -> RoadNetwork:
    where = f"{file.name} [network]"
    options = respelled(where, table, _NETWORK_KEYS, faults) if isinstance(table, Mapping) else {}
    if unread := [value for value in (table, *options.values()) if isinstance(value, Unreadable)]:
        raise InputError(*unread[0].faults)
    if not isinstance(path := options.pop("path", None), str):
        raise InputError(f'{where}: needs path = "...", relative to the case')
    options.pop("access", None)  # It is a setting of the case, not of the roads.
    options["encoding"] = checked_encoding(where, options.get("encoding", encoding))
    # A path that was written on Windows must also work on other systems.
    place = file.parent / os.path.expanduser(path.replace("\\", "/").replace("\0", " "))
    return read_network(place, **options)
