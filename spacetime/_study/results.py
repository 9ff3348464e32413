"""The results of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from spacetime._base.arguments import one_of, whole
from spacetime._base.errors import InputError
from spacetime._base.tables import write_table, write_text
from spacetime._base.tables.write import remove
from spacetime._case.reading.folder import read_case
from spacetime._plan.plan import Plan
from spacetime._plan.read import read_plan
from spacetime._study.before_after import change_table, pair_of, plans_of
from spacetime._study.compare import compared
from spacetime._study.latex import TABLES
from spacetime._study.store import INDEX, read_index
from spacetime._study.table import cost_items, measures_of, results_table


class StudyResults:
    """The results of a study. `Study.run` and `read_results` return them.

    Parameters
    ----------
    folder
        The folder that holds the results, the plans and report.html.
    index
        The contents of its results.json. `read_results` reads them for you.
    """

    def __init__(self, folder: Path, index: Mapping[str, Any]) -> None:
        self.folder = folder
        self._title: str = index["title"]
        self._reference: str = index["reference"]
        self._scenarios: dict[str, dict[str, Any]] = dict(index["scenarios"])
        self._swept: list[str] = list(index["swept"])
        self._parameters: list[str] = list(index["parameters"])
        self._table = results_table(index["rows"], self._parameters)
        self._summaries: dict[tuple[str, ...], pd.DataFrame] = {}

    @property
    def table(self) -> pd.DataFrame:
        """A row per run, as in results.csv.

        A run is named by `run`, `scenario`, its parameters, `method` and `seed`. Its outcome is
        in `status` and `error`. The measures include `cost`, `bound`, `gap`, each stage's cost
        (such as `delivery_cost`), `vehicles`, `trips`, `motor_km`, `co2`, `delivery_time` and
        `seconds`. A vehicle type has its own, as in `vehicles.van`, `trips.van` and `km.van`.
        """
        return self._table.copy()

    def summary(self, measure: str = "cost", *, by: Sequence[str] | None = None) -> pd.DataFrame:
        """Return a measure's mean, its spread over seeds, and its difference from the reference.

        Parameters
        ----------
        measure
            A column of `table`, such as "cost" or "km".
        by
            The swept parameters to keep apart: by default all. The others are averaged over, so
            ``by=[]`` compares whole scenarios.

        Returns
        -------
        pandas.DataFrame
            A row per scenario, method and value of the parameters `by`. It has the measure's
            `mean`, `min` and `max`, and its `sd` over seeds. `difference` is the mean difference
            from the reference's runs with the same values, method and seed. `difference_low` and
            `difference_high` bound its 95% confidence interval.
        """
        one_of("measure", measure, measures_of(self._table))
        names = self._swept if by is None else [by] if isinstance(by, str) else by
        if names and not self._swept:
            raise InputError("by names swept parameters, and this study sweeps none")
        kept = [one_of("by", name, self._swept) for name in dict.fromkeys(names)]
        # The tables and the report ask for many of the same.
        if (key := (measure, *kept)) not in self._summaries:
            self._summaries[key] = compared(
                self._table, measure, self._swept, kept, self._reference
            )
        return self._summaries[key].copy()

    def plan(self, run: int) -> Plan:
        """Read the plan of one run.

        Parameters
        ----------
        run
            The run's number in `table`, counted from 1.

        Returns
        -------
        Plan
            The plan, together with its case.
        """
        row = self._table.iloc[whole("run", run, least=1, most=len(self._table)) - 1]
        if not row["plan_folder"]:
            cause = row["error"] or "run the study again to finish it"
            raise InputError(f"run {run} has the status {row['status']}, and so no plan: {cause}")
        case = read_case(self.folder / row["case_folder"])
        return read_plan(self.folder / row["plan_folder"], case=case)

    def before_after(self, scenario: str | None = None) -> pd.DataFrame:
        """Compare a scenario's plan with the reference's, as the top of the report does.

        The plans are the first two that have the same swept values, method and seed. A study of
        one scenario compares the first and the last value of its first swept parameter.

        Parameters
        ----------
        scenario
            The scenario. By default, the first that is not the reference.

        Returns
        -------
        pandas.DataFrame
            A row per `measure` and `vehicle` type, which is "" for the whole plan. It has the
            values `before` and `after`, their `change`, and its `share` of the value before.
        """
        return change_table(plans_of(self, pair_of(self, scenario).runs))

    def to_latex(
        self,
        table: str = "costs",
        *,
        of: str | None = None,
        path: str | PathLike[str] | None = None,
    ) -> str:
        """Return a table of the report as a LaTeX tabular, which needs the package booktabs.

        Parameters
        ----------
        table
            "costs", "measures", "before_after", "sweep" or "runs".
        of
            The scenario of "before_after", or the parameter of "sweep". By default, the first.
        path
            A file to write the table to as well.

        Returns
        -------
        str
            The LaTeX source. Names are escaped, so they print as they are written.
        """
        if one_of("table", table, TABLES) not in ("before_after", "sweep") and of is not None:
            raise InputError(f'the table "{table}" is of the whole study; leave `of` out')
        source = TABLES[table](self, of)
        if path is not None:
            write_text(path, source)
        return source

    def _names(self) -> list[str]:
        """Name each scenario and method, in the order of the rows of `summary(by=[])`."""
        rows = self.summary(by=[])
        scenarios, methods = (rows[name].nunique() for name in ("scenario", "method"))
        return [
            scenario if methods == 1 else method if scenarios == 1 else f"{scenario} · {method}"
            for scenario, method in zip(rows["scenario"], rows["method"], strict=True)
        ]

    def _parameter(self, name: str | None) -> str:
        if not self._swept:
            raise InputError("the study sweeps no parameter; add one under [sweep]")
        return self._swept[0] if name is None else one_of("parameter", name, self._swept)

    def _by_series(self, measure: str, parameter: str) -> list[tuple[str, pd.DataFrame]]:
        """Return each of `_names`, with its summary at each value of a parameter."""
        groups = self.summary(measure, by=[parameter]).groupby(["scenario", "method"], sort=False)
        return [(name, own) for name, (_, own) in zip(self._names(), groups, strict=True)]

    def __repr__(self) -> str:
        counts = self._table["status"].value_counts(sort=False)
        return f"<StudyResults: {', '.join(f'{n:,} {status}' for status, n in counts.items())}>"

    def _write(self, *, report: bool) -> None:
        write_table(self._table, self.folder / "results.csv")
        if not report:
            # Files from earlier inputs would contradict the new table.
            for name in ("summary.csv", "report.html"):
                remove(self.folder / name)
            return
        from spacetime._study.report import render

        measures = ["cost", *cost_items(self._table), "vehicles", "km", "delivery_time", "seconds"]
        measures += [m for m in ("trips", "motor_km", "co2", "gap") if m in self._table]
        summary = pd.concat({m: self.summary(m) for m in measures}, names=["measure"])
        write_table(summary.reset_index("measure"), self.folder / "summary.csv")
        write_text(self.folder / "report.html", render(self))


def read_results(folder: str | PathLike[str]) -> StudyResults:
    """Read the results that a study saved, whether or not it has finished.

    Parameters
    ----------
    folder
        The folder that was given to `Study.run`.

    Returns
    -------
    StudyResults
        The results. Runs that are not yet solved have the status "pending".
    """
    folder = Path(folder)
    index = read_index(folder)
    try:
        return StudyResults(folder.absolute(), index)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{folder / INDEX}: is damaged; run the study again to rewrite it"
        ) from None
