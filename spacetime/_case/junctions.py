"""Choosing junctions of a road network as the sites of a built case."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number
from spacetime._base.arrays import Array, Ints
from spacetime._base.errors import InputError
from spacetime.network._geometry import to_plane
from spacetime.network._roads import RoadNetwork

# A cluster holds this share of the junctions that it is drawn from.
_CLUSTER_SHARE = 0.08
_FARTHEST_KM = 5.0


class Junctions:
    """The junctions that can all reach one another, numbered from 0.

    `points` has their positions on a plane, in km.
    """

    def __init__(self, roads: RoadNetwork) -> None:
        if roads.crs is None:
            raise InputError("the network has no coordinates, so sites cannot be placed on it")
        self._roads, self._nodes = roads, roads._core_nodes().reset_index(drop=True)
        if len(self._nodes) < 2:
            raise InputError(
                "no two junctions of the network can reach each other; are all links one-way?"
            )
        points = self._nodes[["x", "y"]].to_numpy(dtype=float)
        self.points = to_plane(points, points.mean(axis=0)) if roads.crs == "lonlat" else points

    def columns(self, chosen: Ints) -> dict[str, Array]:
        """Return the position columns of a sites table."""
        axes = ("lon", "lat") if self._roads.crs == "lonlat" else ("x", "y")
        rows = self._nodes.iloc[chosen]
        return {
            name: rows[own].to_numpy()
            for name, own in zip(("node", *axes), ("node", "x", "y"), strict=True)
        }

    def centres(self, among: Ints, count: int, rng: np.random.Generator) -> Ints:
        """Return the junctions at the centres of `count` districts, which k-means finds."""
        points = self.points[among]
        centres = points[rng.choice(len(points), count, replace=count > len(points))]
        for _ in range(30):
            district = self._squared(points, centres).argmin(axis=1)
            for k in np.unique(district):
                centres[k] = points[district == k].mean(axis=0)
        chosen: Ints = among[self._squared(points, centres).argmin(axis=0)]
        return chosen

    def clustered(self, among: Ints, count: int, rng: np.random.Generator) -> Ints:
        """Draw junctions: a third from each of two separate clusters, and a third from anywhere."""
        distance = self._squared(self.points[among], self.points[self.centres(among, 2, rng)])
        size = max(1, round(_CLUSTER_SHARE * len(among)))
        areas = [among[np.argsort(distance[:, k], kind="stable")[:size]] for k in range(2)] + [
            among
        ]
        chosen: Ints = np.choose(
            rng.integers(0, 3, count), [rng.choice(area, count) for area in areas]
        )
        return chosen

    def nearest(self, points: Array) -> Ints:
        """Return the junction nearest to each of some points on the plane."""
        from scipy.spatial import KDTree

        found: Ints = KDTree(self.points).query(points)[1]
        return found

    def find(self, name: str, positions: Any) -> Ints:
        """Return the junctions for positions: node ids, or points in the network's coordinates."""
        if isinstance(positions, str) or not hasattr(positions, "__len__") or not len(positions):
            raise InputError(f"{name}: give a number, or a list of positions, not {positions!r}")
        nodes = []
        for position in positions:
            if np.ndim(position) == 0:
                nodes.append(str(position))
                continue
            if len(position) != 2:
                raise InputError(f"{name}: a position is a node or (x, y), not {position!r}")
            node, km = self._roads.snap(*([number(name, v)] for v in position)).iloc[0]
            if km > _FARTHEST_KM:
                raise InputError(
                    f"{name}: {position} is {km:,.1f} km from the nearest junction; are x "
                    "and y swapped?"
                )
            nodes.append(node)
        found: Ints = pd.Index(self._nodes["node"]).get_indexer(nodes)
        if missing := [node for node, row in zip(nodes, found, strict=True) if row < 0]:
            raise InputError(
                f'{name}: node "{missing[0]}" is not in the largest connected part of the network'
            )
        return found

    @staticmethod
    def _squared(points: Array, centres: Array) -> Array:
        squared: Array = ((points[:, None] - centres) ** 2).sum(axis=2)
        return squared
