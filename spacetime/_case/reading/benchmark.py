"""Read a benchmark file, whose content decides its format; and what the formats' readers share.

A problem lists its readers in `_benchmark.READERS`. Each takes a file's name and text, and returns
a `Benchmark`, or None if the text is not in its format.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_BENCHMARK_BYTES, MOST_SITES, MOST_VALUE, read_file
from spacetime._case.case import Case
from spacetime._case.checked import CaseSource
from spacetime._case.registry import problems
from spacetime._travel.rounding import checked_rounding

FORMATS = "VRPLIB, Solomon, Cordeau, Prins, Breunig, Perboli or Dellaert"

# One unit of distance then takes one minute.
SPEED = 60
# This pattern is stricter than `float`, which also accepts "1_0", "nan" and the digits of other
# scripts.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Benchmark:
    """What a file says.

    Attributes
    ----------
    format
        The format's name, for the user.
    arguments
        Those of `Case`. `km` is an array, if the file has a matrix.
    rounding
        The one that the best known costs of the file's family assume.
    with_fleet
        If the file states no fleet: takes the user's figures, and returns further arguments of
        `Case` and a sentence that states the fleet.
    """

    format: str
    arguments: dict[str, Any]
    rounding: str = "none"
    with_fleet: Callable[[Mapping[str, float]], tuple[dict[str, Any], str]] | None = None


def read_benchmark(
    file: Path, rounding: str | None, fleet: Mapping[str, float] | None
) -> tuple[Case, str] | None:
    """Return the case and what was assumed in reading it, or None if the format is unknown."""
    if (found := _parsed(file)) is None:
        return None
    arguments, about_fleet = dict(found.arguments), ""
    if found.with_fleet is not None:
        further, about_fleet = found.with_fleet({} if fleet is None else fleet)
        arguments |= further
    elif fleet:
        raise InputError(f"{file.name}: states its own vehicles, so it takes no fleet")
    rule = checked_rounding("rounding", found.rounding if rounding is None else rounding)
    if rule and "km" in arguments:
        rule.apply(arguments["km"])
    elif rule:
        arguments["rounding"] = rule.name
    description = (
        f"Read {file.name} in {found.format} format. "
        f"{'The distances of its matrix' if 'km' in arguments else 'Distances'} are "
        f"{rule.description if rule else 'not rounded'} "
        f"(--rounding {rule.name if rule else 'none'}). {about_fleet}"
    )
    # Under format 2 a value that is not valid is refused, and does not become a note.
    case = Case._from_source(CaseSource(format=2), arguments)
    case._source = CaseSource()  # Later edits are those of any case in Python.
    return case, description.strip()


def _parsed(file: Path) -> Benchmark | None:
    raw = read_file(file, most=MOST_BENCHMARK_BYTES)
    # The encoding hardly matters, because only comments can hold text.
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for problem in problems():
        for read in problem.optional_part("_benchmark.READERS") or ():
            found: Benchmark | None = read(file.name, text)
            if found:
                return found
    return None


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


def is_numbers(words: Sequence[str]) -> bool:
    return all(map(_NUMBER.fullmatch, words))


def check_window(where: str, opens: float, closes: float) -> None:
    if opens > closes:
        raise InputError(
            f"{where}: the window is reversed: it opens at {opens:g} and closes at {closes:g}"
        )


def site_table(depots: int, satellites: int, customers: int) -> pd.DataFrame:
    """Return the ids and roles of the sites."""
    return pd.DataFrame(
        {
            "site": named("D", depots) + named("S", satellites) + named("C", customers),
            "role": ["depot"] * depots + ["satellite"] * satellites + ["customer"] * customers,
        }
    )


def order_table(customers: int, **columns: Any) -> pd.DataFrame:
    """Return one order for each customer."""
    ids = {"order": named("o", customers), "destination": named("C", customers)}
    return pd.DataFrame(ids | columns)


def named(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]
