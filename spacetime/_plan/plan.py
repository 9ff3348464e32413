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
from spacetime._plan.costs import by_vehicle_type, route_costs
from spacetime._plan.link_loads import link_loads
from spacetime._plan.route import Route, trip_numbers

if TYPE_CHECKING:
    from spacetime._case.case import Case
    from spacetime._case.data import CaseData

STATUSES = ("optimal", "feasible", "infeasible", "unknown")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan:
    """The routes that serve a case, with their cost. `solve` and `read_plan` return one.

    Times are minutes from the start of their period.

    Attributes
    ----------
    problem
        The name of the case's problem.
    method
        The method that ran, such as "exact" or "alns".
    status
        "optimal" and "infeasible" are proved. "feasible" is a checked plan. "unknown" means
        that no plan was found, though one may exist.
    cost
        The total cost, or None if there is no plan.
    routes
        The route of each vehicle in each period.
    bound
        A proved lower bound on the cost, or None.
    solver
        The MILP solver that ran last: "gurobi", "highs" or None.
    seconds
        How long `solve` took, with travel times and compilation.
    seed
        The seed of the search.
    interrupted
        Whether Ctrl-C ended the search.
    reasons
        Without a plan: the orders and the rules in the way. With one: what it leaves unproved.
    tables
        The result tables by name. Besides "costs", "orders" and "mode_split", they include those
        of the problem and of the method, such as "convergence" and "operators" from ALNS.
    case
        The case that it serves, where known. The report, the plots and GeoJSON need it.

    Examples
    --------
    >>> case = st.build_city(stores=2, periods=1, seed=1)
    >>> plan = st.solve(case, method="exact", iterations=0)
    >>> plan.costs["stage"].unique().tolist()
    ['pickup', 'transport', 'delivery']
    >>> plan.save("out", report=False)
    >>> st.read_plan("out").cost == plan.cost
    True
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
    # The format of the file that the plan was read from.
    _format: int = field(default=1, init=False)

    @property
    def gap(self) -> float | None:
        """(`cost` − `bound`) / `cost`: the most that a better plan could save, or None."""
        return relative_gap(self.cost, self.bound)

    @property
    def costs(self) -> pd.DataFrame:
        """A row per `period`, `stage`, `mode` and `vehicle` type, with its costs.

        A row's `cost` is the sum of `travel_cost`, `fixed_cost`, `wage_cost` and `co2_cost`.
        It also has its `routes`, `trips`, `km`, `hours` and `co2`. Costs that belong to no route
        are rows with a stage of their own, such as "handling", "skipping" and "opening".
        """
        return self._table("costs")

    @property
    def vehicles(self) -> pd.DataFrame:
        """A row per `vehicle` type that drives, with its `stage`.

        `vehicles` is the most that drive in one period. `routes`, `trips`, `km`, `hours`, `co2` and
        `cost` are sums over all periods.
        """
        costs = self.costs
        if "trips" not in costs and self.case is not None:
            # The plan has no tables, or was saved before they had these columns.
            costs = route_costs(self.case._data(), self.routes)
        return by_vehicle_type(costs)

    @property
    def sites(self) -> pd.DataFrame:
        """A row per `site` that may be opened, with its `role` and whether it is `open`.

        The further columns are its `load` in all periods, the `peak_load` of one, its `capacity`,
        and the `opening_cost` and `handling_cost` that it pays, with their sum `cost`. The table is
        empty in a problem that opens no sites.
        """
        return self._table("sites")

    @property
    def orders(self) -> pd.DataFrame:
        """A row per `order`, with its way, its modes and the minute at which it is `delivered`.

        The columns depend on the problem.
        """
        return self._table("orders")

    @property
    def mode_split(self) -> pd.DataFrame:
        """A row per `period`, `origin`, `destination` and `mode`, with the quantity `carried`.

        It also has the mode's `share` and `runs`. In "multimodal" it has the pieces for which the
        mode was `chosen`, and its net `overflow`, which is negative where pieces found no room.
        """
        return self._table("mode_split")

    @property
    def stops(self) -> pd.DataFrame:
        """A row per `stop` of each `route`. Both are numbered from 1.

        The further columns are `period`, `stage`, `vehicle`, `mode`, `site`, `arrive`, `depart`,
        the quantities `load`, `unload` and `on_board`, and the `trip`, which a reload begins.
        """
        rows = []
        for index, route in enumerate(self.routes, 1):
            head = (index, route.period, route.stage, route.vehicle, route.mode or "")
            on_board, trips = 0.0, trip_numbers(route)
            for position, (stop, trip) in enumerate(zip(route.stops, trips, strict=True), 1):
                loaded, unloaded = sum(stop.load.values()), sum(stop.unload.values())
                on_board = round(on_board + loaded - unloaded, 9)
                visit = (position, stop.site, stop.arrive, stop.depart)
                rows.append((*head, *visit, loaded, unloaded, on_board, trip))
        columns = (
            "route period stage vehicle mode stop site arrive depart load unload on_board trip"
        )
        return pd.DataFrame(rows, columns=columns.split())

    @property
    def link_loads(self) -> pd.DataFrame:
        """The traffic by `period`, quarter of an hour (`time`), `link` and `vehicle` type.

        The further columns are the link's `from_node` and `to_node`, the number of `vehicles`
        that enter it, their `load`, `vehicle_km` and `co2`. This needs the plan's `case`.
        """
        return self.link_loads_every(15)

    def link_loads_every(self, minutes: float) -> pd.DataFrame:
        """Return `link_loads` for intervals of another length.

        Parameters
        ----------
        minutes
            The length of an interval.

        Returns
        -------
        pandas.DataFrame
            A row per period, interval, link and vehicle type.
        """
        data = self._data("link loads")
        return link_loads(data, self.routes, number("minutes", minutes, above=0))

    def to_geojson(
        self, path: str | PathLike[str] | None = None, *, stops: bool = False
    ) -> dict[str, Any]:
        """Return the routes as GeoJSON, each as a line along the roads.

        Parameters
        ----------
        path
            A file to write them to as well.
        stops
            Whether to add a point for each row of the table `stops`, with its columns.

        Returns
        -------
        dict
            A FeatureCollection. A route has the properties `route`, `period`, `stage`, `vehicle`,
            `mode`, `depart`, `arrive`, `km`, `load`, `cost`, `trips`, `co2` and `sites`.
        """
        from spacetime._output.geojson import collection

        found = collection(self._data("routes in GeoJSON"), self, stops=stops)
        if path is not None:
            write_text(path, json.dumps(found, ensure_ascii=False))
        return found

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write plan.json, and the tables as CSV files.

        Parameters
        ----------
        folder
            Where to write. It is made if needed, and an earlier plan in it is replaced.
        report
            Whether to write report.html too and, on roads, link_loads.csv. They are left out if
            the plan's case is not known.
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


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """Return the share of the cost by which a plan may at most be dearer than the best."""
    if cost is None or bound is None or (not cost and bound < cost):
        return None
    return max(cost - bound, 0.0) / abs(cost) if cost else 0.0
