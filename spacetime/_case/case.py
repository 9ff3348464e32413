"""The case, as its user holds it."""

from __future__ import annotations

import copy
import datetime as dt
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from spacetime._base.arguments import known_keys, shown
from spacetime._base.errors import Faults, InputWarning
from spacetime._base.tables import Table
from spacetime._case.data import CaseData
from spacetime._case.reading.cells import Clock
from spacetime._case.reading.columns import TypedTables
from spacetime._case.reading.ids import match_ids
from spacetime._case.registry import problem_named
from spacetime._case.schema import COLUMNS
from spacetime._case.settings import checked_options, checked_times, clock_minutes, setting
from spacetime._case.transit import gtfs_tables
from spacetime._case.validation.invalid_cells import Unreadable
from spacetime._case.validation.validate import validate
from spacetime._case.write import write_case
from spacetime._choice.logit import MixedLogit
from spacetime.network._read import read_network
from spacetime.network._roads import RoadNetwork

_SETTINGS = ("problem", "step", "periods", "period_length", "clock_start", "choice", "options")


class Case:
    """A planning case: its tables, its settings and, if it has one, its road network.

    Every argument is kept as an attribute of the same name. You may edit them in place: the case
    is checked again when it is next used.

    Each table is a DataFrame, or anything that `pandas.DataFrame` takes. A blank cell or an absent
    column means the default. Units are km, minutes and km/h, and times count from the start of
    their period. Some problems have further columns.

    Parameters
    ----------
    problem
        "multimodal", "markets", "hubs", "coalition", "two_echelon" or "multi_depot".
    sites
        A row per site: its id `site`, its `role` (such as "depot"), and its place as `x` and `y`,
        as `lon` and `lat`, or as a `node` of the network. Optional columns are `service_time`,
        `transfer_time` and `handling_cost`.
    orders
        A row per order: its id `order`, its `destination`, its `quantity` and, where the problem
        needs one, its `origin`. Optional columns are `period`, `commodity`, and the time windows
        `pickup_from`, `pickup_by`, `deliver_from` and `deliver_by`.
    vehicles
        A row per vehicle type: its id `vehicle`, its `stage` ("pickup", "transport" or
        "delivery") and its `speed`. Optional columns are `capacity`, `cost_per_km`, `fixed_cost`,
        `start`, `end`, `count`, `total`, `max_distance`, `max_duration` and `co2_per_km`.
    services
        A row per transport `vehicle` that runs from an `origin` to a `destination`. Optional
        columns are `period`, `first`, `headway`, `count`, `capacity`, `share` and `overflow_to`.
    runs
        For "multimodal": a row per timetabled run, with its service's `origin`, `destination` and
        `vehicle`, and the times `depart` and `arrive`. Optional columns are `period`, `km` and
        `capacity`.
    supply
        For "hubs": the `quantity` of each `commodity` that each `site` offers.
    network
        A `RoadNetwork`, or what `read_network` takes. Without one, vehicles drive straight lines.
    step
        Each leg's driving time is rounded up to a multiple of these minutes. By default, times
        are not rounded.
    periods
        The number of periods. A vehicle drives one route in each.
    period_length
        The minutes within which each route ends. By default there is no limit.
    clock_start
        When the first period starts, such as "8:00". It lets the tables give clock times.
    choice
        The model by which users choose their modes.
    options
        The problem's own options, as in its table of case.toml.

    Raises
    ------
    InputError
        With every fault found, each with its table and row.

    See Also
    --------
    read_case : Read a case from files.
    build_city : Generate a case.

    Examples
    --------
    >>> sites = {
    ...     "site": ["yard", "shop"],
    ...     "role": ["depot", "customer"],
    ...     "x": [0, 3],
    ...     "y": [0, 4],
    ... }
    >>> orders = [{"order": "bread", "destination": "shop", "quantity": 2}]
    >>> vehicles = [{"vehicle": "van", "stage": "delivery", "speed": 30, "cost_per_km": 1}]
    >>> st.Case("multi_depot", sites=sites, orders=orders, vehicles=vehicles)
    <Case multi_depot: 2 sites, 1 orders, 1 period>
    """

    def __init__(
        self,
        problem: str,
        *,
        sites: pd.DataFrame,
        orders: pd.DataFrame,
        vehicles: pd.DataFrame,
        services: pd.DataFrame | None = None,
        runs: pd.DataFrame | None = None,
        supply: pd.DataFrame | None = None,
        network: RoadNetwork | None = None,
        step: float | None = None,
        periods: int = 1,
        period_length: float | None = None,
        clock_start: str | None = None,
        choice: MixedLogit | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.problem = problem
        self.sites, self.orders, self.vehicles = sites, orders, vehicles
        self.services, self.runs, self.supply = services, runs, supply
        self.network = network
        self.step, self.periods, self.period_length = step, periods, period_length
        self.clock_start = clock_start
        self.choice = choice
        self.options = {} if options is None else options
        self._check()

    @property
    def snapped(self) -> pd.DataFrame:
        """A row per `site`, with the `node` that stands for it and their distance `snap_km`."""
        data = self._data()
        return pd.DataFrame(
            {"site": data.sites.ids, "node": data.travel.nodes, "snap_km": data.travel.snap_km}
        )

    def replace(self, **changes: Any) -> Case:
        """Return a copy with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Case`, with their new values.

        Returns
        -------
        Case
            The new case, checked.

        Examples
        --------
        >>> case = st.build_city(stores=10, periods=1, seed=1)
        >>> case.replace(step=5).step
        5.0
        """
        arguments = self._arguments()
        known_keys("replace", changes, arguments)
        return Case(**{**arguments, **changes})

    def with_gtfs(
        self,
        feed: str | PathLike[str],
        *,
        date: str | dt.date,
        vehicle: str,
        stops: Mapping[str, str | Sequence[str]] | None = None,
        within_km: float = 0.3,
    ) -> Case:
        """Return a copy in which a vehicle's services run as a GTFS feed's direct trips do.

        This needs the extra `gtfs`. A trip is used if it leaves and arrives within one period.

        Parameters
        ----------
        feed
            A GTFS Schedule feed: a .zip file, or a folder of its .txt files.
        date
            The day on which period 1 starts, at `clock_start`, such as "2014-06-02".
        vehicle
            The transport vehicle. Each of its lines in `services` is looked up.
        stops
            The `stop_id`, or several, of some satellites. A station stands for its platforms.
        within_km
            Each other satellite uses the stops within this distance of it.

        Returns
        -------
        Case
            The trips are rows of its `runs`, in place of the vehicle's headways and earlier
            runs. It no longer needs the feed.

        Raises
        ------
        InputError
            If the date has no service, a satellite has no stop, or a line has no direct trip.
        """
        return self.replace(**gtfs_tables(self, feed, date, vehicle, stops, within_km))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write case.toml, the tables and the network, so that the folder stands alone.

        Parameters
        ----------
        folder
            Where to write. It is made if needed, and an earlier case in it is replaced.
        """
        self._data()
        write_case(self, Path(folder))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Case):
            return NotImplemented
        self._data(), other._data()
        return self._holds(other._arguments())

    def __repr__(self) -> str:
        return (
            f"<Case {self.problem}: {len(self.sites):,} sites, {len(self.orders):,} orders, "
            f"{self.periods} period{'s' if self.periods != 1 else ''}>"
        )

    def _repr_html_(self) -> str:
        from spacetime._output.notebook import case_summary

        return case_summary(self)

    def __getstate__(self) -> dict[str, Any]:
        return {**self._arguments(), "_checked": None}

    def _data(self) -> CaseData:
        if self._checked is None or not self._holds(self._checked[0]):
            self._check()
        assert self._checked is not None
        return self._checked[1]

    def _frozen(self) -> Case:
        """Return a copy that later edits of this case do not reach."""
        self._data()
        frozen = copy.copy(self)
        vars(frozen).update(self._copied_arguments(), _checked=self._checked)
        return frozen

    def _copied_arguments(self) -> dict[str, Any]:
        return {n: v if n == "network" else copy.deepcopy(v) for n, v in self._arguments().items()}

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_SETTINGS, *COLUMNS, "network")}

    def _holds(self, arguments: Mapping[str, Any]) -> bool:
        def same(mine: Any, theirs: Any) -> bool:
            if isinstance(theirs, pd.DataFrame):
                return bool(theirs.equals(mine))
            return mine is theirs or (type(mine) is type(theirs) and bool(mine == theirs))

        return all(same(value, arguments[name]) for name, value in self._arguments().items())

    def _check(self) -> None:
        """Check everything, and keep the typed tables and settings."""
        faults = Faults()
        given = {name: getattr(self, name) for name in COLUMNS}
        read = any(isinstance(table, Table | Unreadable) for table in given.values())
        where = "case.toml" if read else "case"
        named = self.problem if isinstance(self.problem, str) else shown(self.problem)
        problem = problem_named(named, f"{where}: problem")
        step, periods, period_length = checked_times(
            where, self.step, self.periods, self.period_length, faults
        )
        clock = setting(faults, self.clock_start, partial(clock_minutes, where), math.nan)
        check_options = partial(checked_options, where, problem, faults=faults)
        options = setting(faults, self.options, check_options, dict(problem.rules.options))
        choice = self.choice
        if not isinstance(choice, MixedLogit | None):
            faults.append(f"{where}: choice must be a MixedLogit, not {shown(choice)}")
            choice = MixedLogit({})
        network = None
        if self.network is not None:
            network = setting(faults, self.network, read_network, None)

        tables = TypedTables(problem, given, Clock(clock, period_length), faults)
        rows = tables.rows
        data = CaseData(
            problem=problem,
            sites=rows["sites"],
            orders=rows["orders"],
            vehicles=rows["vehicles"],
            services=rows["services"],
            runs=rows["runs"],
            supply=rows["supply"],
            step=step,
            periods=periods,
            period_length=period_length,
            clock=clock,
            network=network,
            choice=choice,
            options=options,
            settings_name=where,
            warnings=tables.warnings,
        )
        match_ids(data, tables.frames)
        validate(data, faults, network_unreadable=network is None and self.network is not None)
        faults.raise_any()

        vars(self).update(tables.frames, network=network, options=dict(options))
        self.step, self.periods, self.period_length = step, periods, period_length
        if clock is not None:
            self.clock_start = f"{clock // 60:.0f}:{clock % 60:02.0f}"
        self._checked: tuple[dict[str, Any], CaseData] | None = (self._copied_arguments(), data)
        for message in data.warnings:
            warnings.warn(message, InputWarning, stacklevel=3)
