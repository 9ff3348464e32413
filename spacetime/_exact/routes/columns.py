"""The parts of a MILP that has one variable for each enumerated trip."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._exact.bounds.master import Master
from spacetime._exact.bounds.tours import fewest_trips
from spacetime._exact.routes.enumeration import Stage, Trips
from spacetime._milp.model import Milp, Term
from spacetime._routing.fleets import RELOAD, Fleet


class Columns:
    """A stage's trips as variables, with the vehicles that drive them, each up to `most` times.

    Attributes
    ----------
    base
        [trip]: the base of its fleet.
    driven
        [trip]: the variable that counts how often it is driven.
    made, vehicles
        [fleet]: the variables that count its trips, and its vehicles.
    """

    def __init__(self, master: Master, stage: Stage, trips: Trips, most: Floats | int = 1) -> None:
        self.stage, self.trips = stage, trips
        milp, fleets, table = master.milp, stage.fleets, stage.data.vehicles
        self.base = stage.bases[trips.fleet]
        self.driven = milp.add_variables(
            "trip", len(trips), cost=trips.cost, upper=most, integer=True
        )
        self.made = add_sums(milp, "trips", len(fleets), trips.fleet, self.driven)
        self.vehicles = master.add_vehicles(fleets, self.made)
        for k, row in enumerate(stage.types.tolist()):
            longest = min(table["max_duration"][row], stage.data.horizon)
            if table["trips"][row] > 1 and longest < math.inf:
                own, reload = trips.fleet == k, table["reload_time"][row]
                terms = [(self.driven[own], trips.minutes[own] + reload)]
                milp.constrain("day", [*terms, (self.vehicles[k], -longest - reload - EPS)], most=0)

    def chosen(self, values: Floats) -> Ints:
        """Return the trips of a solution, each as often as it is driven."""
        return np.repeat(np.arange(len(self.trips)), np.rint(values[self.driven]).astype(np.int64))

    def by_vehicle(self, values: Floats) -> Iterator[tuple[Fleet, list[int]]]:
        """Yield each vehicle's fleet and trips. The trips are positions in `chosen`.

        The most urgent trip goes to the vehicle that is free first, which may break a rule.
        """
        trips, table = self.trips[self.chosen(values)], self.stage.data.vehicles
        for k, fleet in enumerate(self.stage.fleets):
            driven: list[list[int]] = [[] for _ in range(round(values[self.vehicles[k]]))]
            free, own = np.zeros(len(driven)), np.flatnonzero(trips.fleet == k)
            for trip in own[np.lexsort((trips.end[own], trips.start_by[own]))].tolist():
                driven[first := int(free.argmin())].append(trip)
                free[first] = max(free[first] + trips.minutes[trip], trips.end[trip]) + EPS
                free[first] += table["reload_time"][fleet.vehicle]
                if len(driven[first]) >= table["trips"][fleet.vehicle]:
                    free[first] = math.inf
            yield from ((fleet, made) for made in driven if made)


class WholeTasks(Columns):
    """Trips that serve each task once, unless it is skipped.

    Attributes
    ----------
    served
        [task, base]: the binary that says if the base serves the task. It costs the `handling`.
    """

    def __init__(
        self, master: Master, stage: Stage, trips: Trips, handling: Floats | float = 0.0
    ) -> None:
        super().__init__(master, stage, trips)
        milp, tasks, (trip, task) = master.milp, stage.tasks, trips.calls
        cost, shape = np.where(stage.allowed, handling, 0.0).ravel(), stage.allowed.shape
        self.served = milp.add_variables(
            "served", cost.size, cost=cost, upper=stage.allowed.ravel(), integer=True
        ).reshape(shape)
        rows = milp.add_rows("served", cost.size, least=0, most=0).reshape(shape)
        milp.put(rows, self.served, -1)
        milp.put(rows[task, self.base[trip]], self.driven[trip])
        once, optional = milp.add_rows("once", len(tasks.site), least=1, most=1), ~tasks.required
        milp.put(once[:, None], self.served)
        skips = milp.add_variables("skip", int(optional.sum()), cost=tasks.skip_cost[optional])
        milp.put(once[optional], skips)
        for visit in np.flatnonzero(np.bincount(tasks.visit) > 1):
            calling = trips.sums(tasks.visit == visit) > 0
            milp.constrain("one_visit", [(self.driven[calling], 1)], most=1)
        needed = tasks.loads[tasks.required].sum(axis=0)
        room = stage.data.capacities[stage.types, : len(needed)].max(axis=0, initial=0.0)
        fewest = max(float(fewest_trips(*both)) for both in zip(needed, room, strict=True))
        milp.constrain("fewest_trips", [(self.made, 1)], least=fewest)

    def tours(self, values: Floats) -> list[tuple[Fleet, list[int]]]:
        """Return each vehicle's fleet and tasks."""
        stops = [self.trips.tasks_of(trip) for trip in self.chosen(values)]
        return [(fleet, joined([stops[k] for k in own])) for fleet, own in self.by_vehicle(values)]


class SplitTasks(Columns):
    """Trips that share the tasks. A base's trips bring up to `most[base, task]` units.

    Where a call without goods could be a shortcut that is not allowed, it leaves at least `least`.

    Attributes
    ----------
    trip, task, units
        [call]: its trip, its task, and the variable for what is left there, each time together.
    calls
        [base, task]: the variable that counts the calls.
    """

    def __init__(
        self,
        master: Master,
        stage: Stage,
        trips: Trips,
        most: Floats,
        least: float,
        *,
        pieces: bool,
        integer: bool = False,
    ) -> None:
        milp, (self.trip, self.task) = master.milp, trips.calls
        capacity = stage.data.vehicles["capacity"][stage.types]
        self._capacity = np.floor(capacity) if pieces else capacity
        wanted = most[stage.bases[trips.fleet[self.trip]], self.task]
        in_all = np.bincount(self.trip, wanted, len(trips))
        room = np.minimum(self._capacity[trips.fleet], in_all)
        super().__init__(master, stage, trips, np.ceil(in_all / room.clip(min=EPS)) * (room > 0))
        self.units = milp.add_variables("units", len(self.trip), integer=integer)
        driven = self.driven[self.trip]
        rows = milp.add_rows("capacity", len(trips), most=0)
        milp.put(rows[self.trip], self.units)
        milp.put(rows, self.driven, -room)
        small = wanted < room[self.trip]
        rows = milp.add_rows("called", int(small.sum()), most=0)
        milp.put(rows, self.units[small])
        milp.put(rows, driven[small], -wanted[small])
        if not stage.has_shortcuts:
            rows = milp.add_rows("no_idle_call", len(self.trip), least=0)
            milp.put(rows, self.units)
            milp.put(rows, driven, -least)
        index = self.base[self.trip] * most.shape[1] + self.task
        self.calls = add_sums(milp, "calls", most.size, index, driven).reshape(most.shape)

    def entering(self, bases: Collection[int], tasks: Array, loads: Floats) -> tuple[Term, Floats]:
        """Return some bases' trips that call at any marked task, and how many each load needs."""
        own = np.isin(self.base, list(bases)) & (self.trips.sums(tasks) > 0)
        largest = self._capacity[self.trips.fleet[own]].max(initial=0.0)
        return (self.driven[own], 1), fewest_trips(loads, largest or math.inf)


def add_sums(milp: Milp, label: str, count: int, index: Ints, variables: Ints) -> Ints:
    """Add `count` integers. Each is the sum of the `variables` that have its number as `index`."""
    sums = milp.add_variables(label, count, integer=True)
    rows = milp.add_rows(label, count, least=0, most=0)
    milp.put(rows, sums, -1)
    milp.put(rows[index], variables)
    return sums


def joined(trips: Sequence[Sequence[int]]) -> list[int]:
    return [task for trip in trips for task in (RELOAD, *trip)][1:]


def pass_through(
    master: Master, site: int, goods: Sequence[Term], most: float, uses: Ints
) -> list[int]:
    """Apply the rules of siting to a site, and return its binary if it may be closed.

    Each of the binaries `uses` needs the site to be open.
    """
    if (is_open := master.pass_through(site, goods, most, counted=True)) is None:
        return []
    rows = master.milp.add_rows("open_for_use", len(uses), most=0)
    master.milp.put(rows, uses)
    master.milp.put(rows, is_open, -1)
    return [is_open]


def load_at_bases(master: Master, vans: WholeTasks, sites: Sequence[int]) -> list[int]:
    """Call `pass_through` for the first bases of a stage, which are at the `sites`."""
    demand, is_open = vans.stage.tasks.demand, []
    for site, served in zip(sites, vans.served.T, strict=False):
        is_open += pass_through(master, site, [(served, demand)], float(demand.sum()), served)
    return is_open


class Stock:
    """The goods at a base between two stages, in the spans of time that some deadlines mark off.

    Goods that are ready within a span may leave on any trip that must leave in it, or later. That
    is a relaxation, and it is exact for the trips whose latest start is one of the deadlines.

    Attributes
    ----------
    deadlines
        [span]: its last minute. The last is inf.
    """

    def __init__(self, deadlines: Collection[float]) -> None:
        self.deadlines = np.array([*sorted(deadlines), math.inf])

    def span(self, times: Floats | float) -> Ints:
        return np.asarray(np.searchsorted(self.deadlines + 2 * EPS, times))

    def add_rows(self, milp: Milp, commodities: int) -> Ints:
        """Return rows [span, commodity]. Arriving goods are added, and leaving ones subtracted."""
        rows = milp.add_rows("stock", len(self.deadlines) * commodities, least=0, most=0)
        waiting = milp.add_variables("stock", len(rows) - commodities)
        milp.put(rows[:-commodities], waiting, -1)
        milp.put(rows[commodities:], waiting)
        return rows.reshape(-1, commodities)
