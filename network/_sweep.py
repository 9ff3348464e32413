"""A compiled search for least-cost paths on large networks.

It sweeps outwards in bands of cost. Within a band nodes wait in a plain queue, and come back if
their cost falls. That is as exact as Dijkstra's search, and on roads much cheaper than its heap.
"""

from __future__ import annotations

from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import numba
import numpy as np

_IDLE, _QUEUED, _LATER = 0, 1, 2


def _sweep(graph: Any, band: float, origin: int, targets: Any) -> tuple[Any, Any, Any]:
    """Return each node's cost, km and parent. They are final only on the paths to `targets`."""
    starts, heads, weights, lengths = graph
    size = len(starts) - 1
    cost, km = np.full(size, np.inf), np.zeros(size)
    parents, state = np.full(size, -1, dtype=np.int32), np.zeros(size, dtype=np.int8)
    queue, later = np.empty(size + 1, dtype=np.int32), np.empty(size, dtype=np.int32)
    cost[origin], state[origin], later[0] = 0.0, _LATER, origin
    waiting, found, band_end = 1, 0, 0.0
    while waiting and found < len(targets):
        band_end += band
        first, end, kept, nearest = 0, 0, 0, np.inf
        for at in range(waiting):
            node = later[at]
            if state[node] == _LATER and cost[node] <= band_end:
                queue[end], state[node] = node, _QUEUED
                end += 1
            elif state[node] == _LATER:
                later[kept], nearest = node, min(nearest, cost[node])
                kept += 1
        waiting = kept
        if not end:
            # Leap over the empty bands along a very long link.
            band_end = nearest
            continue
        while first != end:
            node = queue[first]
            first, state[node] = first + 1 if first < size else 0, _IDLE
            for link in range(starts[node], starts[node + 1]):
                head, through = heads[link], cost[node] + weights[link]
                # Rounding can hide a parent's gain, whose new km must be passed on all the same.
                if through > cost[head] or (through == cost[head] and parents[head] != node):
                    continue
                cost[head], km[head], parents[head] = through, km[node] + lengths[link], node
                if through <= band_end and state[head] != _QUEUED:
                    queue[end], state[head] = head, _QUEUED
                    end = end + 1 if end < size else 0
                elif state[head] == _IDLE:
                    later[waiting], state[head] = head, _LATER
                    waiting += 1
        while found < len(targets) and cost[targets[found]] <= band_end:
            found += 1
    return cost, km, parents


_uncached = _cached = numba.njit(nogil=True)(_sweep)
# There may be no folder in which numba can keep the compiled code.
with suppress(RuntimeError, OSError):
    _cached = numba.njit(nogil=True, cache=True)(_sweep)


def sweep(graph: Any, band: float, origin: int, targets: Any) -> Any:
    """Run the compiled search, without the cache if that cannot be written or is damaged."""
    if not getattr(_uncached, "signatures", None):
        # numba reads and writes its cache on the first call. The search raises none of these.
        with suppress(OSError, EOFError, UnpicklingError):
            return _cached(graph, band, origin, targets)
    return _uncached(graph, band, origin, targets)
