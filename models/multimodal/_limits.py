"""Why a case has no plan: proofs without a search, and the limits that a diagnosis relaxes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._case.runs import listed_rows, service_rows
from spacetime._plan.route import Route
from spacetime._plan.runs import runs_taken, service_key_of
from spacetime._routing.fleets import fleet_shortfall, why_no_trip
from spacetime._solve.diagnosis.limits import SETTINGS, Limit, largest, peak_load, switch
from spacetime.models.multimodal._period import Period, periods

# In these tables a blank capacity is the vehicle's, so no value stands for "no limit".
_AMPLE = (1e6,)
# A run that waits too long misses the deadlines, so several delays are tried.
_DELAYS = (5, 10, 20, 40, 80, 160, 320)


def limits() -> list[Limit]:
    return [
        Limit("capacity", "services", "capacity", "quantity", _service_loads, tries=_AMPLE),
        Limit("capacity", "runs", "capacity", "quantity", _run_loads, tries=_AMPLE),
        Limit("runs", "services", "count", "count", _runs_made),
        Limit("timetable", "services", "first", "moment", down_to=0),
        Limit("timetable", "services", "headway", "duration", down_to=1),
        Limit(
            "last departure",
            "runs",
            "depart",
            "moment",
            values=_last_departures,
            tries=_DELAYS,
            along=("arrive",),
        ),
        switch("mode", SETTINGS, "deliver_by_mode"),
    ]


def _on_services(data: CaseData, routes: Sequence[Route]) -> Iterator[tuple[int, Route]]:
    rows = service_rows(data)
    for route in (route for route in routes if route.stage == "transport"):
        own = service_key_of(route), route.period
        yield rows[own if own in rows else (service_key_of(route), 0)], route


def _service_loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    return largest(data.services, ((row, peak_load(r)) for row, r in _on_services(data, routes)))


def _run_loads(data: CaseData, routes: Sequence[Route]) -> Floats:
    taken = runs_taken(data, routes).items()
    return largest(data.runs, ((run.row, peak_load(routes[index])) for index, run in taken))


def _runs_made(data: CaseData, routes: Sequence[Route]) -> Floats:
    made = Counter((row, route.period) for row, route in _on_services(data, routes))
    return largest(data.services, ((row, count) for (row, _), count in made.items()))


def _last_departures(data: CaseData) -> Floats:
    """Return when each service's last run of a period leaves, and NaN for the other runs."""
    result = np.full(len(data.runs), math.nan)
    for rows in data.derived(listed_rows).values():
        last = list(dict(zip(data.runs["period"][rows], rows, strict=True)).values())
        result[last] = data.runs["depart"][last]
    return result


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in _in_period(period)]


def _in_period(period: Period) -> Iterator[str]:
    data, rows = period.data, period.offer.orders

    def reason(orders: Any, cause: str) -> str:
        return data.cannot_serve(rows[orders], cause)

    if not period.offer.lines:
        yield reason(slice(None), f"no service runs in period {period.number}")
        return
    stuck = np.zeros(len(rows), dtype=bool)
    # Without a deadline or a period's end, a van's latest start is inf.
    fetched, brought = period.earliest_at_origin < math.inf, period.latest_departure > -math.inf
    for stage, tasks, task_of, fleets, possible in (
        ("pickup", period.visits, period.visit_of, period.pickup_fleets, fetched),
        ("delivery", period.drops, period.drop_of, period.delivery_fleets, brought),
    ):
        if not fleets:
            yield reason(slice(None), f"no {stage} vehicle serves a line of period {period.number}")
            return
        for task in np.flatnonzero(~possible.any(axis=1)):
            stuck |= task_of == task
            yield reason(
                task_of == task, why_no_trip(data, period.number, tasks, int(task), fleets)
            )
        if shortfall := fleet_shortfall(data, fleets, float(period.quantity.sum())):
            yield reason(slice(None), f"in period {period.number} {shortfall}")

    earliest = period.earliest_at_origin[period.visit_of][:, period.origin_of]
    margin = np.where(np.isfinite(earliest), period.line_cutoff, -math.inf) - np.nan_to_num(
        earliest, posinf=0
    )
    for order in np.flatnonzero(~stuck & (margin.max(axis=1) < -1e-7)):
        stuck[order] = True
        line = int(np.lexsort((earliest[order], -margin[order]))[0])
        yield reason([order], _too_late(period, int(order), line, earliest[order, line]))
    for visit in np.flatnonzero(~period.usable.any(axis=1)):
        if not stuck[period.visit_of == visit].any():
            cause = "they go in one van, and no satellite has a line in time for all of them"
            yield reason(period.visit_of == visit, cause)
    # If no order can be in time, then that is why no listed run has room.
    explained = stuck.all() and len(data.runs)
    if not explained and (shortfall := _line_shortfall(period) or _site_shortfall(period)):
        yield reason(slice(None), f"in period {period.number} {shortfall}")
    for orders, cause in _runs_out_of_reach(period, earliest, margin >= -1e-7):
        yield reason(orders, cause)


def _site_shortfall(period: Period) -> str | None:
    """Say so if the satellites at either end of the lines cannot pass the period's pieces."""
    data, lines, demand = period.data, period.offer.lines, period.quantity.sum()
    if (fewest := min(len({line.origin, line.destination}) for line in lines)) > data.max_open:
        return f"a line needs {fewest} satellites, but max_open is {data.max_open:g}"
    for end, verb in (("origin", "start"), ("destination", "end")):
        sites = sorted({getattr(line, end) for line in lines})
        if (room := data.sites["capacity"][sites].sum()) < demand - EPS:
            return (
                f"the satellites where lines {verb} have a capacity of {room:g}, short of {demand}"
            )
    return None


def _line_shortfall(period: Period) -> str | None:
    """Say so if all runs together, or all trucks, cannot hold the period's pieces."""
    services, demand, vehicles = period.offer.services, period.quantity.sum(), period.data.vehicles
    if (room := sum(service.room for service in services)) < demand:
        more = ", or list more runs" if any(s.runs is not None for s in services) else ""
        if unused := sum(len(service.out_of_reach) for service in services):
            more += f" ({unused:,} leave too early or arrive too late for all goods)"
        return (
            f"the services have room for {room:g} pieces, short of {demand}; raise their "
            f"count{more}"
        )
    room = 0.0
    for vehicle in {service.vehicle for service in services}:
        own = [service for service in services if service.vehicle == vehicle and service.room]
        runs = sum(vehicles["count"][vehicle] for _ in {service.origin for service in own})
        if runs := min(runs, vehicles["total"][vehicle]):
            room += runs * max(service.capacity for service in own)
    if room < demand:
        return (
            f"the transport fleet has a capacity of {room:g}, short of {demand}; raise its "
            "count or total"
        )
    return None


def _runs_out_of_reach(
    period: Period, earliest: Array, in_time: Array
) -> Iterator[tuple[Array, str]]:
    """Find the listed services that must carry more than the runs within reach can hold.

    The arrays are [order, line]. Pieces overflow only once a service's whole room is taken, and
    that includes the runs that only other lines' orders can use. Runs that share a trip may give
    less room than they seem to, so nothing is proved about them.
    """
    offer, transfer = period.offer, period.data.sites["transfer_time"]
    for k, line in enumerate(offer.lines):
        captive = in_time[:, k] & (in_time.sum(axis=1) == 1)
        if line.free or not captive.any():
            continue
        ready = earliest[in_time[:, k], k].min() + transfer[line.origin] - 1e-7
        for s in line.services:
            service = offer.services[s]
            if not service.runs or any(map(offer.stretches_of, service.runs)):
                continue
            due = (
                period.latest_departure[:, period.delivery_base_of[s]].max()
                - transfer[line.destination]
            )
            runs = tuple(r for r in service.runs if r.depart >= ready and r.arrive <= due + 1e-7)
            load = min(service.room, offer.split[captive, s].sum())
            if (room := replace(service, runs=runs).room) < load:
                cause = (
                    f'{load:g} pieces must ride "{service.mode.name}" in period {period.number}, '
                    f"but the runs that they can catch in time hold {room:g}; give the service a "
                    "lower count, or remove its other runs, so that the rest overflows"
                )
                yield captive & (offer.split[:, s] > 0), cause


def _too_late(period: Period, order: int, line: int, earliest: float) -> str:
    data, route = period.data, period.offer.lines[line]
    due = period.drops.due[period.drop_of[order]]
    limit = f"deliver_by {due:g}" if due < data.horizon else f"the period's end at {data.horizon:g}"
    origin, cutoff = data.sites.ids[route.origin], period.line_cutoff[order, line]
    if due == data.horizon == math.inf:
        if not math.isfinite(cutoff):
            return "no line has both room for it and a delivery van at its end"
        limit = "the last run"
    if cutoff == -math.inf:
        return f"on no line does a run with room arrive early enough for {limit}"
    return (
        f'it reaches "{origin}" at minute {earliest:.4g} at the earliest, but for {limit} '
        f"it must be there by {cutoff:.4g}, and no other line does better"
    )
