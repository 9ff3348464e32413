"""The case, as its user holds it."""

from __future__ import annotations

import copy
import datetime as dt
import hashlib
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from spacetime._base.arguments import known_keys
from spacetime._base.errors import InputWarning
from spacetime._base.tables.cells import cell_text
from spacetime._case.checked import CaseSource, checked_case
from spacetime._case.data import CaseData
from spacetime._case.reading.travel import by_vehicle
from spacetime._case.schema import COLUMNS, MATRICES
from spacetime._case.settings import FORMAT_2_KEYS
from spacetime._case.transit import gtfs_tables
from spacetime._case.write import write_case
from spacetime._choice.logit import MixedLogit
from spacetime.network._roads import RoadNetwork

_SETTINGS = ("problem", "step", "periods", "period_length", "clock_start", "choice", "options")
_FORMAT_2 = ("travel", *MATRICES, "access", *FORMAT_2_KEYS)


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
        `transfer_time`, `handling_cost`, `opening_cost` and `capacity`.
    orders
        A row per order: its id `order`, its `destination`, its `quantity` and, where the problem
        needs one, its `origin`. Optional columns are `period`, `commodity`, `skip_cost`, and the
        time windows `pickup_from`, `pickup_by`, `deliver_from` and `deliver_by`.
    vehicles
        A row per vehicle type: its id `vehicle`, its `stage` ("pickup", "transport" or
        "delivery") and its `speed`. Optional columns are `capacity`, `cost_per_km`, `fixed_cost`,
        `start`, `end`, `count`, `total`, `max_distance`, `max_duration`, `co2_per_km`,
        `cost_per_hour`, `stop_time`, `trips`, `reload_time`, `profile`, `weight` and `height`. A
        column such as `capacity_volume` limits the sum of the orders' column `volume` on a trip.
    services
        A row per transport `vehicle` that runs from an `origin` to a `destination`. Optional
        columns are `period`, `first`, `headway`, `count`, `capacity`, `share` and `overflow_to`.
    runs
        For "multimodal": a row per timetabled run, with its service's `origin`, `destination` and
        `vehicle`, and the times `depart` and `arrive`. Optional columns are `period`, `km` and
        `capacity`.
    supply
        For "hubs": the `quantity` of each `commodity` that each `site` offers.
    travel
        A row per leg, with its `origin`, `destination` and `km`. Optional columns are `minutes`
        (by default, `km` at the vehicle's speed) and `vehicle` (by default, every type). A pair of
        sites that is not given follows the network, and cannot be driven if there is none.
    km, minutes
        The same as square matrices, with a row for each origin: DataFrames with the site ids along
        both edges, or arrays in the order of `sites`. For several matrices, give a dict from
        vehicle ids to matrices, with the key "" for all other types.
    network
        A `RoadNetwork`, or what `read_network` takes. With neither a network nor a travel table,
        vehicles drive straight lines.
    access
        Whether a leg includes the straight line between each site and its junction of the network.
    rounding
        How the km of straight lines are rounded: "nearest", "down" or "up" to a whole number, or
        with decimals, as in "down-0.1". By default they are not.
    step
        Each leg's driving time is rounded up to a multiple of these minutes. By default, times
        are not rounded.
    periods
        The number of periods. A vehicle drives one route in each.
    period_length
        The minutes within which each route ends. By default there is no limit.
    clock_start
        When the first period starts, such as "8:00". It lets the tables give clock times. With a
        date, as in "2026-05-04 8:00", they may give dates with times too.
    choice
        The model by which users choose their modes.
    options
        The problem's own options, as in its table of case.toml.
    name, currency
        The title of the case and the unit of its costs, such as "EUR", for reports.
    co2_price
        The price of a unit of CO₂. Each km costs this much more for each unit of `co2_per_km`.
    max_open
        The most satellites (in "multi_depot", depots) through which goods may pass.
    notes
        Columns of your own, such as ``["orders.phone"]``, which then draw no warning. A column
        whose name starts with `note_` need not be listed.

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

    _source = CaseSource()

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
        travel: pd.DataFrame | None = None,
        km: ArrayLike | Mapping[str, ArrayLike] | None = None,
        minutes: ArrayLike | Mapping[str, ArrayLike] | None = None,
        network: RoadNetwork | None = None,
        access: bool = False,
        rounding: str | None = None,
        step: float | None = None,
        periods: int = 1,
        period_length: float | None = None,
        clock_start: str | dt.datetime | None = None,
        choice: MixedLogit | None = None,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
        currency: str | None = None,
        co2_price: float | None = None,
        max_open: int | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.problem = problem
        self.sites, self.orders, self.vehicles = sites, orders, vehicles
        self.services, self.runs, self.supply = services, runs, supply
        self.travel, self.km, self.minutes = travel, km, minutes
        self.network, self.access, self.rounding = network, access, rounding
        self.step, self.periods, self.period_length = step, periods, period_length
        self.clock_start = clock_start
        self.choice = choice
        self.options = {} if options is None else options
        self.name, self.currency, self.notes = name, currency, notes
        self.co2_price, self.max_open = co2_price, max_open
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
        return Case._from_source(self._source, {**arguments, **changes})

    def with_gtfs(
        self,
        feed: str | PathLike[str],
        *,
        date: str | dt.date,
        vehicle: str,
        stops: Mapping[str, str | Sequence[str]] | None = None,
        within_km: float = 0.3,
        change_at: str | Sequence[str] | None = None,
    ) -> Case:
        """Return a copy in which a vehicle's services run as a GTFS feed's trips do.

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
        change_at
            A satellite, or several, at which goods may change once from one trip to another. A
            change takes that satellite's `transfer_time`. By default only direct trips are used.

        Returns
        -------
        Case
            The trips are rows of its `runs`, in place of the vehicle's headways and earlier
            runs. It no longer needs the feed.

        Raises
        ------
        InputError
            If the date has no service, a satellite has no stop, or a line has no trip.
        """
        return self.replace(**gtfs_tables(self, feed, date, vehicle, stops, within_km, change_at))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write case.toml, the tables and the network, so that the folder stands alone.

        A case that uses nothing of format 2 is written in format 1, which older versions read.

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
        same_notes = self._data().notes == other._data().notes
        return same_notes and self._holds({**other._arguments(), "notes": self.notes})

    def __repr__(self) -> str:
        return (
            f"<Case {self.problem}: {len(self.sites):,} sites, {len(self.orders):,} orders, "
            f"{self.periods} period{'s' if self.periods != 1 else ''}>"
        )

    def _repr_html_(self) -> str:
        from spacetime._output.notebook import case_summary

        return case_summary(self)

    def __getstate__(self) -> dict[str, Any]:
        return {**self._arguments(), "_source": self._source, "_checked": None}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
        if "notes" not in state:  # It was pickled before format 2, and keeps its meaning.
            vars(self).update(dict.fromkeys(_FORMAT_2), _source=CaseSource(format=1))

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
        return {name: getattr(self, name) for name in (*_SETTINGS, *COLUMNS, "network", *_FORMAT_2)}

    def _key_arguments(self) -> dict[str, Any]:
        """Return what identifies the case, for a study's key.

        A case of format 1 has only that format's arguments, so the keys of older results match.
        """
        data = self._data()
        arguments = {**self._arguments(), "notes": data.notes}
        if data.format == 1:
            for table in ("sites", "orders", "vehicles"):
                # A column of format 2 that holds only its default used to be text.
                older = {c.name for c in data.problem.rules.columns(table) if c.since == 1}
                arguments[table] = frame = arguments[table].copy()
                for name in set(frame) - older:
                    frame[name] = frame[name].map(cell_text)
            return {name: value for name, value in arguments.items() if name not in _FORMAT_2}
        for name in MATRICES:
            matrices = by_vehicle(arguments[name])
            arguments[name] = {vehicle: _digest(own) for vehicle, own in matrices.items()}
        return arguments

    def _holds(self, arguments: Mapping[str, Any]) -> bool:
        return all(_same(getattr(self, name), value) for name, value in arguments.items())

    @classmethod
    def _from_source(cls, source: CaseSource, arguments: Mapping[str, Any]) -> Case:
        case = cls.__new__(cls)
        case._source = source
        cls.__init__(case, **arguments)
        return case

    def _check(self) -> None:
        """Check everything, and keep the typed tables and settings."""
        data, typed = checked_case(self._arguments(), self._source)
        vars(self).update(typed)
        self._checked: tuple[dict[str, Any], CaseData] | None = (self._copied_arguments(), data)
        for message in data.warnings:
            warnings.warn(message, InputWarning, stacklevel=3)


def _same(mine: Any, theirs: Any) -> bool:
    if isinstance(theirs, pd.DataFrame):
        return bool(theirs.equals(mine))
    matrices = isinstance(theirs, dict) and any(
        isinstance(value, pd.DataFrame) for value in theirs.values()
    )
    if matrices and isinstance(mine, dict):
        return mine.keys() == theirs.keys() and all(_same(mine[k], theirs[k]) for k in mine)
    return mine is theirs or (type(mine) is type(theirs) and bool(mine == theirs))


def _digest(matrix: pd.DataFrame) -> list[str]:
    """Return a matrix's ids and a hash of its cells, which is far quicker than their text."""
    rows = pd.util.hash_pandas_object(matrix, index=False).to_numpy(dtype="<u8")
    return [*matrix.index, hashlib.sha256(rows.tobytes()).hexdigest()]
