"""Distances, projection and link shapes."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from pyproj import Geod

Floats = NDArray[np.float64]

_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MEAN_RADIUS_KM = 6371.0088
# Up to here a bent chord is within 2 mm of the geodesic, and far cheaper.
_CHORD_LIMIT_KM = 50.0
_BLOCK_CELLS = 500_000
_LINE = re.compile(r"(?:SRID=\d+;)?\s*(?:MULTI)?LINESTRING\s*Z?M?\s*\((.*)\)", re.I | re.S)


@cache
def _wgs84() -> Geod:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _points(points: ArrayLike) -> Floats:
    return np.asarray(points, dtype=float).reshape(-1, 2)


def _geodesics(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the bearing in radians and the km from each row of `a` to the same row of `b`."""
    # Lists, because pyproj takes an array of one element for a scalar.
    bearing, _, metres = _wgs84().inv(*a.T.tolist(), *b.T.tolist())
    return np.radians(bearing), np.asarray(metres) / 1000


def to_space(points: Floats) -> Floats:
    """Return lon/lat as (n, 3) km from the Earth's centre."""
    lon, lat = np.radians(points).T
    normal = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring, height = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def paired_km(a: Floats, b: Floats, *, lonlat: bool) -> Floats:
    """Return the distance from each row of `a` to the same row of `b`."""
    return _geodesics(a, b)[1] if lonlat else np.asarray(np.hypot(*(a - b).T))


def straight_km(a: ArrayLike, b: ArrayLike, *, lonlat: bool) -> Floats:
    """Return the (n, m) distances between points: WGS84 geodesics, or lines in the plane."""
    from scipy.spatial.distance import cdist

    a, b = _points(a), _points(b)
    km: Floats = cdist(to_space(a), to_space(b)) if lonlat else cdist(a, b)
    if lonlat:
        rows = max(1, _BLOCK_CELLS // max(1, len(b)))
        for start in range(0, len(a), rows):
            block = km[start : start + rows]
            block *= 1 + block**2 / (24 * _MEAN_RADIUS_KM**2)
            i, j = np.nonzero(block > _CHORD_LIMIT_KM)
            block[i, j] = paired_km(a[start + i], b[j], lonlat=True)
    return km


def to_plane(points: ArrayLike, centre: ArrayLike) -> Floats:
    """Return lon/lat as km east and north of `centre` (azimuthal equidistant)."""
    points = _points(points)
    bearing, km = _geodesics(np.broadcast_to(_points(centre), points.shape), points)
    return np.column_stack([km * np.sin(bearing), km * np.cos(bearing)])


def off_globe(points: Floats) -> NDArray[np.bool_]:
    """Mark the points that cannot be longitude and latitude."""
    return (np.abs(points[:, 0]) > 180) | (np.abs(points[:, 1]) > 90)


def parse_line(wkt: str) -> Floats | None:
    """Return the (n, 2) points of a WKT line, or None if it is not one."""
    match = _LINE.fullmatch(wkt)
    if not match:
        return None
    points = match[1].replace("(", " ").replace(")", " ").split(",")
    try:
        line = np.array([point.split()[:2] for point in points], dtype=float)
    except ValueError:
        return None
    return line if len(line) > 1 and line.shape[1] == 2 and np.isfinite(line).all() else None


def format_line(line: Floats) -> str:
    """Return points as a WKT line."""
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in line.tolist())})"


def link_shape(wkt: str, ends: Floats) -> Floats:
    """Return a link's points, running from the first of its two `ends` to the second."""
    line = parse_line(wkt) if wkt else None
    if line is None:
        return ends
    # The two directions of a street often share one geometry.
    (x0, y0), (x1, y1) = ends.tolist()
    first, last = line[0].tolist(), line[-1].tolist()
    along, against = (
        abs(a[0] - x0) + abs(a[1] - y0) + abs(b[0] - x1) + abs(b[1] - y1)
        for a, b in ((first, last), (last, first))
    )
    return line[::-1] if against < along else line


def extents(lines: Collection[Floats]) -> Floats:
    """Return each line's greatest absolute x and y."""
    if not lines:
        return np.zeros((0, 2))
    starts = np.cumsum([0, *map(len, lines)])[:-1]
    return np.maximum.reduceat(np.abs(np.concatenate(list(lines))), starts)


def lines_km(lines: list[Floats], *, lonlat: bool) -> Floats:
    """Return the length of each line."""
    points = np.concatenate(lines)
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    within = owner[:-1] == owner[1:]
    km = paired_km(points[:-1][within], points[1:][within], lonlat=lonlat)
    return np.bincount(owner[1:][within], km, len(lines)).astype(float)
