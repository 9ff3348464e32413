"""The lines of each period, and each order's split over their modes: data for every method."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._case.runs import Run, TripKey, listed_rows, timetable, trip_capacities
from spacetime._choice.modes import Mode, mode_shares
from spacetime._choice.pieces import PieceSplitter
from spacetime._travel.legs import Leg
from spacetime.models.multimodal._reach import Reach


@dataclass(frozen=True)
class Service:
    """One mode on one line in one period.

    Attributes
    ----------
    row
        Its row in the services table.
    origin, destination
        The rows of its first and last satellite in the sites table.
    vehicle
        Its row in the vehicles table.
    overflow_to
        The row of the vehicle that takes its overflow, or -1.
    first
        The minute of its first departure.
    headway
        The minutes between departures.
    count
        The most runs in a period.
    capacity
        The pieces that one run holds. If the runs are listed, it is that of the largest.
    km
        The length of a run. If the runs are listed, it is their mean.
    cost
        The cost of a run, with its wages. It is a mean if runs differ.
    leg
        The travel time by road. It is not used if the runs are listed.
    mode
        The cost, time and frequency that the choice model sees.
    runs
        The listed runs that have room, by departure. In an `Offer`, they are only those that some
        goods can catch, and that bring them in time. It is None if the service lists no runs.
    out_of_reach
        The listed runs that an `Offer` leaves out for that reason.
    """

    row: int
    origin: int
    destination: int
    vehicle: int
    overflow_to: int
    first: float
    headway: float
    count: float
    capacity: float
    km: float
    cost: float
    leg: Leg
    mode: Mode
    runs: tuple[Run, ...] | None = None
    out_of_reach: tuple[Run, ...] = ()

    @property
    def room(self) -> float:
        """The pieces that it holds in a period."""
        if self.runs is not None:
            largest = sorted((run.capacity for run in self.runs), reverse=True)
            return float(sum(largest[: int(min(self.count, len(largest)))]))
        return self.count * self.capacity if self.count and self.capacity else 0.0


@dataclass(frozen=True)
class Line:
    """The services between two satellites. On a `free` line, modes are picked by cost alone."""

    origin: int
    destination: int
    services: range
    free: bool


class Stretch(NamedTuple):
    """A part of a trip on which the goods of several runs are on board together."""

    capacity: float  # The pieces that the vehicle holds.
    rows: frozenset[int]  # The runs' rows in the table `runs`.


@dataclass(frozen=True)
class Offer:
    """A period's lines, and how its orders would ride each of them.

    Attributes
    ----------
    orders
        The period's rows of the orders table, in the order in which they claim room: by
        `pickup_from`, then by row.
    lines
        The period's lines.
    services
        The services of all lines, one line after the other.
    split
        [order, service]: the pieces that choose the service if the order rides its line. On a free
        line this is only a first guess.
    spill
        [order, service]: the service that takes its overflow, or -1.
    stretches
        The parts of trips whose capacity may not hold all of their runs.
    """

    orders: Ints
    lines: list[Line]
    services: list[Service]
    split: Ints
    spill: Ints
    stretches: list[Stretch]

    def stretches_of(self, run: Run) -> list[int]:
        """Return the indices of the stretches on which a listed run's goods are on board."""
        return self._stretches_by_row.get(run.row, [])

    @cached_property
    def _stretches_by_row(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for index, stretch in enumerate(self.stretches):
            for row in stretch.rows:
                found[row].append(index)
        return found

    def without(self, closed: Collection[int]) -> Offer:
        """Return the offer of the lines that neither start nor end at some sites."""
        lines, kept = [], list[int]()
        for line in self.lines:
            if line.origin not in closed and line.destination not in closed:
                span = range(len(kept), len(kept) + len(line.services))
                lines.append(replace(line, services=span))
                kept += line.services
        # The last entry turns -1 into -1.
        index = np.full(len(self.services) + 1, -1)
        index[kept] = range(len(kept))
        # `take` keeps the arrays' layout in memory. Another layout would be compiled for anew.
        split, spill = self.split.take(kept, axis=1), index[self.spill.take(kept, axis=1)]
        services = [self.services[s] for s in kept]
        return replace(self, lines=lines, services=services, split=split, spill=spill)


def services_by_line(data: CaseData, period: int) -> list[list[Service]]:
    """Group a period's services. A row for the period replaces the row for every period."""
    table = data.services
    lines: dict[tuple[str, str], dict[str, int]] = {}
    for row in table.having("period", 0, period):
        modes = lines.setdefault((table["origin"][row], table["destination"][row]), {})
        if table["period"][row] or table["vehicle"][row] not in modes:
            modes[table["vehicle"][row]] = int(row)
    return [
        [_with_runs(data, _service(data, row, max(period, 1)), period) for row in modes.values()]
        for modes in lines.values()
    ]


def offers(data: CaseData) -> dict[int, Offer]:
    """Return the offer of each period that has orders. Call it through `data.derived`."""
    splitter, known = PieceSplitter(), dict[object, Floats | None]()
    own_tastes = data.choice.destinations if data.choice else {}
    result = {}
    for period in data.busy_periods:
        rows = data.orders.having("period", period)
        reach = Reach(data, period, rows)
        groups = [
            [_within_reach(service, reach) for service in group]
            for group in services_by_line(data, period)
        ]
        services = [service for group in groups for service in group]
        split = np.zeros((len(rows), len(services)), np.int64)
        spill = np.full_like(split, -1)
        quantities = data.orders["quantity"][rows].astype(np.int64).tolist()
        tastes = [own if own in own_tastes else "" for own in data.orders["destination"][rows]]
        lines: list[Line] = []
        for group in groups:
            first = lines[-1].services.stop if lines else 0
            span, modes = range(first, first + len(group)), tuple(s.mode for s in group)
            keys = [(s.origin, s.destination, s.vehicle) for s in group]
            shares, spills = {}, {}
            for taste in dict.fromkeys(tastes):
                if (key := (repr(modes), taste)) not in known:
                    known[key] = mode_shares(modes, data.choice, taste)
                if (found := known[key]) is not None:
                    shares[taste] = found.tolist()
                spills[taste] = [k + first if k >= 0 else k for k in _spills(group, found)]
            spill[:, span] = [spills[taste] for taste in tastes]
            if shares:
                split[:, span] = [
                    splitter.split(quantity, keys, shares[taste])
                    for quantity, taste in zip(quantities, tastes, strict=True)
                ]
            else:
                split[:, first + _by_cost(group)[0]] = quantities
            lines.append(Line(group[0].origin, group[0].destination, span, not shares))
        fifo = np.argsort(data.orders["pickup_from"][rows], kind="stable")
        stretches = _stretches(data, period, services)
        result[period] = Offer(rows[fifo], lines, services, split[fifo], spill[fifo], stretches)
    return result


def _within_reach(service: Service, reach: Reach) -> Service:
    """Leave out the listed runs that no goods can use. The choice model still sees them."""
    if not service.runs:
        return service
    runs = reach.usable(service.origin, service.destination, service.runs)
    kept, capacity = {run.row for run in runs}, max((run.capacity for run in runs), default=0.0)
    others = tuple(run for run in service.runs if run.row not in kept)
    return replace(service, runs=runs, capacity=capacity, out_of_reach=others)


def _stretches(data: CaseData, period: int, services: Sequence[Service]) -> list[Stretch]:
    """Find the largest sets of runs that are on one trip at once, and may overfill it."""
    rides: dict[TripKey, list[tuple[float, float, Run]]] = defaultdict(list)
    for run in (run for service in services for run in service.runs or ()):
        for trip, start, end in run.on_board:
            rides[trip].append((start, end, run))
    capacities, found = trip_capacities(data, period) if rides else {}, list[Stretch]()
    for trip, own in rides.items():
        # The load rises only when a run starts.
        together = [
            {run.row: run.capacity for start, end, run in own if start == now or start < now < end}
            for now in sorted({start for start, _, _ in own})
        ]
        found += [
            Stretch(capacities[trip], frozenset(runs))
            for runs in together
            if sum(runs.values()) > capacities[trip]
            and not any(runs.keys() < other.keys() for other in together)
        ]
    return list(dict.fromkeys(found))


def _service(data: CaseData, row: int, period: int) -> Service:
    table, vehicles = data.services, data.vehicles
    origin, destination = data.sites.rows_of([table["origin"][row], table["destination"][row]])
    vehicle, overflow_to = vehicles.rows_of([table["vehicle"][row], table["overflow_to"][row]])
    legs = data.travel.legs([origin], [destination], vehicle, period)
    km, minutes = legs.km.item(), legs.mean.item()
    cost = vehicles["fixed_cost"][vehicle] + data.km_price[vehicle] * min(km, 1e12)
    wages = vehicles["cost_per_hour"][vehicle] * min(minutes, 1e12) / 60
    capacity, headway = table["capacity"][row], float(table["headway"][row])
    frequency = 60 / headway if headway else 0.0
    return Service(
        row=row,
        origin=int(origin),
        destination=int(destination),
        vehicle=int(vehicle),
        overflow_to=int(overflow_to),
        first=float(table["first"][row]),
        headway=headway,
        count=float(table["count"][row]),
        capacity=float(np.floor(vehicles["capacity"][vehicle] if np.isnan(capacity) else capacity)),
        km=km,
        cost=float(cost + wages),
        leg=legs.leg(0, 0),
        mode=Mode(
            table["vehicle"][row], float(cost), minutes, frequency, float(table["share"][row])
        ),
    )


def _with_runs(data: CaseData, service: Service, period: int) -> Service:
    """If a service lists its runs, describe it by them, and not by the road and a headway."""
    key = (data.sites.ids[service.origin], data.sites.ids[service.destination], service.mode.name)
    if key not in data.derived(listed_rows):
        return service
    runs = [r for r in timetable(data, key, period) if r.capacity and r.arrive <= data.horizon]
    seen = runs or timetable(data, key, None)
    minutes = fmean(run.arrive - run.depart for run in seen)
    span = data.period_length or max(1.0, *(run.arrive for run in seen))
    cost, frequency = fmean(run.cost for run in seen), 60 * len(runs) / span
    wages = float(data.vehicles["cost_per_hour"][service.vehicle]) * minutes / 60
    return replace(
        service,
        cost=cost,
        capacity=max((run.capacity for run in runs), default=0.0),
        km=fmean(run.km for run in seen),
        mode=replace(service.mode, cost=cost - wages, time=minutes, frequency=frequency),
        runs=tuple(runs),
    )


def _by_cost(group: list[Service]) -> list[int]:
    return sorted(range(len(group)), key=lambda k: group[k].cost / max(group[k].capacity, 1e-9))


def _spills(group: list[Service], shares: Floats | None) -> list[int]:
    """Return where each service of a line overflows to, or -1."""
    if shares is None:
        ranked = _by_cost(group)
        following = dict(zip(ranked, [*ranked[1:], -1], strict=True))
        return [following[k] for k in range(len(group))]
    unlimited = [k for k, service in enumerate(group) if service.room == math.inf]
    default = max(unlimited, key=lambda k: shares[k], default=-1)
    position = {service.vehicle: k for k, service in enumerate(group)}
    return [
        -1 if k in unlimited else position.get(s.overflow_to, default) for k, s in enumerate(group)
    ]
