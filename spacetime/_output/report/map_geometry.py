"""The lines of the page's maps. Each is stored once, however many vehicles follow it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._output.road_paths import link_shapes
from spacetime.network._geometry import to_plane
from spacetime.network._roads import RoadNetwork

_Point = tuple[int, int]
# The number of grid units across the sites and routes. In a city, a unit is about 30 cm.
_GRID = 50_000
_SMALLEST_KM = 0.2
TILES = "https://tile.openstreetmap.org"
_EQUATOR_KM, _MERCATOR_LIMIT = 40_075, 85
# A map opens without the depots if the other sites span less than this share of the whole.
_SMALL_PART = 0.4


def without_far_depots(data: CaseData, seen: Floats) -> Floats:
    """Return the points that a map should frame: all that are `seen`, unless a depot is far."""
    others: Floats = data.travel.points[data.sites["role"] != "depot"]
    if len(others) <= 2:
        return seen
    span, whole = (
        np.ptp(to_plane(own, others[0]) if data.travel.lonlat else own, axis=0).max()
        for own in (others, seen)
    )
    return others if 0 < span < _SMALL_PART * whole else seen


def links_near(roads: RoadNetwork, points: Floats) -> list[int]:
    """Return the rows of the links that a map of some points shows, with room to pan."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.6 * (high - low).max()
    ends = roads._points[roads._ends()]
    near = (ends.max(axis=1) >= low - margin) & (ends.min(axis=1) <= high + margin)
    rows: list[int] = np.flatnonzero(near.all(axis=1)).tolist()
    return rows


class MapGeometry:
    """Sites and lines on a grid, with one scale for both axes and y to the south.

    A line is referred to by its number `k`, and by `~k` in the other direction.

    Attributes
    ----------
    bounds
        The left, top, right and bottom of the sites and of the links in `used`, and of the
        lines `others`.
    focus
        The same of the part that the map opens on.
    streets
        The number of lines that are roads. They come first.
    """

    def __init__(
        self, data: CaseData, used: Collection[int], others: Iterable[Floats] = ()
    ) -> None:
        points, roads = data.travel.points, data.travel.roads
        shapes = link_shapes(roads, used) if roads else {}
        seen = np.concatenate([points, *shapes.values(), *others])
        if roads:
            shapes |= link_shapes(roads, set(links_near(roads, seen)) - shapes.keys())
        # The origin is a site. The mean of all sites would be far away if they lie on both sides of
        # the date line.
        self._origin, self._lonlat = points[0], data.travel.lonlat
        self.per_km = _GRID / max(float(np.ptp(self._km(seen), axis=0).max()), _SMALLEST_KM)
        self.sites, box = self._place([points, seen])
        self.bounds: list[int] = [*np.min(box, axis=0).tolist(), *np.max(box, axis=0).tolist()]
        (near,) = self._place([without_far_depots(data, seen)])
        self.focus: list[int] = [*np.min(near, axis=0).tolist(), *np.max(near, axis=0).tolist()]
        self._numbers: dict[tuple[_Point, ...], int] = {}
        rows = sorted(shapes)
        self._links = dict(zip(rows, self._place([shapes[row] for row in rows]), strict=True))
        self.of_link = {row: self._refer(line) for row, line in self._links.items()}
        self.streets = len(self._numbers)

    def straight(self, origin: int, destination: int) -> int:
        """Return the line between two sites."""
        return self._refer([self.sites[origin], self.sites[destination]])

    def along(self, origin: int, shape: Floats, destination: int) -> int:
        """Return a line from one site to another by way of some points."""
        return self._refer([self.sites[origin], *self._place([shape])[0], self.sites[destination]])

    def basemap(self, points: Floats) -> dict[str, Any] | None:
        """Return where the tiles of a web map lie on the grid, or None for a case on a plane.

        The grid's x and y are each a quadratic in Web Mercator's, fitted around the `points`.
        """
        if not self._lonlat or np.abs(points[:, 1]).max() > _MERCATOR_LIMIT:
            return None
        lon, lat = np.radians(self._origin)
        centre = np.array([0.5 + lon / math.tau, 0.5 - math.asinh(math.tan(lat)) / math.tau])
        km = 2 * max(float(np.abs(self._km(points)).max()), _SMALLEST_KM)
        reach = min(km / (_EQUATOR_KM * math.cos(lat)), 0.1)
        u, v = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 5)] * 2))
        x, y = (math.tau * (centre + reach * np.column_stack([u, v]) - 0.5)).T
        grid = self._km(np.degrees(np.column_stack([x, -np.arctan(np.sinh(y))]))) * (1, -1)
        powers = np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])
        terms = np.linalg.lstsq(powers, grid * self.per_km, rcond=None)[0].T
        return {
            "address": TILES,
            "centre": centre.tolist(),
            "reach": reach,
            "terms": terms.tolist(),
        }

    def way(self, origin: int, destination: int, links: Sequence[int]) -> tuple[int, ...]:
        """Return a leg's lines. A site off the road gets a spur from its junction."""
        if not links:
            return (self.straight(origin, destination),)
        out = self.sites[origin], self._links[links[0]][0]
        home = self._links[links[-1]][-1], self.sites[destination]
        before, after = ([self._refer(spur)] if spur[0] != spur[1] else [] for spur in (out, home))
        return (*before, *(self.of_link[link] for link in links), *after)

    def lines(self) -> list[list[int]]:
        """Return each line's first point and then its steps, which take less text than points."""
        flat = (list(chain.from_iterable(line)) for line in self._numbers)
        return [[b - a for a, b in zip([0, 0, *line], line, strict=False)] for line in flat]

    def _refer(self, points: Iterable[_Point]) -> int:
        line = tuple(points)
        if (back := self._numbers.get(line[::-1])) is not None:
            return ~back
        return self._numbers.setdefault(line, len(self._numbers))

    def _place(self, lines: Sequence[Floats]) -> list[list[_Point]]:
        if not lines:
            return []
        grid = np.rint(self._km(np.concatenate(lines)) * self.per_km * (1, -1)).astype(int)
        points = iter(zip(*grid.T.tolist(), strict=True))
        return [[next(points) for _ in range(len(line))] for line in lines]

    def _km(self, points: Floats) -> Floats:
        return to_plane(points, self._origin) if self._lonlat else points - self._origin
