"""A search for least labels, such as earliest times, that runs from many starts at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spacetime._base.arrays import Array, Floats

TINY = 1e-9


def ranges(starts: Array, counts: Array) -> Array:
    """Return `counts` consecutive numbers from each of `starts`, one run after another."""
    joined: Array = np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts)
    return joined


class Graph:
    """Arcs by their tails. Those that are not `usable` keep their numbers, but are never taken."""

    def __init__(self, size: int, tails: Array, heads: Array, usable: Array | None = None) -> None:
        self.size, self.tails, self.heads = size, tails, heads
        arcs = np.arange(len(tails)) if usable is None else np.flatnonzero(usable)
        self._leaving = arcs[np.argsort(tails[arcs], kind="stable")]
        self._first = np.searchsorted(tails[self._leaving], np.arange(size + 1))

    def spread(
        self, starts: Floats, cross: Callable[[Array, Floats], Floats], most: float
    ) -> tuple[Floats, Array]:
        """Return each vertex's least label up to `most`, and the arc that gave it, or -1.

        `starts` holds the first labels, inf for none; each of its rows is a search of its own.
        `cross(arcs, labels)` carries labels over arcs. It may neither lower them nor change their
        order. Only a strict gain is passed on, so a cycle that takes no time ends at once.
        """
        best, via = starts.flatten(), np.full(starts.size, -1)
        gained = np.flatnonzero(np.isfinite(best))
        while len(gained):
            vertex = gained % self.size
            counts = self._first[vertex + 1] - self._first[vertex]
            arc = self._leaving[ranges(self._first[vertex], counts)]
            label = cross(arc, np.repeat(best[gained], counts))
            cell = np.repeat(gained - vertex, counts) + self.heads[arc]
            better = (label < best[cell] - TINY) & (label <= most + TINY)
            arc, label, cell = arc[better], label[better], cell[better]
            np.minimum.at(best, cell, label)
            least = label == best[cell]
            via[cell[least]] = arc[least]
            gained = cell[via[cell] == arc]
        return best.reshape(starts.shape), via.reshape(starts.shape)

    def path(self, via: Array, vertex: int) -> Array:
        """Return the arcs by which one search came to a vertex, from its start on."""
        arcs = []
        while (arc := via[vertex]) >= 0:
            arcs.append(arc)
            vertex = self.tails[arc]
        return np.array(arcs[::-1], dtype=np.intp)
