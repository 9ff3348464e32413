"""The comparison report: one page that asks the network for nothing."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from spacetime._case.schema import STAGES
from spacetime._output.report import text
from spacetime._study.charts import Scale, cell, colour, line_chart, part_colours
from spacetime._study.table import cost_items

if TYPE_CHECKING:
    from spacetime._study.results import StudyResults

_MOST_ROWS = 2000
_OPERATIONS = {
    **{f"{stage}_vehicles": f"{text.heading(stage)} vehicles" for stage in STAGES},
    "km": "Distance, km",
    "co2": "CO₂",
    "overflow": "Overflow, units",
    "delivery_time": "Mean delivery, min",
    "last_delivery": "Last delivery, min",
}
_CHARTED = {"cost": "Total cost", "vehicles": "Vehicles", "delivery_time": "Mean delivery, min"}


def render(results: StudyResults) -> str:
    page, table = _Page(results), results._table
    return (
        _templates()
        .get_template("study.html")
        .render(
            title=results._title or "Study",
            facts=page.facts(),
            figures=page.figures(),
            names=page.names,
            reference=page.reference,
            costs=page.costs(),
            stages=page.stacked(cost_items(table)),
            modes=page.stacked([name for name in table if name.startswith("carried.")]),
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
        self._series = list(zip(self._cost["scenario"], self._cost["method"], strict=True))
        scenarios, methods = (self._table[name].nunique() for name in ("scenario", "method"))
        self.names = [
            scenario if methods == 1 else method if scenarios == 1 else f"{scenario} · {method}"
            for scenario, method in self._series
        ]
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
        ends = cost[["difference", "difference_low", "difference_high"]].to_numpy().ravel()
        return {
            "rows": cost.to_dict("records"),
            "scale": Scale([0.0, *ends]) if cost["pairs"].any() else None,
        }

    def stacked(self, measures: list[str]) -> dict[str, Any] | None:
        """Return each series' means of some measures that add up, as the parts of a bar."""
        means = pd.DataFrame({measure: self._means(measure)["mean"] for measure in measures})
        if not (longest := means.sum(axis=1).max()) > 0:
            return None
        names = [m.partition(".")[2] or text.heading(m.removesuffix("_cost")) for m in measures]
        parts = list(zip(names, part_colours(measures), strict=True))
        return {"parts": parts, "rows": means.fillna(0).to_numpy().tolist(), "longest": longest}

    def operations(self) -> dict[str, list[dict[str, Any]]]:
        titles = self._itemised()
        return {title: self._means(measure).to_dict("records") for measure, title in titles.items()}

    def sweep(self, parameter: str) -> dict[str, Any]:
        values = list(dict.fromkeys(self._table[parameter].tolist()))

        def by_series(measure: str) -> list[tuple[str, pd.DataFrame]]:
            groups = self._results.summary(measure, by=[parameter]).groupby(["scenario", "method"])
            return [
                (name, groups.get_group(key))
                for name, key in zip(self.names, self._series, strict=True)
            ]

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
                line_chart(title, values, by_series(measure))
                for measure, title in _CHARTED.items()
                if self._table[measure].any()
            ],
            "heads": [head for head, _ in columns],
            "columns": [own.to_dict("records") for _, own in columns],
        }

    def _itemised(self) -> dict[str, str]:
        """Return the title of each measure that some run has."""
        stages = {name: text.heading(name) for name in cost_items(self._table)}
        return {
            measure: title
            for measure, title in (stages | _OPERATIONS).items()
            if measure in self._table and self._table[measure].any()
        }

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
