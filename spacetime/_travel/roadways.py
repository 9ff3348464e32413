"""A road network as one kind of vehicle drives it, between the junctions of a case's sites."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime.network._driving import Driving
from spacetime.network._profiles import DAY

if TYPE_CHECKING:
    from spacetime.network._paths import Router
    from spacetime.network._roads import RoadNetwork

_SEARCH_LOCK = threading.Lock()
_USUAL = -1


class Roadways:
    """The fastest paths at the usual speeds, and what they take at other times of the day.

    A `traffic` is the index of a span between two `changes`. Rows are searched when first wanted.
    """

    def __init__(
        self, network: RoadNetwork, junctions: Sequence[str], speed: float, closed: Array
    ) -> None:
        self._network, self._speed, self._closed = network, speed, closed
        self._nodes = network._find(junctions, ())[0]
        self._searched: dict[int, tuple[Array, Floats]] = {}

    @cached_property
    def router(self) -> Router:
        return self._network._router(self._speed, self._closed)

    @property
    def changes(self) -> Floats:
        """The minutes after midnight at which some speed may change, with 0 and 1440."""
        return self._driving.changes

    @cached_property
    def same_as(self) -> list[int]:
        """For each traffic, the first that has the same speeds."""
        return self._driving.alike_spans()

    def usual(self, origins: Ints, destinations: Ints) -> tuple[Floats, Floats]:
        """Return km and minutes, with inf where no road leads."""
        km, minutes = self._matrices(_USUAL, origins)
        return km[np.ix_(origins, destinations)], minutes[np.ix_(origins, destinations)]

    def minutes(self, origins: Ints, destinations: Ints, traffic: int) -> Floats:
        least, most = self.delays(traffic)
        if least == most:
            return self.usual(origins, destinations)[1] * least
        found: Floats = self._matrices(traffic, origins)[0][np.ix_(origins, destinations)]
        return found

    def delays(self, traffic: int) -> tuple[float, float]:
        """Return the least and the greatest ratio of a link's minutes to its usual ones."""
        return self._delays[traffic]

    @cached_property
    def _driving(self) -> Driving:
        return Driving(self._network._links, self._network._profiles, self._speed, 0.0)

    @cached_property
    def _delays(self) -> list[tuple[float, float]]:
        # Rounded, so that one factor on all links is seen as one.
        ratios = self._driving.delays.round(12)
        return list(zip(ratios.min(axis=0).tolist(), ratios.max(axis=0).tolist(), strict=True))

    def _matrices(self, traffic: int, rows: Ints) -> Floats:
        """Fill in the rows that no earlier call has searched."""
        with _SEARCH_LOCK:
            if traffic not in self._searched:
                size = len(self._nodes)
                blank = np.empty((2 if traffic == _USUAL else 1, size, size))
                self._searched[traffic] = np.zeros(size, dtype=bool), blank
            done, matrices = self._searched[traffic]
            if len(new := np.unique(rows[~done[rows]])):
                ends = self._nodes[new], self._nodes
                if traffic == _USUAL:
                    matrices[0, new], matrices[1, new] = self.router.matrices(*ends)
                else:
                    matrices[0, new] = self.router.totals(*ends, self._driving.minutes_in(traffic))
                done[new] = True
        return matrices


class Spans(NamedTuple):
    """A period's spans: the traffic of each, the minutes between them, and their shares of it."""

    traffic: tuple[int, ...]
    changes: tuple[float, ...]
    weights: tuple[float, ...]


def spans_of(roadways: Sequence[Roadways], start: float, length: float) -> Spans:
    """Cut a period, from `start` minutes after the first midnight, wherever some speed changes."""
    times, traffic, speeds = list[float](), list[int](), None
    for day in range(math.floor(start / DAY), math.ceil((start + length) / DAY)):
        edges = (day * DAY - start + roadways[0].changes).tolist()
        for k, (first, last) in enumerate(pairwise(edges)):
            now = [ways.same_as[k] for ways in roadways]
            if last > 0 and first < length and now != speeds:
                times.append(max(first, 0.0))
                traffic.append(k)
                speeds = now
    weights = np.diff([*times, length]) / length
    return Spans(tuple(traffic), tuple(times[1:]), tuple(weights.tolist()))
