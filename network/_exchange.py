"""Road networks to and from networkx and igraph."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, InputError
from spacetime._base.tables import Table
from spacetime._base.tables.cells import cell_text
from spacetime.network._osm.graph import Edge, usable_edges
from spacetime.network._osm.speeds import acknowledge
from spacetime.network._paths import Indices
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._schema import LINK_COLUMNS, NODE_COLUMNS, Where, numbered
from spacetime.network._uses import restrict

if TYPE_CHECKING:
    import igraph
    import networkx

_Records = list[dict[str, Any]]


def raw_network_of(
    graph: networkx.Graph, profile: str | None = None, name: str = "graph"
) -> RawNetwork:
    """Return the nodes and edges of a graph that follows OSMnx's conventions or ours."""
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(f"give a path or a networkx graph, not a {type(graph).__name__}")
    edges = list(graph.edges(data=True))
    ours = all("link" in data and "km" in data for _, _, data in edges)
    if ours or not any("highway" in data for _, _, data in edges):
        raw = _raw_network(
            graph, dict(graph.nodes(data=True)), edges, name, not graph.is_directed()
        )
        restrict(raw, profile or ("all" if ours else "drive"), {})
        raw.turn_table = _turn_table(graph, name)
        return raw
    profile = profile or "drive"
    if not (edges := list(usable_edges(graph, profile))):
        raise InputError(
            f'{name}: there is no road for the profile "{profile}"; give another `profile`, '
            'or "all" to keep every edge'
        )
    used = {node for edge in edges for node in edge[:2]}
    nodes = {node: data for node, data in graph.nodes(data=True) if node in used}
    raw = _raw_network(graph, nodes, edges, name, two_way=False)
    raw.profile = profile
    raw.notes.append(
        "a graph holds none of OpenStreetMap's turn restrictions; for those, read the file"
    )
    return acknowledge(raw)


def _turn_table(graph: networkx.Graph, name: str) -> Table | None:
    """Return the restrictions that `RoadNetwork.to_networkx` wrote, on the edges that remain."""
    if not (text := graph.graph.get("turn_restrictions")):
        return None
    links = {cell_text(link) for _, _, link in graph.edges(data="link")} | {""}
    try:
        rows = [
            row
            for row in json.loads(text)
            if links >= {row["from_link"], *row["via_links"].split(";"), row["to_link"]}
        ]
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(
            f'{name}: its attribute "turn_restrictions" is not as spacetime writes it; remove it'
        ) from None
    return Table.from_frame(pd.DataFrame(rows), f"{name} turn_restrictions") if rows else None


def _raw_network(
    graph: networkx.Graph,
    nodes: dict[Any, dict[str, Any]],
    edges: list[Edge],
    name: str,
    two_way: bool,
) -> RawNetwork:
    node_data = list(nodes.values())
    edge_data = [data for _, _, data in edges]
    names = [cell_text(node) for node in nodes]
    tails, heads = ([cell_text(edge[end]) for edge in edges] for end in (0, 1))

    def node_at(at: int) -> str:
        return f'{name} node "{names[at]}"'

    def link_at(at: int) -> str:
        return f'{name} edge "{tails[at]}" to "{heads[at]}"'

    faults = Faults()
    x, y = (_numbers(node_data, key, node_at, faults) for key in "xy")
    km, metres, speed, kph = (
        _numbers(edge_data, key, link_at, faults) for key in ("km", "length", "speed", "speed_kph")
    )
    own = bool(km.notna().any())
    ids = [cell_text(data.get("link")) for data in edge_data]
    links = {
        "link": ids if all(ids) and len(set(ids)) == len(ids) else numbered(len(edges)),
        "from_node": tails,
        "to_node": heads,
        "km": km.fillna(metres / 1000) if own else metres,
        "speed": speed.fillna(kph),
        # A shapely line prints as WKT.
        "geometry": [cell_text(data.get("geometry")) for data in edge_data],
        "road_class": [cell_text(data.get("road_class")) for data in edge_data],
    }
    return RawNetwork(
        _frame({"node": names, "x": x, "y": y}, node_data, NODE_COLUMNS),
        _frame(links, edge_data, (*LINK_COLUMNS, "length", "speed_kph")),
        f"{name} nodes",
        f"{name} edges",
        node_at,
        link_at,
        np.full(len(edges), two_way),
        faults,
        crs=graph.graph.get("crs"),
        unit="km" if own else "m",
        unit_is_sure=own,
        credit=cell_text(graph.graph.get("credit")),
    )


def to_networkx(
    nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None, credit: str
) -> networkx.MultiDiGraph:
    """Return a graph with every column as an attribute, and `length` in metres as in OSMnx."""
    import networkx

    graph = networkx.MultiDiGraph(crs="epsg:4326" if crs == "lonlat" else crs, credit=credit)
    graph.add_nodes_from(
        (node.pop("node"), _given(node, NODE_COLUMNS)) for node in nodes.to_dict("records")
    )
    graph.add_edges_from(
        (link.pop("from_node"), link.pop("to_node"), link["link"], _given(link, LINK_COLUMNS))
        for link in links.assign(length=links["km"] * 1000).to_dict("records")
    )
    return graph


def to_igraph(
    nodes: pd.DataFrame, links: pd.DataFrame, ends: Indices, crs: str | None, credit: str
) -> igraph.Graph:
    """Return a graph with every column as an attribute, in the order of the tables."""
    import igraph

    # igraph finds vertices by "name", which GMNS uses for a label.
    named = nodes.rename(columns={"name": "label"}).assign(name=nodes["node"])
    return igraph.Graph(
        len(nodes),
        ends.tolist(),
        directed=True,
        graph_attrs={"crs": crs, "credit": credit},
        vertex_attrs=named.rename(columns=str).to_dict("list"),
        edge_attrs=links.rename(columns=str).to_dict("list"),
    )


def _given(record: dict[str, Any], own: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in own or cell_text(value)}


def _numbers(records: _Records, key: str, where: Where, faults: Faults) -> pd.Series:
    values = np.full(len(records), np.nan)
    for at, record in enumerate(records):
        try:
            values[at] = float(cell_text(record.get(key)) or "nan")
        except ValueError:
            faults.append(f"{where(at)}: {key} {record[key]!r} is not a number; give one number")
    return pd.Series(values)


def _frame(own: dict[str, Any], records: _Records, used: tuple[str, ...]) -> pd.DataFrame:
    further = pd.DataFrame(records).drop(columns=list(used), errors="ignore")
    return pd.concat([pd.DataFrame(own), further], axis=1)
