"""Enumerate a fleet's trips: for each set of tasks, the orders of visits that no other order beats.

The partial trips with k stops are extended together, as arrays, to those with k + 1. So nothing is
compiled. In rush hours each leg has its least minutes, which makes the result a relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import TooLargeError
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._exact.bounds.legs import least_legs, wage
from spacetime._plan.schedule import visit_minutes
from spacetime._routing.fleets import Fleet, Tasks

# What another stage needs of a trip, beside a low cost: an early end, a late start, or early
# arrivals at all of its stops.
Timing = Literal["end", "start", "arrivals"] | None
# The partial trips of one length may be this many times as many as the trips that are allowed.
_PARTIAL_PER_TRIP = 12
# Partial trips are extended in blocks of about this many pairs of a trip and a task.
_BLOCK = 1 << 20
# Figures that differ by no more than this are equal, but for the order in which they were added up.
_NOISE = 1e-10


@dataclass(frozen=True)
class Trips:
    """Some trips of one stage, as arrays with one row for each trip."""

    fleet: Ints  # The index of its fleet.
    stops: Array  # [trip, position]: its tasks in order, and then -1.
    cost: Floats  # The cost of its km and its wages, without the fixed cost.
    minutes: Floats  # Its least duration.
    start_by: Floats  # The latest minute at which it can leave.
    end: Floats  # The earliest minute at which it can end.

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, rows: object) -> Trips:
        return Trips(*(values[rows] for values in vars(self).values()))

    @property
    def calls(self) -> tuple[Ints, Ints]:
        """The trip and the task of each stop, trip by trip."""
        trip, position = np.nonzero(self.stops >= 0)
        return trip, self.stops[trip, position].astype(np.int64)

    def tasks_of(self, trip: int) -> list[int]:
        return [task for task in self.stops[trip].tolist() if task >= 0]

    def sums(self, by_task: Floats) -> Floats:
        """Return the sum of a figure over each trip's tasks."""
        return np.asarray(np.r_[by_task, 0.0][self.stops].sum(axis=1))

    def undominated(self, *figures: Array) -> Array:
        """Mark the trips that no other of the same fleet and tasks beats in cost and figures."""
        same = np.c_[self.fleet, np.sort(self.stops, axis=1)]
        return np.isin(np.arange(len(self)), _undominated(same, [self.cost, *figures]))

    @staticmethod
    def joined(parts: Sequence[Trips]) -> Trips:
        width, none = max((part.stops.shape[1] for part in parts), default=1), np.zeros(0)
        rows = [(none.astype(np.int64), np.zeros((0, width), np.int16), none, none, none, none)]
        for part in parts:
            stops = np.pad(
                part.stops, ((0, 0), (0, width - part.stops.shape[1])), constant_values=-1
            )
            rows.append((part.fleet, stops, part.cost, part.minutes, part.start_by, part.end))
        return Trips(*(np.concatenate(column) for column in zip(*rows, strict=True)))


class ReducedCosts(NamedTuple):
    """Prices that leave out each trip of a fleet whose reduced cost is above `most`."""

    arcs: Floats  # [from, to]. The last row is the start, and the last column the end.
    # The least that the rest of a trip adds, given its last task and its load so far.
    completion: Callable[[Ints, Floats], Floats]
    most: float = math.inf


@dataclass(frozen=True)
class Stage:
    """The fleets and tasks of one stage in one period. Its tasks are all whole, or all splittable.

    Attributes
    ----------
    allowed, release, deadline
        [task, base]: whether the base may serve the task, when a trip with it may leave, and when
        that trip must have ended.
    """

    data: CaseData
    period: int
    tasks: Tasks
    fleets: Sequence[Fleet]
    allowed: Array
    timing: Timing = None
    release: Floats | float = 0.0
    deadline: Floats | float = math.inf

    @property
    def bases(self) -> Ints:
        """[fleet]: its base."""
        return np.array([fleet.base for fleet in self.fleets], dtype=np.int64)

    @property
    def types(self) -> Ints:
        """[fleet]: its row of the vehicles table."""
        return np.array([fleet.vehicle for fleet in self.fleets], dtype=np.int64)

    @property
    def is_split(self) -> bool:
        return bool(self.tasks.splittable.any())

    @property
    def has_shortcuts(self) -> bool:
        """Whether a vehicle may pass by way of a site at which it has no goods to leave."""
        return self.is_split and (self.data.format == 1 or self.data.travel.metric)

    def legs(self, fleet: Fleet) -> tuple[Floats, Floats]:
        """Return the km and the minutes by [from, to], with the start and the end last.

        The minutes include the service before the leg. Tasks that share a visit are served in the
        order in which their windows open, the last one first, and no time passes between them.
        """
        data, sites, row = self.data, self.tasks.site, fleet.vehicle
        ends = np.r_[sites, fleet.start], np.r_[sites, fleet.end, fleet.start]
        if self.has_shortcuts:
            km, minutes, _ = least_legs(data, self.period, row, *ends)
        else:
            legs = data.travel.legs(*ends, row, self.period)
            km, minutes = legs.km, legs.least
        km, minutes = np.array(km), np.array(minutes)
        if data.vehicles["trips"][row] > 1:
            # A trip that another follows ends at the start.
            km[:, -2], minutes[:, -2] = km[:, -2:].min(axis=1), minutes[:, -2:].min(axis=1)
        minutes[:-1] += visit_minutes(data, sites, row)[:, None]
        km[:-1, :-2][self.shares_visit], minutes[:-1, :-2][self.shares_visit] = 0.0, 0.0
        return km[:, :-1], minutes[:, :-1]

    @property
    def shares_visit(self) -> Array:
        """[from, to]: whether the second task is served in the same visit, if it comes next."""
        rank = np.argsort(np.argsort(-self.tasks.ready, kind="stable"))
        return np.equal.outer(self.tasks.site, self.tasks.site) & np.less.outer(rank, rank)


def enumerate_trips(
    stage: Stage,
    most: int,
    goes_on: Callable[[], bool],
    reduced: Sequence[ReducedCosts] | None = None,
) -> Trips:
    """Return a stage's trips. Raise `TooLargeError` if there are over `most`, or time runs out."""
    found: list[Trips] = []
    for k in range(len(stage.fleets)):
        # A fleet may have twice its share of what is left.
        left = most - sum(map(len, found))
        share = min(left, 2 * left // (len(stage.fleets) - k))
        found += _Labelling(stage, k, reduced[k] if reduced else None).run(share, goes_on)
    return Trips.joined(found)


class _Labels(NamedTuple):
    """Partial trips with the same number of stops."""

    stops: Array  # [label, position], beginning with the start.
    served: Array  # [label, word]: its tasks, as bits.
    loads: Floats  # [label, measure]
    km: Floats
    time: Floats  # The earliest start of its last service, if it may leave at minute 0.
    busy: Floats  # The minutes until then, without waiting.
    start_by: Floats  # The latest minute at which it can leave.
    release: Floats  # The earliest.
    deadline: Floats  # The minute by which it must end.
    reduced: Floats  # Its reduced cost.

    def take(self, rows: Array) -> _Labels:
        taken: list[Array] = [values[rows] for values in self]
        return _Labels(*taken)


class _Labelling:
    """The enumeration for one fleet. The number after the last task is its start, and its end."""

    def __init__(self, stage: Stage, k: int, reduced: ReducedCosts | None) -> None:
        data, tasks, fleet = stage.data, stage.tasks, stage.fleets[k]
        self._k, self._timing, self._reduced = k, stage.timing, reduced
        self._count, row = len(tasks.site), fleet.vehicle
        self._km, self._minutes = stage.legs(fleet)
        self._km_price, self._wage = float(data.km_price[row]), wage(data, row)
        self._most_km = data.vehicles["max_distance"][row] + EPS
        self._longest = data.vehicles["max_duration"][row] + EPS
        # A vehicle that shares a task may take any small part of it.
        self._loads = np.r_[tasks.loads, 0 * tasks.loads[:1]] * (not stage.is_split)
        self._capacity = data.capacities[row, : tasks.loads.shape[1]] + EPS
        allowed, release, deadline = (
            np.broadcast_to(given, stage.allowed.shape)[:, fleet.base]
            for given in (stage.allowed, stage.release, stage.deadline)
        )
        self._ready, self._due = np.r_[tasks.ready, 0.0], np.r_[tasks.due, data.horizon]
        self._release, self._deadline = np.r_[release, 0.0], np.r_[deadline, math.inf]
        self._arcs = np.isfinite(self._km + self._minutes)
        self._arcs[:, :-1] &= allowed
        self._visit = np.r_[np.unique(tasks.visit, return_inverse=True)[1], self._count]
        self._continues = np.zeros((self._count + 1, self._count), bool)
        self._continues[:-1] = stage.shares_visit & np.equal.outer(tasks.visit, tasks.visit)
        home = least_legs(data, stage.period, row, tasks.site, [fleet.end, fleet.start])
        self._home_km, self._home_minutes = (np.r_[a.min(axis=1), 0.0] for a in home[:2])
        self._limits_duration = self._wage > 0 or self._longest < math.inf
        self._has_deadlines = min(self._due.min(), self._deadline.min()) < math.inf

    def run(self, most: int, goes_on: Callable[[], bool]) -> list[Trips]:
        """Return the trips of each length."""
        zero, never = np.zeros(1), np.full(1, math.inf)
        start = np.full((1, 1), self._count, np.int16)
        served, loads = np.zeros((1, self._count // 62 + 1), np.int64), self._loads[-1:]
        labels = _Labels(start, served, loads, zero, zero, zero, never, zero, never, zero)
        found, rows = list[Trips](), max(1, _BLOCK // (self._count + 1))
        while len(labels.km):
            blocks: list[_Labels] = []
            for block in np.array_split(np.arange(len(labels.km)), len(labels.km) // rows + 1):
                own = labels.take(block)
                blocks.append(self._extended(own, *np.nonzero(self._successors(own))))
                if sum(len(b.km) for b in blocks) > _PARTIAL_PER_TRIP * most or not goes_on():
                    raise TooLargeError("there are too many trips")
            labels = _Labels(*map(np.concatenate, zip(*blocks, strict=True)))
            if self._timing != "arrivals":
                same = np.c_[labels.served, labels.stops[:, -1]]
                labels = labels.take(_undominated(same, self._resources(labels)))
            found.append(self._completed(labels))
            if sum(map(len, found)) > most:
                raise TooLargeError("there are too many trips")
        return found[:-1]

    def _successors(self, labels: _Labels) -> Array:
        """Return [label, task]: the tasks that may come next, by the tests that are quickest."""
        last, visited = labels.stops[:, -1], np.zeros((len(labels.km), self._count + 1), bool)
        np.put_along_axis(visited, self._visit[labels.stops], True, axis=1)
        fits: Array = self._arcs[last, :-1] & (
            ~visited[:, self._visit[:-1]] | self._continues[last]
        )
        fits &= self._loads[:-1, 0] <= self._capacity[0] - labels.loads[:, :1]
        return fits

    def _extended(self, labels: _Labels, label: Ints, head: Ints) -> _Labels:
        """Drive each label on to its head, and return those that keep all limits."""
        reduced, tail = labels.reduced[label], labels.stops[label, -1]
        if self._reduced:
            reduced = reduced + self._reduced.arcs[tail, head]
            least, on = reduced.copy(), head < self._count
            load = labels.loads[label[on], 0] + self._loads[head[on], 0]
            least[on] += self._reduced.completion(head[on], load)
            cheap = least <= self._reduced.most
            label, tail, head, reduced = label[cheap], tail[cheap], head[cheap], reduced[cheap]
        minutes, km = self._minutes[tail, head], labels.km[label] + self._km[tail, head]
        time = np.maximum(labels.time[label] + minutes, self._ready[head])
        busy, loads = labels.busy[label] + minutes, labels.loads[label] + self._loads[head]
        start_by = np.minimum(labels.start_by[label], self._due[head] - busy)
        release = np.maximum(labels.release[label], self._release[head])
        deadline = np.minimum(labels.deadline[label], self._deadline[head])
        home = self._home_minutes[head]
        fits = (time <= self._due[head] + EPS) & (release <= start_by + EPS)
        fits &= np.maximum(time, release + busy) + home <= deadline.clip(max=self._due[-1]) + EPS
        fits &= np.maximum(busy, time - start_by) + home <= self._longest
        fits &= (km + self._home_km[head] <= self._most_km) & (loads <= self._capacity).all(axis=1)
        label, head = label[fits], head[fits]
        stops, served = np.c_[labels.stops[label], head.astype(np.int16)], labels.served[label]
        served[np.arange(len(head)), head // 62] |= 1 << head % 62
        figures = (loads, km, time, busy, start_by, release, deadline, reduced)
        return _Labels(stops, served, *(values[fits] for values in figures))

    def _resources(self, labels: _Labels) -> list[Floats]:
        """Return the figures in which a partial trip must be no worse to dominate another."""
        resources = [labels.km]
        if self._limits_duration or self._has_deadlines or self._timing == "end":
            resources.append(labels.time)
        if self._limits_duration or self._release.any() or self._timing == "start":
            resources += [labels.busy, -labels.start_by] if len(resources) > 1 else []
        return resources

    def _completed(self, labels: _Labels) -> Trips:
        label = np.flatnonzero(self._arcs[labels.stops[:, -1], -1])
        done = self._extended(labels, label, np.full(len(label), self._count))
        minutes = np.maximum(done.busy, done.time - done.start_by)
        cost = self._km_price * done.km + self._wage * minutes
        end = np.maximum(done.time, done.release + done.busy)
        fleet = np.full(len(cost), self._k)
        trips = Trips(fleet, done.stops[:, 1:-1], cost, minutes, done.start_by, end)
        if self._timing == "arrivals":
            return trips
        figures = {"end": [end], "start": [-done.start_by]}.get(self._timing or "", [])
        return trips[_undominated(done.served, [cost, *figures])]


def _undominated(same: Array, figures: Sequence[Array]) -> Ints:
    """Return the rows that no other with an equal row of `same` beats or matches in all figures."""
    # Sorting by a hash brings equal rows together. A collision can only leave more rows.
    factors = np.random.default_rng(0).integers(1 << 62, size=same.shape[1]) | 1
    rows = np.argsort(same @ factors, kind="stable")
    group = np.cumsum(np.r_[True, (same[rows[1:]] != same[rows[:-1]]).any(axis=1)])[: len(rows)]
    kept = [rows[:0]]
    while len(rows):
        begins = np.r_[True, group[1:] != group[:-1]]
        group, first = np.cumsum(begins) - 1, figures[0][rows]
        least = np.flatnonzero(first == np.minimum.reduceat(first, np.flatnonzero(begins))[group])
        best = rows[least[np.r_[True, np.diff(group[least]) > 0]]]
        kept.append(best)
        left = np.zeros(len(rows), bool)
        for values in figures[1:]:
            left |= values[rows] < values[best][group] - _NOISE
        rows, group = rows[left], group[left]
    return np.concatenate(kept)
