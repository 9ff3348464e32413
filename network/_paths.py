"""Fastest paths for one vehicle speed."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spacetime.network._geometry import Floats
from spacetime.network._turns import TurnGraph

Indices = NDArray[np.intp]

# Sources × nodes searched at once: small enough for the work arrays to stay in cache.
_BLOCK_CELLS = 100_000
# From this many nodes on, our own search repays the seconds that compiling it takes.
_LARGE = 20_000
# On a smaller network, this many cells of searched trees are kept, to read paths from them later.
_KEPT_CELLS = 5_000_000


class Router:
    """Searches over links at given speeds; by distance if any speed is NaN.

    SciPy searches rather than igraph because it returns each source's whole tree. Matrices and
    single paths are read from the same trees, so they agree where paths tie. On a large network
    a compiled search takes its place for both.

    With `turns`, it searches that graph instead of the network. Its callers still speak of nodes
    and links.
    """

    def __init__(
        self,
        size: int,
        tails: Indices,
        heads: Indices,
        km: Floats,
        speeds: Floats,
        closed: NDArray[np.bool_] | None = None,
        turns: TurnGraph | None = None,
    ):
        from scipy.sparse import csr_array

        self.minutes = km / speeds * 60
        self._by_km = bool(np.isnan(speeds).any() or (speeds == speeds[0]).all())
        self._pace = np.nan if np.isnan(speeds).any() else 60 / speeds[0]
        weights = km if self._by_km else self.minutes
        band, links = float(np.median(weights)), np.arange(len(km))
        self._start = self._end = np.arange(size)
        if turns is not None:
            size, tails, heads, links = len(turns.node), turns.tails, turns.heads, turns.link
            self._start, self._end = turns.start, turns.end
            km, weights = _on_arcs(km, links), _on_arcs(weights, links)
            closed = None if closed is None else _on_arcs(closed, links)
        self._size, self._trees = size, dict[int, NDArray[np.int16]]()
        # Of parallel links only the fastest, then the shortest, then the first, is ever used.
        keys = heads.astype(np.int64) * size + tails
        order = np.lexsort((km, weights, keys))
        if closed is not None:
            order = order[~closed[order]]
        self._keys, first = np.unique(keys[order], return_index=True)
        arcs = order[first]
        self._links, self._km = links[arcs], km[arcs]
        ends = tails[arcs].astype(np.int32), heads[arcs].astype(np.int32)
        self._graph = csr_array((weights[arcs], ends), shape=(size, size))
        if size >= _LARGE:
            self._out = out = np.argsort(ends[0], kind="stable")
            starts = np.searchsorted(ends[0][out], np.arange(size + 1)).astype(np.int32)
            self._star = starts, ends[1][out], weights[arcs[out]], self._km[out]
            self._band = band

    def matrices(self, origins: Indices, destinations: Indices) -> tuple[Floats, Floats]:
        """Return the km and minutes of the fastest paths; inf where there is none."""
        sources, rows = np.unique(self._start[origins], return_inverse=True)
        destinations = self._end[destinations]
        km, minutes = (np.empty((len(sources), len(destinations))) for _ in range(2))
        step = max(1, _BLOCK_CELLS // self._size)
        for start in range(0, len(sources), step):
            block = slice(start, start + step)
            cost, km[block] = self._measure(sources[block], destinations)
            lost = np.isinf(cost)
            minutes[block] = np.where(lost, 0, cost) * self._pace if self._by_km else cost
            km[block][lost] = minutes[block][lost] = np.inf
        km = km[rows]
        return km, minutes[rows]

    def totals(self, origins: Indices, destinations: Indices, figures: Floats) -> Floats:
        """Return the sums of a figure of the links, along the same paths."""
        counter = copy.copy(self)
        counter._km, counter._by_km = _on_arcs(figures, self._links), False
        if self._size >= _LARGE:
            counter._star = *self._star[:3], counter._km[self._out]
        return counter.matrices(origins, destinations)[0]

    def paths(self, origin: int, destinations: list[int]) -> list[Indices | None]:
        """Return the links of the fastest path to each destination; None where there is none."""
        origin, destinations = int(self._start[origin]), self._end[destinations].tolist()
        parents: NDArray[np.signedinteger]
        if self._size >= _LARGE:
            parents = self._search(origin, np.array(destinations, dtype=np.intp))[2]
        elif origin in self._trees:
            parents = self._trees[origin]
        else:
            parents = self._search_all(np.array([origin]))[1][0]
        found: list[Indices | None] = []
        for destination in destinations:
            back = [destination]
            while back[-1] != origin and back[-1] >= 0:
                back.append(parents.item(back[-1]))
            nodes = np.array(back[::-1], dtype=np.intp)
            links = self._links[self._slots(nodes[:-1], nodes[1:])] if nodes[0] >= 0 else None
            found.append(None if links is None else links[links >= 0])
        return found

    def _measure(self, sources: Indices, destinations: Indices) -> tuple[Floats, Floats]:
        """Return the least cost from each source to each destination, and the km of that path."""
        if self._size >= _LARGE:
            trees = [self._search(source, destinations) for source in sources.tolist()]
            ends = np.array([(cost[destinations], km[destinations]) for cost, km, _ in trees])
            return ends[:, 0], ends[:, 1]
        cost, parents = self._search_all(sources)
        km = cost if self._by_km else self._tree_km(parents)
        return cost[:, destinations], km[:, destinations]

    def _search_all(self, sources: Indices) -> tuple[Floats, Indices]:
        """Return the least cost from each source to every node, and each node's parent."""
        from scipy.sparse.csgraph import dijkstra

        cost, parents = dijkstra(self._graph, indices=sources, return_predecessors=True)
        if len(self._trees) * self._size < _KEPT_CELLS:
            self._trees.update(zip(sources.tolist(), parents.astype(np.int16), strict=True))
        return cost, parents

    def _search(self, origin: int, destinations: Indices) -> tuple[Floats, Floats, Indices]:
        from spacetime.network._sweep import sweep

        cost, km, parents = sweep(self._star, self._band, origin, destinations)
        return cost, km, parents

    def _slots(self, tails: Indices, heads: Indices) -> Indices:
        return np.searchsorted(self._keys, heads.astype(np.int64) * self._size + tails)

    def _tree_km(self, parents: Indices) -> Floats:
        """Sum km from each tree's root by pointer doubling, in log(depth) passes."""
        tree, node = np.nonzero(parents >= 0)
        parent = parents[tree, node]
        cell = tree * self._size + node
        km, above = np.zeros(parents.size), np.arange(parents.size)
        km[cell] = self._km[self._slots(parent, node)]
        above[cell] = tree * self._size + parent
        while not np.array_equal(higher := above[above], above):
            km += km[above]
            above = higher
        return km.reshape(parents.shape)


def _on_arcs(values: NDArray[Any], links: Indices) -> NDArray[Any]:
    """Return the links' values for some arcs, with zero for an arc that only ends a path."""
    return np.append(values, values.dtype.type(0))[links]
