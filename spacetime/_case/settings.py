"""The settings of a case: what case.toml holds beside the network and the choice model."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from spacetime._arguments import known_keys, number, whole
from spacetime.network._errors import Faults, InputError

if TYPE_CHECKING:
    from spacetime._problem import Problem

T = TypeVar("T")
U = TypeVar("U")
MOST_PERIODS = 10_000


def attempt(faults: Faults, read: Callable[[], T], fallback: U) -> T | U:
    """Return `read()`, or note its faults and go on with the fallback."""
    try:
        return read()
    except InputError as error:
        faults.extend(error.faults)
        return fallback


def checked_times(
    where: str, step: Any, periods: Any, period_length: Any, faults: Faults
) -> tuple[float | None, int, float | None]:
    def span(name: str, value: Any) -> float | None:
        if value is None:
            return None
        return attempt(faults, lambda: number(f"{where}: {name}", value, above=0), None)

    def count() -> int:
        return whole(f"{where}: periods", periods, least=1, most=MOST_PERIODS)

    return (
        span("step", step),
        attempt(faults, count, MOST_PERIODS),
        span("period_length", period_length),
    )


def clock_minutes(where: str, clock_start: Any) -> float | None:
    """Return "8:30" as minutes since midnight."""
    if clock_start is None:
        return None
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(clock_start))
    if not found:
        raise InputError(f'{where}: clock_start must be a time like "8:30", not {clock_start!r}')
    return 60.0 * int(found[1]) + int(found[2])


def checked_options(where: str, problem: Problem, options: Any) -> dict[str, Any]:
    """Return the problem's options, with the defaults filled in."""
    where, defaults = f"{where} [{problem.name}]", problem.rules.options
    if not isinstance(options, Mapping):
        raise InputError(f"{where} must be a table of options, not {options!r}")
    known_keys(where, options, defaults)
    # A sweep over a DataFrame's rows gives numpy's scalars, which TOML cannot hold.
    options = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    for key, value in options.items():
        if isinstance(defaults[key], bool) and not isinstance(value, bool):
            raise InputError(f"{where}: {key} must be true or false, not {value!r}")
    return {**defaults, **options}
