"""The limits of a case that a planner could relax, and how much of each a plan uses."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData, Rows
from spacetime._case.registry import ProblemPackage
from spacetime._plan.route import Route, Stop, reloads
from spacetime._plan.runs import route_km

SETTINGS = "case.toml"
Use: TypeAlias = Callable[[CaseData, Sequence[Route]], Floats]


@dataclass(frozen=True)
class Limit:
    """A column of a table, or a key of case.toml. Limits with one `rule` are relaxed together.

    Attributes
    ----------
    kind
        What its values are. A switch is 1 while it is on.
    used
        For each row, the strictest value that some routes keep, or NaN if they keep any.
    down_to
        The lowest value of a limit that is relaxed by lowering it.
    values
        Stands in for the column. A row whose value is not finite limits nothing.
    tries
        The amounts to relax it by at first. Only a limit that can be overdone needs several.
    along
        Columns that move with it.
    off
        The value of an option that is switched off.
    measure
        For a quantity, the column of `orders` that it limits.
    """

    rule: str
    table: str
    column: str
    kind: Literal["moment", "duration", "km", "quantity", "count", "money", "switch"]
    used: Use | None = None
    down_to: float | None = None
    values: Callable[[CaseData], Floats] | None = None
    tries: tuple[float, ...] = (math.inf,)
    along: tuple[str, ...] = ()
    off: bool | None = False
    measure: str = "quantity"

    @property
    def sign(self) -> int:
        return 1 if self.down_to is None else -1

    def given(self, data: CaseData) -> Floats:
        if self.values is not None:
            return self.values(data)
        if self.table == SETTINGS:
            return np.array([float(data.options[self.column] != self.off)])
        rows: Rows = getattr(data, self.table)
        return rows[self.column].astype(float)


def switch(rule: str, table: str, column: str, *, off: bool | None = False) -> Limit:
    return Limit(rule, table, column, "switch", down_to=0, off=off)


def largest(table: Rows, amounts: Iterable[tuple[int, float]]) -> Floats:
    """Return the largest amount of each row, and NaN for a row without any."""
    result = np.full(len(table), math.nan)
    for row, amount in amounts:
        result[row] = np.fmax(result[row], amount)
    return result


def peak_load(route: Route) -> float:
    return max(accumulate(sum(s.load.values()) - sum(s.unload.values()) for s in route.stops))


def _service_starts(window: str, sign: int, data: CaseData, routes: Sequence[Route]) -> Floats:
    """Return each order's last start of service, or with the sign -1 its first."""
    stage, starts = "pickup" if window == "pickup" else "delivery", []
    for stop in (stop for route in routes if route.stage == stage for stop in route.stops):
        rows = data.orders.rows_of(stop.load if window == "pickup" else stop.unload)
        start = data.orders[f"{window}_from"][rows].max(initial=stop.arrive)
        starts += [(row, sign * start) for row in rows.tolist()]
    return sign * largest(data.orders, starts)


def _by_vehicle(data: CaseData, routes: Sequence[Route], amounts: Iterable[float]) -> Floats:
    rows = data.vehicles.rows_of(route.vehicle for route in routes).tolist()
    return largest(data.vehicles, zip(rows, amounts, strict=True))


def _loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    return _by_vehicle(data, routes, map(peak_load, routes))


def _measured_loads(measure: str, data: CaseData, routes: Sequence[Route]) -> Floats:
    per_unit = dict(
        zip(data.orders.ids, data.orders[measure] / data.orders["quantity"], strict=True)
    )

    def load(stop: Stop) -> float:
        return float(sum(per_unit[order] * amount for order, amount in stop.load.items()))

    # Where there are several measures, a vehicle is empty whenever it loads.
    return _by_vehicle(data, routes, (max(map(load, route.stops)) for route in routes))


def _trips(data: CaseData, routes: Sequence[Route]) -> Floats:
    return _by_vehicle(data, routes, (len(reloads(route)) + 1 for route in routes))


def _van_trips(data: CaseData) -> Floats:
    """Return the vans' trips. More are suggested only to a case in which some van reloads."""
    trips = data.vehicles["trips"].astype(float)
    return np.where((data.vehicles["stage"] == "delivery") & (trips > 1).any(), trips, math.nan)


def _site_loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    passing = defaultdict[tuple[int, int], float](float)
    for route in routes:
        for stop in (stop for stop in route.stops if stop.load):
            passing[data.sites.row_of[stop.site], route.period] += sum(stop.load.values())
    return largest(data.sites, ((site, load) for (site, _), load in passing.items()))


def _open_sites(data: CaseData, routes: Sequence[Route]) -> Floats:
    role = "satellite" if "satellite" in data.problem.rules.roles else "depot"
    return np.array([np.isfinite(_site_loads(data, routes)[data.sites["role"] == role]).sum()])


def _departures_from_depots(data: CaseData, routes: Sequence[Route]) -> Floats:
    """Return when the first part of each order leaves a depot."""
    depots = set(data.sites.ids[data.sites.having("role", "depot")])
    stops = (stop for route in routes for stop in route.stops if stop.site in depots)
    leaves = ((data.orders.row_of[order], -stop.depart) for stop in stops for order in stop.load)
    return -largest(data.orders, leaves)


def _distances(data: CaseData, routes: Sequence[Route]) -> Floats:
    return _by_vehicle(data, routes, route_km(data, routes))


def _durations(data: CaseData, routes: Sequence[Route]) -> Floats:
    return _by_vehicle(data, routes, (r.stops[-1].arrive - r.stops[0].depart for r in routes))


def _vehicles(per_base: bool, data: CaseData, routes: Sequence[Route]) -> Floats:
    keys = [(r.vehicle, r.period, per_base and r.stops[0].site) for r in routes]
    counts = Counter(keys)
    return _by_vehicle(data, routes, (counts[key] for key in keys))


def _last_minute(_: CaseData, routes: Sequence[Route]) -> Floats:
    return np.array([max((route.stops[-1].depart for route in routes), default=math.nan)])


SHARED = (
    Limit("deadline", "orders", "deliver_by", "moment", partial(_service_starts, "deliver", 1)),
    Limit("window", "orders", "pickup_by", "moment", partial(_service_starts, "pickup", 1)),
    *(
        Limit("window", "orders", f"{w}_from", "moment", partial(_service_starts, w, -1), down_to=0)
        for w in ("pickup", "deliver")
    ),
    Limit("release", "orders", "pickup_from", "moment", _departures_from_depots, down_to=0),
    Limit("fleet", "vehicles", "count", "count", partial(_vehicles, True)),
    Limit("fleet", "vehicles", "total", "count", partial(_vehicles, False)),
    Limit("capacity", "vehicles", "capacity", "quantity", _loads),
    Limit("max_distance", "vehicles", "max_distance", "km", _distances),
    Limit("max_duration", "vehicles", "max_duration", "duration", _durations),
    # A case may need its periods to have a length, so they grow by a day at most.
    Limit(
        "period",
        SETTINGS,
        "period_length",
        "duration",
        _last_minute,
        values=lambda data: np.array([data.horizon]),
        tries=(1440,),
    ),
    # The number of trips cannot be left without a limit, so it grows by 50 at most.
    Limit("trips", "vehicles", "trips", "count", _trips, values=_van_trips, tries=(50,)),
    Limit("site_capacity", "sites", "capacity", "quantity", _site_loads),
    Limit(
        "max_open",
        SETTINGS,
        "max_open",
        "count",
        _open_sites,
        values=lambda data: np.array([data.max_open], float),
    ),
)
LEAVE_OUT = Limit(
    "orders", "orders", "", "switch", down_to=0, values=lambda data: np.ones(len(data.orders))
)


def limits_of(data: CaseData) -> list[Limit]:
    """Return a case's limits: the shared ones, its problem's own, and leaving out orders."""
    # Without a pickup stage, `pickup_from` is a release time and not the opening of a window.
    unused = ("release" if "pickup" in data.problem.rules.stages else "window", "pickup_from")
    shared = [limit for limit in SHARED if (limit.rule, limit.column) != unused]
    measures = [
        Limit("capacity", "vehicles", column, "quantity", partial(_measured_loads, m), measure=m)
        for m, column in zip(data.measures[1:], data.capacity_columns[1:], strict=True)
    ]
    return [*shared, *measures, *own_limits(data.problem), LEAVE_OUT]


def own_limits(problem: ProblemPackage) -> Sequence[Limit]:
    """Return the limits that a problem adds, if its package has a `_limits.py`."""
    limits: Callable[[], Sequence[Limit]] = problem.optional_part("_limits.limits") or tuple
    return limits()


def evidence(data: CaseData) -> dict[str, pd.DataFrame]:
    """Given an outcome's `data`, return the tables that show the checker what was worked out."""
    tables = data.problem.optional_part("_limits.evidence")
    return tables(data) if tables else {}
