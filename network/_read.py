"""Read a road network from any supported source."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spacetime._base.errors import InputError
from spacetime._base.tables import places_of
from spacetime._base.tables.read import TEXT_FILES
from spacetime._base.tables.workbook import WORKBOOKS
from spacetime.network import _exchange, _other_profiles
from spacetime.network._gmns import tables
from spacetime.network._osm import download
from spacetime.network._osm import file as _osm_file
from spacetime.network._osm.ways import Box, checked_box
from spacetime.network._reading import geopackage, graphml
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import TIME_CHOICES, UNIT_CHOICES, time_unit_name, unit_name
from spacetime.network._roads import RoadNetwork
from spacetime.network._schema import checked_profile, positive
from spacetime.network._tntp import files as _tntp

if TYPE_CHECKING:
    import networkx

_MAPS = _osm_file.SUFFIXES + graphml.SUFFIXES + geopackage.SUFFIXES


def read_network(
    source: str | os.PathLike[str] | networkx.Graph | RoadNetwork | None = None,
    *,
    place: str | None = None,
    box: Sequence[float] | None = None,
    profile: str | None = None,
    length_km: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    crs: str | int | None = None,
    encoding: str | None = None,
) -> RoadNetwork:
    """Read a road network, or download one from OpenStreetMap.

    Parameters
    ----------
    source
        GMNS tables (a folder, its node or link file, or a workbook), an OpenStreetMap file
        (.osm, .osm.bz2, .osm.gz, .pbf), TNTP files, GraphML, a GeoPackage that OSMnx saved, or
        a networkx graph. A `RoadNetwork` is returned as it is.
    place
        Instead of `source`, the name of a town or district to download.
    box
        (west, south, east, north) in degrees: the area to download, or to take from an
        OpenStreetMap file.
    profile
        Whose roads to keep: "drive", "truck", "bicycle" or "all". By default "drive", but a
        network that spacetime saved is read whole.
    length_km
        The length of links that have no length and no coordinates to measure.
    length_unit
        The unit of the lengths: "km", "m", "mile" or "foot". It overrides the source's.
    time_unit
        The unit of the free-flow times, in TNTP files and in tables that give times in place of
        speeds: "minutes", "hours" or "seconds". With "none" the times are ignored, and the
        file's speeds are used if it has any. By default it is minutes, unless that is impossible.
    crs
        The system of the coordinates: an EPSG code, "lonlat", a unit of length for a plane, or
        "none" to ignore them. It overrides the source's.
    encoding
        The encoding of text files, if it is not UTF-8, UTF-16, GBK or Windows-1252.

    Returns
    -------
    RoadNetwork
        The roads, in km and km/h. Its `warnings` list what was corrected or left out.

    Raises
    ------
    InputError
        With every fault found, each with its file and row; or if a download fails.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("node.csv").write_text("node_id\\nA\\nB")
    >>> _ = Path("link.csv").write_text("from_node_id,to_node_id,length\\nA,B,1500")
    >>> st.read_network("link.csv", length_unit="m")
    <RoadNetwork: 2 nodes, 1 links, 1.5 km>
    """
    if profile is not None:
        checked_profile(profile)
    if length_km is not None:
        length_km = positive(length_km, "length_km", "km")
    unit = None if length_unit is None else unit_name(str(length_unit))
    if length_unit is not None and unit is None:
        raise InputError(f'length_unit "{length_unit}" is unknown; use {UNIT_CHOICES}')
    if time_unit is not None and not time_unit_name(str(time_unit)):
        raise InputError(f'time_unit "{time_unit}" is unknown; use {TIME_CHOICES}')
    area = _area(source, place, box)
    if isinstance(source, RoadNetwork):
        return source
    if isinstance(source, str | os.PathLike):
        cut = area if isinstance(area, Box) else None
        try:
            raw = _read_path(Path(os.path.expanduser(source)), profile, cut, encoding)
        except OSError as error:
            raise InputError(
                f"{source}: cannot be read ({error.strerror}); check the path, and the free space"
            ) from None
    elif area is None:
        raw = _exchange.raw_network_of(source, profile)
    else:
        raw = download.download(area, profile or "drive")
    if time_unit is not None:
        raw.time_unit, raw.time_unit_is_sure = time_unit_name(time_unit), True
        if raw.times is None:
            raw.warnings.append(f"{raw.link_source}: time_unit has no effect, as no times are used")
    roads = RoadNetwork._of(*raw.finish(length_km=length_km, crs=crs, length_unit=unit))
    return _other_profiles.complete(roads, raw, profile)


def _area(source: object, place: object, box: object) -> str | Box | None:
    """Return the place or the box, if it fits the source."""
    if place is not None:
        if source is not None or box is not None:
            raise InputError("`place` names an area to download; give no path or `box` with it")
        if not isinstance(place, str) or not place.strip():
            raise InputError(f'place is {place!r}; give a name, such as "Kamppi, Helsinki"')
        return place
    if box is None:
        if source is None:
            raise InputError("give the path of a network, or a `place` or `box` to download")
        return None
    if source is not None and not (
        isinstance(source, str | os.PathLike) and _ends_in(Path(source), _osm_file.SUFFIXES)
    ):
        raise InputError("`box` cuts only OpenStreetMap files; leave it out for this network")
    return checked_box(box)


def _ends_in(path: Path, suffixes: tuple[str, ...]) -> bool:
    return path.name.lower().endswith(suffixes) and not os.path.isdir(path)


def _read_path(
    path: Path, profile: str | None, box: Box | None, encoding: str | None
) -> RawNetwork:
    if not os.path.exists(path):
        raise InputError(
            f"{path}: there is no such file or folder; check the path, or download a town with "
            "`spacetime network --place NAME --out FOLDER` or read_network(place=NAME)"
        )
    if _ends_in(path, _osm_file.SUFFIXES):
        return _osm_file.read(path, profile or "drive", box)
    if _ends_in(path, graphml.SUFFIXES):
        return _exchange.raw_network_of(graphml.read(path, encoding), profile, path.name)
    if _ends_in(path, geopackage.SUFFIXES):
        return _exchange.raw_network_of(geopackage.read(path), profile, path.name)
    if path.is_dir() and not places_of(path, tables.LINK_TABLES):
        files = sorted(path.iterdir())
        if any(map(_tntp.is_tntp, files)):
            return _tntp.read(path, encoding)
        if maps := [file for file in files if _ends_in(file, _MAPS)]:
            raise InputError(f"{path}: is a folder; give one of its files, such as {maps[0].name}")
    suffix = path.suffix.lower()
    named = path.stem.casefold() in tables.NODE_TABLES + tables.LINK_TABLES
    if path.is_dir() or suffix in WORKBOOKS or (named and suffix in TEXT_FILES):
        return tables.read(path, profile, encoding)
    if _tntp.is_tntp(path):
        return _tntp.read(path, encoding)
    raise InputError(
        f"{path}: this format is not read; give GMNS tables (a folder with node.csv and link.csv, "
        'or a workbook with sheets "node" and "link"), or an .osm, .osm.bz2, .pbf, .graphml, '
        ".gpkg or .tntp file"
    )
