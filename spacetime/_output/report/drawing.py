"""Axes, paths and text sizes for the SVG figures."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from spacetime._output.report.text import fixed


@dataclass(frozen=True)
class Axis:
    """Maps values from `low` to `high` onto positions from `start` to `end`."""

    low: float  # The least value.
    high: float  # The greatest value.
    step: float  # The difference between two ticks.
    start: float  # The position of `low`.
    end: float  # The position of `high`.

    @classmethod
    def covering(
        cls, low: float, high: float, *, start: float = 0, end: float = 100, steps: int = 5
    ) -> Axis:
        """Return an axis with round ends. By default its positions are percentages."""
        if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-6):
            high = low + max(1.0, abs(low) / 100)
        step = round_length(2 * (high - low) / steps)
        return cls(math.floor(low / step) * step, math.ceil(high / step) * step, step, start, end)

    def at(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(float(self.start + share * (self.end - self.start)), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The position and the label of each tick."""
        digits = max(0, -math.floor(math.log10(self.step)))
        count = round((self.high - self.low) / self.step) + 1
        values = (self.low + k * self.step for k in range(count))
        return [(self.at(value), fixed(value, digits)) for value in values]


def round_length(most: float) -> float:
    """Return the largest 1, 2 or 5 times a power of ten that is within `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((k * power for k in (2, 5) if k * power <= most), default=power)


def path(lines: Iterable[Iterable[Sequence[float]]]) -> str:
    """Return lines of points as SVG path data, to a tenth of a unit."""
    parts = []
    for line in lines:
        # Steps take less text than positions. Rounding comes first, so errors never add up.
        points = [(round(10 * x), round(10 * y)) for x, y in line]
        steps = ((b[0] - a[0], b[1] - a[1]) for a, b in pairwise(points) if a != b)
        moves = " ".join(f"{x / 10:g} {y / 10:g}" for x, y in steps)
        parts.append(f"M{points[0][0] / 10:g} {points[0][1] / 10:g}l{moves or '0 0'}")
    return "".join(parts).replace(" -", "-")


def ems(text: str) -> float:
    """Estimate a text's width in font sizes. Only the browser knows the font."""
    return sum(1.0 if unicodedata.east_asian_width(c) in "WF" else 0.58 for c in text)


def shortened(text: str, most_ems: float) -> str:
    if ems(text) <= most_ems:
        return text
    # Ids that differ mostly do so at the end, so the middle goes.
    keep = int(most_ems)
    while keep > 1 and ems(f"{text[:keep]}…{text[-keep:]}") > most_ems:
        keep -= 1
    return f"{text[:keep]}…{text[-keep:]}"
