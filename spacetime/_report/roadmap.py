"""The map: roads, sites, and routes along their fastest paths."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spacetime._arrays import Floats
from spacetime._case.data import CaseData
from spacetime._case.runs import has_no_road
from spacetime._report.drawing import path, round_length
from spacetime._report.markers import Label, Marker, Symbol, labels, markers
from spacetime._report.trips import Periods, Trip
from spacetime.network._geometry import to_plane

_WIDTH, _MARGIN = 1000, 50
_LOWEST, _TALLEST = 380, 820


class Frame:
    """Projects coordinates onto the picture, with one scale for both axes and north up."""

    def __init__(self, points: Floats, *, lonlat: bool) -> None:
        # A site, and not the mean of all, which is far off where they straddle the date line.
        self._origin = points[0] if lonlat else None
        km = self._km(points)
        self._centre = (km.min(axis=0) + km.max(axis=0)) / 2
        across, up = np.maximum(np.ptp(km, axis=0), 0.01).tolist()
        self.per_km: float = min((_WIDTH - 2 * _MARGIN) / across, (_TALLEST - 2 * _MARGIN) / up)
        self.width, self.height = _WIDTH, max(_LOWEST, round(up * self.per_km) + 2 * _MARGIN)

    def place(self, lines: Sequence[Floats]) -> list[Floats]:
        if not lines:
            return []
        offsets = (self._km(np.concatenate(lines)) - self._centre) * self.per_km
        points = offsets * (1, -1) + (self.width / 2, self.height / 2)
        return np.split(points, np.cumsum([len(line) for line in lines[:-1]], dtype=int))

    def _km(self, points: Floats) -> Floats:
        return points if self._origin is None else to_plane(points, self._origin)


@dataclass(frozen=True)
class RoadMap:
    """`routes` holds path data by route number, and `visited` each period's other markers."""

    frame: Frame
    roads: str
    credit: str
    routes: dict[int, str]
    symbols: list[Symbol]
    landmarks: list[Marker]
    labels: list[Label]
    others: list[Marker]
    visited: dict[int, list[Marker]]

    @property
    def scale_km(self) -> float:
        return round_length(self.frame.width / 6 / self.frame.per_km)


def road_map(data: CaseData, periods: Periods) -> RoadMap | None:
    """Return the map, or None on a network that has no coordinates."""
    points = data.travel.points
    if not len(points) or np.isnan(points).any():
        return None
    trips = [trip for own in periods.values() for trip in own]
    lines = _route_lines(data, trips)
    frame = Frame(np.concatenate([points, *lines]), lonlat=data.travel.lonlat)
    sites, *lines = frame.place([points, *lines])
    marks = markers(data, sites)
    landmarks = [mark for mark in marks if mark.symbol.landmark]
    visited = {p: sorted({s for trip in own for s in trip.sites}) for p, own in periods.items()}
    return RoadMap(
        frame=frame,
        roads=_roads(data, frame),
        credit=data.network.credit if data.network else "",
        routes={
            trip.number: path([_beside(line, trip.series.lane * trip.series.width)])
            for trip, line in zip(trips, lines, strict=True)
        },
        symbols=list(dict.fromkeys(mark.symbol for mark in marks)),
        # A satellite stays in sight where a customer shares its junction.
        landmarks=sorted(landmarks, key=lambda mark: mark.symbol.filled),
        labels=labels(landmarks, frame.width),
        others=[mark for mark in marks if not mark.symbol.landmark],
        visited={
            period: [marks[row] for row in rows if not marks[row].symbol.landmark]
            for period, rows in visited.items()
        },
    )


def _route_lines(data: CaseData, trips: Sequence[Trip]) -> list[Floats]:
    """Return each route's points. A site off the road gets a spur from its junction."""
    points = data.travel.points
    if data.network is None:
        return [points[trip.sites] for trip in trips]
    legs: dict[int, set[tuple[int, int]]] = defaultdict(set)
    shapes = {}
    for trip in trips:
        if has_no_road(data, trip.route):
            shapes[trip.vehicle, trip.sites[0], trip.sites[1]] = points[trip.sites]
        else:
            legs[trip.vehicle].update(pairwise(trip.sites))
    for speed, pairs in legs.items():
        found = data.travel.polylines(list(pairs), speed)
        for (a, b), line in zip(pairs, found, strict=True):
            shapes[speed, a, b] = np.vstack([points[a], line, points[b]])
    return [
        np.concatenate([shapes[trip.vehicle, a, b] for a, b in pairwise(trip.sites)])
        for trip in trips
    ]


def _beside(line: Floats, offset: float) -> Floats:
    """Return a line that runs parallel to `line`."""
    if not offset:
        return line
    # Steps much shorter than the offset would turn into spikes.
    line = line[np.r_[True, np.hypot(*np.diff(line, axis=0).T) > 0.3 * abs(offset)]]
    if len(line) < 2:
        return line
    steps = np.diff(line, axis=0)
    normals = steps[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    corners = (np.vstack([normals[:1], normals]) + np.vstack([normals, normals[-1:]])) / 2
    # A mitre keeps the distance round a corner. It is cut short where the line turns back.
    return np.asarray(line + offset * corners / np.maximum((corners**2).sum(axis=1), 0.5)[:, None])


def _roads(data: CaseData, frame: Frame) -> str:
    """Return the streets in sight, each once although most are a link in either direction."""
    if data.network is None:
        return ""
    streets: dict[bytes, Floats] = {}
    for line in frame.place(data.network._link_shapes()):
        if (line.max(axis=0) >= 0).all() and (
            line.min(axis=0) <= (frame.width, frame.height)
        ).all():
            streets.setdefault(min(line.tobytes(), line[::-1].tobytes()), line)
    return path(streets.values())
