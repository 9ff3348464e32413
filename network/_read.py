"""Read a road network from any supported source."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from . import _exchange, _gmns
from ._draft import Draft
from ._errors import InputError
from ._roads import RoadNetwork
from ._schema import positive
from ._tables._read import TEXT_FILES
from ._tables._workbook import WORKBOOKS
from ._units import UNIT_CHOICES, unit_name

if TYPE_CHECKING:
    import networkx


def read_network(
    source: str | os.PathLike[str] | networkx.Graph | RoadNetwork,
    *,
    length_km: float | None = None,
    length_unit: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
) -> RoadNetwork:
    """Read a road network.

    Parameters
    ----------
    source
        A folder with GMNS node and link tables, one of those two files, a workbook with both as
        sheets, or a networkx graph. A `RoadNetwork` is returned as it is.
    length_km
        The length of links that have no length and no coordinates to measure.
    length_unit
        The unit of the lengths: "km", "m", "mile" or "foot". It overrides the source's.
    crs
        The system of the coordinates: an EPSG code, "lonlat", a unit of length for a plane, or
        "none" to ignore them. It overrides the source's.
    encoding
        The encoding of text files, if it is not UTF-8, UTF-16, GBK or Windows-1252.

    Raises
    ------
    InputError
        With every fault found, each with its file and row.
    """
    if isinstance(source, RoadNetwork):
        return source
    if length_km is not None:
        length_km = positive(length_km, "length_km", "km")
    unit = None if length_unit is None else unit_name(str(length_unit))
    if length_unit is not None and unit is None:
        raise InputError(f'length_unit "{length_unit}" is unknown; use {UNIT_CHOICES}')
    if isinstance(source, str | os.PathLike):
        draft = _read_path(Path(os.path.expanduser(source)), encoding)
    else:
        draft = _exchange.draft_of(source)
    return RoadNetwork._of(*draft.finish(length_km=length_km, crs=crs, length_unit=unit))


def _read_path(path: Path, encoding: str | None) -> Draft:
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file or folder; check the path")
    suffix = path.suffix.lower()
    named = path.stem.casefold() in _gmns.NODE_TABLES + _gmns.LINK_TABLES
    if path.is_dir() or suffix in WORKBOOKS or (named and suffix in TEXT_FILES):
        return _gmns.read(path, encoding)
    raise InputError(
        f"{path}: this format is not read; give GMNS tables, as a folder with node.csv and "
        'link.csv or a workbook with sheets "node" and "link"'
    )
