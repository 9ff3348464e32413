"""Charts of a plan's costs, mode split, delivery times and search."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError
from spacetime._output.plots.lettering import Lettering
from spacetime._output.plots.selection import (
    BESIDE,
    QUIET,
    axes,
    case_of,
    chosen,
    require_plan,
    time_axis,
)
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.convergence import progress
from spacetime._output.report.costs import cost_sheet
from spacetime._output.report.deliveries import handovers
from spacetime._output.report.palette import Palette
from spacetime._output.report.split import mode_split
from spacetime._output.report.text import amount, fixed, money
from spacetime._plan.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PARTS: dict[str, dict[str, Any]] = {
    "Travel": {},
    "Fixed": {"alpha": 0.5},
    "Wages": {"alpha": 0.75, "hatch": "..", "edgecolor": "white", "linewidth": 0},
    "CO₂": {"hatch": "xxx", "edgecolor": "white", "linewidth": 0},
    "Other": {"hatch": "///", "edgecolor": "white", "linewidth": 0},
}


def plot_costs(plan: Plan, *, period: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a bar for each stage and mode, divided into travel, fixed, wage, CO₂ and other costs.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    period
        The one period to show, without the costs that are paid once for all periods. By default,
        the total.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    from matplotlib.patches import Patch

    data = case_of(plan, period)
    sheet = cost_sheet(data, plan, Palette(data, plan))
    rows = [] if sheet is None else [sheet.total] if period is None else sheet.rows
    row = next((row for row in rows if period is None or row.label == f"{period:.0f}"), None)
    if sheet is None or row is None:
        raise InputError(f"the plan has no costs{_within(period)}")
    costs = sheet.by_series(row)
    ax, lettering = (
        axes(ax, 7.5, 1.2 + 0.4 * len(costs)),
        Lettering([data.currency, *(s.label for s in costs)]),
    )
    for y, (series, parts) in enumerate(costs.items()):
        left = 0.0
        for part, cost in parts.items():
            bar = ax.barh(y, cost, 0.7, left, color=series.colour, **_PARTS[part])
            left += cost
        ax.bar_label(bar, [fixed(left)], padding=4, fontsize="small")
    lettering.rows(ax, [(y, series.label) for y, series in enumerate(costs)])
    ax.set(
        xlabel=f"Cost (in all {money(row.total, data.currency)})",
        ylim=(len(costs) - 0.4, -0.6),
        xmargin=0.16,
    )
    ax.xaxis.label.set(**lettering.style)
    used = [part for part in _PARTS if any(part in parts for parts in costs.values())]
    entries = [(Patch(facecolor=QUIET, **_PARTS[part]), part) for part in used]
    lettering.legend(ax, entries, **BESIDE)
    return ax


def plot_mode_split(plan: Plan, *, period: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw each line's shares of the modes, as chosen and as carried.

    A number in brackets is the overflow: the units that a mode took over, or had no room for.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    period
        The one period to show. By default, all.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    data, table = case_of(plan, period), plan.mode_split
    if period is not None and "period" in table:
        plan = replace(plan, tables={"mode_split": table[table["period"] == period]})
    lines = [line for line in mode_split(plan, Palette(data, plan)) if line.carried]
    if not lines:
        raise InputError(f"the plan has no mode split{_within(period)}; it takes several modes")
    counts = [count for count in ("chosen", "carried") if lines[0].bar(count)]
    modes = [share.series.mode for line in lines for share in line.shares]
    ax = axes(ax, 8.5, 1.2 + 0.4 * len(lines) * len(counts))
    lettering, rows, bars = Lettering([*modes, *(line.label for line in lines)]), [], {}
    for place, line in enumerate(lines):
        overflow = {share.series: share.overflow for share in line.shares}
        for y, count in enumerate(counts):
            height = y + place * (len(counts) + 0.4)
            rows.append((height, f"{line.label}, {count}"))
            for series, start, share in line.bar(count):
                look: dict[str, Any] = {"color": series.colour, "edgecolor": "white"}
                bars[series] = ax.barh(height, 100 * share, 0.85, 100 * start, **look)
                text = f"{share:.0%}" if share >= 0.06 else ""
                if count == "carried" and share >= 0.14 and (moved := overflow[series]):
                    text += f" ({'+' * int(moved > 0)}{amount(moved)})"
                ax.bar_label(bars[series], [text], label_type="center", color="white", fontsize=8)
    lettering.rows(ax, rows)
    ax.set(xlabel="Share of the units (%)", xlim=(0, 100), ylim=(rows[-1][0] + 0.6, -0.6))
    lettering.legend(ax, [(bars[series], series.mode) for series in sorted(bars)], **BESIDE)
    return ax


def plot_delivery_times(plan: Plan, *, period: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the share of each mode's units that is delivered by each minute.

    Parameters
    ----------
    plan
        The plan. It needs its case.
    period
        The one period to show. By default, all.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    data, views = chosen(plan, period)
    drops = handovers(data, views)
    clock = TimeFormat.of_all(data) if period is None else TimeFormat.of(data, period)
    if not drops:
        raise InputError(f"the plan has no deliveries{_within(period)}")
    ax, lettering, entries = axes(ax, 7, 4), Lettering(s.name for s in drops), []
    for series, own in drops.items():
        minutes, units = np.array(sorted(own)).T
        done = 100 * np.r_[0, units.cumsum()] / units.sum()
        (curve,) = ax.step(np.r_[minutes[0], minutes], done, where="post", color=series.colour)
        name = series.name or ("mixed" if len(drops) > 1 else "all")
        mean = clock.at(np.average(minutes, weights=units)) + " min" * (not clock.known)
        entries.append((curve, f"{name}, mean {mean}"))
    ax.set_ylabel("Units delivered (%)")
    time_axis(ax, clock, "the period")
    lettering.legend(ax, entries, loc="lower right", fontsize="small")
    return ax


def plot_convergence(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Draw the best cost over the seconds of the search, and any lower bound.

    For the exact method it draws both by round. Each plan takes the axes' next colour, so that
    several can be compared.

    Parameters
    ----------
    plan
        The plan. It does not need its case.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    require_plan(plan)
    if not len(rows := progress(plan)):
        if "refinement" in plan.tables:
            return _plot_rounds(plan, axes(ax, 7, 4))
        raise InputError(
            'the plan has no table "convergence", which a search records; '
            'solve with method="alns" for one'
        )
    ax = axes(ax, 7, 4)
    (curve,) = ax.step(rows[:, 0], rows[:, 1], where="post", marker="o", markevery=[-1], ms=4)
    if plan.bound is not None:
        ax.axhline(plan.bound, color=curve.get_color(), linestyle="--", linewidth=1)
    ax.set(xlabel="Seconds", ylabel="Best cost")
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def _plot_rounds(plan: Plan, ax: Axes) -> Axes:
    from matplotlib.ticker import MaxNLocator

    table = plan.tables["refinement"]
    for column, last, style in (("cost", plan.cost, "o-"), ("bound", plan.bound, "_--")):
        # A period that is proved early keeps its last figure.
        periods = table.pivot(index="round", columns="period", values=column).astype(float).ffill()
        sums = periods.sum(axis=1, skipna=False) if len(table) else pd.Series([0.0])
        # A period that is proved without any round has no row. Its value is what remains of the
        # plan's total.
        sums += np.nan if last is None else last - sums.iloc[-1]
        colour = None if column == "cost" else ax.lines[-1].get_color()
        ax.plot(sums.index, sums.to_numpy(), style, color=colour, ms=5)
    ax.set(xlabel="Round", ylabel="Best cost and lower bound")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def _within(period: int | None) -> str:
    return "" if period is None else f" in period {period}"
