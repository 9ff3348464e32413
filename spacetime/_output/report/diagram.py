"""The space–time diagram: time across, sites down, and a line for each vehicle."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._output.report.clock import TimeFormat
from spacetime._output.report.drawing import Axis, path
from spacetime._output.report.lanes import Band, lanes
from spacetime._output.report.route_views import Periods, RouteView, service_start

_WIDTH, _LEFT, _RIGHT, _FOOT = 1180, 135, 130, 44
_LANE = 4
_INSTANT = 1e-6
KINDS = {
    "loaded": "Driving with goods",
    "empty": "Driving empty",
    "serve": "Service",
    "reload": "Reloading",
    "wait": "Waiting",
    "transfer": "Goods in transfer",
}


@dataclass(frozen=True)
class VehicleLine:
    """One vehicle's line in the diagram."""

    view: RouteView  # Its route.
    paths: dict[str, str]  # SVG path data for each kind of its `strokes`.


@dataclass(frozen=True)
class Transfer:
    """A time during which goods lie at a site between two vehicles."""

    site: str  # The site's id.
    start: float  # The minute at which the first goods arrive.
    end: float  # The minute at which the last leave.
    y: float  # The site's height in the picture.


@dataclass(frozen=True)
class Diagram:
    """The diagram of one period."""

    width: float  # In the units of the SVG picture.
    height: float  # In the same units.
    time: Axis  # The minutes, from left to right.
    clock: TimeFormat  # The period's clock.
    bands: list[Band]  # The groups of sites, from top to bottom.
    traces: list[VehicleLine]  # A line for each route.
    transfers: list[Transfer]  # The times during which goods lie at a site.


def diagrams(data: CaseData, periods: Periods) -> dict[int, Diagram]:
    """Return each period's diagram. All share one time axis, so that they can be compared."""
    last = max((t.route.stops[-1].depart for own in periods.values() for t in own), default=0.0)
    time = Axis.covering(0, last, start=_LEFT, end=_WIDTH - _RIGHT, steps=14)
    found = {}
    for period, views in periods.items():
        bands, heights = lanes(data, views)
        traces = [_trace(data, view, time, heights) for view in views]
        stored = transfers(data, views, heights)
        height = round(bands[-1].top + bands[-1].height + _FOOT)
        found[period] = Diagram(
            _WIDTH, height, time, TimeFormat.of(data, period), bands, traces, stored
        )
    return found


def strokes(
    data: CaseData, view: RouteView, heights: Mapping[int, float]
) -> dict[str, list[list[tuple[float, float]]]]:
    """Return a vehicle's lines of (minute, height), by their kind in `KINDS`."""
    lines = defaultdict(list)
    stops, sites, on_board = view.route.stops, view.sites, 0.0
    shift, reloads = _LANE * view.series.lane, set(view.reloads)
    vehicle = data.vehicles.cells(data.vehicles.row_of[view.route.vehicle])
    rules = data.problem.rules
    visited = (*rules.destinations, *(rules.origins if view.route.stage == "pickup" else ()))

    def draw(kind: str, start: float, origin: int, end: float, destination: int) -> None:
        if end - start > _INSTANT or origin != destination:
            ys = heights[origin] + shift, heights[destination] + shift
            lines[kind].append([(start, ys[0]), (end, ys[1])])

    for k, (stop, site) in enumerate(zip(stops, sites, strict=True)):
        if k:
            kind = "loaded" if on_board > _INSTANT else "empty"
            draw(kind, stops[k - 1].depart, sites[k - 1], stop.arrive, site)
        on_board += sum(stop.load.values()) - sum(stop.unload.values())
        if k in reloads:
            loaded = min(stop.arrive + vehicle["reload_time"], stop.depart)
            draw("reload", stop.arrive, site, loaded, site)
            draw("wait", loaded, site, stop.depart, site)
            continue
        parking = vehicle["stop_time"] if data.sites["role"][site] in visited else 0.0
        service = data.sites["service_time"][site] + parking if 0 < k < len(stops) - 1 else 0.0
        begin = min(service_start(data, view.route.stage, stop), stop.depart)
        finish = min(begin + service, stop.depart)
        draw("wait", stop.arrive, site, begin, site)
        draw("serve", begin, site, finish, site)
        draw("wait", finish, site, stop.depart, site)
    return lines


def transfers(
    data: CaseData, views: Sequence[RouteView], heights: Mapping[int, float]
) -> list[Transfer]:
    return [
        Transfer(data.sites.ids[site], start, end, heights[site])
        for site, spans in _storage_spans(data, views).items()
        for start, end in _merged(spans)
    ]


def _trace(
    data: CaseData, view: RouteView, time: Axis, heights: Mapping[int, float]
) -> VehicleLine:
    paths = {
        kind: path([(time.at(minute), y) for minute, y in line] for line in lines)
        for kind, lines in strokes(data, view, heights).items()
    }
    return VehicleLine(view, paths)


def _storage_spans(
    data: CaseData, views: Sequence[RouteView]
) -> dict[int, list[tuple[float, float]]]:
    """Return, by site, the spans from goods' first arrival to their leaving on a vehicle."""
    calls = [call for view in views for call in zip(view.sites, view.route.stops, strict=True)]
    arrived: dict[tuple[int, str], float] = {}
    for site, stop in calls:
        for goods in stop.unload:
            arrived[site, goods] = min(stop.arrive, arrived.get((site, goods), math.inf))
    # Goods may come in as a commodity, and leave as an order.
    commodity = data.derived(_commodities)
    spans = defaultdict(list)
    for site, stop in calls:
        names = (name for goods in stop.load for name in (goods, commodity.get(goods, "")))
        since = min((arrived.get((site, name), math.inf) for name in names), default=math.inf)
        if since < stop.depart:
            spans[site].append((since, stop.depart))
    return spans


def _commodities(data: CaseData) -> dict[str, str]:
    return dict(zip(data.orders.ids, data.orders["commodity"], strict=True))


def _merged(spans: list[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    (start, end), *later = sorted(spans)
    for begins, ends in later:
        if begins > end:
            yield start, end
            start = begins
        end = max(end, ends)
    yield start, end
