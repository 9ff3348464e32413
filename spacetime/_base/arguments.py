"""Checks of single values: arguments, flags and the keys of case.toml."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

from spacetime._base.errors import InputError, suggest


def shown(value: object) -> str:
    """Return a value as a message quotes it."""
    try:
        return f"{value!r:.200}"
    except ValueError:  # Python refuses to write out an integer of thousands of digits.
        return "a huge number"


def number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
) -> float:
    """Return `value` as a finite float within the bounds, or say why it is not one."""
    try:
        result = float(value) if isinstance(value, Real) else math.nan
    except (OverflowError, TypeError):  # NumPy counts a span of time as a number.
        result = math.nan
    if isinstance(value, bool) or not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {shown(value)}")
    if result <= above:
        raise InputError(f"{name} must be above {above:,.12g}, not {value}")
    if result < least:
        raise InputError(f"{name} must be at least {least:,.12g}, not {value}")
    if result > most:
        raise InputError(f"{name} must be at most {most:,.12g}, not {value}")
    return result


def whole(name: str, value: Any, *, least: float = 0, most: float = math.inf) -> int:
    if not number(name, value, least=least, most=most).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(value)


def one_of(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f'{name} "{value}" is not one of {", ".join(known)}{suggest(str(value), known)}'
        )
    return value


def known_keys(where: str, given: Iterable[str], known: Collection[str]) -> None:
    hint = f"; the keys are {', '.join(known)}" if known else ""
    faults = [
        f'{where}: unknown key "{key}"{suggest(str(key), known) or hint}'
        for key in given
        if key not in known
    ]
    if faults:
        raise InputError(*faults)


def refuse_newer(file: str, stated: int, newest: int) -> None:
    """Refuse a file whose format is past the newest that this version knows."""
    if stated > newest:
        raise InputError(
            f"{file}: has format {stated}, but this version reads formats up to {newest}; "
            "upgrade spacetime"
        )
