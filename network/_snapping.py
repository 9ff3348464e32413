"""Snapping points to their nearest nodes, and the likely reason why a point is far from any."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spacetime._base.errors import Faults, InputError
from spacetime.network._geometry import Floats, link_shape, off_globe, paired_km, to_plane, to_space
from spacetime.network._paths import Indices

if TYPE_CHECKING:
    from spacetime.network._roads import RoadNetwork

# A site that is farther than this from its junction gets a warning.
FAR_KM = 1.0
# Without roads, only a point this far from the others is in doubt.
_OUTLIER_KM = 100.0
# A mistake explains a position if correcting it leaves no more than this share of the distance.
_EXPLAINED = 0.02

_Corrections = dict[str, Callable[[Floats], Floats]]
_ON_GLOBE: _Corrections = {
    "its longitude and latitude seem to be swapped": lambda point: point[::-1],
    "its longitude seems to have the wrong sign": lambda point: point * (-1, 1),
    "its latitude seems to have the wrong sign": lambda point: point * (1, -1),
    "its longitude and latitude seem to have the wrong signs": lambda point: -point,
}
_ON_PLANE: _Corrections = {
    "its x and y seem to be in metres, not km": lambda point: point / 1000,
    "its x and y seem to be swapped": lambda point: point[::-1],
}


def nearest(nodes: Floats, x: ArrayLike, y: ArrayLike, *, lonlat: bool) -> tuple[Indices, Floats]:
    """Return the row of `nodes` nearest to each point, and its distance in km."""
    from scipy.spatial import KDTree

    points = _checked_points(x, y, lonlat)
    # In space, because a degree east is shorter than a degree north.
    tree = KDTree(to_space(nodes) if lonlat else nodes)
    _, rows = tree.query(to_space(points) if lonlat else points)
    return rows, paired_km(points, nodes[rows], lonlat=lonlat)


def _checked_points(x: ArrayLike, y: ArrayLike, lonlat: bool) -> Floats:
    try:
        points = np.column_stack([np.asarray(values, dtype=float).ravel() for values in (x, y)])
    except (TypeError, ValueError):
        raise InputError("x and y must be numbers, and equally many") from None
    wrong = ~np.isfinite(points).all(axis=1) | (off_globe(points) & lonlat)
    remedy = "give longitude as x and latitude as y" if lonlat else "give x and y in km"
    Faults(
        f"point {at + 1}: ({points[at, 0]:g}, {points[at, 1]:g}) is not a position; {remedy}"
        for at in np.flatnonzero(wrong)
    ).raise_any()
    return points


def why_far(roads: RoadNetwork, point: Floats, km: float) -> str:
    """Return the likely reason why a point is `km` from the nearest usable junction."""
    lonlat = roads.crs == "lonlat"

    def distance(targets: Floats, place: Floats = point) -> float:
        return float(nearest(targets, *place, lonlat=lonlat)[1][0])

    junctions = roads._points
    if distance(junctions) <= FAR_KM:
        return (
            "the roads near it are cut off from the rest, or lead one way only; add the missing "
            "links, or read a larger area"
        )
    if _beside_a_link(roads, point):
        return "the road that passes it has no junction nearby; add a node there"
    if (junctions.min(axis=0) <= point).all() and (point <= junctions.max(axis=0)).all():
        return "the network has no road there; check its position, or add the roads"
    for cause, corrected in _corrected(point, lonlat):
        if distance(junctions, corrected) <= km * _EXPLAINED:
            return cause
    if lonlat and not point.any():
        return "(0, 0) usually stands for an address that was not found; give its position"
    return "it lies outside the network's area; check its position, or read a larger area"


def outliers(points: Floats) -> Iterator[tuple[int, float, str]]:
    """Yield the row, km and cause of each lon/lat that a mistake has put far from the others."""
    if len(points) < 3:
        return
    centre = np.quantile(points, 0.5, axis=0, method="lower")
    km = paired_km(points, np.broadcast_to(centre, points.shape), lonlat=True)
    for row in np.flatnonzero(km > max(_OUTLIER_KM, 10 * float(np.median(km)))).tolist():
        for cause, corrected in _corrected(points[row], lonlat=True):
            if paired_km(corrected[None], centre[None], lonlat=True)[0] <= 5 * _EXPLAINED * km[row]:
                yield row, float(km[row]), cause
                break


def _corrected(point: Floats, lonlat: bool) -> Iterator[tuple[str, Floats]]:
    for cause, correct in (_ON_GLOBE if lonlat else _ON_PLANE).items():
        corrected = correct(point)
        if not (lonlat and off_globe(corrected[None])[0]):
            yield cause, corrected


def _beside_a_link(roads: RoadNetwork, point: Floats) -> bool:
    def centred(points: Floats) -> Floats:
        return to_plane(points, point) if roads.crs == "lonlat" else points - point

    # A link can pass the point only if it is long enough to reach it from its first node.
    reach = np.hypot(*centred(roads._points).T)[roads._tails]
    ends, shapes = roads._ends(), roads._links["geometry"]
    for link in np.flatnonzero(roads._links["km"].to_numpy() + FAR_KM >= reach).tolist():
        line = centred(link_shape(shapes.iloc[link], roads._points[ends[link]]))
        starts, steps = line[:-1], np.diff(line, axis=0)
        along = -(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
        if np.hypot(*(starts + along.clip(0, 1)[:, None] * steps).T).min() <= FAR_KM:
            return True
    return False
