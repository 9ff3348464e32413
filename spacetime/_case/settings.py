"""The settings of a case: what case.toml holds beside the network and the choice model."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from spacetime._base.arguments import known_keys, number, shown, whole
from spacetime._base.errors import Faults, InputError, Speller
from spacetime._base.limits import LEAST_MINUTES, MOST_MINUTES, MOST_PERIODS, MOST_VALUE
from spacetime._base.tables import numbers
from spacetime._base.tables.cells import cell_text, column_name
from spacetime._case.reading.dates import date_and_time
from spacetime._case.schema import COLUMNS
from spacetime._case.validation.invalid_cells import Unreadable
from spacetime._travel.rounding import checked_rounding

if TYPE_CHECKING:
    from spacetime._case.registry import ProblemPackage

T = TypeVar("T")
U = TypeVar("U")
# The keys at the top of case.toml that format 2 added. Each is an argument of `Case` too.
FORMAT_2_KEYS = ("name", "currency", "co2_price", "max_open", "rounding", "notes")
PLAIN_KEYS = ("step", "periods", "period_length", "clock_start", *FORMAT_2_KEYS)
_LONGEST_TEXT = 1000


@dataclass(frozen=True)
class CitySettings:
    """The settings of format 2, checked. None stands for one that is unset, or has no effect."""

    name: str | None
    currency: str | None
    co2_price: float | None
    max_open: int | None
    access: bool
    rounding: str | None
    notes: tuple[str, ...]


def attempt(faults: Faults, read: Callable[[], T], fallback: U) -> T | U:
    """Return `read()`. If that fails, record its faults and return the fallback."""
    try:
        return read()
    except InputError as error:
        faults.extend(error.faults)
        return fallback


def setting(faults: Faults, value: Any, check: Callable[[Any], T], fallback: U) -> T | U:
    """Return `check(value)`. If the value is invalid, record why and return the fallback."""
    if isinstance(value, Unreadable):
        faults.extend(value.faults)
        return fallback
    return attempt(faults, lambda: check(value), fallback)


def respelled(
    where: str, given: Mapping[Any, Any], known: Collection[str], faults: Faults
) -> dict[str, Any]:
    """Record the unknown keys, and continue as if each misspelt key were spelt correctly."""
    # In TOML, a line added at the end of the file falls into the last section.
    low = [key for key in PLAIN_KEYS if key in given and key not in known]
    faults.extend(f"{where}: {key} is no part of this section; move it to the top" for key in low)
    attempt(faults, lambda: known_keys(where, (k for k in given if k not in low), known), None)
    meant = {Speller(known).nearest(str(key)): value for key, value in given.items()}
    return {key: value for key, value in {**meant, **given}.items() if key and key in known}


def checked_times(
    where: str, step: Any, periods: Any, period_length: Any, faults: Faults
) -> tuple[float | None, int, float | None]:
    """Return the three settings. A `period_length` that is at fault is NaN."""

    def span(name: str, most: float) -> Callable[[Any], float | None]:
        bounds = {"above": 0, "least": LEAST_MINUTES, "most": most}
        return lambda value: None if value is None else number(f"{where}: {name}", value, **bounds)

    def count(value: Any) -> int:
        return whole(f"{where}: periods", value, least=1, most=MOST_PERIODS)

    return (
        setting(faults, step, span("step", MOST_MINUTES), None),
        setting(faults, periods, count, MOST_PERIODS),
        setting(faults, period_length, span("period_length", MOST_VALUE), math.nan),
    )


def clock_minutes(where: str, clock_start: Any) -> float | None:
    """Return "8:30" or "2026-05-04 8:30" as minutes since midnight."""
    if clock_start is None:
        return None
    if start := dated_start(clock_start):
        return float(start.hour * 60 + start.minute)
    text = cell_text(clock_start) if isinstance(clock_start, str | dt.time) else ""
    minutes = numbers.clock_minutes(text)
    if minutes is None or minutes % 1 or minutes >= 1440:
        raise InputError(
            f'{where}: clock_start must be a time like "8:30", not {shown(clock_start)}; with a '
            'date, write "2026-05-04 8:30"'
        )
    return minutes


def dated_start(clock_start: Any) -> dt.datetime | None:
    """Return `clock_start` if it is a date with a time in whole minutes, and otherwise None."""
    if not isinstance(clock_start, str | dt.datetime | np.datetime64):
        return None
    start = date_and_time(cell_text(clock_start))
    return None if start is None or start.second else start


def checked_city_settings(
    where: str, problem: ProblemPackage, given: Mapping[str, Any], faults: Faults
) -> CitySettings:
    """Check the settings of format 2, of which `given` has the arguments of `Case`."""

    def checked(key: str, check: Callable[[str, Any], Any]) -> Any:
        if given[key] is None:
            return None
        return setting(faults, given[key], partial(check, f"{where}: {key}"), None)

    max_open = checked("max_open", _most_sites)
    if max_open is not None and "max_open" not in problem.rules.honours:
        faults.append(f"{where}: the {problem.name} problem would ignore max_open; remove it")
    access = bool(checked("access", _flag))
    if access and given["network"] is None:
        faults.append(f"{where}: access is the way from a site to the roads, so it needs a network")
    rounding = checked("rounding", checked_rounding)
    if rounding and any(given[key] is not None for key in ("network", "travel", "km")):
        faults.append(
            f"{where}: rounding applies to straight lines, so not with a network or a travel table"
        )
        rounding = None
    return CitySettings(
        name=checked("name", _text) or None,
        currency=checked("currency", _text) or None,
        co2_price=checked("co2_price", partial(number, least=0, most=MOST_VALUE)) or None,
        max_open=max_open,
        access=access,
        rounding=rounding.name if rounding else None,
        notes=checked("notes", partial(_notes, problem)) or (),
    )


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text between quotes, not {shown(value)}")
    if len(value) > _LONGEST_TEXT:
        raise InputError(f"{name} has {len(value):,} characters; the limit is {_LONGEST_TEXT:,}")
    return cell_text(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def _most_sites(name: str, value: Any) -> int | None:
    unlimited = isinstance(value, float) and value == math.inf
    return None if unlimited else whole(name, value, most=MOST_VALUE)


def _notes(problem: ProblemPackage, name: str, value: Any) -> tuple[str, ...]:
    """Return each entry as "table.column", spelt as the format's own names are."""
    if not isinstance(value, list | tuple | set) or not all(isinstance(v, str) for v in value):
        raise InputError(f'{name} must be a list such as ["orders.phone"], not {shown(value)}')
    faults, notes, tables = Faults(), set(), (*COLUMNS, "travel")
    for entry in value:
        table, _, header = entry.partition(".")
        column = column_name(header) or header
        if table not in tables or not column:
            hint = Speller(tables).hint(table) if column else ""
            faults.append(f'{name}: "{entry}" is not a table and a column, as "orders.phone"{hint}')
        elif table in COLUMNS and any(
            own.name == column and own.since == 1 for own in problem.rules.columns(table)
        ):
            faults.append(f'{name}: "{entry}" is always read; rename the column note_{column}')
        notes.add(f"{table}.{column}")
    faults.raise_any()
    return tuple(sorted(notes))


def checked_options(
    where: str, problem: ProblemPackage, options: Any, faults: Faults
) -> dict[str, Any]:
    """Return the problem's options, with the defaults for those that are absent or at fault."""
    where, found = f"{where} [{problem.name}]", dict(problem.rules.options)
    if not isinstance(options, Mapping):
        raise InputError(f"{where} must be a table of options, not {shown(options)}")
    for key, value in respelled(where, options, found, faults).items():
        # A sweep over a DataFrame gives numpy's scalars and arrays, which TOML cannot hold.
        if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index):
            value = value.tolist()
        if isinstance(value, Unreadable):
            faults.extend(value.faults)
        elif isinstance(found[key], bool) and not isinstance(value, bool):
            faults.append(f"{where}: {key} must be true or false, not {shown(value)}")
        else:
            found[key] = value
    return found
