"""Earliest arrivals and latest departures on the roads."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._expansion.search import Graph
from spacetime.network._roads import RoadNetwork


class Timing(Protocol):
    """When a vehicle leaves a link that it enters, and the reverse. It is first in, first out."""

    def arrival(self, links: Any, times: Any) -> Floats: ...

    def departure(self, links: Any, times: Any) -> Floats: ...


class Journeys:
    """Searches over the usable links. No vehicle gains by waiting, so a node needs one label."""

    def __init__(self, roads: RoadNetwork, timing: Timing, usable: Array | None = None) -> None:
        self.timing, self._size = timing, len(roads._nodes)
        self.ahead = Graph(self._size, roads._tails, roads._heads, usable)
        self.back = Graph(self._size, roads._heads, roads._tails, usable)

    def earliest(self, origins: Any, depart: float, until: float) -> tuple[Floats, Array]:
        """Return each node's earliest time from any origin, or inf, and the link that leads in."""
        starts = np.full(self._size, math.inf)
        starts[origins] = depart
        return self.ahead.spread(starts, self.timing.arrival, until)

    def earliest_of_each(self, origins: Any, departs: Any, until: float) -> Floats:
        """Return a row of earliest times for each origin and departure. The two broadcast."""
        origins, departs = np.broadcast_arrays(origins, departs)
        starts = np.full((len(origins), self._size), math.inf)
        starts[np.arange(len(origins)), origins] = departs
        return self.ahead.spread(starts, self.timing.arrival, until)[0]

    def latest(self, destinations: Any, arrive: float, since: float) -> tuple[Floats, Array]:
        """Return each node's latest time to any destination, or -inf, and the link onward."""
        starts = np.full(self._size, math.inf)
        starts[destinations] = -arrive
        negated, via = self.back.spread(
            starts, lambda links, times: -self.timing.departure(links, -times), -since
        )
        return 0.0 - negated, via
