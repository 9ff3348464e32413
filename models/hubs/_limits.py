"""Why a case has no plan: proofs without a search, and the limit that a diagnosis relaxes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import suggest
from spacetime._base.tolerances import EPS
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.fleets import Fleet, fleet_shortfall, why_no_trip
from spacetime._solve.diagnosis.limits import Limit, largest
from spacetime.models.hubs._period import Period, periods


def limits() -> list[Limit]:
    return [Limit("supply", "supply", "quantity", "quantity", _sold)]


def _sold(data: CaseData, routes: Sequence[Route]) -> Floats:
    keys = zip(*(data.supply[c] for c in ("site", "commodity", "period")), strict=True)
    rows, sold = (
        {key: row for row, key in enumerate(keys)},
        defaultdict[tuple[int, int], float](float),
    )
    for route in (route for route in routes if route.stage == "transport"):
        supplier = route.stops[0]
        for commodity, quantity in supplier.load.items():
            every_period = rows.get((supplier.site, commodity, 0))
            row = rows.get((supplier.site, commodity, route.period), every_period)
            if row is not None:
                sold[row, route.period] += quantity
    return largest(data.supply, ((row, quantity) for (row, _), quantity in sold.items()))


def obstacles(data: CaseData) -> list[str]:
    reasons = []
    for period in data.derived(periods).values():
        reasons += [*_too_little_supply(period), *_no_van(period)] or [*_no_truck(period)]
    return reasons


def _too_little_supply(period: Period) -> Iterator[str]:
    data, lanes = period.data, period.lanes
    known, supply = set(data.supply["commodity"]), lanes.supply.sum(axis=0)
    for m in np.flatnonzero(supply < lanes.demand - EPS).tolist():
        name, first = lanes.commodities[m], period.orders[period.commodity == m].min()
        hint = (
            "" if name in known else f"; no row of {data.supply.name} has it{suggest(name, known)}"
        )
        yield (
            f'{data.orders.where(first)}: "{name}" is {lanes.demand[m] - supply[m]:,.10g} short in '
            f"period {period.number}: {lanes.demand[m]:,.10g} are ordered, and the supply is "
            f"{supply[m]:,.10g}{hint}"
        )


def _no_van(period: Period) -> Iterator[str]:
    data, tasks = period.data, period.tasks
    for g, group in enumerate(period.groups):
        own = period.group == g
        fleets = [fleet for fleet in period.fleets if fleet.base // len(period.hubs) == g]
        if not fleets:
            whom = f'the group "{group}"' if group else "customers without a group"
            yield data.cannot_serve(period.orders[own], f"there is no delivery vehicle for {whom}")
            continue
        for t in np.flatnonzero(own & (period.start_by.max(axis=1) == -np.inf)).tolist():
            yield data.cannot_serve(
                [period.orders[t]], why_no_trip(data, period.number, tasks, t, fleets)
            )
        if shortfall := fleet_shortfall(data, fleets, float(tasks.demand[own].sum())):
            yield data.cannot_serve(period.orders[own], f"in period {period.number} {shortfall}")


def _no_truck(period: Period) -> Iterator[str]:
    data, lanes = period.data, period.lanes
    if not lanes.trucks:
        yield data.cannot_serve(period.orders, "there is no transport vehicle")
        return
    in_reach, in_time = (
        lanes.supply[able].sum(axis=0) for able in (lanes.reaches, lanes.holds.any(axis=(1, 2)))
    )
    start_by = period.start_by.max(axis=1)
    for m, (name, demand) in enumerate(zip(lanes.commodities, lanes.demand, strict=True)):
        if in_reach[m] < demand - EPS:
            yield data.cannot_serve(
                period.orders[period.commodity == m],
                f'"{name}" is {demand - in_reach[m]:,.10g} short in period {period.number}, as its '
                "other suppliers have no truck that can drive to a hub and back within its limits",
            )
        elif in_time[m] < demand - EPS:
            yield data.cannot_serve(
                period.orders[start_by == start_by.min()],
                f"a van must leave by minute {start_by.min():.4g}, but collection cannot have "
                f'ended by then: "{name}" is still {demand - in_time[m]:,.10g} short',
            )
    fleets = [
        Fleet(lanes.trucks[k], int(lanes.suppliers[s]), int(lanes.suppliers[s]), 0)
        for s, k in np.argwhere(lanes.holds.any(axis=1)).tolist()
    ]
    if fleets and (shortfall := fleet_shortfall(data, fleets, float(lanes.demand.sum()))):
        yield data.cannot_serve(period.orders, f"in period {period.number} {shortfall}")
