"""The mode split over all periods, line by line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from spacetime._output.report.palette import Palette, Series
from spacetime._plan.plan import Plan

_SUMS = ["chosen", "overflow", "carried", "runs"]


@dataclass(frozen=True)
class Share:
    """One mode on a line. A count that the plan's table lacks is None."""

    series: Series  # The mode, with its colour.
    chosen: float | None  # The units for which it was chosen.
    overflow: float | None  # The units that it took over, less those that it had no room for.
    carried: float  # The units that it carried.
    runs: float | None  # How often it ran.


@dataclass(frozen=True)
class LineSplit:
    """The mode split of one line, or of all lines together."""

    label: str  # The line's two ends, or a name for all lines.
    shares: list[Share]  # One for each mode.

    @property
    def carried(self) -> float:
        return sum(share.carried for share in self.shares)

    def bar(self, count: str) -> list[tuple[Series, float, float]]:
        """Return each mode with where its part of a stacked bar starts, and its share."""
        values = [getattr(share, count) or 0.0 for share in self.shares]
        return [
            (share.series, sum(values[:k]) / sum(values), values[k] / sum(values))
            for k, share in enumerate(self.shares)
            if values[k] > 0
        ]


def mode_split(plan: Plan, palette: Palette) -> list[LineSplit]:
    """Return the lines. Where several carry goods, their sum comes last.

    There are none where one mode carries everything and nobody chose it.
    """
    table = plan.mode_split
    if table.empty or not {"origin", "destination", "mode", "carried"} <= set(table.columns):
        return []
    if "chosen" not in table and table["mode"].nunique() == 1:
        return []

    def line(label: str, rows: Any) -> LineSplit:
        sums = rows.groupby("mode")[[name for name in _SUMS if name in rows]].sum()
        shares = [
            Share(palette.series("transport", mode), *(row.get(name) for name in _SUMS))
            for mode, row in sums.iterrows()
        ]
        return LineSplit(label, sorted(shares, key=lambda share: share.series))

    groups = table.groupby(["origin", "destination"], sort=False)
    lines = [line(f"{origin} → {destination}", rows) for (origin, destination), rows in groups]
    if sum(line.carried > 0 for line in lines) > 1:
        lines.append(line("All lines", table))
    return lines
