"""The plan: the one result type of every problem and method."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spacetime._base.arguments import number
from spacetime._base.errors import InputError
from spacetime._base.tables import write_text
from spacetime._plan.link_loads import link_loads
from spacetime._plan.route import Route

if TYPE_CHECKING:
    from spacetime._case.case import Case
    from spacetime._case.data import CaseData

STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan:
    """The routes that serve a case, with their cost. docs/plans.md describes the tables.

    Attributes
    ----------
    status
        "optimal" and "infeasible" are proved. "feasible" is a checked plan. "unknown" means
        that no plan was found.
    cost, bound
        The total cost, and a proved lower bound. Each is None where there is none.
    reasons
        Without a plan: the orders and the rules in the way. With one: what it leaves unproved.
    interrupted
        Whether Ctrl-C ended the search.
    tables
        Every result table by name, those of the problem and of the method too.
    case
        The case that it serves, where known. The report, the plots and GeoJSON need it.
    """

    problem: str
    method: str
    status: str
    cost: float | None
    routes: tuple[Route, ...]
    bound: float | None = None
    solver: str | None = None
    seconds: float = 0.0
    seed: int | None = None
    interrupted: bool = False
    reasons: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    case: Case | None = None

    @property
    def costs(self) -> pd.DataFrame:
        """Vehicles, km and costs, by period, stage, mode and vehicle type."""
        return self._table("costs")

    @property
    def orders(self) -> pd.DataFrame:
        """Each order's way, its modes and its delivery time."""
        return self._table("orders")

    @property
    def mode_split(self) -> pd.DataFrame:
        """What each mode was chosen for, and what it carried."""
        return self._table("mode_split")

    @property
    def stops(self) -> pd.DataFrame:
        """A row per stop of each route. Routes are numbered from 1."""
        rows = []
        for index, route in enumerate(self.routes, 1):
            on_board = 0.0
            for position, stop in enumerate(route.stops, 1):
                loaded, unloaded = sum(stop.load.values()), sum(stop.unload.values())
                on_board = round(on_board + loaded - unloaded, 9)
                head = (index, route.period, route.stage, route.vehicle, route.mode or "")
                rows.append(
                    (
                        *head,
                        position,
                        stop.site,
                        stop.arrive,
                        stop.depart,
                        loaded,
                        unloaded,
                        on_board,
                    )
                )
        columns = "route period stage vehicle mode stop site arrive depart load unload on_board"
        return pd.DataFrame(rows, columns=columns.split())

    @property
    def link_loads(self) -> pd.DataFrame:
        """Vehicles, load, vehicle-km and CO2, by period, quarter of an hour, link and type."""
        return self.link_loads_every(15)

    def link_loads_every(self, minutes: float) -> pd.DataFrame:
        """Return `link_loads` for intervals of another length."""
        data = self._data("link loads")
        return link_loads(data, self.routes, number("minutes", minutes, above=0))

    def to_geojson(
        self, path: str | PathLike[str] | None = None, *, stops: bool = False
    ) -> dict[str, Any]:
        """Return the routes as a GeoJSON FeatureCollection, and write it to `path` if given.

        Each route is a line along the roads. With `stops`, a point follows for each row of
        that table. docs/report.md lists the properties.
        """
        from spacetime._output.geojson import collection

        found = collection(self._data("routes in GeoJSON"), self, stops=stops)
        if path is not None:
            write_text(path, json.dumps(found, ensure_ascii=False))
        return found

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write plan.json and the tables as CSV.

        With `report`, and if the case is known, also report.html and, on roads, link_loads.csv.
        """
        # Imported here because the writers import this module, and the report is slow to import.
        from spacetime._output.plan_folder import write_plan

        write_plan(self, Path(folder), report=report)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost {self.cost:,.2f}, {len(self.routes):,} routes"
        return f"<Plan {self.problem} by {self.method}: {self.status}{cost}>"

    def _repr_html_(self) -> str:
        from spacetime._output.notebook import plan_summary

        return plan_summary(self)

    def _data(self, wanted: str) -> CaseData:
        if self.case is None:
            raise InputError(f"{wanted} need the plan's case; use read_plan(path, case=case)")
        return self.case._data()

    def _table(self, name: str) -> pd.DataFrame:
        return self.tables[name].copy() if name in self.tables else pd.DataFrame()
