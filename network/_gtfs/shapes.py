"""The way that a trip takes, and how far along it each stop is."""

from __future__ import annotations

import numpy as np

from spacetime.network._geometry import Floats, format_line, paired_km, to_plane

# A shape that passes a stop farther off than this is some other trip's.
_MOST_OFF_KM = 0.5
# Each stop is compared with each point of the shape, so a finer one is thinned.
_MOST_PAIRS = 2_000_000
# For maps, a way is simplified to within about 10 m, or further if it has too many points.
_TOLERANCE_DEGREES, _MOST_POINTS = 1e-4, 500


class TripPath:
    """A trip's way: along its shape if that fits, and else straight from stop to stop.

    Stops and shape are lon/lat. `km` says how far along the way each stop is.
    """

    def __init__(self, stops: Floats, shape: Floats) -> None:
        self.km = np.concatenate([[0.0], paired_km(stops[:-1], stops[1:], lonlat=True).cumsum()])
        self._points, self._km_at_points = stops, self.km
        self._parts: dict[tuple[int, int], str] = {}
        if len(shape) > 1:
            step = 1 + len(stops) * len(shape) // _MOST_PAIRS
            shape = np.concatenate([shape[:-1:step], shape[-1:]])
            plane = to_plane(shape, stops[0])
            km, off = _along(to_plane(stops, stops[0]), plane)
            if off.max() <= _MOST_OFF_KM:
                self.km, self._points = km, shape
                self._km_at_points = np.r_[0.0, np.hypot(*np.diff(plane, axis=0).T).cumsum()]

    def between(self, first: int, last: int) -> str:
        """Return the way from one stop to a later one, as WKT that a spreadsheet's cell holds."""
        import shapely

        if (first, last) not in self._parts:
            along, ends = self._km_at_points, self.km[[first, last]]
            start, end = np.column_stack([np.interp(ends, along, axis) for axis in self._points.T])
            inner = self._points[(along > ends[0]) & (along < ends[1])]
            line, tolerance = shapely.LineString([start, *inner, end]), _TOLERANCE_DEGREES
            while len((line := line.simplify(tolerance)).coords) > _MOST_POINTS:
                tolerance *= 2
            self._parts[first, last] = format_line(np.array(line.coords).round(5))
        return self._parts[first, last]


def _along(stops: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return each stop's km along a line in the plane, and its km off it.

    A loop passes a stop twice, so the nearest point may be on the wrong pass. The stops take the
    segments, in their order, that are nearest in sum.
    """
    steps = np.diff(shape, axis=0)
    lengths, offsets = np.hypot(*steps.T), stops[:, None] - shape[:-1]
    share = np.clip((offsets * steps).sum(axis=2) / np.maximum(lengths**2, 1e-18), 0, 1)
    off = np.linalg.norm(offsets - share[:, :, None] * steps, axis=2)
    km = lengths.cumsum() - lengths * (1 - share)
    # [stop, segment]: the least sum up to that stop, if it is on that segment. Going back along
    # one segment counts as being off by that much.
    total, stays = off.copy(), np.zeros(off.shape, dtype=bool)
    for k in range(1, len(stops)):
        staying = total[k - 1] + np.maximum(0, km[k - 1] - km[k])
        moving = np.r_[np.inf, np.minimum.accumulate(total[k - 1])[:-1]]
        total[k] += np.minimum(staying, moving)
        stays[k] = staying < moving
    segments = [int(total[-1].argmin())]
    for k in range(len(stops) - 1, 0, -1):
        at = segments[-1]
        segments.append(at if stays[k, at] else int(total[k - 1, :at].argmin()))
    chosen = np.arange(len(stops)), np.array(segments[::-1])
    return np.maximum.accumulate(km[chosen]), off[chosen]
