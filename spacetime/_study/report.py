"""The comparison report: one page that asks the network for nothing."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from spacetime._output.report import text
from spacetime._study.before_after import pairs, plans_of, section
from spacetime._study.charts import (
    Scale,
    cell,
    colour,
    front_chart,
    front_points,
    line_chart,
    part_colours,
)
from spacetime._study.table import carried, cost_items, part_name, shown_measures, title_of

if TYPE_CHECKING:
    from spacetime._study.results import StudyResults

_MOST_ROWS = 2000
# Each further pair of maps makes the page larger, and takes a case to read.
_MOST_PAIRS = 6
_CHARTED = ("cost", "motor_km", "co2", "delivery_time")


def render(results: StudyResults) -> str:
    page, table = _Page(results), results._table
    shown = pairs(results)[:_MOST_PAIRS]
    runs = list(dict.fromkeys(run for pair in shown for run in pair.runs))
    plans = dict(zip(runs, plans_of(results, runs), strict=True))
    sections = [section(pair, [plans[run] for run in pair.runs]) for pair in shown]
    front = front_points(results)
    return (
        _templates()
        .get_template("study.html")
        .render(
            title=results._title or "Study",
            before_after=sections,
            units=sections[0]["units"] if sections else {"cost": "", "co2": ""},
            front=front_chart(front) if front else None,
            facts=page.facts(),
            figures=page.figures(),
            names=page.names,
            reference=page.reference,
            costs=page.costs(),
            stages=page.stacked(cost_items(table)),
            modes=page.stacked(carried(table)),
            operations=page.operations(),
            sweeps=[page.sweep(parameter) for parameter in results._swept],
            scenarios=results._scenarios if any(results._scenarios.values()) else {},
            swept=results._swept,
            several_seeds=table["seed"].nunique() > 1,
            total=len(table),
            runs=table.head(_MOST_ROWS).to_dict("records"),
            missing=table[table["cost"].isna()].head(_MOST_ROWS).to_dict("records"),
        )
    )


class _Page:
    """A series is a scenario solved by a method. Each part has a row or a line for each."""

    def __init__(self, results: StudyResults) -> None:
        self._results, self._table = results, results._table
        self._cost = results.summary(by=[])
        self.names, scenarios = results._names(), self._table["scenario"].nunique()
        self.reference = results._reference if scenarios > 1 else self.names[0]

    def facts(self) -> list[str]:
        table = self._table
        facts = [f"{text.heading(problem)} problem" for problem in table["problem"].unique()]
        facts.append(f"method {', '.join(table['method'].unique())}")
        for name in self._results._parameters:
            if name.startswith(("build.", "solve.")) and table[name].nunique(dropna=False) == 1:
                facts.append(f"{name.partition('.')[2].replace('_', ' ')} {cell(table[name][0])}")
        return facts

    def figures(self) -> dict[str, str]:
        table, cost = self._table, self._cost
        figures = {"Runs with a plan": f"{table['cost'].count():,} of {len(table):,}"}
        for column in ("scenario", "method", "seed"):
            if (count := table[column].nunique()) > 1:
                figures[text.heading(text.plural(column))] = text.amount(count)
        # Means over different sets of runs cannot be compared.
        if len(cost) > 1 and table["cost"].notna().all():
            means = cost["mean"].round(6)
            if (means == means.min()).sum() == 1:
                figures["Lowest mean cost"] = self.names[means.idxmin()]
        figures["Solving time"] = f"{text.fixed(table['seconds'].sum(), 0)} s"
        return figures

    def costs(self) -> dict[str, Any]:
        cost = self._cost.assign(seconds=self._means("seconds")["mean"])
        cost["gap"] = self._means("gap")["mean"]
        ends = cost[["difference", "difference_low", "difference_high"]].to_numpy().ravel()
        return {
            "rows": cost.to_dict("records"),
            "bounded": cost["gap"].notna().any(),
            "scale": Scale([0.0, *ends]) if cost["pairs"].any() else None,
        }

    def stacked(self, measures: list[str]) -> dict[str, Any] | None:
        """Return each series' means of some measures that add up, as the parts of a bar."""
        means = pd.DataFrame({measure: self._means(measure)["mean"] for measure in measures})
        if not (longest := means.sum(axis=1).max()) > 0:
            return None
        names = [part_name(measure) for measure in measures]
        parts = list(zip(names, part_colours(measures), strict=True))
        return {"parts": parts, "rows": means.fillna(0).to_numpy().tolist(), "longest": longest}

    def operations(self) -> dict[str, list[dict[str, Any]]]:
        titles = self._itemised()
        return {title: self._means(measure).to_dict("records") for measure, title in titles.items()}

    def sweep(self, parameter: str) -> dict[str, Any]:
        values = list(dict.fromkeys(self._table[parameter].tolist()))

        def by_series(measure: str) -> list[tuple[str, pd.DataFrame]]:
            return self._results._by_series(measure, parameter)

        # With only one series, there is room to show each cost item.
        if len(self.names) == 1:
            titles = {"cost": "Total cost", **self._itemised()}
            columns = [(title, by_series(measure)[0][1]) for measure, title in titles.items()]
        else:
            columns = by_series("cost")
        return {
            "parameter": parameter,
            "settings": values,
            "charts": [
                line_chart(title_of(measure), values, by_series(measure))
                for measure in _CHARTED
                if measure in self._table and self._table[measure].any()
            ],
            "heads": [head for head, _ in columns],
            "columns": [own.to_dict("records") for _, own in columns],
        }

    def _itemised(self) -> dict[str, str]:
        """Return the title of each measure that some run has."""
        return {measure: title_of(measure) for measure in shown_measures(self._table)}

    def _means(self, measure: str) -> pd.DataFrame:
        return self._results.summary(measure, by=[])


def _figure(value: float, digits: int = 2) -> str:
    return "–" if pd.isna(value) else text.fixed(value, digits)


def _signed(value: float, digits: int = 2) -> str:
    return "+" * bool(round(value, digits) > 0) + _figure(value, digits)


@cache
def _templates() -> Environment:
    loaders = [PackageLoader(f"spacetime.{package}") for package in ("_study", "_output.report")]
    templates = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined
    )
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.filters.update(cell=cell, figure=_figure, signed=_signed, colour=colour)
    templates.tests["known"] = pd.notna
    return templates
