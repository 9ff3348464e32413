"""Bring coordinates of any system to lon/lat, or to a plane in km."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spacetime._base.errors import InputError
from spacetime.network._geometry import Floats, off_globe, paired_km
from spacetime.network._reading.units import LENGTH_KM, unit_name

CRS_CHOICES = 'an EPSG code, "lonlat", "km" or "m" for a plane, or "none" to ignore the coordinates'
_LONGEST_STREET_KM = 20

Convert = Callable[[Floats], Floats]


def conversion(crs: object, where: str) -> tuple[str | None, Convert | None]:
    """Return the network's crs for coordinates in `crs`, and the function to it, if any."""
    name = str(crs).strip().casefold()
    if name == "none":
        return None, None
    if name.replace(" ", "") in ("lonlat", "wgs84", "4326", "epsg:4326"):
        return "lonlat", None
    if unit := unit_name(name):
        return "km", None if unit == "km" else lambda points: points * LENGTH_KM[unit]

    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(str(crs), 4326, always_xy=True)
    except ProjError:
        raise InputError(f'{where}: crs "{crs}" is unknown; give {CRS_CHOICES}') from None
    return "lonlat", lambda points: np.column_stack(transformer.transform(*points.T.tolist()))


def why_not_degrees(points: Floats, tails: Floats, heads: Floats, km: Floats | None) -> str:
    """Say why coordinates of no stated system are not plainly a town's lon/lat, or return "".

    `tails` and `heads` are the links' ends, and `km` their lengths if the unit of those is sure.
    """
    if off_globe(points).mean() > 0.5:
        cause = "are not longitude and latitude"
        if not off_globe(points[:, ::-1]).any():
            cause += " (are x and y swapped?)"
    elif (
        # No town lies at 0° N 0° E, but most drawings start there.
        (np.abs(points) <= 1).all(axis=1).mean() > 0.5
        or np.median(paired_km(tails, heads, lonlat=True)) > _LONGEST_STREET_KM
    ):
        cause = "could be degrees or a plane"
    elif km is not None and np.median(km - paired_km(tails, heads, lonlat=True) / 5) < 0:
        cause = "would, as degrees, put the nodes much farther apart than the links are long"
    else:
        return ""
    return f"the coordinates {cause}"
