"""The lines of each period, and each order's split over their modes: data for every method."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from spacetime._base.arrays import Floats, Ints
from spacetime._case.data import CaseData
from spacetime._case.runs import Run, listed_rows, timetable
from spacetime._choice.modes import Mode, mode_shares
from spacetime._choice.pieces import PieceSplitter
from spacetime._travel.legs import Leg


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
    leg
        The travel time by road. It is not used if the runs are listed.
    mode
        The cost, time and frequency that the choice model sees.
    runs
        The listed runs that have room and end within the period, by departure. It is None if the
        service lists no runs.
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
    leg: Leg
    mode: Mode
    runs: tuple[Run, ...] | None = None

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
    """

    orders: Ints
    lines: list[Line]
    services: list[Service]
    split: Ints
    spill: Ints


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
        groups = services_by_line(data, period)
        services = [service for group in groups for service in group]
        split = np.zeros((len(rows), len(services)), np.int64)
        spill = np.full_like(split, -1)
        lines: list[Line] = []
        for group in groups:
            first = lines[-1].services.stop if lines else 0
            span, modes = range(first, first + len(group)), tuple(s.mode for s in group)
            keys = [(s.origin, s.destination, s.vehicle) for s in group]
            spills: dict[str, list[int]] = {}
            shares = None
            for order, row in enumerate(rows):
                community, quantity = (
                    data.orders["destination"][row],
                    int(data.orders["quantity"][row]),
                )
                taste = community if community in own_tastes else ""
                if taste not in spills or len(spills) > 1:
                    if (key := (repr(modes), taste)) not in known:
                        known[key] = mode_shares(modes, data.choice, taste)
                    shares = known[key]
                    spills[taste] = [k + first if k >= 0 else k for k in _spills(group, shares)]
                spill[order, span] = spills[taste]
                if shares is None:
                    split[order, first + _by_cost(group)[0]] = quantity
                else:
                    split[order, span] = splitter.split(quantity, keys, shares.tolist())
            lines.append(Line(group[0].origin, group[0].destination, span, shares is None))
        fifo = np.argsort(data.orders["pickup_from"][rows], kind="stable")
        result[period] = Offer(rows[fifo], lines, services, split[fifo], spill[fifo])
    return result


def _service(data: CaseData, row: int, period: int) -> Service:
    table, vehicles = data.services, data.vehicles
    origin, destination = data.sites.rows_of([table["origin"][row], table["destination"][row]])
    vehicle, overflow_to = vehicles.rows_of([table["vehicle"][row], table["overflow_to"][row]])
    legs = data.travel.legs([origin], [destination], vehicle, period)
    km, minutes = legs.km.item(), legs.mean.item()
    cost = vehicles["fixed_cost"][vehicle] + vehicles["cost_per_km"][vehicle] * min(km, 1e12)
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
    return replace(
        service,
        capacity=max((run.capacity for run in runs), default=0.0),
        km=fmean(run.km for run in seen),
        mode=replace(service.mode, cost=cost, time=minutes, frequency=frequency),
        runs=tuple(runs),
    )


def _by_cost(group: list[Service]) -> list[int]:
    return sorted(
        range(len(group)), key=lambda k: group[k].mode.cost / max(group[k].capacity, 1e-9)
    )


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
