"""What the readers of benchmark files share."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_SITES, MOST_VALUE

# One unit of distance then takes one minute.
SPEED = 60
# This pattern is stricter than `float`, which also accepts "1_0", "nan" and the digits of other
# scripts.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def lines_of(name: str, text: str) -> list[tuple[str, str]]:
    """Return the place and the text of each line that has any, with single spaces in it."""
    if text.count("\n") > 2 * MOST_SITES:
        raise InputError(f"{name}: has over {2 * MOST_SITES:,} lines, which is the limit")
    lines = (" ".join(line.split()) for line in text.replace("\x1a", " ").splitlines())
    return [(f"{name} line {number}", line) for number, line in enumerate(lines, 1) if line]


def check_sites(where: str, count: int) -> None:
    """Refuse too many sites, before any is read."""
    if count > MOST_SITES:
        raise InputError(f"{where}: has {count:,} sites, and the limit is {MOST_SITES:,}")


def numbers(where: str, words: Sequence[str], names: str, *, optional: int = 0) -> list[float]:
    """Return the numbers that `names` lists, comma by comma. The last `optional` may be absent."""
    labels = names.split(", ")
    if not len(labels) - optional <= len(words) <= len(labels):
        raise InputError(f"{where}: expected {names}, but found {len(words)} values")
    values = []
    for label, word in zip(labels, words, strict=False):
        values.append(float(word) if _NUMBER.fullmatch(word) else math.nan)
        if not abs(values[-1]) < MOST_VALUE:
            raise InputError(f'{where}: {label} must be a number, not "{word:.30}"')
        if values[-1] < 0 and label not in ("x", "y"):
            raise InputError(f"{where}: {label} must not be negative, but is {word:.30}")
        if label.startswith("number") and not values[-1].is_integer():
            raise InputError(f"{where}: {label} must be a whole number, but is {word:.30}")
        if values[-1] == 0 and label in ("capacity", "demand"):
            raise InputError(f"{where}: {label} must be above 0")
    return values


def named(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]
