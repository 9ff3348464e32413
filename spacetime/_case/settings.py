"""The settings of a case: what case.toml holds beside the network and the choice model."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from spacetime._base.arguments import known_keys, number, shown, whole
from spacetime._base.errors import Faults, InputError, Speller
from spacetime._base.limits import LEAST_MINUTES, MOST_MINUTES, MOST_PERIODS, MOST_VALUE
from spacetime._base.tables import numbers
from spacetime._base.tables.cells import cell_text
from spacetime._case.validation.invalid_cells import Unreadable

if TYPE_CHECKING:
    from spacetime._case.registry import ProblemPackage

T = TypeVar("T")
U = TypeVar("U")
PLAIN_KEYS = ("step", "periods", "period_length", "clock_start")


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
    """Return "8:30" as minutes since midnight."""
    if clock_start is None:
        return None
    text = cell_text(clock_start) if isinstance(clock_start, str | dt.time) else ""
    minutes = numbers.clock_minutes(text)
    if minutes is None or minutes % 1 or minutes >= 1440:
        given = shown(clock_start)
        raise InputError(f'{where}: clock_start must be a time like "8:30", not {given}')
    return minutes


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
