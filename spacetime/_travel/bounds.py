"""Lower bounds on the km or minutes of any route between two sites, by whichever other sites.

Pruning rules ask whether a site can be reached in time at all. The direct leg answers that only
under the triangle inequality, which travel tables and turn restrictions break.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime.network._paths import Router
from spacetime.network._roads import RoadNetwork

# Up to this many sites, the shortest paths between all of them take a fraction of a second.
_FEW_SITES = 500
# Among more sites, a request is answered exactly if it takes no more than this many searches.
_MOST_SEARCHES = 24
_LANDMARKS = 6


class ShortestPaths(ABC):
    """Lengths of shortest paths, searched from the origins or from the destinations, and kept."""

    def __init__(self) -> None:
        self._searched: dict[tuple[bool, int], Floats] = {}

    def between(self, origins: Ints, destinations: Ints) -> Floats:
        if not len(origins) or not len(destinations):
            return np.zeros((len(origins), len(destinations)))
        backward = len(np.unique(destinations)) < len(np.unique(origins))
        roots, others = (destinations, origins) if backward else (origins, destinations)
        new = [root for root in np.unique(roots).tolist() if (backward, root) not in self._searched]
        if new:
            rows = self._search(np.array(new), backward)
            self._searched.update(zip(((backward, root) for root in new), rows, strict=True))
        lengths = np.array([self._searched[backward, root][others] for root in roots.tolist()])
        return lengths.T if backward else lengths

    @abstractmethod
    def _search(self, roots: Ints, backward: bool) -> Floats:
        """Return [root, place]: the length from each root to every place, or back to the root."""


class OnRoads(ShortestPaths):
    """The least sum of the links' `lengths` between some nodes, with every turn allowed."""

    def __init__(self, network: RoadNetwork, nodes: Ints, lengths: Floats, closed: Array) -> None:
        super().__init__()
        self._network, self._nodes, self._lengths, self._closed = network, nodes, lengths, closed
        self._routers: dict[bool, Router] = {}

    def _search(self, roots: Ints, backward: bool) -> Floats:
        if backward not in self._routers:
            roads, lengths = self._network, self._lengths
            tails, heads = (
                (roads._heads, roads._tails) if backward else (roads._tails, roads._heads)
            )
            self._routers[backward] = Router(
                len(roads._nodes), tails, heads, lengths, np.ones(len(lengths)), self._closed
            )
        return self._routers[backward].matrices(self._nodes[roots], self._nodes)[0]


class OverLegs(ShortestPaths):
    """Shortest paths over a square matrix of legs.

    Between all of 2,000 sites they would take 8 billion steps, so a request that large gets a
    weaker bound.
    """

    def __init__(self, legs: Floats) -> None:
        super().__init__()
        self._legs = legs

    def between(self, origins: Ints, destinations: Ints) -> Floats:
        if len(self._legs) <= _FEW_SITES:
            lengths: Floats = self._all_pairs[np.ix_(origins, destinations)]
            return lengths
        if min(len(np.unique(origins)), len(np.unique(destinations))) <= _MOST_SEARCHES:
            return super().between(origins, destinations)
        return self._weaker(origins, destinations)

    @cached_property
    def _all_pairs(self) -> Floats:
        """The algorithm of Floyd and Warshall. SciPy's would take a leg of length 0 for none."""
        lengths = self._legs.copy()
        for via in range(len(lengths)):
            np.minimum(lengths, lengths[:, via, None] + lengths[via], out=lengths)
        return lengths

    def _search(self, roots: Ints, backward: bool) -> Floats:
        """Dijkstra's search, which on a full matrix needs no heap."""
        legs = self._legs.T if backward else self._legs
        found = legs[roots]
        for lengths in found:
            settled = np.zeros(len(legs))
            for _ in range(len(legs)):
                nearest = int((lengths + settled).argmin())
                if np.isinf(lengths[nearest] + settled[nearest]):
                    break
                settled[nearest] = np.inf
                np.minimum(lengths, lengths[nearest] + legs[nearest], out=lengths)
        return found

    def _weaker(self, origins: Ints, destinations: Ints) -> Floats:
        """Bound each route of two or more legs, and return that or the direct leg.

        Such a route has a first and a last leg. And by the triangle inequality of shortest paths,
        d(a, b) ≥ d(l, b) - d(l, a) and d(a, b) ≥ d(a, l) - d(b, l) for any landmark l.
        """
        first, last, landmarks = self._summary
        bound = first[origins, None] + last[destinations]
        with np.errstate(invalid="ignore"):
            for distance in landmarks:
                np.fmax(bound, distance[destinations] - distance[origins, None], out=bound)
        lengths: Floats = np.minimum(bound, self._legs[np.ix_(origins, destinations)])
        return lengths

    @cached_property
    def _summary(self) -> tuple[Floats, Floats, list[Floats]]:
        """Each site's shortest leg out and in, and its distance from and (negated) to landmarks."""
        others = ~np.eye(len(self._legs), dtype=bool)
        first, last = (self._legs.min(axis, initial=np.inf, where=others) for axis in (1, 0))
        distances, nearest, landmark = [], np.full(len(first), np.inf), 0
        for _ in range(_LANDMARKS):
            out, back = (self._search(np.array([landmark]), way)[0] for way in (False, True))
            distances += [out, -back]
            # The next landmark is the site that is farthest from the earlier ones.
            nearest = np.minimum(nearest, out + back)
            landmark = int(np.where(np.isfinite(nearest), nearest, -1).argmax())
        return first, last, distances
