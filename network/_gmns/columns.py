"""The headers of GMNS's node and link tables, and the columns that they become."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults
from spacetime._base.tables import Table, find_table
from spacetime._base.tables.cells import cell_text, column_name
from spacetime._base.tables.numbers import plain_numbers
from spacetime.network._schema import LINK_COLUMNS, NODE_COLUMNS

Headers = dict[str, tuple[str, ...]]

# The headers that give each of our columns, the specification's own first.
NODE_HEADERS: Headers = {
    "node": ("node_id", "node"),
    "x": ("x_coord", "x", "lon", "longitude"),
    "y": ("y_coord", "y", "lat", "latitude"),
}
LINK_HEADERS: Headers = {
    "link": ("link_id", "link"),
    "from_node": ("from_node_id", "from_node"),
    "to_node": ("to_node_id", "to_node"),
    "km": ("length", "km", "length_km", "length_m"),
    "speed": ("free_speed", "speed"),
    "geometry": ("geometry", "wkt"),
    "road_class": ("facility_type", "road_class"),
    "directed": ("directed",),
}
UNIT_IN_HEADER = {"km": "km", "length_km": "km", "length_m": "m"}
# The specification allows "NaN" for a blank; databases write "NULL".
BLANK = ("", "NaN", "nan", "NULL")
# Marks a further column whose own name would be taken for one of the above.
_FURTHER = "extra_"


def known(headers: Headers) -> set[str]:
    """Return every header that is read."""
    return {header for choices in headers.values() for header in choices}


def chosen(table: Table, headers: Headers) -> dict[str, str]:
    """Return the table's header for each of our columns, or else the specification's."""
    return {
        ours: next((header for header in choices if header in table.headers), choices[0])
        for ours, choices in headers.items()
    }


def blanked(table: Table, columns: tuple[str, ...]) -> Table:
    """Empty the cells of these columns that stand for a blank."""
    for name in table.headers.keys() & columns:
        table.cells.loc[table.cells[name].isin(BLANK), name] = ""
    return table


def keyed_table(folder: Path, name: str, columns: list[str], encoding: str | None) -> Table | None:
    """Return an optional table that has these columns, the first of which is its key."""
    table = find_table(folder, [name], expect=columns, encoding=encoding)
    if table is None:
        return None
    faults = Faults()
    table.require(columns, faults)
    faults.raise_any()
    # A row that is repeated whole leaves no doubt.
    keys = table.cells[columns].drop_duplicates()[columns[0]]
    faults.extend(
        f'{table.name} row {row}: {columns[0]} "{key}" is repeated; give each row its own id'
        for row, key in keys[keys.duplicated()].items()
    )
    faults.raise_any()
    return table


def whole_ids(ids: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return ids without the ".0" that an export has given all of them."""
    if all(own.endswith(".0") and own[:-2].isdigit() for own in ids):
        return np.array([own[:-2] for own in ids], dtype=object)
    return ids


def further(table: Table, used: dict[str, str], headers: Headers) -> dict[str, Any]:
    """Return the other columns, as numbers or flags where that loses nothing."""
    columns: dict[str, Any] = {}
    for name, header in table.headers.items():
        if name in used.values():
            continue
        if header in headers:
            header = _FURTHER + header
        elif column_name(bare := header.removeprefix(_FURTHER)) in known(headers):
            header = header if bare in NODE_COLUMNS + LINK_COLUMNS else bare
        texts = table.ids(name)
        values = plain_numbers(texts, trust_point=True) if texts.any() else None
        if values is not None and list(map(cell_text, values.tolist())) == texts.tolist():
            whole = "".join(texts).replace("-", "").isdigit() and texts.all()
            columns[header] = values.astype(np.int64) if whole else values
        else:
            columns[header] = texts == "true" if set(texts) <= {"true", "false"} else texts
    return columns


def renamed(frame: pd.DataFrame, own: tuple[str, ...], headers: Headers) -> pd.DataFrame:
    """Return a table of ours under the headers to write."""
    clashes = (name for name in frame if column_name(str(name)) in known(headers))
    names = {name: headers[name][0] if name in own else _FURTHER + name for name in clashes}
    return frame.rename(columns=names)
