"""A plan's routes, with what the tables and figures need to know about each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from spacetime._case.data import CaseData
from spacetime._check.check import search_roads
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.palette import Palette, Series
from spacetime._output.report.text import counted, fixed, money
from spacetime._output.road_paths import require_fit
from spacetime._plan.plan import Plan
from spacetime._plan.route import Route, Stop, reloads
from spacetime._plan.runs import route_km


@dataclass(frozen=True)
class RouteView:
    """A route as the report and the plots show it."""

    number: int  # The route's number in stops.csv, from 1.
    route: Route  # The plan's own route.
    series: Series  # Its stage and mode, which decide its colour.
    sites: list[int]  # The row of each stop in the sites table.
    km: float  # The length of the route.
    clock: TimeFormat  # The clock of its period.
    currency: str  # The unit of its cost, or "".

    @property
    def reloads(self) -> list[int]:
        """The positions of the stops at which it loads for another trip."""
        return reloads(self.route)

    @property
    def calls(self) -> list[str]:
        """The stops' sites, with the reloads marked."""
        again = set(self.reloads)
        return [stop.site + " (reload)" * (k in again) for k, stop in enumerate(self.route.stops)]

    @property
    def units(self) -> float:
        return sum(sum(stop.load.values()) for stop in self.route.stops)

    @property
    def tooltip(self) -> str:
        first, last = self.route.stops[0], self.route.stops[-1]
        vehicle = "" if self.series.drivers == self.route.vehicle else f" ({self.route.vehicle})"
        trips = f" in {len(self.reloads) + 1} trips" if self.reloads else ""
        return (
            f"Route {self.number}: {self.series.label}{vehicle}\n"
            f"{first.site} → {last.site}, {self.clock.span(first.depart, last.arrive)}\n"
            f"{counted(self.units, 'unit')}{trips}, {fixed(self.km, 1)} km, "
            f"cost {money(self.route.cost, self.currency)}"
        )


Periods: TypeAlias = Mapping[int, Sequence[RouteView]]


def route_views(data: CaseData, plan: Plan, palette: Palette) -> list[RouteView]:
    require_fit(data, plan.routes)
    visits = [data.sites.rows_of(stop.site for stop in r.stops).tolist() for r in plan.routes]
    search_roads(data, plan.routes)
    views, lengths = [], route_km(data, plan.routes)
    for number, (route, sites) in enumerate(zip(plan.routes, visits, strict=True)):
        series = palette.series(route.stage, route.mode, route.vehicle)
        clock = TimeFormat.of(data, route.period)
        views.append(
            RouteView(number + 1, route, series, sites, lengths[number], clock, data.currency)
        )
    return views


def by_period(views: Sequence[RouteView]) -> Periods:
    periods = defaultdict(list)
    for view in views:
        periods[view.route.period].append(view)
    return dict(sorted(periods.items()))


def service_start(data: CaseData, stage: str, stop: Stop) -> float:
    """Return when the vehicle has arrived and the windows of its orders there have opened."""
    if stage == "transport":
        return stop.arrive
    column, goods = (
        ("pickup_from", stop.load) if stage == "pickup" else ("deliver_from", stop.unload)
    )
    opens, row_of = data.orders[column], data.orders.row_of
    return float(max([stop.arrive, *(opens.item(row_of[o]) for o in goods if o in row_of)]))
