"""A road network as one kind of vehicle drives it, between a case's sites."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._travel.bounds import OnRoads
from spacetime.network._driving import Driving
from spacetime.network._profiles import DAY

if TYPE_CHECKING:
    from spacetime.network._paths import Router
    from spacetime.network._roads import RoadNetwork

_SEARCH_LOCK = threading.Lock()
_USUAL = -1
# The paths from this many junctions are searched at once, which bounds the memory on top.
_ROWS_AT_ONCE = 256


class Placement:
    """The sites on the roads of one profile.

    Attributes
    ----------
    nodes
        The junction that stands for each site. It is blank for a site without a position.
    snap_km
        How far each site is from its junction.
    access_km
        The part of `snap_km` that is charged: all of it or none.
    junctions, slot
        The rows of the distinct junctions in the network, and each site's index in them, or -1.
    """

    def __init__(self, network: RoadNetwork, nodes: Array, points: Floats, access: bool) -> None:
        """Snap the sites whose entry in `nodes` is blank."""
        self.network, self.nodes = network, nodes.copy()
        self.snap_km: Floats = np.zeros(len(nodes))
        loose = (nodes == "") & ~np.isnan(points).any(axis=1)
        if loose.any() and network.crs is not None:
            snapped = network.snap(*points[loose].T)
            self.nodes[loose], self.snap_km[loose] = snapped["node"], snapped["snap_km"]
        self.access_km: Floats = self.snap_km * access
        self.slot, used = pd.factorize(pd.Series(self.nodes, dtype=object).mask(self.nodes == ""))
        self.junctions = network._find(used, ())[0]
        self.has_access, self.is_complete = bool(self.access_km.any()), (self.slot >= 0).all()


class Roadways:
    """The fastest paths at the usual speeds, and what they take at other times of the day.

    Origins and destinations are rows of the sites. A `time` is in minutes after midnight. Paths
    from a site are searched when they are first wanted.
    """

    def __init__(self, placement: Placement, speed: float, closed: Array) -> None:
        self.placement, self._network = placement, placement.network
        self._speed, self._closed = speed, closed
        self._searched: dict[int, tuple[Array, Floats]] = {}

    @cached_property
    def router(self) -> Router:
        return self._network._router(self._speed, self._closed)

    @property
    def changes(self) -> Floats:
        """The times at which some speed may change, with 0 and 1440."""
        return self._driving.changes

    def traffic(self, time: float) -> int:
        """Return the first span of the day that has the speeds of a time."""
        return self._alike[int(np.searchsorted(self.changes, time, side="right")) - 1]

    def usual(self, origins: Ints, destinations: Ints) -> tuple[Floats, Floats]:
        """Return km and minutes, with inf where no road leads."""
        km, minutes = self._on_roads(_USUAL, origins, destinations)
        return (
            self._door_to_door(km, origins, destinations, 1.0),
            self._door_to_door(minutes, origins, destinations, 60 / self._speed),
        )

    def minutes(self, origins: Ints, destinations: Ints, time: float) -> Floats:
        """Return the minutes of the usual paths at the speeds of a time of day."""
        least, most = self.delays(time)
        if least == most:
            minutes = self._on_roads(_USUAL, origins, destinations)[1] * least
        else:
            (minutes,) = self._on_roads(self.traffic(time), origins, destinations)
        return self._door_to_door(minutes, origins, destinations, 60 / self._speed)

    def delays(self, time: float) -> tuple[float, float]:
        """Return the least and the greatest ratio of a link's minutes to its usual ones."""
        return self._delays[self.traffic(time)]

    def bytes_to_come(self, times: Iterable[float], origins: int) -> int:
        """Return the memory that the paths from so many sites at some times of day will add."""
        uneven = {self.traffic(time) for time in times if len(set(self.delays(time))) > 1}
        size, total = len(self.placement.junctions), 0
        for traffic in (_USUAL, *uneven):
            done = self._searched[traffic][0][:size].sum() if traffic in self._searched else 0
            total += (
                (2 if traffic == _USUAL else 1) * max(min(origins, size) - int(done), 0) * size * 8
            )
        return total

    def least_km(self, origins: Ints, destinations: Ints) -> Floats:
        """Return the km of the shortest paths, which need not be the fastest or keep the turns."""
        return self._least(self._shortest, origins, destinations, 1.0)

    def least_minutes(self, origins: Ints, destinations: Ints) -> Floats:
        """Return the usual minutes if every turn were allowed, as it is after a stop."""
        if self._network._turns is None:
            return self.usual(origins, destinations)[1]
        return self._least(self._fastest, origins, destinations, 60 / self._speed)

    @cached_property
    def _shortest(self) -> OnRoads:
        km = self._network._links["km"].to_numpy()
        return OnRoads(self._network, self.placement.junctions, km, self._closed)

    @cached_property
    def _fastest(self) -> OnRoads:
        return OnRoads(self._network, self.placement.junctions, self.router.minutes, self._closed)

    @cached_property
    def _driving(self) -> Driving:
        return Driving(self._network._links, self._network._profiles, self._speed, 0.0)

    @cached_property
    def _alike(self) -> list[int]:
        return [0] if self._driving.steady else self._driving.alike_spans()

    @cached_property
    def _delays(self) -> list[tuple[float, float]]:
        if self._driving.steady:
            return [(1.0, 1.0)]
        # Rounded, so that one factor on all links is seen as one.
        ratios = self._driving.delays.round(12)
        return list(zip(ratios.min(axis=0).tolist(), ratios.max(axis=0).tolist(), strict=True))

    def _least(self, paths: OnRoads, origins: Ints, destinations: Ints, per_km: float) -> Floats:
        slot = self.placement.slot
        rows, columns = slot[origins] >= 0, slot[destinations] >= 0
        lengths = np.zeros((len(origins), len(destinations)))
        lengths[np.ix_(rows, columns)] = paths.between(
            slot[origins][rows], slot[destinations][columns]
        )
        return self._door_to_door(lengths, origins, destinations, per_km)

    def _door_to_door(
        self, on_roads: Floats, origins: Ints, destinations: Ints, per_km: float
    ) -> Floats:
        """Add the access lines to figures between junctions, and cut off sites that have none."""
        placement = self.placement
        if placement.is_complete and not placement.has_access:
            return on_roads
        access = np.where(placement.slot < 0, np.inf, placement.access_km * per_km)
        total: Floats = on_roads + access[origins, None] + access[destinations]
        total[origins[:, None] == destinations] = 0.0
        return total

    def _on_roads(self, traffic: int, origins: Ints, destinations: Ints) -> list[Floats]:
        """Return figures between the sites' junctions, and search the rows that are still blank."""
        junctions, slot = self.placement.junctions, self.placement.slot
        rows = slot[origins]
        with _SEARCH_LOCK:
            if traffic not in self._searched:
                # The slot -1 of a site without a junction leads to a further row and column.
                size = len(junctions) + (not self.placement.is_complete)
                blank = np.zeros((2 if traffic == _USUAL else 1, size, size))
                self._searched[traffic] = np.arange(size) >= len(junctions), blank
            done, matrices = self._searched[traffic]
            missing = np.unique(rows[~done[rows]])
            for first in range(0, len(missing), _ROWS_AT_ONCE):
                new = missing[first : first + _ROWS_AT_ONCE]
                ends, cells = (junctions[new], junctions), (new, slice(len(junctions)))
                if traffic == _USUAL:
                    matrices[0][cells], matrices[1][cells] = self.router.matrices(*ends)
                else:
                    matrices[0][cells] = self.router.totals(
                        *ends, self._driving.minutes_in(traffic)
                    )
                done[new] = True
        asked = np.ix_(rows, slot[destinations])
        return [matrix[asked] for matrix in matrices]


class Spans(NamedTuple):
    """The parts of a period in which no speed changes.

    Attributes
    ----------
    times_of_day
        For each span, a time of day that has its speeds.
    changes
        The minutes of the period at which one span ends and the next starts.
    weights
        Each span's share of the period.
    """

    times_of_day: tuple[float, ...]
    changes: tuple[float, ...]
    weights: tuple[float, ...]


def spans_of(roadways: Sequence[Roadways], start: float, length: float) -> Spans:
    """Cut a period, from `start` minutes after the first midnight, wherever some speed changes."""
    changes = np.unique(np.concatenate([ways.changes for ways in roadways]))
    starts, times_of_day, speeds = list[float](), list[float](), None
    for day in range(math.floor(start / DAY), math.ceil((start + length) / DAY)):
        edges = pairwise((day * DAY - start + changes).tolist())
        for time, (first, last) in zip(changes[:-1].tolist(), edges, strict=True):
            now = [ways.traffic(time) for ways in roadways]
            if last > 0 and first < length and now != speeds:
                starts.append(max(first, 0.0))
                times_of_day.append(time)
                speeds = now
    weights = np.diff([*starts, length]) / length
    return Spans(tuple(times_of_day), tuple(starts[1:]), tuple(weights.tolist()))
