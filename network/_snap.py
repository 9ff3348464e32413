"""The nearest node to a point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from spacetime._base.errors import Faults, InputError
from spacetime.network._geometry import Floats, off_globe, paired_km, to_space
from spacetime.network._paths import Indices


def nearest(nodes: Floats, x: ArrayLike, y: ArrayLike, *, lonlat: bool) -> tuple[Indices, Floats]:
    """Return the row of `nodes` nearest to each point, and its distance in km."""
    from scipy.spatial import KDTree

    points = _checked(x, y, lonlat)
    # In space, because a degree east is shorter than a degree north.
    tree = KDTree(to_space(nodes) if lonlat else nodes)
    _, rows = tree.query(to_space(points) if lonlat else points)
    return rows, paired_km(points, nodes[rows], lonlat=lonlat)


def _checked(x: ArrayLike, y: ArrayLike, lonlat: bool) -> Floats:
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
