"""Proofs, without a search, that some order cannot be served."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData
from spacetime._routing.fleets import fleet_shortfall, why_no_trip
from spacetime.models.multimodal._period import Period, periods


def obstacles(data: CaseData) -> list[str]:
    return [reason for period in data.derived(periods).values() for reason in _in_period(period)]


def _in_period(period: Period) -> Iterator[str]:
    data, rows = period.data, period.offer.orders

    def blame(orders: Any, cause: str) -> str:
        return data.cannot_serve(rows[orders], cause)

    if not period.offer.lines:
        yield blame(slice(None), f"no service runs in period {period.number}")
        return
    stuck = np.zeros(len(rows), dtype=bool)
    # Without a deadline or a period's end, a van's latest start is inf.
    fetched, brought = period.earliest_at_origin < math.inf, period.latest_from_pool > -math.inf
    for stage, tasks, task_of, fleets, possible in (
        ("pickup", period.visits, period.visit_of, period.pickup_fleets, fetched),
        ("delivery", period.drops, period.drop_of, period.delivery_fleets, brought),
    ):
        if not fleets:
            yield blame(slice(None), f"no {stage} vehicle serves a line of period {period.number}")
            return
        for task in np.flatnonzero(~possible.any(axis=1)):
            stuck |= task_of == task
            yield blame(task_of == task, why_no_trip(data, period.number, tasks, int(task), fleets))
        if shortfall := fleet_shortfall(data, fleets, float(period.quantity.sum())):
            yield blame(slice(None), f"in period {period.number} {shortfall}")
    if shortfall := _line_shortfall(period):
        yield blame(slice(None), f"in period {period.number} {shortfall}")

    earliest = period.earliest_at_origin[period.visit_of][:, period.origin_of]
    margin = np.where(np.isfinite(earliest), period.line_cutoff, -math.inf) - np.nan_to_num(
        earliest, posinf=0
    )
    for order in np.flatnonzero(~stuck & (margin.max(axis=1) < -1e-7)):
        stuck[order] = True
        line = int(np.lexsort((earliest[order], -margin[order]))[0])
        yield blame([order], _too_late(period, int(order), line, earliest[order, line]))
    for visit in np.flatnonzero(~period.usable.any(axis=1)):
        if not stuck[period.visit_of == visit].any():
            cause = "they go in one van, and no satellite has a line in time for all of them"
            yield blame(period.visit_of == visit, cause)
    for orders, cause in _runs_out_of_reach(period, earliest, margin >= -1e-7):
        yield blame(orders, cause)


def _line_shortfall(period: Period) -> str | None:
    """Say so if all runs together, or all trucks, cannot hold the period's pieces."""
    services, demand, vehicles = period.offer.services, period.quantity.sum(), period.data.vehicles
    if (room := sum(service.room for service in services)) < demand:
        more = ", or list more runs" if any(s.runs is not None for s in services) else ""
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

    The arrays are [order, line]. Pieces overflow only once a service's whole room is taken.
    """
    offer, transfer = period.offer, period.data.sites["transfer_time"]
    for k, line in enumerate(offer.lines):
        captive = in_time[:, k] & (in_time.sum(axis=1) == 1)
        if line.free or not captive.any():
            continue
        ready = earliest[in_time[:, k], k].min() + transfer[line.origin] - 1e-7
        for s in line.services:
            service = offer.services[s]
            if not service.runs:
                continue
            due = period.latest_from_pool[:, period.pool_of[s]].max() - transfer[line.destination]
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
