"""The space–time network of one shipment, with times that follow its own fastest paths.

A *wave* is a departure from the origin, with the earliest time at which it can reach each node. One
wave leaves at every step, and a node has a vertex for each wave. So the links of the fastest paths
need no rounding. A vehicle on any other link waits at its end for the next wave, which takes less
than a step. No arc is faster than its road, so an optimiser cannot gain from rounding.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._expansion.journeys import Journeys
from spacetime._expansion.search import Graph, ranges
from spacetime.network._driving import Driving
from spacetime.network._roads import RoadNetwork


@dataclass(frozen=True)
class Waves:
    """The vertices of a space–time prism. The last one is the destination, at any time.

    Attributes
    ----------
    start
        The origin at the earliest time.
    node
        By vertex, but for the last.
    link, depart, minutes
        By arc: its link or -1 for waiting, when it starts, and the time until its head.
    """

    graph: Graph
    start: int
    node: Array
    link: Array
    depart: Floats
    minutes: Floats


def waves(
    roads: RoadNetwork,
    driving: Driving,
    usable: Array,
    ends: tuple[int, int],
    window: tuple[float, float],
    step: float,
) -> Waves | None:
    """Return the network between two nodes within a window, or None if no path is in time."""
    (origin, destination), (ready, due) = ends, window
    tails, heads = roads._tails, roads._heads
    usable = usable & (tails != destination) & (tails != heads)
    journeys = Journeys(roads, driving, usable)
    latest = journeys.latest(destination, due + EPS, ready)[0]
    if latest[origin] < ready:
        return None
    delays = step * np.arange(math.floor((latest[origin] - ready) / step) + 1)
    if driving.steady:
        times = journeys.earliest(origin, ready, due + EPS)[0] + delays[:, None]
    else:
        times = journeys.earliest_of_each(origin, ready + delays, due + EPS)
    inside = times <= latest
    inside[:, destination] = False
    node, wave = np.nonzero(inside.T)
    time, counts = times[wave, node], inside.sum(axis=0)
    first, last = np.r_[0, counts.cumsum()], len(node)

    links = np.flatnonzero(usable)
    link = np.repeat(links, counts[tails[links]])
    tail = ranges(first[tails[links]], counts[tails[links]])
    arrive, goal = driving.arrival(link, time[tail]), heads[link]
    # Complex numbers sort by their real part first, so one search finds the heads at all nodes.
    head = np.searchsorted(node + 1j * time, goal + 1j * (arrive - EPS))
    kept = np.where(goal == destination, arrive <= due + EPS, head < first[goal + 1])
    head[goal == destination] = last
    waiting = np.flatnonzero(node[:-1] == node[1:])
    until = np.where(head == last, arrive, np.append(time, 0)[head])
    tail, head = np.r_[tail[kept], waiting], np.r_[head[kept], waiting + 1]
    return Waves(
        Graph(last + 1, tail, head),
        int(first[origin]),
        node,
        np.r_[link[kept], np.full(len(waiting), -1)],
        time[tail],
        np.maximum(np.r_[until[kept], time[waiting + 1]] - time[tail], 0),
    )
