"""Read plan.json."""

from __future__ import annotations

import json
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, one_of, refuse_newer, whole
from spacetime._base.errors import InputError
from spacetime._base.tables.swap import last_whole
from spacetime._plan.plan import STATUSES, Plan
from spacetime._plan.route import Route, Stop
from spacetime._plan.write import FORMAT, TABLE_NAME

if TYPE_CHECKING:
    from spacetime._case.case import Case

_KINDS = {str: "text", list: "a list", dict: "an object", bool: "true or false"}
_NEEDED = object()
_MOST_DIGITS, _MOST_BYTES = 300, 500_000_000


def read_plan(path: str | PathLike[str], *, case: Case | None = None) -> Plan:
    """Read a saved plan.

    Reading does not check the plan against a case; `check` does.

    Parameters
    ----------
    path
        The file plan.json, or the folder that holds it.
    case
        The plan's case. The report, the plots, link loads and GeoJSON need it.

    Returns
    -------
    Plan
        The plan, with its tables.

    Raises
    ------
    InputError
        If the file is missing, damaged or of a newer format.
    """
    file = last_whole(Path(path) / "plan.json" if Path(path).is_dir() else Path(path))
    if not file.is_file():
        raise InputError(f"{file} does not exist")
    if file.stat().st_size > _MOST_BYTES:
        raise InputError(f"{file.name}: has over {_MOST_BYTES // 10**6} MB, more than any plan")
    try:
        content = json.loads(
            file.read_bytes(), object_pairs_hook=_without_repeats, parse_int=_integer
        )
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror})") from None
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: is not a plan in JSON: {error}") from None
    plan = _Object(file.name, content)
    found = whole(f"{file.name}: format", plan.get("format", object), least=1)
    refuse_newer(file.name, found, FORMAT)
    read = Plan(
        problem=plan.get("problem", str),
        method=plan.get("method", str, ""),
        status=one_of(f"{file.name}: status", plan.get("status", str), STATUSES),
        cost=plan.get("cost", float, None),
        bound=plan.get("bound", float, None),
        solver=plan.get("solver", str, None),
        seconds=plan.get("seconds", float, 0.0),
        seed=plan.get("seed", int, None),
        interrupted=plan.get("interrupted", bool, False),
        reasons=tuple(map(str, plan.get("reasons", list, []))),
        routes=tuple(_route(route) for route in plan.items("routes", "route")),
        tables={n: _table(file.name, n, t) for n, t in plan.get("tables", dict, {}).items()},
        case=case,
    )
    object.__setattr__(read, "_format", found)
    return read


def _integer(digits: str) -> float:
    """Python's integers have no limit, but one that no float can hold breaks all arithmetic."""
    return int(digits) if len(digits) < _MOST_DIGITS else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of a repeated key, and hide the others from the checker."""
    result = dict(pairs)
    if len(result) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f'the key "{key}" is twice in one object; keep one')
    return result


class _Object:
    """A JSON object that knows its place in the file."""

    def __init__(self, where: str, value: Any) -> None:
        if not isinstance(value, dict):
            raise InputError(f"{where}: must be an object")
        self.where, self._value = where, value

    def get(self, key: str, kind: type, default: Any = _NEEDED) -> Any:
        value, name = self._value.get(key), f"{self.where}: {key}"
        if value is None:
            if default is _NEEDED:
                raise InputError(f"{name} is missing")
            return default
        if kind in (int, float):
            return whole(name, value) if kind is int else number(name, value)
        if not isinstance(value, kind):
            raise InputError(f"{name} must be {_KINDS[kind]}, not {value!r:.40}")
        return value

    def items(self, key: str, each: str) -> list[_Object]:
        return [
            _Object(f"{self.where} {each} {n}", v) for n, v in enumerate(self.get(key, list), 1)
        ]


def _route(route: _Object) -> Route:
    return Route(
        route.get("stage", str),
        route.get("period", int),
        route.get("vehicle", str),
        route.get("cost", float),
        tuple(_stop(stop) for stop in route.items("stops", "stop")),
        mode=route.get("mode", str, None),
    )


def _stop(stop: _Object) -> Stop:
    load, unload = stop.get("load", dict, {}), stop.get("unload", dict, {})
    for goods, quantity in (*load.items(), *unload.items()):
        number(f'{stop.where}: the quantity of "{goods}"', quantity)
    return Stop(
        stop.get("site", str), stop.get("arrive", float), stop.get("depart", float), load, unload
    )


def _table(where: str, name: str, columns: Any) -> pd.DataFrame:
    if not TABLE_NAME.fullmatch(name):
        raise InputError(f'{where}: "{name:.40}" is not the name of a table')
    lists = isinstance(columns, dict) and all(isinstance(c, list) for c in columns.values())
    if not lists or len({len(cells) for cells in columns.values()}) > 1:
        raise InputError(f"{where}: the table {name} must have columns of equal length")
    for column, cells in columns.items():
        if any(isinstance(cell, list | dict) for cell in cells):
            raise InputError(
                f'{where}: the column "{column}" of the table {name} must hold numbers or text'
            )
    return pd.DataFrame({k: [np.nan if v is None else v for v in c] for k, c in columns.items()})
