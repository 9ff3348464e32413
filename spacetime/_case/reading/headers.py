"""Find misspelt headers. If one were kept as an extra column, its rule would be lost silently."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from spacetime._base.errors import Faults, Speller
from spacetime._base.tables import Table, column_name
from spacetime._case.schema import COLUMNS, OWN_COLUMNS, Column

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
# These names are common in users' own columns, whatever the table.
_EVERYDAY = {"x", "y", "lon", "lat", "km", "count", "total", "first", "period", "quantity"}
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


def check_extra(
    table: Table, name: str, extra: str, problem: str, faults: Faults, warnings: list[str]
) -> None:
    """Report an extra column of the table `name` that belongs to another problem or table."""
    if not (filled := table.ids(extra) != "").any():
        return
    if extra in OWN_COLUMNS.get(name, ()):
        faults.append(
            f"{table.where(int(filled.argmax()))}: the {problem} problem would ignore {extra}; "
            "remove the column, or rename it to keep it as a note"
        )
    elif extra not in _EVERYDAY and (
        homes := [
            home
            for home, columns in COLUMNS.items()
            if any(column.name == extra and column.kind != "text" for column in columns)
        ]
    ):
        warnings.append(
            f"{table.name}: {extra} has no effect here, as it is a column of {' and '.join(homes)}"
        )


def _units(column: Column) -> tuple[str, ...]:
    return _MINUTES if column.kind in ("moment", "duration") else _UNITS.get(column.name, ())
