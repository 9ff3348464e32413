"""GMNS's config table: the units and the coordinate system."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from spacetime._base.tables import Table, find_table, write_table
from spacetime._base.tables.misspelt import misspelt
from spacetime.network._gmns.columns import blanked
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import LENGTH_KM, UNIT_CHOICES, speed_unit, unit_name
from spacetime.network._schema import further_column

_READ = ("short_length", "long_length", "speed", "crs")


def find(folder: Path, encoding: str | None) -> Table | None:
    """Return the settings, if the folder or workbook has any."""
    return find_table(folder, ["config"], expect=("dataset_name", *_READ), encoding=encoding)


def ids_are_text(config: Table | None) -> bool:
    """Say if ids must be kept to the letter, as those that `write` wrote must."""
    return config is not None and "string" in config.ids("id_type").tolist()


def apply(config: Table, raw: RawNetwork) -> None:
    """Give the network its units, its coordinate system and its credit."""
    if len(config.cells) > 1:
        raw.faults.append(f"{config.where(1)}: there is a second row of settings; keep only one")
    if not len(config.cells):
        raw.warnings.append(f"{config.name}: has no row of settings, so it has no effect")
    if len(config.cells) != 1:
        return
    raw.warnings += misspelt(config, _READ, beside=_READ)
    short, length, speed, crs = (blanked(config, _READ).ids(column)[0] for column in _READ)
    if crs:
        raw.crs, raw.crs_source = crs.removesuffix(".0"), config.where(0)
    raw.unit, raw.speed_kmh = unit_name(length), speed_unit(speed)
    raw.unit_is_sure = bool(raw.unit and config.flags("keep_lengths", raw.faults)[0])
    if "credit" in config.headers:
        raw.credit = config.ids("credit")[0]
    if (unit := unit_name(short)) and unit != "m":
        _to_metres(raw.nodes, "z_coord", unit)
        _to_metres(raw.links, "row_width", unit)
    if length and not raw.unit:
        raw.faults.append(
            f'{config.where(0)}: long_length "{length}" is unknown; use {UNIT_CHOICES}'
        )
    if speed and not raw.speed_kmh:
        raw.faults.append(f'{config.where(0)}: speed "{speed}" is unknown; use "kph" or "mph"')


def write(crs: str | None, credit: str, folder: Path) -> None:
    """Write the settings of tables in km and km/h."""
    config = {
        "short_length": "meter",
        "long_length": "km",
        "speed": "kph",
        "crs": "EPSG:4326" if crs == "lonlat" else crs,
        "geometry_field_format": "wkt",
        "id_type": "string",
        # Our own fields. The lengths stand even where the drawing is not to scale.
        "keep_lengths": True,
        "credit": credit,
    }
    write_table(pd.DataFrame([config]), folder / "config.csv")


def _to_metres(table: pd.DataFrame, name: str, unit: str) -> None:
    if (header := further_column(table, name)) is None:
        return
    values = pd.to_numeric(table[header], errors="coerce").astype(float)
    if values.notna().any():
        table[header] = (values * (1000 * LENGTH_KM[unit])).where(values.notna(), table[header])
