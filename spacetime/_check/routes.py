"""The rules that every route keeps, whatever the problem."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from spacetime._case.runs import listed_rows, timetable
from spacetime._check.audit import TOLERANCE, Audit
from spacetime._plan.route import Route, Stop
from spacetime._plan.runs import service_key_of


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


def driving(audit: Audit, index: int) -> None:
    """Legs take their time, the route keeps its limits, and it costs what it says."""
    data, route, name = audit.data, audit.routes[index], audit.name(index)
    row = data.vehicles.row_of[route.vehicle]
    vehicle = data.vehicles.cells(row)
    if service_key_of(route) in data.derived(listed_rows):
        length = _on_timetable(audit, index)
    else:
        length = _on_roads(audit, index, row)
    if length is None:
        return
    for position, stop in enumerate(route.stops):
        if stop.depart < stop.arrive + service_time(audit, route, position) - TOLERANCE:
            audit.fail(
                "service", f'{name}: leaves "{stop.site}" before its service there has ended'
            )
    start, end = route.stops[0].depart, route.stops[-1].arrive
    if start < -TOLERANCE or end > data.horizon + TOLERANCE:
        audit.fail(
            "period",
            f"{name}: runs from minute {start:.6g} to {end:.6g}, outside its "
            f"period{_with(audit, route)}",
        )
    for rule, used in (("max_duration", end - start), ("max_distance", length)):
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
    cost = float(vehicle["fixed_cost"] + vehicle["cost_per_km"] * length)
    audit.cost += cost
    if not same_cost(cost, route.cost):
        audit.fail("cost", f"{name}: costs {cost:.4f}, not {route.cost:.4f}")


def _on_roads(audit: Audit, index: int, vehicle: int) -> float | None:
    """No leg is faster than its road. Return the route's km, or None if a road is missing."""
    data, route, name = audit.data, audit.routes[index], audit.name(index)
    sites = data.sites.rows_of(stop.site for stop in route.stops)
    km, minutes = data.travel.by_span(sites[:-1], sites[1:], vehicle, route.period)
    changes = data.travel.spans(route.period).changes
    for k, (stop, following) in enumerate(pairwise(route.stops)):
        leg, by_span = f'{name}: from "{stop.site}" to "{following.site}"', minutes[k, k].tolist()
        if km[k, k] == math.inf:
            audit.fail("unreachable", f"{leg} there is no road")
            return None
        if data.step is not None:
            by_span = [data.step * math.ceil(round(own / data.step, 9)) for own in by_span]
        drive = _driving_time(by_span, changes, stop.depart)
        if data.travel.varies:
            leg += f" at minute {stop.depart:.6g}"
        if (taken := following.arrive - stop.depart) < drive - TOLERANCE:
            audit.fail("travel", f"{leg} takes {drive:.6g} minutes, not {taken:.6g}")
    return float(km.diagonal().sum())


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
    on_the_way = 0 < position < len(route.stops) - 1
    return audit.site(route.stops[position].site, "service_time") if on_the_way else 0.0


def carrying(audit: Audit, capacity_of: Callable[[Route], float] | None = None) -> None:
    """A vehicle unloads only what it has, stays within its capacity, and ends empty."""
    vehicles = audit.data.vehicles
    for index, route in enumerate(audit.routes):
        name, on_board = audit.name(index), dict[str, float]()
        capacity = (
            capacity_of(route)
            if capacity_of
            else vehicles["capacity"][vehicles.row_of[route.vehicle]]
        )
        peak = 0.0
        for stop in route.stops:
            for goods, quantity in stop.unload.items():
                on_board[goods] = on_board.get(goods, 0.0) - quantity
                if on_board[goods] < -TOLERANCE:
                    audit.fail(
                        "goods", f'{name}: unloads more of "{goods}" at "{stop.site}" than it has'
                    )
            for goods, quantity in stop.load.items():
                on_board[goods] = on_board.get(goods, 0.0) + quantity
            peak = max(peak, sum(on_board.values()))
        if peak > capacity + TOLERANCE:
            audit.fail(
                "capacity",
                f"{name}: carries {peak:g}, over its capacity of {capacity:g}{_with(audit, route)}",
            )
        for goods in (goods for goods, quantity in on_board.items() if quantity > TOLERANCE):
            audit.fail("goods", f'{name}: ends with "{goods}" on board')


def fleet_sizes(audit: Audit) -> None:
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
