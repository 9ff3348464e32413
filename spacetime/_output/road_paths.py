"""The roads that a plan's vehicles take, for maps, the replay and GeoJSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.data import CaseData
from spacetime._check.audit import Audit
from spacetime._check.routes import names_exist
from spacetime._plan.link_loads import leg_paths
from spacetime._plan.route import Route
from spacetime._plan.runs import has_no_road, run_shapes
from spacetime.network._geometry import link_shape
from spacetime.network._roads import RoadNetwork


class Drive(NamedTuple):
    """A leg between two sites, driven by one vehicle type."""

    vehicle: int  # The row of the vehicles table.
    origin: int  # The row of the sites table where the leg starts.
    destination: int  # The row of the sites table where it ends.


def _road_paths(data: CaseData, drives: Iterable[Drive]) -> dict[Drive, list[int]]:
    """Return the rows of the links that each drive follows. The case must have roads."""
    asked, found = defaultdict(list), dict[Drive, list[int]]()
    for drive in dict.fromkeys(drives):
        asked[drive.vehicle].append(drive)
    for vehicle, own in asked.items():
        paths = leg_paths(data, [drive[1:] for drive in own], vehicle)
        found |= {drive: path.tolist() for drive, (path, _) in zip(own, paths, strict=True)}
    return found


def driven(data: CaseData, routes: Sequence[Route]) -> list[list[tuple[Drive, list[int]]]]:
    """Return each route's legs with their links. A leg that follows no road has none."""
    row_of, by_route = data.sites.row_of, []
    for route in routes:
        vehicle, sites = data.vehicles.row_of[route.vehicle], [row_of[s.site] for s in route.stops]
        by_route.append([Drive(vehicle, *ends) for ends in pairwise(sites)])
    links: dict[Drive, list[int]] = {}
    if data.network is not None:
        own = zip(routes, by_route, strict=True)
        on_roads = [leg for route, legs in own if not has_no_road(data, route) for leg in legs]
        links = _road_paths(data, on_roads)
    return [[(leg, links.get(leg, [])) for leg in legs] for legs in by_route]


def transit_shapes(data: CaseData, routes: Sequence[Route]) -> dict[int, Floats]:
    """Return, by a route's index, the points that a timetable gives for its run."""
    return run_shapes(data, routes) if data.travel.lonlat else {}


def route_lines(data: CaseData, routes: Sequence[Route]) -> list[Floats]:
    """Return each route's points. A site off the road gets a spur from its junction."""
    ways, points = driven(data, routes), data.travel.points
    used = {link for way in ways for _, links in way for link in links}
    shapes = link_shapes(data.travel.roads, used) if data.travel.roads else {}
    lines, timetabled = [], transit_shapes(data, routes)
    for index, way in enumerate(ways):
        parts = [points[[way[0][0].origin]]]
        for leg, links in way:
            own = [timetabled[index]] if index in timetabled else [shapes[link] for link in links]
            parts += [*own, points[[leg.destination]]]
        line = np.concatenate(parts)
        moves = np.r_[True, (line[1:] != line[:-1]).any(axis=1)]
        # A vehicle that never moves is still a line, of two equal points.
        lines.append(line[moves] if moves[1:].any() else line[:2])
    return lines


def rows_of_links(roads: RoadNetwork | None, links: Iterable[str]) -> list[int]:
    """Return the row of each link of the link loads, or -1 for a straight line between sites."""
    ids = [] if roads is None else roads._links["link"].tolist()
    row_of = {link: row for row, link in enumerate(ids)}
    return [row_of.get(link, -1) for link in links]


def link_shapes(roads: RoadNetwork, links: Iterable[int]) -> dict[int, Floats]:
    """Return the points of some links, by row. A large network has far more than a map needs."""
    wkt, ends = roads._links["geometry"].tolist(), roads._points[roads._ends()]
    return {link: link_shape(wkt[link], ends[link]) for link in links}


def has_positions(data: CaseData) -> bool:
    """Say if the sites can be drawn. They cannot if some have no coordinates."""
    return len(data.sites) > 0 and not np.isnan(data.travel.points).any()


def require_fit(data: CaseData, routes: Sequence[Route]) -> None:
    """Refuse routes that name a site, vehicle or order which the case does not have."""
    audit = Audit(data, tuple(routes))
    names_exist(audit)
    if audit.violations:
        raise InputError(
            f"the plan does not fit the case, so it cannot be drawn: {audit.violations[0]}; "
            "give the case that the plan was made for"
        )
