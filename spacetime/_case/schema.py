"""The case format: every table's columns, with their kinds and defaults."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from spacetime._base.limits import LEAST_SPEED, MOST_MINUTES, MOST_VALUE

if TYPE_CHECKING:
    from spacetime._base.errors import Faults
    from spacetime._case.data import CaseData

# The newest format. A case is saved in the oldest one that can hold it.
FORMAT = 2
STAGES = ("pickup", "transport", "delivery")


@dataclass(frozen=True)
class Column:
    """A column of a table.

    The kind `moment` is minutes from the start of the period, and `duration` is a number of
    minutes. `since` is the first format that has the column.
    """

    name: str
    kind: Literal["text", "number", "whole", "moment", "duration", "flag"]
    default: Any = ""
    required: bool = False
    least: float = 0.0
    most: float = MOST_VALUE
    positive: bool = False
    since: int = 1


_NO_LIMIT = math.inf
_ANYWHERE = -MOST_VALUE

COLUMNS: dict[str, tuple[Column, ...]] = {
    "sites": (
        Column("site", "text", required=True),
        Column("role", "text", required=True),
        Column("x", "number", math.nan, least=_ANYWHERE),
        Column("y", "number", math.nan, least=_ANYWHERE),
        Column("lon", "number", math.nan, least=-180, most=180),
        Column("lat", "number", math.nan, least=-90, most=90),
        Column("node", "text"),
        Column("service_time", "duration", 0.0, most=MOST_MINUTES),
        Column("transfer_time", "duration", 0.0, most=MOST_MINUTES),
        Column("handling_cost", "number", 0.0),
        Column("opening_cost", "number", 0.0, since=2),
        Column("capacity", "number", _NO_LIMIT, since=2),
    ),
    "orders": (
        Column("order", "text", required=True),
        Column("origin", "text"),
        Column("destination", "text", required=True),
        Column("commodity", "text"),
        Column("period", "whole", 1, positive=True),
        Column("quantity", "number", math.nan, required=True, positive=True),
        Column("pickup_from", "moment", 0.0, most=MOST_MINUTES),
        Column("pickup_by", "moment", _NO_LIMIT),
        Column("deliver_from", "moment", 0.0, most=MOST_MINUTES),
        Column("deliver_by", "moment", _NO_LIMIT),
        Column("vip", "flag", False),
        Column("skip_cost", "number", _NO_LIMIT, since=2),
    ),
    "vehicles": (
        Column("vehicle", "text", required=True),
        Column("stage", "text", required=True),
        Column("start", "text"),
        Column("end", "text"),
        Column("count", "whole", _NO_LIMIT),
        Column("total", "whole", _NO_LIMIT),
        Column("capacity", "number", _NO_LIMIT, positive=True),
        Column("speed", "number", math.nan, required=True, least=LEAST_SPEED, positive=True),
        Column("cost_per_km", "number", 0.0),
        Column("fixed_cost", "number", 0.0),
        Column("ownership_cost", "number", 0.0),
        Column("max_distance", "number", _NO_LIMIT),
        Column("max_duration", "duration", _NO_LIMIT),
        Column("co2_per_km", "number", 0.0),
        Column("profile", "text", since=2),
        Column("weight", "number", math.nan, positive=True, since=2),
        Column("height", "number", math.nan, positive=True, since=2),
        Column("stop_time", "duration", 0.0, most=MOST_MINUTES, since=2),
        Column("cost_per_hour", "number", 0.0, since=2),
        Column("trips", "whole", 1, positive=True, since=2),
        Column("reload_time", "duration", 0.0, most=MOST_MINUTES, since=2),
    ),
    "services": (
        Column("origin", "text", required=True),
        Column("destination", "text", required=True),
        Column("vehicle", "text", required=True),
        Column("period", "whole", 0, positive=True),
        Column("first", "moment", 0.0, most=MOST_MINUTES),
        Column("headway", "duration", 0.0, most=MOST_MINUTES),
        Column("count", "whole", _NO_LIMIT),
        Column("capacity", "number", math.nan),
        Column("share", "number", math.nan, most=1),
        Column("overflow_to", "text"),
    ),
    "runs": (
        Column("origin", "text", required=True),
        Column("destination", "text", required=True),
        Column("vehicle", "text", required=True),
        Column("period", "whole", 0, positive=True),
        Column("depart", "moment", math.nan, required=True, most=MOST_MINUTES),
        Column("arrive", "moment", math.nan, required=True, most=MOST_MINUTES),
        Column("km", "number", math.nan),
        Column("capacity", "number", math.nan),
        Column("route", "text"),
        Column("trip", "text"),
        Column("from_stop", "text"),
        Column("to_stop", "text"),
        Column("geometry", "text"),
        Column("change_at", "text", since=2),
        Column("first_minutes", "duration", math.nan, most=MOST_MINUTES, since=2),
        Column("second_minutes", "duration", math.nan, most=MOST_MINUTES, since=2),
        Column("second_route", "text", since=2),
        Column("second_trip", "text", since=2),
        Column("change_from_stop", "text", since=2),
        Column("change_to_stop", "text", since=2),
    ),
    "supply": (
        Column("site", "text", required=True),
        Column("commodity", "text", required=True),
        Column("quantity", "number", _NO_LIMIT),
    ),
}
# Only some problems read these columns, and the others refuse them. Do not add the columns of a new
# problem here, because a saved case may already use those names for its own notes.
OWN_COLUMNS = {
    "sites": ("group", "max_customer_loss", "member_cost", "standalone_cost"),
    "vehicles": ("group", "annual_km", "annual_lease", "annual_upkeep", "fuel_per_100km"),
}
# The long form of the travel table. It may have millions of rows, so it has a reader of its own.
TRAVEL_COLUMNS = (
    Column("origin", "text", required=True, since=2),
    Column("destination", "text", required=True, since=2),
    Column("vehicle", "text", since=2),
    Column("km", "number", math.nan, required=True, since=2),
    Column("minutes", "duration", math.nan, most=MOST_MINUTES, since=2),
)
# The square forms of the travel table.
MATRICES = ("km", "minutes")
# The columns of format 2 that every problem honours.
SHARED_COLUMNS = ("profile", "weight", "height", "stop_time")
# The vehicles' column `capacity_NAME` limits the sum of the orders' column `NAME`.
MEASURE_PREFIX = "capacity_"


def vehicle_rules(*stages: str) -> dict[str, tuple[str, ...]]:
    """Return the entries of `CaseRules.honours` for wages, and for reloading in some stages."""
    return {"cost_per_hour": (), "trips": stages, "reload_time": stages}


def siting_rules(*roles: str) -> dict[str, tuple[str, ...]]:
    """Return the entries of `CaseRules.honours` for choosing among the sites of some roles."""
    return {"opening_cost": roles, "capacity": roles, "max_open": ()}


@dataclass(frozen=True)
class CaseRules:
    """How one problem uses the format.

    Attributes
    ----------
    tables, roles, stages
        Those that its cases have. The `optional` tables may be absent.
    origins, destinations
        The roles of an order's two ends. With no origins, orders have none.
    ignored
        The shared columns that it has no use for, by table. A value in one is a fault.
    own
        Its own columns, by table.
    options
        The keys of its table in case.toml, with their defaults.
    honours
        What it honours of format 2, beside `SHARED_COLUMNS`: columns, "max_open", and "measures"
        for further load measures. Each maps to the roles or stages whose rows may have a value,
        or to nothing if all rows may.
    beyond_format_1
        Describes each use of the older columns that only format 2 allows, with its place. The
        words "needs format 2" complete the sentence.
    validate
        Adds its own faults. It runs after the shared checks, whatever they found: a table may be
        empty and a cell blank for being at fault. `refuse` and `refers` allow for that.
    """

    tables: tuple[str, ...]
    roles: tuple[str, ...]
    stages: tuple[str, ...]
    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    validate: Callable[[CaseData, Faults], None]
    optional: tuple[str, ...] = ()
    ignored: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    own: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    honours: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    beyond_format_1: Callable[[CaseData], Iterable[str]] = lambda data: ()

    def columns(self, table: str) -> tuple[Column, ...]:
        return COLUMNS[table] + self.own.get(table, ())
