"""Lay a blueprint out over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacetime._arrays import Floats, Ints
from spacetime._expansion.blueprint import Blueprint

_EPS = 1e-7


@dataclass(frozen=True)
class Expansion:
    """Vertices and arcs as arrays. A place's vertices are consecutive, in order of time.

    `move` is the blueprint's move that an arc copies, or -1 for waiting.
    """

    place: Ints
    time: Floats
    tail: Ints
    head: Ints
    move: Ints


def grid(blueprint: Blueprint, step: float, horizon: float) -> list[Floats]:
    """Return each place's times on a grid, within its window, and the departures of its runs."""
    earliest, latest = blueprint.windows()
    latest = np.minimum(latest, horizon)
    ticks = {move.tail: (move.first, move.headway) for move in blueprint.moves if move.headway}
    points = []
    for place, (low, high) in enumerate(zip(earliest, latest, strict=True)):
        if low > high + _EPS:
            points.append(np.zeros(0))
            continue
        first, every = ticks.get(place, (0.0, step))
        steps = np.arange(
            max(0, math.ceil((low - first) / every - _EPS)),
            math.floor((high - first) / every + _EPS) + 1,
        )
        ends = [] if place in ticks else [low, high]
        points.append(np.unique(np.round(np.r_[first + every * steps, ends], 9)))
    return points


def expand(blueprint: Blueprint, points: Sequence[Floats]) -> Expansion:
    """Copy each move at every time of its tail. An arc ends at the first vertex in reach."""
    counts = np.array([len(times) for times in points], dtype=np.int64)
    offset = np.r_[0, counts.cumsum()]
    place, time = np.repeat(np.arange(len(points)), counts), np.concatenate([np.zeros(0), *points])
    tails, heads, minutes, first = (
        np.array([getattr(move, name) for move in blueprint.moves])
        for name in ("tail", "head", "minutes", "first")
    )
    tails, heads = tails.astype(np.int64), heads.astype(np.int64)
    copies = counts[tails]
    move = np.repeat(np.arange(len(tails)), copies)
    tail = np.arange(len(move)) + np.repeat(offset[tails] - (copies.cumsum() - copies), copies)
    # One sorted key for all places finds every head in one search.
    span = time.max(initial=0) + minutes.max(initial=0) + 1
    head = np.searchsorted(
        place * span + time, heads[move] * span + time[tail] + minutes[move] - _EPS
    )
    kept = (head < offset[heads[move] + 1]) & (time[tail] >= first[move] - _EPS)
    waiting = np.flatnonzero(place[:-1] == place[1:])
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
