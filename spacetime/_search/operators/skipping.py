"""Optional tasks: which skipped ones to try again, and which served ones to skip.

A skipped task is on no route. A layer's cost is that of skipping all optional tasks, plus each
route's cost less its prize, so undoing a change to the routes also undoes the skipping.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import below, uniform
from spacetime._search.state.routes import make_pending, remove, saving

# The shares of the insertions that serve more tasks than pay on their own, and that serve fewer.
_GENEROUS_SHARE, _STRICT_SHARE = 0.25, 0.05
# The most neighbours of a pending task that are tried again.
_NEIGHBOURS = 6


@inlined
def prize(layer: Layer, t: int) -> float:
    """Return what serving a task saves in skip costs."""
    cost: float = layer.tasks[t].skip_cost
    return cost if cost < inf else 0.0


@inlined
def skip(layer: Layer, t: int) -> None:
    """Leave a pending task unserved."""
    task = layer.tasks[t]
    if task.home >= 0:
        layer.state[0].moved += task.demand
    task.unplaced, task.home = 0.0, -1


@inlined
def _retry(layer: Layer, t: int) -> None:
    """Make a task pending if it is skipped. The pending tasks must have the present mark."""
    task, stamp = layer.tasks[t], layer.state[0].stamp
    if task.route < 0 and task.mark != stamp:
        task.mark, task.home = stamp, -1
        make_pending(layer, t, task.demand)


@kernel
def retry_skipped(layer: Layer) -> None:
    """Make some skipped tasks pending: those near the pending tasks, and around a random one."""
    state = layer.state[0]
    state.stamp += 1
    count = int(state.pending)
    for i in range(count):
        layer.tasks[layer.pending[i]].mark = state.stamp
    reach = 1 + below(state, _NEIGHBOURS)
    for i in range(count):
        for k in layer.near[layer.pending[i], :reach]:
            if k >= 0 and state.pending < 2 * count + _NEIGHBOURS:
                _retry(layer, int(k))
    if count == 0 or uniform(state) < 0.2:
        t = below(state, state.focused or len(layer.tasks))
        t = int(layer.tasks[t].focus) if state.focused else t
        _retry(layer, t)
        for k in layer.near[t, : below(state, 4 * _NEIGHBOURS)]:
            if k >= 0:
                _retry(layer, int(k))
    state.effort += count


@inlined
def draw_skip_threshold(layer: Layer) -> None:
    """Draw the cost up to which this insertion serves an optional task.

    Tasks may pay together although none pays alone, as on a new route. So the threshold is
    sometimes above the skip cost. It is sometimes below, as skipping may save other stages' cost.
    """
    state = layer.state[0]
    draw = uniform(state)
    state.skip_factor, state.skip_margin = 1.0, 0.0
    if state.routes == 0 and draw < 0.8:
        state.skip_margin = 2 * state.trip_cost
    elif draw < _GENEROUS_SHARE / 2:
        state.skip_factor = 1 + 2 * uniform(state)
    elif draw < _GENEROUS_SHARE:
        state.skip_margin = 2 * state.trip_cost * uniform(state) ** 3
    elif draw > 1 - _STRICT_SHARE:
        state.skip_factor = max(0.0, 1.5 * uniform(state) - 0.5)


@kernel
def skip_stops(layer: Layer, r: int, p: int, count: int) -> None:
    """Take some stops off a route, and leave their tasks unserved."""
    state = layer.state[0]
    remove(layer, r, p, count)
    for _ in range(count):
        state.pending -= 1
        skip(layer, int(layer.pending[state.pending]))


@kernel
def skip_unprofitable(layer: Layer) -> None:
    """On the changed routes, skip the stops and the whole routes that cost more than they save."""
    state = layer.state[0]
    for k in range(state.touched):
        r = int(layer.touched[k])
        route, optional = layer.routes[r], True
        for p in range(route.size, 0, -1):
            skip_cost = layer.tasks[layer.stops[r, p].task].skip_cost
            optional &= skip_cost < inf
            if saving(layer, r, p) > skip_cost:
                skip_stops(layer, r, p, 1)
        if optional and route.size and route.cost > route.prize:
            skip_stops(layer, r, 1, int(route.size))
