"""GMNS, the General Modeling Network Specification: node and link tables."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import Table, find_table, read_table, write_table
from spacetime._base.tables.misspelt import misspelt
from spacetime.network._geojson import as_wkt
from spacetime.network._gmns import config as _gmns_config
from spacetime.network._gmns import dialects, times
from spacetime.network._gmns.columns import (
    LINK_HEADERS,
    NODE_HEADERS,
    UNIT_IN_HEADER,
    Headers,
    blanked,
    chosen,
    further,
    keyed_table,
    known,
    renamed,
    whole_ids,
)
from spacetime.network._osm.tags import CREDIT
from spacetime.network._reading.raw_network import OTHER_PROFILES_FILE, RawNetwork
from spacetime.network._schema import LINK_COLUMNS, NODE_COLUMNS, matched, numbered
from spacetime.network._uses import restrict

NODE_TABLES = ("node", "nodes", "input_node")
LINK_TABLES = ("link", "links", "input_link")

_OPTIONAL = (
    *("x_coord", "y_coord", "z_coord", "length", "free_speed", "directed"),
    *("geometry", "geometry_id", "facility_type", "allowed_uses", "row_width"),
)
_FURTHER_READ = ("allowed_uses", "geometry_id", *dialects.HEADERS)


def read(path: Path, profile: str | None, encoding: str | None) -> RawNetwork:
    """Read a folder, a workbook, or the folder of a node or link file."""
    one_file = path.is_file() and path.stem.casefold() in NODE_TABLES + LINK_TABLES
    folder = path.parent if one_file else path
    faults = Faults()
    tables = []
    for names, headers in (NODE_TABLES, NODE_HEADERS), (LINK_TABLES, LINK_HEADERS):
        try:
            table = _table(folder, path if one_file else None, names, headers, encoding)
            tables.append(blanked(table, _OPTIONAL))
        except InputError as error:
            faults.extend(error.faults)
    faults.raise_any()
    node_table, link_table = tables
    config = _gmns_config.find(folder, encoding)
    if not _gmns_config.ids_are_text(config):
        for table, key in (node_table, "node_id"), (link_table, "link_id"):
            if key in table.headers:
                table.cells.loc[:, key] = whole_ids(table.ids(key))
    raw = _raw_network(node_table, link_table, folder, encoding)
    if config is not None:
        _gmns_config.apply(config, raw)
    raw.unit = UNIT_IN_HEADER.get(chosen(link_table, LINK_HEADERS)["km"], raw.unit)
    if not raw.unit_is_sure:
        dialects.apply(link_table, raw, folder, encoding)
    # Only `write` vouches for the lengths, and what it wrote is read whole.
    profile = profile or ("all" if raw.unit_is_sure else "drive")
    # The roads of a profile are then taken from that file, and not by their classes.
    profile = "all" if (folder / OTHER_PROFILES_FILE).is_file() else profile
    raw.folder, raw.encoding = folder, encoding
    restrict(raw, profile, _lookup(folder, "use_group", "use_group", "uses", encoding))
    times.read(folder, raw, encoding)
    return raw


def write(
    nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None, credit: str, folder: Path
) -> None:
    """Write the three tables, in km and km/h."""
    links = renamed(links, LINK_COLUMNS, LINK_HEADERS)
    links.insert(3, "directed", True)
    write_table(renamed(nodes, NODE_COLUMNS, NODE_HEADERS), folder / "node.csv")
    write_table(links, folder / "link.csv")
    _gmns_config.write(crs, credit, folder)


def _table(
    folder: Path, given: Path | None, names: tuple[str, ...], headers: Headers, encoding: str | None
) -> Table:
    expect = {*known(headers), *(() if headers is NODE_HEADERS else _FURTHER_READ)}
    if given and given.stem.casefold() in names:
        return read_table(given, expect=expect, encoding=encoding, lenient=True)
    table = find_table(folder, names, expect=expect, encoding=encoding, lenient=True)
    if table is None:
        name = names[0]
        raise InputError(f'{folder}: no {name} table; add {name}.csv or a sheet named "{name}"')
    return table


def _raw_network(
    node_table: Table, link_table: Table, folder: Path, encoding: str | None
) -> RawNetwork:
    faults = Faults()
    node, link = chosen(node_table, NODE_HEADERS), chosen(link_table, LINK_HEADERS)
    placed = node["x"] in node_table.headers or node["y"] in node_table.headers
    node_table.require(node.values() if placed else [node["node"]], faults)
    link_table.require([link["from_node"], link["to_node"]], faults)
    faults.raise_any()

    nodes = {
        "node": node_table.ids(node["node"]),
        "x": node_table.numbers(node["x"], faults),
        "y": node_table.numbers(node["y"], faults),
    }
    junctions = set(nodes["node"].tolist())
    in_kmh = dialects.speeds_with_units(link_table, link["speed"])
    ids, speed = link_table.ids(link["link"]), link_table.numbers(link["speed"], faults)
    geometry, undrawn = _geometry(link_table, link["geometry"], folder, encoding)
    links = {
        "link": ids if ids.any() else numbered(len(ids)),
        "from_node": matched(link_table.ids(link["from_node"]), junctions),
        "to_node": matched(link_table.ids(link["to_node"]), junctions),
        "km": link_table.numbers(link["km"], faults),
        "speed": np.where(speed == 0, np.nan, speed),
        "geometry": geometry,
        "road_class": link_table.ids(link["road_class"]),
    }
    raw = RawNetwork(
        pd.DataFrame(nodes | further(node_table, node, NODE_HEADERS)),
        pd.DataFrame(links | further(link_table, link, LINK_HEADERS)),
        node_table.name,
        link_table.name,
        node_table.where,
        link_table.where,
        two_way=(link_table.ids("directed") != "") & ~link_table.flags("directed", faults),
        faults=faults,
        speed_kmh=None,
        speeds_in_kmh=in_kmh,
        # As osm2gmns writes it.
        credit=CREDIT if "osm_way_id" in link_table.headers else "",
    )
    for table, columns in (node_table, node), (link_table, link | {"uses": "allowed_uses"}):
        raw.warnings += table.warnings
        raw.warnings += misspelt(table, columns.values(), beside={*_OPTIONAL, *columns.values()})
    raw.remark(raw.warnings, speed == 0, "links whose speed of 0 was read as no limit")
    raw.remark(raw.warnings, undrawn, "links drawn straight, as their geometry_id is unknown")
    return raw


def _lookup(folder: Path, name: str, key: str, value: str, encoding: str | None) -> dict[str, str]:
    """Return two columns of an optional table as a dict."""
    table = keyed_table(folder, name, [key, value], encoding)
    if table is None:
        return {}
    return dict(zip(table.ids(key), blanked(table, (value,)).ids(value), strict=True))


def _geometry(
    links: Table, column: str, folder: Path, encoding: str | None
) -> tuple[list[str], NDArray[np.bool_]]:
    """Return each link's WKT, from its row or the geometry table, and the links that it lacks."""
    wanted = links.ids("geometry_id").any()
    shared = _lookup(folder, "geometry", "geometry_id", "geometry", encoding) if wanted else {}
    rows = list(zip(links.ids(column), matched(links.ids("geometry_id"), shared), strict=True))
    texts = (own or shared.get(key, "") for own, key in rows)
    unknown = [bool(shared and key and not own and key not in shared) for own, key in rows]
    lines = ["" if text[-5:].upper() == "EMPTY" else as_wkt(text) for text in texts]
    lines = list(map(dialects.kml_as_wkt, lines))
    return lines, np.array(unknown, dtype=bool)
