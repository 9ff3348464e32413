"""The space–time network, as its user sees it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from spacetime._expansion.arcs import Expansion
from spacetime._expansion.blueprint import KINDS, Blueprint


class SpaceTimeNetwork:
    """Vertices, which are places at times, and the arcs between them. `expand` makes one.

    It is held in arrays. The tables and the graphs are exports, made on each call.
    """

    def __init__(self, blueprint: Blueprint, expansion: Expansion) -> None:
        self._blueprint, self._expansion = blueprint, expansion

    @property
    def vertices(self) -> pd.DataFrame:
        """A row per vertex: `site`, `time`, `state`, and its `layer` and `vehicle`."""
        places, at = self._blueprint.places, self._expansion.place
        layer = np.array([place.layer for place in places], dtype=np.int64)[at]
        table = {
            "site": pd.Categorical(
                self._blueprint.data.sites.ids[[place.site for place in places]]
            )[at],
            "time": self._expansion.time,
            "state": pd.Categorical([place.state for place in places])[at],
            "layer": layer,
            "vehicle": self._vehicles()[layer],
        }
        return pd.DataFrame(table).rename_axis("vertex")

    @property
    def arcs(self) -> pd.DataFrame:
        """A row per arc: its vertices `tail` and `head`, its `kind`, sites, times, km and cost.

        The kinds are travel, wait, service, transfer and scheduled. A route's fixed cost lies on
        the arc that leaves its start.
        """
        arcs, vertices = self._expansion, self.vertices
        # Waiting arcs have the move -1, which picks the row added here.
        rows = [(KINDS.index(m.kind), m.km, m.cost) for m in self._blueprint.moves]
        kind, km, cost = np.array([*rows, (KINDS.index("wait"), 0, 0)], dtype=float)[arcs.move].T
        layers = vertices["layer"].to_numpy()
        layer = np.where(layers[arcs.tail] == layers[arcs.head], layers[arcs.tail], -1)
        table = {
            "tail": arcs.tail,
            "head": arcs.head,
            "kind": pd.Categorical.from_codes(kind.astype(np.int8), KINDS),
            "origin": vertices["site"].array[arcs.tail],
            "destination": vertices["site"].array[arcs.head],
            "depart": arcs.time[arcs.tail],
            "arrive": arcs.time[arcs.head],
            "layer": layer,
            "vehicle": self._vehicles()[layer],
            "km": km,
            "cost": cost,
        }
        return pd.DataFrame(table).rename_axis("arc")

    def to_networkx(self) -> Any:
        """Return a `networkx.MultiDiGraph`, with the tables' columns as attributes."""
        import networkx

        arcs = self.arcs
        graph = networkx.MultiDiGraph()
        graph.add_nodes_from(self.vertices.to_dict("index").items())
        graph.add_edges_from(
            (row.pop("tail"), row.pop("head"), row) for row in arcs.to_dict("records")
        )
        return graph

    def to_igraph(self) -> Any:
        """Return a directed `igraph.Graph`, with the tables' columns as attributes."""
        import igraph

        arcs = self.arcs
        return igraph.Graph(
            n=len(self._expansion.place),
            edges=arcs[["tail", "head"]].to_numpy(),
            directed=True,
            vertex_attrs=self.vertices.to_dict("list"),
            edge_attrs=arcs.drop(columns=["tail", "head"]).to_dict("list"),
        )

    def __repr__(self) -> str:
        return (
            f"<SpaceTimeNetwork: {len(self._expansion.place):,} vertices, "
            f"{len(self._expansion.tail):,} arcs>"
        )

    def _vehicles(self) -> pd.Categorical:
        names = self._blueprint.data.vehicles.ids
        return pd.Categorical(
            [*(names[layer.fleet.vehicle] for layer in self._blueprint.layers), ""]
        )
