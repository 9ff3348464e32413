"""GeoPackages as OSMnx saves them, read by GeoPandas: a layer of nodes and one of edges."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._base.limits import MOST_FILE_BYTES, MOST_ROWS
from spacetime._base.tables.cells import cell_text
from spacetime.network._reading.compressed import check_file

if TYPE_CHECKING:
    import networkx

SUFFIXES = (".gpkg",)
_REMEDY = "save the graph with osmnx.save_graph_geopackage"


def read(path: Path) -> networkx.Graph:
    """Return the graph that the file holds."""
    import networkx

    check_file(path, MOST_FILE_BYTES)
    # GDAL chooses its driver by content, and some drivers open other files and addresses.
    with path.open("rb") as file:
        if file.read(16) != b"SQLite format 3\0":
            raise InputError(f"{path}: is not a GeoPackage; {_REMEDY}")
    nodes, edges = _layer(path, "nodes", ["osmid"]), _layer(path, "edges", ["u", "v"])
    if not (nodes.geom_type == "Point").all() or nodes["osmid"].duplicated().any():
        raise InputError(f'{path}: each row of "nodes" must be a point with its own osmid')
    if nodes.crs and edges.crs and edges.crs != nodes.crs:
        edges = edges.to_crs(nodes.crs)
    # By default OSMnx saves each street once, with its direction in "from" and "to".
    kind = networkx.MultiGraph if {"from", "to"} <= set(edges) else networkx.MultiDiGraph
    graph = kind(crs=nodes.crs.to_string() if nodes.crs else None)
    points = pd.DataFrame(nodes).assign(x=nodes.geometry.x, y=nodes.geometry.y)
    graph.add_nodes_from(
        (cell_text(node.pop("osmid")), node) for node in _records(points.drop(columns="geometry"))
    )
    for number, edge in enumerate(_records(pd.DataFrame(edges), "key"), 1):
        ends = [cell_text(edge.pop(end, None)) for end in ("u", "v")]
        if unknown := [end for end in ends if end not in graph]:
            raise InputError(
                f'{path.name} edge {number}: "{unknown[0]}" is not in the layer "nodes"'
            )
        graph.add_edges_from([(*ends, edge)])
    return graph


def _layer(path: Path, name: str, columns: list[str]) -> Any:
    import geopandas

    try:
        layers = geopandas.list_layers(path)["name"].tolist()
        layer = (
            geopandas.read_file(path, layer=name, rows=MOST_ROWS + 1) if name in layers else None
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error!s:.200}); {_REMEDY}") from None
    if layer is None:
        raise InputError(f'{path}: has no layer "{name}", only {", ".join(layers)}; {_REMEDY}')
    if missing := [column for column in (*columns, "geometry") if column not in layer]:
        raise InputError(f'{path}: the layer "{name}" has no column "{missing[0]}"; {_REMEDY}')
    if len(layer) > MOST_ROWS:
        raise InputError(f"{path}: has over {MOST_ROWS:,} {name}, which is the limit; cut it down")
    return layer


def _records(layer: pd.DataFrame, *unused: str) -> list[dict[str, Any]]:
    """Return the rows without their blank cells, which stand for absent attributes."""
    return [
        {str(name): value for name, value in row.items() if name == "geometry" or cell_text(value)}
        for row in layer.drop(columns=list(unused), errors="ignore").to_dict("records")
    ]
