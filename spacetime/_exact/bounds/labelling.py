"""The pricing problem: the trip of least reduced cost, by labelling with ng-routes.

An ng-route (Baldacci, Mingozzi and Roberti 2011) may return to a task, but only after it has called
at a task that does not have the first among its nearest neighbours. Every true trip is one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._search.compile.jit import entry

NEIGHBOURS = 8
# A limit counts as kept within this margin, which is wider than the checker's.
MARGIN = 1e-4
_FIRST_LABELS, _MOST_LABELS = 1 << 14, 1 << 22
# The kernel returns after about this many steps, so that the clock can be read.
_STEPS = 5_000_000
# If load has one other resource beside it, a task's labels are kept in this many buckets by that.
_BUCKETS = 32
_DONE, _PAUSED, _FULL = 0, 1, 2
# The columns of a label's figures. Its further resources follow them.
_COST, _LOAD, _TIME, _FURTHER = 0, 1, 2, 3
# The columns of a label's links.
_TASK, _PARENT, _MEMORY, _NEXT = 0, 1, 2, 3


class Network(NamedTuple):
    """One fleet's tasks. The last row of a matrix is its start, and the last column its end."""

    cost: Floats  # [from, to], or inf where there is no arc.
    minutes: Floats  # [from, to], with the service at the first. All 0 if time cannot bind.
    ready: Floats  # [to]: the earliest start of service.
    due: Floats  # [to]: the latest.
    load: Floats  # [task]
    capacity: float
    uses: Floats  # [resource, from, to]: the km, the duration or a further load measure.
    limits: Floats  # [resource]
    neighbours: Ints  # [task, k]: the tasks that it remembers, itself first.
    bit: Ints  # [task, other]: the other's bit in the task's memory, or 0.


def cheapest_trips(
    network: Network, cost: Floats, width: int | None, loose: bool, goes_on: Callable[[], bool]
) -> list[tuple[float, list[int]]] | None:
    """Return the cheapest trip that ends with each task, as (cost, tasks), the cheapest first.

    The result is exact unless a task keeps only its `width` cheapest arcs, or dominance is `loose`
    and compares only cost and load. It is None if time or memory ran out.
    """
    tasks = len(network.load)
    successors = np.argsort(cost[:, :tasks], axis=1, kind="stable")
    counts = np.isfinite(cost[:, :tasks]).sum(axis=1)
    if width is not None:
        counts[:tasks] = counts[:tasks].clip(max=width)
    figures = np.zeros((_FIRST_LABELS, _FURTHER + len(network.limits)))
    links, heap = np.zeros((_FIRST_LABELS, 4), np.int32), np.zeros(_FIRST_LABELS, np.int32)
    links[0] = tasks, -1, 0, -1
    totals, state = np.full(tasks + 1, math.inf), np.array([1, 1, -1])
    timed = bool(network.minutes.any() or network.ready.any())
    scans = not loose and (timed or len(network.limits) > 0)
    buckets = _BUCKETS if scans and timed + len(network.limits) == 1 else 1
    cheapest = np.full((tasks + 1, 1 << NEIGHBOURS, buckets), math.inf)
    settled, last = np.full((tasks + 1, buckets), -1), np.full(tasks + 1, -1)
    low = network.ready if timed else np.zeros(tasks + 1)
    high = network.due if timed else low + network.limits.sum()
    low = np.nan_to_num(low, posinf=0.0)
    scale = buckets / (high - low).clip(1e-9, 1e9)
    while status := _extend(
        network._replace(cost=cost),
        successors,
        counts,
        loose,
        scans,
        (_TIME if timed or buckets == 1 else _FURTHER, low, scale),
        (figures, links, heap, state),
        (cheapest, settled, totals, last),
    ):
        if not goes_on() or (status == _FULL and len(heap) >= _MOST_LABELS):
            return None
        if status == _FULL:
            figures, links, heap = np.r_[figures, figures], np.r_[links, links], np.r_[heap, heap]
    trips = []
    for task in np.argsort(totals)[: np.isfinite(totals).sum()].tolist():
        label, visited = last[task], []
        while label > 0:
            visited.append(int(links[label, _TASK]))
            label = links[label, _PARENT]
        trips.append((float(totals[task]), visited[::-1]))
    return trips


@entry
def _extend(
    network: Network,
    successors: Ints,
    counts: Ints,
    loose: bool,
    scans: bool,
    bucketing: tuple[int, Floats, Floats],
    labels: tuple[Floats, Array, Array, Ints],
    by_task: tuple[Floats, Ints, Floats, Ints],
) -> int:
    """Settle labels in order of load, so that a label is dominated only by those settled before.

    `state` has the size of the heap, the number of labels, and the first label that is free again.
    `cheapest[task, memory, bucket]` is the least cost of a settled label that remembers no more
    than that, and lies in no later bucket. It decides dominance alone, unless there are other
    resources. Then the kernel also `scans` the labels that are `settled` in the same bucket.
    `bucketing` has the column of the resource, and for each task its origin and buckets per unit.
    """
    figures, links, heap, state = labels
    cheapest, settled, totals, last = by_task
    second, low, scale = bucketing
    top = cheapest.shape[2] - 1
    end, resources = len(network.load), len(network.limits)
    size, used, free = state[0], state[1], state[2]
    everything, steps, status = cheapest.shape[1] - 1, 0, _DONE
    while size > 0:
        if steps > _STEPS or used + end >= len(heap):
            status = _PAUSED if steps > _STEPS else _FULL
            break
        label = heap[0]
        size -= 1
        moved, place = heap[size], 0
        while 2 * place + 1 < size:
            child = 2 * place + 1
            if child + 1 < size:
                one, other = heap[child], heap[child + 1]
                if (figures[other, _LOAD], figures[other, _COST]) < (
                    figures[one, _LOAD],
                    figures[one, _COST],
                ):
                    child += 1
            one = heap[child]
            if (figures[moved, _LOAD], figures[moved, _COST]) <= (
                figures[one, _LOAD],
                figures[one, _COST],
            ):
                break
            heap[place] = one
            place = child
        heap[place] = moved

        task, memory, cost = links[label, _TASK], links[label, _MEMORY], figures[label, _COST]
        steps += 20
        bucket = int(min(max((figures[label, second] - low[task]) * scale[task], 0.0), top))
        dominated = cheapest[task, everything if loose else memory, bucket] <= cost
        if dominated and scans and (bucket == 0 or cheapest[task, memory, bucket - 1] > cost):
            dominated, rival = False, settled[task, bucket]
            while rival >= 0 and not dominated:
                steps += 1
                dominated = (
                    figures[rival, _COST] <= cost
                    and figures[rival, _TIME] <= figures[label, _TIME]
                    and links[rival, _MEMORY] & ~memory == 0
                )
                for r in range(_FURTHER, _FURTHER + resources):
                    dominated = dominated and figures[rival, r] <= figures[label, r]
                rival = links[rival, _NEXT]
        if dominated:
            links[label, _NEXT] = free
            free = label
            continue
        links[label, _NEXT] = settled[task, bucket]
        settled[task, bucket] = label
        superset = everything if loose else np.int64(memory)
        while superset <= everything:
            for later in range(bucket, top + 1):
                if cheapest[task, superset, later] <= cost:
                    break
                cheapest[task, superset, later] = cost
            superset = (superset + 1) | memory

        steps += counts[task]
        for k in range(-1 if task < end else 0, counts[task]):
            head = end if k < 0 else successors[task, k]
            load = figures[label, _LOAD] + (0.0 if k < 0 else network.load[head])
            time = max(figures[label, _TIME] + network.minutes[task, head], network.ready[head])
            fits = load <= network.capacity + MARGIN and time <= network.due[head] + MARGIN
            for r in range(resources):
                use = figures[label, _FURTHER + r] + network.uses[r, task, head]
                fits = fits and use <= network.limits[r] + MARGIN
            total = cost + network.cost[task, head]
            if fits and k < 0 and total < totals[task]:
                totals[task], last[task] = total, label
            if not fits or k < 0 or (task < end and memory & network.bit[task, head]):
                continue
            # The labels up to this bucket are no worse in any resource.
            earlier = -1 if scans else 0
            if top > 0:
                use = time
                if second != _TIME:
                    use = figures[label, second] + network.uses[0, task, head]
                earlier += int(min(max((use - low[head]) * scale[head], 0.0), top))
            if earlier >= 0 and cheapest[head, everything if loose else 1, earlier] <= total:
                continue
            kept = 1
            if task < end:
                for n in range(network.neighbours.shape[1]):
                    if memory >> n & 1:
                        kept |= network.bit[head, network.neighbours[task, n]]
            if earlier >= 0 and cheapest[head, kept, earlier] <= total:
                continue
            if free >= 0:
                new = free
                free = links[free, _NEXT]
            else:
                new = used
                used += 1
            figures[new, _COST], figures[new, _LOAD], figures[new, _TIME] = total, load, time
            for r in range(resources):
                use = figures[label, _FURTHER + r] + network.uses[r, task, head]
                figures[new, _FURTHER + r] = use
            links[new, _TASK], links[new, _PARENT], links[new, _MEMORY] = head, label, kept
            place = size
            size += 1
            while place > 0:
                above = heap[(place - 1) // 2]
                if (figures[above, _LOAD], figures[above, _COST]) <= (load, total):
                    break
                heap[place] = above
                place = (place - 1) // 2
            heap[place] = new
    state[0], state[1], state[2] = size, used, free
    return status


def compile_labelling() -> None:
    """Compile the kernel, or load it, by pricing a network of one task."""
    square, first = np.zeros((2, 2)), np.zeros((1, 1), np.int64)
    times, none = np.zeros(2), np.zeros((0, 2, 2))
    network = Network(
        square, square, times, times, np.ones(1), 1.0, none, np.zeros(0), first, first + 1
    )
    cheapest_trips(network, square, None, False, lambda: True)
