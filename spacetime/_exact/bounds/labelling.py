"""The pricing problem: the trip of least reduced cost, by labelling with ng-routes.

An ng-route (Baldacci, Mingozzi and Roberti 2011) may return to a task, but only after it has called
at a task that does not have the first among its neighbours. Every true trip is one.

Loads are rounded down to whole steps, and the labels are made in order of load. A new label can
then be dominated only by the earlier ones at its task. Each task keeps a short list of these, its
Pareto front in cost, time, the further resources and the tasks remembered.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._search.compile.jit import entry, inlined

# A task remembers at most this many tasks, each in one bit.
MOST_NEIGHBOURS = 16
# A limit counts as kept within this margin, which is wider than the checker's.
MARGIN = 1e-4
# A full load has about this many steps, or up to four times as many if some tasks are tiny.
_LOAD_STEPS = 600
_FIRST_LABELS, _MOST_LABELS, _LONGEST_FRONT = 1 << 14, 1 << 23, 4096
# The kernel returns after about this much work, so that the clock can be read.
_WORK = 10_000_000
_DONE, _PAUSED, _FULL, _OVERFLOW = 0, 1, 2, 3
# The columns of a label's figures. Its further resources follow them.
_COST, _TIME, _FURTHER = 0, 1, 2
# The columns of a label's links. In a front, a label that is already stored has no parent.
_MEMORY, _PARENT, _TASK = 0, 1, 2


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
    bit: Array  # [task, other]: the other's bit in the task's memory, or 0.


class LoadSteps:
    """The loads of a network in whole steps, such that every true trip still fits.

    Attributes
    ----------
    of_task
        The steps of each task. A task too small for one step has one all the same.
    """

    def __init__(self, network: Network) -> None:
        load, capacity = network.load, network.capacity
        thousandths = np.rint(1000 * load.clip(max=1e12))
        exact = np.abs(thousandths - 1000 * load).max() < 1e-6
        divisor = np.gcd.reduce(thousandths.astype(np.int64)) / 1000 if exact else 0.0
        step = capacity / _LOAD_STEPS
        self._step = max(divisor, min(step, load.min()), step / 4, MARGIN)
        if capacity >= load.sum():
            self._step = math.inf
        steps = np.floor(load / self._step + 1e-9).astype(np.int64)
        self._spare = int((steps == 0).sum())
        self.of_task: Ints = steps.clip(min=1)

    def within(self, load: Floats | float) -> Ints:
        """Return the most steps that tasks with this load in all can have."""
        steps = np.floor((np.asarray(load) + MARGIN) / self._step + 1e-5)
        return np.asarray(steps.astype(np.int64) + self._spare)


class Arcs(NamedTuple):
    """Some arcs of a network, in the order of their heads. Those to the end come last."""

    first: Ints  # [head]: its first arc. A last entry has the number of arcs.
    tail: Ints
    head: Ints
    cost: Floats
    uses: Floats  # [arc, figure]: its minutes and further resources, in a label's columns.

    @staticmethod
    def of(network: Network, kept: Array) -> Arcs:
        """Return the arcs that exist among those marked by [from, to]."""
        head, tail = map(np.ascontiguousarray, np.nonzero((kept & np.isfinite(network.cost)).T))
        figures = (network.cost, network.minutes, *network.uses)
        uses = np.stack([matrix[tail, head] for matrix in figures], axis=1)
        first = head.searchsorted(np.arange(len(kept) + 1))
        return Arcs(first, tail, head, uses[:, _COST].copy(), uses)


class Labels(NamedTuple):
    """Paths from the start. Those of one load and last task are a group, and lie together."""

    figures: Floats  # [label, figure]
    links: Array  # [label, link]
    first: Array  # [steps, task]: the group's first label. The next group's first ends it.
    cheapest: Floats  # [steps, task]: the group's least cost, or inf.
    least: Floats  # [steps, task, figure]: the group's least of each figure.
    trip_cost: Floats  # [task]: the least cost of a whole trip that ends with the task, or inf.
    trip_label: Ints  # [task]: that trip's last label.
    cost_by_steps: Floats  # [steps]: the least cost of a whole trip of that load, or inf.

    def trip(self, task: int) -> list[int]:
        """Return the tasks of the cheapest trip that ends with a task."""
        label, tasks, link = self.trip_label.item(task), [], self.links.item
        while label > 0:
            tasks.append(link(label, _TASK))
            label = link(label, _PARENT)
        return tasks[::-1]


class _Fronts(NamedTuple):
    """For each task, the labels that no other there dominates but for load, the cheapest first."""

    figures: Floats  # [task, place, figure]
    links: Array  # [task, place, link]
    size: Ints  # [task]
    # [task]: no label of this cost or more is of use, since one with no resources used is as cheap.
    bar: Floats
    # [figure]: by how much a label may be worse than one that it dominates. 0 in exact pricing.
    slack: Floats
    compared: int  # The bits of the memory that count in dominance.
    new: Floats  # [figure]: the label that is being made.


def label(
    network: Network,
    arcs: Arcs,
    cost: Floats,
    goes_on: Callable[[], bool],
    slack: float = 0.0,
    by_memory: bool = True,
) -> Labels | None:
    """Find the cheapest trips on some arcs, at the given cost of each arc.

    Dominance is loose if it allows a `slack`, as a share of each resource's range, or does not go
    `by_memory`. That is faster, but may miss trips. Return None if time or memory ran out.
    """
    steps, tasks, width = LoadSteps(network), len(network.load), arcs.uses.shape[1]
    groups = (int(steps.within(network.capacity)) + 1, tasks + 1)
    labels = Labels(
        np.zeros((_FIRST_LABELS, width)),
        np.zeros((_FIRST_LABELS, 3), np.int32),
        np.zeros((groups[0], tasks + 2), np.int32),
        np.full(groups, math.inf),
        np.empty((*groups, width)),
        np.full(tasks, math.inf),
        np.zeros(tasks, np.int64),
        np.full(groups[0], math.inf),
    )
    # Label 0 is the empty path at the start.
    labels.first[0, -1], labels.cheapest[0, -1], labels.least[0, -1] = 1, 0.0, 0.0
    day = np.r_[network.ready, network.due]
    timed = bool(network.ready.any() or arcs.uses[:, _TIME].any())
    fronts = _Fronts(
        np.empty((tasks, _LONGEST_FRONT, width)),
        np.empty((tasks, _LONGEST_FRONT, 2), np.int32),
        np.zeros(tasks, np.int64),
        np.full(tasks, math.inf),
        slack * np.r_[0.0, np.ptp(np.r_[day[np.isfinite(day)], 0.0]), network.limits],
        -1 if by_memory else 1,
        np.zeros(width),
    )
    arcs, state = arcs._replace(cost=cost), np.array([1, 0, 1])
    only_cost = not timed and width == _FURTHER
    while status := _extend(network, steps.of_task, arcs, labels, fronts, only_cost, state):
        full = status == _FULL
        if not goes_on() or status == _OVERFLOW or (full and len(labels.links) >= _MOST_LABELS):
            return None
        if full:
            figures, links = (np.concatenate([a, np.empty_like(a)]) for a in labels[:2])
            labels = labels._replace(figures=figures, links=links)
    return labels


@entry
def _extend(
    network: Network,
    steps: Ints,
    arcs: Arcs,
    labels: Labels,
    fronts: _Fronts,
    only_cost: bool,
    state: Ints,
) -> int:
    """Make the groups of labels one by one, each from the groups at the tails of its task's arcs.

    `state` has the load and the task of the next group, and the number of labels.
    """
    end, work = len(steps), 0
    load, head, used = state[0], state[1], state[2]
    while load < len(labels.cheapest):
        if work > _WORK or used + _LONGEST_FRONT > len(labels.links):
            state[0], state[1], state[2] = load, head, used
            return _PAUSED if work > _WORK else _FULL
        labels.first[load, head] = used
        if head == end:
            labels.first[load, end + 1] = used
            _close_trips(network, arcs, labels, load)
            load, head = load + 1, 0
            continue
        before, changed = load - steps[head], False
        if before >= 0:
            work += arcs.first[head + 1] - arcs.first[head]
            cheapest, bar = labels.cheapest[before], fronts.bar[head]
            for arc in range(arcs.first[head], arcs.first[head + 1]):
                tail = arcs.tail[arc]
                if cheapest[np.uint64(tail)] + arcs.cost[arc] >= bar:
                    continue
                # One test of the group's least figures saves most tests of its labels.
                if not only_cost and (
                    not _drive(network, arcs, arc, head, labels.least[before, tail], fronts.new)
                    or _is_dominated(fronts, head, 1)
                ):
                    work += 5
                    continue
                for old in range(labels.first[before, tail], labels.first[before, tail + 1]):
                    work += 20
                    if labels.figures[old, _COST] + arcs.cost[arc] >= bar:
                        break
                    if not _drive(network, arcs, arc, head, labels.figures[old], fronts.new):
                        continue
                    memory = _remember(
                        network, tail, head, labels.links[old, _MEMORY], fronts.new[_TIME]
                    )
                    if memory == 0 or _is_dominated(fronts, head, memory):
                        continue
                    if fronts.size[head] == _LONGEST_FRONT:
                        return _OVERFLOW
                    _insert(fronts, head, memory, old)
                    changed, work = True, work + fronts.size[head]
                    if only_cost and memory & fronts.compared == 1:
                        fronts.bar[head] = bar = fronts.new[_COST]
        if changed:
            used = _store(fronts, labels, load, head, used)
        head += 1
    return _DONE


@inlined
def _drive(network: Network, arcs: Arcs, arc: int, head: int, old: Floats, new: Floats) -> bool:
    """Write a label's figures after an arc into `new`, and say if they keep the limits."""
    new[_COST] = old[_COST] + arcs.cost[arc]
    new[_TIME] = max(old[_TIME] + arcs.uses[arc, _TIME], network.ready[head])
    fits: bool = new[_TIME] <= network.due[head] + MARGIN
    for figure in range(_FURTHER, len(new)):
        new[figure] = old[figure] + arcs.uses[arc, figure]
        fits &= new[figure] <= network.limits[figure - _FURTHER] + MARGIN
    return fits


@inlined
def _remember(network: Network, tail: int, head: int, memory: int, time: float) -> int:
    """Return a label's memory after an arc, or 0 if it remembers the head.

    It forgets the tasks for which it is too late anyway, and so dominates more labels.
    """
    kept, place, rest = 1, 0, np.int64(memory)
    while rest:
        if rest & 1:
            other = network.neighbours[tail, place]
            bit = network.bit[head, other]
            if bit == 1 and place > 0:
                return 0
            if bit and (
                time == 0 or time + network.minutes[head, other] <= network.due[other] + MARGIN
            ):
                kept |= bit
        place, rest = place + 1, rest >> 1
    return kept


@inlined
def _is_dominated(fronts: _Fronts, task: int, memory: int) -> bool:
    new, lacking = fronts.new, ~memory & fronts.compared
    # Of the labels that cost no more, the dearest are likeliest to have used less.
    for place in range(_count_cheaper(fronts, task) - 1, -1, -1):
        if fronts.links[task, place, _MEMORY] & lacking == 0:
            dominates = True
            for figure in range(_TIME, len(new)):
                use = fronts.figures[task, place, figure]
                dominates &= use <= new[figure] + fronts.slack[figure]
            if dominates:
                return True
    return False


@inlined
def _count_cheaper(fronts: _Fronts, task: int) -> int:
    """Count the labels of a front that cost no more than the new one."""
    low, high = 0, fronts.size[task]
    while low < high:
        middle = (low + high) >> 1
        if fronts.figures[task, middle, _COST] <= fronts.new[_COST]:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _insert(fronts: _Fronts, task: int, memory: int, parent: int) -> None:
    """Put the new label into its task's front, and remove those that it dominates."""
    figures, links, new = fronts.figures[task], fronts.links[task], fronts.new
    own = size = _count_cheaper(fronts, task)
    for place in range(own, fronts.size[task]):
        dominated = memory & ~links[place, _MEMORY] & fronts.compared == 0
        for figure in range(_TIME, len(new)):
            dominated &= new[figure] <= figures[place, figure] + fronts.slack[figure]
        if not dominated:
            if size < place:
                _copy(figures, links, place, size)
            size += 1
    fronts.size[task] = size + 1
    for place in range(size, own, -1):
        _copy(figures, links, place - 1, place)
    for figure in range(len(new)):
        figures[own, figure] = new[figure]
    links[own, _MEMORY], links[own, _PARENT] = memory, parent


@inlined
def _copy(figures: Floats, links: Array, source: int, target: int) -> None:
    for figure in range(figures.shape[1]):
        figures[target, figure] = figures[source, figure]
    links[target, _MEMORY], links[target, _PARENT] = links[source, _MEMORY], links[source, _PARENT]


@inlined
def _store(fronts: _Fronts, labels: Labels, load: int, task: int, used: int) -> int:
    """Store the new labels of a front as a group, and return the number of labels."""
    least, links = labels.least[load, task], fronts.links[task]
    for figure in range(len(least)):
        least[figure] = math.inf
    for place in range(fronts.size[task]):
        if links[place, _PARENT] >= 0:
            for figure in range(len(least)):
                labels.figures[used, figure] = fronts.figures[task, place, figure]
                least[figure] = min(least[figure], labels.figures[used, figure])
            labels.links[used, _MEMORY] = links[place, _MEMORY]
            labels.links[used, _PARENT], labels.links[used, _TASK] = links[place, _PARENT], task
            links[place, _PARENT] = -1
            used += 1
    labels.cheapest[load, task] = least[_COST]
    return used


@inlined
def _close_trips(network: Network, arcs: Arcs, labels: Labels, load: int) -> None:
    """Drive from each label of one load to the end, and note the cheapest trips."""
    end = len(network.load)
    # No path leads to the start, so its group's figures are free for use.
    new = labels.least[load, end]
    for arc in range(arcs.first[end], arcs.first[end + 1]):
        tail = arcs.tail[arc]
        for old in range(labels.first[load, tail], labels.first[load, tail + 1]):
            if _drive(network, arcs, arc, end, labels.figures[old], new):
                labels.cost_by_steps[load] = min(labels.cost_by_steps[load], new[_COST])
                if new[_COST] < labels.trip_cost[tail]:
                    labels.trip_cost[tail], labels.trip_label[tail] = new[_COST], old
                break


def compile_labelling() -> None:
    """Compile the kernel, or load it, by pricing a network of one task."""
    square, first = np.zeros((2, 2)), np.zeros((1, 1), np.int64)
    times, none, bit = np.zeros(2), np.zeros((0, 2, 2)), np.ones((1, 1), np.int32)
    network = Network(square, square, times, times, np.ones(1), 1.0, none, np.zeros(0), first, bit)
    arcs = Arcs.of(network, ~np.eye(2, dtype=bool))
    label(network, arcs, arcs.cost, lambda: True)
