"""A first giant tour, by split-middle-line clustering (Snoussi et al., section IV.C)."""

from __future__ import annotations

from math import atan2, hypot, inf

from spacetime._search.compile.jit import inlined, kernel
from spacetime._search.memetic.moves import sort_draft
from spacetime._search.memetic.state import MemeticArrays
from spacetime._search.state.rng import below, uniform

_PLACED = -1


@inlined
def _cluster(memetic: MemeticArrays) -> None:
    """Set each task's `home` to its nearest base. Noise lets a task between two go to either."""
    own, layer = memetic.state[0], memetic.layer
    zone, hauled, count = 0.5 * uniform(layer.state[0]), 0.0, len(layer.tasks)
    offset = below(layer.state[0], count)
    for k in range(offset, offset + count):
        t, least = k % count, inf
        task = layer.tasks[t]
        for b in range(len(layer.bases)):
            km = layer.km[0, layer.bases[b].site, task.site] * (1 + zone * uniform(layer.state[0]))
            if hauled + memetic.hauled[t, b] > own.room:
                km += 2 * layer.state[0].longest_km
            if layer.terms[t, b].assignment_cost < inf and km < least:
                task.home, least = b, km
        hauled += memetic.hauled[t, task.home]


@inlined
def _bearing(memetic: MemeticArrays, base: int, t: int, x: float, y: float) -> tuple[float, float]:
    """Return how far a task lies along the line from its base towards (x, y), and across it."""
    points, layer = memetic.points, memetic.layer
    origin, site = layer.bases[base].site, layer.tasks[t].site
    line_x, line_y = x - points[origin, 0], y - points[origin, 1]
    dx, dy = points[site, 0] - points[origin, 0], points[site, 1] - points[origin, 1]
    length = max(hypot(line_x, line_y), 1e-12)
    return (dx * line_x + dy * line_y) / length, (dy * line_x - dx * line_y) / length


@kernel
def _grow_route(memetic: MemeticArrays, base: int, capacity: float, first: int) -> int:
    """Write a route into the draft from `first` on, and return where it ends.

    The route takes the task nearest to its barycentre, again and again. After a few tasks it takes
    only those that lie in about the same direction from the base.
    """
    layer, points, state = memetic.layer, memetic.points, memetic.layer.state[0]
    x, y = points[layer.bases[base].site, 0], points[layer.bases[base].site, 1]
    free, shape, widest = 1 + below(state, 3), 2 * uniform(state), 0.5 + uniform(state)
    last, load = first, 0.0
    while True:
        chosen, least = -1, inf
        for t in range(len(layer.tasks)):
            task = layer.tasks[t]
            if task.home != base or (last > first and load + task.demand > capacity):
                continue
            score = hypot(points[task.site, 0] - x, points[task.site, 1] - y)
            if last - first >= free and score < least:
                along, across = _bearing(memetic, base, t, x, y)
                deviation = abs(atan2(across, along))
                score = inf if deviation > widest else score * (1 + shape * deviation)
            if score < least:
                chosen, least = t, score
        if chosen < 0:
            break
        task = layer.tasks[chosen]
        memetic.draft[last], task.home = chosen, _PLACED
        last, load = last + 1, load + task.demand
        x += (points[task.site, 0] - x) / (last - first + 1)
        y += (points[task.site, 1] - y) / (last - first + 1)
    # Out along one side of the middle line, and back along the other.
    for k in range(first, last):
        along, across = _bearing(memetic, base, memetic.draft[k], x, y)
        memetic.keys[k] = along if across >= 0 else 1e9 - along
    sort_draft(memetic, first, last)
    return last


@kernel
def construct_tour(memetic: MemeticArrays) -> None:
    """Cluster the tasks by base, build routes for each base, and join them into a giant tour."""
    layer, end = memetic.layer, 0
    _cluster(memetic)
    for base in range(len(layer.bases)):
        capacity, first = 0.0, -1
        for f in range(len(layer.fleets)):
            if layer.fleets[f].base == base:
                capacity = max(capacity, layer.fleets[f].capacity)
        while end > first:
            first, end = end, _grow_route(memetic, base, capacity, end)
    for k in range(end):
        memetic.tour[k] = memetic.draft[k]
