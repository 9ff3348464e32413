"""A plan's routes, with what the tables and figures need to know about each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from spacetime._case.data import CaseData
from spacetime._check.check import search_roads
from spacetime._output.report.palette import Palette, Series
from spacetime._output.report.text import counted, fixed
from spacetime._output.road_paths import require_fit
from spacetime._plan.plan import Plan
from spacetime._plan.route import Route, Stop
from spacetime._plan.runs import route_km


@dataclass(frozen=True)
class RouteView:
    """A route as the report and the plots show it."""

    number: int  # The route's number in stops.csv, from 1.
    route: Route
    series: Series  # Its stage and mode, which decide its colour.
    sites: list[int]  # The row of each stop in the sites table.
    km: float  # The length of the route.

    @property
    def units(self) -> float:
        return sum(sum(stop.load.values()) for stop in self.route.stops)

    @property
    def tooltip(self) -> str:
        first, last = self.route.stops[0], self.route.stops[-1]
        return (
            f"Route {self.number}: {self.series.label} ({self.route.vehicle})\n"
            f"{first.site} → {last.site}, minute {first.depart:.0f} to {last.arrive:.0f}\n"
            f"{counted(self.units, 'unit')}, {fixed(self.km, 1)} km, cost {fixed(self.route.cost)}"
        )


Periods: TypeAlias = Mapping[int, Sequence[RouteView]]


def route_views(data: CaseData, plan: Plan, palette: Palette) -> list[RouteView]:
    require_fit(data, plan.routes)
    visits = [data.sites.rows_of(stop.site for stop in r.stops).tolist() for r in plan.routes]
    search_roads(data, plan.routes)
    views, lengths = [], route_km(data, plan.routes)
    for number, (route, sites) in enumerate(zip(plan.routes, visits, strict=True)):
        series = palette.series(route.stage, route.mode)
        views.append(RouteView(number + 1, route, series, sites, lengths[number]))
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
    rows = data.orders.rows_of(goods)
    return float(data.orders[column][rows[rows >= 0]].max(initial=stop.arrive))
