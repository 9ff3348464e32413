"""Expand a blueprint over time: copy each place and move at the times given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import TooLargeError
from spacetime._base.tolerances import EPS
from spacetime._expansion.blueprint import Blueprint
from spacetime._expansion.search import ranges

# Arcs to every later vertex grow with the square of the times, so they are counted in advance.
_MOST_LATER_ARCS = 1_000_000


@dataclass(frozen=True)
class Expansion:
    """Vertices and arcs as arrays.

    A place's vertices are consecutive, in order of time. The arcs of a move are consecutive too,
    and the waiting arcs come last.
    """

    place: Ints  # by vertex: its place
    time: Floats  # by vertex: its minute
    tail: Ints  # by arc: the vertex that it leaves
    head: Ints  # by arc: the vertex that it reaches
    move: Ints  # by arc: the blueprint's move that it copies, or -1 for waiting

    def vertices(self, place: int) -> Ints:
        return np.arange(*np.searchsorted(self.place, [place, place + 1]))


def grid(blueprint: Blueprint, step: float, horizon: float) -> list[Floats]:
    """Return each place's times on a grid, within its window, and the departures of its runs."""
    earliest, latest = blueprint.windows()
    latest = np.minimum(latest, horizon)
    ticks = {move.tail: (move.first, move.headway) for move in blueprint.moves if move.headway}
    points = []
    for place, (low, high) in enumerate(zip(earliest, latest, strict=True)):
        if low > high + EPS:
            points.append(np.zeros(0))
            continue
        first, every = ticks.get(place, (0.0, step))
        steps = np.arange(
            max(0, math.ceil((low - first) / every - EPS)),
            math.floor((high - first) / every + EPS) + 1,
        )
        ends = [] if place in ticks else [low, high]
        points.append(np.unique(np.round(np.r_[first + every * steps, ends], 9)))
    return points


def reachable_times(blueprint: Blueprint, most_arcs: int) -> list[Floats]:
    """Return every time at which a flow that never idles can be at each place.

    One time stands for all that are past every deadline.
    """
    earliest, latest = blueprint.windows()
    leaving: list[list[int]] = [[] for _ in blueprint.places]
    for m, move in enumerate(blueprint.moves):
        leaving[move.tail].append(m)
    times = [{round(time, 9)} if time < math.inf else set() for time in earliest.tolist()]
    for place, points in blueprint.timetable_points.items():
        times[place].update(points.round(9).tolist())
    queue, arcs = [(place, time) for place, own in enumerate(times) for time in own], 0
    for place, time in queue:
        if (arcs := arcs + len(leaving[place])) > most_arcs:
            raise TooLargeError(
                f"the full grid of period {blueprint.period} has over {most_arcs:,} arcs"
            )
        for move in (blueprint.moves[m] for m in leaving[place]):
            head, arrival = move.head, round(min(float(move.arrival(time)), blueprint.too_late), 9)
            if earliest[head] < arrival <= latest[head] + EPS and arrival not in times[head]:
                times[head].add(arrival)
                queue.append((head, arrival))
    return [np.array(sorted(own)) for own in times]


def expand(blueprint: Blueprint, points: Sequence[Floats]) -> Expansion:
    """Copy each move at every time of its tail. An arc ends at the first vertex in reach."""
    return _expand(blueprint, points, None)


def relax(blueprint: Blueprint, points: Sequence[Floats], latest: Floats) -> Expansion:
    """Like `expand`, but round each arrival down to a vertex, so that no arc is too slow.

    Every real plan then has a copy in the network. Each place's first time must be its earliest,
    which replaces waiting for a window. So only goods in a store have waiting arcs. A vehicle that
    reloads may wait for goods, and goods for it: their moves have an arc to every later vertex too.
    So have the last legs of a van that may aim at a later run (see `timetable_points`).
    """
    return _expand(blueprint, points, latest)


def _expand(blueprint: Blueprint, points: Sequence[Floats], latest: Floats | None) -> Expansion:
    counts = np.array([len(times) for times in points], dtype=np.int64)
    offset = np.r_[0, counts.cumsum()]
    place, time = np.repeat(np.arange(len(points)), counts), np.concatenate([np.zeros(0), *points])
    tails, heads = np.array([m[:2] for m in blueprint.moves], dtype=np.int64).reshape(-1, 2).T
    copies = counts[tails]
    move = np.repeat(np.arange(len(tails)), copies)
    tail = ranges(offset[tails], copies)
    arrival = blueprint.durations()[move].arrival(time[tail])
    for m in (m for m, own in enumerate(blueprint.moves) if own.kind == "scheduled"):
        arcs = slice(*np.searchsorted(move, [m, m + 1]))
        arrival[arcs] = [blueprint.moves[m].arrival(leave) for leave in time[tail[arcs]]]
    # Complex numbers sort by their real part first, so one search finds the heads at all places.
    vertices, goal = place + 1j * time, heads[move]
    waits: Array = place[:-1] == place[1:]
    kept: Array
    if latest is None:
        head = np.searchsorted(vertices, goal + 1j * (arrival - EPS))
        kept = head < offset[goal + 1]
    else:
        head = np.maximum(np.searchsorted(vertices, goal + 1j * (arrival + EPS)) - 1, offset[goal])
        kept = arrival <= latest[goal] + EPS
        waits &= np.array([p.layer < 0 for p in blueprint.places], dtype=bool)[place[1:]]
        aimed = blueprint.timetable_points
        later = np.array(
            [
                p.state == "reloaded" or (p.state == "end" and k in aimed)
                for k, p in enumerate(blueprint.places)
            ],
            dtype=bool,
        )[goal]
        copies = kept.astype(np.int64) * np.where(later, offset[goal + 1] - head, 1)
        if (count := copies[later].sum()) > _MOST_LATER_ARCS:
            raise TooLargeError(f"period {blueprint.period} has {count:,} arcs on which vans wait")
        tail, move = np.repeat(tail, copies), np.repeat(move, copies)
        head, kept = ranges(head, copies), np.repeat(kept, copies)
    waiting = np.flatnonzero(waits)
    return Expansion(
        place,
        time,
        np.r_[tail[kept], waiting],
        np.r_[head[kept], waiting + 1],
        np.r_[move[kept], np.full(len(waiting), -1)],
    )


def pruned(blueprint: Blueprint, full: Expansion) -> Expansion:
    """Drop the vertices that lie on no path from a source to a sink."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    count = len(full.place)
    useful = np.ones(count, dtype=bool)
    for end, tail, head in (("source", full.tail, full.head), ("sink", full.head, full.tail)):
        ends = np.flatnonzero(
            np.array([getattr(p, end) for p in blueprint.places], dtype=bool)[full.place]
        )
        arcs = np.r_[tail, np.full(len(ends), count)], np.r_[head, ends]
        graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(count + 1, count + 1))
        useful &= np.isin(
            np.arange(count), breadth_first_order(graph, count, return_predecessors=False)
        )
    number, kept = useful.cumsum() - 1, useful[full.tail] & useful[full.head]
    return Expansion(
        full.place[useful],
        full.time[useful],
        number[full.tail[kept]],
        number[full.head[kept]],
        full.move[kept],
    )
