"""The node and link tables of a road network, and the rules that they obey."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputError, suggest
from spacetime._base.limits import LEAST_SPEED, MOST_VALUE
from spacetime._base.tables import Table
from spacetime._base.tables.cells import cell_text, column_name
from spacetime.network._geometry import off_globe, parse_line

NODE_COLUMNS = ("node", "x", "y")
LINK_COLUMNS = ("link", "from_node", "to_node", "km", "speed", "geometry", "road_class")
# The kinds of vehicle that have roads of their own.
PROFILES = ("drive", "truck", "bicycle", "all")
_NUMBERS = ("x", "y", "km", "speed")
# Each suggestion scans every node, and only the first faults are shown.
_SUGGESTIONS = 5

Where = Callable[[int], str]


def checked(
    nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a user's DataFrames in standard form, or raise with every fault in them."""
    if crs not in ("lonlat", "km", None):
        raise InputError(f'crs {crs!r} is unknown; use "lonlat", "km", or None for no coordinates')
    faults = Faults()
    node_table = _text(nodes, "nodes", NODE_COLUMNS)
    link_table = _text(links, "links", LINK_COLUMNS)
    node_table.require(NODE_COLUMNS if crs else ["node"], faults)
    link_table.require(["from_node", "to_node", "km"], faults)
    faults.raise_any()
    nodes = _typed(nodes, node_table, NODE_COLUMNS, faults)
    links = _typed(links, link_table, LINK_COLUMNS, faults)
    if "link" not in link_table.headers:
        links["link"] = numbered(len(links))
    if links.empty:
        faults.append("links: there are no rows; a network needs at least one link")
    check_ids(nodes, links, node_table.where, link_table.where, "nodes", faults)
    check_positions(nodes, crs, node_table.where, faults)
    check_links(links, link_table.where, faults)
    faults.extend(
        f"{link_table.where(at)}: km is not given; give the link's length"
        for at in np.flatnonzero(links["km"].isna()).tolist()
    )
    faults.extend(
        bad_geometry(link_table.where(at), wkt)
        for at, wkt in enumerate(links["geometry"].tolist())
        if wkt and parse_line(wkt) is None
    )
    faults.raise_any()
    return nodes, links


def numbered(count: int) -> list[str]:
    """Return the ids "1", "2", ... for rows that have none."""
    return list(map(str, range(1, count + 1)))


def id_list(ids: Any) -> list[str]:
    """Return one id, or several, as a list of texts."""
    return list(map(cell_text, [ids] if isinstance(ids, str) or not np.iterable(ids) else ids))


def matched(references: Iterable[str], ids: Collection[str]) -> list[str]:
    """Return references as `ids` spells them: pandas and GIS exports turn the id 12 into 12.0."""
    spelt = {own.removesuffix(".0"): own for own in ids}
    return [
        text if text in ids else spelt.get(text.removesuffix(".0"), text) for text in references
    ]


def further_column(frame: pd.DataFrame, name: str) -> Any:
    """Return the header of a further column, however the source spelt it, or None."""
    return next((header for header in frame if column_name(str(header)) == name), None)


def content(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Return a node or link table in a form that ignores order and how values are stored."""
    ordered = frame.sort_values(frame.columns[0])
    return {str(name): list(map(cell_text, cells.tolist())) for name, cells in ordered.items()}


def positive(value: object, name: str, unit: str, *, finite: bool = True) -> float:
    """Return an option that must be a number above zero."""
    if not isinstance(value, Real) or not float(value) > 0 or (finite and math.isinf(value)):
        raise InputError(f"{name} is {value!r}; give a number of {unit} above zero")
    return float(value)


def checked_profile(profile: object) -> str:
    """Return an option that must name a profile."""
    if not isinstance(profile, str) or profile not in PROFILES:
        raise InputError(
            f'profile "{profile}" is unknown{suggest(str(profile), PROFILES)}; use "drive", '
            '"truck", "bicycle" or "all"'
        )
    return profile


def bad_geometry(where: str, wkt: str) -> str:
    """Return the fault for a geometry that cannot be parsed."""
    return f'{where}: geometry "{wkt[:40]}" is not a line; write "LINESTRING (x y, x y)" or nothing'


def unknown_nodes(
    mentions: Iterable[tuple[str, str]], known: Collection[str], table: str
) -> Faults:
    """Return a fault for each (place, node id) whose id is not among `known`."""
    faults = Faults()
    for place, node in mentions:
        hint = suggest(node, known) if len(faults) < _SUGGESTIONS else ""
        cause = f'"{node}" is not in {table}' if node else "is blank"
        faults.append(f"{place} {cause}{hint or '; give the id of a node'}")
    return faults


def check_ids(
    nodes: pd.DataFrame,
    links: pd.DataFrame,
    node_at: Where,
    link_at: Where,
    node_table: str,
    faults: Faults,
) -> None:
    """Ids are given and unique, and links end at known nodes."""
    for ids, where in (nodes["node"], node_at), (links["link"], link_at):
        for at in np.flatnonzero(ids.duplicated() | (ids == "")).tolist():
            cause = f'"{ids.iloc[at]}" is repeated' if ids.iloc[at] else "is blank"
            faults.append(f"{where(at)}: {ids.name} id {cause}; give each row its own id")
    known = dict.fromkeys(nodes["node"].tolist())
    unknown = (
        (f"{link_at(at)}: {end}", node)
        for end in ("from_node", "to_node")
        for at, node in enumerate(links[end].tolist())
        if node not in known
    )
    faults.extend(unknown_nodes(unknown, known, node_table))


def check_positions(nodes: pd.DataFrame, crs: str | None, where: Where, faults: Faults) -> None:
    """Every node has a position in `crs`, or none has."""
    points = nodes[["x", "y"]].to_numpy()
    if crs is None:
        if not np.isnan(points).all():
            faults.append('nodes: x and y are given, but crs is None; use "lonlat" or "km"')
        return
    blank, given = np.isnan(points).any(axis=1), (np.abs(points) <= MOST_VALUE).all(axis=1)
    faults.extend(
        f"{where(at)}: the position is incomplete; give both x and y"
        if blank[at]
        else f"{where(at)}: the position is out of all range; check x, y and the `crs`"
        for at in np.flatnonzero(~given).tolist()
    )
    faults.extend(
        f"{where(at)}: ({points[at, 0]:g}, {points[at, 1]:g}) is not longitude and latitude; "
        "swap x and y, or give the right `crs`"
        for at in np.flatnonzero(given & off_globe(points) & (crs == "lonlat")).tolist()
    )


def check_links(links: pd.DataFrame, where: Where, faults: Faults) -> None:
    """Lengths and speeds, where given, are possible."""
    km, speed = links["km"].to_numpy(), links["speed"].to_numpy()
    faults.extend(
        f"{where(at)}: the length is {km[at]:g}; give one from zero to {MOST_VALUE:g}"
        for at in np.flatnonzero((km < 0) | (km > MOST_VALUE)).tolist()
    )
    faults.extend(
        f"{where(at)}: the speed is {speed[at]:g}; give one from {LEAST_SPEED:g} to "
        f"{MOST_VALUE:g}, or none for no limit"
        for at in np.flatnonzero((speed < LEAST_SPEED) | (speed > MOST_VALUE)).tolist()
    )


def _text(frame: pd.DataFrame, name: str, columns: tuple[str, ...]) -> Table:
    if isinstance(frame, pd.DataFrame):
        frame = frame.loc[:, frame.columns.isin(columns) | frame.columns.duplicated(keep=False)]
    return Table.from_frame(frame, name)


def _typed(
    frame: pd.DataFrame, table: Table, columns: tuple[str, ...], faults: Faults
) -> pd.DataFrame:
    own = {
        name: table.numbers(name, faults) if name in _NUMBERS else table.ids(name)
        for name in columns
    }
    further = frame.loc[:, ~frame.columns.isin(columns)].reset_index(drop=True)
    return pd.concat([pd.DataFrame(own), further], axis=1)
