"""What the readers of benchmark files share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from spacetime.network._errors import InputError

# One unit of distance then takes one minute.
SPEED = 60


def numbers(where: str, words: Sequence[str], names: str, *, optional: int = 0) -> list[float]:
    """Return the numbers that `names` lists, comma by comma. The last `optional` may be absent."""
    labels = names.split(", ")
    if not len(labels) - optional <= len(words) <= len(labels):
        raise InputError(f"{where}: expected {names}, but found {len(words)} values")
    values = []
    for label, word in zip(labels, words, strict=False):
        try:
            values.append(float(word))
        except ValueError:
            values.append(math.nan)
        if not abs(values[-1]) < 1e12:
            raise InputError(f'{where}: {label} must be a number, not "{word:.30}"')
        if values[-1] < 0 and label not in ("x", "y"):
            raise InputError(f"{where}: {label} must not be negative, but is {word}")
        if values[-1] == 0 and label in ("capacity", "demand"):
            raise InputError(f"{where}: {label} must be above 0")
    return values


def named(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]
