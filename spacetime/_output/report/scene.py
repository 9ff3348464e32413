"""What the page's scripts draw, as JSON: the sites, the routes and the link loads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import pandas as pd

from spacetime._case.data import CaseData
from spacetime._output.report.map_geometry import MapGeometry
from spacetime._output.report.markers import distinct, site_symbols
from spacetime._output.report.palette import LOAD_COLOURS, ROUTE_COLOURS
from spacetime._output.report.route_views import RouteView
from spacetime._output.report.text import heading
from spacetime._output.road_paths import driven, has_positions, rows_of_links, transit_shapes
from spacetime._plan.link_loads import link_loads_by_group
from spacetime._plan.plan import Plan

_ENDS = ["link", "from_node", "to_node"]
# A vehicle that takes a link twice makes two passages.
MEASURES = {"vehicles": "Passages", "load": "Units carried", "co2": "CO₂"}


def scene(data: CaseData, plan: Plan, views: Sequence[RouteView]) -> dict[str, Any]:
    series = sorted({view.series for view in views})
    # The plan's own table of link loads does not tell modes apart.
    loads = link_loads_by_group(data, plan.routes, [series.index(view.series) for view in views])
    links = loads[_ENDS].drop_duplicates()
    found = {
        "series": [
            {name: getattr(s, name) for name in ("key", "colour", "width", "lane")} for s in series
        ],
        "routeColours": ROUTE_COLOURS,
        "loadColours": LOAD_COLOURS,
        "clock": data.clock,
        "periodLength": data.period_length,
        "sites": data.sites.ids.tolist(),
        "routes": [_route(view, series.index(view.series)) for view in views],
        "links": _link_names(data, links),
        "loads": _load_groups(loads),
        "measures": {k: name for k, name in MEASURES.items() if k != "co2" or loads[k].any()},
        "map": None,
    }
    return found | {"map": _map(data, plan, views, links)} if has_positions(data) else found


def _route(view: RouteView, series: int) -> dict[str, Any]:
    stops = view.route.stops
    changes = (sum(stop.load.values()) - sum(stop.unload.values()) for stop in stops)
    return {
        "period": view.route.period,
        "series": series,
        "text": view.tooltip,
        "vehicle": view.route.vehicle,
        "reloads": view.reloads,
        "km": round(view.km, 3),
        "sites": view.sites,
        "arrive": [_short(stop.arrive) for stop in stops],
        "depart": [_short(stop.depart) for stop in stops],
        "onBoard": [_short(units) for units in accumulate(changes)],
    }


def _map(
    data: CaseData, plan: Plan, views: Sequence[RouteView], links: pd.DataFrame
) -> dict[str, Any]:
    ways = driven(data, [view.route for view in views])
    used = {link for way in ways for _, own in way for link in own}
    rows = rows_of_links(data.travel.roads, links["link"])
    shapes = transit_shapes(data, plan.routes)
    geometry = MapGeometry(data, used | (set(rows) - {-1}), shapes.values())
    ends = (data.sites.rows_of(links[end]).tolist() for end in _ENDS[1:])
    loaded = [
        geometry.of_link[row] if row >= 0 else geometry.straight(origin, destination)
        for row, origin, destination in zip(rows, *ends, strict=True)
    ]
    legs: dict[tuple[int, ...], int] = {}
    route_legs = [
        [legs.setdefault(geometry.way(g.origin, g.destination, own), len(legs)) for g, own in way]
        for way in ways
    ]
    for index, shape in shapes.items():
        line = geometry.along(views[index].sites[0], shape, views[index].sites[-1])
        route_legs[index] = [legs.setdefault((line,), len(legs))]
    marks = site_symbols(data, plan)
    numbers = {symbol: number for number, symbol in enumerate(distinct(marks))}
    return {
        "perKm": geometry.per_km,
        "bounds": geometry.bounds,
        "focus": geometry.focus,
        "basemap": geometry.basemap(data.travel.points),
        "streetNames": _street_names(data, geometry),
        "symbols": [
            {"name": heading(s.role).lower(), "outline": s.outline, **vars(s)} for s in numbers
        ],
        "siteSymbols": [numbers[symbol] for symbol in marks],
        "sitePoints": geometry.sites,
        "streets": geometry.streets,
        "lines": geometry.lines(),
        "legs": list(legs),
        "routeLegs": route_legs,
        "linkLines": loaded,
    }


def _street_names(data: CaseData, geometry: MapGeometry) -> dict[str, list[int]]:
    """Return the lines of each street that has a name."""
    if (roads := data.travel.roads) is None or "name" not in roads._links:
        return {}
    names, lines = roads._links["name"].tolist(), defaultdict(set)
    for row, line in geometry.of_link.items():
        if isinstance(names[row], str) and names[row]:
            lines[names[row]].add(max(line, ~line))
    return {name: sorted(own) for name, own in lines.items()}


def _load_groups(loads: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the loads by period and series. Links are numbered in order of first appearance."""
    numbered = loads.assign(link=loads.groupby(_ENDS, sort=False).ngroup())
    return [
        {
            "period": int(period),
            "series": int(series),
            "links": rows["link"].tolist(),
            **{k: [_short(v, 4) for v in rows[k].tolist()] for k in MEASURES if rows[k].any()},
        }
        for (period, series), rows in numbered.groupby(["period", "group"])
    ]


def _link_names(data: CaseData, links: pd.DataFrame) -> list[str]:
    """Name each link by its ends, and by its street where the network has a column `name`."""
    ends = links["from_node"] + " → " + links["to_node"]
    roads = data.travel.roads
    if links.empty or roads is None or "name" not in roads._links or not roads._links["name"].any():
        return list(ends)
    streets = links["link"].map(roads._links.set_index("link")["name"])
    # An access line has a site at one end.
    sites = ends.str.extract(r"^site:(.*) → |→ site:(.*)$").bfill(axis=1)[0]
    named = streets.fillna("").astype(str)
    return list(
        named.mask(named == "", ("Access to " + sites).fillna("Unnamed street")) + "\n" + ends
    )


def _short(value: float, digits: int = 2) -> float:
    """Round a number, and drop the ".0" of a whole one."""
    value = round(float(value), digits)
    return int(value) if value.is_integer() else value
