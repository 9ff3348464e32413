"""Find misspelt headers. If one were kept as an extra column, its rule would be lost silently."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from spacetime._base.errors import Faults, Speller
from spacetime._base.tables import Table, column_name
from spacetime._case.schema import Column

_SYNONYMS = {
    "deadline": "deliver_by",
    "deliver_to": "deliver_by",
    "deliver_until": "deliver_by",
    "distance": "km",
    "latitude": "lat",
    "lng": "lon",
    "long": "lon",
    "longitude": "lon",
    "pickup_to": "pickup_by",
    "pickup_until": "pickup_by",
}
_WITH_UNIT = re.compile(r"(.+?)[(\[\uff08]([^()\[\]]*)[)\]\uff09]")
_MINUTES, _KM = ("min", "mins", "minutes"), ("km",)
_UNITS = {"x": _KM, "y": _KM, "km": _KM, "max_distance": _KM, "speed": ("km_h", "kmh", "kph")}
_UNITS |= {"weight": ("t", "tonnes"), "height": ("m", "metres", "meters")}
_LONGEST = 100


def sort_headers(
    table: Table, columns: Sequence[Column], faults: Faults
) -> tuple[Table, dict[str, str]]:
    """Return the table with known units removed from its headers, and the misspelt headers.

    Each misspelt header is mapped to the column that it most likely means.
    """
    absent = {column.name: column for column in columns if column.name not in table.headers}
    known, renamed, misspelt = {column.name for column in columns}, {}, {}
    for name, header in table.headers.items():
        if name in known or len(header) > _LONGEST:
            continue
        unit = _WITH_UNIT.fullmatch(header)
        stem = column_name(unit[1]) if unit else name
        if unit and stem in absent and column_name(unit[2]) in _units(absent[stem]):
            renamed[name] = absent.pop(stem).name
        elif meant := Speller(absent).nearest(_SYNONYMS.get(stem, stem), cutoff=0.84):
            misspelt[name] = absent.pop(meant).name
            faults.append(
                f'{table.name}: unknown column "{header}" (did you mean "{meant}"?); if it is a '
                "column of your own, give it a more distinct name"
            )
    if renamed:
        headers = {renamed.get(name, name): header for name, header in table.headers.items()}
        table = replace(table, cells=table.cells.rename(columns=renamed), headers=headers)
    return table, misspelt


def without_unit(header: str) -> str:
    """Return the name that a header has before its unit, as "speed" of "Speed (km/h)"."""
    unit = _WITH_UNIT.fullmatch(header) if len(header) <= _LONGEST else None
    return column_name(unit[1] if unit else header)


def headers_of(table: Table, columns: Sequence[Column]) -> dict[str, Column]:
    """Return the table's names for those of the columns that it has, with or without a unit."""
    found = {column.name: column for column in columns if column.name in table.headers}
    absent = {column.name: column for column in columns if column.name not in found}
    for name, header in table.headers.items():
        unit = _WITH_UNIT.fullmatch(header) if len(header) <= _LONGEST else None
        stem = column_name(unit[1]) if unit else ""
        if unit and stem in absent and column_name(unit[2]) in _units(absent[stem]):
            found[name] = absent.pop(stem)
    return found


def only(table: Table, names: Iterable[str]) -> Table:
    """Return some of a table's columns."""
    headers = {name: table.headers[name] for name in names}
    return replace(table, cells=table.cells[list(headers)], headers=headers)


def _units(column: Column) -> tuple[str, ...]:
    return _MINUTES if column.kind in ("moment", "duration") else _UNITS.get(column.name, ())
