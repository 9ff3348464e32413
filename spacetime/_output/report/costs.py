"""Costs by period, stage and mode, laid out as in Table C1 of Wang et al. (2024)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._output.report.palette import Palette, Series
from spacetime._output.report.text import heading, plural
from spacetime._plan.costs import route_costs
from spacetime._plan.plan import Plan

_PARTS = ("Travel", "Fixed", "Wages", "CO₂", "Other")
_COLUMNS = ("travel_cost", "fixed_cost", "wage_cost", "co2_cost")
# The period of costs that are paid once for the whole horizon.
_ONCE = 0
_NOISE = 1e-6


@dataclass(frozen=True)
class CostRow:
    """The costs of a period, those paid once, or the total."""

    label: str  # The period's number, "Once" or "Total".
    counts: list[float]  # A figure for each of the sheet's `counts`.
    cells: list[float]  # A cost for each part of each series, in the order of the headers.

    @property
    def total(self) -> float:
        return sum(self.cells)


@dataclass(frozen=True)
class CostSheet:
    """The table of costs."""

    counts: list[str]  # The headers of the columns that give a period's size, such as "Units".
    stages: dict[str, dict[Series, list[str]]]  # Each stage's series, and each series' parts.
    rows: list[CostRow]  # A row for each period that has costs.
    total: CostRow  # Their sums.

    def by_series(self, row: CostRow) -> dict[Series, dict[str, float]]:
        """Return a row's cells by series and part."""
        cells = iter(row.cells)
        return {
            series: {part: next(cells) for part in parts}
            for group in self.stages.values()
            for series, parts in group.items()
        }


def cost_sheet(data: CaseData, plan: Plan, palette: Palette) -> CostSheet | None:
    if plan.cost is None:
        return None
    cells: dict[tuple[int, Series, str], float] = defaultdict(float)
    for period, stage, mode, vehicle, part, cost in _items(data, plan):
        if abs(cost) > _NOISE:
            cells[period, palette.series(stage, mode, vehicle), part] += cost
    # A plan without its tables can have costs that belong to no route. The sheet must still add up.
    if abs(rest := plan.cost - sum(cells.values())) >= 0.005:
        cells[_ONCE, palette.series("not itemised", ""), "Other"] += rest
    if not cells:
        return None

    columns = sorted({key[1:] for key in cells}, key=lambda c: (c[0].rank[0], c[0].stage, *c))
    stages: dict[str, dict[Series, list[str]]] = {}
    for series, part in columns:
        stages.setdefault(series.stage, {}).setdefault(series, []).append(part)
    for group in stages.values():
        for parts in group.values():
            parts.sort(key=_PARTS.index)
    columns = [(s, part) for group in stages.values() for s in group for part in group[s]]

    rows = [
        CostRow(
            str(period or "Once"),
            list(_counts(data, period).values()),
            [cells.get((period, *column), 0.0) for column in columns],
        )
        for period in sorted({key[0] for key in cells}, key=lambda p: (p == _ONCE, p))
    ]
    counts = _counts(data, None)
    sums = [sum(column) for column in zip(*(row.cells for row in rows), strict=True)]
    return CostSheet(list(counts), stages, rows, CostRow("Total", list(counts.values()), sums))


def _items(data: CaseData, plan: Plan) -> Iterator[tuple[int, str, str, str, str, float]]:
    """Yield (period, stage, mode, vehicle, part, cost). A row of no route may have blanks."""
    table = plan.tables["costs"] if "costs" in plan.tables else route_costs(data, plan.routes)
    names = table.reindex(columns=["stage", "mode", "vehicle"]).astype(object).fillna("")
    numbers = table.reindex(columns=["period", *_COLUMNS, "cost"])
    rows = zip(names.to_numpy(), numbers.astype(float).fillna(0).to_numpy().tolist(), strict=True)
    for (stage, mode, vehicle), (period, *parts, cost) in rows:
        for part, value in zip(_PARTS, (*parts, cost - sum(parts)), strict=True):
            yield int(period), stage, mode, vehicle, part, value


def _counts(data: CaseData, period: int | None) -> dict[str, float]:
    """Return the sites that send goods, and the units. Like the paper, sum both over periods."""
    orders, origins = data.orders, data.problem.rules.origins
    rows = slice(None) if period is None else orders.having("period", period)
    counts: dict[str, float] = {}
    if origins:
        senders = set(zip(orders["period"][rows], orders["origin"][rows], strict=True))
        counts[heading(plural(origins[0]))] = len(senders)
    return counts | {"Units": float(orders["quantity"][rows].sum())}
