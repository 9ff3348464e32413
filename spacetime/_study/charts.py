"""The geometry of the comparison's charts. Positions are percentages of a chart's size."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from spacetime._output.report.palette import STAGE_COLOURS
from spacetime._output.report.text import amount

if TYPE_CHECKING:
    from spacetime._study.results import StudyResults

# After Okabe and Ito's colour-blind safe set.
_COLOURS = ("#0072b2", "#c85200", "#00785a", "#b05a9a", "#e69f00", "#56b4e9", "#332288", "#6b5b00")
_STAGE_COLOURS = {f"{stage}_cost": colour for stage, colour in STAGE_COLOURS.items()}
_OTHER_COLOURS = ("#00785a", "#332288", "#8a7500", "#66717e", "#882255", "#1f2933")


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def part_colours(items: Sequence[str]) -> list[str]:
    """A stage's cost has the colour of a plan's report, which no fee or mode shares."""
    others = [item for item in items if item not in _STAGE_COLOURS]
    return [
        _STAGE_COLOURS.get(item) or _OTHER_COLOURS[others.index(item) % len(_OTHER_COLOURS)]
        for item in items
    ]


class Scale:
    """An axis with round ends that covers some values."""

    def __init__(self, values: Iterable[float]) -> None:
        from matplotlib.ticker import MaxNLocator

        known = [value for value in values if math.isfinite(value)] or [0.0]
        low, high = min(known), max(known)
        if high - low < 0.1:
            low, high = low - 0.1, high + 0.1
        self._ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))

    def at(self, value: float) -> float:
        low, high = self._ticks[0], self._ticks[-1]
        return round(float(100 * (value - low) / (high - low)), 2)

    def down(self, value: float) -> float:
        """Return a position on an upright axis, which SVG counts from the top."""
        return round(100 - self.at(value), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.at(tick), amount(tick)) for tick in self._ticks]


@dataclass(frozen=True)
class Dot:
    """A mean, with one standard deviation to each side."""

    x: float  # The position of the parameter's value.
    y: float  # The position of the mean, from the top.
    low: float  # The position of the mean less the deviation.
    high: float  # The position of the mean plus the deviation.
    mean: float  # The mean itself.


@dataclass(frozen=True)
class Chart:
    """A measure over the values of a swept parameter."""

    title: str  # The measure.
    x_ticks: list[tuple[float, str]]  # The position and label of each value that has room.
    y_ticks: list[tuple[float, str]]  # The same for the measure's axis.
    lines: list[tuple[str, str, list[Dot]]]  # Each series' name, colour and dots.
    joined: bool  # Whether lines join the dots, as they do if the values are numbers.


def line_chart(
    title: str, values: Sequence[Any], series: Sequence[tuple[str, pd.DataFrame]]
) -> Chart:
    """Draw each series' `mean` and `sd`, which have a row for each of a parameter's values."""
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    places = list(values) if numeric else list(range(len(values)))
    first, span = min(places), max(places) - min(places)
    xs = [round(6 + 88 * (place - first) / span, 2) if span else 50.0 for place in places]
    spreads = [(own["mean"], own["sd"].fillna(0)) for _, own in series]
    scale = Scale(end for mean, sd in spreads for end in (*(mean - sd), *(mean + sd)))
    lines = []
    for number, ((name, _), (means, sds)) in enumerate(zip(series, spreads, strict=True)):
        dots = [
            Dot(x, scale.down(mean), scale.down(mean - sd), scale.down(mean + sd), mean)
            for x, mean, sd in sorted(zip(xs, means, sds, strict=True))
            if not math.isnan(mean)
        ]
        lines.append((name, colour(number), dots))
    labels = sorted(zip(xs, map(cell, values), strict=True))
    y_ticks = [(round(100 - at, 2), text) for at, text in scale.ticks]
    return Chart(title, _apart(labels), y_ticks, lines, numeric)


def front_points(results: StudyResults) -> list[tuple[str, pd.DataFrame]]:
    """Return each series' points of `co2` and `cost`, without the charge, in a sweep of its price.

    Prices that give the same point share a row, and `prices` names them. A point is `on_front`
    unless another is at least as good in both. Without such a sweep there are no series.
    """
    parameter = next((p for p in results._swept if p in ("co2_price", "build.co2_price")), None)
    if parameter is None or not results._table["cost"].notna().any():
        return []
    costs, found = results._by_series("cost", parameter), []
    charged = "co2_cost" in results._table
    for number, (name, own) in enumerate(costs):
        # A run of the first release has no charge, and no figure for it.
        charge = (
            results._by_series("co2_cost", parameter)[number][1]["mean"].fillna(0) if charged else 0
        )
        co2 = results._by_series("co2", parameter)[number][1]["mean"]
        rows = pd.DataFrame({"co2": co2, "cost": own["mean"] - charge}).round(4)
        groups = rows.assign(prices=own[parameter].map(cell)).groupby(["co2", "cost"])
        points = groups["prices"].agg(", ".join).reset_index()
        cheapest = points["cost"].cummin().shift(fill_value=math.inf)
        found.append((name, points.assign(on_front=points["cost"] < cheapest)))
    return found


def front_chart(series: Sequence[tuple[str, pd.DataFrame]]) -> dict[str, Any]:
    """Place the points of `front_points`. A label that would cover another is left out."""
    across, up = (Scale(v for _, own in series for v in own[name]) for name in ("co2", "cost"))
    lines, labelled = [], list[tuple[float, float]]()
    for number, (name, own) in enumerate(series):
        points = own.to_dict("records")
        for point in points:
            x, y = across.at(point["co2"]), up.down(point["cost"])
            free = all(abs(x - a) > 12 or abs(y - b) > 5 for a, b in labelled)
            labelled += [(x, y)] * free
            point.update(x=x, y=y, labelled=free)
        lines.append((name, colour(number), points))
    y_ticks = [(round(100 - at, 2), text) for at, text in up.ticks]
    return {"x_ticks": across.ticks, "y_ticks": y_ticks, "lines": lines}


def _apart(labels: Sequence[tuple[float, str]]) -> list[tuple[float, str]]:
    """Keep the labels that have room, with the ends of long ones, where file names differ."""
    kept: list[tuple[float, str]] = []
    for x, whole in labels:
        text = whole if len(whole) <= 14 else f"…{whole[-13:]}"
        if not kept or x - kept[-1][0] >= 1.2 * (len(text) + len(kept[-1][1])) + 2:
            kept.append((x, text))
    return kept


def cell(value: Any) -> str:
    """Return a parameter's value as the study file would have it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
