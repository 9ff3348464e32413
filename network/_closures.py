"""Links that are closed, to everyone or to the vehicles in their column `closed_to`."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError, suggest
from spacetime._base.tables.cells import cell_text, trim
from spacetime.network._geometry import Floats
from spacetime.network._schema import further_column, id_list

Mask = NDArray[np.bool_]

_COLUMN = "closed_to"
_SUGGESTIONS = 5


def named(links: pd.DataFrame, ids: Iterable[str], option: str) -> Mask:
    """Mark the links with some ids, which must all exist."""
    wanted, known, faults = id_list(ids), set(links["link"].tolist()), Faults()
    for link in wanted:
        if link not in known:
            hint = suggest(link, known) if len(faults) < _SUGGESTIONS else ""
            faults.append(f'{option}: the network has no link "{link}"{hint}')
    faults.raise_any()
    return np.array(links["link"].isin(wanted), dtype=bool)


def as_lines(shapes: list[Floats]) -> Any:
    """Return the links' points as shapely's lines."""
    import shapely

    owner = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
    return shapely.linestrings(np.concatenate(shapes), indices=owner)


def in_zone(shapes: list[Floats], zone: Any) -> Mask:
    """Mark the links that touch a zone."""
    import shapely

    lines = as_lines(shapes)
    touched = np.array(shapely.intersects(area_of(zone), lines), dtype=bool)
    if not touched.any():
        extent = ", ".join(f"{edge:g}" for edge in shapely.total_bounds(lines))
        raise InputError(f"zone: no link touches it; the network lies in the box ({extent})")
    return touched


def with_closed_to(links: pd.DataFrame, chosen: Mask, vehicles: Iterable[str]) -> pd.DataFrame:
    """Return the link table with the chosen links closed to some more vehicles."""
    names = set(id_list(vehicles))
    if not names or any(not name or ";" in name for name in names):
        raise InputError(
            f"vehicles is {vehicles!r}; give names without semicolons, or None for all vehicles"
        )
    cells = [
        ";".join(sorted(own | names if closed else own))
        for own, closed in zip(_closed_to(links), chosen.tolist(), strict=True)
    ]
    return links.assign(**{further_column(links, _COLUMN) or _COLUMN: cells})


def barred(links: pd.DataFrame, names: Collection[str]) -> Mask:
    """Mark the links that are closed to any of some names."""
    return np.array([not own.isdisjoint(names) for own in _closed_to(links)], dtype=bool)


def barred_names(links: pd.DataFrame) -> set[str]:
    """Return every name to which some link is closed."""
    return {name for own in set(_closed_to(links)) for name in own}


def _closed_to(links: pd.DataFrame) -> list[frozenset[str]]:
    if (column := further_column(links, _COLUMN)) is None:
        return [frozenset()] * len(links)
    texts = list(map(cell_text, links[column].tolist()))
    names = {text: frozenset(map(trim, text.split(";"))) - {""} for text in set(texts)}
    return [names[text] for text in texts]


def area_of(zone: Any) -> Any:
    """Return a user's zone as a shapely geometry."""
    import shapely

    area = zone
    if not isinstance(zone, shapely.Geometry):
        try:
            points = np.asarray(zone, dtype=float)
        except (TypeError, ValueError):
            points = np.zeros(0)
        corners = points.shape[1:] == (2,) and len(points) > 2
        if not (corners or points.shape == (4,)) or not np.isfinite(points).all():
            raise InputError(
                "zone: give (west, south, east, north), three or more (x, y) corners, "
                "or a shapely polygon"
            )
        area = shapely.Polygon(points) if corners else shapely.box(*points)
    if not area.is_valid:
        raise InputError("zone: its outline crosses itself or is flat; list its corners in order")
    return area
