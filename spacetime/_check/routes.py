"""The rules that every route keeps, whatever the problem.

`route_rules` is the one test of a route's times, loads and cost. A problem's own check calls it
first, and then adds what concerns several routes, such as the hand-over of goods.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._case.runs import listed_rows, timetable
from spacetime._check.audit import TOLERANCE, Audit
from spacetime._plan.route import Route, Stop
from spacetime._plan.runs import service_key_of

# A vehicle's `stop_time` is spent at sites with these roles.
_VISITED_ON_FOOT = ("customer", "store", "community")


def names_exist(audit: Audit) -> None:
    """Everything that a route names is in the case. The other rules rely on this."""
    data = audit.data
    goods = {*data.orders.ids, *data.orders["commodity"]} - {""}
    for index, route in enumerate(audit.routes):
        faults = []
        row = data.vehicles.row_of.get(route.vehicle)
        if row is None or route.stage != data.vehicles["stage"][row]:
            faults.append(f'the case has no {route.stage} vehicle "{route.vehicle}"')
        if route.mode is not None and route.mode not in data.vehicles.row_of:
            faults.append(f'the case has no mode "{route.mode}"')
        if not 1 <= route.period <= data.periods:
            faults.append("the case has no such period")
        if len(route.stops) < 2:
            faults.append("a route lists at least its first stop and its last")
        for stop in route.stops:
            if stop.site not in data.sites.row_of:
                faults.append(f'the case has no site "{stop.site}"')
            if not math.isfinite(stop.arrive + stop.depart):
                faults.append(f'a time at "{stop.site}" is not a number')
            for name, quantity in (*stop.load.items(), *stop.unload.items()):
                if name not in goods:
                    faults.append(f'the case has no order "{name}"')
                elif not 0 < quantity < math.inf:
                    faults.append(f'the quantity {quantity} of "{name}" is not above 0')
        for fault in dict.fromkeys(faults):
            audit.fail("format", f"{audit.name(index)}: {fault}")


def route_rules(audit: Audit, capacity_of: Callable[[Route], float] | None = None) -> None:
    """Test each route on its own, add its cost to the audit's, and count the vehicles.

    `capacity_of` gives a route's limit on the quantity, where that is not its vehicle type's.
    """
    data = audit.data
    for index, route in enumerate(audit.routes):
        row = data.vehicles.row_of[route.vehicle]
        vehicle, capacities = data.vehicles.cells(row), data.capacities[row].tolist()
        if capacity_of is not None:
            capacities[0] = capacity_of(route)
        if service_key_of(route) in data.derived(listed_rows):
            km = _on_timetable(audit, index)
        else:
            km = _on_roads(audit, index, row)
        if km is not None:
            _stays(audit, index)
            _limits(audit, index, vehicle, km)
            _cost(audit, index, vehicle, km)
        _trips(audit, index, vehicle)
        _loads(audit, index, capacities)
    _fleet_sizes(audit)


def _stays(audit: Audit, index: int) -> None:
    """A vehicle stays at each stop for as long as its work there takes."""
    route, name = audit.routes[index], audit.name(index)
    for position, stop in enumerate(route.stops):
        needed = service_time(audit, route, position)
        if stop.depart >= stop.arrive + needed - TOLERANCE:
            continue
        if audit.is_reload(route, position):
            audit.fail(
                "reload",
                f'{name}: stays {stop.depart - stop.arrive:.6g} minutes at "{stop.site}", but its '
                f"reload_time is {needed:g}",
            )
        else:
            audit.fail(
                "service", f'{name}: leaves "{stop.site}" before its service there has ended'
            )


def _limits(audit: Audit, index: int, vehicle: dict[str, Any], km: float) -> None:
    """The whole route, with all of its trips, keeps its period, its limits and its two ends."""
    route, name = audit.routes[index], audit.name(index)
    start, end = route.stops[0].depart, route.stops[-1].arrive
    if start < -TOLERANCE or end > audit.data.horizon + TOLERANCE:
        audit.fail(
            "period",
            f"{name}: runs from minute {start:.6g} to {end:.6g}, outside its "
            f"period{_with(audit, route)}",
        )
    for rule, used in (("max_duration", end - start), ("max_distance", km)):
        if used > vehicle[rule] + TOLERANCE:
            audit.fail(
                rule,
                f"{name}: {used:.6g} is over the limit of {vehicle[rule]:g}{_with(audit, route)}",
            )
    for end_name, stop in (("start", route.stops[0]), ("end", route.stops[-1])):
        if vehicle[end_name] not in ("", stop.site):
            audit.fail(
                "base", f'{name}: must {end_name} at "{vehicle[end_name]}", not "{stop.site}"'
            )


def _cost(audit: Audit, index: int, vehicle: dict[str, Any], km: float) -> None:
    """A route costs what it says. Its wages follow from the times that it states."""
    route = audit.routes[index]
    hours = (route.stops[-1].arrive - route.stops[0].depart) / 60
    per_km = vehicle["cost_per_km"] + audit.data.co2_price * vehicle["co2_per_km"]
    cost = float(vehicle["fixed_cost"] + per_km * km + vehicle["cost_per_hour"] * hours)
    audit.cost += cost
    if not same_cost(cost, route.cost):
        audit.fail("cost", f"{audit.name(index)}: costs {cost:.4f}, not {route.cost:.4f}")


def _trips(audit: Audit, index: int, vehicle: dict[str, Any]) -> None:
    """A route makes at most its `trips`, and calls only where it loads or unloads."""
    route, name = audit.routes[index], audit.name(index)
    if (trips := len(audit.reloads(route)) + 1) > vehicle["trips"]:
        audit.fail("trips", f"{name}: makes {trips} trips, over its limit of {vehicle['trips']:g}")
    for stop in route.stops[1:-1] if audit.is_format_2 else ():
        if not (stop.load or stop.unload):
            audit.fail("stops", f'{name}: neither loads nor unloads at "{stop.site}"')


def _loads(audit: Audit, index: int, capacities: Sequence[float]) -> None:
    """A vehicle unloads only what it has, keeps each capacity, and ends each trip empty."""
    route, name = audit.routes[index], audit.name(index)
    on_board = dict[str, float]()
    # The load and its highest value so far, in each measure.
    load, peaks = np.zeros((2, len(capacities)))
    for position, stop in enumerate(route.stops):
        if audit.is_reload(route, position):
            for goods in (goods for goods, quantity in on_board.items() if quantity > TOLERANCE):
                audit.fail("reload", f'{name}: returns to "{stop.site}" with "{goods}" on board')
        for goods, quantity in stop.unload.items():
            on_board[goods] = on_board.get(goods, 0.0) - quantity
            load -= _measured(audit, goods, quantity)
            if on_board[goods] < -TOLERANCE:
                audit.fail(
                    "goods", f'{name}: unloads more of "{goods}" at "{stop.site}" than it has'
                )
        for goods, quantity in stop.load.items():
            on_board[goods] = on_board.get(goods, 0.0) + quantity
            load += _measured(audit, goods, quantity)
        np.maximum(peaks, load, out=peaks)
    for column, peak, capacity in zip(audit.data.capacity_columns, peaks, capacities, strict=True):
        if peak > capacity + TOLERANCE:
            audit.fail(
                "capacity",
                f"{name}: carries {peak:g}, over its {column} of {capacity:g}{_with(audit, route)}",
            )
    for goods in (goods for goods, quantity in on_board.items() if quantity > TOLERANCE):
        audit.fail("goods", f'{name}: ends with "{goods}" on board')


def _measured(audit: Audit, goods: str, quantity: float) -> Floats | float:
    """Return some goods in each load measure. Part of an order has that part of each."""
    data = audit.data
    if len(data.measures) == 1 or goods not in data.orders.row_of:
        return quantity
    whole: Floats = data.order_loads[data.orders.row_of[goods]]
    return whole * (quantity / float(whole[0]))


def _on_roads(audit: Audit, index: int, vehicle: int) -> float | None:
    """No leg is faster than its road. Return the route's km, or None if a road is missing."""
    data, route, name = audit.data, audit.routes[index], audit.name(index)
    sites = data.sites.rows_of(stop.site for stop in route.stops)
    km, minutes = data.travel.along(sites, vehicle, route.period)
    changes = data.travel.spans(route.period).changes
    for k, (stop, following) in enumerate(pairwise(route.stops)):
        leg, by_span = f'{name}: from "{stop.site}" to "{following.site}"', minutes[k].tolist()
        if km[k] == math.inf:
            lacking = "road" if data.network is not None else "leg in the travel table"
            audit.fail("unreachable", f"{leg} there is no {lacking}")
            return None
        if data.step is not None:
            by_span = [data.step * math.ceil(round(own / data.step, 9)) for own in by_span]
        drive = _driving_time(by_span, changes, stop.depart)
        if data.travel.varies:
            leg += f" at minute {stop.depart:.6g}"
        if (taken := following.arrive - stop.depart) < drive - TOLERANCE:
            audit.fail("travel", f"{leg} takes {drive:.6g} minutes, not {taken:.6g}")
    return float(km.sum())


def _driving_time(by_span: Sequence[float], changes: Sequence[float], depart: float) -> float:
    """Add up the shares of a leg that the spans from its departure on allow, until it is whole."""
    done = 0.0
    for minutes, (start, end) in zip(by_span, pairwise([depart, *changes, math.inf]), strict=True):
        start = max(start, depart)
        if end > start:
            if (1 - done) * minutes <= end - start:
                return start - depart + (1 - done) * minutes
            done += (end - start) / minutes
    raise AssertionError("the last span has no end")


def _on_timetable(audit: Audit, index: int) -> float | None:
    """The route is a listed run that no other route is. Return its km, or None if it is none."""
    if index in audit.runs:
        return audit.runs[index].km
    route, name = audit.routes[index], audit.name(index)
    leaves, arrives = route.stops[0].depart, route.stops[-1].arrive
    runs = timetable(audit.data, service_key_of(route), route.period)
    arrivals = [run.arrive for run in runs if abs(run.depart - leaves) <= TOLERANCE]
    if not arrivals:
        audit.fail("timetable", f"{name}: no listed run leaves at minute {leaves:.6g}")
    elif any(abs(arrival - arrives) <= TOLERANCE for arrival in arrivals):
        audit.fail("runs", f"{name}: the run at minute {leaves:.6g} is already another route")
    else:
        audit.fail(
            "travel" if arrives < arrivals[0] else "timetable",
            f"{name}: the run at minute {leaves:.6g} arrives at {arrivals[0]:.6g}, "
            f"not {arrives:.6g}",
        )
    # The route's cost cannot be recomputed, and the same fault must not be reported twice.
    audit.cost += route.cost
    return None


def same_cost(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-4)


def service_time(audit: Audit, route: Route, position: int) -> float:
    """Return the least minutes that a vehicle spends at a stop, apart from waiting."""
    if not 0 < position < len(route.stops) - 1:
        return 0.0
    if audit.is_reload(route, position):
        return audit.vehicle(route, "reload_time")
    site = route.stops[position].site
    on_foot = audit.vehicle(route, "stop_time") if audit.role(site) in _VISITED_ON_FOOT else 0.0
    return audit.site(site, "service_time") + on_foot


def _fleet_sizes(audit: Audit) -> None:
    """A vehicle drives one route per period, so routes stay within `count` and `total`."""
    vehicles = audit.data.vehicles
    at_base = Counter((r.vehicle, r.period, f' from "{r.stops[0].site}"') for r in audit.routes)
    overall = Counter((r.vehicle, r.period, "") for r in audit.routes)
    for column, counts in (("count", at_base), ("total", overall)):
        for (vehicle, period, base), used in counts.items():
            if used > (most := vehicles[column][vehicles.row_of[vehicle]]):
                audit.fail(
                    "fleet",
                    f'"{vehicle}" drives {used} routes{base} in period {period}, over its '
                    f"{column} of {most:g}",
                )


def returns(audit: Audit, stage: str) -> None:
    """A vehicle with a blank `end` returns to where it started."""
    vehicles = audit.data.vehicles
    for name, route in audit.staged(stage):
        if (
            not vehicles["end"][vehicles.row_of[route.vehicle]]
            and route.stops[0].site != route.stops[-1].site
        ):
            audit.fail("base", f'{name}: must return to "{route.stops[0].site}"')


def service_start(audit: Audit, stop: Stop, rows: list[int], window: str) -> float:
    """Return when service can start for some orders. `window` is "pickup" or "deliver"."""
    return float(max(stop.arrive, *audit.data.orders[f"{window}_from"][rows]))


def _with(audit: Audit, route: Route) -> str:
    names = dict.fromkeys(
        n for stop in route.stops for n in stop.load if n in audit.data.orders.row_of
    )
    return f", with {audit.orders(names)}" if names else ""
