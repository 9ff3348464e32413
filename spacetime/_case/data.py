"""A case that has passed its checks, as arrays for the solvers and the checker."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._case.schema import MEASURE_PREFIX
from spacetime._travel.rounding import Rounding
from spacetime._travel.table import TravelMatrices, TravelTable
from spacetime._travel.travel import Travel

if TYPE_CHECKING:
    from spacetime._case.registry import ProblemPackage
    from spacetime._choice.logit import MixedLogit
    from spacetime.network._roads import RoadNetwork

T = TypeVar("T")


@dataclass(frozen=True)
class Rows:
    """One table: an array per column, with defaults filled in, and where each row came from."""

    name: str
    columns: Mapping[str, Array]
    row_numbers: Ints

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cells(self, row: int) -> dict[str, Any]:
        return {name: values[row] for name, values in self.columns.items()}

    def where(self, row: int) -> str:
        return f"{self.name} row {self.row_numbers[row]}"

    @cached_property
    def ids(self) -> Array:
        return next(iter(self.columns.values()))

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    def rows_of(self, names: Any) -> Ints:
        """Return the row of each id, and -1 for a blank or unknown one."""
        return np.array([self.row_of.get(name, -1) for name in names], dtype=np.int64)

    def having(self, column: str, *values: Any) -> Ints:
        return np.flatnonzero(np.isin(self[column], values))


@dataclass(eq=False)
class CaseData:
    """A checked case. Every column of the format is present, with defaults where it is not used.

    Attributes
    ----------
    clock, start
        When period 1 starts, in minutes since midnight; and with its date, if that is given.
    measures
        The names of the load measures, "quantity" first. Each other one is a column of `orders`,
        and has its limit in the column `capacity_NAME` of `vehicles`.
    travel_table, access, rounding
        What `travel` is made from, beside the network.
    format
        The oldest format that can hold the case.
    notes
        The columns, as "table.column", that format 2 would use, refuse or warn of if they were
        not listed as notes.
    """

    problem: ProblemPackage
    sites: Rows
    orders: Rows
    vehicles: Rows
    services: Rows
    runs: Rows
    supply: Rows
    step: float | None
    periods: int
    period_length: float | None
    clock: float | None
    network: RoadNetwork | None
    choice: MixedLogit | None
    options: Mapping[str, Any]
    settings_name: str
    name: str = ""
    currency: str = ""
    co2_price: float = 0.0
    max_open: float = math.inf
    start: dt.datetime | None = None
    measures: tuple[str, ...] = ("quantity",)
    travel_table: TravelTable | None = None
    access: bool = False
    rounding: Rounding | None = None
    format: int = 1
    notes: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)
    _derived: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def horizon(self) -> float:
        return math.inf if self.period_length is None else self.period_length

    @cached_property
    def travel(self) -> Travel:
        sizes = {name: self.vehicles[name] for name in ("profile", "weight", "height")}
        return Travel(
            self, table=self.travel_table, access=self.access, rounding=self.rounding, **sizes
        )

    @cached_property
    def km_price(self) -> Floats:
        """What a km costs with each vehicle type, with the charge for its CO₂."""
        price: Floats = self.vehicles["cost_per_km"] + self.co2_price * self.vehicles["co2_per_km"]
        return price

    @cached_property
    def order_loads(self) -> Floats:
        """[order, measure]: how much of each load measure an order takes."""
        return np.column_stack([self.orders[name] for name in self.measures])

    @property
    def capacity_columns(self) -> list[str]:
        """The column of `vehicles` that limits each load measure."""
        return ["capacity", *(MEASURE_PREFIX + name for name in self.measures[1:])]

    @cached_property
    def capacities(self) -> Floats:
        """[vehicle, measure]: the most that a vehicle type carries on a trip."""
        return np.column_stack([self.vehicles[name] for name in self.capacity_columns])

    @cached_property
    def origin(self) -> Ints:
        """The site that each order comes from."""
        return self.sites.rows_of(self.orders["origin"])

    @cached_property
    def destination(self) -> Ints:
        return self.sites.rows_of(self.orders["destination"])

    @cached_property
    def busy_periods(self) -> list[int]:
        """The periods that have orders."""
        return [int(period) for period in np.unique(self.orders["period"])]

    def vehicle_types(self, stage: str) -> list[int]:
        """Return the rows of a stage's vehicle types, without those of which there are none."""
        vehicles = self.vehicles
        rows = vehicles.having("stage", stage).tolist()
        return [row for row in rows if vehicles["count"][row] and vehicles["total"][row]]

    def derived(self, compute: Callable[[CaseData], T]) -> T:
        """Return `compute(self)`, computed once."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        result: T = self._derived[compute]
        return result

    def with_orders(self, rows: Array, **changes: Any) -> CaseData:
        """Return the case of some orders, with columns of their own. It shares the travel times."""
        columns = {name: values[rows] for name, values in self.orders.columns.items()}
        orders = Rows(self.orders.name, columns, self.orders.row_numbers[rows])
        part = replace(self, orders=orders, _derived={}, **changes)
        part.travel = self.travel
        return part

    def travel_table_of(self, sites: Ints) -> TravelTable | None:
        """Return the travel table of a case that has only some of the sites."""
        if (table := self.travel_table) is None:
            return None

        def part(whole: TravelMatrices) -> TravelMatrices:
            cells = np.ix_(sites, sites)
            return TravelMatrices(
                whole.km[cells], None if whole.minutes is None else whole.minutes[cells]
            )

        by_vehicle = {vehicle: part(own) for vehicle, own in table.by_vehicle.items()}
        return TravelTable(None if table.general is None else part(table.general), by_vehicle)

    def name_orders(self, rows: Any, most: int = 5) -> str:
        """Return `order "a"` or `orders "a", "b" and 3 more`, for a message."""
        names = ", ".join(f'"{self.orders.ids[row]}"' for row in list(rows)[:most])
        more = f" and {len(rows) - most} more" if len(rows) > most else ""
        return f"order{'s' if len(rows) > 1 else ''} {names}{more}"

    def cannot_serve(self, rows: Any, cause: str) -> str:
        rows = np.sort(rows)
        return f"{self.orders.where(rows[0])}: {self.name_orders(rows)} cannot be served: {cause}"
