"""Tasks that must share one visit, such as a customer's orders if some of them may be skipped.

Insertion keeps such tasks side by side. The other operators ignore the rule, and whatever they
have torn apart is removed before the next insertion.
"""

from __future__ import annotations

from math import inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.operators.skipping import skip_stops
from spacetime._search.state.records import Layer
from spacetime._search.state.rng import uniform
from spacetime._search.state.routes import remove

# The probability that the rest of a visit is removed with one of its tasks, so that it can move.
_WHOLE_VISIT = 0.7


@kernel
def _remove_visit(layer: Layer, t: int) -> None:
    """Remove all tasks of the visit to which a task belongs."""
    k = t
    while True:
        task = layer.tasks[k]
        if task.route >= 0:
            remove(layer, int(task.route), int(task.position), 1)
        k = int(task.sibling)
        if k == t:
            return


@inlined
def _is_whole(layer: Layer, r: int, p: int) -> bool:
    """Say if the served tasks of the visit at position p are side by side, in a valid order."""
    stops, t = layer.stops[r], int(layer.stops[r, p].task)
    served, lowest, highest, k = 1, p, p, int(layer.tasks[t].sibling)
    while k != t:
        task = layer.tasks[k]
        if task.route >= 0:
            if task.route != r:
                return False
            served += 1
            lowest, highest = min(lowest, task.position), max(highest, task.position)
        k = int(task.sibling)
    if p > lowest and (stops[p].reload or stops[p].ready > stops[p - 1].ready):
        return False
    return highest - lowest + 1 == served


@kernel
def gather_visits(layer: Layer) -> None:
    """Remove the visits that are torn apart, and most of those that have lost a task."""
    state, k = layer.state[0], 0
    for i in range(state.pending):
        if layer.tasks[layer.pending[i]].visit >= 0 and uniform(state) < _WHOLE_VISIT:
            _remove_visit(layer, int(layer.pending[i]))
    while k < state.touched:
        r, p = int(layer.touched[k]), 1
        while p <= layer.routes[r].size:
            t = int(layer.stops[r, p].task)
            if layer.tasks[t].visit >= 0 and not _is_whole(layer, r, p):
                _remove_visit(layer, t)
                p = 0
            p += 1
        k += 1


@kernel
def skip_siblings(layer: Layer, t: int) -> None:
    """Skip the optional tasks of a task's visit, so that it is free to go to any route."""
    k = int(layer.tasks[t].sibling)
    while k != t:
        task = layer.tasks[k]
        if task.route >= 0 and task.skip_cost < inf:
            skip_stops(layer, int(task.route), int(task.position), 1)
        k = int(task.sibling)
